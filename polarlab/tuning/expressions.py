"""Choosing frozen-bit expressions by simulated annealing, against the exact low-weight codewords.

Free one frozen bit m, and list the low-weight codewords of that larger code. An expression for bit m lets a
codeword through if it gives that codeword's own u_m, and otherwise blocks it. So one list tells what every
possible expression would cost, and no new enumeration is needed to compare them.
"""

import math

import numpy as np

from polarlab.bounds.enumeration import light_words
from polarlab.channel.patterns import usable_rows
from polarlab.codes.code import Code
from polarlab.common.types import Array, Stop, is_set
from polarlab.kernels.bits import row_reduce
from polarlab.kernels.jit import kernel

# Only the last frozen bits are tuned, because every low-weight codeword has to pass those. Each costs an
# enumeration, so a long code gets fewer: 64 up to length 128, and 10 from length 1024.
_FEWEST_TUNED_BITS = 10
_MOST_TUNED_BITS = 64
_DIRECTIONS = 14  # Changes of one expression whose 2^14 combinations are all scored in a fraction of a ms.
_CHANGES_PER_BIT = 4  # In a sweep. They share one enumeration, which costs more than they do.
_MOST_FAILURES = 3  # Larger codes whose codewords are too slow to list, before the tuning gives up.
_FIRST_TEMPERATURE = 0.15  # In standard deviations of the cost under a random change. The last sweep has 0.


def tune_expressions(
    code: Code,
    log_terms: Array,
    max_weight: int,
    sweeps: int,
    seed: int,
    stop: Stop | None = None,
    log_row_factors: Array | float = 0.0,
) -> Code:
    """Lower the cost of the codewords up to `max_weight`, where one of weight t costs exp(log_terms[t]).

    That cost is multiplied by the factor of the bit of u at which the codeword has its first 1.
    """
    log_row_factors = np.broadcast_to(log_row_factors, code.mother_length)
    random = np.random.default_rng(seed)
    info = code.info_set
    tuned_bits = _bits_to_tune(code)
    matrix = code.precoder_matrix()
    best_matrix = matrix.copy()
    lowest_cost = math.inf
    failures = 0
    for temperature in np.linspace(0, _FIRST_TEMPERATURE, sweeps)[::-1]:
        for m in random.permutation(tuned_bits):
            if is_set(stop) or failures > _MOST_FAILURES:
                break
            freed = np.vstack([matrix, np.arange(code.mother_length) == m])
            larger = Code.from_precoder(freed).under(code.framing)
            words = light_words(larger, max_weight, slices=2, skip=m)
            if words is None:
                failures += 1
                continue
            u, weights = words
            costs = np.where(weights > 0, np.exp(log_terms[weights] + log_row_factors[u.argmax(axis=1)]), 0)
            earlier = info[info < m]
            inputs = u[:, earlier]
            expression = matrix[: len(earlier), m]  # A view, so that a change goes into the matrix.
            for changes in range(_CHANGES_PER_BIT + 1):
                blocked = (inputs @ expression ^ u[:, m]) & 1
                cost = costs[blocked == 0].sum()
                if cost < lowest_cost * (1 - 1e-9):  # Rounding is no gain.
                    best_matrix = matrix.copy()
                    lowest_cost = cost
                if changes < _CHANGES_PER_BIT and cost:
                    expression ^= _draw_change(inputs, blocked, costs, temperature, random)
    return Code.from_precoder(best_matrix).under(code.framing)


def _bits_to_tune(code: Code) -> Array:
    frozen = np.flatnonzero(usable_rows(code.copies) & ~code.info_mask)
    count = np.clip((1 << 13) // code.mother_length, _FEWEST_TUNED_BITS, _MOST_TUNED_BITS)
    return frozen[frozen > code.info_set[0]][-count:]


def _draw_change(
    inputs: Array, blocked: Array, costs: Array, temperature: float, random: np.random.Generator
) -> Array:
    """A Gibbs step: a change of the expression, drawn from those that keep the costliest codewords blocked.

    `inputs` is (codewords, terms): each codeword's bits that the expression may sum. A change is a vector of
    terms, and it toggles the codewords in which those terms sum to 1.
    """
    words, terms = inputs.shape
    # The costly codewords come first, and the blocked ones well before the others. A random factor, of about
    # e^1.5 either way, gives each call other directions.
    priority = costs * random.lognormal(0, 1.5, words) * np.where(blocked, 1, 1e-3)
    order = np.argsort(-priority)
    # Each reduced row holds the codewords that a change toggles, and then that change. The last rows leave
    # the first codewords alone.
    rows, pivots = row_reduce(np.hstack([inputs[order].T, np.eye(terms, dtype=np.uint8)]))
    rows = rows[pivots < words][-_DIRECTIONS:]
    toggled = rows[:, :words]
    directions = rows[:, words:]
    # The cost of every combination of the directions, less a constant, is one Walsh-Hadamard transform.
    toggled_by = (1 << np.arange(len(rows))) @ toggled
    combination_costs = np.bincount(toggled_by, ((0.5 - blocked) * costs)[order], 1 << len(rows))
    _walsh_hadamard(combination_costs)
    # The least cost under Gumbel noise is a draw from the Boltzmann distribution.
    noise_scale = temperature * np.linalg.norm(costs[blocked == 0])
    choice = (combination_costs - noise_scale * random.gumbel(size=len(combination_costs))).argmin()
    chosen = (choice >> np.arange(len(rows)) & 1).astype(np.uint8)
    return chosen @ directions & 1


@kernel
def _walsh_hadamard(values: Array) -> None:
    half = 1
    while half < len(values):
        for first in range(0, len(values), 2 * half):
            for at in range(first, first + half):
                a, b = values[at], values[at + half]
                values[at] = a + b
                values[at + half] = a - b
        half *= 2
