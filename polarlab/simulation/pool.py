"""Handing out tasks. This pool is the machine's threads; `cluster.py` has the one for Dask."""

import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, Protocol, Self, TypeVar

from polarlab.common.types import Stop

Common = TypeVar("Common")
Job = TypeVar("Job")
Result = TypeVar("Result")
_Value = TypeVar("_Value", covariant=True)


class Task(Protocol[_Value]):
    """What the futures of threads and of Dask have in common."""

    def result(self) -> _Value: ...
    def cancel(self) -> object: ...
    def add_done_callback(self, callback: Callable[[Self], object], /) -> None: ...


class Pool:
    """Threads. The kernels release the GIL, so they use every core."""

    local = True
    task_seconds = 0.04  # Long enough to hide the cost of handing a task out.

    def __init__(self, size: int) -> None:
        self._size, self._threads = size, ThreadPoolExecutor(size, "polarlab")

    @property
    def size(self) -> int:
        return self._size

    def share(self, value: object) -> object:
        """A stand-in for a value that many tasks take."""
        return value

    def submit(self, function: Callable[..., Result], *arguments: object) -> Task[Result]:
        return self._threads.submit(function, *arguments)

    def result(self, task: Task[Result]) -> Result:
        return task.result()

    def cancel(self, task: Task[Result]) -> None:
        task.cancel()

    def check(self) -> None:
        """Raise an error if waiting for a task has become pointless."""

    def signal(self, abandoned: threading.Event) -> Stop:
        """What tells a running task that nobody waits for it any more."""
        return abandoned

    def map(
        self, function: Callable[..., Result], common: object, jobs: Iterable[tuple[object, ...]]
    ) -> Iterator[Result]:
        """`function(common, *job)` for each job, in order, with a bounded number in flight."""
        shared, flying = self.share(common), []
        for job in jobs:
            flying.append(self.submit(function, shared, *job))
            if len(flying) > 4 * self.size:
                yield self.result(flying.pop(0))
        yield from map(self.result, flying)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


class Tasks(Generic[Common, Job, Result]):
    """Calls of `function(common, job, stop)` that are under way. Leaving the block abandons them."""

    def __init__(
        self, pool: Pool, function: Callable[[Common, Job, Stop | None], Result], common: Common
    ) -> None:
        self._pool, self._function, self._shared = pool, function, pool.share(common)
        self._flying: dict[Task[Result], Job] = {}
        self._finished: queue.SimpleQueue[Task[Result]] = queue.SimpleQueue()
        self._abandoned = threading.Event()

    @property
    def jobs(self) -> list[Job]:
        return list(self._flying.values())

    def submit(self, job: Job) -> None:
        task = self._pool.submit(self._function, self._shared, job, self._pool.signal(self._abandoned))
        self._flying[task] = job
        task.add_done_callback(self._finished.put)

    def collect(self) -> tuple[Job, Result] | None:
        """A finished job and its result, or None after a tenth of a second."""
        try:
            task = self._finished.get(timeout=0.1)
        except queue.Empty:
            self._pool.check()
            return None
        return self._flying.pop(task), self._pool.result(task)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._abandoned.set()
        for task in self._flying:
            self._pool.cancel(task)
