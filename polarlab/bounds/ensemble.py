"""The weight spectrum averaged over all frozen-bit expressions (Li et al.), in O(N^2) and in logarithms.

A word of the transform is (a + b, b). If its first 1 in u is in the right half, a is 0 and the weight of b
doubles. If it is in the left half, b is uniform, and the weight is that of a plus twice a binomial. Both
steps are linear, so a whole weighted sum of rows can go through them at once, forwards or backwards.
"""

import math

import numpy as np
from scipy.special import gammaln

from polarlab.bounds.row_spectra import log_row_spectra, log_sum
from polarlab.channel.bit_channels import unequal
from polarlab.common.types import Array
from polarlab.kernels.jit import kernel, step


def log_ensemble_spectrum(info_mask: Array, copies: Array | None = None, most: int | None = None) -> Array:
    """ln of the mean number of words of each weight, leaving out the zero word.

    `copies` tells how often each bit is sent, if not once. Weights above `most` may be left out.
    """
    later = info_mask[::-1].cumsum()[::-1] - 1  # At an information bit, the number of those after it.
    if unequal(copies):
        rows = log_row_spectra(copies, most)[info_mask]
        return log_sum(rows + later[info_mask, None] * math.log(2), axis=0)
    spectra = np.full((len(info_mask), 2), -np.inf)
    spectra[info_mask, 1] = later[info_mask] * math.log(2)
    log_factorials = gammaln(np.arange(len(info_mask) + 1) + 1)
    while len(spectra) > 1:
        merged = np.full((len(spectra) // 2, 2 * spectra.shape[1] - 1), -np.inf)
        _spread_rows(spectra[::2].copy(), merged, log_factorials)
        merged[:, ::2] = np.logaddexp(merged[:, ::2], spectra[1::2])
        spectra = merged
    return spectra[0]


def log_row_costs(log_terms: Array, copies: Array | None = None) -> Array:
    """ln c_i = ln sum_t P(N, i, t) f_t for each row i, from ln f_t over t = 0 ... N.

    A bound sum_t W_t f_t is then the sum over the information set of c_i 2^(information bits after i).
    """
    if unequal(copies):
        return log_sum(log_row_spectra(copies) + log_terms, axis=1)
    costs = log_terms[None]
    log_factorials = gammaln(np.arange(len(log_terms)) + 1)
    while costs.shape[1] > 2:
        left = np.empty_like(costs[:, ::2], order="C")
        _gather_rows(costs.copy(), left, log_factorials)
        costs = np.stack([left, costs[:, ::2]], axis=1).reshape(-1, left.shape[1])
    return costs[:, 1].copy()


@step
def _log_binomial(log_factorials: Array, trials: int, ones: int) -> float:
    log_choices = log_factorials[trials] - log_factorials[ones] - log_factorials[trials - ones]
    return log_choices - trials * math.log(2)


@step
def _accumulate(peak: float, scaled: float, term: float) -> tuple[float, float]:
    """Add e^term to the sum scaled * e^peak."""
    if term > peak:
        return term, scaled * math.exp(peak - term) + 1
    if term > peak - 40:  # e^-40 is below the precision of a float.
        return peak, scaled + math.exp(term - peak)
    return peak, scaled


@kernel
def _spread_rows(halves: Array, wholes: Array, log_factorials: Array) -> None:
    """Take each log spectrum of a in `halves` to that of (a + b, b) in `wholes`, for a uniform b."""
    half = halves.shape[1] - 1
    for row in range(len(halves)):
        for weight in range(2 * half + 1):
            peak, scaled = -np.inf, 0.0
            for own in range(weight & 1, min(weight, 2 * half - weight) + 1, 2):
                term = halves[row, own] + _log_binomial(log_factorials, half - own, (weight - own) >> 1)
                peak, scaled = _accumulate(peak, scaled, term)
            wholes[row, weight] = peak + np.log(scaled)


@kernel
def _gather_rows(wholes: Array, halves: Array, log_factorials: Array) -> None:
    """The same step backwards: from log costs by the weight of (a + b, b) to their mean by that of a."""
    half = halves.shape[1] - 1
    for row in range(len(halves)):
        for own in range(half + 1):
            peak, scaled = -np.inf, 0.0
            for ones in range(half - own + 1):
                term = wholes[row, own + 2 * ones] + _log_binomial(log_factorials, half - own, ones)
                peak, scaled = _accumulate(peak, scaled, term)
            halves[row, own] = peak + np.log(scaled)


@kernel
def log_linear_bound(mask: Array, log_costs: Array) -> float:
    """ln of a bound that is linear in the ensemble spectrum, from `log_row_costs`."""
    peak = -np.inf
    later = 0
    total = 0.0
    for m in range(len(mask) - 1, -1, -1):
        if mask[m]:
            term = log_costs[m] + later * math.log(2)
            if term > peak:
                total = total * math.exp(peak - term) + 1
                peak = term
            else:
                total += math.exp(term - peak)
            later += 1
    return peak + math.log(total)
