"""Swapping bits between the frozen and the information set.

List losses depend on the set, and hardly on the expressions. The forecast gives the losses after any flip of
a bit, and the ensemble's spectrum gives the ML errors. A tabu walk looks for sets that lower their sum.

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

_FLIPS = 80  # Of one walk.
_PATIENCE = 8  # Swaps without a better set, after which a walk ends.
_BLOCKS = 32, 64, 128, 256
_DISTANCES = 6, 8, 10, 12


def flipped(code: Code, bits: Iterable[int], seed: int) -> Code:
    """The code with those bits moved to the other set. Coefficients that it did not have are random."""
    length, mask = code.mother_length, code.info_mask
    mask[list(bits)] ^= True
    info = np.flatnonzero(mask)
    matrix = random_bits(len(info) * length, seed).reshape(len(info), length)
    stayed = code.info_mask[info]
    matrix[stayed] = np.where(code.info_mask, matrix[stayed], code.precoder_matrix()[mask[code.info_set]])
    matrix &= (info[:, None] < np.arange(length)) & ~mask & ~void_rows(code.copies)
    matrix[np.arange(len(info)), info] = 1
    return Code.from_precoder(matrix).under(code.framing)


def flip_bounds(mask: Array, log_costs: Array) -> Array:
    """The ensemble's linear bound after flipping each bit in turn."""
    terms = np.exp((log_costs + (mask.sum() - mask.cumsum()) * math.log(2)).clip(max=600))
    own = terms * mask
    # The information bits before a flipped one gain a later one, and double, or lose one, and halve.
    before, after = np.append(0, own.cumsum()[:-1]), np.append(own[::-1].cumsum()[-2::-1], 0)
    return after + np.where(mask, before / 2, 2 * before + terms)


def walk(
    start: Array, flips: Callable[[Array], Array], movable: Array, radius: int, seed: int
) -> Iterator[tuple[float, Array]]:
    """A tabu search among the sets of the same size that differ from `start` in at most `radius` bits.

    `flips(mask)` gives the cost after each flip. Every second flip yields a cost and its mask.
    """
    mask, resting, random = start.copy(), np.zeros(len(start)), np.random.default_rng(seed)
    lowest, last_gain = math.inf, 0
    for number in range(_FLIPS):
        excess = mask.sum() - start.sum()
        allowed = movable & (mask if excess > 0 or (not excess and random.random() < 0.5) else ~mask)
        if (mask ^ start).sum() >= radius:
            allowed &= mask ^ start
        if not allowed.any() or number > last_gain + 2 * _PATIENCE:
            return
        costs, rested = flips(mask), allowed & (resting <= number)
        choices = np.flatnonzero(rested if rested.any() else allowed)
        bit = choices[costs[choices].argmin()]
        mask[bit], resting[bit] = not mask[bit], number + random.integers(3, 10)
        if excess:
            yield costs[bit], mask.copy()
            if costs[bit] < lowest:
                lowest, last_gain = costs[bit], number


def bch_parents(code: Code) -> Iterator[Code]:
    """The extended BCH codes that could be laid over the end of this one."""
    for block in (block for block in _BLOCKS if block <= code.mother_length):
        yield from (extended_bch(block, distance) for distance in _DISTANCES)


def missing_checks(code: Code, parent: Code) -> Array:
    """The information bits that the parent has frozen, largest first."""
    bits = code.mother_length - parent.length + parent.frozen_set
    return bits[code.info_mask[bits]][::-1]


def with_bch_checks(code: Code, parent: Code) -> Code:
    """The code with the parent's expressions on those bits of its last block that both have frozen."""
    first, matrix = code.mother_length - parent.length, code.precoder_matrix()
    in_block = matrix[np.searchsorted(code.info_set, first) :, first:]  # A view of the words starting there.
    tunable = (usable_rows(code.copies) & ~code.info_mask)[first:]
    for bit, terms in parent.frozen_expressions.items():
        if tunable[bit]:
            in_block[:, bit] = in_block[:, terms].sum(axis=1) % 2
    return Code.from_precoder(matrix).under(code.framing)
