"""Make the entries that the catalogue's latest edition lacks, each by the two commands that it then records.

Run `python -m polarlab.catalogue.recipes` in a clone, for all entries or for those given as N,K,L. A released
entry stays as it is; raise `EDITION` to replace it.
"""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from polarlab.codes.loading import load_code
from polarlab.codes.names import CATALOGUE
from polarlab.codes.saving import save_code

EDITION = 2

# (N, K, L): Eb/N0, the T_D to start from, rounds, and the errors of the first round.
RECIPES = {
    (64, 32, 32): (3.0, 3.6, 8, 10_000),
    (128, 64, 8): (3.0, 1.3, 4, 2000),
    (128, 64, 32): (3.0, 2.5, 6, 4000),
    (128, 64, 128): (3.0, 3.5, 4, 1500),
    (128, 64, 1024): (3.0, 5.5, 3, 1500),
    (256, 64, 32): (2.0, 1.8, 5, 1000),
    (256, 128, 32): (2.5, 1.8, 5, 800),
    (256, 171, 32): (3.0, 1.8, 5, 1200),
    (512, 128, 8): (1.75, 0.8, 5, 1000),
    (512, 128, 32): (1.5, 1.5, 5, 1000),
    (512, 128, 128): (1.25, 2.0, 5, 600),
    (512, 128, 1024): (1.0, 3.0, 4, 300),
    (512, 256, 8): (2.25, 0.8, 5, 1000),
    (512, 256, 32): (2.0, 1.0, 6, 1000),
    (512, 256, 128): (1.75, 1.5, 5, 600),
    (512, 256, 1024): (1.5, 2.0, 4, 400),
    (1024, 512, 32): (1.5, 1.0, 6, 1500),
}


def make(entry: tuple[int, int, int]) -> None:
    (n, k, size), (ebn0, threshold, rounds, errors) = entry, RECIPES[entry]
    target = CATALOGUE / f"{EDITION}/{n}-{k}-{size}.json"
    if target.exists():
        return
    commands = [
        f"polarlab design {n} {k} --threshold {threshold} --ebn0 {ebn0} -o start.json",
        f"polarlab refine start.json --list-size {size} --ebn0 {ebn0} --rounds {rounds} --errors {errors}"
        " --seed 0 -o best.json",
    ]
    with tempfile.TemporaryDirectory() as folder:
        for command in commands:
            subprocess.run([sys.executable, "-m", *shlex.split(command)], cwd=folder, check=True)
        code = load_code(Path(folder) / "best.json")
    target.parent.mkdir(exist_ok=True)
    save_code(
        code.renamed(f"best ({n},{k}) L={size}", command=" && ".join(commands), edition=EDITION), target
    )


if __name__ == "__main__":
    for wanted in RECIPES:
        if not sys.argv[1:] or "{},{},{}".format(*wanted) in sys.argv[1:]:
            make(wanted)
