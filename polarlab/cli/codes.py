"""Commands that describe and convert codes."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import polarlab as pl
from polarlab.cli import options
from polarlab.cli.options import CodeName, Csv, Ebn0, EntropyEbn0, Lambda, Seed
from polarlab.codes.precoders import PRECODERS
from polarlab.common.checks import MAX_DESIGN_LENGTH
from polarlab.files.loading import as_code, describes_itself
from polarlab.files.meaning import KINDS
from polarlab.files.saving import ENDINGS, FIXED_CONTENT, NEED_A_KIND
from polarlab.search.problem import problem_of

_BIT_REVERSED = "Positions are bit-reversed; applies as --as does."


def inspect(
    source: CodeName,
    ebn0: Ebn0 = None,
    entropy_ebn0: EntropyEbn0 = None,
    lambda_: Lambda = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show a code's list-size bounds and error bounds."""
    facts = pl.inspect(as_code(source), ebn0, entropy_ebn0, lambda_)
    if as_json:
        print(json.dumps({key: None if value == math.inf else value for key, value in facts.items()}))
        return
    facts["info_set"] = str(facts["info_set"]).strip("[]").replace(",", "")
    for key, value in facts.items():
        form = ".5g" if isinstance(value, float) else ""
        print(f"{key:<21}{value:{form}}")


def spectrum(
    source: CodeName,
    max_weight: Annotated[int, Option(metavar="W", help="Count the words up to this weight.")],
    ensemble: Annotated[bool, Option("--ensemble", help="The mean over all frozen-bit expressions.")] = False,
    ebn0: Ebn0 = None,
    csv: Csv = False,
) -> None:
    """Count a code's light words exactly."""
    code = as_code(source)
    bounded = not csv and code.mother_length <= MAX_DESIGN_LENGTH
    level = problem_of(code, ebn0_db=ebn0).ebn0_db if bounded else None
    try:
        found = pl.spectrum(code, max_weight, ensemble)
    except KeyboardInterrupt:
        raise ValueError("interrupted; a partial count is not exact, so none is shown") from None
    row = "{},{}" if csv else "{:>6} {:>18}"
    print(row.format("weight", "count"))
    for weight, count in found.counts.items():
        print(row.format(weight, f"{count:.12g}" if ensemble else count))
    if not csv and not ensemble:
        print(f"minimum distance: {found.minimum_distance or f'above {found.max_weight}'}")
    if level is not None:
        counted = f"these counts, with the ensemble's above weight {found.max_weight}"
        bounds = f"union bound {found.union_bound(level):.4g}, TSB {found.tsb(level):.4g}"
        print(f"at {level:g} dB: {bounds}, from {'the ensemble' if ensemble else counted}")


def convert(
    source: Annotated[str, Argument(metavar="IN", help=options.CODE_HELP)],
    output: Annotated[Path, Argument(metavar="OUT", help=", ".join(ENDINGS))],
    kind: Annotated[
        str | None, Option("--as", help=f"What IN holds, or OUT if IN says so itself: {', '.join(KINDS)}.")
    ] = None,
    to: Annotated[str | None, Option(help="What OUT should hold, if not the same.")] = None,
    length: Annotated[int | None, Option(metavar="N")] = None,
    dimension: Annotated[int | None, Option(metavar="K")] = None,
    base: Annotated[int | None, Option(help="Whether indices start at 0 or 1; applies as --as does.")] = None,
    to_base: Annotated[int | None, Option(help="The same for OUT.")] = None,
    layout: Annotated[str | None, Option(help="list, mask, hex or words.")] = None,
    most_reliable: Annotated[
        str | None, Option(help="first or last of an order; lowest or highest of ratings.")
    ] = None,
    row: Annotated[int | None, Option(help="Which of several masks or orders to take, from 0.")] = None,
    variable: Annotated[str | None, Option(help="Which variable of a .mat file to take.")] = None,
    bit_reversed: Annotated[bool, Option("--bit-reversed", help=_BIT_REVERSED)] = False,
    right_to_left: Annotated[bool, Option("--right-to-left", help="In IN, index 0 comes last.")] = False,
    keep_rows: Annotated[bool, Option("--keep-rows", help="Encode with the generator's own rows.")] = False,
    systematic: Annotated[bool, Option("--systematic", help="Put the message in plain sight.")] = False,
    precoder: Annotated[
        str | None, Option(help=f"New frozen-bit expressions: {', '.join(PRECODERS)}.")
    ] = None,
    seed: Seed = 0,
) -> None:
    """Convert a code from one format to another."""
    code = pl.load_code(
        source, kind=kind, length=length, dimension=dimension, base=base, layout=layout, row=row,
        most_reliable=most_reliable, variable=variable, bit_reversed=bit_reversed, precoder=precoder,
        seed=seed, keep_rows=keep_rows, right_to_left=right_to_left,
    )  # fmt: skip
    if systematic:
        code = code.systematic()
    flags_are_for_output = describes_itself(source)
    ending = output.suffix.lower()
    if ending not in FIXED_CONTENT:
        if kind != "order" and (flags_are_for_output or ending in NEED_A_KIND):
            to = to or kind
        if to_base is None and flags_are_for_output:
            to_base = base
    pl.save_code(code, output, kind=to, base=to_base or 0, bit_reversed=bit_reversed and flags_are_for_output)
    told = sys.stdout if output.is_file() else sys.stderr  # The code itself may have gone into a pipe.
    print(f"saved the ({code.length},{code.dimension}) code as {output}", file=told)
