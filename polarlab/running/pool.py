"""The one task loop. This pool is the machine's threads; `cluster.py` has the one for Dask."""

import queue
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Protocol, Self, TypeVar

from polarlab.common.types import Stop, check_stop, is_set

Common = TypeVar("Common")
Job = TypeVar("Job")
Result = TypeVar("Result")
_Numbered = tuple[int, tuple[object, ...]]
_Value = TypeVar("_Value", covariant=True)
_QUEUED_PER_WORKER = 4  # In `map`: enough jobs that no worker waits, and few to cancel at a stop.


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
        self._size = size
        self._threads = ThreadPoolExecutor(size, "polarlab")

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

    def run(
        self,
        function: Callable[[Common, Job, Stop], Result],
        common: Common,
        next_job: Callable[[list[Job]], Job | None],
        take: Callable[[Job, Result], bool],
        stop: Stop | None = None,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        """Call `function(common, job, stop)` on the workers, until `take` has enough or `stop` is set.

        `next_job` sees the jobs that are under way, and gives another, or None for now. `take` gets each job
        with its result, in any order. `tick` is called about ten times a second, or more often.
        """
        if is_set(stop):
            return
        shared = self.share(common)
        abandoned = threading.Event()
        running: dict[Task[Result], Job] = {}
        finished: queue.SimpleQueue[Task[Result]] = queue.SimpleQueue()
        try:
            while not is_set(stop):
                while (job := next_job(list(running.values()))) is not None:
                    task = self.submit(function, shared, job, self.signal(abandoned))
                    running[task] = job
                    task.add_done_callback(finished.put)
                try:
                    task = finished.get(timeout=0.1)
                except queue.Empty:
                    self.check()
                else:
                    if take(running.pop(task), self.result(task)):
                        return
                tick()
        finally:
            abandoned.set()
            for task in running:
                self.cancel(task)

    def map(
        self,
        function: Callable[..., Result],
        common: object,
        jobs: Iterable[tuple[object, ...]],
        stop: Stop | None = None,
        on_result: Callable[[], object] = lambda: None,
    ) -> list[Result]:
        """`function(common, *job)` for each job, in order. Once `stop` is set it raises `CancelledError`."""
        numbered = list(enumerate(jobs))
        results = dict[int, Result]()
        waiting = iter(numbered)

        def next_job(under_way: list[_Numbered]) -> _Numbered | None:
            if len(under_way) > _QUEUED_PER_WORKER * self.size:
                return None
            return next(waiting, None)

        def take(job: _Numbered, result: Result) -> bool:
            results[job[0]] = result
            on_result()
            return len(results) == len(numbered)

        if numbered:
            self.run(partial(_call, function), common, next_job, take, stop)
        check_stop(stop)
        return [results[number] for number, _ in numbered]

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


def _call(function: Callable[..., Result], common: object, job: _Numbered, stop: Stop) -> Result:
    return function(common, *job[1])
