"""Walking among information sets, a bit at a time."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from polarlab.codes.code import Code
from polarlab.common.types import Array

_FLIPS = 100  # Of one walk.


def flipped(code: Code, bits: Iterable[int], spare: Array) -> Code:
    """The code with those bits moved to the other set. New coefficients come from the N x N bits `spare`."""
    mask, table = code.info_mask, np.triu(spare)
    table[np.ix_(code.info_set, code.frozen_set)] = code.precoder_matrix()[:, code.frozen_set]
    mask[list(bits)] ^= True
    matrix = table[mask]
    matrix[:, mask] = np.eye(len(matrix), dtype=np.uint8)
    return Code.from_precoder(matrix).under(code.framing)


def flip_bounds(mask: Array, log_costs: Array) -> Array:
    """The ensemble's linear bound after flipping each bit in turn."""
    terms = np.exp((log_costs + (mask.sum() - mask.cumsum()) * math.log(2)).clip(max=600))
    own = terms * mask
    # The information bits before a flipped one gain a later one, and double, or lose one, and halve.
    before, after = np.append(0, own.cumsum()[:-1]), np.append(own[::-1].cumsum()[-2::-1], 0)
    return after + np.where(mask, before / 2, 2 * before + terms)


def walk(
    start: Array,
    flips: Callable[[Array], Array],
    movable: Array,
    radius: int,
    seed: int,
    carry_on: Callable[[], bool],
) -> Iterator[tuple[float, Array]]:
    """A tabu search among the sets of the same size that differ from `start` in at most `radius` bits.

    `flips(mask)` gives the cost after each flip. Every second flip yields a cost and its mask.
    """
    mask, resting, random = start.copy(), np.zeros(len(start)), np.random.default_rng(seed)
    for number in range(_FLIPS):
        excess = mask.sum() - start.sum()
        allowed = movable & (mask if excess > 0 or (not excess and random.random() < 0.5) else ~mask)
        if (mask ^ start).sum() >= radius:
            allowed &= mask ^ start
        if not allowed.any() or not carry_on():
            return
        costs, rested = flips(mask), allowed & (resting <= number)
        choices = np.flatnonzero(rested if rested.any() else allowed)
        bit = choices[costs[choices].argmin()]
        mask[bit], resting[bit] = not mask[bit], number + random.integers(3, 10)
        if excess:
            yield costs[bit], mask.copy()
