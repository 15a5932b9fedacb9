"""Colours and markers that survive grey print, and figures as files."""

import io
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polarlab.common.files import write_atomically
from polarlab.common.types import PathLike

RED, BLUE, GREEN, GREY = "#c1272d", "#0072b2", "#009e73", "#666666"
_COLOURS = [RED, BLUE, GREEN, "#e69f00", "#7b3294", "#56b4e9", "#8c510a", "#cc79a7", "#333333"]
_MARKERS = "os^Dv<>PXh"
_LINES = ["-", "--", "-.", (0, (4, 1, 1, 1, 1, 1))]

Look = dict[str, Any]  # Keywords of a matplotlib line.


def series(number: int) -> Look:
    """The look of the n-th curve."""
    look = {"color": _COLOURS[number % 9], "marker": _MARKERS[number % 10], "linestyle": _LINES[number % 4]}
    return look | {"markersize": 4.5, "linewidth": 1.2, "markerfacecolor": "white" if number % 2 else None}


def literal(text: object) -> str:
    """A label that matplotlib shows as typed: no mathematics, and not hidden by a leading underscore."""
    text = str(text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.gca()


def grid(ax: Axes) -> None:
    ax.grid(color="0.87", linewidth=0.6)
    ax.set_axisbelow(True)


class _Figure(Figure):
    """Shows itself in a notebook without pyplot, and so is safe to draw on any thread."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", 100)


def new_figure(width: float = 6.4, height: float = 4.6, layout: Any = "constrained") -> Figure:
    return _Figure(figsize=(width, height), layout=layout)


def render(figure: Figure, kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    options: dict[str, Any] = {"metadata": {"CreationDate": None}} if kind == "pdf" else {}
    figure.savefig(buffer, format=kind, dpi=dpi, **options)
    return buffer.getvalue()


def check_format(path: PathLike) -> str:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "pdf", "svg", "eps", "jpg"):
        raise ValueError(f"cannot draw into {path}: name a .png, .pdf, .svg, .eps or .jpg file")
    return kind


def save(figure: Figure, path: PathLike) -> None:
    write_atomically(path, render(figure, check_format(path), 150))
