"""Tables of counts, their intervals, and what follows from them."""

import math
from collections import Counter
from typing import Any

import numpy as np

from polarlab.common.checks import check_number
from polarlab.common.files import write_atomically
from polarlab.common.types import PathLike, Table
from polarlab.simulation.batches import Counts, Point

CURVE = ["code", "decoder", "list_size"]
COLUMNS = [*CURVE, "ebn0_db", "frames", "errors", "fer", "fer_low", "fer_high"]
COLUMNS += ["bit_errors", "ber", "ml_errors", "work", "length", "dimension", "seed"]


def interval(errors: int, frames: int, confidence: float = 0.95) -> tuple[float, float]:
    """The Clopper-Pearson interval of an error rate.

    >>> [round(limit, 5) for limit in interval(0, 1000)]
    [0.0, 0.00368]
    """
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    low = betaincinv(errors, frames - errors + 1, tail) if errors else 0
    high = betaincinv(errors + 1, frames - errors, 1 - tail) if errors < frames else 1
    return float(low), float(high)


def agreement(errors: int, frames: int, other_errors: int, other_frames: int) -> float:
    """The p-value of an exact binomial test (Fisher's) that two counts come from one error rate."""
    from scipy.stats import hypergeom

    law = hypergeom(frames + other_frames, frames, errors + other_errors)
    return float(min(1, 2 * min(law.cdf(errors), law.sf(errors - 1))))


def result_row(point: Point, counts: Counts) -> dict[str, Any]:
    code, (frames, errors, bit_errors, ml_errors, visits) = point.code, counts
    work = visits / frames / max(code.length, 8) if visits else math.nan
    values = [code.name, point.decoder, point.list_size, point.ebn0_db, frames, errors, errors / frames]
    values += [*interval(errors, frames), bit_errors, bit_errors / frames / code.dimension, ml_errors, work]
    row = dict(zip(COLUMNS, [*values, code.length, code.dimension, point.seed], strict=True))
    return row | {"fingerprint": code.fingerprint}


def as_table(rows: list[dict[str, Any]]) -> Table:
    """The rows as a DataFrame, in which different codes of one name are numbered."""
    import pandas as pd

    seen: Counter[str] = Counter()
    labels = {}
    for name, fingerprint in dict.fromkeys((row["code"], row["fingerprint"]) for row in rows):
        seen[name] += 1
        labels[name, fingerprint] = name if seen[name] == 1 else f"{name} #{seen[name]}"
    return pd.DataFrame(
        [row | {"code": labels[row["code"], row["fingerprint"]]} for row in rows], columns=COLUMNS
    )


def to_csv(table: Table, path: PathLike | None = None) -> str:
    """CSV in which a name that a spreadsheet would run as a formula gets a leading apostrophe."""
    names = table["code"].astype(str).str.replace(r"^(?=\s*[=+\-@]|[\t\r])", "'", regex=True)
    text = table.assign(code=names).to_csv(index=False, lineterminator="\n")
    if path is not None:
        write_atomically(path, text.encode())
    return text


def required_ebn0(table: Table, fer: float) -> Table:
    """The Eb/N0 at which each curve crosses `fer`, with a 95% interval.

    It interpolates log FER between the two points around the crossing. The interval covers the counts'
    noise, not the curve's bend. A curve that does not cross gives NaN.
    """
    import pandas as pd

    target, rows = math.log(check_number("fer", fer, 1e-300, 1)), []
    for key, curve in table[table.errors > 0].sort_values("ebn0_db").groupby(CURVE, sort=False):
        x, y, variance = (
            curve.ebn0_db.to_numpy(),
            np.log(curve.fer.to_numpy()),
            (1 - curve.fer) / curve.errors,
        )
        middle = margin = math.nan
        for i in np.flatnonzero((y[:-1] >= target) & (y[1:] <= target) & (y[:-1] > y[1:]))[:1]:
            share, slope = (y[i] - target) / (y[i] - y[i + 1]), (y[i] - y[i + 1]) / (x[i + 1] - x[i])
            middle = x[i] + share * (x[i + 1] - x[i])
            margin = (
                1.96
                * math.sqrt((1 - share) ** 2 * variance.iloc[i] + share**2 * variance.iloc[i + 1])
                / slope
            )
        rows.append([*key, middle, middle - margin, middle + margin])
    return pd.DataFrame(rows, columns=[*CURVE, "ebn0_db", "ebn0_low", "ebn0_high"])


def gain(table: Table, fer: float, over: str) -> Table:
    """How many dB less each code needs at `fer` than the code named `over` with the same decoder and list.

    The interval takes the two curves as independent. They share their noise, so it errs on the wide side.
    """
    if over not in set(table.code):
        raise ValueError(f"over is {over!r}; name one of {', '.join(table.code.unique())}")
    needed = required_ebn0(table, fer)
    both = needed[needed.code != over].merge(
        needed[needed.code == over], on=CURVE[1:], suffixes=("", "_over")
    )
    middle = both.ebn0_db_over - both.ebn0_db
    margin = np.hypot(both.ebn0_high - both.ebn0_db, both.ebn0_high_over - both.ebn0_db_over)
    return both[CURVE].assign(gain_db=middle, gain_low=middle - margin, gain_high=middle + margin)
