"""Unequal channels: how often each bit of a mother code is sent.

`copies` has a number for each position: 0 if it is punctured, and infinity if it is shortened, since the
receiver then knows it as well as if it had been sent for ever.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from polarlab.channel.bit_channels import bit_error_rates
from polarlab.common.checks import check_choice
from polarlab.common.types import Array
from polarlab.kernels.bits import bit_reversal

PATTERNS = ("puncture", "puncture-reversed", "shorten", "shorten-reversed", "repeat", "repeat-reversed")
_MOST_LOSS_DB = 1.0  # dB behind the best pattern under SC decoding, which a list may make up.


class Pattern(NamedTuple):
    sent: Array  # The mother code's positions, in order.
    copies: Array


def make_pattern(length: int, name: str) -> Pattern:
    """Drop the first bits of the next power of two, zero its last, or repeat the first of the one below.

    A `-reversed` pattern takes the bit reversals of those positions.

    >>> make_pattern(6, "shorten-reversed").copies
    array([ 1.,  1.,  1., inf,  1.,  1.,  1., inf])
    """
    kind, _, spread = check_choice("pattern", name, PATTERNS).partition("-")
    power_below = 1 << (length.bit_length() - 1)
    power_above = 1 << (length - 1).bit_length()
    mother = power_below if kind == "repeat" else power_above
    order = bit_reversal(mother) if spread else np.arange(mother)
    copies = np.ones(mother)
    if kind == "repeat":
        copies[order[: length - mother]] = 2
    elif kind == "puncture":
        copies[order[: mother - length]] = 0
    else:
        copies[order[length:]] = np.inf
    once = np.flatnonzero((copies == 1) | (copies == 2))
    again = np.flatnonzero(copies == 2)
    return Pattern(np.concatenate([once, again]), copies)


def pattern_name(length: int, copies: Array) -> str | None:
    """The pattern that sends those copies, or None for another, such as 5G's."""
    matching = (name for name in PATTERNS if np.array_equal(make_pattern(length, name).copies, copies))
    return next(matching, None)


def row_weights(copies: Array) -> Array:
    """For each index, the least weight that is sent of a word whose first 1 in u is there.

    It is 0 where puncturing can hide the word, and infinite where shortening rules it out.

    >>> row_weights(np.array([0, 1, 1, 1]))
    array([0, 1, 1, 3])
    """
    weights = copies[None]
    while weights.shape[1] > 1:
        half = weights.shape[1] // 2
        left, right = weights[:, :half], weights[:, half:]
        weights = np.stack([np.minimum(left, right), left + right], axis=1).reshape(-1, half)
    return weights[:, 0]


def usable_rows(copies: Array) -> Array:
    """The indices that can carry information."""
    weights = row_weights(copies)
    return (weights > 0) & np.isfinite(weights)


def void_rows(copies: Array) -> Array:
    """The bits of u that shortening fixes."""
    return np.isinf(row_weights(copies))


def pattern_ebn0(copies: Array, info_bits: int, rate: float) -> float:
    """The Eb/N0 at which SC decoding of the best set has an FER of about 0.01."""
    usable = usable_rows(copies)

    def excess(ebn0_db: float) -> float:
        errors = np.sort(bit_error_rates(len(copies), ebn0_db, rate, copies)[usable])[:info_bits].sum()
        return math.log(errors + 1e-300) - math.log(0.01)

    if excess(30) > 0:
        return 30.0
    return float(scipy.optimize.brentq(excess, -10, 30, xtol=1e-3))


@lru_cache(maxsize=256)
def likely_patterns(length: int, info_bits: int) -> tuple[str, ...]:
    """The patterns that are worth a search, best under SC decoding first."""
    needs = {}
    for name in PATTERNS:
        copies = make_pattern(length, name).copies
        if info_bits <= len(copies):
            needs[name] = pattern_ebn0(copies, info_bits, info_bits / length)
    ranked = sorted(needs, key=needs.__getitem__)
    return tuple(name for name in ranked if needs[name] < needs[ranked[0]] + _MOST_LOSS_DB)
