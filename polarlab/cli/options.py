"""Arguments that several commands take."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from polarlab.channel.channels import CHANNELS
from polarlab.codes.names import FORMS

CODE_HELP = f"A file, or a name: {' '.join(FORMS)}"
CodeName = Annotated[str, Argument(metavar="CODE", help=CODE_HELP)]
Output = Annotated[Path, Option("--output", "-o", help="The code file to write.")]
Ebn0 = Annotated[float | None, Option("--ebn0", help="Eb/N0 in dB for the error rate.")]
EntropyEbn0 = Annotated[float | None, Option("--entropy-ebn0", help="Eb/N0 in dB for the entropies.")]
Lambda = Annotated[int | None, Option("--lambda", help="Frozen bits below this index do not lower D_apx.")]
Seed = Annotated[int, Option(help="Fixes everything that is random.")]
Workers = Annotated[int | None, Option(help="Threads; all cores by default.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
TimeBudget = Annotated[float | None, Option(metavar="SECONDS", help="Stop after this long.")]
Channel = Annotated[str, Option(help=f"{', '.join(CHANNELS)}; all but awgn for simulate only.")]
Csv = Annotated[bool, Option("--csv", help="Print CSV.")]


def check_writable(path: Path) -> None:
    """Fail before a long job rather than after it."""
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: name a file in a folder that exists and is writable")
