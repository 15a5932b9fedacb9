"""Measure the shipped families beside 5G's codes: `JOB...`, of those in `JOBS`.

Each job adds a size at a time to figures/data/nested-JOB.csv, and skips the sizes that are there. Delete the
file after a change to the tables.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import polarlab as pl
from polarlab.codes.nested import crc_bits_of_5g

DATA = Path(__file__).resolve().parent.parent / "figures" / "data"
SEED = 7001  # No training has seen its frames.
COLUMNS = {128: (30, 144), 256: (129, 288), 512: (257, 576), 1024: (513, 1087)}  # Their lengths.
PER_COLUMN = 24
EIGHT_BITS = "8,8,8,0.25,table"  # For the channel too, since 6 bits clip short codes of a high rate.


def sizes() -> list[tuple[int, int, int]]:
    """The column, length and payload of each size. The rates cover 0.15 to 0.85 evenly in each column.

    A column is 5G's mother length, and 128 stands for the shorter ones too. The lengths end in 5, so they are
    neither trained on nor the shortest size of a row of the detection table.
    """
    random = np.random.default_rng(SEED)
    drawn = []
    for column, (shortest, longest) in COLUMNS.items():
        lengths = [length for length in range(shortest, longest + 1) if length % 10 == 5]
        for rate in np.linspace(0.15, 0.85, PER_COLUMN):
            candidates = [(length, round(rate * length)) for length in random.permutation(lengths).tolist()]
            drawn.append(next((column, *size) for size in candidates if column_of(*size) == column))
    return drawn


def column_of(length: int, payload: int) -> int | None:
    try:
        return max(pl.nr(length, payload).mother_length, 128)
    except ValueError:
        return None


def gains(length: int, payload: int) -> pd.DataFrame:
    """With the two textbook orders under the same register and 5G's rate matching."""
    rivals = [pl.Family(pl.order_5g(1024), name="5G's order"), pl.Family(pl.order_pw(1024), name="PW order")]
    ours = pl.sweep(["nr", "nested"], length, payload, precision=0.03, seed=SEED)
    theirs = pl.sweep(["nr", *rivals], length, payload, precision=0.07, seed=SEED)
    return pd.concat([ours, theirs[1:]])


def deep(length: int, payload: int) -> pd.DataFrame:
    return pl.sweep(["nr", "nested"], length, payload, fer=1e-6, precision=0.07, seed=SEED)


def detect(
    length: int, payload: int, precision: float = 0.05, list_size: int = 8, arithmetic: str | None = None
) -> pd.DataFrame:
    """With the family's undetected errors and false alarms, at the level that it needs."""
    receiver = {"list_size": list_size, "arithmetic": arithmetic}
    decoder = "scl" if arithmetic else "scl-exact"  # Also where a size has no threshold.
    options = {"decoder": decoder, "precision": precision, "seed": SEED}
    table = pl.sweep(["nr", "nested-detect"], length, payload, **options, **receiver)
    counts = {"errors": 10**6, "max_frames": 100_000, "alarm_frames": 30_000, "seed": SEED + 1}
    code = pl.load_code(f"nested-detect:{length},{payload}")
    rates = pl.detection(code, table.ebn0_db[1], **counts, **receiver)
    row = rates.set_index("min_confidence").loc[code.provenance["min_confidence"]]
    for rate in "uer", "false_alarms":
        for column in rate, f"{rate}_low", f"{rate}_high":
            table.loc[1, column] = row[column]
    return table


def receivers(length: int, payload: int) -> pd.DataFrame:
    """The detecting family with its own thresholds, under receivers that they were not counted for."""
    others = {"list_size": 2}, {"list_size": 32}, {"arithmetic": EIGHT_BITS}
    return pd.concat([detect(length, payload, precision=0.07, **other) for other in others])


def undetected(length: int, payload: int) -> pd.DataFrame:
    """The undetected errors of both codes, counted. With 5G's CRC, the confidence does not tell them."""
    table = pl.sweep(["nr", "nested-detect"], length, payload, decoder="scl-exact", precision=0.1, seed=SEED)
    frames = 300_000 if payload < 20 else 3_000_000  # The short CRC lets 32 times as many through.
    for at, name in enumerate(["nr", "nested-detect"]):
        code = pl.load_code(f"{name}:{length},{payload}")
        counts = {"errors": frames, "max_frames": frames, "alarm_frames": 100, "seed": SEED + 1}
        rates = pl.detection(code, table.ebn0_db[at], 8, **counts).set_index("min_confidence")
        row = rates.loc[code.provenance.get("min_confidence", -np.inf)]
        table.loc[at, ["errors", "undetected"]] = row.errors, row.undetected
    return table


def lists(length: int, payload: int) -> pd.DataFrame:
    return pl.sweep(["nr", "nested"], length, payload, list_size=[2, 32], seed=SEED)


def integers(length: int, payload: int) -> pd.DataFrame:
    return pl.sweep(["nr", "nested"], length, payload, arithmetic=EIGHT_BITS, seed=SEED)


def designs(length: int, payload: int) -> pd.DataFrame:
    """Against a design for that one size, with its own guard."""
    code = pl.design(length, payload, list_size=8, time_budget=40).renamed(f"design ({length},{payload})")
    return pl.sweep(["nested", lambda *_: code], length, payload, precision=0.03, seed=SEED)


def every(stride: int) -> list[tuple[int, int, int]]:
    return sizes()[stride // 2 :: stride]


def with_5gs_crc() -> list[tuple[int, int, int]]:
    family = pl.load_family("nested-detect")
    return [each for each in sizes() if family.code(*each[1:]).check_bits == crc_bits_of_5g(each[2])]


# Each job, and what draws its sizes.
JOBS: dict[str, tuple[Callable[[int, int], pd.DataFrame], Callable[[], list[tuple[int, int, int]]]]] = {
    "gains": (gains, partial(every, 1)),
    "deep": (deep, partial(every, 1)),
    "detect": (detect, partial(every, 1)),
    "receivers": (receivers, partial(every, 12)),
    "undetected": (undetected, with_5gs_crc),
    "lists": (lists, partial(every, 3)),
    "integers": (integers, partial(every, 3)),
    "designs": (designs, partial(every, 6)),
}


def run(job: str) -> None:
    measure, its_sizes = JOBS[job]
    path = DATA / f"nested-{job}.csv"
    table = pd.read_csv(path) if path.exists() else pd.DataFrame(columns=["length", "dimension"])
    for column, length, payload in its_sizes():
        if not ((table.length == length) & (table.dimension == payload)).any():
            rows = measure(length, payload).assign(column=column)
            table = pd.concat([table, rows]) if len(table) else rows
            table.to_csv(path, index=False, float_format="%.4g")
    groups = table.dropna(subset="gain_db").groupby(["family", "decoder", "list_size", "column"])
    print(groups.gain_db.agg(["mean", "min", "count"]).round(2))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        run(name)
