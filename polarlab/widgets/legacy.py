"""What a `Workbench` has only for programs written for earlier releases. The page uses none of it."""

import threading
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import ipywidgets as ui
from matplotlib.figure import Figure

from polarlab import Code, plot, save_code
from polarlab.common.files import write_atomically
from polarlab.common.types import Table
from polarlab.widgets.jobs import Job
from polarlab.widgets.panel import button, new_path, say
from polarlab.widgets.takeaway import Takeaway
from polarlab.workbench.downloads import curves_figure
from polarlab.workbench.model import Model
from polarlab.workbench.pictures import problem_of_row


class Entry(NamedTuple):
    """What `Workbench.add` took."""

    code: Code
    source: str | None


_FILES = {"PDF": ("figure", ".pdf"), "CSV": ("table", ".csv"), "Python": ("script", "-comparison.py")}


class _FileSaver:
    """Buttons that write the workbench's files beside the notebook, under the name in `file`."""

    def __init__(self, model: Model, downloads: Takeaway) -> None:
        self._model = model
        self._downloads = downloads
        self.file = ui.Text("code.json")
        self.kind = ui.Text()
        self.note = ui.HTML()
        self.buttons = {what: button(what, partial(self._save, what)) for what in ("Save code", *_FILES)}

    def _save(self, what: str) -> None:
        path = Path(self.file.value.strip()).expanduser()
        try:
            if what == "Save code":
                chosen = self._model.chosen(self._model.scene())
                save_code(chosen.code, new_path(path), kind=self.kind.value or None)
            else:
                file, ending = _FILES[what]
                path = new_path(path.with_name(path.stem + ending))
                write_atomically(path, self._downloads.make(file, threading.Event()).content)
            say(self.note, f"Saved {path}.")
        except ValueError as error:
            say(self.note, error, problem=True)


class EarlierNames:
    """A base class of `Workbench`, which supplies the names that are declared here."""

    model: Model
    downloads: Takeaway
    text: ui.HTML
    current_code: Callable[[], Code]
    simulate: Callable[..., Table]
    _show: Callable[[], None]

    @cached_property
    def job(self) -> Job:
        """A job that runs `simulate` in the background, with `start()` and `wait()`."""
        return Job("Count errors", self.simulate)

    @cached_property
    def takeaway(self) -> _FileSaver:
        """Buttons that save the workbench's files without a browser."""
        return _FileSaver(self.model, self.downloads)

    @property
    def valid(self) -> bool:
        """Whether the settings give a design."""
        return not self.model.settings.fault and self.model.scene().design is not None

    def refresh(self) -> None:
        """Redraw now."""
        self._show()

    def draw(self) -> tuple[Figure, str]:
        """Draw the chosen code's frozen set over its bounds on D_m.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The two plots, one above the other.
        text : str
            The line under the sliders, as HTML.

        Raises
        ------
        ValueError
            If the settings give no design.
        """
        self.current_code()
        self.refresh()
        return self.figure, self.text.value

    @property
    def figure(self) -> Figure:
        """The figure of `draw`."""
        scene = self.model.latest_scene()
        row = self.model.chosen(scene)
        figure = plot.new_figure()
        above, below = figure.subplots(2, sharex=True)
        plot.frozen_set(row.code, above)
        plot.bounds(problem_of_row(row, scene).profiles(row.code.info_mask), below, scene.settings.threshold)
        return figure

    @property
    def picture(self) -> ui.Image:
        """The figure of `draw`, as it is now."""
        return ui.Image(value=plot.style.render(self.figure, "png", 90))

    @property
    def curves(self) -> ui.Image:
        """The curves, as they are now."""
        standings = self.model.standings(self.model.latest_scene())
        return ui.Image(value=plot.style.render(curves_figure(standings), "png", 90))
