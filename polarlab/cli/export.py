"""The command that hands a code to someone who writes C, MATLAB or Verilog."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from polarlab.cli.options import CODE_HELP, Seed
from polarlab.decoding.fixed_point import FixedPoint
from polarlab.handover.export import FRAMES, LIST_SIZE
from polarlab.handover.export import export as export_code

_SOURCE = f"{CODE_HELP}. Or a whole family: its file, nested or nested-detect."
_EBN0 = "Eb/N0 in dB. By default about a quarter of the decisions are wrong."
_ARITHMETIC = "The bits of channel LLRs, inner LLRs and metrics, the step, and table or min-sum."


def export(
    source: Annotated[str, Argument(metavar="CODE", help=_SOURCE)],
    folder: Annotated[Path, Argument(metavar="FOLDER", help="It is made if it is not there.")],
    frames: Annotated[int, Option(help="The number of test vectors.")] = FRAMES,
    list_size: Annotated[int, Option(metavar="L", help="The list of the decoder.")] = LIST_SIZE,
    ebn0: Annotated[float | None, Option("--ebn0", metavar="DB", help=_EBN0)] = None,
    arithmetic: Annotated[str, Option(help=_ARITHMETIC)] = FixedPoint().key,
    seed: Seed = 0,
) -> None:
    """Write the tables of a code or a family, encoders, and test vectors."""
    made = export_code(
        source, folder, frames=frames, list_size=list_size, ebn0_db=ebn0, arithmetic=arithmetic, seed=seed
    )
    if "mother_lengths" in made:
        print(f"exported the family and its vectors to {folder}; start with its README.md")
        return
    print(f"exported the ({made['length']},{made['dimension']}) code to {folder}; start with its README.md")
    print(
        f"frames: {made['frames']} at {made['ebn0_db']:g} dB, {made['errors']} decoded wrongly "
        f"with L = {made['list_size']} and the arithmetic {made['arithmetic']}"
    )
