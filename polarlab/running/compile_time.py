"""The time that time budgets count: it stands still while a thread of this process compiles a kernel."""

import math
import threading
import time

from numba.core import event


class _CompileTimer(event.Listener):
    """Adds up the seconds in which any kernel was compiling. A kernel's steps compile within its own time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._under_way: set[int] = set()  # A compilation's start and end carry the same `data`.
        self._paused_at = 0.0
        self._paused_seconds = 0.0
        self._ended_at = -math.inf

    def on_start(self, started: event.Event) -> None:
        module = getattr(started.data["dispatcher"], "__module__", None)
        if not str(module).startswith("polarlab."):  # Another program's compiling must not stretch a budget.
            return
        with self._lock:
            if not self._under_way:
                self._paused_at = time.monotonic()
            self._under_way.add(id(started.data))

    def on_end(self, ended: event.Event) -> None:
        with self._lock:
            if self._under_way == {id(ended.data)}:
                self._ended_at = time.monotonic()
                self._paused_seconds += self._ended_at - self._paused_at
            self._under_way.discard(id(ended.data))

    def working_time(self) -> float:
        with self._lock:
            now = self._paused_at if self._under_way else time.monotonic()
            return now - self._paused_seconds

    def seconds_since_compiling(self) -> float:
        with self._lock:
            return 0.0 if self._under_way else time.monotonic() - self._ended_at


_TIMER = _CompileTimer()
event.register("numba:compile", _TIMER)


def working_time() -> float:
    """`time.monotonic()`, less the seconds that have gone into compiling kernels."""
    return _TIMER.working_time()


def is_compiling() -> bool:
    """Whether a kernel is being compiled. The second or so between one kernel and the next counts too."""
    return _TIMER.seconds_since_compiling() < 1.5
