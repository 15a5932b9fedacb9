"""The table of `sweep`: what each family needs against the payload, and a map of its gains."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, ScalarFormatter

from polarlab.common.checks import brief, check_choice, scientific
from polarlab.common.types import Table
from polarlab.plot.curves import axis_label, channel_text
from polarlab.plot.legends import fit_type, legend
from polarlab.plot.style import GREY, Look, axes, grid, literal, series
from polarlab.simulation.identity import setting_text

QUANTITIES = "ebn0", "esn0", "gain"
_COLUMNS = {"family", "length", "dimension", "decoder", "list_size", "fer", "channel", "gain_low"}
_WIDE_RANGE = 12  # Values that span a larger ratio get a logarithmic axis.


def against_payload(table: Table, ax: Axes | None = None, y: str = "ebn0", limit: bool = True) -> Axes:
    """Draw what each family needs for one FER against the payload, with 95% intervals.

    Each family has a colour, and each length a marker and a kind of line.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `sweep`, for one FER and one channel.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; pyplot's current ones by default.
    y : {"ebn0", "esn0", "gain"}, default "ebn0"
        The Eb/N0, the Es/N0, or the gain over the first family. A channel that takes a probability has that
        in place of the Eb/N0.
    limit : bool, default True
        Whether to draw the meta-converse, which no code passes. It is known on AWGN.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import polarlab as pl
    >>> table = pl.sweep(["nr", "nested"], 48, [20, 24], fer=0.05, precision=0.3)
    >>> ax = pl.plot.against_payload(table, pl.plot.new_figure().add_subplot(), y="esn0")
    >>> ax.get_legend_handles_labels()[1]
    ['5G NR', 'nested', 'limit for that size']
    """
    points = _points(table, check_choice("y", y, QUANTITIES))
    names = list(dict.fromkeys(_curve_names(table)))  # From the whole table, so that a gain keeps its colour.
    lengths = sorted(points.length.unique())
    ax = axes(ax)
    for (name, length), curve in points.sort_values("dimension").groupby(["curve", "length"]):
        look = _look(names.index(name), lengths.index(length) if len(lengths) > 1 else names.index(name))
        ax.errorbar(curve.dimension, curve.y, curve.margin, capsize=1.5, elinewidth=0.7, **look)
    for name in filter(set(points.curve).__contains__, names):
        number = names.index(name)
        look = _look(number, number)
        _add_key(ax, literal(name), look | {"marker": "", "linestyle": "-"} if len(lengths) > 1 else look)
    if len(lengths) > 1:
        for number, length in enumerate(lengths):
            _add_key(ax, f"$E$ = {length}", _look(0, number) | {"color": GREY})
    if y == "gain":
        ax.axhline(0, color="black", linewidth=0.8)
    elif limit and points.limit.notna().any():
        _draw_limits(ax, points)
    ax.set(xlabel="payload, $K$ (bits)", ylabel=_label(table, y))
    _scale_x(ax, points.dimension)
    legend(ax)
    grid(ax)
    return ax


def gain_map(table: Table, ax: Axes | None = None, family: str | None = None) -> Axes:
    """Draw one family's gain over the first at each length and rate.

    A size that is behind by more than its interval is marked with a cross.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `sweep`, for one FER, channel, decoder and list size.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; pyplot's current ones by default.
    family : str, optional
        The family to draw, as the table calls it. By default it is the second.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import polarlab as pl
    >>> table = pl.sweep(["nr", "nested"], [48, 64], rates=0.5, fer=0.05, precision=0.3)
    >>> pl.plot.gain_map(table, pl.plot.new_figure().add_subplot()).get_title()
    'nested'
    """
    points = _points(table, "gain")
    family = check_choice("family", family or points.family.iloc[0], list(points.family.unique()))
    points = points[points.family == family]
    if points.curve.nunique() > 1:
        raise ValueError(
            "table has several decoders or list sizes; choose one, as in table[table.list_size == 8]"
        )
    rates = points.dimension / points.length
    ax = axes(ax)
    dots = ax.scatter(
        points.length, rates, 60, points.y, cmap="RdBu", norm=CenteredNorm(), edgecolors="0.3", linewidths=0.5
    )
    bar = ax.figure.colorbar(dots, ax=ax, label=_label(table, "gain"))
    behind = points.y + points.margin < 0
    if behind.any():
        ax.plot(points.length[behind], rates[behind], "x", color="black", label="behind")
        legend(ax)
    ax.set(xlabel="bits sent, $E$", ylabel="rate, $K/E$", ylim=(0, 1), title=literal(family))
    _scale_x(ax, points.length)
    fit_type(ax)
    fit_type(bar.ax)
    grid(ax)
    return ax


def _points(table: Table, quantity: str) -> Table:
    """The rows that can be drawn, with the columns `curve`, `y`, `margin` and `limit`."""
    if not set(getattr(table, "columns", [])) >= _COLUMNS:
        raise ValueError(
            f"table is {brief(type(table).__name__)} without the columns of sweep; give its result"
        )
    if table.fer.nunique() > 1 or table.channel.nunique() > 1:
        raise ValueError("table has several FERs or channels; choose one, as in table[table.fer == 1e-3]")
    points = table.assign(curve=_curve_names(table), limit=np.nan)
    if quantity == "gain":
        gain = table.gain_db if "gain_db" in table else table.gain_probability
        points = points.assign(y=gain, margin=table.gain_high - gain)
    elif "probability" in table:
        if quantity == "esn0":
            raise ValueError("y is 'esn0', but this channel takes a probability; leave y (--axis) out")
        points = points.assign(y=table.probability, margin=table.probability_high - table.probability)
    else:
        shift = table.esn0_db - table.ebn0_db if quantity == "esn0" else 0
        margin = table.ebn0_high - table.ebn0_db
        points = points.assign(y=table.ebn0_db + shift, margin=margin, limit=table.limit_db + shift)
    if points.y.isna().all():
        needs = "a gain, which takes two families with a size in common" if quantity == "gain" else "a level"
        raise ValueError(f"no row of the table has {needs}")
    return points.dropna(subset="y")


def _curve_names(table: Table) -> list[str]:
    settings = list(map(setting_text, table.decoder, table.list_size))
    if len(set(settings)) == 1:
        return list(map(str, table.family))
    return [f"{family}, {setting}" for family, setting in zip(table.family, settings, strict=True)]


def _look(colour_number: int, marker_number: int) -> Look:
    colours = series(colour_number)
    return series(marker_number) | {
        "color": colours["color"],
        "markerfacecolor": colours["markerfacecolor"],
        "markersize": 3.5,
    }


def _add_key(ax: Axes, label: str, look: Look) -> None:
    """An entry of the legend, with no data."""
    ax.add_line(Line2D([], [], label=label, **look))


def _draw_limits(ax: Axes, points: Table) -> None:
    """Each has its length's marker, since a longer code may well pass a shorter one's limit."""
    look = Look(color="black", linestyle=":", linewidth=0.8, markersize=2.5)
    sizes = points.drop_duplicates(["length", "dimension"]).sort_values("dimension")
    for number, (_, curve) in enumerate(sizes.groupby("length")):
        ax.plot(curve.dimension, curve.limit, **look | {"marker": series(number)["marker"]})
    _add_key(ax, "limit for that size", look)


def _scale_x(ax: Axes, values: Table) -> None:
    if values.max() < _WIDE_RANGE * values.min():
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        return
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter(ScalarFormatter())
    ax.xaxis.set_minor_formatter(NullFormatter())


def _label(table: Table, quantity: str) -> str:
    """In two lines, which fit one column of a paper."""
    first = table.iloc[0]
    at = f"at an FER of {scientific(first.fer)}"
    if quantity == "gain":
        return f"gain over {literal(first.family)}{' (dB)' if 'gain_db' in table else ''}\n{at}"
    if "probability" in table:
        return f"{axis_label('probability', [first.channel])}\n{at}"
    channel = "" if first.channel == "awgn" else f", {literal(channel_text(first.channel))}"
    if quantity == "esn0":
        return f"$E_s/N_0$ (dB){channel or ', QPSK'}\n{at}"
    return f"$E_b/N_0$ (dB){channel}\n{at}"
