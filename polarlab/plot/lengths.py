"""What codes need for one FER, against their length."""

from matplotlib.axes import Axes

from polarlab.common.checks import warn
from polarlab.common.types import Table
from polarlab.files.tables import SIZE
from polarlab.plot.curves import axis_label, channel_text
from polarlab.plot.legends import legend
from polarlab.plot.style import axes, grid, literal, series
from polarlab.simulation.identity import family, setting_text


def against_length(table: Table, ax: Axes | None = None) -> Axes:
    """Draw the Eb/N0 that codes need for one FER against their length, with 95% intervals.

    Codes whose names differ only in their size, such as "5G NR (64,32)" and "5G NR (128,64)", form one
    curve. A column `curve`, as in `paper.lengths.over_lengths`, names the curves instead.

    Parameters
    ----------
    table : pandas.DataFrame
        What each code needs, from `sweep` or `required_ebn0`: Eb/N0 in dB, or the channel's probability.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; pyplot's current ones by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the table lacks the columns of `required_ebn0`, or no row has both a length and a crossing.

    Examples
    --------
    >>> import polarlab as pl
    >>> table = pl.simulate(["pac:32,16", "pac:64,32"], [0, 1, 2, 3], list_size=4, errors=20)
    >>> ax = pl.plot.against_length(pl.required_ebn0(table, 0.05), pl.plot.new_figure().add_subplot())
    >>> ax.get_legend_handles_labels()[1], ax.lines[0].get_xdata().tolist()
    (['PAC-RM'], [32, 64])
    """
    level, high = _level_columns(table)
    drawn = table.dropna(subset=["length", level])
    if drawn.empty:
        raise ValueError(
            "no curve of the table crosses that FER; simulate more levels, or ask for another FER"
        )
    if len(drawn) < len(table):
        warn(
            f"{len(table) - len(drawn)} of {len(table)} rows have no length or no crossing, and are not drawn"
        )
    if "curve" not in drawn:
        drawn = drawn.assign(curve=_curve_names(drawn))
    ax = axes(ax)
    for number, (name, points) in enumerate(drawn.groupby("curve", sort=False)):
        points = points.sort_values("length")
        x = points.length
        y = points[level]
        if name == "meta-converse":
            ax.fill_between(x, y.min() - 0.2, y, color="0.88", zorder=0, label="no code (meta-converse)")
        elif name == "RCU bound":
            ax.plot(x, y, ":", color="black", linewidth=1.2, label=name)
        else:
            ax.errorbar(
                x, y, points[high] - y, label=literal(name), capsize=2, elinewidth=0.8, **series(number)
            )
    if level == "ebn0_db":
        lowest = min(drawn.ebn0_db.min() - 0.2, (2 * drawn.ebn0_db - drawn.ebn0_high).min())
        ax.set(ylabel="$E_b/N_0$ needed (dB)", ylim=(lowest, None))
    else:
        ax.set(ylabel=axis_label(level, drawn.channel.unique().tolist()))
    ax.set(xlabel="bits sent, $E$")
    legend(ax)
    grid(ax)
    return ax


def _level_columns(table: Table) -> tuple[str, str]:
    """The columns of the level that is needed, and of its interval's upper end."""
    columns = set(getattr(table, "columns", []))
    for level, high in ("ebn0_db", "ebn0_high"), ("probability", "probability_high"):
        if {level, high} <= columns:
            if "length" not in columns:
                raise ValueError("table has no column length; add the codes' sizes with table.assign")
            return level, high
    raise ValueError("table does not say what each code needs; give that of sweep or required_ebn0")


def _curve_names(table: Table) -> list[str]:
    """A name for each row, such that no curve has two points at one length."""
    columns = ["code", "decoder", "list_size", "channel", "rate", *SIZE]
    table = table.reindex(columns=columns).reset_index(drop=True)
    names = table.apply(lambda row: family(row.code, row.length, row.dimension) or "code", axis=1)
    settings = table.apply(lambda row: setting_text(row.decoder, row.list_size), axis=1)
    for part in settings, table.channel.map(channel_text):
        if part.nunique() > 1:
            names = names.where(part == "", names + ", " + part)
    rates = table.rate.fillna(table.dimension / table.length).map(", rate {:.2g}".format)
    dimensions = table.dimension.map(", K = {:.0f}".format)
    for _, rows in table.groupby(names):
        if rows.groupby("length").dimension.nunique().max() > 1:
            fewest_curves = min(rates[rows.index], dimensions[rows.index], key=lambda part: part.nunique())
            names[rows.index] += fewest_curves
    repeats = table.groupby([names, "length"]).cumcount()
    return [f"{name} #{count + 1}" if count else name for name, count in zip(names, repeats, strict=True)]
