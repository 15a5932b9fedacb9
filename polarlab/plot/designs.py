"""Pictures of designs: a frozen set, its list-size bounds and its structure, and Pareto fronts."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator

from polarlab import Code, Structure
from polarlab.bounds.list_size import Profiles
from polarlab.channel.bit_channels import index_weights
from polarlab.common.checks import check_choice
from polarlab.common.types import Array, Table
from polarlab.plot.legends import legend
from polarlab.plot.style import BLUE, GREEN, GREY, RED, axes, grid
from polarlab.search.methods import front_codes

_PROFILES = {
    "d_up": ("$D^{up}_m$", GREY, ":"),
    "d_apx": ("$D^{apx}_m$", RED, "-"),
    "d_tight": ("$D^{tight}_m$", BLUE, "--"),
    "d_low": ("$D^{low}_m$", GREEN, "-."),
}
METHOD_LOOKS = {
    "genalg-t": ("GenAlgT", BLUE, "+", "--"),
    "genalg-ts": ("GenAlgTS", GREEN, "o", "-."),
    "genalg-tb": ("GenAlgTB", RED, "^", "-"),
    "trellis": ("trellis", "black", "", ":"),
}
_LABELS = {"tsb": "TSB of the ensemble", "s_min": "$S_{min}$", "delta": "Δ", "iterations": "iterations"}


def frozen_set(code: Code, ax: Axes | None = None) -> Axes:
    """Each index, placed by its position and its weight, as an information or a frozen bit."""
    ax, weights, size = axes(ax), index_weights(code.mother_length), 4.5 if code.mother_length <= 256 else 3
    frozen, info = code.frozen_set, code.info_set
    ax.plot(frozen, weights[frozen] - 0.15, "|", color=GREY, markersize=size, label="frozen")
    ax.plot(info, weights[info] + 0.15, ".", color=RED, markersize=size + 1, label="information")
    ax.set(xlabel="bit index $m$", ylabel="weight of the index", yticks=range(0, weights.max() + 1, 2))
    ax.legend(fontsize="small", loc="lower right", ncols=2, markerscale=2)
    return ax


def bounds(profiles: Profiles, ax: Axes | None = None, threshold: float | None = None) -> Axes:
    """The four bounds on D_m in `profiles`, from `list_size_bounds`, and the threshold if there is one."""
    ax = axes(ax)
    for name, (label, colour, line) in _PROFILES.items():
        ax.plot(getattr(profiles, name), linestyle=line, color=colour, linewidth=1.3, label=label)
    if threshold is not None:
        ax.axhline(threshold, color="black", linewidth=0.7, label="$T_D$")
    ax.set(xlabel="bit index $m$", ylabel="$D_m$ (bits)", ylim=(0, None))
    legend(ax, "upper left")
    grid(ax)
    return ax


def structure(rules: Structure, info_mask: Array, constraint: str = "S", ax: Axes | None = None) -> Axes:
    """The bits of a `Structure`, `rules`, coloured by what the `constraint`, "S" or "B", lets change."""
    ax = axes(ax)
    if check_choice("constraint", constraint, "SB") == "S":
        kinds = rules.flexible + 2 * rules.always_free
        labels = ["always frozen", "flexible", "always information", ""]
    else:
        high = ~info_mask & (np.arange(len(info_mask)) > rules.shape(info_mask).chi[rules.weights])
        high &= rules.weights >= rules.shape(info_mask).lightest
        kinds = np.select([rules.swappable(info_mask), info_mask, high], [1, 2, 3])
        labels = ["frozen", "may be swapped", "information", "frozen, above χ"]
    colours = ["#dfeaf6", "#8fce9b", "#d9625e", "#24466e"]  # Each darker than the last, for grey print.
    shades, widest = ListedColormap(colours), max(map(len, rules.tau))
    for v, indices in enumerate(rules.tau):
        edges = np.arange(len(indices) + 1) - 0.5
        ax.pcolormesh(edges, [v - 0.4, v + 0.4], kinds[indices][None], cmap=shades, vmin=0, vmax=3)
        free = np.flatnonzero(info_mask[indices])
        [dots] = ax.plot(free, np.full(len(free), v), ".", color="black", markersize=min(4, 250 / widest))
    dots.set_label("information bit of this set")
    keys = [Patch(color=colour, label=label) for colour, label in zip(colours, labels, strict=True) if label]
    above = partial(ax.legend, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=0.8)
    above(handles=[*keys, dots], fontsize="small", frameon=False)
    ax.set(xlabel="position within the weight, least reliable first", ylabel="weight of the index")
    ax.set(yticks=range(len(rules.tau)), xlim=(-0.5, widest - 0.5))
    return ax


def front(runs: Table, ax: Axes | None = None, y: str = "tsb", line: bool = True) -> Axes:
    """The column `y` of `runs` from `Solver.front`, against D_apx. `line` joins the non-dominated ones."""
    ax, best = axes(ax), front_codes(runs)
    label, colour, marker, dashes = METHOD_LOOKS[runs.method.iloc[0]]
    hollow = partial(ax.plot, marker=marker, color=colour, fillstyle="none")
    hollow(runs.d_apx, runs[y], linestyle="", markersize=3.5, alpha=0.5, markeredgewidth=0.6)
    if line:
        steps, width = ("steps-post", 1.3) if y == "tsb" else ("default", 0.7)
        ax.plot(best.d_apx, best[y], linestyle=dashes, color=colour, lw=width, drawstyle=steps, zorder=3)
    hollow([], [], linestyle=dashes if line else "", label=label)
    scale = "log" if y in ("tsb", "iterations") else "linear"
    ax.set(xlabel="$D_{apx}$ (bits)", ylabel=_LABELS.get(y, y), yscale=scale)
    if y == "iterations":
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set(major_formatter="{x:g}", minor_formatter="")
    legend(ax)
    grid(ax)
    return ax
