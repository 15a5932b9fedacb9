"""The ensemble's weights where bits are sent unequally often.

Give each position two polynomials in x, one for a 0 and one for a 1: 1 and x^copies. A word of the transform
is (a + b, b). If its first 1 in u is in the right half, a is 0, and the pairs (p0, p1) and (q0, q1) of the
two places of b's bit join to (p0 q0, p1 q1). If it is in the left half, b is uniform, and they join to
(p0 q0 + p1 q1, p1 q0 + p0 q1) / 2. At the end of that recursion, p1 is the distribution of a row's weight.
A pattern leaves few kinds of pairs in a node, and each is worked out once.
"""

import math
import threading
from functools import cache, lru_cache

import numpy as np

from polarlab.common.types import Array

Pair = tuple[Array, Array]  # ln of the coefficients. A shortened position has no p1: it is empty.
_RANGE = 690  # Of the logarithms that one convolution in float64 can take on each side.
_TILTS = (-2.0, 0.0, 2.0)  # Slopes of the logarithms that keep the low, middle and high weights in range.
_ONE_AT_A_TIME = threading.Lock()  # Threads that want the same table make it once.


def log_row_spectra(copies: Array, most: int | None = None) -> Array:
    """[i, t] is ln of the chance that a word whose first 1 in u is at i has the weight t, up to `most`."""
    with _ONE_AT_A_TIME:
        return _table(copies.astype(float).tobytes(), most or int(copies[np.isfinite(copies)].sum()))


@lru_cache(maxsize=8)
def _table(copies: bytes, most: int) -> Array:
    kinds, places = np.unique(np.frombuffer(copies), return_inverse=True)
    table = np.full((len(places), most + 1), -np.inf)
    row = 0

    def descend(pairs: list[Pair], places: list[int]) -> None:
        nonlocal row
        if len(places) == 1:
            ones = pairs[places[0]][1]
            table[row, : len(ones)] = ones
            row += 1
            return
        half = len(places) // 2
        partners = list(zip(places[:half], places[half:], strict=True))
        numbers = {both: number for number, both in enumerate(dict.fromkeys(partners))}
        children = [_join(pairs[p], pairs[q], most, last=half == 1) for p, q in numbers]
        for side in zip(*children, strict=True):
            descend(list(side), [numbers[both] for both in partners])

    descend([_position_pair(count, most) for count in kinds], places.tolist())
    table.flags.writeable = False
    return table


def _position_pair(copies: float, most: int) -> Pair:
    """The polynomials 1 and x^copies of one position."""
    zero = np.zeros(1)
    if copies == np.inf:
        return zero, np.zeros(0)
    one = np.append(np.full(int(copies), -np.inf), 0)
    return zero, one[: most + 1]


def _join(p: Pair, q: Pair, most: int, last: bool) -> tuple[Pair, Pair]:
    """The pairs of the left and of the right child. At the `last` level only their p1 is needed."""

    @cache
    def product(i: int, j: int) -> Array:
        return _log_convolve(p[i], q[j])[: most + 1]

    halving = math.log(2) if len(p[1]) and len(q[1]) else 0  # A shortened position leaves b no choice.
    # Where p is q, both products are the same, so one convolution does.
    crossed = product(1, 0) + math.log(2) if p is q else _log_add(product(1, 0), product(0, 1))
    zeros = np.zeros(0) if last else product(0, 0)
    ones = product(1, 1)
    left = _log_add(zeros, ones) - halving, crossed - halving
    right = zeros, ones
    return left, right


def _log_add(a: Array, b: Array) -> Array:
    short, long = sorted((a, b), key=len)
    return np.concatenate([np.logaddexp(short, long[: len(short)]), long[len(short) :]])


def _log_convolve(a: Array, b: Array) -> Array:
    """Long polynomials span more than a float does. Each tilt gets a part right, and the rest too low."""
    if not len(a) or not len(b):
        return np.zeros(0)
    result = np.full(len(a) + len(b) - 1, -np.inf)
    too_wide = len(result) * math.log(2) > _RANGE
    tilts = _TILTS if too_wide else (0.0,)
    for tilt in tilts:
        slope = tilt * np.arange(len(result))
        first, first_shift = _scaled(a + slope[: len(a)])
        second, second_shift = _scaled(b + slope[: len(b)])
        with np.errstate(divide="ignore"):
            logs = np.log(np.convolve(first, second))
        result = np.maximum(result, logs + first_shift + second_shift - slope)
    return result


def _scaled(logs: Array) -> tuple[Array, float]:
    shift = max(logs.max(), -1e9) - _RANGE / 2
    return np.exp(np.where(logs - shift < -_RANGE / 2, -np.inf, logs - shift)), shift


def log_sum(logs: Array, axis: int) -> Array:
    peak = logs.max(axis=axis, keepdims=True).clip(min=-1e9)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(logs - peak).sum(axis=axis)) + peak.squeeze(axis)
