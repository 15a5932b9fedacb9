"""Panels over a study's stored counts."""

import threading

import ipywidgets as ui
import pandas as pd
from matplotlib.figure import Figure

from polarlab import Code, plot, required_ebn0
from polarlab.common.checks import check_integer
from polarlab.common.types import Table
from polarlab.paper.figures import draw_choice
from polarlab.paper.settings import FER_FIGURES, FIGURE_9_LIST_SIZES
from polarlab.paper.study import Study, from_profile
from polarlab.plot.plain_text import without_mathtext
from polarlab.widgets.jobs import Job
from polarlab.widgets.panel import CodePanel, Panel, row, saver


def _list_menu(value: int, sizes: list[int]) -> ui.Dropdown:
    if check_integer("list_size", value) not in sizes:
        raise ValueError(f"list_size is {value}; choose one of {sizes}")
    return ui.Dropdown(options=sizes, value=value, description="L")


class ListSizePanel(CodePanel):
    """A panel that shows the best code on the (128,64) front for a list size, and saves it.

    Parameters
    ----------
    study : Study
        The study whose stored results are shown.
    list_size : {32, 64, 128, 256, 512, 1024}, default 32
        The number of paths that the decoder keeps (L), at the start.

    Examples
    --------
    >>> import polarlab as pl
    >>> panel = pl.paper.ListSizePanel(pl.paper.Study(), list_size=32)
    >>> panel.current_code().name
    'front (128,64) D_apx=3.1724'
    """

    def __init__(self, study: Study, list_size: int = 32) -> None:
        self.table = study.front_fer()
        self.list_size = _list_menu(list_size, list(FIGURE_9_LIST_SIZES))
        super().__init__(self.list_size)
        self.widget.children += (saver(self.current_code),)

    def draw(self) -> tuple[Figure, str]:
        """Draw the FER at 3.5 dB along the front, for the chosen list size.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The picture for the present values of the controls.
        summary : str
            A sentence with the lowest FER, and the D_apx at which it lies.
        """
        curve = self.table[self.table.list_size == self.list_size.value]
        figure = plot.new_figure(8, 4)
        ax = figure.add_subplot()
        draw_choice(ax, curve)
        lowest = min(self.table.fer_low.min(), self.table.tsb.min())
        ax.set_ylim(lowest / 1.3, 1.3 * self.table.fer_high.max())
        best = curve.nsmallest(1, "fer").iloc[0]
        code = from_profile(best.profile)
        self.code = code.renamed(best.code, method="genalg-tb", threshold=best.threshold)
        return figure, (
            f"For L = {best.list_size} the lowest FER is {best.fer:.2e}, at D_apx = {best.d_apx:.2f}; "
            f"{(curve.fer_low <= best.fer_high).sum() - 1} other codes have an interval that overlaps it."
        )


class FerPanel(Panel):
    """A panel that shows the paper's FER curves for a list size, and can run more frames.

    Parameters
    ----------
    study : Study
        The study whose stored results are shown.
    figures : list of int
        The numbers of some of Figs. 10 to 14 that have codes of one size. The menu has their list sizes.
    list_size : int, default 32
        The number of paths that the decoder keeps (L), at the start. One of the figures has to have it.

    Examples
    --------
    >>> import polarlab as pl
    >>> panel = pl.paper.FerPanel(pl.paper.Study(), [13])
    >>> panel.list_size.options
    (32, 64)
    >>> panel.table.code.iloc[0]
    'proposed (128,64) D_apx=3.38'
    """

    def __init__(self, study: Study, figures: list[int], list_size: int = 32) -> None:
        self.study = study
        self._figure = {size: figure for figure in figures for size in FER_FIGURES[figure].list_sizes}
        self.list_size = _list_menu(list_size, list(self._figure))
        self._finer: dict[int, float] = {}  # How far the button has narrowed each list size's intervals.
        self._stored: dict[tuple[Code, int], Table] = {}
        _, *rivals = study.contenders(figures[0], min(self._figure))
        names = ["proposed", *(code.name for code in rivals)]
        self.curves = [
            ui.Checkbox(True, description=name, indent=False, layout={"width": "auto"}) for name in names
        ]
        super().__init__(self.list_size, *self.curves)
        self.job = Job("Run more frames", self._narrow_intervals)
        controls = row(self.list_size), row(*self.curves)
        self.widget.children = *controls, self.text, self.picture, self.job.widget

    def draw(self) -> tuple[Figure, str]:
        """Draw the ticked curves for the chosen list size.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The picture for the present values of the controls.
        summary : str
            Sentences with the work behind the curves, and the code that reaches an FER of 1e-3 first.

        Raises
        ------
        ValueError
            If no curve is ticked.
        """
        size = self.list_size.value
        every = self.study.contenders(self._figure[size], size)
        self.codes = {code.name: code for code, box in zip(every, self.curves, strict=True) if box.value}
        if not self.codes:
            raise ValueError("tick at least one curve")
        number = self._figure[size]
        finer = self._finer.get(size, 1)
        for code in self.codes.values():
            if (code, size) not in self._stored:
                self._stored[code, size] = self.study.curve(number, size, code, False, finer)
        self.table = pd.concat([self._stored[code, size] for code in self.codes.values()], ignore_index=True)
        figure = plot.new_figure(10, 4.6, layout=None)
        ax = figure.subplots(gridspec_kw={"left": 0.08, "right": 0.62, "top": 0.94, "bottom": 0.11})
        levels = self.study.levels(min(self._figure.values()))  # So that most list sizes share their axes.
        ax.set_xlim(levels[0] - 0.1, max(self.table.ebn0_db.max(), levels[12]) + 0.1)
        shown = self.table.assign(code=self.table.code.replace(every[0].name, "proposed"))
        setting = plot.fer(shown, ax, order=[box.description for box in self.curves]).get_title()
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        ax.text(0.5, 1.02, f"{setting}; {every[0].name}", ha="center", transform=ax.transAxes)
        ax.set(title="", ylim=(1e-7, 1))
        without_mathtext(ax)  # "Run more frames" redraws it from a thread.
        best = required_ebn0(self.table, 1e-3).dropna().nsmallest(1, "ebn0_db")
        line = " {0.code} reaches an FER of 1e-3 first, at {0.ebn0_db:.2f} dB."
        first = "".join(map(line.format, best.itertuples()))
        errors, runs = self.table[["errors", "runs"]].sum()
        return figure, f"{errors:,.0f} counted errors and {runs:,.0f} runs of the estimator.{first}"

    def _narrow_intervals(self, stop: threading.Event) -> None:
        size = self.list_size.value
        finer = 1.5 * self._finer.get(size, 1)
        self._finer[size] = finer
        for code in list(self.codes.values()):
            self._stored[code, size] = self.study.curve(self._figure[size], size, code, True, finer, stop)
            self.refresh()
