"""Designs beside the standard's code and the limits, over a range of lengths."""

import math
from collections.abc import Iterable

from polarlab.bounds.limits import ebn0_limit, meta_converse, rcu
from polarlab.codes.code import Code
from polarlab.codes.nr import nr
from polarlab.common.types import Table
from polarlab.simulation.comparison import required_ebn0
from polarlab.simulation.counting import simulate
from polarlab.tuning.design import design


def needed(code: Code, list_size: int, fer: float, errors: int = 200, seed: int = 0) -> list[float]:
    """The Eb/N0 at which a code reaches an FER that can be counted, and its 95% interval."""
    first = round(ebn0_limit(code.length, code.dimension, fer), 1)
    levels = [first + step / 5 for step in range(40)]
    table = simulate(code, levels, list_size, errors=errors, target_fer=fer, seed=seed, progress=False)
    return required_ebn0(table, fer).iloc[0, -3:].tolist()


def over_lengths(lengths: Iterable[int], rate: float, list_size: int, fer: float, seconds: float) -> Table:
    """A row for each length and curve. Each design is chosen for the list size within `seconds`, whatever
    its floor."""
    import pandas as pd

    rows = []
    for length in lengths:
        size = length, round(rate * length)
        codes = {"5G uplink": nr(*size)}
        for label, crc in ("design", 0), ("design with crc=8", 8):
            codes[label] = design(
                *size, list_size=list_size, crc=crc, max_floor=math.inf, time_budget=seconds, progress=False
            )
        for label, code in codes.items():
            facts = [code.provenance.get(name) for name in ("pattern", "threshold")]
            rows.append([label, *size, *needed(code, list_size, fer), *facts])
        for label, bound in ("RCU bound", rcu), ("meta-converse", meta_converse):
            rows.append([label, *size, ebn0_limit(*size, fer, bound)])
    levels = ["ebn0_db", "ebn0_low", "ebn0_high"]
    return pd.DataFrame(rows, columns=["curve", "length", "dimension", *levels, "pattern", "threshold"])
