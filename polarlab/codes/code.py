"""The one type for every binary linear code."""

import copy
import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from polarlab.codes.framing import (
    Framing,
    checked_framing,
    checked_positions,
    independent_columns,
    moved_offset,
)
from polarlab.codes.picture import as_html
from polarlab.common.checks import MAX_LENGTH, brief, check_bits, check_indices, check_integer, check_length
from polarlab.common.types import Array
from polarlab.kernels.bits import combine_rows, null_space, pack, polar_transform, row_reduce, unpack
from polarlab.kernels.tree import Tree, build_tree

Facts = Mapping[str, object]  # Whatever JSON can hold.


class Provenance(TypedDict, total=False):
    """The facts that polarlab itself reads back. docs/search.md explains them."""

    threshold: float
    lambda_: int
    pattern: str | None
    cut_short: bool
    min_confidence: float
    limits: dict[str, float]
    so_far: dict[str, float]
    refine: dict[str, float]
    measured: dict[str, float]
    target: dict[str, float]
    gain_db: dict[str, float | None]
    gain_interval_db: dict[str, list[float]]
    channel: str
    decoder: str
    gain_probability: dict[str, float | None]
    gain_interval_probability: dict[str, list[float]]
    gain_over_start: dict[str, float | str] | None


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Code:
    """A binary linear code, as an information set plus frozen-bit expressions.

    A codeword is c = u G^(x)n, with the message on the information set of u. `framed` makes a code of any
    length from such a mother code. Codes are immutable, and equal when they take the same messages to the
    same words in the same way.

    In the shapes below, N is `mother_length` and K is `dimension`.

    Parameters
    ----------
    length : int
        The code length N, a power of two.
    info_set : iterable of int
        The indices of u that carry information, counted from 0.
    frozen_expressions : mapping of int to iterable of int, optional
        For a frozen index, the earlier information indices that it sums. A frozen bit that is not listed is
        0.
    name : str, optional
        What tables and plots call the code. By default it is the size, such as "(8,4)".
    provenance : dict, optional
        Facts to keep with the code: anything that JSON can hold.

    Attributes
    ----------
    mother_length : int
        The length N of the mother code.
    info_set : ndarray of int, shape (K + check_bits,)
        The mother code's information indices, rising. They include the bits of any checks.
    name : str
        What tables and plots call the code.
    rows : ndarray of int64
        The mother code's precoder matrix, packed: row k is u for a single 1 at ``info_set[k]``.
    framing : Framing
        The sent positions, the message map and the offset, as `framed` sets them.

    Raises
    ------
    ValueError
        If the information set is empty, or an expression belongs to an information bit or uses anything but
        earlier information bits.

    Examples
    --------
    >>> code = Code(8, [3, 5, 7], {6: [3, 5]})
    >>> code.encode([1, 0, 0])
    array([0, 1, 0, 1, 1, 0, 1, 0], dtype=uint8)
    """

    mother_length: int
    info_set: Array  # Of the mother code. It includes the bits of any checks.
    name: str
    rows: Array  # The mother code's precoder matrix, packed: row k is u for a single 1 at info_set[k].
    framing: Framing
    _provenance: Provenance

    def __init__(
        self,
        length: int,
        info_set: Iterable[int],
        frozen_expressions: Mapping[int, Iterable[int]] | None = None,
        name: str | None = None,
        provenance: Facts | None = None,
    ) -> None:
        length = check_length(length)
        info = np.sort(check_indices("info_set", info_set, length))
        if not len(info):
            raise ValueError("info_set is empty, so the dimension is 0; give at least one index")
        rank = np.full(length, -1)
        rank[info] = np.arange(len(info))
        rows = np.zeros((len(info), -(-length // 64)), dtype=np.int64)
        rows[rank[info], info >> 6] = 1 << (info & 63)
        if not isinstance(frozen_expressions, Mapping | None):
            raise ValueError(f"frozen_expressions is {brief(frozen_expressions)}; map indices to lists")
        for key, listed in (frozen_expressions or {}).items():
            index = check_integer("an index of frozen_expressions", key, 0, length - 1)
            terms = check_indices(f"the expression of bit {index}", listed, length)
            if rank[index] >= 0:
                raise ValueError(f"bit {index} has an expression but is in info_set; remove one of the two")
            if (terms >= index).any():
                raise ValueError(
                    f"the expression of bit {index} looks forward to bit {terms.max()}; use earlier bits only"
                )
            if (rank[terms] < 0).any():
                raise ValueError(
                    f"the expression of bit {index} uses the frozen bit {terms[rank[terms].argmin()]}; "
                    "use information bits only"
                )
            rows[rank[terms], index >> 6] |= np.int64(1) << (index & 63)
        self._fill(length, info, rows, Framing(), name, provenance)

    def _fill(
        self,
        length: int,
        info_set: Array,
        rows: Array,
        framing: Framing,
        name: str | None,
        provenance: Facts | None,
    ) -> "Code":
        if not isinstance(name, str | None):
            raise ValueError(f"name is {brief(name)}; give text")
        try:
            provenance = json.loads(json.dumps({**({} if provenance is None else provenance)}))
        except TypeError as error:
            raise ValueError(f"provenance is {brief(provenance)}; give a dict that JSON can hold") from error
        info_set.flags.writeable = rows.flags.writeable = False
        name = (name or f"({length},{len(info_set)})").encode(errors="replace").decode()
        vars(self).update(mother_length=length, info_set=info_set, rows=rows, framing=framing)
        vars(self).update(name=name, _provenance=provenance)
        return self

    @classmethod
    def from_precoder(
        cls, matrix: ArrayLike, name: str | None = None, provenance: Facts | None = None
    ) -> "Code":
        """Build the code whose allowed u vectors are spanned by the rows of a matrix.

        Parameters
        ----------
        matrix : array_like, shape (rows, N)
            Bits, with N a power of two. The rows may be in any order, and dependent.
        name : str, optional
            What tables and plots call the code. By default it is the size, such as "(8,4)".
        provenance : dict, optional
            Facts to keep with the code: anything that JSON can hold.

        Returns
        -------
        Code
            The code, whose dimension is the rank of the matrix.

        Examples
        --------
        >>> Code.from_precoder([[0, 1, 1, 0], [0, 0, 0, 1]]).frozen_expressions
        {2: [1]}
        """
        bits = _check_matrix(matrix)
        check_length(bits.shape[1])
        reduced, info_set = row_reduce(bits)
        if not len(info_set):
            raise ValueError("the matrix leaves no information bit; the dimension must be at least 1")
        return cls.__new__(cls)._fill(bits.shape[1], info_set, pack(reduced), Framing(), name, provenance)

    @classmethod
    def from_generator(
        cls,
        matrix: ArrayLike,
        name: str | None = None,
        provenance: Facts | None = None,
        *,
        keep_rows: bool = False,
    ) -> "Code":
        """Build the code that the rows of a generator matrix G span.

        At a length other than 2^n it is a shortened code.

        Parameters
        ----------
        matrix : array_like, shape (rows, length)
            The bits of G.
        name : str, optional
            What tables and plots call the code. By default it is the size, such as "(8,4)".
        provenance : dict, optional
            Facts to keep with the code: anything that JSON can hold.
        keep_rows : bool, default False
            Whether ``encode(m)`` is m G, which needs independent rows. Otherwise the message is u on the
            information set.

        Returns
        -------
        Code
            The code, whose dimension is the rank of the matrix.

        Examples
        --------
        >>> Code.from_generator([[1, 1, 1, 1], [0, 1, 0, 1]]).info_set
        array([2, 3])
        """
        bits = _check_matrix(matrix)
        length = bits.shape[1]
        mother_length = 1 << (length - 1).bit_length()
        u = polar_transform(np.pad(bits, [(0, 0), (0, mother_length - length)]))
        mother = cls.from_precoder(u, name, provenance)
        if keep_rows and mother.dimension < len(bits):
            raise ValueError(
                f"only {mother.dimension} of its {len(bits)} rows are independent, so they cannot be kept"
            )
        code = mother.framed(np.arange(length), u[:, mother.info_set] if keep_rows else None)
        return code.renamed(name or f"({length},{code.dimension})")

    @classmethod
    def from_parity_check(
        cls, matrix: ArrayLike, name: str | None = None, provenance: Facts | None = None
    ) -> "Code":
        """Build the code whose words are orthogonal to every row of a parity-check matrix.

        Parameters
        ----------
        matrix : array_like, shape (rows, length)
            Bits. The rows may be dependent.
        name : str, optional
            What tables and plots call the code. By default it is the size, such as "(8,4)".
        provenance : dict, optional
            Facts to keep with the code: anything that JSON can hold.

        Returns
        -------
        Code
            The code, which is shortened at a length other than 2^n.

        Examples
        --------
        >>> Code.from_parity_check([[1, 1, 1, 1]])
        <Code '(4,3)': length 4, dimension 3>
        """
        return cls.from_generator(null_space(_check_matrix(matrix)), name, provenance)

    def renamed(self, name: str, **provenance: object) -> "Code":
        """Copy the code under another name.

        Parameters
        ----------
        name : str
            What tables and plots call the copy.
        **provenance : object
            Facts to add to the copy's `provenance`: anything that JSON can hold.

        Returns
        -------
        Code
            A code that is equal to this one.
        """
        parts = self.mother_length, self.info_set, self.rows, self.framing
        return Code.__new__(Code)._fill(*parts, name, {**self._provenance, **provenance})

    def framed(
        self,
        sent: ArrayLike | None = None,
        message_map: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        checks_choose: bool | None = None,
    ) -> "Code":
        """Change which bits of the mother code are sent, the message map or the offset.

        That is puncturing, shortening, repetition and interleaving: an unsent bit is shortened if it is 0 in
        every word. What is not given stays as it is in this code; `mother.framed` starts afresh.

        Parameters
        ----------
        sent : array_like of int, shape (length,), optional
            The positions of the mother code to send, in order.
        message_map : array_like, shape (K, len(info_set)), optional
            Independent rows of bits that take a message to u on the information set. Information bits that
            the map has no row for are checks.
        offset : array_like, shape (length,), optional
            Bits to add to every word that is sent. By default each position keeps its bit of the offset, and
            one that was not sent before gets 0.
        checks_choose : bool, optional
            Whether a list decoder returns its best word that passes the checks. Otherwise only its best word
            is tested.

        Returns
        -------
        Code
            The framed code, on the same mother code.

        Raises
        ------
        ValueError
            If so many bits are left out that two messages get the same word.

        Examples
        --------
        >>> code = Code(8, [3, 5]).framed([0, 1, 2, 3, 4, 5, 5])
        >>> code.encode([0, 1])
        array([1, 1, 0, 0, 1, 1, 1], dtype=uint8)
        >>> code.framed(np.tile(code.sent, 2))
        <Code '(14,2)': length 14, dimension 2>
        """
        sent = self.sent if sent is None else checked_positions(sent, self.mother_length)
        if message_map is None:
            message_map = self.framing.message_map
        if offset is None:
            offset = moved_offset(self.offset, self.sent, sent)
        if checks_choose is None:
            checks_choose = self.framing.choose
        size = self.mother_length, len(self.info_set)
        code = self.under(checked_framing(size, sent, message_map, offset, checks_choose))
        if not code.copies.all():
            _, pivots = row_reduce(code.candidates.generator_matrix())
            if len(pivots) < code.candidates.dimension:
                raise ValueError("sent leaves out so many bits that two messages get the same word")
        default = self.name == f"({self.length},{self.dimension})"
        return code.renamed(f"({code.length},{code.dimension})") if default else code

    def under(self, framing: Framing) -> "Code":
        """Put the mother code under another framing, without any check that it fits.

        Parameters
        ----------
        framing : Framing
            A framing that is known to fit, such as that of a code with the same information set.

        Returns
        -------
        Code
            The framed code, with this one's name and provenance.
        """
        parts = self.mother_length, self.info_set, self.rows, framing
        return Code.__new__(Code)._fill(*parts, self.name, self._provenance)

    def systematic(self) -> "Code":
        """Change the encoder so that the message appears in the codeword.

        Returns
        -------
        Code
            A code of the same words, with the message at its `message_positions`.

        Examples
        --------
        >>> code = Code(8, [3, 5, 6, 7]).systematic()
        >>> code.encode([1, 0, 1, 1])[code.message_positions]
        array([1, 0, 1, 1], dtype=uint8)
        """
        generator = self.generator_matrix()
        usual = self.info_mask[self.sent]
        positions, inverse = independent_columns(generator, np.argsort(~usual, kind="stable"))
        inverse = inverse[np.argsort(positions)]
        positions = np.sort(positions)
        message_map = unpack(combine_rows(inverse, self._message_rows), self.mother_length)[:, self.info_set]
        linear = self.framed(message_map=message_map, offset=np.zeros_like(self.offset))
        # The same coset, and 0 at the positions.
        offset = self.offset ^ linear.encode(self.offset[positions])
        return linear.framed(offset=offset).renamed(f"{self.name}, systematic")

    @property
    def length(self) -> int:
        """The number of bits that are sent."""
        return self.mother_length if self.framing.sent is None else len(self.framing.sent)

    @property
    def dimension(self) -> int:
        """The number of message bits."""
        return len(self.info_set if self.framing.message_map is None else self.framing.message_map)

    @property
    def rate(self) -> float:
        """Message bits over bits sent."""
        return self.dimension / self.length

    @property
    def check_bits(self) -> int:
        """The number of information bits that check the message, such as a CRC's."""
        return len(self.info_set) - self.dimension

    @property
    def provenance(self) -> Provenance:
        """What is needed to design the code again."""
        return copy.deepcopy(self._provenance)

    @property
    def info_mask(self) -> Array:
        """A boolean for each bit of u, true on the information set, shape (N,)."""
        mask = np.zeros(self.mother_length, dtype=bool)
        mask[self.info_set] = True
        return mask

    @property
    def frozen_set(self) -> Array:
        """The indices of u that carry no information, rising, shape (N - K - check_bits,)."""
        return np.flatnonzero(~self.info_mask)

    @property
    def frozen_expressions(self) -> dict[int, list[int]]:
        """For each frozen index that is not always 0, the information indices that it sums."""
        terms = self.rows & pack(~self.info_mask)  # They stay packed, because a long code has many.
        dynamic = np.flatnonzero(unpack(np.bitwise_or.reduce(terms), self.mother_length))
        return {int(i): self.info_set[(terms[:, i >> 6] >> (i & 63)) & 1 == 1].tolist() for i in dynamic}

    @property
    def sent(self) -> Array:
        """The positions of the mother code that are sent, in order, shape (length,)."""
        return np.arange(self.mother_length) if self.framing.sent is None else self.framing.sent

    @property
    def offset(self) -> Array:
        """The bits that are added to every word, such as those of 5G's RNTI, shape (length,)."""
        return np.zeros(self.length, np.uint8) if self.framing.offset is None else self.framing.offset

    @cached_property
    def copies(self) -> Array:
        """How often each bit of the mother code is sent, or infinity if it is shortened, shape (N,)."""
        copies = np.bincount(self.sent, minlength=self.mother_length).astype(float)
        if not copies.all():
            copies[(copies == 0) & ~self.mother.generator_matrix().any(axis=0)] = np.inf
        return copies

    @property
    def message_positions(self) -> Array | None:
        """Where each message bit appears unchanged in the word, shape (K,), or None if some bit does not."""
        generator = self.generator_matrix()
        unchanged = generator & (generator.sum(axis=0) == 1) & (self.offset == 0)
        if not unchanged.any(axis=1).all():
            return None
        preference = np.where(self.info_mask[self.sent], 2, 1)  # A position of the information set wins.
        return np.where(unchanged, preference, 0).argmax(axis=1)

    @property
    def mother(self) -> "Code":
        """The code of length 2^n that decoders see."""
        return self.under(Framing()) if self.framing.digest else self

    @cached_property
    def unchecked(self) -> "Code":
        """The same words less the offset, with the checks as frozen-bit expressions and no map."""
        mother = Code.from_precoder(self.precoder_matrix(), self.name) if self.check_bits else self
        return mother.under(Framing(self.framing.sent))

    @property
    def candidates(self) -> "Code":
        """The code of the words that a decoder chooses among: these, and any that only its checks reject."""
        return self.unchecked if self.framing.choose else self.under(Framing(self.framing.sent))

    @cached_property
    def _message_rows(self) -> Array:
        if self.framing.message_map is None:
            return self.rows
        return combine_rows(self.framing.message_map, self.rows)

    @cached_property
    def checks(self) -> Array:
        """Bits whose rows are orthogonal to the u of every message, shape (check_bits, N)."""
        checks = np.zeros((self.check_bits, self.mother_length), np.uint8)
        checks[:, self.info_set] = self.framing.checks(len(self.info_set))
        return checks

    def precoder_matrix(self) -> Array:
        """Build the matrix that takes a message to u.

        Returns
        -------
        ndarray of uint8, shape (K, N)
            Row k is u for the message with a single 1 at k.
        """
        return unpack(self._message_rows, self.mother_length)

    def generator_matrix(self) -> Array:
        """Build the matrix that takes a message to its codeword, without any offset.

        Returns
        -------
        ndarray of uint8, shape (K, length)
            Row k is the codeword of the message with a single 1 at k.

        Examples
        --------
        >>> Code(4, [1, 3]).generator_matrix()
        array([[1, 1, 0, 0],
               [1, 1, 1, 1]], dtype=uint8)
        """
        return self.sent_bits(polar_transform(self.precoder_matrix()))

    def parity_check_matrix(self) -> Array:
        """Build a parity-check matrix of the codewords, without any offset.

        Returns
        -------
        ndarray of uint8, shape (length - K, length)
            Rows that are orthogonal to every codeword.
        """
        return null_space(self.generator_matrix())

    def sent_bits(self, mother_words: Array) -> Array:
        """Pick the bits that are sent from words of the mother code.

        Parameters
        ----------
        mother_words : ndarray, shape (..., N)
            Words of the mother code.

        Returns
        -------
        ndarray, shape (..., length)
            Their bits at the positions `sent`, without any offset.
        """
        return mother_words if self.framing.sent is None else mother_words.take(self.framing.sent, axis=-1)

    def precode(self, messages: Array) -> Array:
        """Map messages to u, the input of the polar transform.

        Parameters
        ----------
        messages : ndarray, shape (..., K)
            Message bits.

        Returns
        -------
        ndarray of uint8, shape (..., N)
            The u of each message, with its frozen bits.
        """
        return unpack(combine_rows(messages, self._message_rows), self.mother_length)

    def encode(self, messages: ArrayLike) -> Array:
        """Map messages to the codewords that are sent.

        Parameters
        ----------
        messages : array_like, shape (..., K)
            Message bits.

        Returns
        -------
        ndarray of uint8, shape (..., length)
            The codewords, with any offset added.

        Examples
        --------
        >>> Code(4, [1, 3]).encode([[1, 0], [1, 1]])
        array([[1, 1, 0, 0],
               [0, 0, 1, 1]], dtype=uint8)
        """
        bits = check_bits("messages", messages)
        if bits.shape[-1:] != (self.dimension,):
            raise ValueError(f"messages has the shape {bits.shape}; its last axis must be {self.dimension}")
        return self.sent_bits(polar_transform(self.precode(bits))) ^ self.offset

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the code's words and its framing, whatever its name."""
        heading = f"{self.mother_length}:{self.framing.digest}"
        return hashlib.sha256(heading.encode() + self.rows.tobytes()).hexdigest()

    @cached_property
    def tree(self) -> Tree:
        """The layout that the kernels read."""
        choosing = self.checks if self.framing.choose else self.checks[:0]
        return build_tree(self.mother_length, self.info_set, self.rows, pack(choosing))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<Code {self.name!r}: length {self.length}, dimension {self.dimension}>"

    def _repr_html_(self) -> str:
        size = f"length {self.length}, dimension {self.dimension}"
        if self.length != self.mother_length:
            size += f", from a mother code of length {self.mother_length}"
        if self.check_bits:
            size += f", with {self.check_bits} check bits"
        return as_html(self.name, size, self.info_mask, self.mother.precoder_matrix().max(axis=0))


def check_code(code: object) -> Code:
    if not isinstance(code, Code):
        raise ValueError(f"code is {brief(code)}; give a Code, such as load_code('5g:128,64')")
    return code


def _check_matrix(matrix: ArrayLike) -> Array:
    bits = check_bits("matrix", matrix)
    if bits.ndim != 2:
        raise ValueError(f"matrix has the shape {bits.shape}; give rows of N bits")
    check_integer("length", bits.shape[1], 1, MAX_LENGTH)
    return bits
