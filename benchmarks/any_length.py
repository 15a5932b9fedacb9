"""The table of docs/standard.md: designs with a CRC beside 5G's uplink at L = 8, and plain ones to compare.

The plain designs are the catalogue's. One with a CRC that is not in benchmarks/any_length/ is made first.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import polarlab as pl

FOLDER = Path(__file__).parent / "any_length"
# For each size, an Eb/N0 at which none of its codes has reached an FER of 1e-3.
SIZES = {(108, 32): 2.7, (216, 64): 2.1, (432, 128): 1.7, (432, 256): 2.4, (864, 512): 2.2}


def detecting(length: int, dimension: int) -> pl.Code:
    path = FOLDER / f"{length}-{dimension}-crc8.json"
    if not path.exists():
        pl.save_code(pl.design(length, dimension, list_size=8, crc=8, target_fer=1e-3), path)
    return pl.load_code(path)


def needed(code: pl.Code, first: float) -> float:
    """From seed 0, which played no part in the design."""
    options = {"errors": 500, "target_fer": 1e-3, "store": "any-length.sqlite"}
    table = pl.simulate(code, first + np.arange(0, 2, 0.15), 8, **options)
    found = pl.required_ebn0(table, 1e-3).ebn0_db.item()
    print(code.name, code.check_bits, round(found, 3), file=sys.stderr, flush=True)
    return found


if __name__ == "__main__":
    rows = []
    for size, first in SIZES.items():
        code = pl.load_code("best:{},{},8@1e-3".format(*size))
        standard, plain = needed(pl.nr(*size), first + 0.3), needed(code, first - 0.15)
        checked = needed(detecting(*size), first + 0.15)
        rows.append(
            [size, code.provenance["pattern"], standard, plain, standard - plain, checked, standard - checked]
        )
    columns = ["(E, K)", "pattern", "5G", "design", "gain", "with crc=8", "gain with crc=8"]
    print(pl.paper.analysis.markdown(pd.DataFrame(rows, columns=columns).round(2)))
