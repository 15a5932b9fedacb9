"""Choosing frozen-bit expressions against the exact counts of the light words."""

import math
from collections.abc import Callable

import numpy as np

from polarlab.bounds.ensemble import log_ensemble_spectrum
from polarlab.bounds.enumeration import light_words
from polarlab.channel.patterns import usable_rows
from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.kernels.bits import row_reduce
from polarlab.kernels.jit import kernel

_TUNED = 64  # The last frozen bits. Every light word has to pass those.
_DIRECTIONS = 14  # Changes of one expression that are tried in all their combinations at once.
_TRIES = 4  # Sets of directions for each expression in a sweep.
_MOST_FAILURES = 6  # Larger codes whose light words are too slow to list, before the tuning gives up.
_HEAT = 0.15  # The first temperature, in standard deviations of the bound under a random change.


def weight_limit(code: Code, words: int) -> int:
    """The weight up to which the ensemble has that many words, or less if they are slow to find."""
    spectrum = log_ensemble_spectrum(code.info_mask, code.copies)
    limit = int((np.logaddexp.accumulate(spectrum) <= math.log(words)).sum() - 1)
    while limit and light_words(code, limit, 1 + words // 20_000) is None:
        limit = limit * 7 // 8
    return limit


def counted_spectrum(code: Code, limit: int, slices: int = 4) -> Array:
    """ln W_t: the code's own up to the weight `limit`, if that is quick to count, and else the ensemble's."""
    spectrum = log_ensemble_spectrum(code.info_mask, code.copies)
    if words := light_words(code, limit, slices):
        with np.errstate(divide="ignore"):
            spectrum[1 : limit + 1] = np.log(np.bincount(words[1], minlength=limit + 1)[1:])
    return spectrum


def tune_expressions(
    code: Code,
    log_terms: Array,
    limit: int,
    sweeps: int,
    seed: int,
    carry_on: Callable[[], bool] = lambda: True,
) -> Code:
    """Lower sum_t W_t f_t over the weights up to `limit` by annealing, one frozen bit at a time.

    Freeing a frozen bit gives a larger code, whose light words are all those that any expression for the bit
    could let through.
    """
    matrix, info = code.precoder_matrix(), code.info_set
    free_to_tune = np.flatnonzero(usable_rows(code.copies) & ~code.info_mask)
    tuned, unit = free_to_tune[free_to_tune > info[0]][-_TUNED:], np.eye(code.mother_length, dtype=np.uint8)
    best, lowest, random = matrix.copy(), math.inf, np.random.default_rng(seed)
    failures = 0
    for heat in np.linspace(0, _HEAT, sweeps)[::-1]:
        for m in random.permutation(tuned):
            if not carry_on() or failures > _MOST_FAILURES:
                break
            larger = Code.from_precoder(np.vstack([matrix, unit[m]])).under(code.framing)
            if not (words := light_words(larger, limit, 4, m)):
                failures += 1
                continue
            u, weights = words
            earlier, costs = info[info < m], np.where(weights > 0, np.exp(log_terms[weights]), 0)
            messages, expression = u[:, earlier], matrix[: len(earlier), m]
            for attempt in range(_TRIES + 1):
                blocked = (messages @ expression ^ u[:, m]) & 1
                if (bound := costs[blocked == 0].sum()) < lowest * (1 - 1e-9):
                    best, lowest = matrix.copy(), bound
                if attempt < _TRIES and bound:
                    expression ^= _change(messages, blocked, costs, heat, random)
    return Code.from_precoder(best).under(code.framing)


def _change(messages: Array, blocked: Array, costs: Array, heat: float, random: np.random.Generator) -> Array:
    """A change of an expression, drawn by its cost from among those that keep the dearest words blocked."""
    order = np.argsort(-costs * random.lognormal(0, 1.5, len(costs)) * np.where(blocked, 1, 1e-3))
    # Each reduced row holds the words that a change toggles, then that change. The last rows leave the first
    # words alone.
    rows, pivots = row_reduce(np.hstack([messages[order].T, np.eye(messages.shape[1], dtype=np.uint8)]))
    rows = rows[pivots < len(order)][-_DIRECTIONS:]
    patterns = (1 << np.arange(len(rows))) @ rows[:, : len(order)]
    scores = np.bincount(patterns, ((0.5 - blocked) * costs)[order], 1 << len(rows))
    _walsh_hadamard(scores)
    temperature = heat * np.linalg.norm(costs[blocked == 0])
    choice = (scores - temperature * random.gumbel(size=len(scores))).argmin()
    return (choice >> np.arange(len(rows)) & 1).astype(np.uint8) @ rows[:, len(order) :] & 1


@kernel
def _walsh_hadamard(values: Array) -> None:
    half = 1
    while half < len(values):
        for first in range(0, len(values), 2 * half):
            for at in range(first, first + half):
                a, b = values[at], values[at + half]
                values[at], values[at + half] = a + b, a - b
        half *= 2
