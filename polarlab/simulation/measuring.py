"""What `simulate`, `estimate` and `detection` share: their curves, and the table that survives any end."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from polarlab.channel.channels import AWGN, Channel
from polarlab.codes.code import Code
from polarlab.codes.threshold import own_threshold
from polarlab.common.checks import MAX_LIST_SIZE, check_integer, check_seed, several, warn
from polarlab.common.types import PathLike, Table
from polarlab.decoding.decoders import Decoders, check_decoders
from polarlab.decoding.failures import DecoderError
from polarlab.files.loading import as_code
from polarlab.running.cluster import ClusterError
from polarlab.running.points import NO_LIST, Point
from polarlab.running.work import Interrupted, Resources, Runner

Codes = Code | PathLike | Iterable[Code | PathLike]
Callback = Callable[[Table], None]


def check_curves(
    codes: Codes, list_size: int | Iterable[int], decoders: Decoders, seed: int, channel: Channel = AWGN
) -> list[Point]:
    """For each code, decoder and list size, the point at the level 0 that stands for its curve."""
    members = [as_code(code) for code in several("codes", codes)]
    sizes = [check_integer("list_size", size, 1, MAX_LIST_SIZE) for size in several("list_size", list_size)]
    seed = check_seed(seed)
    curves = []
    for code, decoder in itertools.product(members, check_decoders(decoders)):
        own_sizes = sizes if decoder.has_list else [NO_LIST]
        curves += [Point(code, decoder, size, 0.0, seed, channel) for size in own_sizes]
    return curves


def warn_of_unused_thresholds(curves: list[Point], mend: str) -> None:
    """One line, if codes that were designed to detect errors are measured without their thresholds."""
    unused = {}
    for curve in curves:
        if (threshold := own_threshold(curve.code)) is not None:
            unused[curve.code.name, threshold] = f"{threshold:.12g}"
    if unused:
        names = ", ".join(repr(name) for name, _ in unused)
        keywords = ", then ".join(
            f"min_confidence={text} (--min-confidence {text})" for text in unused.values()
        )
        warn(
            f"the threshold of {names} is not applied, so the FER leaves out rejections; {mend} {keywords}, "
            "with the list size that the code was made for"
        )


@contextmanager
def measuring(curves: list[Point], resources: Resources, table: Callable[[], Table]) -> Iterator[Runner]:
    """A runner for those curves. `table` makes the results so far, for the callback and for an early end."""
    reported_at = time.monotonic()

    def report() -> None:
        if resources.callback is not None:
            resources.callback(table())

    def report_if_due() -> None:
        nonlocal reported_at
        if time.monotonic() - reported_at > 0.5:
            report()
            reported_at = time.monotonic()

    try:
        with resources.open(curves) as runner:
            yield replace(runner, on_tick=report_if_due)
    except KeyboardInterrupt:
        raise Interrupted(table()) from None
    except (ClusterError, DecoderError) as error:
        error.table = table()
        raise
    report()
