"""The limits, and checks of users' arguments whose errors name the argument, the value and the remedy."""

import inspect
import math
import numbers
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import cast

import numpy as np

from polarlab.common.types import Array

MAX_DESIGN_LENGTH = 4096
MAX_LENGTH = 32768
MAX_SENT = 65536  # Bits of one word, with those that are repeated.
EBN0_RANGE = (-30, 60)  # In dB.
MAX_LIST_SIZE = 65536
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)


def brief(value: object) -> str:
    """A value as an error message shows it."""
    value = value[:60] if isinstance(value, list | str) else value
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def scientific(rate: float) -> str:
    """Such as 1e-3."""
    return np.format_float_scientific(rate, trim="-", exp_digits=1)


def warn(message: str) -> None:
    """A warning that points at the user's own line."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
        return
    level = 2
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("polarlab."):
        level += 1
        frame = frame.f_back
    warnings.warn(message, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that takes this thread's warnings. `warnings.catch_warnings` would take every thread's."""
    collected: list[str] = []
    before = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(before)


def check_integer(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0:
        whole = int(cast(int, value))
        if low <= whole and (high is None or whole <= high):
            return whole
    allowed = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise ValueError(f"{name} is {brief(value)}; give a whole number {allowed}")


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= float(value) <= high:
        allowed = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} is {brief(value)}; give a number {allowed}")
    return float(value)


def check_ebn0(value: object, name: str = "ebn0_db") -> float:
    return check_number(name, value, *EBN0_RANGE)


def check_confidence(value: object) -> float:
    return check_number("min_confidence", value, -1000, 1000) + 0.0


def check_seed(value: object) -> int:
    return check_integer("seed", value, 0, 2**63 - 1)


def check_flag(name: str, value: object) -> bool:
    if value not in (None, True, False):
        raise ValueError(f"{name} is {brief(value)}; give True or False")
    return bool(value)


def check_callback(callback: object) -> None:
    """None, or a function that can be called with one argument."""
    if callback is None:
        return
    advice = "give a function of one argument, such as print"
    if not callable(callback):
        raise ValueError(f"callback is {brief(callback)}; {advice}")
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):  # Some built-in functions do not tell.
        return
    try:
        signature.bind(None)
    except TypeError:
        raise ValueError(f"callback takes the arguments {signature}; {advice}") from None


def parse_numbers(name: str, text: str) -> list[float]:
    """Numbers and inclusive ranges `first:last:step`, separated by commas.

    >>> parse_numbers("ebn0_db", "0.5, 1:2:0.5")
    [0.5, 1.0, 1.5, 2.0]
    """
    values: list[float] = []
    for item in text.split(","):
        try:
            first, *rest = map(float, item.split(":"))
            last, stride = rest or (first, 1)
        except ValueError:
            first = last = stride = math.nan
        count = _range_count(first, last, stride)
        in_matlab = _range_count(first, stride, last)  # Its order is first:step:last.
        advice = f"a range is first:last:step, so MATLAB's {item.strip()} is {first:g}:{stride:g}:{last:g}"
        if count < 2 and ":" in item and (in_matlab > 1 or count):
            hint = advice if in_matlab > 1 else "a range is first:last:step"
            raise ValueError(f"{name} is {brief(text)}, whose step passes its end; {hint}")
        if not 0 < count <= 10_000:
            raise ValueError(f"{name} is {brief(text)}; give numbers such as 1,1.5,2 or first:last:step")
        if count < in_matlab and _ends_on(first, stride, last) and not _ends_on(first, last, stride):
            warn(f"{name} has {item.strip()}, which gives {count} points and misses its end; {advice}")
        values += [round(first + i * stride, 9) for i in range(count)]
    return values


def _ends_on(first: float, last: float, stride: float) -> bool:
    return math.isclose(first + (_range_count(first, last, stride) - 1) * stride, last, abs_tol=1e-9)


def _range_count(first: float, last: float, stride: float) -> int:
    steps = (last - first) / stride + 1e-9 if stride else -1
    return math.floor(steps) + 1 if 0 <= steps < 1e15 else 0


def check_length(value: object, limit: int = MAX_LENGTH) -> int:
    length = check_integer("length", value, 1)
    if length & (length - 1):
        below = 1 << (length.bit_length() - 1)
        raise ValueError(f"length {length} is not a power of two; the nearest are {below} and {2 * below}")
    if length > limit:
        raise ValueError(f"length {length} is past the limit of {limit} for this operation")
    return length


def check_size(length: object, dimension: object, limit: int = MAX_LENGTH) -> tuple[int, int]:
    length = check_length(length, limit)
    return length, check_integer("dimension", dimension, 1, length)


def check_any_size(length: object, dimension: object) -> tuple[int, int]:
    length = check_integer("length", length, 1, 1 << 20)
    return length, check_integer("dimension", dimension, 1, length)


def check_choice(name: str, value: object, choices: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} is {brief(value)}; choose one of {', '.join(choices)}")
    return value


def check_indices(name: str, values: object, length: int) -> Array:
    """Distinct indices below `length`, in the order given."""
    if isinstance(values, str | bytes | dict) or not np.iterable(values):
        raise ValueError(f"{name} is {brief(values)}; give a list of indices")
    items = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if len(items) > 2 * length + 16:
        raise ValueError(f"{name} has {len(items)} indices, more than the length, {length}")
    if not all(type(item) is int and 0 <= item < length for item in items):
        items = [check_integer(f"an index of {name}", item, 0, length - 1) for item in items]
    indices = np.array(items, dtype=np.int64)
    if len(set(items)) < len(items):
        raise ValueError(f"{name} repeats the index {np.bincount(indices).argmax()}; list each index once")
    return indices


def check_bits(name: str, values: object) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or not ((array == 0) | (array == 1)).all():
        raise ValueError(f"{name} holds values other than 0 and 1; give bits")
    return array.astype(np.uint8)


def check_levels(ebn0_db: float | str | Iterable[float]) -> list[float]:
    """Distinct Eb/N0 values, rising."""
    return sorted({round(check_ebn0(level), 6) + 0.0 for level in listed_numbers("ebn0_db", ebn0_db)})


def check_integers(name: str, values: object, low: int, high: int | None = None) -> list[int]:
    """Distinct whole numbers, rising.

    >>> check_integers("payloads", "40, 20:28:4", 1, 100)
    [20, 24, 28, 40]
    """
    return sorted(
        {check_integer(f"one of the {name}", value, low, high) for value in listed_numbers(name, values)}
    )


def listed_numbers(name: str, value: object) -> list:
    return parse_numbers(name, value) if isinstance(value, str) else several(name, value)


def several(name: str, value: object) -> list:
    """One value or many, as a list."""
    values = list(value) if np.iterable(value) and not isinstance(value, str) else [value]
    if not values:
        raise ValueError(f"{name} is empty; give at least one")
    return [item.item() if isinstance(item, np.ndarray) and item.size == 1 else item for item in values]
