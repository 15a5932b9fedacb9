"""The two widgets that need JavaScript, because ipywidgets has nothing like them."""

from collections.abc import Callable
from pathlib import Path

import anywidget
import traitlets

from polarlab.workbench.downloads import Download

_HERE = Path(__file__).parent


class ChoiceTable(anywidget.AnyWidget):
    """A table with a radio button in each row. `index` is the value of the one that is checked."""

    _esm = (_HERE / "table.js").read_text("utf-8")
    html = traitlets.Unicode().tag(sync=True)
    index = traitlets.Int(0).tag(sync=True)


class BrowserLink(anywidget.AnyWidget):
    """It downloads files, says when the kernel does not answer, and remembers each tab's own settings.

    `on_shown` is given the settings that the tab last saved under `memory_key`, if any. `on_ping` is called
    whenever the page asks whether the kernel is there.
    """

    _esm = (_HERE / "link.js").read_text("utf-8")
    memory_key = traitlets.Unicode().tag(sync=True)
    memory = traitlets.Unicode().tag(sync=True)

    def __init__(self, memory_key: str, on_shown: Callable[[str], None], on_ping: Callable[[], None]) -> None:
        super().__init__(memory_key=memory_key)
        self._on_shown = on_shown
        self._on_ping = on_ping
        self.on_msg(self._received)

    def _received(self, _: object, message: dict[str, object], __: object) -> None:
        self.send({"kind": "here"})
        if message.get("kind") == "shown":
            self._on_shown(str(message.get("memory") or ""))
        else:
            self._on_ping()

    def download(self, file: Download) -> None:
        self.send({"kind": "file", "name": file.name}, [file.content])
