"""Colours and markers that survive grey print, and figures as files."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Literal, TypedDict

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import LineStyleType

from polarlab.common.files import write_atomically
from polarlab.common.types import PathLike

RED = "#c1272d"
BLUE = "#0072b2"
GREEN = "#009e73"
GREY = "#666666"
_COLOURS = [RED, BLUE, GREEN, "#e69f00", "#7b3294", "#56b4e9", "#8c510a", "#cc79a7", "#333333"]
_MARKERS = "os^Dv<>PXh"
_LINES: list[LineStyleType] = ["-", "--", "-.", (0, (4, 1, 1, 1, 1, 1))]
_TRUETYPE = 42  # PostScript's number for it. matplotlib's usual fonts are of Type 3, which IEEE refuses.
_FONT_SETTINGS = threading.Lock()


class Look(TypedDict, total=False):
    """Keywords of a matplotlib line."""

    color: str
    marker: str
    linestyle: LineStyleType
    markersize: float
    linewidth: float
    markerfacecolor: str | None


def series(number: int) -> Look:
    """The look of the n-th curve."""
    return Look(
        color=_COLOURS[number % len(_COLOURS)],
        marker=_MARKERS[number % len(_MARKERS)],
        linestyle=_LINES[number % len(_LINES)],
        markersize=4.5,
        linewidth=1.2,
        markerfacecolor="white" if number % 2 else None,
    )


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


def new_figure(
    width: float = 6.4, height: float = 4.6, layout: Literal["constrained"] | None = "constrained"
) -> Figure:
    """Make an empty figure that needs no pyplot.

    `new_figure(3.5, 2.6)` is one column of an IEEE paper. Up to a width of 4 inches, the plots use 8-point
    type, and put their legend under the axes if no corner is free.

    Parameters
    ----------
    width : float, default 6.4
        The width in inches.
    height : float, default 4.6
        The height in inches.
    layout : {"constrained", None}, default "constrained"
        The layout engine of matplotlib, which makes room for labels and legends.

    Returns
    -------
    matplotlib.figure.Figure
        A figure without axes, which shows itself in a notebook.

    Examples
    --------
    >>> import polarlab as pl
    >>> pl.plot.new_figure(3.5, 2.6).get_size_inches().tolist()
    [3.5, 2.6]
    """
    return _Figure(figsize=(width, height), layout=layout)


@contextmanager
def _truetype_fonts() -> Iterator[None]:
    """matplotlib has only a global setting for this, so threads take turns.

    `rc_context` would put back every setting, and so undo what another thread has set meanwhile.
    """
    with _FONT_SETTINGS:
        pdf_before = rcParams["pdf.fonttype"]
        ps_before = rcParams["ps.fonttype"]
        rcParams["pdf.fonttype"] = rcParams["ps.fonttype"] = _TRUETYPE
        try:
            yield
        finally:
            rcParams["pdf.fonttype"] = pdf_before
            rcParams["ps.fonttype"] = ps_before


def render(figure: Figure, kind: str, dpi: int) -> bytes:
    """The contents of a picture file of this `kind`, such as "png" or "pdf"."""
    buffer = io.BytesIO()
    undated = {"CreationDate": None} if kind == "pdf" else None
    with _truetype_fonts() if kind in ("pdf", "eps") else nullcontext():
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated)
    return buffer.getvalue()


def check_format(path: PathLike) -> str:
    """Find the picture format that the ending of a file's name stands for.

    Parameters
    ----------
    path : str or os.PathLike
        The file, which need not exist.

    Returns
    -------
    str
        One of "png", "pdf", "svg", "eps" and "jpg".

    Raises
    ------
    ValueError
        If the name has any other ending.

    Examples
    --------
    >>> import polarlab as pl
    >>> pl.plot.check_format("curves.PDF")
    'pdf'
    """
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "pdf", "svg", "eps", "jpg"):
        raise ValueError(f"cannot draw into {path}: name a .png, .pdf, .svg, .eps or .jpg file")
    return kind


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure to a file, in the format that the file's ending names.

    PDF and EPS get TrueType fonts. PNG and JPEG have 150 dots an inch.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        The figure to write.
    path : str or os.PathLike
        A .png, .pdf, .svg, .eps or .jpg file, which is replaced if it exists.

    Raises
    ------
    ValueError
        If the name has any other ending.

    Examples
    --------
    >>> from pathlib import Path
    >>> import polarlab as pl
    >>> figure = pl.plot.new_figure(3.5, 2.6)
    >>> ax = pl.plot.frozen_set(pl.rm(32, 16), figure.add_subplot())
    >>> pl.plot.save(figure, "frozen_set.pdf")
    >>> Path("frozen_set.pdf").read_bytes()[:4]
    b'%PDF'
    """
    write_atomically(path, render(figure, check_format(path), 150))
