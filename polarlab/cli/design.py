"""Commands that search for a code: `design` and `refine`."""

import math
import signal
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
from polarlab.cli.options import CodeName, Ebn0, EntropyEbn0, Lambda, Running, sharing
from polarlab.files.loading import as_code
from polarlab.search.methods import METHODS
from polarlab.tuning.design import TIME_BUDGET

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
