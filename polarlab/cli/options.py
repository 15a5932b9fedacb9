"""Arguments that several commands take."""

import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from polarlab.channel.channels import CHANNELS
from polarlab.files.names import FORMS

CODE_HELP = f"A file, or a name: {' '.join(FORMS)}"
CodeName = Annotated[str, Argument(metavar="CODE", help=CODE_HELP)]
Ebn0 = Annotated[float | None, Option("--ebn0", help="Eb/N0 in dB for the error rate.")]
EntropyEbn0 = Annotated[float | None, Option("--entropy-ebn0", help="Eb/N0 in dB for the entropies.")]
Lambda = Annotated[int | None, Option("--lambda", help="Frozen bits below this index do not lower D_apx.")]
Seed = Annotated[int, Option(help="Fixes everything that is random.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Csv = Annotated[bool, Option("--csv", help="Print CSV.")]


def check_writable(path: Path) -> None:
    """Fail before a long job rather than after it. A file is replaced whole, so its folder counts too."""
    target = path.expanduser()
    writable = not target.is_dir() and (not target.exists() or os.access(target, os.W_OK))
    if writable and (target.is_file() or not target.exists()):  # Otherwise it is a pipe or a device.
        try:
            tempfile.TemporaryFile(dir=target.resolve().parent).close()
        except OSError:
            writable = False
    if not writable:
        raise ValueError(f"cannot write {path}: name a file in a folder that exists and is writable")


@dataclass
class Running:
    """The options of every command that decodes frames."""

    channel: Annotated[str, Option(help=f"{', '.join(CHANNELS)}; estimate: only awgn.")] = "awgn"
    time_budget: Annotated[float | None, Option(metavar="SECONDS", help="Stop after this long.")] = None
    seed: Seed = 0
    workers: Annotated[int | None, Option(help="Threads; all cores by default.")] = None
    scheduler: Scheduler = None

    def keywords(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(Running)}


def sharing(command: Callable[..., None]) -> Callable[..., None]:
    """Turn the fields of a command's first argument, which is a dataclass, into options of its own."""
    first, *own = signature(command).parameters.values()
    shared = signature(first.annotation).parameters

    @wraps(command)
    def run(**given: object) -> None:
        command(first.annotation(**{name: given.pop(name) for name in shared}), **given)

    parameters = [each.replace(kind=Parameter.KEYWORD_ONLY) for each in (*own, *shared.values())]
    vars(run)["__signature__"] = Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
