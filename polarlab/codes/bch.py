"""Extended BCH codes, and their polar subcodes (Trifonov and Miloslavskaya)."""

import numpy as np

from polarlab.codes.code import Code
from polarlab.codes.families import gaussian_order
from polarlab.common.checks import MAX_DESIGN_LENGTH, check_integer, check_size
from polarlab.common.types import Array


def _powers(length: int) -> Array:
    """The powers of x in GF(length), modulo the lowest primitive polynomial (0x11d for 256)."""
    for polynomial in range(length + 1, 2 * length, 2):
        powers = [1]
        while (value := powers[-1] << 1 ^ polynomial * (2 * powers[-1] >= length)) != 1:
            powers.append(value)
        if len(powers) == length - 1:
            return np.array(powers)
    raise ValueError(f"length is {length}; a BCH code needs at least 2")


def ebch(length: int, dimension: int, distance: int, ebn0_db: float | None = None) -> Code:
    """The extended BCH code of that design distance, with its least reliable bits frozen down to K.

    Position x of a word stands for the field element x, and the checks are x^j for j = 0 ... d - 2.

    >>> ebch(128, 64, 22)
    <Code 'eBCH (128,64) d=22': length 128, dimension 64>
    """
    length, dimension = check_size(length, dimension, MAX_DESIGN_LENGTH)
    distance = check_integer("distance", distance, 2, max(length, 2))
    powers = _powers(length)
    exponents = np.arange(1, distance - 1, 2)  # The check x^2j follows from x^j.
    values = np.zeros((len(exponents), length), dtype=np.uint16)
    values[:, powers] = powers[np.outer(exponents, np.arange(length - 1)) % (length - 1)]
    planes = [(values >> bit & 1).astype(np.uint8) for bit in range(length.bit_length() - 1)]
    parent = Code.from_parity_check(np.vstack([np.ones((1, length), np.uint8), *planes]))
    if parent.dimension < dimension:
        raise ValueError(
            f"distance {distance} leaves only {parent.dimension} information bits at length {length}; "
            f"lower it, or the dimension {dimension}"
        )
    order = gaussian_order(length, dimension, ebn0_db)
    kept = np.isin(parent.info_set, order[parent.info_mask[order]][-dimension:])
    kind = "eBCH" if kept.all() else "eBCH subcode"
    return Code.from_precoder(parent.precoder_matrix()[kept], f"{kind} ({length},{dimension}) d={distance}")
