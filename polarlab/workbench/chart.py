"""A chart as HTML, which the browser draws sharply at any size, in the page's own colours.

matplotlib would take a tenth of a second for each redraw, and its pictures can neither follow a theme nor
answer the pointer. Here lines are one stretched SVG, and texts and dots lie over it at places in percent.
"""

import html
import math
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from polarlab.common.types import Array

# The page's CSS sets these colours.
MUTED = "var(--pl-muted)"
FAINT = "var(--pl-faint)"
SHADE = "var(--pl-shade)"
_SUBSCRIPTS = {"T_D": "T<sub>D</sub>", "D_apx": "D<sub>apx</sub>", "D_m": "D<sub>m</sub>"}
_SUBSCRIPTS |= {f"D_{name}": f"D<sub>{name}</sub>" for name in ("low", "tight", "up")}


def markup(text: object) -> str:
    """Any text as HTML that shows that text, with the paper's subscripts lowered."""
    shown = html.escape(str(text))
    for symbol, lowered in _SUBSCRIPTS.items():
        shown = shown.replace(symbol, lowered)
    return shown


def swatch(colour: str, dashed: bool = False) -> str:
    return f'<i class="pl-swatch{" pl-dashed" if dashed else ""}" style="color:{colour}"></i>'


class Axis(NamedTuple):
    title: str
    low: float
    high: float
    log: bool = False
    whole: bool = False  # Whether its ticks are whole numbers.

    def percent(self, values: ArrayLike) -> Array:
        """How far along the axis each value lies."""
        ends = np.array([self.low, self.high])
        values = np.asarray(values, dtype=float)
        if self.log:
            ends = np.log(ends)
            values = np.log(np.maximum(values, 1e-300))
        return 100 * (values - ends[0]) / (ends[1] - ends[0])

    def holds(self, value: float) -> bool:
        return bool(-1e-6 <= self.percent(value) <= 100 + 1e-6)

    def ticks(self) -> list[tuple[float, str]]:
        """Round values, each with its HTML."""
        if self.log:
            top = math.floor(math.log10(self.high))
            bottom = math.ceil(math.log10(self.low) - 1e-9)
            stride = 1 + (top - bottom) // 8  # At most 8 ticks.
            powers = range(top, bottom - 1, -stride)
            return [(10.0**power, f"10<sup>{power}</sup>".replace("-", "−")) for power in powers]
        values = MaxNLocator(6, steps=[1, 2, 5, 10], integer=self.whole).tick_values(self.low, self.high)
        return [
            (value, f"{round(value, 6) + 0:g}".replace("-", "−")) for value in values if self.holds(value)
        ]


class Chart:
    """Things are drawn in the order in which they are added. What has a `name` is in the legend."""

    def __init__(self, x: Axis, y: Axis) -> None:
        self.x = x
        self.y = y
        self._paths: list[str] = []
        self._overlay: list[str] = []
        self._legend: list[str] = []

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str,
        name: str = "",
        width: float = 1.5,
        dashed: bool = False,
    ) -> None:
        if corners := self._corners(x, y):
            self._stroke("M" + "L".join(corners), colour, width, dashed)
        self._name(name, colour, dashed)

    def level(self, y: float, colour: str, name: str = "") -> None:
        """A dashed line across the chart."""
        self.line([self.x.low, self.x.high], [y, y], colour, name, width=1, dashed=True)

    def bars(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, name: str = "", width: float = 1
    ) -> None:
        """An upright stroke at each x."""
        ends = zip(self._corners(x, low), self._corners(x, high), strict=True)
        self._stroke("".join(f"M{bottom}L{top}" for bottom, top in ends), colour, width)
        self._name(name, colour)

    def area(self, x: ArrayLike, y: ArrayLike, colour: str) -> None:
        """All that lies under a line."""
        left, right = np.asarray(x)[[0, -1]]
        corners = self._corners(x, y) + self._corners([right, left], [self.y.low] * 2)
        self._paths.append(f'<path d="M{"L".join(corners)}Z" style="fill:{colour}"/>')

    def dot(self, x: float, y: float, colour: str, tip: list[str], hollow: bool = False) -> None:
        """A marker that shows the lines of its `tip` under the pointer."""
        sides = " pl-leftward" if self.x.percent(x) > 50 else ""
        sides += " pl-upward" if self.y.percent(y) < 50 else ""
        lines = "<br>".join(map(markup, tip))
        shape = "pl-dot pl-hollow" if hollow else "pl-dot"
        self._place(x, y, shape, f'<span class="pl-tip{sides}">{lines}</span>', f"color:{colour}")

    def text(self, x: float, y: float, text: str, style: str) -> None:
        """The CSS class `style` says how the text looks, and on which side of the point it lies."""
        self._place(x, y, f"pl-text {style}", markup(text))

    def arrow(self, left: float, right: float, y: float) -> None:
        """A level arrow with two heads."""
        width = self.x.percent(right) - self.x.percent(left)
        self._place(left, y, "pl-arrow", "", f"width:{width:.2f}%")

    def html(self, description: str) -> str:
        """The `description` is for those who cannot see the chart."""
        grid = []
        labels = []
        for value, label in self.x.ticks():
            left = self.x.percent(value)
            grid.append(f"M{left:.2f} 0V100")
            labels.append(f'<span class="pl-x" style="left:{left:.2f}%">{label}</span>')
        for value, label in self.y.ticks():
            top = 100 - self.y.percent(value)
            grid.append(f"M0 {top:.2f}H100")
            labels.append(f'<span class="pl-y" style="top:{top:.2f}%">{label}</span>')
        return (
            f'<div class="pl-chart" role="img" aria-label="{html.escape(description)}">'
            f'<div class="pl-legend">{"".join(self._legend)}</div>'
            '<div class="pl-frame"><svg viewBox="0 0 100 100" preserveAspectRatio="none">'
            f'<path class="pl-grid" d="{"".join(grid)}"/>{"".join(self._paths)}</svg>'
            f'<span class="pl-x-title">{markup(self.x.title)}</span>'
            f'<span class="pl-y-title">{markup(self.y.title)}</span>'
            f"{''.join(labels)}{''.join(self._overlay)}</div></div>"
        )

    def _corners(self, x: ArrayLike, y: ArrayLike) -> list[str]:
        lefts = self.x.percent(x)
        tops = np.clip(100 - self.y.percent(y), -1e3, 1e3)  # Browsers drop a path that goes too far out.
        return [f"{left:.2f} {top:.2f}" for left, top in zip(lefts.tolist(), tops.tolist(), strict=True)]

    def _stroke(self, path: str, colour: str, width: float, dashed: bool = False) -> None:
        dashes = ";stroke-dasharray:4 3" if dashed else ""
        self._paths.append(f'<path d="{path}" style="stroke:{colour};stroke-width:{width}{dashes}"/>')

    def _name(self, name: str, colour: str, dashed: bool = False) -> None:
        if name:
            self._legend.append(f"<span>{swatch(colour, dashed)}{markup(name)}</span>")

    def _place(self, x: float, y: float, classes: str, content: str, style: str = "") -> None:
        if self.x.holds(x) and self.y.holds(y):
            place = f"left:{self.x.percent(x):.2f}%;top:{100 - self.y.percent(y):.2f}%"
            self._overlay.append(f'<span class="{classes}" style="{place};{style}">{content}</span>')
