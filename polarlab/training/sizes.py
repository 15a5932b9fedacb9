"""The sizes that a family is trained for, and samples of them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from polarlab.codes.nested import Family
from polarlab.common.types import Array

LEAST_PAYLOAD = 12  # By default. 5G's polar codes start there.
HIGHEST_RATE = 0.95  # By default. Above it a code has too few frozen bits for the order to matter.


class Size(NamedTuple):
    length: int
    dimension: int


class SizeRange:
    """Every size of these lengths and payloads that one of these mother codes of the family serves.

    A sample gives each length the same share, and each of its payloads the same share of that. Without
    `payloads`, they run from `LEAST_PAYLOAD` up to `HIGHEST_RATE`.
    """

    def __init__(
        self,
        family: Family,
        lengths: Iterable[int],
        payloads: Iterable[int] | None,
        mother_lengths: list[int],
    ) -> None:
        rows = []
        for length in lengths:
            usual = range(LEAST_PAYLOAD, int(HIGHEST_RATE * length) + 1)
            own = [payload for payload in payloads or usual if payload < length]
            rows += [(length, payload, _mother_length(family, length, payload), len(own)) for payload in own]
        table = np.array(rows, int).reshape(-1, 4)
        served = table[np.isin(table[:, 2], mother_lengths)]
        self._sizes = served[:, :2]
        self._mother_lengths = served[:, 2]
        self._shares = 1 / served[:, 3]

    @property
    def lengths(self) -> Array:
        return self._sizes[:, 0]

    @property
    def dimensions(self) -> Array:
        return self._sizes[:, 1]

    @property
    def mother_lengths(self) -> list[int]:
        return np.unique(self._mother_lengths).tolist()

    def of_mother(self, mother_length: int) -> Array:
        """A mask of the sizes that this mother code serves."""
        return self._mother_lengths == mother_length

    def draw(self, count: int, seed: int, among: Array | bool = True) -> list[Size]:
        """A systematic sample along the payloads, so that it covers them evenly. `among` is a mask.

        The sample is at most twice as large as the range, since a second model of a size only adds frames.
        """
        random = np.random.default_rng(seed)
        allowed = random.permutation(np.flatnonzero(np.broadcast_to(among, len(self._sizes))))
        by_payload = allowed[np.argsort(self.dimensions[allowed], kind="stable")]
        count = min(count, 2 * len(allowed))
        ends = self._shares[by_payload].cumsum()
        places = (np.arange(count) + random.random(count)) / count * ends[-1]
        drawn = by_payload[np.searchsorted(ends[:-1], places)]
        return [Size(*size) for size in self._sizes[drawn].tolist()]


def has_code(family: Family, size: Size, mother_length: int | None = None) -> bool:
    """Whether the family has a code of that size, from that mother code if one is named."""
    try:
        layout = family.layout(*size)
    except ValueError:
        return False
    return mother_length in (None, layout.mother_length)


def _mother_length(family: Family, length: int, dimension: int) -> int:
    """0 if the family has no such code."""
    try:
        return family.mother_length(length, dimension)
    except ValueError:
        return 0
