"""Tables of counts, their intervals, and what follows from them."""

import math
import re
from collections import Counter
from collections.abc import Callable

from polarlab.common.files import write_atomically
from polarlab.common.types import PathLike, Table
from polarlab.simulation.batches import Counts, Point

CURVE = ["code", "decoder", "list_size"]
COLUMNS = [*CURVE, "ebn0_db", "frames", "errors", "fer", "fer_low", "fer_high"]
COLUMNS += ["bit_errors", "ber", "ml_errors", "work", "length", "dimension", "seed", "channel"]
ESTIMATE_COLUMNS = [*CURVE, "ebn0_db", "fer", "fer_low", "fer_high", "method", "ml_fer", "loss_fer"]
ESTIMATE_COLUMNS += ["floor_weight", "note", "runs", "frames", "errors", "length", "dimension", "seed"]
_FORMULA = r"'*+(?:\s*+[=+\-@]|[\t\r])"  # The start of a name, after any apostrophes of its own.
_QUOTE, _PLACE = '"', "\ue000name\ue000"

Row = dict[str, str | float]


def interval(errors: int, frames: int, confidence: float = 0.95) -> tuple[float, float]:
    """The Clopper-Pearson interval of an error rate.

    >>> [round(limit, 5) for limit in interval(0, 1000)]
    [0.0, 0.00368]
    """
    from scipy.special import betainc, betaincc

    tail = (1 - confidence) / 2
    low = _root(lambda p: betainc(errors, frames - errors + 1, p) - tail) if errors else 0.0
    high = _root(lambda p: tail - betaincc(errors + 1, frames - errors, p)) if errors < frames else 1.0
    return low, high


def _root(rising: Callable[[float], float]) -> float:
    """The rate at which a function passes 0. SciPy's own inverse is far off for some counts, such as 1000."""
    from scipy.optimize import brentq

    return math.exp(brentq(lambda x: rising(math.exp(x)), -100, 0, xtol=1e-14))


def agreement(errors: int, frames: int, other_errors: int, other_frames: int) -> float:
    """The p-value of an exact binomial test (Fisher's) that two counts come from one error rate."""
    from scipy.stats import hypergeom

    law = hypergeom(frames + other_frames, frames, errors + other_errors)
    return float(min(1, 2 * min(law.cdf(errors), law.sf(errors - 1))))


def point_row(point: Point) -> Row:
    code = point.code
    row: Row = {"code": code.name, "decoder": point.decoder, "list_size": point.list_size}
    row |= {point.channel.parameter: point.ebn0_db, "channel": point.channel.name}
    row |= {"seed": point.seed, "fingerprint": code.fingerprint}
    return row | {"length": code.length, "dimension": code.dimension}


def result_row(point: Point, counts: Counts) -> Row:
    code, frames, (low, high) = point.code, counts.frames, interval(counts.errors, counts.frames)
    rates = {"fer": counts.errors / frames, "fer_low": low, "fer_high": high}
    rates["ber"] = counts.bit_errors / frames / code.dimension
    rates["work"] = counts.visits / frames / max(code.mother_length, 8) if counts.visits else math.nan
    row = point_row(point) | counts._asdict() | rates
    return row if code.check_bits else {name: row[name] for name in row if name != "undetected"}


def as_table(rows: list[Row], columns: list[str] = COLUMNS) -> Table:
    """The rows as a DataFrame, in which different codes of one name are numbered."""
    import pandas as pd

    columns = columns + [name for name in ("probability", "undetected") if any(name in row for row in rows)]
    seen: Counter[str | float] = Counter()
    labels = {}
    for name, fingerprint in dict.fromkeys((row["code"], row["fingerprint"]) for row in rows):
        seen[name] += 1
        labels[name, fingerprint] = name if seen[name] == 1 else f"{name} #{seen[name]}"
    return pd.DataFrame(
        [row | {"code": labels[row["code"], row["fingerprint"]]} for row in rows], columns=columns
    )


def to_csv(table: Table, path: PathLike | None = None) -> str:
    """CSV in which a name that a spreadsheet would run as a formula gets a leading apostrophe."""
    names = [re.sub(f"^(?={_FORMULA})", "'", str(name)) for name in table["code"]]
    names = [
        f'"{name.replace(_QUOTE, 2 * _QUOTE)}"' if re.search('[",\r\n]|^ *[#%]', name) else name
        for name in names
    ]
    # The csv module would leave a lone carriage return unquoted, so the names go in afterwards.
    header, *lines = table.assign(code=_PLACE).to_csv(index=False, lineterminator="\n").split(_PLACE)
    text = header + "".join(name + line for name, line in zip(names, lines, strict=True))
    if path is not None:
        write_atomically(path, text.encode())
    return text


def unguarded(cell: str) -> str:
    """A name without the apostrophe that `to_csv` gave it."""
    return re.sub(f"^'(?={_FORMULA})", "", cell)
