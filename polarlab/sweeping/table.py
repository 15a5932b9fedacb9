"""The table of `sweep`."""

import math

import numpy as np

from polarlab.common.types import Table
from polarlab.files.tables import Row
from polarlab.running.points import point_row
from polarlab.sweeping.counted import CountedLevel
from polarlab.sweeping.estimated import EstimatedLevel
from polarlab.sweeping.members import Member

Level = CountedLevel | EstimatedLevel


def level_row(member: Member, level: Level, fer: float, limit_db: float) -> Row:
    curve = level.curve
    channel = curve.channel
    middle, low, high = level.needed or (math.nan,) * 3
    point = point_row(curve)
    row: Row = {"family": member.family, "code": curve.code.name, "decoder": curve.decoder.name}
    row |= {column: point[column] for column in ("list_size", "length", "dimension")}
    row["rate"] = member.rate
    if channel.parameter == "ebn0_db":
        row |= {"ebn0_db": middle, "ebn0_low": low, "ebn0_high": high}
        row["esn0_db"] = middle + 10 * math.log10(channel.bits_per_symbol * curve.code.rate)
        row["limit_db"] = limit_db
    else:
        row |= {"probability": middle, "probability_low": low, "probability_high": high}
    row["min_confidence"] = math.nan if curve.decoder.min_confidence is None else curve.decoder.min_confidence
    row |= {"fer": fer, "method": level.method, "frames": level.frames, "note": level.note}
    return row | {"channel": channel.name, "bits_per_symbol": channel.bits_per_symbol, "seed": curve.seed}


def table_with_gains(rows: list[Row]) -> Table:
    """With each row's gain over the first family's code of its size, under the same decoder."""
    import pandas as pd

    table = pd.DataFrame(rows)
    in_db = "ebn0_db" in table
    level, high = ("ebn0_db", "ebn0_high") if in_db else ("probability", "probability_high")
    setting = ["length", "dimension", "decoder", "list_size"]
    is_first = table.family == table.family[0]
    theirs = table[setting].merge(table[is_first].drop_duplicates(setting), how="left", on=setting)
    gain = (theirs[level] - table[level]).mask(is_first) * (1 if in_db else -1)
    margin = np.hypot(table[high] - table[level], theirs[high] - theirs[level])
    gains = {
        "gain_db" if in_db else "gain_probability": gain,
        "gain_low": gain - margin,
        "gain_high": gain + margin,
    }
    at = list(table).index("min_confidence")
    return pd.concat([table.iloc[:, :at], pd.DataFrame(gains), table.iloc[:, at:]], axis=1)
