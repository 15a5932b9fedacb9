"""Make the entries that the catalogue's latest edition lacks, each by the command that it then records.

Run it for all entries or for those named, such as best:512,256,32@1e-3. A released entry stays as it is;
raise `EDITION` to replace it. Each design starts from the entries of its size, so the order matters.
"""

import math
import sys
import time
from unittest import mock

import polarlab as pl
from polarlab.catalogue import EDITION, LOW_FER, USUAL_FER, entry_name, entry_path
from polarlab.tuning.report import Survey

SIZES = sorted({entry[:2] for entry in pl.catalogue()})
# The entries that stay ahead of 5G down to 1e-9, with the Eb/N0 at which each is tuned and counted.
GUARDED = {
    (108, 32, 8): 3.0,
    (128, 64, 8): 3.0,
    (216, 64, 8): 2.25,
    (432, 256, 8): 2.75,
    (512, 128, 8): 1.75,
    (512, 256, 8): 2.25,
    (256, 64, 32): 2.0,
}
# N, K and L; the target; and any Eb/N0.
RECIPES = [
    *(((*size, list_size), USUAL_FER, None) for size in SIZES for list_size in (8, 32)),
    *((entry, None, ebn0_db) for entry, ebn0_db in GUARDED.items()),
    ((1024, 512, 32), LOW_FER, 1.5),
]


def make(entry: tuple[int, ...], target_fer: float | None, ebn0_db: float | None) -> None:
    length, dimension, list_size = entry
    # No rough gains, because docs/catalogue.md has sharp ones.
    with mock.patch("polarlab.tuning.report.survey", return_value=Survey()):
        aim = {"list_size": list_size, "target_fer": target_fer, "ebn0_db": ebn0_db}
        code = pl.design(length, dimension, **aim, time_budget=math.inf)
    command = f"polarlab design {length} {dimension} --list-size {list_size}"
    command += f" --target-fer {target_fer:g}" if target_fer else ""
    command += f" --ebn0 {ebn0_db}" if ebn0_db else ""
    facts = {key: value for key, value in code.provenance.items() if not key.startswith(("gain", "target"))}
    facts |= {"command": f"{command} --time-budget inf --seed 0 -o best.json", "edition": EDITION}
    purpose = {None: "", USUAL_FER: " for 1e-3", LOW_FER: " for 1e-6"}[target_fer]
    name = f"best ({length},{dimension}) L={list_size}{purpose}"
    path = entry_path(entry, target_fer, EDITION)
    path.parent.mkdir(exist_ok=True)
    pl.save_code(pl.Code.from_precoder(code.mother.precoder_matrix(), name, facts).under(code.framing), path)


if __name__ == "__main__":
    for entry, target_fer, ebn0_db in RECIPES:
        name, start = entry_name(entry, target_fer), time.monotonic()
        if name in (sys.argv[1:] or [name]) and not entry_path(entry, target_fer, EDITION).exists():
            make(entry, target_fer, ebn0_db)
            print(f"{name}: {time.monotonic() - start:.0f} s", flush=True)
