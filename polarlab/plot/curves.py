"""Error-rate curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from polarlab.bounds.error_rate import normal_approximation
from polarlab.common.types import Table
from polarlab.plot.style import axes, grid, literal, series
from polarlab.simulation.results import CURVE


def rates(ax: Axes, x: Any, points: Table, label: str, look: dict[str, Any]) -> None:
    """Rates with their intervals. A point without errors is an arrow down from its upper bound."""
    x, seen = np.asarray(x, dtype=float), (points.fer > 0).to_numpy()
    spans = np.nan_to_num(np.array([points.fer - points.fer_low, points.fer_high - points.fer], dtype=float))
    ax.plot(x[seen], points.fer[seen], label=literal(label), **look)
    ax.errorbar(
        x[seen], points.fer[seen], spans[:, seen], fmt="none", ecolor=look["color"], elinewidth=0.8, capsize=2
    )
    if not seen.all():
        tops = points.fer_high[~seen].to_numpy(dtype=float)
        ax.errorbar(x[~seen], tops, tops / 2, fmt="_", uplims=True, color=look["color"], elinewidth=0.8)
    ax.set_yscale("log")


def fer(
    table: Table | list[Table], ax: Axes | None = None, limit: bool = True, order: Sequence[str] = ()
) -> Axes:
    """FER against Eb/N0 with 95% intervals, from one or several tables of `simulate` or `load_curve`.

    With `limit`, and codes of one size, it adds the normal approximation. A code named in `order` takes
    its look from its place there, so that it looks the same in several panels.
    """
    ax, table = axes(ax), pd.concat(table if isinstance(table, list) else [table], ignore_index=True)
    if missing := {*CURVE, "ebn0_db", "fer", "fer_low", "fer_high"} - set(table):
        raise ValueError(f"table lacks the column {min(missing)}; give one from simulate or load_curve")
    settings = {key: _setting(*key) for key in zip(table.decoder, table.list_size, strict=True)}
    shared = len(set(settings.values())) == 1
    for number, ((name, *setting), curve) in enumerate(table.groupby(CURVE, sort=False, dropna=False)):
        curve = curve.sort_values("ebn0_db")
        label = ", ".join(filter(None, [str(name), "" if shared else _setting(*setting)]))
        rates(ax, curve.ebn0_db, curve, label, series(order.index(name) if name in order else number))
    sizes = table.reindex(columns=["length", "dimension"]).dropna().drop_duplicates()
    if limit and len(sizes) == 1:
        bottom, top = ax.get_ylim()
        levels = np.linspace(*ax.get_xlim(), 60).clip(-30, 60)
        limits = [normal_approximation(*sizes.iloc[0], ebn0_db=level) for level in levels]  # type: ignore[misc]
        ax.plot(levels, limits, ":", color="black", linewidth=1.2, label="normal approximation")
        ax.set(
            xlim=(levels[0], levels[-1]),
            ylim=(bottom / (8 if len(ax.get_legend_handles_labels()[0]) < 5 else 2), min(2 * top, 1)),
        )
    ax.set(xlabel="$E_b/N_0$ (dB)", ylabel="frame error rate", yscale="log")
    if shared:
        ax.set_title(literal(next(iter(settings.values()))), fontsize="medium")
    if len(table):
        ax.legend(fontsize="small", loc="best")
    grid(ax)
    return ax


def _setting(decoder: str, list_size: float) -> str:
    name = {"scl": "SCL", "scl-exact": "exact SCL"}.get(decoder, decoder)
    return ", ".join(filter(None, [name, "" if pd.isna(list_size) else f"L = {list_size:g}"]))
