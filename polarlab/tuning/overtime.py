"""A few more seconds after the end of a search, in which its code is still measured."""

from polarlab.running.work import Clock

OVERTIME = 4.0  # Seconds. A rough count of most sizes fits, and a user who pressed Ctrl-C still waits.


class _Delayed:
    """A `Stop` that is set some seconds after it first finds the clock set."""

    def __init__(self, clock: Clock, seconds: float) -> None:
        self._clock, self._seconds = clock, seconds
        self._extra: Clock | None = None

    def is_set(self) -> bool:
        if self._extra is None and self._clock.is_set():
            self._extra = Clock(self._seconds)
        return self._extra is not None and self._extra.is_set()


def with_overtime(clock: Clock, seconds: float = OVERTIME) -> Clock:
    """A clock that ends so many seconds after this one, whether that runs out or is stopped."""
    return Clock(stop=_Delayed(clock, seconds))
