"""Commands that search for a code: `design` and `refine`."""

import math
import signal
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import polarlab as pl
from polarlab.channel.patterns import PATTERNS
from polarlab.cli import options
from polarlab.cli.design_summary import describe
from polarlab.cli.options import CodeName, Ebn0, EntropyEbn0, Lambda, Running, sharing
from polarlab.codes.precoders import PAC_TAPS, PRECODERS
from polarlab.decoding.decoders import DECODERS
from polarlab.files.loading import as_code
from polarlab.files.native import write_json
from polarlab.files.saving import check_can_save, holds_whole
from polarlab.search.methods import METHODS
from polarlab.tuning.baselines import check_baseline
from polarlab.tuning.design import TIME_BUDGET

_TARGET = "Aim at this FER alone. Otherwise 1e-3, staying ahead of the baseline to 1e-9."
_FLOOR = "The highest error floor as a multiple of the baseline's, in place of the guard. inf allows any."
_BASELINE = "The code to beat: nr for 5G's uplink, a family such as nr-dci: or pac:, a file, or none."
_PRECODER = f"Keep to one of {', '.join(PRECODERS)}. none gives a plain polar code."
_TAPS = f"With --precoder pac: bits such as {PAC_TAPS}, or octal such as 0o133."
_DECODER = f"The decoder to design for: {', '.join(DECODERS)}."
_ARITHMETIC = "Design for the list decoder in these integers: fixed, or such as 5,5,7,1,min-sum."
_LIMIT = "With --detect; the baseline's by default."


@dataclass(kw_only=True)
class _Search(Running):
    """The options of `design` and `refine`."""

    output: Annotated[Path, Option("--output", "-o", help="The code file to write.")]
    ebn0: Ebn0 = None
    target_fer: Annotated[float | None, Option(help=_TARGET)] = None
    max_floor: Annotated[float | None, Option(help=_FLOOR)] = None
    baseline: Annotated[str, Option(metavar="CODE", help=_BASELINE)] = "nr"
    precoder: Annotated[str | None, Option(help=_PRECODER)] = None
    taps: Annotated[str | None, Option(help=_TAPS)] = None
    decoder: Annotated[str, Option(metavar="NAME", help=_DECODER)] = "scl"
    arithmetic: Annotated[str | None, Option(metavar="WIDTHS", help=_ARITHMETIC)] = None

    def run(self, search: Callable[..., pl.Code], framed: pl.Code | None) -> pl.Code:
        """Search and save. `framed` sends its bits as the result will, if that is known beforehand."""
        options.check_writable(self.output)
        check_can_save(self.output, framed)
        aim = {"ebn0_db": self.ebn0, "target_fer": self.target_fer, "max_floor": self.max_floor}
        family = {"precoder": self.precoder, "taps": self.taps}
        link = {"decoder": self.decoder, "arithmetic": self.arithmetic}
        found: list[pl.Code] = []
        try:
            with _stop_on_interrupt() as stop:
                code = search(stop=stop, callback=found.append, **aim, **family, **link, **self.keywords())
        except KeyboardInterrupt:
            told = "no code was found yet"
            if found:
                self._save(found[-1])
                told = f"the best code so far is saved as {self.output}, with no measurement or threshold"
            print(f"polarlab: interrupted; {told}", file=sys.stderr)
            raise Exit(130) from None
        except pl.ClusterError as error:
            if not found:
                raise
            spare = _save_elsewhere(found[-1], self.output)
            raise ValueError(f"{error}. The best code so far is saved as {spare}") from error
        self._save(code)
        return code

    def _save(self, code: pl.Code) -> None:
        try:
            pl.save_code(code, self.output)
        except ValueError as error:
            raise ValueError(f"{error}. The code is saved as {_save_elsewhere(code, self.output)}") from error
        if not holds_whole(self.output, code):
            print(
                f"polarlab: the whole code is saved as {_save_elsewhere(code, self.output)}", file=sys.stderr
            )


def _save_elsewhere(code: pl.Code, output: Path) -> Path:
    """A new code file in the first folder that takes one: the output's, the current or the temporary one."""
    name = f"{output.stem[:100]}-{uuid.uuid4().hex[:6]}.json"
    for folder in output.expanduser().parent, Path(), Path(tempfile.gettempdir()):
        with suppress(ValueError):
            pl.save_code(code, folder / name)
            return folder / name
    print(write_json(code))
    return Path("standard output")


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
    max_false_alarms: Annotated[float | None, Option(help=_LIMIT)] = None,
    max_uer: Annotated[float | None, Option(help=_LIMIT)] = None,
    start: Annotated[str, Option(metavar="FAMILY", help="Start from its code too, or none.")] = "nested",
    refine: Annotated[bool, Option("--refine", help="Search for longer.")] = False,
) -> None:
    """Design a code under a threshold, or for a list size."""
    baseline = check_baseline(shared.baseline, length, dimension)
    search = partial(
        pl.design, length, dimension, threshold, list_size, method=method, order=order, refine=refine,
        pattern=pattern, crc=crc, entropy_ebn0_db=entropy_ebn0, lambda_=lambda_, detect=detect,
        max_false_alarms=max_false_alarms, max_uer=max_uer, baseline=baseline,
        start=None if start.lower() == "none" else start,
    )  # fmt: skip
    framed = None
    if pattern:
        problem = pl.DesignProblem(length, dimension, pattern=pattern, crc=crc)
        framed = problem.code_of(problem.reliable_mask)
    code = shared.run(search, framed)
    describe(code, partial(pl.inspect, code, shared.ebn0, entropy_ebn0, lambda_), baseline, shared.output)


@sharing
def refine(
    shared: _Search,
    source: CodeName,
    list_size: Annotated[int | None, Option(metavar="L", help="Needed if the decoder has a list.")] = None,
    rounds: Annotated[int | None, Option(help="Stop after this many rounds.")] = None,
    errors: Annotated[int, Option(help="The errors that the first round's frames are worth.")] = 400,
) -> None:
    """Lower a code's FER for a list size. It ends by itself, or after 110 s, --rounds or --time-budget."""
    if shared.time_budget is None:
        shared.time_budget = TIME_BUDGET if rounds is None else math.inf
    start = as_code(source)
    baseline = check_baseline(shared.baseline, start.length, start.dimension)
    search = partial(pl.refine, start, list_size, rounds=rounds, errors=errors, baseline=baseline)
    code = shared.run(search, framed=start)
    describe(code, partial(pl.inspect, code, shared.ebn0), baseline, shared.output)


@contextmanager
def _stop_on_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C ends a search with its best code so far. A second one skips the measuring."""
    stop = threading.Event()
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread():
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
