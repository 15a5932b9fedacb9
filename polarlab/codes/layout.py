"""From an order of the bits to the information set of one size.

A size needs B information bits, for its message and any check bits. Its *pool* is the B + t most reliable
bits that the rate matching allows. The t whose rows are lightest are frozen again, because they make the
codewords of low weight. Which rows those are depends on the bits that are sent, so no order could know.
Check bits rule out light codewords too, so each of them lowers t by one.
"""

from dataclasses import dataclass

import numpy as np

from polarlab.channel.patterns import row_weights
from polarlab.codes.rate_matching import RateMatching
from polarlab.common.checks import check_integer
from polarlab.common.types import Array

_MOST_LIGHTEST = 255  # The exported tables have a byte for it.


@dataclass(frozen=True)
class FamilyRules(RateMatching):
    """How a `Family` makes its sizes from one mother code. The defaults are 5G's rules.

    A *buffer* is an order of the mother's positions: "5g" for 5G's sub-block interleaver, "natural", or
    "reversed" for bit reversal.

    Parameters
    ----------
    puncturing : {"5g", "natural", "reversed"}, default "5g"
        The buffer whose start is punctured. "5g" also freezes the first bits of u, as the standard does.
    shortening : {"5g", "natural", "reversed"}, default "5g"
        The buffer whose end is shortened.
    repetition : {"5g", "natural", "reversed"}, default "5g"
        The buffer whose start is repeated.
    puncture_up_to : int, default 7
        The highest rate that is punctured, in sixteenths. A higher one is shortened.
    lightest_low_rate : int, default 0
        How many of its lightest rows a code freezes, up to that rate. It takes so many more bits from the
        order. Each check bit takes the place of one such row.
    lightest_high_rate : int, default 0
        The same above that rate.

    Examples
    --------
    >>> FamilyRules(shortening="reversed", lightest_high_rate=3).puncturing
    '5g'
    """

    lightest_low_rate: int = 0
    lightest_high_rate: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "lightest_low_rate", "lightest_high_rate":
            vars(self)[name] = check_integer(name, getattr(self, name), 0, _MOST_LIGHTEST)


class Layout:
    """What the rules make of one size, whatever the order.

    Attributes
    ----------
    mother_length : int
        N.
    info_bits : int
        B.
    selection : Selection
        The positions that are sent.
    usable : ndarray of bool, shape (N,)
        The bits that may carry information.
    pool_size : int
        B + t, or all usable bits if they are fewer.
    weight_ranks : ndarray of int, shape (N,)
        Each bit's place among the rows, lightest first. Of two equal rows, the larger index comes first.
    """

    def __init__(
        self, rules: FamilyRules, length: int, dimension: int, info_bits: int, mother_length: int
    ) -> None:
        self.mother_length = mother_length
        self.info_bits = info_bits
        self.selection = rules.select(length, info_bits, mother_length)
        self.usable = np.ones(mother_length, bool)
        self.usable[self.selection.barred] = False
        is_high_rate = rules.is_high_rate(length, info_bits)
        lightest = rules.lightest_high_rate if is_high_rate else rules.lightest_low_rate
        self.pool_size = min(max(dimension + lightest, info_bits), int(self.usable.sum()))
        weights = row_weights(self.selection.copies(mother_length))
        lightest_first = np.lexsort((-np.arange(mother_length), weights))
        self.weight_ranks = np.argsort(lightest_first)

    def pool(self, order: Array) -> Array:
        """The most reliable usable bits of an order, lightest first."""
        reliable = order[self.usable[order]][-self.pool_size :]
        return reliable[np.argsort(self.weight_ranks[reliable])]

    def info_mask(self, order: Array) -> Array:
        mask = np.zeros(len(order), bool)
        mask[self.pool(order)[-self.info_bits :]] = True
        return mask
