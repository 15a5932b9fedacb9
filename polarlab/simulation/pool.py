"""Where tasks run: on this machine's threads, or on a Dask cluster."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from polarlab.common.checks import brief
from polarlab.common.machine import check_workers


class Pool:
    """Threads. The kernels release the GIL, so they use every core."""

    local = True
    task_seconds = 0.04  # Long enough to hide the cost of handing a task out.

    def __init__(self, executor: Any, size: int) -> None:
        self._executor, self._size = executor, size

    @property
    def size(self) -> int:
        return self._size

    def share(self, value: Any) -> Any:
        """A stand-in for a value that many tasks take."""
        return value

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._executor.submit(function, *arguments)

    def map(
        self, function: Callable[..., Any], common: Any, jobs: Iterable[tuple[Any, ...]]
    ) -> Iterator[Any]:
        """`function(common, *job)` for each job, in order, with a bounded number in flight."""
        shared, flying = self.share(common), []
        for job in jobs:
            flying.append(self.submit(function, shared, *job))
            if len(flying) > 4 * self.size:
                yield flying.pop(0).result()
        yield from (future.result() for future in flying)


class DaskPool(Pool):
    local = False
    task_seconds = 0.5
    _asked = -1e9

    @property
    def size(self) -> int:
        if time.monotonic() - self._asked > 2:  # Workers come and go.
            self._size, self._asked = max(sum(self._executor.nthreads().values()), 1), time.monotonic()
        return self._size

    def share(self, value: Any) -> Any:
        # A task's result, unlike scattered data, is made again when the workers that held it die.
        return self.submit(_identity, value)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._executor.submit(function, *arguments, pure=False)


def _identity(value: Any) -> Any:
    return value


@contextmanager
def open_pool(
    workers: int | None = None, executor: Any = None, scheduler: str | None = None
) -> Iterator[Pool]:
    if executor is not None and scheduler is not None:
        raise ValueError("both executor and scheduler are given; give one")
    size = check_workers(workers)
    if isinstance(executor, Pool):
        yield executor
    elif executor is not None:
        if not hasattr(executor, "nthreads"):
            raise ValueError(f"executor is {brief(executor)}; give a distributed.Client")
        yield DaskPool(executor, 1)
    elif scheduler is not None:
        with _connect(scheduler) as client:
            yield DaskPool(client, 1)
    else:
        threads = ThreadPoolExecutor(size, "polarlab")
        try:
            yield Pool(threads, size)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError(
            "a scheduler needs Dask, the extra 'cluster': run pip install distributed, "
            "or pip install '.[cluster]' in a clone"
        ) from error
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from error
