"""Error-rate curves."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from numpy.typing import ArrayLike

from polarlab import normal_approximation
from polarlab.bounds.limits import meta_converse, rcu
from polarlab.common.checks import check_choice
from polarlab.common.types import Table
from polarlab.estimation.summary import ROUGHER
from polarlab.files.tables import CURVE, KEYS, SIZE
from polarlab.plot.legends import legend
from polarlab.plot.style import GREY, Look, axes, grid, literal, series
from polarlab.simulation.comparison import joined, parameter_of, sharpest
from polarlab.simulation.identity import name_with_size, setting_text
from polarlab.simulation.pairing import without_thresholds

_BAND_OPACITY = 0.25  # Of an estimate's interval. Curves that cross the band stay visible.
_CHANNEL_TEXTS = {
    "awgn": "AWGN",
    "rayleigh": "Rayleigh fading",
    "qam16": "16-QAM",
    "qam64": "64-QAM",
    "rayleigh-qam16": "16-QAM with Rayleigh fading",
    "rayleigh-qam64": "64-QAM with Rayleigh fading",
    "qam16-nr": "5G's 16-QAM",
    "qam64-nr": "5G's 64-QAM",
    "qam256-nr": "5G's 256-QAM",
    "rayleigh-qam16-nr": "5G's 16-QAM with Rayleigh fading",
    "rayleigh-qam64-nr": "5G's 64-QAM with Rayleigh fading",
    "rayleigh-qam256-nr": "5G's 256-QAM with Rayleigh fading",
    "bsc": "BSC",
    "bec": "BEC",
}
# Every redraw asks for the same values again.
_rcu = lru_cache(maxsize=4096)(rcu)
cached_meta_converse = lru_cache(maxsize=4096)(meta_converse)


def rates(ax: Axes, x: ArrayLike, points: Table, label: str, look: Look) -> None:
    """Counted rates with their intervals. A point without errors is an arrow down from its upper bound."""
    x = np.asarray(x, dtype=float)
    rate, low, high = np.array([points.fer, points.fer_low, points.fer_high], dtype=float)
    seen = rate > 0
    spans = np.nan_to_num([rate - low, high - rate])
    ax.plot(x[seen], rate[seen], label=literal(label), **look)
    bars = partial(ax.errorbar, color=look["color"], elinewidth=0.8)
    bars(x[seen], rate[seen], spans[:, seen], fmt="none", capsize=2)
    if not seen.all():
        bars(x[~seen], high[~seen], high[~seen] / 2, fmt="_", uplims=True)
    ax.set_yscale("log")


def curve(ax: Axes, points: Table, label: str, look: Look) -> None:
    """Counts have the curve's marker; estimates are dots in a band, and crosses if a note doubts them."""
    estimates = points[points.estimated & (points.fer > 0)]
    counts = points[~points.estimated]
    counts = counts[["level", "fer", "fer_low", "fer_high"]].sort_values("level")
    rates(ax, counts.level, counts, label, look)
    if estimates.empty:
        return
    last_count = counts[(counts.level < estimates.level.min()) & (counts.fer > 0)].tail(1)
    estimates = sharpest(estimates)
    colour = look["color"]
    level, rate, low, high = np.vstack([last_count, estimates[last_count.columns]]).astype(float).T
    ax.plot(level, rate, **look | {"marker": ""})
    ax.fill_between(level, np.maximum(low, rate / 100), high, color=colour, alpha=_BAND_OPACITY, linewidth=0)
    if len(level) == 1:  # A band needs two points.
        ax.vlines(level, low, high, color=colour, alpha=_BAND_OPACITY, linewidth=6)
    notes = estimates.reindex(columns=["note"]).note.astype("string").fillna("")
    sound = notes.str.fullmatch(f"((stopped early|{ROUGHER}[^;]*)(; )?)*").to_numpy(bool)
    x = estimates.level.to_numpy()
    y = estimates.fer.to_numpy()
    for part, marker in (sound, "."), (~sound, "x"):
        ax.plot(x[part], y[part], marker, color=colour, markersize=4)


def fer(
    table: Table | list[Table],
    ax: Axes | None = None,
    limit: bool = True,
    order: Sequence[str] = (),
    shade: bool = False,
) -> Axes:
    """Draw FER curves with their 95% intervals.

    A counted point has its curve's marker, and a point without errors is an arrow down from its upper
    bound. Estimates are dots in a band, and crosses if a note doubts them.

    Parameters
    ----------
    table : pandas.DataFrame or list of pandas.DataFrame
        The points, from `simulate`, `estimate` or `load_curve`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; pyplot's current ones by default.
    limit : bool, default True
        Whether to add the normal approximation, which needs codes of one size on AWGN.
    order : sequence of str, default ()
        Names of codes. Each takes its colour and marker from its place here, so that a code looks the same
        in several panels. Its further decoders keep the colour, and change the marker and the line.
    shade : bool, default False
        Whether to draw the RCU bound in place of the normal approximation, and shade what no code can reach.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If `shade` is set and the table has several sizes of code, or a channel other than AWGN.

    Examples
    --------
    >>> import polarlab as pl
    >>> table = pl.simulate("pac:32,16", [1, 2, 3], list_size=4, errors=20)
    >>> ax = pl.plot.fer(table, pl.plot.new_figure().add_subplot())
    >>> ax.get_legend_handles_labels()[1]
    ['PAC-RM (32,16)', 'normal approximation']
    """
    ax = axes(ax)
    table = joined(table)
    channels = table.channel.unique().tolist()
    parameter = parameter_of(table)
    settings = {setting_text(*key) for key in zip(table.decoder, table.list_size, strict=True)}
    has_one_setting = len(settings) == 1
    curves = table.groupby([*KEYS, *SIZE], sort=False, dropna=False)
    for number, ((name, decoder, list_size, channel, *size), points) in enumerate(curves):
        own_channel = channel_text(channel) if len(channels) > 1 else ""
        own_setting = "" if has_one_setting else setting_text(decoder, list_size)
        parts = name_with_size(table, name, *size), own_setting, own_channel
        look = series(number)
        if name in order:
            its_decoders = table.decoder[table.code == name].fillna("").unique().tolist()
            place = order.index(name)
            look = series(place + its_decoders.index(points.decoder.fillna("").iloc[0]))
            look["color"] = series(place)["color"]
        curve(ax, points, ", ".join(filter(None, parts)), look)
    if shade and set(channels) - {"awgn"}:
        raise ValueError("shade draws the limits of AWGN, and the table has another channel")
    sizes = table[SIZE].dropna().drop_duplicates()
    if shade and len(sizes) > 1:
        raise ValueError("shade needs codes of one size, and the table has several; draw each on its own")
    if (limit or shade) and len(sizes) == 1 and channels == ["awgn"]:
        bottom, top = ax.get_ylim()
        length, dimension = map(int, sizes.iloc[0])
        limits(ax, length, dimension, shade)
        handles, _ = ax.get_legend_handles_labels()
        room_below = 8 if len(handles) < 5 else 2
        ax.set_ylim(bottom / room_below, min(2 * top, 1))
    if table.estimated.any():
        ax.plot([], [], ".-", color=GREY, markersize=4, linewidth=1, label="dots in a band: estimated")
    ax.set(xlabel=axis_label(parameter, channels), ylabel="frame error rate", yscale="log")
    if has_one_setting:
        ax.set_title(literal(setting_text(table.decoder[0], table.list_size[0])), fontsize="medium")
    if len(table):
        legend(ax)
    grid(ax)
    return ax


def limits(ax: Axes, length: int, dimension: int, shade: bool) -> None:
    """The limits of a size, across the Eb/N0 range that the axes show."""
    left, right = ax.get_xlim()
    stride = 2.0 ** math.floor(math.log2((right - left) / 20))
    levels = (stride * np.arange(math.floor(left / stride), math.ceil(right / stride) + 1)).clip(-30, 60)
    bound = _rcu if shade else normal_approximation
    label = "RCU bound" if shade else "normal approximation"
    fers = [bound(length, dimension, x) for x in levels]
    ax.plot(levels, fers, ":", color="black", linewidth=1.2, label=label)
    if shade:
        converse = [max(cached_meta_converse(length, dimension, x), 1e-100) for x in levels]
        ax.fill_between(levels, 1e-100, converse, color="0.88", zorder=0, label="no code (meta-converse)")
    ax.set_xlim(left, right)


def detection(table: Table, ax: Axes | None = None, y: str = "uer") -> Axes:
    """Draw the undetected errors or the false alarms against the FER, as the threshold rises.

    The band is the 95% interval. The numbers are thresholds, and the first marker has none. Of a point that
    was counted under several seeds, the longest count is drawn.

    Parameters
    ----------
    table : pandas.DataFrame
        The rates at each threshold, from `polarlab.detection`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; pyplot's current ones by default.
    y : {"uer", "false_alarms"}, default "uer"
        The rate on the vertical axis: of undetected errors, or of false alarms.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import polarlab as pl
    >>> table = pl.detection("pac:32,16", 2, list_size=4, errors=50, alarm_frames=1000)
    >>> ax = pl.plot.detection(table, pl.plot.new_figure().add_subplot())
    >>> ax.get_legend_handles_labels()[1]
    ['PAC-RM (32,16), L = 4, at 2 dB']
    """
    labels = {"uer": "undetected error rate", "false_alarms": "false alarms"}
    ax = axes(ax)
    label = labels[check_choice("y", y, labels)]
    table = joined(table)
    table = table.assign(decoder=without_thresholds(table))
    curves = table.groupby([*CURVE, "level", "channel", *SIZE], sort=False, dropna=False)
    for number, ((name, decoder, list_size, level, channel, *size), points) in enumerate(curves):
        points = _longest_count(points)
        points = points[(points[y] > 0) & (points.fer <= 30 * points.fer.min())]
        marked = points.min_confidence.clip(lower=-6) % 2 == 0  # The even thresholds, and -inf for none.
        look = series(number)
        code = name_with_size(table, name, *size).removesuffix(f" L={list_size:g}")
        setting = setting_text(decoder if table.decoder.nunique() > 1 else "", list_size)
        title = f"{code}, {setting}, at {level:g}"
        if points.ebn0_db.notna().any():
            title += " dB"
        if table.channel.nunique() > 1:
            title += f", {channel_text(channel)}"
        ax.plot(points.fer, points[y], label=literal(title), markevery=marked.tolist(), **look)
        limits = points[f"{y}_low"], points[f"{y}_high"]
        ax.fill_between(points.fer, *limits, color=look["color"], alpha=_BAND_OPACITY, linewidth=0)
        for row in points[marked & (points.fer > 1.05 * points.fer.min())].itertuples():
            place = row.fer, getattr(row, y)
            ax.annotate(f"{row.min_confidence:g}", place, (4, 3), textcoords="offset points", size="x-small")
    ax.set(xlabel="frame error rate, with the rejected frames", ylabel=label, xscale="log", yscale="log")
    ax.xaxis.set_minor_locator(LogLocator(subs=(3,)))  # The usual ones' labels collide within one decade.
    legend(ax)
    grid(ax)
    return ax


def _longest_count(points: Table) -> Table:
    """A store can hold one point of `detection` under several seeds. Only one of them makes a curve."""
    if "seed" not in points or points.seed.nunique() < 2:
        return points
    return points[points.seed == points.seed[points.frames.idxmax()]]


def channel_text(name: str) -> str:
    return _CHANNEL_TEXTS.get(name, name)


def axis_label(parameter: str, channels: list[str]) -> str:
    if channels == ["bsc"]:
        return "crossover probability of the BSC"
    if channels == ["bec"]:
        return "erasure probability of the BEC"
    label = "$E_b/N_0$ (dB)" if parameter == "ebn0_db" else "probability"
    if len(channels) == 1 and channels != ["awgn"]:
        label += f", {literal(channel_text(channels[0]))}"
    return label
