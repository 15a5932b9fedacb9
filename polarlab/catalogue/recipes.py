"""Make the entries that the catalogue's latest edition lacks, each by the commands that it then records.

Run `python -m polarlab.catalogue.recipes` in the root of a clone, for all entries or for those named, such as
best:512,256,32@1e-6. A released entry stays as it is; raise `EDITION` to replace it.
"""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from polarlab.codes.loading import load_code
from polarlab.codes.names import EDITION, LOW_FER, entry_name, entry_path
from polarlab.codes.saving import save_code


class Recipe(NamedTuple):
    entry: tuple[int, int, int]  # N, K and L.
    start: str  # The name or the file of the code to refine.
    ebn0_db: float  # Where the entry is counted, and without a target also tuned.
    rounds: int
    errors: int  # Of the first round.
    target_fer: float | None = None


_ANY = "benchmarks/any_length/{}-crc0.json".format
RECIPES = [
    Recipe((512, 256, 32), "best:512,256,32,2", 2.0, 5, 1000),
    Recipe((1024, 512, 32), "best:1024,512,32,2", 1.5, 4, 2000),
    Recipe((256, 128, 32), "best:256,128,32,2", 2.5, 4, 600),
    Recipe((256, 64, 32), "best:256,64,32,2", 2.0, 3, 500),
    Recipe((128, 64, 8), "best:128,64,8,2", 3.0, 4, 2000),
    Recipe((512, 128, 8), "best:512,128,8,2", 1.75, 3, 600),
    Recipe((512, 256, 8), "best:512,256,8,2", 2.25, 3, 600),
    Recipe((108, 32, 8), _ANY("108-32"), 3.0, 4, 1000),
    Recipe((216, 64, 8), _ANY("216-64"), 2.25, 4, 500),
    Recipe((432, 128, 8), _ANY("432-128"), 1.75, 4, 500),
    Recipe((432, 256, 8), _ANY("432-256"), 2.5, 4, 500),
    Recipe((864, 512, 8), _ANY("864-512"), 2.25, 4, 400),
    Recipe((1024, 512, 256), "best:1024,512,32,3", 1.75, 4, 400),
    Recipe((64, 32, 32), "best:64,32,32,2", 3.0, 3, 4000, LOW_FER),
    Recipe((128, 64, 32), "best:128,64,32,2", 3.0, 3, 1500, LOW_FER),
    Recipe((256, 64, 32), "best:256,64,32,3", 2.0, 4, 600, LOW_FER),
    Recipe((256, 128, 32), "best:256,128,32,3", 2.5, 5, 600, LOW_FER),
    Recipe((256, 171, 32), "best:256,171,32,2", 3.0, 4, 600, LOW_FER),
    Recipe((512, 128, 32), "best:512,128,32,2", 1.5, 3, 400, LOW_FER),
    Recipe((512, 256, 32), "best:512,256,32,3", 2.0, 3, 500, LOW_FER),
    Recipe((1024, 512, 32), "best:1024,512,32,3", 1.5, 4, 500, LOW_FER),
    Recipe((128, 64, 8), "best:128,64,8,3", 3.0, 4, 1000, LOW_FER),
    Recipe((512, 128, 8), "best:512,128,8,3", 1.75, 3, 500, LOW_FER),
    Recipe((512, 256, 8), "best:512,256,8,3", 2.25, 3, 500, LOW_FER),
]


def make(recipe: Recipe) -> None:
    (n, k, size), path = recipe.entry, entry_path(recipe.entry, recipe.target_fer, EDITION)
    if path.exists():
        return
    aim = f" --target-fer {recipe.target_fer:g}" if recipe.target_fer else ""
    command = (
        f"polarlab refine {recipe.start} --list-size {size}{aim} --ebn0 {recipe.ebn0_db}"
        f" --rounds {recipe.rounds} --errors {recipe.errors} --seed 0 -o"
    )
    with tempfile.TemporaryDirectory() as folder:
        made = Path(folder) / "best.json"
        subprocess.run([sys.executable, "-m", *shlex.split(command), made], check=True)
        code = load_code(made)
    name = f"best ({n},{k}) L={size}" + entry_name(recipe.entry, recipe.target_fer).lstrip("best:,0123456789")
    path.parent.mkdir(exist_ok=True)
    save_code(code.renamed(name.replace("@", " for "), command=f"{command} best.json", edition=EDITION), path)


if __name__ == "__main__":
    for wanted in RECIPES:
        if not sys.argv[1:] or entry_name(wanted.entry, wanted.target_fer) in sys.argv[1:]:
            make(wanted)
