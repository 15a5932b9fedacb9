"""A code's error floor as a multiple of that of the standard's code of the same size.

A floor is the union bound over the light words. Two floors are compared where the standard's is 1e-9 and
where it is 1e-15, and the worse ratio counts. The second is all but the ratio of the words of least weight.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from polarlab.bounds.ensemble import log_ensemble_spectrum
from polarlab.bounds.enumeration import light_words
from polarlab.bounds.error_rate import log_pairwise_errors
from polarlab.codes.code import Code, check_code
from polarlab.codes.nr import standard_code
from polarlab.common.types import Array
from polarlab.tuning.expressions import counted_spectrum, weight_limit

_DEPTHS = 1e-9, 1e-15
_SLICES = 40
_WORDS = 5000  # About so many are counted, and the ensemble stands for the heavier ones.


@lru_cache(64)
def _limit(code: Code, weight: int) -> int:
    return max(weight_limit(code.rivals, _WORDS), weight)


@lru_cache(64)
def _light_spectrum(code: Code, weight: int) -> Array:
    """Exact up to that weight at least, unless that takes more than a few seconds."""
    return counted_spectrum(code.rivals, _limit(code, weight), _SLICES)


class FloorCap(NamedTuple):
    """For each depth, ln of what a word of each weight adds to a floor, where the cap is 1."""

    log_terms: Array
    lightest: int  # The least weight of the standard's code.

    def excess(self, code: Code) -> float:
        """The code's floor over the cap."""
        log_spectrum = _light_spectrum(code, self.lightest)
        return math.exp(min(special.logsumexp(log_spectrum + self.log_terms, axis=1).max(), 600))

    def row_shares(self, code: Code) -> Array | None:
        """What the words that start at each row add to the excess, as far as they are counted."""
        if not (words := light_words(code.rivals, _limit(code, self.lightest), _SLICES)):
            return None
        u, weights = words
        terms = np.where(weights > 0, np.exp(self.mean_terms[weights].clip(max=600)), 0)
        return np.bincount(u.argmax(axis=1), terms, code.mother_length)

    @property
    def mean_terms(self) -> Array:
        """One linear bound that stands for both depths."""
        return special.logsumexp(self.log_terms, axis=0, b=1 / len(_DEPTHS))


def floor_cap(length: int, dimension: int, multiple: float) -> FloorCap | None:
    """That multiple of the standard's floor; None if it is infinite, or the standard lacks the size."""
    from scipy.optimize import brentq

    if multiple == math.inf or not (standard := standard_code(length, dimension)):
        return None
    likely = np.argmax(log_ensemble_spectrum(standard.rivals.info_mask, standard.copies) >= 0)
    spectrum = _light_spectrum(standard, int(likely))
    lightest = int(np.argmax(spectrum >= 0))

    def log_terms(sigma: float) -> Array:
        weights = np.arange(length + 1)
        return np.where(weights <= 2 * lightest, log_pairwise_errors(length, sigma), -1e5)

    def at_depth(depth: float) -> Array:
        sigma = brentq(lambda s: special.logsumexp(spectrum + log_terms(s)) - math.log(depth), 0.02, 100)
        return log_terms(sigma) - math.log(depth * multiple)

    return FloorCap(np.array([at_depth(depth) for depth in _DEPTHS]), lightest)


def floor_ratio(code: Code) -> float:
    """The code's error floor over that of `nr:E,A`, 5G's code of its size.

    >>> from polarlab import load_code
    >>> round(floor_ratio(load_code("best:512,256,32,2")), 2)  # 320 words of weight 16 against 81
    3.95
    """
    if not (cap := floor_cap(check_code(code).length, code.dimension, 1)):
        raise ValueError(f"5G has no uplink polar code of the size ({code.length},{code.dimension})")
    return cap.excess(code)
