"""Legends, and type that fits one column of a paper."""

import textwrap
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox, ScaledTranslation, blended_transform_factory

Place = Literal["best", "upper left", "upper right", "lower left", "lower right"]

_WIDEST_COLUMN = 4.0  # Inches. IEEE's columns have 3.5.
_LABEL_POINTS = 8  # As in IEEE's captions.
_LEGEND_POINTS = 7.0
_SMALLER_POINTS = 6.5  # For a legend that would otherwise have a single column.
_MARKER_POINTS = 3.5
_LONGEST_LINE = 50  # Characters of a label that fit across a column.
_CLEARANCE_POINTS = 3.0  # Half a marker, and a little more.
_CORNERS: list[Place] = ["upper right", "lower left", "upper left", "lower right"]


def _is_one_column(ax: Axes) -> bool:
    figure = ax.figure.figure
    return figure.get_figwidth() <= _WIDEST_COLUMN and figure.get_layout_engine() is not None


def fit_type(ax: Axes) -> None:
    """Smaller type and markers, if the figure is as narrow as a column."""
    if not _is_one_column(ax):
        return
    ax.tick_params(which="both", labelsize=_LABEL_POINTS)
    for label in ax.xaxis.label, ax.yaxis.label, ax.title:
        label.set_fontsize(_LABEL_POINTS)
    for line in ax.lines:
        line.set_markersize(min(line.get_markersize(), _MARKER_POINTS))


def legend(ax: Axes, place: Place = "best") -> None:
    """Add the legend, once the data and the labels are drawn.

    A figure as narrow as a column gets smaller type. Its legend takes a corner that is clear of the data,
    or else goes under the axes. That needs a figure with a layout, which makes the room.
    """
    if not _is_one_column(ax):
        ax.legend(fontsize="small", loc=place)
        return

    fit_type(ax)
    if earlier := ax.get_legend():
        earlier.remove()
    ax.figure.figure.draw_without_rendering()  # Settles where everything is.
    for corner in _CORNERS:
        if _is_clear(ax, _compact_legend(ax, corner).get_window_extent()):
            return
    _legend_below(ax)


def _compact_legend(
    ax: Axes, place: Place | Literal["upper center"], columns: int = 1, points: float = _LEGEND_POINTS
) -> Legend:
    handles, labels = ax.get_legend_handles_labels()
    return ax.legend(
        handles,
        [label if "$" in label else textwrap.fill(label, _LONGEST_LINE) for label in labels],
        loc=place,
        ncols=columns,
        fontsize=points,
        handlelength=2.0,
        handletextpad=0.5,
        labelspacing=0.25,
        columnspacing=0.8,
        borderpad=0.3,
        borderaxespad=0.4,
    )


def _is_clear(ax: Axes, box: Bbox) -> bool:
    """Whether a box, in pixels, is within the axes and touches no line, error bar or text."""
    if box.width > ax.bbox.width or box.height > ax.bbox.height:
        return False
    box = box.padded(_CLEARANCE_POINTS * ax.figure.dpi / 72)
    paths = [line.get_transform().transform_path(line.get_path()) for line in ax.lines]
    for bars in ax.collections:
        if isinstance(bars, LineCollection):
            paths += [bars.get_transform().transform_path(path) for path in bars.get_paths()]
    for path in paths:
        if box.count_contains(path.vertices) or path.intersects_bbox(box, filled=False):
            return False
    return not any(box.overlaps(text.get_window_extent()) for text in ax.texts)


def _legend_below(ax: Axes) -> None:
    """Under the label of the x axis, in as many columns as fit across the figure."""
    figure = ax.figure.figure
    drop_inches = (ax.bbox.y0 - ax.xaxis.label.get_window_extent().y0) / figure.dpi
    lowered = ax.transAxes + ScaledTranslation(0, -drop_inches, figure.dpi_scale_trans)
    anchor = blended_transform_factory(figure.transFigure, lowered)
    shapes = (3, _LEGEND_POINTS), (2, _LEGEND_POINTS), (2, _SMALLER_POINTS), (1, _LEGEND_POINTS)
    for columns, points in shapes:
        key = _compact_legend(ax, "upper center", columns, points)
        key.set_frame_on(False)
        key.set_bbox_to_anchor((0.5, 0), anchor)
        if key.get_window_extent().width < 0.97 * figure.bbox.width:
            return
