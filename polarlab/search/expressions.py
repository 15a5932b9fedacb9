"""Choosing frozen-bit expressions against the exact counts of the light words."""

import numpy as np

from polarlab.bounds.ensemble import log_ensemble_spectrum
from polarlab.bounds.enumeration import exact_counts, light_words
from polarlab.codes.code import Code
from polarlab.common import Array

LONGEST_COUNTED = 256  # Past this length, counting light words is too slow for a search.
_MOST_WORDS = 200_000
_COEFFICIENTS = 12  # Of one expression, tried in all their combinations at once.


def weight_limit(code: Code, words: int = 3000) -> int:
    """The weight up to which the ensemble has that many words; 0 for a code too long to count quickly."""
    if code.length > LONGEST_COUNTED:
        return 0
    return int((np.logaddexp.accumulate(log_ensemble_spectrum(code.info_mask)) <= np.log(words)).sum() - 1)


def linear_bound(code: Code, log_terms: Array, limit: int) -> float:
    """sum_t W_t f_t, with exact counts up to the weight `limit` and the ensemble's above it."""
    terms = np.exp((log_ensemble_spectrum(code.info_mask) + log_terms).clip(max=600))
    if limit:
        terms[1 : limit + 1] = exact_counts(code, limit, False)[1:] * np.exp(log_terms[1 : limit + 1])
    return float(terms.sum())


def tune_expressions(
    code: Code, log_terms: Array, limit: int, sweeps: int, random: np.random.Generator
) -> Code:
    """Lower `linear_bound`, one frozen bit at a time. No step raises it.

    Freeing a frozen bit gives a larger code whose light words are all those that any expression for the bit
    could let through. A Walsh-Hadamard transform of them scores many expressions at once.
    """
    matrix, info = code.precoder_matrix(), code.info_set
    unit = np.eye(code.length, dtype=np.uint8)
    for _ in range(sweeps):
        for m in random.permutation(code.frozen_set[code.frozen_set > info[0]]):
            counts, u, weights = light_words(
                Code.from_precoder(np.vstack([matrix, unit[m]])), limit, _MOST_WORDS
            )
            if counts.sum() > len(u):
                continue
            messages = u[:, info]
            varied = random.permutation(np.flatnonzero((info < m) & messages.any(axis=0)))[:_COEFFICIENTS]
            violates = (messages @ matrix[:, m] ^ u[:, m]) & 1
            patterns = messages[:, varied] @ (1 << np.arange(len(varied)))
            scores = np.bincount(
                patterns, (1 - 2.0 * violates) * np.exp(log_terms[weights]), 1 << len(varied)
            )
            for stage in range(len(varied)):
                a, b = scores.reshape(-1, 2, 1 << stage).transpose(1, 0, 2)
                scores = np.stack([a + b, a - b], axis=1).ravel()
            best = random.choice(np.flatnonzero(scores == scores.min()))
            matrix[varied, m] ^= (best >> np.arange(len(varied)) & 1).astype(np.uint8)
    return Code.from_precoder(matrix)
