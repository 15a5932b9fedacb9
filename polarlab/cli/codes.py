"""Commands that make, describe and convert codes."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import polarlab as pl
from polarlab.channel.patterns import PATTERNS
from polarlab.cli import options
from polarlab.cli.options import CodeName, Csv, Ebn0, EntropyEbn0, Lambda, Output, Seed, TimeBudget, Workers
from polarlab.codes.formats.meaning import KINDS
from polarlab.codes.loading import as_code, describes_itself
from polarlab.codes.precoders import PRECODERS
from polarlab.common.checks import MAX_DESIGN_LENGTH
from polarlab.search.methods import METHODS
from polarlab.search.problem import problem_of
from polarlab.tuning.design import TIME_BUDGET

TargetFer = Annotated[float | None, Option(help="Aim at the least Eb/N0 for this FER.")]
_MIRRORED = "Positions are bit-reversed; applies as --as does."

MaxFloor = Annotated[
    float | None,
    Option(help="The highest error floor, as a multiple of 5G's: 1 unless there is a target. inf lifts it."),
]


def design(
    length: Annotated[int, Argument(metavar="N")],
    dimension: Annotated[int, Argument(metavar="K")],
    output: Output,
    threshold: Annotated[float | None, Option(metavar="T_D", help="The limit on D_apx.")] = None,
    list_size: Annotated[
        int | None, Option(metavar="L", help="Choose T_D for this list by simulation.")
    ] = None,
    target_fer: TargetFer = None,
    max_floor: MaxFloor = None,
    method: Annotated[str, Option(help=", ".join(METHODS))] = "trellis",
    ebn0: Ebn0 = None,
    entropy_ebn0: EntropyEbn0 = None,
    lambda_: Lambda = None,
    order: Annotated[str, Option(help="The reliability order: gaussian or 5g.")] = "gaussian",
    pattern: Annotated[str | None, Option(help=f"Chosen unless given: {', '.join(PATTERNS)}.")] = None,
    crc: Annotated[int, Option(metavar="BITS", help="Keep this many bits to detect errors.")] = 0,
    channel: options.Channel = "awgn",
    refine: Annotated[bool, Option("--refine", help="Go on to refine the choice for the list size.")] = False,
    time_budget: TimeBudget = None,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Design a code under a threshold, or for a list size."""
    options.check_writable(output)
    settings: dict[str, Any] = {"ebn0_db": ebn0, "entropy_ebn0_db": entropy_ebn0, "lambda_": lambda_}
    code = pl.design(
        length, dimension, threshold, list_size, method=method, order=order, refine=refine, pattern=pattern,
        crc=crc, channel=channel, target_fer=target_fer, max_floor=max_floor,
        time_budget=time_budget, seed=seed, workers=workers, scheduler=scheduler, **settings,
    )  # fmt: skip
    _save(code, output, settings)


def refine(
    source: CodeName,
    output: Output,
    list_size: Annotated[int, Option(metavar="L")],
    ebn0: Ebn0 = None,
    target_fer: TargetFer = None,
    max_floor: MaxFloor = None,
    rounds: Annotated[int | None, Option(help="Stop after this many rounds.")] = None,
    errors: Annotated[int, Option(help="Errors to judge by in the first round.")] = 400,
    channel: options.Channel = "awgn",
    time_budget: TimeBudget = None,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Lower a code's FER for a list size. It takes 110 s unless --rounds or --time-budget says otherwise."""
    options.check_writable(output)
    if time_budget is None:
        time_budget = TIME_BUDGET if rounds is None else math.inf
    code = pl.refine(
        as_code(source),
        list_size,
        time_budget,
        ebn0_db=ebn0,
        target_fer=target_fer,
        max_floor=max_floor,
        rounds=rounds,
        errors=errors,
        channel=channel,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
    )
    _save(code, output, {"ebn0_db": ebn0})


def _save(code: pl.Code, output: Path, settings: dict[str, Any]) -> None:
    pl.save_code(code, output)
    summary = "{name}: D_apx {d_apx:.3f}, ensemble TSB {tsb:.3g} at {ebn0_db:g} dB"
    print(summary.format(**pl.inspect(code, **settings)))
    if measured := code.provenance.get("measured"):
        line = "FER {fer:.3g} ({fer_low:.3g} to {fer_high:.3g}) at {ebn0_db:g} dB with L = {list_size}, "
        print((line + "from {errors} errors on fresh seeds").format(**measured))
    if (target := code.provenance.get("target")) and target["ebn0_db"] is not None:
        print("it needs {ebn0_db:.2f} dB for an FER of {fer:g}".format(**target))
    if gains := {fer: db for fer, db in code.provenance.get("gain_db", {}).items() if db is not None}:
        print(
            "gain over 5G, which also detects errors:",
            ", ".join(f"{db:+.2f} dB at {fer}" for fer, db in gains.items()),
        )
    print(f"saved as {output}")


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
    facts["info_set"] = " ".join(map(str, facts["info_set"]))
    for key, value in facts.items():
        print(f"{key:<21}{value:{'.5g' if isinstance(value, float) else ''}}")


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
        basis = (
            "the ensemble"
            if ensemble
            else f"these counts, with the ensemble's above weight {found.max_weight}"
        )
        print(
            f"at {level:g} dB: union bound {found.union_bound(level):.4g}, TSB {found.tsb(level):.4g}, "
            f"from {basis}"
        )


def convert(
    source: Annotated[str, Argument(metavar="IN", help=options.CODE_HELP)],
    output: Annotated[
        Path, Argument(metavar="OUT", help=".json, .mpec, .pc, .alist, .mat, .npy, .csv or .txt")
    ],
    kind: Annotated[
        str | None, Option("--as", help=f"What IN holds, or OUT if IN says so itself: {', '.join(KINDS)}.")
    ] = None,
    to: Annotated[str | None, Option(help="What OUT should hold, if not the same.")] = None,
    length: Annotated[int | None, Option(metavar="N")] = None,
    dimension: Annotated[int | None, Option(metavar="K")] = None,
    base: Annotated[int | None, Option(help="Whether indices start at 0 or 1; applies as --as does.")] = None,
    to_base: Annotated[int | None, Option(help="The same for OUT.")] = None,
    layout: Annotated[str | None, Option(help="list, mask or hex.")] = None,
    most_reliable: Annotated[
        str | None, Option(help="first or last of an order; lowest or highest of ratings.")
    ] = None,
    row: Annotated[int | None, Option(help="Which of several masks to take, from 0.")] = None,
    variable: Annotated[str | None, Option(help="Which variable of a .mat file to take.")] = None,
    bit_reversed: Annotated[bool, Option("--bit-reversed", help=_MIRRORED)] = False,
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
        seed=seed, keep_rows=keep_rows,
    )  # fmt: skip
    code = code.systematic() if systematic else code
    for_output, fixed = describes_itself(source), output.suffix.lower() in (".json", ".mpec", ".pc")
    if not fixed and kind != "order" and (for_output or output.suffix.lower() in (".txt", ".csv", ".npy")):
        to = to or kind
    if to_base is None:
        to_base = base if for_output and not fixed else None
    pl.save_code(code, output, kind=to, base=to_base or 0, bit_reversed=bit_reversed and for_output)
    print(f"saved the ({code.length},{code.dimension}) code as {output}")
