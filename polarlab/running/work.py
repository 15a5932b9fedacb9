"""Where work runs and for how long: `Resources` as the user gives them, and the `Runner` that they open."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, replace

from polarlab.common.checks import brief, check_callback, warn
from polarlab.common.machine import check_memory, check_workers
from polarlab.common.progress import progress_bar
from polarlab.common.types import PathLike, Stop, Table
from polarlab.running.clock import Clock
from polarlab.running.cluster import Client, DaskPool, connect
from polarlab.running.points import Point
from polarlab.running.pool import Pool, Result
from polarlab.running.store import ResultFile, open_store


@dataclass(frozen=True, kw_only=True)
class Resources:
    """The arguments that all long jobs share. None of them changes a result that has time to finish."""

    workers: int | None = None
    executor: Client | Pool | None = None
    scheduler: str | None = None
    store: PathLike | ResultFile | None = None
    time_budget: float | None = None
    stop: Stop | None = None
    progress: bool | None = None
    callback: Callable[..., object] | None = None  # It gets the table, or the best code, so far.

    @contextmanager
    def open(self, points: Iterable[Point] = ()) -> Iterator["Runner"]:
        """Start the clock, the workers and the store. Refuses points whose decoders exceed the memory."""
        clock = Clock(self.time_budget, self.stop)
        check_callback(self.callback)
        with open_pool(self.workers, self.executor, self.scheduler) as pool:
            check_decoders_fit(pool, points)
            with nullcontext() if self.store is None else open_store(self.store) as store:
                yield Runner(pool, clock, store, self.progress)


@dataclass(frozen=True)
class Runner:
    """Open resources, which every stage of a job is given."""

    pool: Pool
    clock: Clock
    store: ResultFile | None = None
    progress: bool | None = False
    on_tick: Callable[[], None] | None = None  # Called often while tasks run.

    def until(self, deadline: Clock) -> "Runner":
        """The same workers and store, under another clock."""
        return replace(self, clock=deadline)

    def part(self, share: float) -> "Runner":
        """The same workers and store, for that share of the time that is left."""
        return self.until(self.clock.part(share))

    def lent(self) -> Resources:
        """These workers, store and clock, as the resources of a job within this one. It shows no progress."""
        return Resources(executor=self.pool, store=self.store, stop=self.clock, progress=False)

    @property
    def task_stop(self) -> Stop | None:
        """What a task may watch. On a cluster it cannot see the clock, and runs to its end."""
        return self.clock if self.pool.local else None

    def map(
        self, function: Callable[..., Result], common: object, jobs: Iterable[tuple[object, ...]]
    ) -> list[Result]:
        """`function(common, *job)` for each job, on the workers. Raises `CancelledError` if time is up."""
        return self.pool.map(function, common, jobs, self.clock)

    @contextmanager
    def progress_ticks(
        self, title: str, unit: str, state: Callable[[], tuple[int, float]]
    ) -> Iterator[Callable[[], None]]:
        """The task loop's `tick`, with a progress bar. `state` gives the units done, and those needed."""
        with progress_bar(self.progress, desc=title, unit=unit, unit_scale=True) as bar:

            def tick() -> None:
                done, needed = state()
                bar.total = max(round(needed), done, 1)
                bar.update(done - bar.n)
                if self.on_tick is not None:
                    self.on_tick()

            tick()
            yield tick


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


def check_decoders_fit(pool: Pool, points: Iterable[Point]) -> None:
    """Refuse a built-in decoder that this machine cannot hold for each worker, and one that cannot travel.

    A user's decoder is not built here: that may be slow, and a store may have all of its counts.
    """
    for point in points:
        if not point.decoder.built_in:
            if isinstance(pool, DaskPool):
                pool.check_travels(point.decoder)
        elif pool.local:
            what = f"a list of {point.list_size}" if point.decoder.has_list else point.decoder.name
            check_memory(pool.size * point.new_decoder().memory, f"{what} on each worker")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `simulate`, `estimate`, `detection` or `sweep`.

    Parameters
    ----------
    table : pandas.DataFrame
        The results so far. The exception keeps them as its attribute `table`.

    Examples
    --------
    >>> import polarlab as pl
    >>> try:
    ...     table = pl.simulate("rm:32,16", 2, list_size=8)
    ... except pl.Interrupted as interruption:
    ...     table = interruption.table
    >>> len(table)
    1
    """

    def __init__(self, table: Table) -> None:
        super().__init__(f"stopped with these counts:\n{table.iloc[:, :9].to_string(index=False)}")
        self.table = table
