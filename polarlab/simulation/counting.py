"""`simulate`: error rates by counting, over codes, list sizes and Eb/N0."""

import itertools
from collections.abc import Iterable

from polarlab.channel.channels import Channel, Levels, check_channel
from polarlab.common.checks import check_integer, check_number
from polarlab.common.types import PathLike, Stop, Table
from polarlab.simulation.cluster import Client
from polarlab.simulation.engine import Tally
from polarlab.simulation.results import as_table, result_row
from polarlab.simulation.store import Store
from polarlab.simulation.sweep import Callback, Codes, check_curves, open_sweep
from polarlab.simulation.work import Work


def simulate(
    codes: Codes,
    ebn0_db: Levels | None = None,
    list_size: int | Iterable[int] = 32,
    *,
    decoder: str = "scl",
    channel: str | Channel = "awgn",
    probability: Levels | None = None,
    errors: int = 100,
    max_frames: int | None = None,
    target_fer: float | None = None,
    time_budget: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Client | None = None,
    scheduler: str | None = None,
    store: PathLike | Store | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
    stop: Stop | None = None,
) -> Table:
    """Count errors with random messages. Returns a DataFrame, a row a point.

    `channel` is a name or a `Channel`; "bsc" and "bec" take `probability` in place of `ebn0_db`.

    A point ends with the batch that brings it to `errors`, or at `max_frames`. A curve ends once a point is
    at or below `target_fer`. The whole run ends after `time_budget` seconds or when `stop` is set, and
    returns what it has. `ebn0_db` may be a range such as "1:3:0.5". `callback` gets the table so far, about
    twice a second. One seed gives one answer, wherever and in however many parts it is run.

    >>> simulate("rm:32,16", ebn0_db=2, list_size=8, max_frames=500)[["code", "frames"]]
             code  frames
    0  RM (32,16)     500
    """
    channel = check_channel(channel)
    starts, levels = (
        check_curves(codes, list_size, decoder, seed, channel),
        channel.levels(ebn0_db, probability),
    )
    errors = check_integer("errors", errors, 1)
    cap = None if max_frames is None else check_integer("max_frames", max_frames, 1)
    target = -1 if target_fer is None else check_number("target_fer", target_fer, 0, 1)
    curves = [[Tally(start.at(level), errors, cap) for level in levels] for start in starts]

    def table() -> Table:
        return as_table([result_row(t.point, t.total) for curve in curves for t in curve if t.total.frames])

    def reaches_target(tally: Tally) -> bool:
        return tally.done and tally.total.errors <= target * tally.total.frames

    work = Work(workers, executor, scheduler, progress, time_budget, stop)
    with open_sweep(starts, work, store, table, callback) as sweep:
        # Level by level, so that a run that is cut short leaves curves that can be compared.
        for count, (i, curve) in enumerate(itertools.product(range(len(levels)), curves), 1):
            if not any(map(reaches_target, curve[:i])):
                sweep.count(curve[i], f"{count}/{len(levels) * len(curves)} at {levels[i]:g}")
    return table()
