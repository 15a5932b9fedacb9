"""Pictures of one code: its frozen set, its list-size bounds and its structure."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from polarlab.bounds.list_size import Profiles
from polarlab.channel.bit_channels import index_weights
from polarlab.codes.code import Code
from polarlab.common.checks import check_choice
from polarlab.common.types import Array
from polarlab.plot.style import BLUE, GREEN, GREY, RED, axes, grid
from polarlab.search.structure import Structure

_PROFILES = {
    "d_up": ("$D^{up}_m$", GREY, ":"),
    "d_apx": ("$D^{apx}_m$", RED, "-"),
    "d_tight": ("$D^{tight}_m$", BLUE, "--"),
    "d_low": ("$D^{low}_m$", GREEN, "-."),
}


def frozen_set(code: Code, ax: Axes | None = None) -> Axes:
    """Each index, placed by its position and its weight, as an information or a frozen bit."""
    ax, weights, size = axes(ax), index_weights(code.mother_length), 4.5 if code.mother_length <= 256 else 3
    ax.plot(
        code.frozen_set, weights[code.frozen_set] - 0.15, "|", color=GREY, markersize=size, label="frozen"
    )
    ax.plot(
        code.info_set, weights[code.info_set] + 0.15, ".", color=RED, markersize=size + 1, label="information"
    )
    ax.set(
        xlabel="bit index $m$",
        ylabel="weight of the index",
        yticks=range(0, code.mother_length.bit_length(), 2),
    )
    ax.legend(fontsize="small", loc="lower right", ncols=2, markerscale=2)
    return ax


def bounds(profiles: Profiles, ax: Axes | None = None, threshold: float | None = None) -> Axes:
    """The four bounds on D_m, and the threshold if there is one."""
    ax = axes(ax)
    for name, (label, colour, line) in _PROFILES.items():
        ax.plot(getattr(profiles, name), linestyle=line, color=colour, linewidth=1.3, label=label)
    if threshold is not None:
        ax.axhline(threshold, color="black", linewidth=0.7, label="$T_D$")
    ax.set(xlabel="bit index $m$", ylabel="$D_m$ (bits)", ylim=(0, None))
    ax.legend(fontsize="small", loc="upper left")
    grid(ax)
    return ax


def structure(rules: Structure, info_mask: Array, constraint: str = "S", ax: Axes | None = None) -> Axes:
    """The bits by weight and reliability, coloured by what the S- or B-constraint lets change in this set."""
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
    widest = math.comb(len(rules.tau) - 1, len(rules.tau) // 2)
    for v, indices in enumerate(rules.tau):
        edges = np.arange(len(indices) + 1) - 0.5
        ax.pcolormesh(
            edges, [v - 0.4, v + 0.4], kinds[indices][None], cmap=ListedColormap(colours), vmin=0, vmax=3
        )
        free = np.flatnonzero(info_mask[indices])
        [dots] = ax.plot(free, np.full(len(free), v), ".", color="black", markersize=min(4, 250 / widest))
    dots.set_label("information bit of this set")
    keys = [Patch(color=colour, label=label) for colour, label in zip(colours, labels, strict=True) if label]
    ax.legend(
        handles=[*keys, dots],
        fontsize="small",
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        columnspacing=0.8,
        frameon=False,
    )
    ax.set(xlabel="position within the weight, least reliable first", ylabel="weight of the index")
    ax.set(yticks=range(len(rules.tau)), xlim=(-0.5, widest - 0.5))
    return ax
