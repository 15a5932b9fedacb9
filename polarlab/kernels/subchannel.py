"""The paper's Algorithm 1 on packed information sets, for the bounds and for the searches."""

from functools import cache

import numpy as np

from polarlab.common.types import Array
from polarlab.kernels.bits import pack
from polarlab.kernels.jit import step
from polarlab.kernels.simd import count_ones, trailing_zeros


@cache
def index_planes(length: int) -> Array:
    """Row q marks, packed, the indices whose bit q is 1."""
    return pack((np.arange(length) >> np.arange(length.bit_length())[:, None]) & 1)


@step
def greedy_q(info: Array, m: int, planes: Array, rest: Array) -> int:
    """Bits of m, as a mask, that no information index before m has all of. A tie goes to the lowest bit."""
    words = (m >> 6) + 1
    remaining = 0
    for w in range(words):
        rest[w] = info[w] if w < m >> 6 else info[w] & ((1 << (m & 63)) - 1)
        remaining |= rest[w]
    chosen = 0
    while remaining:
        options = m & ~chosen
        best = 0
        remaining = m + 1
        while options:
            q = trailing_zeros(options)
            options &= options - 1
            count = 0
            for w in range(words):
                count += count_ones(rest[w] & planes[q, w])
            if count < remaining:
                best = q
                remaining = count
        chosen |= 1 << best
        for w in range(words):
            rest[w] &= planes[best, w]
    return chosen


@step
def position_within(m: int, chosen: int, length: int, entries: int) -> int:
    """Where the entropy table holds the bit-channel that m becomes once the chosen bits are struck out."""
    if entries > 2 * length:  # The table of unequal channels.
        place = 2 * length
        power = 1
        while m:
            digit = (m & 1) + (chosen & 1)  # In base 3.
            place += power * digit
            power *= 3
            m >>= 1
            chosen >>= 1
        return place
    place = length + m
    while chosen:
        below = (chosen & -chosen) - 1
        place = (place >> 1) & ~below | place & below
        chosen = (chosen & (chosen - 1)) >> 1
    return place


@step
def relief(info: Array, m: int, entropies: Array, planes: Array, rest: Array) -> float:
    """How far the tightened bound falls at the frozen bit m."""
    length = 1 << (len(planes) - 1)
    place = position_within(m, greedy_q(info, m, planes, rest), length, len(entropies))
    return max(entropies[place] - entropies[length + m], 0.0)
