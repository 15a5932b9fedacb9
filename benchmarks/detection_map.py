"""The map of docs/detection.md: what `design(detect=True)` gains over 5G at thirty sizes, for an FER of 1e-3.

A cell that is not in benchmarks/detection/map.csv is made first, in two or three minutes, so the run resumes.
Each code is counted again on the seed 0, which played no part in the design or in its threshold.
"""

import math
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import polarlab as pl

FOLDER = Path(__file__).parent / "detection"
FER = 1e-3
SECONDS = 120
SPAN_DB = 0.4  # To a second, noisier point, which gives the slope.
CLOSE_CALL = 80, 50, 8  # Check bits turn its loss into a small gain, so it gets longer counts.
SIZES = {
    2: [(48, 24), (60, 45), (100, 15), (128, 96), (160, 56), (240, 204), (300, 150), (480, 72), (700, 420),
        (1024, 256)],
    8: [(48, 12), (64, 48), (80, 50), (108, 32), (128, 108), (216, 64), (256, 200), (432, 256), (600, 90),
        (1024, 870)],
    32: [(48, 36), (56, 20), (72, 36), (96, 72), (120, 18), (150, 100), (200, 40), (256, 128), (400, 340),
         (1024, 512)],
}  # fmt: skip


class Count(NamedTuple):
    row: pd.Series  # Of `detection`.
    needed: float  # The Eb/N0 for the FER,
    margin: float  # and the half-width of its 95% interval.


def counted(code: pl.Code, list_size: int, level: float, threshold: float, max_false_alarms: float) -> Count:
    """The rates at that level, and the Eb/N0 for the FER from a line through two points."""
    work = code.mother_length * max(list_size, 8)
    frames = round(min(400_000, max(100_000, 1.3e7 / math.sqrt(work))))  # Fewer where they are slow.
    frames *= 4 if (code.length, code.dimension, list_size) == CLOSE_CALL else 1

    def row(ebn0_db: float, frames: int, alarm_frames: int) -> pd.Series:
        table = pl.detection(
            code, ebn0_db, list_size, errors=10**9, max_frames=frames, alarm_frames=alarm_frames
        )
        return table.set_index("min_confidence").loc[threshold]

    near = row(level, frames, min(round(200 / max_false_alarms), frames // 4))
    noisier = row(level - SPAN_DB, frames // 5, 1)
    fall = math.log(noisier.fer / near.fer)
    share = math.log(noisier.fer / FER) / fall
    noise = math.hypot((1 - share) / math.sqrt(noisier.errors), share / math.sqrt(near.errors))
    return Count(near, level - SPAN_DB * (1 - share), 1.96 * SPAN_DB * noise / fall)


def cell(length: int, dimension: int, list_size: int, seconds: float = SECONDS) -> dict[str, object]:
    start = time.monotonic()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the time budget ended")
        code = pl.design(length, dimension, list_size=list_size, detect=True, time_budget=seconds)
    facts, standard = code.provenance, pl.nr(length, dimension)
    row = {"length": length, "dimension": dimension, "list_size": list_size}
    row |= {"seconds": round(time.monotonic() - start), "is_5g": code == standard}
    row |= {"check_bits": code.check_bits, "min_confidence": facts["min_confidence"], **facts["limits"]}

    level, most_alarms = facts["measured"]["ebn0_db"], facts["limits"]["max_false_alarms"]
    ours = counted(code, list_size, level, facts["min_confidence"], most_alarms)
    reported_gain = facts["gain_db"]["1e-3"] or 0
    theirs = ours
    if code != standard:
        theirs = counted(standard, list_size, round(level + reported_gain, 2), -math.inf, most_alarms)
    row |= {"ebn0_db": level, "reported_gain": reported_gain, "5g_needs": theirs.needed}
    row |= {"gain": theirs.needed - ours.needed}
    row |= {"margin": 0 if theirs is ours else math.hypot(ours.margin, theirs.margin)}
    for rate in "fer", "uer", "false_alarms":
        row |= ours.row[[rate, f"{rate}_low", f"{rate}_high"]].to_dict()
    row |= {"5g_false_alarms": theirs.row.false_alarms}
    return row | {"5g_errors": theirs.row.errors, "5g_undetected": theirs.row.undetected}


def whole_map() -> pd.DataFrame:
    path = FOLDER / "map.csv"
    rows = pd.read_csv(path).to_dict("records") if path.exists() else []
    done = {(row["length"], row["dimension"], row["list_size"]) for row in rows}
    cells = sorted((*size, list_size) for list_size, sizes in SIZES.items() for size in sizes)
    for each in cells:
        if each not in done:
            rows.append(cell(*each))
            print(rows[-1], file=sys.stderr)
            pd.DataFrame(rows).to_csv(path, index=False, float_format="%.4g")
    return pd.read_csv(path).sort_values(["list_size", "length"])


def for_the_manual(table: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for row in table.to_dict("records"):
        line = {"L": row["list_size"], "(E, K)": "({length}, {dimension})".format(**row)}
        line["5G needs, dB"] = f"{row['5g_needs']:.2f}"
        if row["is_5g"]:
            line |= dict.fromkeys(["gain, dB", "check bits", "threshold", "UER", "false alarms"], "")
            line["gain, dB"] = "5G's own code"
        else:
            line["gain, dB"] = "{gain:.2f} ± {margin:.2f}".format(**row)
            line["check bits"] = row["check_bits"]
            line["threshold"] = f"{row['min_confidence']:g}"
            line["UER"] = f"{row['uer'] / row['max_uer']:.2f}"
            line["false alarms"] = f"{row['false_alarms'] / row['max_false_alarms']:.2f}"
        lines.append(line)
    return pd.DataFrame(lines)


if __name__ == "__main__":
    print(pl.paper.analysis.markdown(for_the_manual(whole_map())))
