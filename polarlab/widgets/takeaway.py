"""Buttons that download the chosen code, the figure, the table, and the Python that makes them again."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import partial

import ipywidgets as ui

from polarlab.common.types import Stop
from polarlab.widgets.jobs import Background
from polarlab.widgets.panel import button, row
from polarlab.workbench import downloads
from polarlab.workbench.downloads import FORMATS, Download
from polarlab.workbench.model import Model
from polarlab.workbench.rows import Row
from polarlab.workbench.wording import sentence

_TIPS = {
    "code": "Download the code of the chosen row.",
    "figure": "Download the curves as a PDF.",
    "table": "Download the table as CSV.",
    "script": "Download a program that computes the curves again.",
}


class Takeaway:
    """`deliver` is given each file, and `say` a sentence about it and whether that is a warning."""

    def __init__(
        self,
        model: Model,
        deliver: Callable[[Download], None],
        say: Callable[[str, bool], None],
        blocking: bool,
    ) -> None:
        self._model = model
        self._deliver = deliver
        self._say = say
        self._blocking = blocking
        self.form = ui.Dropdown(options=FORMATS, description="as")
        labels = {"code": "↓ Code", "figure": "↓ Figure", "table": "↓ Table", "script": "↓ Python"}
        self.buttons = {
            what: button(label, partial(self._start, what), tooltip=_TIPS[what]).add_class("pl-download")
            for what, label in labels.items()
        }
        code, *others = self.buttons.values()
        self.widget = row(code, self.form, *others).add_class("pl-takeaway")

    def offer(self, chosen: Row | None) -> None:
        """Name the code that the first button saves. Without one, the page is not that of the settings."""
        for each in self.buttons.values():
            each.disabled = chosen is None
        if chosen:
            self.buttons["code"].description = f"↓ {chosen.name}"

    def _start(self, what: str) -> None:
        """Each file has a thread of its own, because it may have to wait for a threshold."""
        worker = Background(lambda error: self._say(sentence(error), True))
        worker.start(partial(self._download, what), self._blocking)

    def _download(self, what: str, stop: threading.Event) -> None:
        self._say("Making the file…", False)
        try:
            file = self.make(what, stop)
        except CancelledError:
            return
        self._deliver(file)
        doubt = f", but {file.warning}" if file.warning else ""
        self._say(f"Downloaded {file.name}{doubt}.", bool(doubt))

    def make(self, what: str, stop: Stop) -> Download:
        """The file of one of the `buttons`, for the controls as they are now."""
        model = self._model
        scene = model.scene()
        if what == "code":
            return downloads.code_file(model, scene, model.chosen(scene), self.form.value, stop)
        if what == "script":
            return downloads.script_file(model, scene, stop)
        if what == "figure":
            return downloads.figure_file(model, scene)
        return downloads.table_file(model, scene)
