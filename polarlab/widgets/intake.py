"""Controls that bring in a code by its name or from a file, and ask what the file leaves open."""

import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

import ipywidgets as ui

from polarlab import Code
from polarlab.common.checks import collected_warnings
from polarlab.files.loading import OpenQuestion, describes_itself, load_code
from polarlab.files.meaning import ENDS, KINDS, LAYOUTS
from polarlab.widgets.panel import button, row
from polarlab.workbench import cards
from polarlab.workbench.model import Added
from polarlab.workbench.wording import sentence

_HINT = (
    "Type a name such as pac:128,64, rm:128,64 or nr-dci:108,40, or upload a file. "
    "Jupyter drops an upload of over 10 MB, so type the path of such a file."
)


def _text_box(**look: str) -> ui.Text:
    """It sends its text once. If it sent each letter, the last ones could arrive after a click on Add."""
    return ui.Text(continuous_update=False, **look)


def _questions() -> dict[str, ui.Widget]:
    """A control for each flag of `polarlab convert`."""
    return {
        "as": ui.Dropdown(options=KINDS, value=None, description="It holds"),
        "base": ui.Dropdown(options=(0, 1), value=None, description="First index"),
        "layout": ui.Dropdown(options=LAYOUTS, value=None, description="Layout"),
        "most-reliable": ui.Dropdown(options=ENDS, value=None, description="Most reliable"),
        "length": _text_box(description="Length"),
        "dimension": _text_box(description="Dimension"),
        "row": _text_box(description="Row"),
        "variable": _text_box(description="Variable"),
        "bit-reversed": ui.Checkbox(description="Bit-reversed", indent=False),
        "right-to-left": ui.Checkbox(description="Index 0 comes last", indent=False),
    }


def _answer(control: ui.Widget) -> str | int | None:
    if not isinstance(control, ui.Text):
        return control.value
    text = control.value.strip()
    if text.isdecimal():
        return int(text)
    return text or None


class Intake:
    """The box says what is read: a name, a path, or the name of the file that was uploaded last.

    To read the same source again, with other answers, corrects its row. `add` is that of the `Model`.
    """

    def __init__(self, add: Callable[[Code, str | None], Added]) -> None:
        self._add = add
        self._upload: tuple[str, bytes] | None = None
        self._row_key: str | None = None  # Of the row that the present source gave.
        self.name = _text_box(description="Name or path", placeholder="such as pac:128,64")
        self.upload = ui.FileUpload(description="Upload a file", icon="")
        self.read = self.add_name = button("Add", self._read, button_style="primary")
        self.questions = _questions()
        self.note = ui.HTML(cards.note(_HINT))
        source = row(self.name.add_class("pl-wide"), self.read, self.upload)
        self.widget = ui.VBox([source, row(*self.questions.values()), self.note]).add_class("pl-intake")
        self._start_anew()
        self.name.observe(lambda _: self._start_anew(), "value")
        self.upload.observe(self._uploaded, "value")

    def _start_anew(self) -> None:
        self._upload = None
        self._row_key = None
        for control in self.questions.values():
            control.layout.display = "none"
            control.value = {ui.Text: "", ui.Checkbox: False}.get(type(control))

    def _uploaded(self, _: object) -> None:
        if self.upload.value:
            [file] = self.upload.value
            self.upload.value = ()  # So the same file can be uploaded again.
            self.take(file["name"], bytes(file["content"]))

    def take(self, name: str, content: bytes) -> None:
        """Read an uploaded file."""
        self.name.value = Path(name).name
        self._start_anew()
        self._upload = self.name.value, content
        self._read()

    def _read(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            try:
                text, is_warning = self._add_from(self._source(Path(folder)))
            except OpenQuestion as error:
                self.questions[error.flag].layout.display = None
                text = f"{error.question.split(';')[0]}. Answer above, and press Add."
                is_warning = True
            except (ValueError, OSError) as error:
                text = f"{str(error).rstrip('.')}."
                is_warning = True
        text = text.replace(folder + os.sep, "")
        for flag, control in self.questions.items():  # The readers' messages name the flags of `convert`.
            text = re.sub(rf"--{flag}\b", f"“{control.description}”", text)
        self.note.value = cards.note(text, is_warning)

    def _source(self, folder: Path) -> str:
        if self._upload:
            name, content = self._upload
            (folder / name).write_bytes(content)
            return str(folder / name)
        if not (typed := self.name.value.strip()):
            raise ValueError("Type a name or a path, or upload a file")
        return str(Path(typed).expanduser()) if typed.startswith("~/") else typed

    def _add_from(self, source: str) -> tuple[str, bool]:
        """What to tell the user, and whether it is a warning."""
        answers = {flag.replace("-", "_"): _answer(control) for flag, control in self.questions.items()}
        answers["kind"] = answers.pop("as")
        with collected_warnings() as warnings:
            code = load_code(source, **answers)  # type: ignore[arg-type]
        corrects = self._row_key is not None
        added = self._add(code, self._row_key)
        if added.is_new or added.row.key != self._row_key:
            self._row_key = added.row.key if added.is_new else None
        for flag, control in self.questions.items():  # What a warning suggests can be tried at once.
            may_apply = isinstance(control, ui.Checkbox) or any(f"--{flag}" in text for text in warnings)
            if may_apply and not describes_itself(source):
                control.layout.display = None
        if not added.is_new:
            done = f"That is the same code as “{added.row.name}”."
        elif corrects:
            done = f"Corrected “{added.row.name}”."
        else:
            done = f"Added “{added.row.name}”."
        return " ".join([done, *(sentence(f"warning: {text}") for text in warnings)]), bool(warnings)
