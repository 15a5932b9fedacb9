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
    """Draw each index of u, by its position and its weight, as an information bit or a frozen bit.

    Parameters
    ----------
    code : Code
        The code. At a length that is no power of two, the indices are those of its mother code.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; pyplot's current ones by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import polarlab as pl
    >>> ax = pl.plot.frozen_set(pl.rm(8, 4), pl.plot.new_figure().add_subplot())
    >>> {line.get_label(): line.get_xdata().tolist() for line in ax.lines}
    {'frozen': [0, 1, 2, 4], 'information': [3, 5, 6, 7]}
    """
    ax = axes(ax)
    weights = index_weights(code.mother_length)
    size = 4.5 if code.mother_length <= 256 else 3
    frozen = code.frozen_set
    info = code.info_set
    ax.plot(frozen, weights[frozen] - 0.15, "|", color=GREY, markersize=size, label="frozen")
    ax.plot(info, weights[info] + 0.15, ".", color=RED, markersize=size + 1, label="information")
    ax.set(xlabel="bit index $m$", ylabel="weight of the index", yticks=range(0, weights.max() + 1, 2))
    ax.legend(fontsize="small", loc="lower right", ncols=2, markerscale=2)
    return ax


def bounds(profiles: Profiles, ax: Axes | None = None, threshold: float | None = None) -> Axes:
    """Draw the four bounds on D_m, in bits, against the bit index m.

    Parameters
    ----------
    profiles : Profiles
        The bounds, from `list_size_bounds`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; pyplot's current ones by default.
    threshold : float, optional
        The paper's T_D, the limit in bits on the peak of D_apx, to draw as a horizontal line.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import polarlab as pl
    >>> profiles = pl.list_size_bounds(pl.rm(32, 16))
    >>> ax = pl.plot.bounds(profiles, pl.plot.new_figure().add_subplot(), threshold=2)
    >>> ax.get_legend_handles_labels()[1]
    ['$D^{up}_m$', '$D^{apx}_m$', '$D^{tight}_m$', '$D^{low}_m$', '$T_D$']
    """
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
    """Draw the bits of u in a row for each index weight, coloured by what a constraint lets change.

    Parameters
    ----------
    rules : Structure
        The constraints of a design problem.
    info_mask : numpy.ndarray of bool, shape (length,)
        True on the information set, whose bits get a dot.
    constraint : {"S", "B"}, default "S"
        Which of the paper's two constraints to show.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; pyplot's current ones by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import polarlab as pl
    >>> rules = pl.Structure(pl.DesignProblem(32, 16))
    >>> ax = pl.plot.structure(rules, pl.rm(32, 16).info_mask, "S", pl.plot.new_figure().add_subplot())
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['always frozen', 'flexible', 'always information', 'information bit of this set']
    """
    ax = axes(ax)
    if check_choice("constraint", constraint, "SB") == "S":
        kinds = np.select([rules.flexible, rules.always_free], [1, 2])
        labels = ["always frozen", "flexible", "always information", ""]
    else:
        shape = rules.shape(info_mask)
        above_chi = ~info_mask & (np.arange(len(info_mask)) > shape.chi[rules.weights])
        above_chi &= rules.weights >= shape.lightest
        kinds = np.select([rules.swappable(info_mask), info_mask, above_chi], [1, 2, 3])
        labels = ["frozen", "may be swapped", "information", "frozen, above χ"]
    colours = ["#dfeaf6", "#8fce9b", "#d9625e", "#24466e"]  # Each darker than the last, for grey print.
    shades = ListedColormap(colours)
    widest = max(map(len, rules.tau))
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
    """Draw a marker for each run of a search, against its D_apx in bits.

    Parameters
    ----------
    runs : pandas.DataFrame
        The runs of one method, from `Solver.front`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; pyplot's current ones by default.
    y : str, default "tsb"
        The column of `runs` on the vertical axis, such as "tsb" or "iterations".
    line : bool, default True
        Whether to join the non-dominated runs, which are the Pareto front.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import polarlab as pl
    >>> runs = pl.Solver(pl.DesignProblem(32, 16)).front([1.5, 2, 3])
    >>> ax = pl.plot.front(runs, pl.plot.new_figure().add_subplot())
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('$D_{apx}$ (bits)', 'TSB of the ensemble')
    """
    ax = axes(ax)
    best = front_codes(runs)
    label, colour, marker, dashes = METHOD_LOOKS[runs.method.iloc[0]]
    hollow = partial(ax.plot, marker=marker, color=colour, fillstyle="none")
    hollow(runs.d_apx, runs[y], linestyle="", markersize=3.5, alpha=0.5, markeredgewidth=0.6)
    if line:
        steps = "steps-post" if y == "tsb" else "default"
        width = 1.3 if y == "tsb" else 0.7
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
