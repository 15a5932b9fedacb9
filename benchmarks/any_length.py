"""The table of docs/standard.md: designs beside 5G's uplink at L = 8, with and without error detection.

A design that is not in benchmarks/any_length/ is made first, in at most five minutes on one core.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import polarlab as pl

FOLDER = Path(__file__).parent / "any_length"
# For each size, an Eb/N0 at which none of its codes has reached an FER of 1e-3.
SIZES = {(108, 32): 2.7, (216, 64): 2.1, (432, 128): 1.7, (432, 256): 2.4, (864, 512): 2.2}


def designed(length: int, dimension: int, crc: int) -> pl.Code:
    path = FOLDER / f"{length}-{dimension}-crc{crc}.json"
    if not path.exists():
        budget = 120 if crc else 300
        code = pl.design(
            length,
            dimension,
            list_size=8,
            crc=crc,
            refine=True,
            max_floor=np.inf,
            time_budget=budget,
            workers=1,
        )
        FOLDER.mkdir(exist_ok=True)
        pl.save_code(code, path)
    return pl.load_code(path)


def needed(code: pl.Code, first: float) -> float:
    """From seed 0, which played no part in the design."""
    options = {"errors": 500, "target_fer": 1e-3, "workers": 1, "store": "any-length.sqlite"}
    table = pl.simulate(code, first + np.arange(0, 2, 0.15), 8, **options)
    found = pl.required_ebn0(table, 1e-3).ebn0_db.item()
    print(code.name, code.check_bits, round(found, 3), file=sys.stderr, flush=True)
    return found


if __name__ == "__main__":
    plain = {size: needed(designed(*size, 0), first) for size, first in SIZES.items()}
    rows = []
    for size, first in SIZES.items():
        standard, detecting = needed(pl.nr(*size), first + 0.3), needed(designed(*size, 8), first + 0.15)
        pattern = designed(*size, 0).provenance["start"]["pattern"]
        rows.append(
            [size, pattern, standard, plain[size], standard - plain[size], detecting, standard - detecting]
        )
    columns = ["(E, K)", "pattern", "5G", "design", "gain", "with crc=8", "gain at equal false alarms"]
    print(pl.paper.analysis.markdown(pd.DataFrame(rows, columns=columns).round(2)))
