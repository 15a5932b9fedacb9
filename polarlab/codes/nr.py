"""The polar codes of 3GPP TS 38.212, from the payload to the rate-matched output.

A is the payload, K the payload with its CRC, N the mother code's length and E the bits sent. The CRC is left
to checks that choose among a decoder's list, and the parity-check bits are frozen-bit expressions.
"""

import math
from functools import lru_cache

import numpy as np

from polarlab.channel.bit_channels import index_weights, order_5g
from polarlab.codes.code import Code
from polarlab.codes.crc import POLYNOMIALS, crc_matrix
from polarlab.codes.rate_matching import RateMatching, mother_length_for, triangle
from polarlab.common.checks import check_integer
from polarlab.common.types import Array

# Table 5.3.1.1-1 of the standard.
_INPUT_ORDER = """
0 2 4 7 9 14 19 20 24 25 26 28 31 34 42 45 49 50 51 53 54 56 58 59 61 62 65 66 67 69 70 71 72 76 77 81 82 83
87 88 89 91 93 95 98 101 104 106 108 110 111 113 115 118 119 120 122 123 126 127 129 132 134 138 139 140 1 3
5 8 10 15 21 27 29 32 35 43 46 52 55 57 60 63 68 73 78 84 90 92 94 96 99 102 105 107 109 112 114 116 121 124
128 130 133 135 141 6 11 16 22 30 33 36 44 47 64 74 79 85 97 100 103 117 125 131 136 142 12 17 23 37 48 75
80 86 137 143 13 18 38 144 39 145 40 146 41 147 148 149 150 151 152 153 154 155 156 157 158 159 160 161 162
163
"""
_MOST_SENT = 8192
_LEAST_PAYLOAD = 12


def nr(length: int, dimension: int) -> Code:
    """Build the code of 5G's uplink control channel, as one block.

    Parameters
    ----------
    length : int
        The number of bits that are sent (E), up to 8192.
    dimension : int
        The number of payload bits (A), at least 12.

    Returns
    -------
    Code
        The standard's chain from the payload to the rate-matched bits. Its CRC chooses among a decoder's
        list.

    Raises
    ------
    ValueError
        If the standard has no polar code of this size, or splits the payload into two blocks.

    Examples
    --------
    >>> nr(216, 64)
    <Code '5G NR (216,64)': length 216, dimension 64>
    """
    length = check_integer("length", length, 1)
    payload = check_integer("dimension", dimension, 1)
    if payload < _LEAST_PAYLOAD:  # Clause 5.3.3.
        kind = "a repetition or simplex code" if payload < 3 else "its (32,A) Reed-Muller code"
        raise ValueError(f"the standard sends {payload} bits with {kind}; its polar codes start at 12 bits")
    if payload > 1706:  # Clause 5.2.1.
        raise ValueError(f"the standard's control channel takes at most 1706 bits, not {payload}")
    if _splits(length, payload):
        half = length // 2, math.ceil(payload / 2)
        name = "{}:{},{}".format("nr-block" if _splits(*half) else "nr", *half)
        advice = f"; each of the two is {name}" if half[1] + 11 <= half[0] <= _MOST_SENT else ""
        raise ValueError(f"the standard splits {payload} bits into two blocks at this length{advice}")
    return nr_block(length, payload).renamed(f"5G NR ({length},{payload})")


def _splits(length: int, payload: int) -> bool:
    return payload >= 1013 or (payload >= 360 and length >= 1088)  # Clause 6.3.1.2.1.


def nr_block(length: int, dimension: int) -> Code:
    """One block of the uplink's code, whether or not a payload of this size alone would be split."""
    length = check_integer("length", length, 1)
    payload = check_integer("dimension", dimension, _LEAST_PAYLOAD, 1012)
    short = payload < 20  # Clause 6.3.1.2.1 chooses the CRC, and 6.3.1.3.1 the parity-check bits.
    message_map = crc_matrix(payload, POLYNOMIALS["crc6" if short else "crc11"])
    mother, sent = _mother(length, message_map.shape[1], 3 if short else 0, longest=1024)
    code = mother.framed(sent[triangle(length)], message_map, checks_choose=True)
    return code.renamed(f"5G NR block ({length},{payload})")


def nr_dci(length: int, dimension: int, rnti: int = 0) -> Code:
    """Build the code of 5G's downlink control information (DCI).

    Parameters
    ----------
    length : int
        The number of bits that are sent (E), up to 8192.
    dimension : int
        The number of payload bits (A), up to 140. A payload under 12 bits is padded with known zeros.
    rnti : int, default 0
        The user's 16-bit identifier, which is added to the last bits of the CRC.

    Returns
    -------
    Code
        The standard's chain from the payload to the rate-matched bits. Its CRC chooses among a decoder's
        list.

    Examples
    --------
    >>> nr_dci(108, 40, rnti=17)
    <Code '5G DCI (108,40) RNTI 17': length 108, dimension 40>
    """
    payload = check_integer("dimension", dimension, 1, 140)
    rnti = check_integer("rnti", rnti, 0, 0xFFFF)
    padded = max(payload, _LEAST_PAYLOAD)  # Clause 7.3.1.
    with_ones = crc_matrix(24 + padded, POLYNOMIALS["crc24c"])[:, 24:]  # Clause 7.3.2: 24 ones come first.
    constant = np.bitwise_xor.reduce(with_ones[:24])
    constant[-16:] ^= np.array([*map(int, f"{rnti:016b}")], np.uint8)  # Clause 7.3.2.
    name = f"5G DCI ({length},{payload})"
    if rnti:
        name += f" RNTI {rnti}"
    code = _downlink(check_integer("length", length, 1), with_ones[24 : 24 + payload], constant, payload)
    return code.renamed(name)


def nr_pbch() -> Code:
    """Build the code of 5G's broadcast channel (clauses 7.1.3 to 7.1.5).

    Returns
    -------
    Code
        The chain from the 32 scrambled bits to the 864 that are sent.

    Examples
    --------
    >>> nr_pbch()
    <Code '5G PBCH (864,32)': length 864, dimension 32>
    """
    code = _downlink(864, crc_matrix(32, POLYNOMIALS["crc24c"]), np.zeros(56, np.uint8), 32)
    return code.renamed("5G PBCH (864,32)")


def _downlink(length: int, message_map: Array, constant: Array, payload: int) -> Code:
    width = len(constant)
    order = np.array(_INPUT_ORDER.split(), int) - (164 - width)  # Clause 5.3.1.1.
    order = order[order >= 0]
    whole, sent = _mother(length, width, 0, longest=512)
    used = (order < payload) | (order >= width - 24)  # All but the padding.
    mother = Code(whole.length, whole.info_set[used])
    offset = whole.encode(constant[order])[sent]
    return mother.framed(sent, message_map[:, order[used]], offset, checks_choose=True)


def _mother(length: int, width: int, parities: int, longest: int) -> tuple[Code, Array]:
    """The mother code for K = `width` bits and some parity-check bits, and its positions that are sent."""
    if not width + parities <= length <= _MOST_SENT:
        raise ValueError(
            f"length is {length}, but the standard sends this payload and its CRC in {width + parities} to "
            f"{_MOST_SENT} bits"
        )
    size = mother_length_for(length, width, longest)
    sent, barred, _ = RateMatching().select(length, width, size)
    order = order_5g(size)
    chosen = order[~np.isin(order, barred)][-width - parities :]  # Clause 5.3.1.2, to the end.
    checks = chosen[:parities].tolist()
    if parities and length - width + 3 > 192:  # Clause 6.3.1.3.1: the third takes a row of least weight.
        reliable_first = chosen[parities:][::-1]
        checks[-1] = int(reliable_first[index_weights(size)[reliable_first].argmin()])
    info = np.setdiff1d(chosen, checks)
    expressions = {i: info[(info < i) & (info % 5 == i % 5)] for i in checks}
    return Code(size, info, expressions), sent


@lru_cache(16)
def standard_code(length: int, dimension: int) -> Code | None:
    """The uplink's code of this size, if it has one."""
    try:
        return nr(length, dimension)
    except ValueError:
        return None
