"""What lies between a user and a mother code of length 2^n: the message map, the sent bits and the offset."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from polarlab.common.checks import MAX_SENT, brief, check_bits
from polarlab.common.types import Array
from polarlab.kernels.bits import combine_rows, null_space, pack, row_reduce, unpack


@dataclass(frozen=True, eq=False)
class Framing:
    """Each part is None where it would change nothing.

    A map with fewer rows than columns leaves some information bits to a check, such as a CRC. If the checks
    `choose`, a list decoder returns its best word that passes them. Otherwise only its best word is tested.
    """

    sent: Array | None = None  # The mother code's positions, in the order in which they are sent.
    message_map: Array | None = None  # Bits that take a message to u on the information set.
    offset: Array | None = None  # Bits that are added to what is sent.
    choose: bool = False

    @cached_property
    def digest(self) -> str:
        """Empty for a code that is its own mother."""
        parts = self.sent, self.message_map, self.offset
        if all(part is None for part in parts):
            return ""
        shapes = [None if part is None else part.shape for part in parts]
        hashed = hashlib.sha256(f"{shapes}{self.choose}".encode())
        for part in parts:
            if part is not None:
                hashed.update(part.tobytes())
        return hashed.hexdigest()

    @cached_property
    def _inverse(self) -> tuple[Array, Array]:
        """Information bits that tell the message, plain copies first, and the packed matrix that does."""
        assert self.message_map is not None
        order = np.argsort(self.message_map.sum(axis=0) != 1, kind="stable")
        columns, inverse = independent_columns(self.message_map, order)
        return columns, pack(inverse)

    def message_of(self, information: Array) -> Array:
        """(..., K) message bits from u on the information set. Bits that are only checked play no part."""
        if self.message_map is None:
            return information
        columns, inverse = self._inverse
        return unpack(combine_rows(information[..., columns], inverse), len(columns))

    def checks(self, width: int) -> Array:
        """Rows that are orthogonal to u on an information set of that size, for every message."""
        if self.message_map is None or len(self.message_map) == width:
            return np.zeros((0, width), np.uint8)
        return null_space(self.message_map)


def independent_columns(matrix: Array, order: Array) -> tuple[Array, Array]:
    """The first K independent columns of a K-row matrix, taken in that order, and their inverse."""
    reduced, pivots = row_reduce(np.hstack([matrix[:, order], np.eye(len(matrix), dtype=np.uint8)]))
    return order[pivots], reduced[:, len(order) :]


def moved_offset(offset: Array, sent: Array, new_sent: Array) -> Array:
    """The `offset` of the positions `sent`, for the positions `new_sent`.

    The copies of a position take its old copies' bits in turn. A position that was not sent gets 0.

    >>> moved_offset(np.array([1, 0, 1]), np.array([4, 4, 5]), np.array([5, 4, 4, 4, 6]))
    array([1, 1, 0, 1, 0], dtype=uint8)
    """
    moved = np.zeros(len(new_sent), np.uint8)
    for position in np.unique(sent[offset == 1]):
        copies = new_sent == position
        moved[copies] = np.resize(offset[sent == position], copies.sum())
    return moved


def checked_framing(
    size: tuple[int, int],
    positions: Array,
    message_map: ArrayLike | None,
    offset: ArrayLike,
    choose: bool,
) -> Framing:
    """For a mother code of that length and dimension, from `checked_positions` and a user's other arrays."""
    length, width = size
    matrix = None if message_map is None else check_bits("message_map", message_map)
    if matrix is not None and (
        matrix.shape[1:] != (width,) or not 0 < len(matrix) == len(row_reduce(matrix)[1])
    ):
        raise ValueError(f"message_map has the shape {matrix.shape}; give independent rows of {width} bits")
    bits = check_bits("offset", offset)
    if bits.shape != positions.shape:
        raise ValueError(
            f"offset has the shape {bits.shape}; give a bit for each of the {len(positions)} sent"
        )
    for array in positions, bits, matrix:
        if array is not None:
            array.flags.writeable = False
    return Framing(
        None if np.array_equal(positions, np.arange(length)) else positions,
        None if matrix is None or np.array_equal(matrix, np.eye(width, dtype=np.uint8)) else matrix,
        bits if bits.any() else None,
        bool(choose) and matrix is not None and len(matrix) < width,
    )


def checked_positions(sent: ArrayLike, length: int) -> Array:
    """A user's list of the positions to send, of a mother code of that length."""
    try:
        positions = np.array(sent)
    except ValueError:  # Ragged.
        positions = np.zeros(0)
    usable = positions.dtype.kind in "iu" and positions.ndim == 1 and 0 < len(positions) <= MAX_SENT
    if not usable or positions.min() < 0 or positions.max() >= length:
        raise ValueError(f"sent is {brief(sent)}; give from 1 to {MAX_SENT} positions under {length}")
    return positions.astype(np.int64)
