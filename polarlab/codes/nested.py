"""`Family`: one table of nested codes for all sizes, as a standard has it. docs/nested-spec.md defines it."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polarlab.codes.code import Code, Facts
from polarlab.codes.crc import crc_matrix, degree
from polarlab.codes.layout import FamilyRules, Layout
from polarlab.codes.rate_matching import SHORTEST_MOTHER, mother_length_for, triangle
from polarlab.codes.register import check_register, register_precoder
from polarlab.common.checks import (
    MAX_DESIGN_LENGTH,
    MAX_SENT,
    brief,
    check_confidence,
    check_indices,
    check_integer,
)
from polarlab.common.types import Array

REGISTER = 0x1A2EB
MOTHER_LENGTHS = [1 << n for n in range(SHORTEST_MOTHER.bit_length() - 1, MAX_DESIGN_LENGTH.bit_length())]
NO_CHECKS = 1  # The polynomial of degree 0.
LONG_CRC_BITS = 11


def crc_bits_of_5g(payload: int) -> int:
    return 6 if payload < 20 else LONG_CRC_BITS


class DetectionRow(NamedTuple):
    """How the sizes from this payload (K) and this redundancy (E - K) upwards detect errors."""

    payload: int
    redundancy: int
    polynomial: int  # Of the check bits, which choose among the decoder's list.
    min_confidence: float


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Family:
    """A code for every length and payload, from one table and a few rules.

    An order of the bits gives each size its information set, and a feedback shift register makes the frozen
    bits. The mother length and the channel interleaver are 5G's. Families are immutable, and equal when
    their tables and rules are.

    Parameters
    ----------
    orders : array_like of int, or a mapping from the mother length to one
        All indices of a mother code, least reliable first. Its length is a power of two from 32 to 4096. A
        shorter mother code that has no order of its own takes its indices from the next longer one, as in 5G.
    register : int, optional
        The register's feedback polynomial, with bit k for x^k. By default it is that of the shipped families,
        of 16 bits. 1 makes every frozen bit 0.
    rules : FamilyRules, or a mapping from the mother length to them, optional
        The rate matching, and how many of the lightest rows are frozen. By default they are 5G's rules. Those
        of a mother code that has no order are not kept.
    detection : list of tuple, optional
        Rows (payload, redundancy, polynomial, min_confidence). Among the rows of the largest payload up to
        K, a size (E, K) takes that of the largest redundancy up to E - K. It gets that polynomial's check
        bits, or none for the polynomial 1, and that threshold in its provenance.
    least_payload : int, default 1
        The fewest message bits that the family has a code for.
    name : str, default "family"
        What the names of its codes start with.
    provenance : dict, optional
        Facts to keep with the family: anything that JSON can hold.

    Examples
    --------
    >>> from polarlab import order_5g
    >>> family = Family(order_5g(1024), name="5G's order")
    >>> family.code(216, 64)
    <Code "5G's order (216,64)": length 216, dimension 64>
    """

    orders: dict[int, Array]
    register: int
    rules: dict[int, FamilyRules]
    detection: tuple[DetectionRow, ...]
    least_payload: int
    name: str
    provenance: dict[str, object]

    def __init__(
        self,
        orders: ArrayLike | Mapping[int, ArrayLike],
        register: int = REGISTER,
        rules: FamilyRules | Mapping[int, FamilyRules] | None = None,
        detection: Iterable[tuple[int, int, int, float]] = (),
        least_payload: int = 1,
        name: str = "family",
        provenance: Facts | None = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise ValueError(f"name is {brief(name)}; give text")
        try:
            facts = json.loads(json.dumps({**({} if provenance is None else provenance)}))
        except TypeError as error:
            raise ValueError(f"provenance is {brief(provenance)}; give a dict that JSON can hold") from error
        checked_orders = _checked_orders(orders)
        vars(self).update(
            orders=checked_orders,
            register=check_register(register),
            rules=_checked_rules(rules, list(checked_orders)),
            detection=_checked_detection(detection),
            least_payload=check_integer("least_payload", least_payload, 1),
            name=name.encode(errors="replace").decode(),
            provenance=facts,
        )

    def code(self, length: int, dimension: int) -> Code:
        """Build the family's code of one size. That takes no search.

        Parameters
        ----------
        length : int
            The number of bits that are sent (E).
        dimension : int
            The number of message bits (K).

        Returns
        -------
        Code
            The code. If the family detects errors, `provenance["min_confidence"]` is its threshold.

        Raises
        ------
        ValueError
            If the family has no code of this size. The message says why.

        Examples
        --------
        >>> from polarlab import order_5g
        >>> Family(order_5g(256)).code(100, 50).mother_length
        128
        """
        length = check_integer("length", length, 1, MAX_SENT)
        dimension = check_integer("dimension", dimension, 1, length)
        layout = self.layout(length, dimension)
        order = self.orders[layout.mother_length]
        matrix = register_precoder(self.register, layout.info_mask(order))
        matrix[:, layout.selection.shortened] = 0
        sent = layout.selection.sent[triangle(length)]
        name = f"{self.name} ({length},{dimension})"
        code = Code.from_precoder(matrix, name, {"family": self.name})
        if (row := self._detection_row(length, dimension)) is None:
            return code.framed(sent).renamed(name)
        message_map = None if row.polynomial == NO_CHECKS else crc_matrix(dimension, row.polynomial)
        checked = code.framed(sent, message_map, checks_choose=True)
        return checked.renamed(name, min_confidence=row.min_confidence)

    def layout(self, length: int, dimension: int) -> Layout:
        """Apply the rules to one size: all of `code` that does not depend on the order.

        Parameters
        ----------
        length : int
            The number of bits that are sent (E).
        dimension : int
            The number of message bits (K).

        Returns
        -------
        Layout
            The positions that are sent, and the bits that may carry information.

        Raises
        ------
        ValueError
            If the family has no code of this size.
        """
        mother_length = self.mother_length(length, dimension)
        info_bits = self._info_bits(length, dimension)
        layout = Layout(self.rules[mother_length], length, dimension, info_bits, mother_length)
        if layout.pool_size < info_bits:
            raise ValueError(f"the rate matching leaves {layout.pool_size} bits, and {info_bits} are needed")
        return layout

    def mother_length(self, length: int, dimension: int) -> int:
        """Find the length N of the mother code that serves a size.

        Parameters
        ----------
        length : int
            The number of bits that are sent (E).
        dimension : int
            The number of message bits (K).

        Returns
        -------
        int
            The mother length of 5G's uplink code, so that both decoders have the same work.

        Raises
        ------
        ValueError
            If the family has no code of this size.
        """
        if dimension < self.least_payload:
            raise ValueError(f"dimension is {dimension}, but {self.name} starts at {self.least_payload} bits")
        info_bits = self._info_bits(length, dimension)
        longest = max(self.orders)
        with_5gs_crc = dimension + crc_bits_of_5g(dimension)
        # The cap is over the longest, to show whether this size would take a longer one.
        wanted = mother_length_for(length, max(info_bits, with_5gs_crc), 2 * longest)
        # Repeating a mother code of a high rate makes a poor code. 5G sends two blocks from about here.
        repeats_a_high_rate = 16 * length > 17 * longest and 8 * info_bits > 3 * longest
        if info_bits > longest or (wanted > longest and repeats_a_high_rate):
            raise ValueError(
                f"({length},{dimension}) needs a longer mother code than {longest}, where {self.name} ends; "
                "split the payload into two blocks"
            )
        return min(wanted, longest)

    def _info_bits(self, length: int, dimension: int) -> int:
        """The message with its check bits."""
        row = self._detection_row(length, dimension)
        return dimension + (degree(row.polynomial) if row else 0)

    def _detection_row(self, length: int, dimension: int) -> DetectionRow | None:
        if not self.detection:
            return None
        payload = max((row.payload for row in self.detection if row.payload <= dimension), default=0)
        band = [row for row in self.detection if row.payload == payload]
        for row in reversed(band):
            if row.redundancy <= length - dimension:
                return row
        needed = f"E - K >= {band[0].redundancy}" if band else f"K >= {self.detection[0].payload}"
        raise ValueError(f"({length},{dimension}) has too few bits to detect errors, which takes {needed}")

    def replace(self, **changes: object) -> "Family":
        """Copy the family with some of its parts changed.

        Parameters
        ----------
        **changes : object
            Any arguments of `Family`. A mapping of `orders` or `rules` changes only the mother codes that it
            names.

        Returns
        -------
        Family
            The changed copy.

        Examples
        --------
        >>> from polarlab import order_5g
        >>> Family(order_5g(64)).replace(register=0x11D)
        <Family 'family': mother lengths 32 to 64, a register of 8 bits>
        """
        for name in "orders", "rules":
            if isinstance(some := changes.get(name), Mapping):
                changes[name] = {**getattr(self, name), **some}
        return Family(**vars(self) | changes)

    @property
    def _tables(self) -> tuple[object, ...]:
        orders = tuple(order.tobytes() for order in self.orders.values())
        return orders, self.register, tuple(self.rules.values()), self.detection, self.least_payload

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Family) and self._tables == other._tables

    def __hash__(self) -> int:
        return hash(self._tables)

    def __repr__(self) -> str:
        lengths = f"mother lengths {min(self.orders)} to {max(self.orders)}"
        detects = ", detects errors" if self.detection else ""
        return f"<Family {self.name!r}: {lengths}, a register of {degree(self.register)} bits{detects}>"


def _checked_orders(orders: ArrayLike | Mapping[int, ArrayLike]) -> dict[int, Array]:
    """An order for every mother length up to the longest, shortest first."""
    if isinstance(orders, list | tuple) and any(np.iterable(order) for order in orders):
        raise ValueError(
            "orders is a list of orders; map each mother length to its own, as in {32: ..., 64: ...}"
        )
    given = {}
    for length, order in orders.items() if isinstance(orders, Mapping) else [(None, orders)]:
        indices = check_indices("an order", order, MAX_DESIGN_LENGTH)
        if len(indices) not in MOTHER_LENGTHS or length not in (None, len(indices)):
            wanted = (
                f"one of {', '.join(map(str, MOTHER_LENGTHS))}"
                if length in (None, len(indices))
                else brief(length)
            )
            raise ValueError(f"an order has {len(indices)} indices; its mother length should be {wanted}")
        if indices.max() >= len(indices):
            raise ValueError(
                f"an order of {len(indices)} indices has the index {indices.max()}; count from 0"
            )
        if _looks_reversed(indices):
            raise ValueError("an order has its most reliable index first; reverse it, as with order[::-1]")
        given[len(indices)] = indices
    if not given:
        raise ValueError("orders is empty; give an order, such as order_5g(1024)")
    checked = {}
    for length in MOTHER_LENGTHS[: MOTHER_LENGTHS.index(max(given)) + 1]:
        source = given[min(longer for longer in given if longer >= length)]
        checked[length] = source[source < length]
        checked[length].flags.writeable = False
    return checked


def _looks_reversed(order: Array) -> bool:
    """In any sensible order the ones in an index grow with its place, at a correlation of about 0.9."""
    return bool(np.corrcoef(np.arange(len(order)), np.bitwise_count(order))[0, 1] < -0.5)


def _checked_rules(
    rules: FamilyRules | Mapping[int, FamilyRules] | None, mother_lengths: list[int]
) -> dict[int, FamilyRules]:
    if not isinstance(rules, Mapping):
        rules = dict.fromkeys(mother_lengths, FamilyRules() if rules is None else rules)
    for length, each in rules.items():
        if length not in MOTHER_LENGTHS or not isinstance(each, FamilyRules):
            raise ValueError(
                f"rules has {brief(each)} under {brief(length)}; give FamilyRules for mother lengths"
            )
    return {length: rules.get(length, FamilyRules()) for length in mother_lengths}


def _checked_detection(rows: Iterable[tuple[int, int, int, float]]) -> tuple[DetectionRow, ...]:
    checked = []
    for row in rows if np.iterable(rows) else [rows]:
        if not isinstance(row, tuple | list) or len(row) != len(DetectionRow._fields):
            raise ValueError(f"a row of detection is {brief(row)}; give ({', '.join(DetectionRow._fields)})")
        payload = check_integer("a row's payload", row[0], 1, MAX_SENT)
        polynomial = check_integer("a row's polynomial", row[2], NO_CHECKS, 2**32 - 1)
        redundancy = check_integer("a row's redundancy", row[1], degree(polynomial), MAX_SENT)
        checked.append(DetectionRow(payload, redundancy, polynomial, check_confidence(row[3])))
    if len({row[:2] for row in checked}) < len(checked):
        raise ValueError("detection has two rows of the same payload and redundancy; keep one")
    return tuple(sorted(checked))
