"""Rate matching by rule, as a standard does it: which mother code serves a size, and which bits are sent.

The mother's positions stand in a *buffer*. Puncturing leaves out the start of that buffer, shortening leaves
out its end, and repetition goes round it again. With its defaults, `RateMatching` is 5G's rule (TS 38.212,
clauses 5.4.1.1 and 5.4.1.2).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polarlab.common.checks import check_choice, check_integer
from polarlab.common.types import Array
from polarlab.kernels.bits import bit_reversal

SHORTEST_MOTHER = 32
BUFFERS = "5g", "natural", "reversed"
# Table 5.4.1.1-1 of the standard.
_SUBBLOCKS = "0 1 2 4 3 5 6 7 8 16 9 17 10 18 11 19 12 20 13 21 14 22 15 23 24 25 26 28 27 29 30 31"


class Selection(NamedTuple):
    """What a rate matching does to the mother code of one size."""

    sent: Array  # Its positions that are sent, in the buffer's order.
    barred: Array  # The indices of u that may carry no information.
    shortened: Array  # Those of them that are always 0. The positions of the same numbers are 0 too.

    def copies(self, mother_length: int) -> Array:
        """How often each position is sent, or infinity if it is shortened."""
        copies = np.bincount(self.sent, minlength=mother_length).astype(float)
        copies[self.shortened] = np.inf
        return copies


@dataclass(frozen=True)
class RateMatching:
    """The buffer for each way to reach a length, and the rate at which puncturing gives way to shortening."""

    puncturing: str = "5g"
    shortening: str = "5g"
    repetition: str = "5g"
    puncture_up_to: int = 7  # In sixteenths: the highest rate that is punctured.

    def __post_init__(self) -> None:
        check_choice("puncturing", self.puncturing, BUFFERS)
        check_choice("shortening", self.shortening, BUFFERS)
        check_choice("repetition", self.repetition, BUFFERS)
        vars(self)["puncture_up_to"] = check_integer("puncture_up_to", self.puncture_up_to, 0, 16)

    def is_high_rate(self, length: int, info_bits: int) -> bool:
        """Tell whether a size is above `puncture_up_to`.

        Parameters
        ----------
        length : int
            The number of bits that are sent (E).
        info_bits : int
            The number of message bits and check bits.

        Returns
        -------
        bool
            True for a rate that is shortened, and not punctured.
        """
        return 16 * info_bits > self.puncture_up_to * length

    def select(self, length: int, info_bits: int, mother_length: int) -> Selection:
        """Choose the bits of a mother code that are sent.

        Parameters
        ----------
        length : int
            The number of bits that are sent (E).
        info_bits : int
            The number of message bits and check bits.
        mother_length : int
            The length N of the mother code.

        Returns
        -------
        Selection
            The positions that are `sent`, and the indices of u that are `barred` or `shortened`.

        Examples
        --------
        >>> RateMatching(shortening="reversed").select(30, 20, 32).shortened
        array([15, 31])
        """
        nothing = np.zeros(0, int)
        if length >= mother_length:
            sent = np.resize(buffer_order(self.repetition, mother_length), length)
            return Selection(sent, barred=nothing, shortened=nothing)
        if self.is_high_rate(length, info_bits):
            buffer = buffer_order(self.shortening, mother_length)
            return Selection(buffer[:length], barred=buffer[length:], shortened=buffer[length:])
        buffer = buffer_order(self.puncturing, mother_length)
        barred = buffer[:-length]
        if self.puncturing == "5g":
            barred = np.union1d(barred, np.arange(_weakened_bits(length, mother_length)))
        return Selection(buffer[-length:], barred, shortened=nothing)


def buffer_order(name: str, mother_length: int) -> Array:
    """The mother's positions in one of the `BUFFERS`. 5G's moves 32 sub-blocks as wholes."""
    positions = np.arange(mother_length)
    if name == "5g":
        return positions.reshape(32, -1)[np.array(_SUBBLOCKS.split(), int)].ravel()
    if name == "reversed":
        return bit_reversal(mother_length)
    return positions


def _weakened_bits(length: int, mother_length: int) -> int:
    """How many of the first bits of u 5G freezes, because its puncturing has made them unreliable."""
    if 4 * length >= 3 * mother_length:
        return math.ceil(3 * mother_length / 4 - length / 2)
    return math.ceil(9 * mother_length / 16 - length / 4)


def mother_length_for(length: int, info_bits: int, longest: int) -> int:
    """5G's choice of N (clause 5.3.1): the next power of two, unless repetition does about as well.

    >>> mother_length_for(140, 100, 1024), mother_length_for(140, 60, 1024), mother_length_for(500, 12, 1024)
    (256, 128, 128)
    """
    mother_length = 1 << (length - 1).bit_length()
    just_over_half = 16 * length <= 9 * mother_length
    if just_over_half and 16 * info_bits < 9 * length:
        mother_length //= 2
    for_a_rate_of_an_eighth = 1 << (8 * info_bits - 1).bit_length()
    return max(SHORTEST_MOTHER, min(mother_length, for_a_rate_of_an_eighth, longest))


def triangle(length: int) -> Array:
    """The channel interleaver of clause 5.4.1.3: fill rows of T, T - 1 ... cells, and read by columns.

    >>> triangle(6)
    array([0, 3, 5, 1, 4, 2])
    """
    side = math.ceil((math.sqrt(8 * length + 1) - 1) / 2)
    columns = np.concatenate([np.arange(side - row) for row in range(side)])[:length]
    return np.argsort(columns, kind="stable")
