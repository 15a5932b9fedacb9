"""Controls that bring in a code by its name or from a file, and ask what the file leaves open."""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import ipywidgets as ui

from polarlab.files.loading import OpenQuestion, load_code
from polarlab.files.meaning import ENDS, KINDS, LAYOUTS
from polarlab.widgets.comparison import Entry
from polarlab.widgets.panel import button, row, say


def _questions() -> dict[str, ui.Widget]:
    """A control for each flag of `polarlab convert`."""
    choices = {"as": KINDS, "base": (0, 1), "layout": LAYOUTS, "most-reliable": ENDS}
    labels = {"as": "it holds", "base": "first index", "most-reliable": "best is"}
    look = {"layout": {"width": "200px", "display": "none"}}
    menus = {
        flag: ui.Dropdown(options=options, value=None, description=labels.get(flag, flag), **look)
        for flag, options in choices.items()
    }
    typed = "length", "dimension", "row", "variable"
    return menus | {flag: ui.Text(description=flag, **look) for flag in typed}


def _answer(control: ui.Widget) -> str | int | None:
    if not isinstance(control, ui.Text):
        return control.value
    text = control.value.strip()
    return int(text) if text.isdecimal() else text or None


class Intake:
    def __init__(self, add: Callable[[Entry], None]) -> None:
        self._add, self._file = add, ("", b"")
        self.name = ui.Text(placeholder="such as pac:128,64", description="name", layout={"width": "260px"})
        self.add_name = button("Add", lambda: self._try(self._by_name))
        self.read = button("Read the file", lambda: self._try(self._from_file))
        self.upload = ui.FileUpload(description="Upload a file")
        self.note = ui.HTML("Jupyter drops an upload of over 10 MB. Give such a file's path as the name.")
        self.questions, self.reversed = _questions(), ui.Checkbox(description="bit-reversed", indent=False)
        self.right_to_left = ui.Checkbox(description="right-to-left", indent=False)
        name_row = row(self.name, self.add_name)
        file_row = row(self.upload, self.read, self.reversed, self.right_to_left)
        self.widget = ui.VBox([name_row, file_row, row(*self.questions.values()), self.note])
        self.upload.observe(self._uploaded, "value")

    def _uploaded(self, _: object) -> None:
        if self.upload.value:
            self.take(self.upload.value[0]["name"], bytes(self.upload.value[0]["content"]))

    def take(self, name: str, content: bytes) -> None:
        self._file = Path(name).name, content
        for control in self.questions.values():
            control.layout.display, control.value = "none", "" if isinstance(control, ui.Text) else None
        self._try(self._from_file)

    def _by_name(self) -> Entry:
        name = self.name.value.strip()
        if not name:
            raise ValueError("type the name of a code, such as pac:128,64, or the path of a code file")
        return Entry(load_code(name), f"pl.load_code({name!r})")

    def _from_file(self) -> Entry:
        name, content = self._file
        if not name:
            raise ValueError("upload a file first")
        answers = {
            "kind" if flag == "as" else flag.replace("-", "_"): _answer(control)
            for flag, control in self.questions.items()
        }
        answers |= {"bit_reversed": self.reversed.value, "right_to_left": self.right_to_left.value}
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / name).write_bytes(content)
            return Entry(load_code(path, **answers), None)  # type: ignore[arg-type]

    def _try(self, make: Callable[[], Entry]) -> None:
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                entry = make()
            self._add(entry)
            said = " ".join(f"Warning: {self._plain(warning.message)}." for warning in caught or [])
            say(self.note, f"Added {entry.code.name}. {said}", problem=bool(said))
        except OpenQuestion as error:
            self.questions[error.flag].layout.display = None
            question = self._plain(error.question).split(";")[0]
            say(self.note, f"{question}. Answer above, and press Read the file.", problem=True)
        except (ValueError, OSError) as error:
            say(self.note, self._plain(error), problem=True)

    def _plain(self, message: object) -> str:
        """Without the folder that the upload lay in."""
        text, name = str(message), self._file[0]
        return text[text.index(f"{name}: ") :] if name and f"{name}: " in text else text
