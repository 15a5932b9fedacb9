"""Choosing frozen-bit expressions against the exact counts of the light words."""

import math

import numpy as np

from polarlab.bounds.enumeration import light_words
from polarlab.channel.patterns import usable_rows
from polarlab.codes.code import Code
from polarlab.common.types import Array, Stop, is_set
from polarlab.kernels.bits import row_reduce
from polarlab.kernels.jit import kernel

_FEWEST_TUNED, _MOST_TUNED = 10, 64  # The last frozen bits. Every light word has to pass those.
_DIRECTIONS = 14  # Changes of one expression that are tried in all their combinations at once.
_TRIES = 4  # Sets of directions for each expression in a sweep.
_MOST_FAILURES = 3  # Larger codes whose light words are too slow to list, before the tuning gives up.
_HEAT = 0.15  # The first temperature, in standard deviations of the bound under a random change.


def tune_expressions(
    code: Code, log_terms: Array, limit: int, sweeps: int, seed: int, stop: Stop | None = None
) -> Code:
    """Lower sum_t W_t f_t over the weights up to `limit` by annealing, one frozen bit at a time.

    Freeing a frozen bit gives a larger code, whose light words are all those that any expression for the bit
    could let through.
    """
    matrix, info = code.precoder_matrix(), code.info_set
    free_to_tune = np.flatnonzero(usable_rows(code.copies) & ~code.info_mask)
    count = np.clip((1 << 13) // code.mother_length, _FEWEST_TUNED, _MOST_TUNED)  # Long words are dear.
    tuned = free_to_tune[free_to_tune > info[0]][-count:]
    best, lowest, random = matrix.copy(), math.inf, np.random.default_rng(seed)
    failures = 0
    for heat in np.linspace(0, _HEAT, sweeps)[::-1]:
        for m in random.permutation(tuned):
            if is_set(stop) or failures > _MOST_FAILURES:
                break
            freed = np.vstack([matrix, np.arange(code.mother_length) == m])
            larger = Code.from_precoder(freed).under(code.framing)
            if not (words := light_words(larger, limit, 2, m)):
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
