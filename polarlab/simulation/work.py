"""Where a job runs and for how long: one object behind the keywords that the public functions share."""

import math
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from polarlab.common.checks import brief, check_number
from polarlab.common.machine import check_workers
from polarlab.common.types import Stop
from polarlab.simulation.cluster import Client, DaskPool, connect
from polarlab.simulation.pool import Pool


class Clock:
    """A time budget that started to run when it was made. `stop` or `cancel` ends it early."""

    def __init__(self, budget: float | None = None, stop: Stop | None = None) -> None:
        self.budget = math.inf if budget is None else check_number("time_budget", budget, 0)
        self._start, self._stop, self._cancelled = time.monotonic(), stop, False

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def stopped(self) -> bool:
        return self._cancelled or (self._stop is not None and self._stop.is_set())

    def in_time(self, share: float = 1) -> bool:
        """Whether that share of the budget is not yet spent."""
        return not self.stopped and self.elapsed < share * self.budget

    def is_set(self) -> bool:
        """So that a clock can stop another job."""
        return not self.in_time()

    def cancel(self) -> None:
        self._cancelled = True


@dataclass(frozen=True)
class Work:
    """`workers` threads, or a Dask `executor` or `scheduler`, until `time_budget` or `stop`."""

    workers: int | None = None
    executor: Client | Pool | None = None
    scheduler: str | None = None
    progress: bool | None = None
    time_budget: float | None = None
    stop: Stop | None = None

    def start_clock(self) -> Clock:
        return Clock(self.time_budget, self.stop)

    @contextmanager
    def open_pool(self) -> Iterator[Pool]:
        if self.executor is not None and self.scheduler is not None:
            raise ValueError("both executor and scheduler are given; give one")
        size = check_workers(self.workers)
        if isinstance(self.executor, Pool):
            yield self.executor
        elif self.executor is not None:
            if not hasattr(self.executor, "nthreads"):
                raise ValueError(f"executor is {brief(self.executor)}; give a distributed.Client")
            yield DaskPool(self.executor)
        elif self.scheduler is not None:
            with connect(self.scheduler) as client:
                yield DaskPool(client)
        else:
            with closing(Pool(size)) as pool:
                yield pool
