"""The workbench's pictures."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polarlab import Code, noise_deviation, plot
from polarlab.bounds.limits import first_level
from polarlab.bounds.list_size import Profiles
from polarlab.channel.bit_channels import index_weights
from polarlab.common.types import Array
from polarlab.plot.curves import axis_label, curve, limits
from polarlab.plot.style import GREY, RED, Look, grid, literal, series
from polarlab.simulation.comparison import joined
from polarlab.widgets.comparison import Comparison, Question
from polarlab.widgets.panel import DRAWING, Screen

SIDE = 5.6, 3.2  # Inches of a picture beside the curves.
_MARGINS = {"left": 0.13, "right": 0.965, "top": 0.92, "bottom": 0.15}


class DesignPicture:
    """The frozen set over the bounds on D_m. The figure is built once; a slider moves only its lines."""

    def __init__(self) -> None:
        self._frame: tuple[int, int] | None = None

    def show(self, code: Code, profiles: Profiles, threshold: float, lambda_: int, list_size: int) -> bytes:
        bits, weights = math.log2(list_size), index_weights(code.mother_length)
        frame = code.mother_length, 2 * math.ceil(0.6 * np.nanmax([threshold, bits, 1, profiles.d_apx.max()]))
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
    comparison: Comparison, question: Question, size: tuple[float, float] = (5.8, 3.6)
) -> Figure:
    """Every code's curve so far and the target; on AWGN also the limits, and the chosen code's floor."""
    figure, chosen = plot.new_figure(*size, layout=None), question.chosen
    ax = figure.subplots(gridspec_kw=_MARGINS | {"top": 0.97, "bottom": 0.13})
    for number, code in enumerate(question.codes):
        points = joined(comparison.result(code, question).curve)
        look = series(number) | Look(linewidth=2.2 if code == chosen else 1)
        curve(ax, points[points.fer < 0.7], code.name, look)
    if question.channel == "awgn":
        first = first_level(chosen, 0.1)
        levels = np.linspace(first - 0.1, max(first + 1.5, ax.dataLim.x1 + 0.25), 30)
        ax.set_xlim(levels[0], levels[-1])
        limits(ax, chosen.length, chosen.dimension, shade=True)
        if (floor := comparison.floors.get(chosen)) and floor.samples and not question.detect:
            bounds = [floor.union_bound(noise_deviation(level, chosen.rate)) for level in levels]
            ax.plot(levels, bounds, color=GREY, linewidth=0.7, label="floor of the chosen code")
    ax.axhline(question.target_fer, color="0.75", linewidth=1.5, zorder=1)
    ax.set(
        ylim=(question.target_fer / 30, 1), yscale="log", ylabel=f"frame error rate, L = {question.list_size}"
    )
    ax.set_xlabel(axis_label(question.parameter, [question.channel]))
    ax.legend(fontsize="x-small", loc="best", framealpha=0.85, labelspacing=0.25)
    grid(ax)
    return figure


def _side(title: str) -> tuple[Figure, Axes]:
    figure = plot.new_figure(*SIDE, layout=None)
    ax = figure.subplots(gridspec_kw=_MARGINS)
    ax.set_title(literal(title), fontsize="medium")
    grid(ax)
    return figure, ax


def words_figure(comparison: Comparison, question: Question) -> Figure:
    figure, ax = _side("The lightest words, counted exactly")
    for number, code in enumerate(question.codes):
        if code in (question.chosen, question.codes[1]):
            words = comparison.floors[code].samples if code in comparison.floors else []
            look = series(number) | Look(linestyle="", markersize=6)
            ax.plot([w.weight for w in words], [w.total for w in words], label=literal(code.name), **look)
    ax.set(xlabel="weight", ylabel="words", yscale="log", ylim=(0.5, None))
    ax.legend(fontsize="x-small")
    return figure


def losses_figure(positions: Array, code: Code, ebn0_db: float) -> Figure:
    figure, ax = _side(f"{len(positions)} list losses of {code.name} at {ebn0_db:g} dB")
    length = code.mother_length
    ax.hist(positions, np.linspace(0, length, min(length, 32) + 1).tolist(), color=RED)
    ax.set(xlabel="bit index $m$ at which the list loses the sent path", ylabel="frames", xlim=(0, length))
    return figure
