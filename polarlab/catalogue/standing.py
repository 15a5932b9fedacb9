"""How the catalogue's entries stand against the best public figures that we found."""

from functools import cache

import numpy as np

from polarlab.bounds.limits import ebn0_limit, meta_converse
from polarlab.codes.names import best, entry_name
from polarlab.common.types import Array, Table
from polarlab.simulation.comparison import crossing, joined
from polarlab.simulation.results import agreement, interval

# Min-sum SCL with L = 32: Eb/N0, errors and frames. You, Wu, Liu and Zhang, barryu9/polar-subcode-design.
PUBLIC: dict[tuple[int, ...], tuple[float, int, int]] = {
    (64, 32, 32): (3.0, 554, 200_000),
    (128, 64, 32): (3.0, 599, 2_300_000),
    (256, 64, 32): (2.0, 557, 520_000),
    (256, 128, 32): (2.5, 586, 1_450_000),
    (256, 171, 32): (3.0, 569, 765_000),
    (1024, 512, 32): (1.5, 527, 95_000),
}
# More of theirs, too low for us to count on a whole catalogue. `estimate` stands against these.
PUBLIC_LOW = {
    "best:64,32,32@1e-6": (4.5, 574, 50_000_000),
    "best:128,64,32@1e-6": (4.0, 103, 50_000_000),
    "best:256,64,32@1e-6": (3.25, 44, 50_000_000),
    "best:256,128,32@1e-6": (3.25, 117, 50_000_000),
    "best:256,171,32@1e-6": (4.0, 126, 50_000_000),
    "best:1024,512,32@1e-6": (2.5, 17, 20_000_000),
    "best:1024,512,256": (1.75, 593, 1_930_000),
}
DECADES = [10.0**-power for power in range(2, 10)]


def design_ebn0(entry: tuple[int, ...]) -> float:
    return best(*entry).provenance["refine"]["ebn0_db"]


def _rate(errors: int, frames: int) -> str:
    return _with_interval(errors / frames, *interval(errors, frames))


def _with_interval(fer: float, low: float, high: float) -> str:
    mantissa, exponent = f"{fer:.2e}".split("e")
    unit = 10.0 ** int(exponent)
    return f"{mantissa}e{int(exponent)} ({low / unit:.2f}–{high / unit:.2f})"


def summary(table: Table) -> Table:
    """A row for each entry. A win or a loss is significant at 5% in a two-sided exact test."""
    import pandas as pd

    rows = []
    for entry, points in table[table.at_design].groupby(["length", "dimension", "list_size"]):
        ours = points.iloc[0]
        row = {"code": entry_name(entry), "Eb/N0": ours.ebn0_db}
        row |= {point.role: _rate(point.errors, point.frames) for point in points.itertuples()}
        row |= {"public": "", "against public": ""}
        if entry in PUBLIC:
            _, errors, frames = PUBLIC[entry]
            p = agreement(ours.errors, ours.frames, errors, frames)
            verdict = "tie" if p >= 0.05 else "win" if ours.fer < errors / frames else "loss"
            row |= {"public": _rate(errors, frames), "against public": f"{verdict} (p = {p:.1g})"}
        rows.append(row)
    return pd.DataFrame(rows)


def low_summary(table: Table) -> Table:
    """A row for each estimate of `PUBLIC_LOW`.

    It is a win if the public count is significantly above even the upper end of our interval, in a one-sided
    exact test at 5%; and a loss likewise.
    """
    import pandas as pd
    from scipy.stats import binom

    rows = []
    for ours in table.itertuples():
        _, errors, frames = PUBLIC_LOW[ours.entry]
        win, loss = (
            binom.sf(errors - 1, frames, ours.fer_high) < 0.05,
            binom.cdf(errors, frames, ours.fer_low) < 0.05,
        )
        rates = _with_interval(ours.fer, ours.fer_low, ours.fer_high), _rate(errors, frames)
        verdict = "win" if win else "loss" if loss else "tie"
        rows.append([ours.entry, ours.ebn0_db, *rates, round(ours.fer * frames / errors, 2), verdict])
    return pd.DataFrame(rows, columns=["code", "Eb/N0", "ours", "public", "ratio", "verdict"])


def reach(curves: Table) -> Table:
    """For each entry of `standings.curves`, the Eb/N0 for three FERs as "entry / 5G / meta-converse".

    The last column is its least gain over 5G at any decade from 1e-2 to 1e-9.
    """
    import pandas as pd

    rows = []
    for (length, dimension, _), panel in joined(curves).groupby(["length", "dimension", "list_size"]):
        standard = _needed(panel[panel.role == "5G"])
        for name, curve in panel[panel.role != "5G"].groupby("code"):
            row, ours = {"code": name}, _needed(curve)
            for power in 3, 6, 9:
                at, limit = DECADES.index(10.0**-power), _converse(length, dimension, 10.0**-power)
                row[f"1e-{power}"] = f"{ours[at]:.2f} / {standard[at]:.2f} / {limit:.2f}"
            rows.append(row | {"least gain": (standard - ours).min().round(2)})
    return pd.DataFrame(rows)


def _needed(curve: Table) -> Array:
    """The Eb/N0 for each decade, or NaN where the curve does not reach it."""
    return np.array([crossing(curve, fer)[0] for fer in DECADES])


@cache
def _converse(length: int, dimension: int, fer: float) -> float:
    return ebn0_limit(length, dimension, fer, meta_converse)
