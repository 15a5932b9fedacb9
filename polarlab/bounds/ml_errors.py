"""The ML errors of a code, modelled from its low-weight codewords as a sum of W_t f_t over the weights t.

W_t is the number of codewords of weight t, and f_t the chance that one of them causes an error.
With the terms of the union bound that sum is the error floor, which a design may have to keep under a cap.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from polarlab.bounds.ensemble import log_ensemble_spectrum
from polarlab.bounds.enumeration import light_words
from polarlab.bounds.error_rate import cone_leaving_out, log_cone_errors, log_pairwise_errors
from polarlab.channel.awgn import noise_deviation
from polarlab.codes.code import Code
from polarlab.common.types import Array

# The frames that the TSB's cone leaves out, as a multiple of the FER. A low-weight codeword also wins in
# frames of ordinary noise. A heavy one seldom wins but in frames so noisy that the list is lost anyway.
_OUTSIDE_FOR_LOW_WEIGHTS = 0.25
_OUTSIDE_FOR_HEAVY_WEIGHTS = 8
_WORDS = 5000  # About so many are counted, and the ensemble stands for the heavier ones.
_SLICES = 40  # Of the enumeration: a few seconds.
_CAPPED = 1e-6, 1e-7, 1e-8, 1e-9  # Where a union bound is tight.
_FLOOR_SHARE = 0.7  # Of the baseline's FER. The rest is left to list losses.
_DEPTHS = 1e-9, 1e-15  # Where two floors are compared. The second is all but the ratio of the lightest words.


def log_ml_terms(length: int, sigma: float, fer: float, low_weight: int) -> Array:
    """ln f_t: the terms of the TSB, less the frames so noisy that many words win or the list is lost."""
    if length < 4:  # Too few dimensions for a cone.
        return log_pairwise_errors(length, sigma)
    weights = np.arange(1, length + 1)

    def terms_within(outside: float) -> Array:
        cone = cone_leaving_out(min(outside * fer, 0.5), length, sigma)
        return log_cone_errors(length, sigma, cone, weights)

    wide = terms_within(_OUTSIDE_FOR_LOW_WEIGHTS)
    narrow = terms_within(_OUTSIDE_FOR_HEAVY_WEIGHTS)
    return np.append(-np.inf, np.where(weights <= low_weight, wide, narrow)).clip(min=-1e5)


def ml_errors(log_spectrum: Array, log_terms: Array) -> float:
    """The sum of W_t f_t over the weights that both have."""
    shared = min(len(log_spectrum), len(log_terms))
    return float(np.exp((log_spectrum[:shared] + log_terms[:shared]).clip(max=600)).sum())


def heaviest(code: Code) -> int:
    """The weight beyond which words play no part: several times the distance of a good code of this rate."""
    return min(max(round(48 / code.rate), 128), code.length)


def ensemble_spectrum(code: Code) -> Array:
    """ln W_t up to `heaviest`, averaged over all frozen-bit expressions."""
    return log_ensemble_spectrum(code.info_mask, code.copies, heaviest(code))[: heaviest(code) + 1]


@lru_cache(128)
def weight_limit(code: Code, words: int = _WORDS) -> int:
    """The weight up to which the ensemble has that many words, or less if they are slow to find."""
    limit = int((np.logaddexp.accumulate(ensemble_spectrum(code)) <= math.log(words)).sum() - 1)
    while limit and light_words(code, limit, 1 + words // 20_000) is None:
        limit = limit * 7 // 8
    return limit


def counted_spectrum(code: Code, limit: int, slices: int = 4) -> Array:
    """ln W_t: the code's own up to the weight `limit`, if that is quick to count, and else the ensemble's."""
    spectrum = ensemble_spectrum(code)
    limit = min(limit, len(spectrum) - 1)
    if words := light_words(code, limit, slices):
        with np.errstate(divide="ignore"):
            spectrum[1 : limit + 1] = np.log(np.bincount(words[1], minlength=limit + 1)[1:])
    return spectrum


@lru_cache(128)
def light_spectrum(code: Code, at_least: int = 0) -> Array:
    """`counted_spectrum` for a few thousand words, or up to a weight of `at_least` if that is more."""
    return counted_spectrum(code, max(weight_limit(code), at_least), _SLICES)


class FloorCap(NamedTuple):
    """For each of some noise levels, ln of what a word of each weight adds to a floor, where the cap is 1."""

    log_terms: Array
    lightest: int  # The least weight of the baseline's code.

    def ratio_of(self, code: Code) -> float:
        """The code's floor over the cap, at the noise level where that is worst."""
        log_spectrum = light_spectrum(code.candidates, self.lightest)
        return max((ml_errors(log_spectrum, log_terms) for log_terms in self.log_terms), default=0)

    @property
    def mean_terms(self) -> Array:
        """One linear bound that stands for all the noise levels."""
        return special.logsumexp(self.log_terms, axis=0, b=1 / len(self.log_terms))


class BaselineFloor:
    """The error floor of a baseline's code, from the words up to twice its least weight."""

    def __init__(self, baseline: Code) -> None:
        likely_distance = int(np.argmax(ensemble_spectrum(baseline.candidates) >= 0))
        self._code = baseline
        self._spectrum = light_spectrum(baseline.candidates, likely_distance)
        self._lightest = int(np.argmax(self._spectrum >= 0))

    def _log_terms(self, sigma: float) -> Array:
        light = np.arange(self._code.length + 1) <= 2 * self._lightest
        return np.where(light, log_pairwise_errors(self._code.length, sigma), -1e5)

    def _at(self, sigma: float) -> float:
        return ml_errors(self._spectrum, self._log_terms(sigma))

    def _sigma_for(self, fer: float) -> float:
        """The noise level at which the floor is that FER."""
        return float(scipy.optimize.brentq(lambda sigma: math.log(self._at(sigma) / fer + 1e-300), 0.02, 100))

    def _cap(self, allowed: Mapping[float, float]) -> FloorCap:
        """The cap that allows, at each of some noise levels, that floor."""
        rows = [self._log_terms(sigma) - math.log(fer) for sigma, fer in allowed.items()]
        return FloorCap(np.array(rows), self._lightest)

    def times(self, multiple: float) -> FloorCap:
        """The cap at that multiple of this floor."""
        return self._cap({self._sigma_for(depth): depth * multiple for depth in _DEPTHS})

    def under_curve(self, needed: Mapping[float, float]) -> FloorCap:
        """The cap that the baseline's real curve sets, given as the Eb/N0 that it needs for each FER."""
        allowed = {noise_deviation(needed[fer], self._code.rate): fer for fer in _CAPPED if fer in needed}
        own_floor = {sigma: 1.001 * self._at(sigma) for sigma in allowed}  # The baseline has to pass.
        return self._cap({sigma: max(_FLOOR_SHARE * fer, own_floor[sigma]) for sigma, fer in allowed.items()})
