"""A feedback shift register that makes the frozen bits of a code.

The register runs along u. Its feedback at bit i is the sum of its earlier outputs w[i - k] over its taps k. A
frozen bit is that feedback, and so is w[i]. At an information bit, w[i] is the feedback plus u[i]. All of
that is linear, so the frozen bits are the sum of what each information bit would cause alone.

A *polynomial* has bit k set for each tap k, and bit 0.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polarlab.common.checks import check_integer
from polarlab.common.types import Array

MOST_REGISTER_BITS = 31  # With bit 0, the polynomial fits 32 bits.


def check_register(polynomial: int) -> int:
    value = check_integer("register", polynomial, 1, (2 << MOST_REGISTER_BITS) - 1)
    if value % 2 == 0:
        raise ValueError(
            f"register is {value:#x}, which is even; give a polynomial with both its first and its last "
            "term, such as 0x11d for x^8 + x^4 + x^3 + x^2 + 1"
        )
    return value


@lru_cache(64)
def impulse_response(polynomial: int, length: int) -> Array:
    """What the register puts out after a single 1, starting with that 1.

    >>> impulse_response(0b1011, 9)
    array([1, 1, 1, 0, 1, 0, 0, 1, 1], dtype=uint8)
    """
    taps = polynomial >> 1
    response = np.ones(length, np.uint8)
    state = 1  # The latest output is the lowest bit.
    for i in range(1, length):
        output = (state & taps).bit_count() % 2
        state = (state << 1 | output) % (1 << MOST_REGISTER_BITS)
        response[i] = output
    response.flags.writeable = False
    return response


def register_precoder(polynomial: int, info_mask: Array) -> Array:
    """The precoder matrix (K, N): each information bit sends the impulse response into the frozen bits."""
    length = len(info_mask)
    info_set = np.flatnonzero(info_mask)
    padded = np.pad(impulse_response(polynomial, length), (length, 0))
    delayed_responses = sliding_window_view(padded, length)[length - info_set]
    matrix = delayed_responses & ~info_mask
    matrix[np.arange(len(info_set)), info_set] = 1
    return matrix
