"""The workbench: design a code with sliders, simulate it beside 5G's, and save it."""

import math
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import ipywidgets as ui
from matplotlib.figure import Figure

from polarlab import plot
from polarlab.codes.code import Code
from polarlab.codes.families import polar
from polarlab.codes.nr import standard_code
from polarlab.common.checks import check_integer, check_number
from polarlab.common.types import PathLike, Table
from polarlab.search.methods import Solver
from polarlab.search.problem import DesignProblem
from polarlab.simulation.counting import simulate
from polarlab.widgets.panel import DRAWING, CodePanel, Job, menu, saver, show, slider


@lru_cache(maxsize=16)
def _usual_problem(length: int, dimension: int) -> DesignProblem:
    return DesignProblem(length, dimension)


class Workbench(CodePanel):
    """Controls for N, K, T_D, lambda and L over the trellis search.

    `code` is the current design, and `table` the latest counts. A simulated point ends at `errors` and a
    curve at `target_fer`; the counts are kept in `store`.
    """

    def __init__(
        self,
        length: int = 512,
        dimension: int = 256,
        threshold: float = 1.5,
        list_size: int = 32,
        lambda_: int | None = None,
        *,
        errors: int = 100,
        target_fer: float = 1e-4,
        store: PathLike | None = "polarlab.sqlite",
        scheduler: str | None = None,
    ) -> None:
        problem = DesignProblem(length, dimension, lambda_=lambda_)
        self.length = menu("N", problem.length, [2**n for n in range(3, 13)])
        self.dimension = slider("K", problem.dimension, 1, problem.length)
        self.threshold = slider("T_D", check_number("threshold", threshold, 0, 4096), 0, 14, 0.1)
        self.lambda_ = slider("λ", problem.lambda_, 0, problem.length)
        self.list_size = menu("L", check_integer("list_size", list_size, 1), [2**n for n in range(13)])
        self.length.observe(self._length_changed, "value")
        self.dimension.observe(self._size_changed, "value")
        self._options: dict[str, Any] = {
            "errors": errors,
            "target_fer": target_fer,
            "store": store,
            "scheduler": scheduler,
        }
        self.table: Table = None
        super().__init__(self.length, self.list_size, self.dimension, self.threshold, self.lambda_)
        self.job = Job("Simulate beside 5G", self._prepare)
        self.curves = ui.Image(format="png", layout={"display": "none"})
        self.widget.children += (self.job.widget, saver(self.current_code), self.curves)

    def _length_changed(self, change: Any) -> None:
        """Keep the rate."""
        dimension = max(self.dimension.value * change.new // change.old, 1)
        self.dimension.max = self.lambda_.max = change.new
        self.dimension.value = dimension
        self._size_changed(change)

    def _size_changed(self, _: object) -> None:
        self.lambda_.value = _usual_problem(self.length.value, self.dimension.value).lambda_

    def draw(self) -> tuple[Figure, str]:
        self.problem = _usual_problem(self.length.value, self.dimension.value).replace(
            lambda_=self.lambda_.value
        )
        found = Solver(self.problem).run(round(self.threshold.value, 6))
        self.code, bits = found.code, math.log2(self.list_size.value)
        figure = plot.new_figure(10, 4.6, layout=None)
        margins = {"left": 0.06, "right": 0.9, "top": 0.98, "bottom": 0.1, "hspace": 0.06}
        above, below = figure.subplots(2, sharex=True, gridspec_kw=margins)
        plot.frozen_set(self.code, above).set(xlabel="", xlim=(-1, self.code.length))
        below.axhline(bits, color="#e69f00", linewidth=0.9, label="log₂ L")
        below.axvline(self.lambda_.value, color="#7b3294", linewidth=0.7, label="λ")
        plot.bounds(self.problem.profiles(self.code.info_mask), below, self.threshold.value)
        below.set_ylim(0, 1.25 * max(self.threshold.value, bits, 1))
        below.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1.03), frameon=False)
        return figure, (
            f"{self.code.name}, λ = {self.lambda_.value}: D_apx = {found.d_apx:.3f}. Over all precoders, "
            f"ML decoding has a mean FER under {found.tsb:.2e} at {self.problem.ebn0_db:g} dB (the TSB). "
            "A higher T_D lowers that bound, and needs a longer list to reach it."
        )

    @property
    def rival(self) -> Code:
        """5G's uplink code of the same size, or the plain polar code where 5G has none."""
        return standard_code(self.code.length, self.code.dimension) or polar(
            self.code.length, self.code.dimension
        )

    def _prepare(self) -> Callable[[threading.Event], object]:
        code, size = self.current_code(), self.list_size.value
        codes = [code, self.rival]
        stride = 0.25 if code.length >= 256 else 0.5
        levels = [self.problem.ebn0_db + stride * offset for offset in range(-4, 9)]
        return lambda stop: simulate(
            codes, levels, size, progress=False, callback=self._plot, stop=stop, **self._options
        )

    def _plot(self, table: Table) -> None:
        self.table = table
        with DRAWING:
            figure = plot.new_figure(7, 4.4)
            plot.fer(table, figure.add_subplot())
            show(self.curves, figure)
        self.curves.layout.display = None

    def simulate(self) -> Table:
        """Press the button, wait, and return the counts."""
        self.job.start()
        self.job.wait()
        return self.table
