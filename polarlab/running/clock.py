"""Time budgets."""

import math

from polarlab.common.checks import check_number
from polarlab.common.types import Stop, as_stop, is_set
from polarlab.running.compile_time import working_time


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
        """Whether it was ended from outside, as opposed to running out."""
        return self._cancelled or is_set(self._stop)

    def is_set(self) -> bool:
        return self.stopped or self.elapsed >= self.budget

    def up_to_share(self, share: float) -> "Clock":
        """A clock that ends once that share of this one's budget is spent, or when this one does."""
        return Clock(max(share * self.budget - self.elapsed, 0), self)

    def part(self, share: float) -> "Clock":
        """A clock for that share of the time that is left."""
        return Clock(share * self.left, self)

    def with_overtime(self, seconds: float) -> "Clock":
        """A clock that ends so many seconds after this one, whether this one runs out or is stopped."""
        return Clock(stop=_Delayed(self, seconds))

    def cancel(self) -> None:
        self._cancelled = True


class _Delayed:
    """A `Stop` that is set some seconds after it first finds the clock set."""

    def __init__(self, clock: Clock, seconds: float) -> None:
        self._clock = clock
        self._seconds = seconds
        self._overtime: Clock | None = None

    def is_set(self) -> bool:
        if self._overtime is None and self._clock.is_set():
            self._overtime = Clock(self._seconds)
        return self._overtime is not None and self._overtime.is_set()
