"""Where a job runs and for how long: its clock and its pool, and for curves also its store and callback."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass, field

from polarlab.channel.channels import AWGN, Channel
from polarlab.codes.code import Code
from polarlab.common.checks import (
    MAX_LIST_SIZE,
    brief,
    check_callback,
    check_integer,
    check_number,
    check_seed,
    several,
    warn,
)
from polarlab.common.machine import check_memory, check_workers
from polarlab.common.progress import progress_bar
from polarlab.common.types import PathLike, Stop, Table, as_stop, is_set
from polarlab.decoding.decoders import Decoder
from polarlab.files.loading import as_code
from polarlab.running.cluster import Client, ClusterError, DaskPool, connect
from polarlab.running.compile_time import working_time
from polarlab.running.points import Point
from polarlab.running.pool import Pool
from polarlab.running.store import ResultFile, open_store

Codes = Code | PathLike | Iterable[Code | PathLike]
Callback = Callable[[Table], None]


class Clock:
    """A `Stop` that is set once a time budget is spent. `stop` or `cancel` ends it early.

    It stands still while kernels compile, so that a first run gets as much done as a later one.
    """

    def __init__(self, budget: float | None = None, stop: Stop | None = None) -> None:
        self.budget = math.inf if budget is None else check_number("time_budget", budget, 0)
        self._stop = as_stop(stop)
        self._start = working_time()
        self._cancelled = False

    @property
    def elapsed(self) -> float:
        return working_time() - self._start

    @property
    def left(self) -> float:
        return max(self.budget - self.elapsed, 0)

    @property
    def stopped(self) -> bool:
        return self._cancelled or is_set(self._stop)

    def is_set(self) -> bool:
        return self.stopped or self.elapsed >= self.budget

    def until(self, share: float) -> "Clock":
        """A clock that ends once that share of this one's budget is spent, or when this one does."""
        return Clock(max(share * self.budget - self.elapsed, 0), self)

    def part(self, share: float) -> "Clock":
        """A clock for that share of the time that is left."""
        return Clock(share * self.left, self)

    def cancel(self) -> None:
        self._cancelled = True


@contextmanager
def open_pool(
    workers: int | None = None, executor: Client | Pool | None = None, scheduler: str | None = None
) -> Iterator[Pool]:
    """That many threads, or a Dask cluster by its client or by its address."""
    if executor is not None and scheduler is not None:
        raise ValueError("both executor and scheduler are given; give one")
    size = check_workers(workers)
    if workers is not None and (executor is not None or scheduler is not None):
        warn(f"workers is {workers}, but a cluster uses all of its own workers; leave workers out")
    if isinstance(executor, Pool):
        yield executor
    elif executor is not None:
        if not hasattr(executor, "nthreads"):
            raise ValueError(f"executor is {brief(executor)}; give a distributed.Client")
        yield DaskPool(executor)
    elif scheduler is not None:
        with connect(scheduler) as client:
            yield DaskPool(client)
    else:
        with closing(Pool(size)) as pool:
            yield pool


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `simulate` or `estimate`. `table` holds the results so far."""

    def __init__(self, table: Table) -> None:
        super().__init__(f"stopped with these counts:\n{table.iloc[:, :9].to_string(index=False)}")
        self.table = table


def check_curves(
    codes: Codes, list_size: int | Iterable[int], decoder: Decoder, seed: int, channel: Channel = AWGN
) -> list[Point]:
    """For each code and list size, the point at the level 0 that stands for its curve."""
    members = [as_code(c) for c in several("codes", codes)]
    sizes = [check_integer("list_size", size, 1, MAX_LIST_SIZE) for size in several("list_size", list_size)]
    seed = check_seed(seed)
    return [Point(code, decoder, size, 0.0, seed, channel) for code in members for size in sizes]


def check_lists_fit(pool: Pool, points: list[Point]) -> None:
    for point in points if pool.local else []:
        check_memory(pool.size * point.new_decoder().memory, f"a list of {point.list_size} on each worker")


@dataclass
class Sweep:
    """A run over several points. `report` hands the table so far to the user's callback."""

    pool: Pool
    store: ResultFile | None
    stop: Stop
    progress: bool | None
    report: Callable[[], None]
    _reported: float = field(default_factory=time.monotonic)

    @contextmanager
    def stage(
        self, title: str, unit: str, state: Callable[[], tuple[int, float]]
    ) -> Iterator[Callable[[], None]]:
        """The task loop's `tick`, with a progress bar. `state` gives the units done, and those needed."""
        with progress_bar(self.progress, desc=title, unit=unit, unit_scale=True) as bar:

            def tick() -> None:
                done, needed = state()
                bar.total = max(round(needed), done, 1)
                bar.update(done - bar.n)
                if time.monotonic() - self._reported > 0.5:
                    self.report()
                    self._reported = time.monotonic()

            tick()
            yield tick


@contextmanager
def open_sweep(
    curves: list[Point],
    place: AbstractContextManager[Pool],
    clock: Clock,
    store: PathLike | ResultFile | None,
    progress: bool | None,
    table: Callable[[], Table],
    callback: Callback | None,
) -> Iterator[Sweep]:
    """`table` makes the results so far, for the callback and for an early end."""
    check_callback(callback)

    def report() -> None:
        if callback is not None:
            callback(table())

    try:
        with place as pool:
            check_lists_fit(pool, curves)
            with nullcontext() if store is None else open_store(store) as kept:
                yield Sweep(pool, kept, clock, progress, report)
    except KeyboardInterrupt:
        raise Interrupted(table()) from None
    except ClusterError as error:
        error.table = table()
        raise
    report()
