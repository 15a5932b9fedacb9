"""Make the entries that the catalogue's latest edition lacks, each by the command that it then records.

Run `python -m polarlab.catalogue.recipes` in the root of a clone, for all entries or for those named, such as
best:512,256,32@1e-6. A released entry stays as it is; raise `EDITION` to replace it.
"""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from polarlab.codes.code import Code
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
    more: str = "--seed 0"

    def command(self, output: str) -> str:
        aim = f" --target-fer {self.target_fer:g}" if self.target_fer else ""
        return (
            f"polarlab refine {self.start} --list-size {self.entry[2]}{aim} --ebn0 {self.ebn0_db}"
            f" --rounds {self.rounds} --errors {self.errors} {self.more} -o {output}"
        )


# Starts that are no entry; docs/catalogue.md says where they come from.
_ANY, _START = "benchmarks/any_length/{}-crc0.json".format, "benchmarks/starts/{}.json".format
RECIPES = [
    Recipe((512, 256, 32), _START("512-256-32"), 2.0, 1, 800),
    Recipe((1024, 512, 32), _START("1024-512-32"), 1.5, 1, 1500),
    Recipe((256, 128, 32), _START("256-128-five-checks"), 2.5, 0, 400),
    Recipe((256, 64, 32), "best:256,64,32,2", 2.0, 2, 500),
    Recipe((128, 64, 8), "best:128,64,8,2", 3.0, 3, 800),
    Recipe((512, 128, 8), "best:512,128,8,2", 1.75, 3, 500),
    Recipe((512, 256, 8), "best:512,256,8,2", 2.25, 3, 500),
    Recipe((108, 32, 8), _ANY("108-32"), 3.0, 3, 500),
    Recipe((216, 64, 8), _ANY("216-64"), 2.25, 3, 400),
    Recipe((432, 128, 8), _ANY("432-128"), 1.75, 3, 400),
    Recipe((432, 256, 8), _START("432-256"), 2.75, 3, 400, more="--target-fer 1e-7 --max-floor 1 --seed 0"),
    Recipe((864, 512, 8), _ANY("864-512"), 2.5, 3, 400),
    Recipe(
        (1024, 512, 256), _START("1024-512-32"), 1.25, 3, 300, more="--target-fer 2e-4 --max-floor 1 --seed 0"
    ),
    Recipe((64, 32, 32), "best:64,32,32,2", 3.0, 3, 4000, LOW_FER),
    Recipe((128, 64, 32), "best:128,64,32,2", 3.0, 3, 1500, LOW_FER),
    Recipe((256, 64, 32), "best:256,64,32,3", 2.0, 4, 600, LOW_FER),
    Recipe((256, 128, 32), _START("256-128-six-checks"), 2.5, 2, 600, LOW_FER),
    Recipe((256, 171, 32), "best:256,171,32,2", 3.0, 4, 600, LOW_FER),
    Recipe((512, 128, 32), "best:512,128,32,2", 1.5, 3, 400, LOW_FER),
    Recipe((512, 256, 32), _START("512-256-32"), 2.0, 3, 500, LOW_FER),
    Recipe((1024, 512, 32), _START("1024-512-32"), 1.5, 4, 500, LOW_FER),
    Recipe((128, 64, 8), "best:128,64,8,3", 3.0, 4, 1000, LOW_FER),
    Recipe((512, 128, 8), "best:512,128,8,3", 1.75, 3, 500, LOW_FER),
    Recipe((512, 256, 8), "best:512,256,8,3", 2.25, 3, 500, LOW_FER),
]


def make(recipe: Recipe) -> None:
    (n, k, size), path = recipe.entry, entry_path(recipe.entry, recipe.target_fer, EDITION)
    if path.exists():
        return
    with tempfile.TemporaryDirectory() as folder:
        made = Path(folder) / "best.json"
        subprocess.run(
            [sys.executable, "-m", *shlex.split(recipe.command(shlex.quote(str(made))))], check=True
        )
        code = load_code(made)
    name = f"best ({n},{k}) L={size}" + " for 1e-6" * bool(recipe.target_fer)
    path.parent.mkdir(exist_ok=True)
    facts = {"command": recipe.command("best.json"), "edition": EDITION}
    # The rough gains stay out, because docs/catalogue.md has sharp ones.
    kept = {key: value for key, value in code.provenance.items() if key != "gain_db"}
    save_code(Code.from_precoder(code.mother.precoder_matrix(), name, kept | facts).under(code.framing), path)


if __name__ == "__main__":
    for wanted in RECIPES:
        if not sys.argv[1:] or entry_name(wanted.entry, wanted.target_fer) in sys.argv[1:]:
            make(wanted)
