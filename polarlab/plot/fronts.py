"""Runs of the design methods against D_apx."""

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from polarlab.common.types import Table
from polarlab.plot.style import BLUE, GREEN, RED, axes, grid
from polarlab.search.methods import front_codes

METHOD_LOOKS = {
    "genalg-t": ("GenAlgT", BLUE, "+", "--"),
    "genalg-ts": ("GenAlgTS", GREEN, "o", "-."),
    "genalg-tb": ("GenAlgTB", RED, "^", "-"),
    "trellis": ("trellis", "black", "", ":"),
}
_LABELS = {"tsb": "TSB of the ensemble", "s_min": "$S_{min}$", "delta": "Δ", "iterations": "iterations"}


def front(runs: Table, ax: Axes | None = None, y: str = "tsb", line: bool = True) -> Axes:
    """One method's runs from `Solver.front` as markers, with a line through the non-dominated ones."""
    ax, best = axes(ax), front_codes(runs)
    label, colour, marker, dashes = METHOD_LOOKS[runs.method.iloc[0]]
    ax.plot(
        runs.d_apx,
        runs[y],
        linestyle="",
        marker=marker,
        color=colour,
        markersize=3.5,
        fillstyle="none",
        alpha=0.5,
        markeredgewidth=0.6,
    )
    if line:
        steps = "steps-post" if y == "tsb" else "default"
        ax.plot(
            best.d_apx,
            best[y],
            linestyle=dashes,
            color=colour,
            linewidth=1.3 if y == "tsb" else 0.7,
            drawstyle=steps,
            zorder=3,
        )
    ax.plot(
        [], [], linestyle=dashes if line else "", marker=marker, color=colour, fillstyle="none", label=label
    )
    ax.set(
        xlabel="$D_{apx}$ (bits)",
        ylabel=_LABELS.get(y, y),
        yscale="log" if y in ("tsb", "iterations") else "linear",
    )
    if y == "iterations":
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set(major_formatter="{x:g}", minor_formatter="")
    ax.legend(fontsize="small")
    grid(ax)
    return ax
