"""Axes that can be drawn on any thread."""

import math

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def without_mathtext(ax: Axes) -> None:
    """Give a plot of error rates plain labels.

    matplotlib has one parser of mathematics for all threads, and two figures that use it at once both fail.
    """
    ax.set_xlabel(ax.get_xlabel().replace("$E_b/N_0$", "Eb/N0"))
    ax.yaxis.set_major_formatter(FuncFormatter(_power_of_ten))
    ax.yaxis.set_minor_formatter(NullFormatter())


def _power_of_ten(value: float, _: int) -> str:
    return "10" + str(round(math.log10(value))).translate(_RAISED)
