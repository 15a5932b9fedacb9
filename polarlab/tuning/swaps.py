"""Swapping bits between the frozen and the information set.

List losses depend on the set, and hardly on the expressions. The forecast gives the losses after any flip of
a bit, and the ensemble's spectrum gives the ML errors. A tabu search looks for sets that lower their sum.

Swaps can also make room for the checks of an extended BCH code, on the last bits of u. Most of a polar code's
lightest words start within one of its last blocks of 2^m bits, and repeat that block's own word. Those checks
remove such words with fewer frozen bits than annealing does.
"""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from polarlab.channel.patterns import usable_rows, void_rows
from polarlab.codes.code import Code
from polarlab.codes.families import extended_bch
from polarlab.codes.precoders import random_bits
from polarlab.common.types import Array

_MOST_FLIPS = 80  # Of one tabu search: enough to reach the widest radius, and to go as far again.
_PATIENCE = 8  # Swaps without a better set, after which a search ends.
_BCH_LENGTHS = 32, 64, 128, 256
_BCH_DISTANCES = 6, 8, 10, 12  # Every extended BCH code has an even distance, and 4 is Reed-Muller's own.


def flipped(code: Code, bits: Iterable[int], seed: int) -> Code:
    """The code with those bits moved to the other set. Coefficients that it did not have are random."""
    length = code.mother_length
    mask = code.info_mask.copy()
    mask[list(bits)] ^= True
    info = np.flatnonzero(mask)
    matrix = random_bits(len(info) * length, seed).reshape(len(info), length)
    # A bit that stays in the information set keeps its coefficients in the bits that were frozen before.
    stayed = code.info_mask[info]
    old_rows = code.precoder_matrix()[mask[code.info_set]]
    matrix[stayed] = np.where(code.info_mask, matrix[stayed], old_rows)
    # A row has ones only at its own bit, and at later frozen bits that shortening does not fix.
    matrix &= (info[:, None] < np.arange(length)) & ~mask & ~void_rows(code.copies)
    matrix[np.arange(len(info)), info] = 1
    return Code.from_precoder(matrix).under(code.framing)


def flip_bounds(mask: Array, log_costs: Array) -> Array:
    """The ensemble's linear bound after flipping each bit in turn.

    The bound is a sum over the information bits, of the row's cost times 2 to the number of later ones.
    """
    later_info_bits = mask.sum() - mask.cumsum()
    terms = np.exp((log_costs + later_info_bits * math.log(2)).clip(max=600))
    own = terms * mask
    before = np.append(0, own.cumsum()[:-1])
    after = np.append(own[::-1].cumsum()[-2::-1], 0)
    # Freezing a bit halves the terms before it. Freeing one doubles them, and adds its own.
    return after + np.where(mask, before / 2, 2 * before + terms)


def tabu_search(
    start: Array, costs_of_flips: Callable[[Array], Array], movable: Array, radius: int, seed: int
) -> Iterator[tuple[float, Array]]:
    """Search the sets of the same size that differ from the mask `start` in at most `radius` bits.

    A swap is two flips, each the cheapest that is allowed, even if it raises the cost. A flipped bit is then
    tabu for a few flips, so that the search leaves a local minimum. Each swap yields its cost and its mask.
    """
    random = np.random.default_rng(seed)
    mask = start.copy()
    tabu_until = np.zeros(len(start))
    lowest_cost = math.inf
    last_gain = 0
    for flip in range(_MOST_FLIPS):
        surplus = mask.sum() - start.sum()
        completes_a_swap = surplus != 0
        freezes = surplus > 0 if completes_a_swap else random.random() < 0.5
        allowed = movable & (mask if freezes else ~mask)
        if (mask ^ start).sum() >= radius:
            allowed &= mask ^ start  # Only back towards the start.
        if not allowed.any() or flip > last_gain + 2 * _PATIENCE:
            return
        costs = costs_of_flips(mask)
        not_tabu = allowed & (tabu_until <= flip)
        choices = np.flatnonzero(not_tabu if not_tabu.any() else allowed)
        bit = choices[costs[choices].argmin()]
        mask[bit] = not mask[bit]
        tabu_until[bit] = flip + random.integers(3, 10)  # A random time breaks cycles.
        if completes_a_swap:
            yield costs[bit], mask.copy()
            if costs[bit] < lowest_cost:
                lowest_cost = costs[bit]
                last_gain = flip


def bch_parents(code: Code) -> Iterator[Code]:
    """The extended BCH codes that could be laid over the end of this one."""
    for length in _BCH_LENGTHS:
        if length <= code.mother_length:
            yield from (extended_bch(length, distance) for distance in _BCH_DISTANCES)


def missing_checks(code: Code, parent: Code) -> Array:
    """The information bits that the parent has frozen, largest first."""
    bits = code.mother_length - parent.length + parent.frozen_set
    return bits[code.info_mask[bits]][::-1]


def with_bch_checks(code: Code, parent: Code) -> Code:
    """The code with the parent's expressions on those bits of its last block that both have frozen."""
    first = code.mother_length - parent.length
    matrix = code.precoder_matrix()
    in_block = matrix[np.searchsorted(code.info_set, first) :, first:]  # A view of the words starting there.
    tunable = (usable_rows(code.copies) & ~code.info_mask)[first:]
    for bit, terms in parent.frozen_expressions.items():
        if tunable[bit]:
            in_block[:, bit] = in_block[:, terms].sum(axis=1) % 2
    return Code.from_precoder(matrix).under(code.framing)
