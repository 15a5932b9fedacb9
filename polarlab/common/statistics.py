"""Intervals and tests for counted error rates."""

import math
from collections.abc import Callable

import scipy


def interval(errors: int, frames: int, confidence: float = 0.95) -> tuple[float, float]:
    """The Clopper-Pearson interval of an error rate.

    >>> [round(limit, 5) for limit in interval(0, 1000)]
    [0.0, 0.00368]
    """
    tail = (1 - confidence) / 2
    right = frames - errors
    low = _root(lambda p: scipy.special.betainc(errors, right + 1, p) - tail) if errors else 0.0
    high = _root(lambda p: tail - scipy.special.betaincc(errors + 1, right, p)) if right else 1.0
    return low, high


def _root(rising: Callable[[float], float]) -> float:
    """The rate at which a function passes 0. SciPy's own inverse is far off for some counts, such as 1000."""
    return math.exp(scipy.optimize.brentq(lambda x: rising(math.exp(x)), -100, 0, xtol=1e-14))


def agreement(errors: int, frames: int, other_errors: int, other_frames: int) -> float:
    """Test whether two counts of errors share one error rate, by Fisher's exact test.

    Parameters
    ----------
    errors : int
        The frame errors of the first count.
    frames : int
        The frames of the first count.
    other_errors : int
        The frame errors of the second count.
    other_frames : int
        The frames of the second count.

    Returns
    -------
    float
        The two-sided p-value: twice the smaller tail, and at most 1. A small value says that the rates
        differ.

    Examples
    --------
    >>> round(agreement(100, 10_000, 110, 10_000), 3)
    0.532
    >>> round(agreement(100, 10_000, 150, 10_000), 3)
    0.002
    """
    law = scipy.stats.hypergeom(frames + other_frames, frames, errors + other_errors)
    return float(min(1, 2 * min(law.cdf(errors), law.sf(errors - 1))))
