"""Commands that make, describe and convert codes."""

import json
import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import polarlab as pl
from polarlab.channel.patterns import PATTERNS
from polarlab.cli import options
from polarlab.cli.options import CodeName, Csv, Ebn0, EntropyEbn0, Lambda, Running, Seed, sharing
from polarlab.codes.precoders import PRECODERS
from polarlab.common.checks import MAX_DESIGN_LENGTH
from polarlab.files.loading import as_code, describes_itself
from polarlab.files.meaning import KINDS
from polarlab.search.methods import METHODS
from polarlab.search.problem import problem_of
from polarlab.tuning.design import TIME_BUDGET

_MIRRORED = "Positions are bit-reversed; applies as --as does."
_TARGET = "Aim at this FER alone. Otherwise 1e-3, staying ahead of 5G to 1e-9."
_FLOOR = "The highest error floor as a multiple of 5G's, in place of the guard. inf allows any."


@dataclass(kw_only=True)
class _Search(Running):
    """The options of `design` and `refine`."""

    output: Annotated[Path, Option("--output", "-o", help="The code file to write.")]
    ebn0: Ebn0 = None
    target_fer: Annotated[float | None, Option(help=_TARGET)] = None
    max_floor: Annotated[float | None, Option(help=_FLOOR)] = None

    def run(self, search: Callable[..., pl.Code], stoppable: bool) -> pl.Code:
        options.check_writable(self.output)
        aim = {"ebn0_db": self.ebn0, "target_fer": self.target_fer, "max_floor": self.max_floor}
        with _stop_on_interrupt(stoppable) as stop:
            code = search(stop=stop, **aim, **self.keywords())
        pl.save_code(code, self.output)
        return code


@sharing
def design(
    shared: _Search,
    length: Annotated[int, Argument(metavar="N")],
    dimension: Annotated[int, Argument(metavar="K")],
    threshold: Annotated[float | None, Option(metavar="T_D", help="The limit on D_apx.")] = None,
    list_size: Annotated[int | None, Option(metavar="L", help="Find the best code for this list.")] = None,
    method: Annotated[str, Option(help=", ".join(METHODS))] = "trellis",
    entropy_ebn0: EntropyEbn0 = None,
    lambda_: Lambda = None,
    order: Annotated[str, Option(help="The reliability order: gaussian or 5g.")] = "gaussian",
    pattern: Annotated[str | None, Option(help=f"Chosen unless given: {', '.join(PATTERNS)}.")] = None,
    crc: Annotated[int, Option(metavar="BITS", help="Keep this many bits to detect errors.")] = 0,
    detect: Annotated[bool, Option("--detect", help="Detect errors by the decoder's confidence.")] = False,
    max_false_alarms: Annotated[float | None, Option(help="With --detect; 2^-8 by default.")] = None,
    max_uer: Annotated[float | None, Option(help="With --detect; 5G's UER by default.")] = None,
    refine: Annotated[bool, Option("--refine", help="Search for longer.")] = False,
) -> None:
    """Design a code under a threshold, or for a list size."""
    search = partial(
        pl.design, length, dimension, threshold, list_size, method=method, order=order, refine=refine,
        pattern=pattern, crc=crc, entropy_ebn0_db=entropy_ebn0, lambda_=lambda_, detect=detect,
        max_false_alarms=max_false_alarms, max_uer=max_uer,
    )  # fmt: skip
    code = shared.run(search, stoppable=list_size is not None)
    _describe(code, pl.inspect(code, shared.ebn0, entropy_ebn0, lambda_), shared.output)


@sharing
def refine(
    shared: _Search,
    source: CodeName,
    list_size: Annotated[int, Option(metavar="L")],
    rounds: Annotated[int | None, Option(help="Stop after this many rounds.")] = None,
    errors: Annotated[int, Option(help="The errors that the first round's frames are worth.")] = 400,
) -> None:
    """Lower a code's FER for a list size. It ends by itself, or after 110 s, --rounds or --time-budget."""
    if shared.time_budget is None:
        shared.time_budget = TIME_BUDGET if rounds is None else math.inf
    search = partial(pl.refine, as_code(source), list_size, rounds=rounds, errors=errors)
    code = shared.run(search, stoppable=True)
    _describe(code, pl.inspect(code, shared.ebn0), shared.output)


@contextmanager
def _stop_on_interrupt(wanted: bool) -> Iterator[threading.Event]:
    """The first Ctrl-C ends a search with its best code so far. A second one abandons it."""
    stop, usual = threading.Event(), signal.getsignal(signal.SIGINT)
    if not wanted or threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def interrupted(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, interrupted)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, usual)


def _describe(code: pl.Code, bounds: dict[str, object], output: Path) -> None:
    facts, summary = code.provenance, "{name}: D_apx {d_apx:.3f}, ensemble TSB {tsb:.3g} at {ebn0_db:g} dB"
    print(summary.format(**bounds))
    if measured := facts.get("measured"):
        line = "FER {fer:.3g} ({fer_low:.3g} to {fer_high:.3g}) at {ebn0_db:g} dB with L = {list_size}, "
        print((line + "from {errors} errors on fresh seeds").format(**measured))
    if "min_confidence" in facts:
        line = "reject a confidence under {min_confidence:g}: UER {uer:.1e}, false alarms {false_alarms:.1e}"
        print(line.format(**facts["measured"]))
    if (target := facts.get("target")) and target["ebn0_db"] is not None:
        line = "it needs {ebn0_db:.2f} dB ({ebn0_low:.2f} to {ebn0_high:.2f}) for an FER of {fer:g}"
        print(line.format(**target))
    if gains := {fer: db for fer, db in facts.get("gain_db", {}).items() if db is not None}:
        detects = "detects errors alike" if "min_confidence" in facts else "also detects errors"
        print(f"gain over 5G, which {detects}:")
        for fer, db in gains.items():
            low, high = facts["gain_interval_db"][fer]
            print(f"  {db:+.2f} dB ({low:+.2f} to {high:+.2f}) at {fer}")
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
    facts["info_set"] = str(facts["info_set"]).strip("[]").replace(",", "")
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
        counted = f"these counts, with the ensemble's above weight {found.max_weight}"
        bounds = f"union bound {found.union_bound(level):.4g}, TSB {found.tsb(level):.4g}"
        print(f"at {level:g} dB: {bounds}, from {'the ensemble' if ensemble else counted}")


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
    layout: Annotated[str | None, Option(help="list, mask, hex or words.")] = None,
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
    told = sys.stdout if output.is_file() else sys.stderr  # The code itself may have gone into a pipe.
    print(f"saved the ({code.length},{code.dimension}) code as {output}", file=told)
