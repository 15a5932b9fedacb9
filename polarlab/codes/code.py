"""The one type for every binary linear code of length 2^n."""

import copy
import hashlib
import html
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polarlab.common.checks import brief, check_bits, check_indices, check_integer, check_length
from polarlab.common.types import Array
from polarlab.kernels.bits import combine_rows, pack, polar_transform, row_reduce, unpack
from polarlab.kernels.tree import Tree, build_tree


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Code:
    """An information set plus frozen-bit expressions: c = u G^(x)n, with the message on the information set.

    `frozen_expressions` maps a frozen index to the earlier information indices that it sums; a frozen bit
    that is not listed is 0. Codes are immutable, and equal when they hold the same words.

    >>> code = Code(8, [3, 5, 7], {6: [3, 5]})
    >>> code.encode([1, 0, 0])
    array([0, 1, 0, 1, 1, 0, 1, 0], dtype=uint8)
    """

    length: int
    info_set: Array
    name: str
    rows: Array  # The precoder matrix, packed: row k is u for the message with a single 1 at k.
    _provenance: dict[str, Any]

    def __init__(
        self,
        length: int,
        info_set: Iterable[int],
        frozen_expressions: Mapping[int, Iterable[int]] | None = None,
        name: str | None = None,
        provenance: Mapping[str, Any] | None = None,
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
        self._fill(length, info, rows, name, provenance)

    def _fill(self, length: int, info_set: Array, rows: Array, name: Any, provenance: Any) -> "Code":
        if not isinstance(name, str | None):
            raise ValueError(f"name is {brief(name)}; give text")
        try:
            provenance = json.loads(json.dumps({**({} if provenance is None else provenance)}))
        except TypeError as error:
            raise ValueError(f"provenance is {brief(provenance)}; give a dict that JSON can hold") from error
        info_set.flags.writeable = rows.flags.writeable = False
        name = (name or f"({length},{len(info_set)})").encode(errors="replace").decode()
        vars(self).update(length=length, info_set=info_set, rows=rows, name=name, _provenance=provenance)
        return self

    @classmethod
    def from_precoder(
        cls, matrix: ArrayLike, name: str | None = None, provenance: Mapping[str, Any] | None = None
    ) -> "Code":
        """The code whose allowed u are spanned by the rows. They may be in any order, and dependent."""
        bits = _check_matrix(matrix)
        reduced, info_set = row_reduce(bits)
        if not len(info_set):
            raise ValueError("the matrix leaves no information bit; the dimension must be at least 1")
        return cls.__new__(cls)._fill(bits.shape[1], info_set, pack(reduced), name, provenance)

    @classmethod
    def from_generator(
        cls, matrix: ArrayLike, name: str | None = None, provenance: Mapping[str, Any] | None = None
    ) -> "Code":
        """The code whose words are spanned by the rows.

        >>> Code.from_generator([[1, 1, 1, 1], [0, 1, 0, 1]]).info_set
        array([2, 3])
        """
        return cls.from_precoder(polar_transform(_check_matrix(matrix)), name, provenance)

    @classmethod
    def from_parity_check(
        cls, matrix: ArrayLike, name: str | None = None, provenance: Mapping[str, Any] | None = None
    ) -> "Code":
        """The code whose words are orthogonal to every row."""
        return cls.from_generator(_null_space(_check_matrix(matrix)), name, provenance)

    def renamed(self, name: str, **provenance: Any) -> "Code":
        """The same code under another name, with more entries in its provenance."""
        merged = self._provenance | provenance
        return Code.__new__(Code)._fill(self.length, self.info_set, self.rows, name, merged)

    @property
    def dimension(self) -> int:
        return len(self.info_set)

    @property
    def rate(self) -> float:
        return self.dimension / self.length

    @property
    def provenance(self) -> dict[str, Any]:
        """What is needed to design the code again."""
        return copy.deepcopy(self._provenance)

    @property
    def info_mask(self) -> Array:
        """N booleans, true on the information set."""
        mask = np.zeros(self.length, dtype=bool)
        mask[self.info_set] = True
        return mask

    @property
    def frozen_set(self) -> Array:
        return np.flatnonzero(~self.info_mask)

    @property
    def frozen_expressions(self) -> dict[int, list[int]]:
        columns = np.ascontiguousarray(self.precoder_matrix().T).view(bool)
        return {int(i): self.info_set[columns[i]].tolist() for i in self.frozen_set if columns[i].any()}

    def precoder_matrix(self) -> Array:
        """(K, N) bits that take a message to u."""
        return unpack(self.rows, self.length)

    def generator_matrix(self) -> Array:
        """(K, N) bits that take a message to its codeword."""
        return polar_transform(self.precoder_matrix())

    def parity_check_matrix(self) -> Array:
        """(N - K, N) bits whose rows are orthogonal to every codeword."""
        return _null_space(self.generator_matrix())

    def encode(self, messages: ArrayLike) -> Array:
        """(..., K) bits to (..., N) bits, uint8."""
        bits = check_bits("messages", messages)
        if bits.shape[-1:] != (self.dimension,):
            raise ValueError(f"messages has the shape {bits.shape}; its last axis must be {self.dimension}")
        return polar_transform(unpack(combine_rows(bits, self.rows), self.length))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the code's words, whatever its name."""
        return hashlib.sha256(f"{self.length}:".encode() + self.rows.tobytes()).hexdigest()

    @cached_property
    def tree(self) -> Tree:
        """The layout that the kernels read."""
        return build_tree(self.length, self.info_set, self.rows)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<Code {self.name!r}: length {self.length}, dimension {self.dimension}>"

    def _repr_html_(self) -> str:
        columns = min(self.length, max(64, self.length // 32))
        kinds = self.info_mask + self.precoder_matrix().any(axis=0).astype(int)
        cells = "".join(
            f'<rect x="{i % columns}" y="{i // columns}" width=".9" height=".9" fill="{colour}"/>'
            for i, colour in enumerate(np.array(["#ddd", "#8fbfe0", "#b2182b"])[kinds])
        )
        return (
            f"<b>{html.escape(self.name)}</b>: length {self.length}, dimension {self.dimension}<br>"
            f'<svg width="{min(640, 10 * columns)}" viewBox="0 0 {columns} {self.length // columns}">{cells}'
            f"</svg><br><small>{self.dimension} information bits (red), {(kinds == 1).sum()} frozen to an "
            f"expression (blue), {(kinds == 0).sum()} frozen to 0 (grey); {columns} a row</small>"
        )


def check_code(code: object) -> Code:
    if not isinstance(code, Code):
        raise ValueError(f"code is {brief(code)}; give a Code, such as load_code('5g:128,64')")
    return code


def _check_matrix(matrix: ArrayLike) -> Array:
    bits = check_bits("matrix", matrix)
    if bits.ndim != 2:
        raise ValueError(f"matrix has the shape {bits.shape}; give rows of N bits")
    check_length(bits.shape[1])
    return bits


def _null_space(matrix: Array) -> Array:
    reduced, pivots = row_reduce(matrix)
    free = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
    basis = np.zeros((len(free), matrix.shape[1]), dtype=np.uint8)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = reduced[:, free].T
    return basis
