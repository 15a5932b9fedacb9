"""Cyclic redundancy checks. A polynomial is an integer that includes its leading term."""

import re

import numpy as np

from polarlab.common.checks import brief, check_integer, warn
from polarlab.common.types import Array

POLYNOMIALS = {
    "crc4": 0x13,  # ITU-T G.704
    "crc6": 0x61,  # 3GPP TS 38.212, like crc11, crc16 and the three of degree 24
    "crc8": 0x107,  # ITU-T I.432.1
    "crc8-lte": 0x19B,  # 3GPP TS 36.212
    "crc11": 0xE21,
    "crc12": 0x180F,  # 3GPP TS 25.212
    "crc16": 0x11021,
    "crc16-ibm": 0x18005,
    "crc24a": 0x1864CFB,
    "crc24b": 0x1800063,
    "crc24c": 0x1B2B117,
    "crc32": 0x104C11DB7,  # IEEE 802.3
    "crc32c": 0x11EDC6F41,  # Castagnoli
}
_AS_THEY_STAND = (0x3, 0x9)  # x + 1 and x^3 + 1 are in use, though other notations write crc4 so.


def check_polynomial(polynomial: int | str) -> int:
    """A polynomial or its name, or hexadecimal text. It warns of one that looks like another notation."""
    digits = ""
    if isinstance(polynomial, str) and re.fullmatch("0x[0-9a-fA-F]+", polynomial):
        digits = polynomial.removeprefix("0x")
        polynomial = int(digits, 16)
    if isinstance(polynomial, str):
        names = {name.replace("-", ""): value for name, value in POLYNOMIALS.items()}
        known = names.get(polynomial.lower().replace("-", "").replace("_", ""))
        if not known:
            raise ValueError(
                f"polynomial is {brief(polynomial)}; give a number or one of {', '.join(POLYNOMIALS)}"
            )
        return known
    value = check_integer("polynomial", polynomial, 2)
    taken = f"the polynomial {value:#x} is taken with its leading term, so its degree is {degree(value)}"
    for name, known in POLYNOMIALS.items():
        without_leading_term = known ^ (1 << degree(known))
        koopman = known >> 1
        if value in (without_leading_term, koopman) and value not in _AS_THEY_STAND:
            warn(f"{taken}; for {name}, of degree {degree(known)}, write {known:#x} or its name")
            return value
    if digits.startswith("0") and value % 2:
        width = 4 * len(digits)
        warn(f"{taken}; if 0x{digits} leaves out x^{width}, as tables do, write {1 << width | value:#x}")
    if value % 2 == 0:
        warn(
            f"{taken}. It is even, which a CRC's never is; in Koopman's notation it means {2 * value + 1:#x}"
        )
    return value


def degree(polynomial: int) -> int:
    return polynomial.bit_length() - 1


def of_degree(bits: int) -> int:
    """The first of the named polynomials with that degree, or else x^bits + x + 1."""
    return next((known for known in POLYNOMIALS.values() if degree(known) == bits), 1 << bits | 3)


def crc_matrix(dimension: int, polynomial: int) -> Array:
    """(K, K + degree) bits that take a message to itself and then its CRC, both highest power first."""
    width = degree(polynomial)
    matrix = np.eye(dimension, dimension + width, dtype=np.uint8)
    remainder = 1 << (width - 1)
    for k in reversed(range(dimension)):  # The last message bit stands for x^degree.
        remainder <<= 1
        if remainder >> width:
            remainder ^= polynomial
        matrix[k, dimension:] = [*map(int, f"{remainder:0{width}b}")]
    return matrix
