"""Bit vectors packed into int64 words, bit i of word w standing for index 64 w + i."""

import numpy as np

from polarlab.common.types import Array
from polarlab.kernels.jit import kernel, step
from polarlab.kernels.simd import trailing_zeros


def pack(bits: Array, words: int | None = None) -> Array:
    """(..., n) bits to (..., words) int64, padded with zeros."""
    packed = np.packbits(bits, axis=-1, bitorder="little")
    if not words:
        words = -(-bits.shape[-1] // 64)
    padded = np.zeros((*bits.shape[:-1], 8 * words), dtype=np.uint8)
    padded[..., : packed.shape[-1]] = packed
    return padded.view(np.int64)


def unpack(words: Array, count: int) -> Array:
    """(..., words) int64 to (..., count) bits."""
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=-1, count=count, bitorder="little")


def polar_transform(bits: Array) -> Array:
    """u -> u G^(x)n along the last axis. It is its own inverse.

    >>> polar_transform(np.array([0, 1, 0, 1]))
    array([0, 0, 1, 1], dtype=uint8)
    """
    length = bits.shape[-1]
    words = pack(bits)
    _transform_rows(words.reshape(-1, words.shape[-1]), length.bit_length() - 1)
    return unpack(words, length)


def combine_rows(choices: Array, rows: Array) -> Array:
    """The product over GF(2) of (..., K) bits and K packed rows, packed."""
    chosen = pack(choices)
    sums = np.zeros((*choices.shape[:-1], rows.shape[1]), dtype=np.int64)
    _combine_rows(chosen.reshape(-1, chosen.shape[-1]), rows.copy(), sums.reshape(-1, rows.shape[1]))
    return sums


def row_reduce(matrix: Array) -> tuple[Array, Array]:
    """The reduced row echelon form over GF(2), without its zero rows, and each row's first column."""
    rows = pack(matrix)
    pivots = np.zeros(len(matrix), dtype=np.int64)
    rank = _eliminate(rows, pivots)
    return unpack(rows[:rank], matrix.shape[1]), pivots[:rank]


def null_space(matrix: Array) -> Array:
    """A basis of the vectors that are orthogonal to every row, over GF(2)."""
    reduced, pivots = row_reduce(matrix)
    free = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
    basis = np.zeros((len(free), matrix.shape[1]), dtype=np.uint8)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = reduced[:, free].T
    return basis


def bit_reversal(length: int) -> Array:
    return np.arange(length).reshape([2] * (length.bit_length() - 1)).T.ravel()


@step
def transform_word(word: int, level: int) -> int:
    """The polar transform of each run of 2^level bits in a word; at least of each byte."""
    word ^= (word >> 1) & 0x5555555555555555
    word ^= (word >> 2) & 0x3333333333333333
    word ^= (word >> 4) & 0x0F0F0F0F0F0F0F0F
    if level > 3:
        word ^= (word >> 8) & 0x00FF00FF00FF00FF
    if level > 4:
        word ^= (word >> 16) & 0x0000FFFF0000FFFF
    if level > 5:
        word ^= (word >> 32) & 0x00000000FFFFFFFF
    return word


@step
def transform(source: Array, row: int, first: int, level: int, out: Array) -> None:
    """Put in `out` the transform of the 2^level bits from bit `first` of the vector at source[row]."""
    start = row + (first >> 6)
    if level <= 6:
        out[0] = transform_word(source[start] >> (first & 63), level)
        return
    words = 1 << (level - 6)
    for w in range(words):
        out[w] = transform_word(source[start + w], 6)
    for stage in range(level - 6):
        for pair in range(words >> 1):
            w = pair + ((pair >> stage) << stage)
            out[w] ^= out[w + (1 << stage)]


@kernel
def _transform_rows(rows: Array, level: int) -> None:
    for row in rows:
        transform(row, 0, 0, level, row)


@kernel
def _combine_rows(chosen: Array, rows: Array, sums: Array) -> None:
    for frame in range(len(chosen)):
        for w in range(chosen.shape[1]):
            word = chosen[frame, w]
            while word:
                row = 64 * w + trailing_zeros(word)
                word &= word - 1
                for column in range(rows.shape[1]):
                    sums[frame, column] ^= rows[row, column]


@kernel
def _eliminate(rows: Array, pivots: Array) -> int:
    count, words = rows.shape
    rank = 0
    for column in range(64 * words):
        w = column >> 6
        bit = 1 << (column & 63)
        found = rank
        while found < count and not rows[found, w] & bit:
            found += 1
        if found == count:
            continue
        for v in range(w, words):
            rows[rank, v], rows[found, v] = rows[found, v], rows[rank, v]
        pivot = rows[rank, w:]
        for other in range(count):
            if other != rank and rows[other, w] & bit:
                target = rows[other, w:]
                for v in range(words - w):
                    target[v] ^= pivot[v]
        pivots[rank] = column
        rank += 1
    return rank
