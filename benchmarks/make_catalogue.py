"""Make the entries that the catalogue lacks, each by the two commands that it then records.

Run it from the root of a clone. Delete an entry to make it again.
"""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import polarlab as pl

# (N, K, L): Eb/N0, the T_D to start from, rounds, and the errors of the first round.
RECIPES = {
    (128, 64, 32): (3.0, 2.5, 8, 1200),
    (256, 171, 32): (3.0, 1.8, 8, 500),
    (1024, 512, 32): (1.5, 1.0, 8, 300),
    (512, 256, 32): (2.0, 1.0, 8, 400),
    (64, 32, 32): (3.0, 3.0, 4, 3000),
    (256, 128, 32): (2.5, 1.8, 4, 400),
    (256, 64, 32): (2.0, 1.8, 4, 500),
    (512, 128, 32): (1.5, 1.5, 6, 300),
}

if __name__ == "__main__":
    for (n, k, size), (ebn0, threshold, rounds, errors) in RECIPES.items():
        target = Path(f"polarlab/codes/catalogue/{n}-{k}-{size}.json")
        if target.exists():
            continue
        commands = [
            f"polarlab design {n} {k} --threshold {threshold} --ebn0 {ebn0} -o start.json",
            f"polarlab refine start.json --list-size {size} --ebn0 {ebn0} --rounds {rounds} --errors {errors}"
            " --seed 0 -o best.json",
        ]
        with tempfile.TemporaryDirectory() as folder:
            for command in commands:
                subprocess.run([sys.executable, "-m", *shlex.split(command)], cwd=folder, check=True)
            code = pl.load_code(Path(folder) / "best.json")
        pl.save_code(code.renamed(f"best ({n},{k}) L={size}", command=" && ".join(commands)), target)
