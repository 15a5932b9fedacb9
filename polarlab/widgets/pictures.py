"""The workbench's pictures."""

import math

import numpy as np
from matplotlib.figure import Figure

from polarlab import plot
from polarlab.bounds.limits import first_level
from polarlab.bounds.list_size import Profiles
from polarlab.channel.awgn import noise_deviation
from polarlab.channel.bit_channels import index_weights
from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.estimation.floor import Floor
from polarlab.plot.curves import curve, limits
from polarlab.plot.style import GREY, RED, grid, literal, series
from polarlab.simulation.comparison import joined
from polarlab.widgets.comparison import Comparison, Question
from polarlab.widgets.panel import DRAWING, Screen

SIDE = 4.9, 3.5  # Inches of a picture beside the curves.
_MARGINS = {"left": 0.13, "right": 0.98, "top": 0.92, "bottom": 0.14}


class DesignPicture:
    """The frozen set over the bounds on D_m. The figure is built once; a slider moves only its lines."""

    def __init__(self) -> None:
        self._frame: tuple[int, int] | None = None

    def show(self, code: Code, profiles: Profiles, threshold: float, lambda_: int, list_size: int) -> bytes:
        bits, weights = math.log2(list_size), index_weights(code.mother_length)
        frame = code.mother_length, 2 * math.ceil(0.6 * max(threshold, bits, 1))
        if frame != self._frame:
            with DRAWING:  # Only a new figure has text to lay out.
                self._build(code, profiles, frame[1])
            self._frame = frame
        frozen, info, up, apx, tight, low, limit, listed, start = self._lines
        frozen.set_data(code.frozen_set, weights[code.frozen_set] - 0.15)
        info.set_data(code.info_set, weights[code.info_set] + 0.15)
        for line, values in zip((low, tight, apx, up), profiles, strict=True):
            line.set_ydata(values)
        limit.set_ydata([threshold] * 2)
        listed.set_ydata([bits] * 2)
        start.set_xdata([lambda_] * 2)
        return self._screen.render(self.figure, self._lines)

    def _build(self, code: Code, profiles: Profiles, top: int) -> None:
        self.figure, self._screen = plot.new_figure(*SIDE, layout=None), Screen()
        margins = _MARGINS | {"left": 0.11, "right": 0.79, "top": 0.98, "hspace": 0.08}
        above, below = self.figure.subplots(2, sharex=True, gridspec_kw=margins)
        plot.frozen_set(code, above).set(xlabel="", ylabel="index weight", xlim=(-1, code.mother_length))
        above.set_ylim(-0.6, code.mother_length.bit_length() - 0.4)
        plot.bounds(profiles, below, 0).set_ylim(0, top)
        below.axhline(0, color="#e69f00", linewidth=0.9, label="log₂ L")
        below.axvline(0, color="#7b3294", linewidth=0.7, label="λ")
        for ax in above, below:
            beside = {"loc": "center left", "bbox_to_anchor": (0.99, 0.55), "labelspacing": 0.15}
            ax.legend(fontsize="x-small", frameon=False, handlelength=1.3, handletextpad=0.4, **beside)
        self._lines = [*above.lines, *below.lines]
        self._screen.render(self.figure, self._lines)


def curves_figure(
    comparison: Comparison, question: Question, size: tuple[float, float] = (5.9, 4.1)
) -> Figure:
    """Every entry's curve so far, the present design's floor, the target and the limits."""
    figure, design = plot.new_figure(*size, layout=None), question.entries[0].code
    ax = figure.subplots(gridspec_kw=_MARGINS | {"top": 0.97, "bottom": 0.12})
    first = first_level(design, 0.1)
    last = first + 2.5
    for number, entry in enumerate(question.entries):
        points = joined(comparison.curve(entry.code, question))
        curve(ax, points, entry.code.name, series(number))
        last = max(last, *points.level + 0.25) if len(points) else last
    ax.set(xlim=(first - 0.1, last), ylim=(question.target_fer / 30, 1), yscale="log")
    if (floor := comparison.floors.get(design)) and floor.samples:
        levels = np.linspace(first, last, 30)
        bounds = [floor.union_bound(noise_deviation(level, design.rate)) for level in levels]
        label = "light words of the present design"
        ax.plot(levels, bounds, color=RED, linewidth=0.7, alpha=0.6, label=label)
    limits(ax, design.length, design.dimension, shade=True)
    ax.plot([], [], ".-", color=GREY, markersize=4, linewidth=1, label="dots in a band: estimated")
    ax.axhline(question.target_fer, color=GREY, linewidth=0.7)
    ax.set(xlabel="$E_b/N_0$ (dB)", ylabel=f"frame error rate, L = {question.list_size}")
    ax.legend(fontsize="x-small", loc="upper right", framealpha=0.85, labelspacing=0.25)
    grid(ax)
    return figure


def words_figure(floors: dict[str, Floor]) -> Figure:
    figure = plot.new_figure(*SIDE, layout=None)
    ax = figure.subplots(gridspec_kw=_MARGINS)
    for number, (name, floor) in enumerate(floors.items()):
        weights = [sample.weight for sample in floor.samples]
        totals = [sample.total for sample in floor.samples]
        ax.plot(weights, totals, label=literal(name), **series(number) | {"linestyle": "", "markersize": 6})
    ax.set(xlabel="weight", ylabel="words", yscale="log", ylim=(0.5, None))
    ax.set_title("The lightest words, counted exactly", fontsize="medium")
    ax.legend(fontsize="x-small")
    grid(ax)
    return figure


def losses_figure(positions: Array, length: int, ebn0_db: float) -> Figure:
    figure = plot.new_figure(*SIDE, layout=None)
    ax = figure.subplots(gridspec_kw=_MARGINS)
    ax.hist(positions, np.linspace(0, length, min(length, 32) + 1).tolist(), color=RED)
    ax.set(xlabel="bit index $m$ at which the list loses the sent path", ylabel="frames", xlim=(0, length))
    ax.set_title(f"{len(positions)} list losses of the present design at {ebn0_db:g} dB", fontsize="medium")
    grid(ax)
    return figure
