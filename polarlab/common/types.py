"""The types that every package passes around."""

import os
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, ForwardRef, Protocol

import numpy as np

if TYPE_CHECKING:
    from pandas import DataFrame as Table
else:  # pandas is imported on first use, which keeps a command's start quick.
    Table = ForwardRef("pandas.DataFrame")

Array = np.ndarray  # Of any dtype.
PathLike = str | os.PathLike[str]


class Stop(Protocol):
    """The one way to end work early: a `threading.Event`, a `Clock`, or anything else that can be set."""

    def is_set(self) -> bool: ...


def as_stop(stop: Stop | None) -> Stop | None:
    """A user's `stop`, if it is one."""
    if stop is None or (callable(getattr(stop, "is_set", None)) and not isinstance(stop, type)):
        return stop
    given = f"the class {stop.__name__}" if isinstance(stop, type) else f"of the type {type(stop).__name__}"
    raise ValueError(f"stop is {given}; give a threading.Event(), and call its set() to end the work")


def is_set(stop: Stop | None) -> bool:
    checked = as_stop(stop)
    return checked is not None and checked.is_set()


def check_stop(stop: Stop | None) -> None:
    """For work that has nothing to return unless it finishes."""
    if is_set(stop):
        raise CancelledError
