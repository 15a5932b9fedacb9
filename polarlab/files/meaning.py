"""From numbers to a code. Whatever the numbers leave open, an option has to settle."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from polarlab.codes.code import Code
from polarlab.codes.families import gaussian_order
from polarlab.common.checks import check_bits, check_choice, check_indices, check_integer, check_length
from polarlab.common.types import Array
from polarlab.files.text import cells, content_lines, data_rows, whole_numbers
from polarlab.kernels.bits import bit_reversal, null_space


def _from_constraints(matrix: Array) -> Code:
    """The code whose u, and not whose word, is orthogonal to every row: a dynamic freezing matrix."""
    check_length(matrix.shape[1])
    return Code.from_precoder(null_space(check_bits("matrix", matrix)))


MATRICES: dict[str, Callable[[Array], Code]] = {
    "generator": Code.from_generator,
    "precoder": Code.from_precoder,
    "parity-check": Code.from_parity_check,
    "constraints": _from_constraints,
}
KINDS = ("frozen", "info", "order", *MATRICES)
LAYOUTS = ("list", "mask", "hex", "words")
ENDS = ("first", "last", "lowest", "highest")  # Of an order, and of a value for each index.
_LONGEST_LIST = 1 << 21  # Characters.


@dataclass(frozen=True)
class Reading:
    """The options of `load_code` that say what a file's numbers mean."""

    kind: str | None = None
    length: int | None = None
    dimension: int | None = None
    base: int | None = None
    layout: str | None = None
    most_reliable: str | None = None
    row: int | None = None
    bit_reversed: bool = False
    keep_rows: bool = False
    right_to_left: bool = False
    word_bits: int = 0  # Of each group of hexadecimal digits, if the file holds such.

    def __post_init__(self) -> None:
        for name, choices in ("kind", KINDS), ("layout", LAYOUTS), ("most_reliable", ENDS):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        for name, low, high in ("length", 1, None), ("dimension", 1, None), ("base", 0, 1), ("row", 0, None):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_integer(name, getattr(self, name), low, high))
        if self.keep_rows and self.kind not in (None, "generator"):
            raise ValueError("--keep-rows keeps the rows of a generator matrix, and of nothing else")

    def positions(self, length: int) -> Array:
        """The file's position for each of our indices. Applied twice, it gives the indices back."""
        positions = bit_reversal(check_length(length)) if self.bit_reversed else np.arange(length)
        return length - 1 - positions if self.right_to_left else positions


def numbers_of(text: str, reading: Reading) -> tuple[Array, Reading]:
    """A text's numbers, and the reading with whatever their form adds to it."""
    if len(text) > _LONGEST_LIST and reading.kind not in MATRICES and reading.row is None:
        raise ValueError("it is too large for a list or a mask; if it holds a matrix, say which with --as")
    if words := _hex_words(text, reading):
        return _bits_of(words, reading)
    rows = data_rows(text)
    if not rows and text.strip() == "[]" and reading.kind == "frozen":
        return np.zeros(0), reading
    if not rows:
        raise ValueError("it holds no numbers")
    if reading.layout != "list" and _are_bit_strings(rows, reading):
        rows = [list(row[0]) for row in rows]
    if len(rows) > 1 and re.match(r"\s*[,;\t]0", text) and rows[0] == [*map(str, range(len(rows[1]) - 1))]:
        rows = [row[1:] for row in rows[1:]]  # A DataFrame, saved with its column and row numbers.
    if len(set(map(len, rows))) > 1 and (reading.kind in MATRICES or reading.row is not None):
        odd = next(i for i, row in enumerate(rows) if len(row) != len(rows[0]))
        raise ValueError(f"row {odd + 1} has {len(rows[odd])} entries and the first has {len(rows[0])}")
    rated = reading.kind in (None, "order") and not any(":" in cell for row in rows for cell in row)
    parse = (lambda row: [*map(float, row)]) if rated else whole_numbers
    numbers = [_bits(row) if set(row) <= {"0", "1"} else np.array(parse(row)) for row in rows]
    return np.array(numbers) if len(set(map(len, numbers))) == 1 else np.concatenate(numbers), reading


def _bits(row: list[str]) -> Array:
    return np.frombuffer("".join(row).encode(), np.uint8) - ord("0")


def _are_bit_strings(rows: list[list[str]], reading: Reading) -> bool:
    """Short runs of 0 and 1 could be indices; these cannot, or have the announced length."""
    if any(len(row) > 1 or row[0].strip("01") for row in rows):
        return False
    no_index = any(len(cell) > 5 or len(cell) > 1 and cell[0] == "0" for [cell] in rows)
    announced = reading.kind in MATRICES or reading.layout == "mask" or len(rows[0][0]) == reading.length
    return no_index or announced


def _hex_words(text: str, reading: Reading) -> list[str]:
    """The groups of digits of a mask in hexadecimal, or none if the text is something else."""
    text = text if len(text) < 1 << 15 else ""
    text = re.sub(r"(?i)\b(0x[0-9a-f]+)u?l{0,2}\b", r"\1", text)  # C's suffixes.
    lines = [cells(line.split("=")[-1]) for _, line in content_lines(text)]
    groups: list[str] = []
    while lines and all(re.fullmatch(r"(0[xX])?[0-9a-fA-F]+", cell) for cell in lines[-1]):
        groups = lines.pop() + groups
    words = [re.sub("^0[xX]", "", group) for group in groups]
    lettered = any(not group.isdigit() and not re.fullmatch(r"\d[eE]\d", group) for group in groups)
    if reading.layout is None and len(groups) == 1 and not lettered and 4 * len(words[0]) == reading.length:
        raise ValueError(
            f"{words[0]} may be in hexadecimal or not; say which with --layout hex, list or mask"
        )
    if (reading.layout == "hex" and not words) or (reading.layout == "words" and not lettered):
        raise ValueError("it holds no hexadecimal digits")
    # A stray letter in a list must not turn it into a mask, so the groups have to be of one width, or marked.
    alike = len(set(map(len, groups))) == 1 or all(group[:2].lower() == "0x" for group in groups)
    evident = lettered and (len(groups) == 1 or (alike and any(len(group) > 3 for group in groups)))
    return words if reading.layout in ("hex", "words") or (evident and not reading.layout) else []


def _bits_of(words: list[str], reading: Reading) -> tuple[Array, Reading]:
    """A rate profile marks information bits, leftmost first. A program's words may lack leading zeros."""
    digits = 1 << (max(map(len, words)) - 1).bit_length()
    if not reading.layout and len(set(map(len, words))) > 1:
        raise ValueError("its hexadecimal numbers differ in width; if they pack a mask, give --layout words")
    joined = "".join(word.zfill(digits) if reading.layout == "words" else word for word in words)
    kind = reading.kind if reading.layout == "words" else reading.kind or "info"
    bits = _bits([f"{int(digit, 16):04b}" for digit in joined])
    return bits, replace(reading, kind=kind, layout=reading.layout or "hex", word_bits=4 * digits)


def from_numbers(array: Array, reading: Reading) -> Code:
    if array.dtype.kind not in "biuf" or array.ndim > 2 or not np.isfinite(array).all():
        raise ValueError("it does not hold a list or a matrix of whole numbers")
    if reading.word_bits:  # A program's word has its lowest bit first.
        array = array.reshape(-1, reading.word_bits)[:, ::-1].ravel() if reading.layout == "words" else array
        reading = replace(reading, layout="mask")
    array = np.atleast_2d(array)
    rated = reading.most_reliable in ENDS[2:] or (array.dtype.kind == "f" and (array % 1).any())
    if rated and reading.kind not in (None, "order"):
        raise ValueError("its numbers are not all whole; if they rate each index, read them with --as order")
    if reading.kind in MATRICES:
        order = reading.positions(array.shape[1])
        if reading.keep_rows:
            return Code.from_generator(array[:, order], keep_rows=True)
        return MATRICES[reading.kind](array[:, order])
    if reading.row is not None:
        array = array[None, check_integer("row", reading.row, 0, len(array) - 1)]
    array = _without_ranks(array)
    two_columns = array.shape[1] == 2 < len(array)
    if two_columns and array[0, 0] in (0, 1) and (np.diff(array[:, 0].astype(float)) == 1).all():
        array = array[:, 1:]  # The first column numbers the rows.
    if rated:
        return _from_ratings(array, reading)
    values = array.ravel().clip(-1e9, 1e9).astype(np.int64)
    binary = bool(len(values)) and values.min() >= 0 and values.max() <= 1
    if binary and min(array.shape) > 1 and array.size != reading.length:
        if reading.kind is None:
            raise ValueError(
                f"it holds a {len(array)} x {array.shape[1]} matrix; say which with --as generator, "
                "precoder, parity-check or constraints, or take one mask with --row and --as info or frozen"
            )
        raise ValueError(
            f"it holds {len(array)} rows of bits; choose one with --row, or join them with --length"
        )
    _check_one_order(array)
    evident_order = reading.kind is None and _is_whole_order(values) and (np.diff(values) != 1).any()
    if reading.kind == "order" or evident_order:
        return _from_order(values, reading)
    if reading.kind is None:
        raise ValueError(
            "its numbers may mark frozen or information bits; say which with --as frozen or --as info"
        )
    could_be_indices = len(set(values)) == len(values) == (reading.length or len(values))
    if reading.layout is None and binary and could_be_indices:
        raise ValueError("it may be a mask or a list of indices; say which with --layout mask or list")
    evident_mask = reading.layout is None and binary and len(set(values)) < len(values)
    if reading.layout == "mask" or evident_mask:
        if not binary:
            raise ValueError("a mask holds only 0 and 1")
        marked = values.astype(bool)
    else:
        marked = _mark_indices(values, reading)
    return _plain_code(marked if reading.kind == "info" else ~marked, reading)


def _is_whole_order(values: Array) -> bool:
    """Whether each index comes once, from 0 or from 1."""
    rising = np.sort(values).astype(float)
    return len(values) > 2 and rising[0] in (0, 1) and bool((np.diff(rising) == 1).all())


def _without_ranks(array: Array) -> Array:
    """The order, if each index follows its rank. The pairs may stand in several columns, as in 5G's table."""
    ranks = array.ravel()[::2].astype(float)
    indices = array.ravel()[1::2]
    if array.size % 2 or not _is_whole_order(ranks) or not _is_whole_order(indices):
        return array
    pairs_in_a_row = array.shape[1] // 2 if array.shape[1] % 2 == 0 else 1
    down_the_columns = ranks.reshape(-1, pairs_in_a_row).T.ravel()
    if (np.diff(ranks) == 1).all() or (np.diff(down_the_columns) == 1).all():
        return indices[np.argsort(ranks), None]
    return array


def _check_one_order(array: Array) -> None:
    if min(array.shape) < 2:
        return
    if all(map(_is_whole_order, array)):
        raise ValueError(f"it holds {len(array)} orders, one in each row; choose one with --row, from 0")
    if all(map(_is_whole_order, array.T)):
        raise ValueError(
            f"each of its {array.shape[1]} columns holds every index; keep one order, or head two columns "
            "`rank` and `index`"
        )


def _plain_code(info_mask: Array, reading: Reading) -> Code:
    length = check_length(len(info_mask))
    return Code(length, np.flatnonzero(info_mask[reading.positions(length)]))


def _mark_indices(values: Array, reading: Reading) -> Array:
    implied = reading.dimension + len(values) if reading.dimension and reading.kind == "frozen" else None
    if not (length := reading.length or implied):
        raise ValueError("a list of indices does not tell the length; give it with --length")
    base = reading.base
    if base is None:
        if len(values) and 0 not in values and length not in values:
            raise ValueError("its indices may start at 0 or at 1; say which with --base")
        base = 0 if 0 in values else 1
    marked = np.zeros(check_length(length), dtype=bool)
    subject = "the list, less its base of 1," if base else "the list"
    marked[check_indices(subject, values - base, length)] = True
    return marked


def _from_ratings(array: Array, reading: Reading) -> Code:
    """From a value for each index, such as its error rate or its capacity.

    Rounded or counted values are often equal. The Gaussian approximation then ranks those indices, and if
    that decides the set, `provenance["tied_indices"]` says among how many.
    """
    if min(array.shape) > 1:
        raise ValueError("it has several rows and columns of fractions; keep one value for each index")
    if reading.most_reliable not in ENDS[2:]:
        raise ValueError(
            "it holds a value for each index; say which is best with --most-reliable lowest, as for error "
            "rates, or highest, as for capacities"
        )
    if reading.length not in (None, array.size):
        raise ValueError(f"it rates {array.size} indices, and that does not carry over to another length")
    length = check_length(array.size)
    if reading.dimension is None:
        raise ValueError("it holds a value for each index, which does not tell K; give that with --dimension")
    sign = 1 if reading.most_reliable == "highest" else -1
    merits = sign * array.ravel().astype(float)[reading.positions(length)]
    by_reliability = gaussian_order(length, reading.dimension)
    order = by_reliability[np.argsort(merits[by_reliability], kind="stable")]
    code = Code(length, order[-reading.dimension :])
    tied = merits == merits[code.info_set].min()
    if tied[code.frozen_set].any():
        return code.renamed(code.name, tied_indices=int(tied.sum()))
    return code


def _from_order(values: Array, reading: Reading) -> Code:
    base = reading.base
    if base is None:
        base = 0 if 0 in values else 1
    if repeats := len(values) - len(np.unique(values)):
        raise ValueError(
            f"an order has each index once, but it repeats {repeats} of its {len(values)} numbers; if it "
            "holds ranks too, or several orders, keep only the indices of one"
        )
    order = check_indices("the order", values - base, check_length(len(values)))
    order = reading.positions(len(order))[order]
    rank = np.argsort(order)
    indices = np.arange(len(order))
    # In a true order, setting a bit of an index makes it more reliable. That shows which end is which.
    rising = [rank[indices | 1 << q] > rank[indices & ~(1 << q)] for q in range(len(order).bit_length() - 1)]
    share = np.mean(rising) if rising else 1
    if reading.most_reliable is None and 0.1 < share < 0.9:
        raise ValueError("either end of its order may be the reliable one; say which with --most-reliable")
    if reading.dimension is None:
        raise ValueError("it holds a reliability order, which does not tell K; give that with --dimension")
    length = check_length(reading.length or len(order))
    if length > len(order):
        raise ValueError(f"its order has {len(order)} indices, too few for the length {length}")
    first = reading.most_reliable == "first" if reading.most_reliable else share < 0.5
    order = order[order < length]
    if not first:
        order = order[::-1]
    return Code(length, order[: check_integer("dimension", reading.dimension, 1, length)])
