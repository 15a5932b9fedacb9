"""Controls that save a code, the figure, the table, and the Python that makes them again."""

import warnings
from collections.abc import Callable
from pathlib import Path

import ipywidgets as ui

from polarlab import plot
from polarlab.common.files import write_atomically
from polarlab.files.meaning import MATRICES
from polarlab.files.saving import save_code
from polarlab.files.tables import to_csv
from polarlab.widgets.comparison import Comparison, Entry, Question
from polarlab.widgets.panel import DRAWING, new_path, row, say
from polarlab.widgets.pictures import curves_figure


class Takeaway:
    """The figure, the table and the script take the code file's name, with endings of their own."""

    def __init__(
        self, comparison: Comparison, question: Callable[[], Question], chosen: Callable[[], Entry]
    ) -> None:
        self._comparison, self._question, self._chosen = comparison, question, chosen
        self.file, self.note = ui.Text("code.json", layout={"width": "130px"}), ui.HTML()
        kinds = [("by its ending", ""), *((kind, kind) for kind in ("frozen", "info", *MATRICES))]
        self.kind = ui.Dropdown(options=kinds, layout={"width": "140px"})
        jobs = {"Save code": self._code, "PDF": self._figure, "CSV": self._table, "Python": self._script}
        self.buttons = {label: ui.Button(description=label, layout={"width": "auto"}) for label in jobs}
        for label, job in jobs.items():
            self.buttons[label].on_click(lambda _, job=job: self._try(job))
        self.widget = row(self.file, self.kind, *self.buttons.values())

    def _try(self, job: Callable[[Path], str]) -> None:
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                done = job(Path(self.file.value.strip()).expanduser())
            say(self.note, " ".join([done, *(f"{d.message}." for d in caught or [])]), bool(caught), lines=1)
        except (ValueError, OSError, RuntimeError) as error:
            say(self.note, error, problem=True, lines=1)

    def _code(self, path: Path) -> str:
        code = self._chosen().code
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
        question, lines = self._question(), []
        path = new_path(path.with_name(f"{path.stem}-comparison.py"))  # No import can find this name.
        numbers = range(1, len(question.entries) + 1)
        files = [path.with_name(f"{path.stem}-row{number}.json") for number in numbers]
        for entry, file in zip(question.entries, files, strict=True):
            source = entry.source or f"pl.load_code({str(new_path(file))!r})"
            lines.append(f"    {source}.renamed({entry.code.name!r}),")
        for entry, file in zip(question.entries, files, strict=True):
            if not entry.source:
                save_code(entry.code, file)
        script = _SCRIPT.format(codes="\n".join(lines), size=question.list_size, target=question.target_fer)
        write_atomically(path, script.encode())
        return f"Saved the Python as {path}."


_SCRIPT = """import polarlab as pl

codes = [
{codes}
]
table = pl.estimate(codes, list_size={size}, target_fer={target:g})
print(pl.required_ebn0(table, {target:g}))
print(pl.gain(table, {target:g}, over=codes[1].name))
figure = pl.plot.new_figure()
pl.plot.fer(table, figure.add_subplot(), shade=True)
pl.plot.save(figure, "comparison.pdf")
"""
