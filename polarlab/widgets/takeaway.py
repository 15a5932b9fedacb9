"""Controls that save a code, the figure, the table, and the Python that makes them again."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ipywidgets as ui

from polarlab import plot, save_code
from polarlab.common.files import write_atomically
from polarlab.files.meaning import MATRICES
from polarlab.files.tables import to_csv
from polarlab.widgets.comparison import SHARP, Comparison, Entry, Question
from polarlab.widgets.panel import DRAWING, button, new_path, row, say
from polarlab.widgets.pictures import curves_figure


class Takeaway:
    """The figure, the table and the script take the code file's name, with endings of their own."""

    def __init__(
        self, comparison: Comparison, question: Callable[[], Question], entries: Callable[[], list[Entry]]
    ) -> None:
        self._comparison, self._question, self._entries = comparison, question, entries
        self.file = ui.Text("code.json", tooltip="The name of the file.", layout={"width": "130px"})
        self.note = ui.HTML()
        kinds = [("by its ending", ""), *((kind, kind) for kind in ("frozen", "info", *MATRICES))]
        self.kind = ui.Dropdown(options=kinds, tooltip="What the file holds.", layout={"width": "140px"})
        jobs = {"Save code": self._code, "PDF": self._figure, "CSV": self._table, "Python": self._script}
        self.buttons = {label: button(label, partial(self._try, job)) for label, job in jobs.items()}
        self.widget = row(self.file, self.kind, *self.buttons.values())

    def _try(self, job: Callable[[Path], str]) -> None:
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                done = job(Path(self.file.value.strip()).expanduser())
            say(self.note, " ".join([done, *(f"{d.message}." for d in caught or [])]), bool(caught), lines=1)
        except (ValueError, OSError, RuntimeError) as error:
            say(self.note, error, problem=True, lines=1)

    def _code(self, path: Path) -> str:
        code = self._question().chosen
        save_code(code, new_path(path), kind=self.kind.value or None)
        return f"Saved {code.name} as {path}."

    def _figure(self, path: Path) -> str:
        with DRAWING:
            figure = curves_figure(self._comparison, self._question(), (6.4, 4.6))
            plot.save(figure, path := new_path(path.with_suffix(".pdf")))
        return f"Saved the figure as {path}."

    def _table(self, path: Path) -> str:
        to_csv(self._comparison.summary(self._question()), path := new_path(path.with_suffix(".csv")))
        return f"Saved the table as {path}."

    def _script(self, path: Path) -> str:
        question, calls, files = self._question(), [], {}
        path = new_path(path.with_name(f"{path.stem}-comparison.py"))  # No import can find this name.
        for number, (code, source) in enumerate(self._entries(), 1):
            if not source:
                files[file := new_path(path.with_name(f"{path.stem}-row{number}.json"))] = code
                source = f"pl.load_code({str(file)!r})"
            measure, options = self._comparison.call(code, question, SHARP)
            arguments = "".join(f", {name}={value!r}" for name, value in options.items())
            calls.append(f"    pl.{measure.__name__}({source}.renamed({code.name!r}){arguments}),")
        for file, code in files.items():
            save_code(code, file)
        script = _SCRIPT.format(
            calls="\n".join(calls), target=question.target_fer, rival=question.codes[1].name
        )
        write_atomically(path, script.encode())
        return f"Saved the Python as {path}."


_SCRIPT = """import polarlab as pl

table = [
{calls}
]
print(pl.required_ebn0(table, {target:g}).to_string())
print(pl.gain(table, {target:g}, over={rival!r}).to_string())
figure = pl.plot.new_figure()
pl.plot.fer(table, figure.add_subplot())
pl.plot.save(figure, "comparison.pdf")
"""
