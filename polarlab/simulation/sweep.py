"""Sweeps over codes, list sizes and Eb/N0."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any

import numpy as np

from polarlab.codes.code import Code, check_code
from polarlab.codes.loading import load_code
from polarlab.common.checks import (
    MAX_LIST_SIZE,
    check_choice,
    check_ebn0,
    check_integer,
    check_number,
    check_seed,
    parse_numbers,
)
from polarlab.common.machine import check_memory
from polarlab.common.progress import progress_bar
from polarlab.common.types import PathLike, Table
from polarlab.simulation.batches import DECODERS, Point
from polarlab.simulation.engine import Tally, measure
from polarlab.simulation.pool import open_pool
from polarlab.simulation.results import as_table, result_row
from polarlab.simulation.store import Store, open_store


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `simulate`. `table` holds the counts so far."""

    def __init__(self, table: Table) -> None:
        super().__init__(f"stopped with these counts:\n{table.iloc[:, :9].to_string(index=False)}")
        self.table = table


def default_max_frames(length: int) -> int:
    """The cap that ends a point without errors: ten million frames, fewer from length 512 up."""
    return min(10**7, 2**32 // length)


def simulate(
    codes: Code | str | Iterable[Code | str],
    ebn0_db: float | str | Iterable[float],
    list_size: int | Iterable[int] = 32,
    *,
    decoder: str = "scl",
    errors: int = 100,
    max_frames: int | None = None,
    target_fer: float | None = None,
    time_budget: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Any = None,
    scheduler: str | None = None,
    store: PathLike | Store | None = None,
    progress: bool | None = None,
    callback: Callable[[Table], None] | None = None,
    stop: threading.Event | None = None,
) -> Table:
    """Measure error rates over BPSK and AWGN with random messages. Returns a DataFrame, a row a point.

    A point ends with the batch that brings it to `errors`, or at `max_frames`. A curve ends once a point is
    at or below `target_fer`. The whole run ends after `time_budget` seconds or when `stop` is set, and
    returns what it has. `ebn0_db` may be a range such as "1:3:0.5". `callback` gets the table so far, about
    twice a second. One seed gives one answer, wherever and in however many parts it is run.

    >>> simulate("rm:32,16", ebn0_db=2, list_size=8, max_frames=500)[["code", "frames"]]
             code  frames
    0  RM (32,16)     500
    """
    members = [load_code(c) if isinstance(c, str) else check_code(c) for c in _several("codes", codes)]
    sizes = [check_integer("list_size", size, 1, MAX_LIST_SIZE) for size in _several("list_size", list_size)]
    levels = parse_numbers("ebn0_db", ebn0_db) if isinstance(ebn0_db, str) else _several("ebn0_db", ebn0_db)
    levels = sorted({round(check_ebn0(level), 6) + 0.0 for level in levels})
    decoder, seed = check_choice("decoder", decoder, DECODERS), check_seed(seed)
    errors = check_integer("errors", errors, 1)
    cap = None if max_frames is None else check_integer("max_frames", max_frames, 1)
    floor = -1 if target_fer is None else check_number("target_fer", target_fer, 0, 1)
    deadline = time.monotonic() + (
        math.inf if time_budget is None else check_number("time_budget", time_budget, 0)
    )
    curves = [
        [
            Tally(Point(code, decoder, size, level, seed), errors, cap or default_max_frames(code.length))
            for level in levels
        ]
        for code in members
        for size in sizes
    ]
    shown = time.monotonic()

    def table() -> Table:
        return as_table([result_row(t.point, t.total) for curve in curves for t in curve if t.total.frames])

    def carry_on() -> bool:
        nonlocal shown
        bar.total = max(round(tally.frames_needed()), 1)
        bar.update(tally.total.frames - bar.n)
        if callback and time.monotonic() - shown > 0.5:
            callback(table())
            shown = time.monotonic()
        return time.monotonic() < deadline and not (stop and stop.is_set())

    try:
        with open_pool(workers, executor, scheduler) as pool:
            for point in (curve[0].point for curve in curves if pool.local):
                check_memory(
                    pool.size * point.new_decoder().memory, f"a list of {point.list_size} on each worker"
                )
            with nullcontext() if store is None else open_store(store) as kept:
                # Level by level, so that a run that is cut short leaves curves that can be compared.
                for count, (i, curve) in enumerate(
                    (i, curve) for i in range(len(levels)) for curve in curves
                ):
                    if any(t.done and t.total.errors <= floor * t.total.frames for t in curve[:i]):
                        continue
                    tally = curve[i]
                    place = f"{count + 1}/{len(levels) * len(curves)} at {levels[i]:g} dB"
                    with progress_bar(progress, desc=place, unit=" frames", unit_scale=True) as bar:
                        measure(tally, pool, kept, carry_on)
    except KeyboardInterrupt:
        raise Interrupted(table()) from None
    if callback:
        callback(table())
    return table()


def _several(name: str, value: Any) -> list[Any]:
    values = list(value) if np.iterable(value) and not isinstance(value, str) else [value]
    if not values:
        raise ValueError(f"{name} is empty; give at least one")
    return [item.item() if isinstance(item, np.ndarray) and item.size == 1 else item for item in values]
