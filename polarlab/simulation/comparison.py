"""What follows from curves: the Eb/N0 that each needs for an FER, and its gain over another."""

import math

import numpy as np

from polarlab.common.checks import check_number
from polarlab.common.types import Table
from polarlab.simulation.results import CURVE

_NEEDED = ["ebn0_db", "ebn0_low", "ebn0_high"]


def joined(tables: Table | list[Table]) -> Table:
    """One table from one or several of `simulate`, `estimate` and `load_curve`.

    It has the column `estimated`, and those of the intervals.
    """
    import pandas as pd

    parts = list(tables) if isinstance(tables, list | tuple) else [tables]
    if not parts or not all(isinstance(part, pd.DataFrame) for part in parts):
        raise ValueError("table is not a table or a list of them; give those of simulate or estimate")
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    if missing := {*CURVE, "ebn0_db", "fer"} - set(table):
        raise ValueError(
            f"table lacks the column {min(missing)}; give one from simulate, estimate or load_curve"
        )
    table = table.reindex(
        columns=table.columns.union(["method", "errors", "fer_low", "fer_high"], sort=False)
    )
    return table.assign(estimated=table.method == "estimate")


def sharpest(curve: Table) -> Table:
    """A curve by rising Eb/N0. Of several points at one Eb/N0, that with the narrowest interval stays."""
    width = (curve.fer_high - curve.fer_low).astype(float) / curve.fer
    return curve.assign(width=width).sort_values(["ebn0_db", "width"]).drop_duplicates("ebn0_db")


def required_ebn0(table: Table | list[Table], fer: float) -> Table:
    """The Eb/N0 at which each curve crosses `fer`, with a 95% interval.

    It interpolates log FER between the two points around the crossing. The interval covers the points'
    noise, not the curve's bend, and is NaN for points that have none. A curve that does not cross gives NaN.
    """
    import pandas as pd

    target, points = math.log(check_number("fer", fer, 1e-300, 1)), joined(table)
    curves = points[points.fer > 0].sort_values("ebn0_db").groupby(CURVE, sort=False, dropna=False)
    rows = [[*key, *_crossing(sharpest(curve), target)] for key, curve in curves]
    return pd.DataFrame(rows, columns=[*CURVE, *_NEEDED])


def _crossing(curve: Table, target: float) -> tuple[float, float, float]:
    x, y = curve.ebn0_db.to_numpy(float), np.log(curve.fer.to_numpy(float))
    crossings = np.flatnonzero((y[:-1] >= target) & (y[1:] <= target) & (y[:-1] > y[1:]))
    if not len(crossings):
        return math.nan, math.nan, math.nan
    i = crossings[0]
    share, slope = (y[i] - target) / (y[i] - y[i + 1]), (y[i] - y[i + 1]) / (x[i + 1] - x[i])
    first, second = _log_margins(curve.iloc[i : i + 2]) * [1 - share, share]
    # The same runs give both points of an estimate, so their errors add. Counts are independent.
    margin = first + second if curve.estimated.iloc[i : i + 2].all() else math.hypot(first, second)
    middle = x[i] + share * (x[i + 1] - x[i])
    return middle, middle - margin / slope, middle + margin / slope


def _log_margins(points: Table) -> np.ndarray:
    """How far ln FER may be off, at 95%."""
    fer, low, high, errors = points[["fer", "fer_low", "fer_high", "errors"]].to_numpy(float).T
    with np.errstate(divide="ignore"):
        from_interval = np.maximum(np.log(high / fer), np.log(fer / low))
        return np.where(np.isnan(errors), from_interval, 1.96 * np.sqrt((1 - fer) / errors))


def gain(table: Table | list[Table], fer: float, over: str) -> Table:
    """How many dB less each code needs at `fer` than the code named `over` with the same decoder and list.

    A loaded curve that names no decoder or list size is compared with any. The interval takes the two
    curves as independent. Counted ones share their noise, so it errs on the wide side.
    """
    points = joined(table)
    if over not in set(points.code):
        raise ValueError(f"over is {over!r}; name one of {', '.join(map(str, points.code.unique()))}")
    needed = required_ebn0(points, fer)
    both = needed[needed.code != over].merge(needed[needed.code == over], "cross", suffixes=("", "_over"))
    for setting in CURVE[1:]:
        own, other = (both[name].mask(both[name] == "") for name in (setting, f"{setting}_over"))
        both = both.assign(**{setting: both[setting].where(own.notna(), both[f"{setting}_over"])})
        both = both[(own == other) | own.isna() | other.isna()]
    middle = both.ebn0_db_over - both.ebn0_db
    margin = np.hypot(both.ebn0_high - both.ebn0_db, both.ebn0_high_over - both.ebn0_db_over)
    gains = both[CURVE].assign(gain_db=middle, gain_low=middle - margin, gain_high=middle + margin)
    return gains.reset_index(drop=True)
