"""Other tools' formats: MacKay's alist, Trifonov's .mpec, AFF3CT's .pc, .npy, and JSON from elsewhere."""

import io
import re
from dataclasses import replace

import numpy as np

from polarlab.channel.bit_channels import reliability_order
from polarlab.codes.code import Code
from polarlab.common.checks import MAX_LENGTH, brief, check_indices, check_integer, check_length
from polarlab.common.types import Array
from polarlab.files.meaning import Reading, from_numbers
from polarlab.files.native import Fields, by_index, from_constraints
from polarlab.files.text import cells, content_lines, is_number, whole_numbers

Lines = list[list[str]]
_SETS = {
    "frozen": re.compile(r"frozen(_?(set|bits|indices|idx|pos|positions|mask))?"),
    "info": re.compile(r"(info|information)(_?(set|bits|indices|idx|pos|positions|mask))*|profile"),
}
_SIZES = {"length": ("n", "length", "block_length"), "dimension": ("k", "dimension", "payload")}
_MAY_CHANGE_THE_CODE = re.compile(
    "crc|dynamic|expression|precod|conv|poly|punct|short|revers|constraint|taps"
)


def split_lines(text: str) -> Lines:
    """The cells of each line, from the first that starts with a number."""
    lines = [found for _, line in content_lines(text) if (found := cells(line))]
    return lines[next((i for i, line in enumerate(lines) if is_number(line[0])), len(lines)) :]


def is_mpec(lines: Lines) -> bool:
    has_header = len(lines) > 1 and len(lines[0]) == 6
    return has_header and not is_number(lines[1][0]) and lines[0][3] == str(len(lines[1]))


def is_pc(lines: Lines) -> bool:
    has_header = len(lines) > 3 and len(lines[0]) == len(lines[1]) == 1
    return has_header and lines[1][0].lower() in ("awgn", "bec", "bsc")


def is_alist(lines: Lines) -> bool:
    has_header = len(lines) > 4 and len(lines[1]) == 2 and lines[0] != ["2", "2"]
    return has_header and lines[0] == [str(len(lines[2])), str(len(lines[3]))]


def read_mpec(lines: Lines, name: str) -> Code:
    if not lines or len(lines[0]) != 6:
        raise ValueError("an .mpec file starts with N K d layers shortened punctured")
    length, dimension, _, layers, shortened, punctured = whole_numbers(lines[0])
    rest = [cell for line in lines[1:] for cell in line]
    if others := {kernel for kernel in rest[:layers] if kernel.lower() not in ("a", "arikan")}:
        raise ValueError(
            f"it uses the kernel {brief(min(others))}; only Arikan's 2x2 kernel, A, is supported"
        )
    mother = length + check_integer("shortened", shortened) + check_integer("punctured", punctured)
    if check_length(mother).bit_length() - 1 != layers:
        raise ValueError(f"{layers} layers of the 2x2 kernel do not make the length {mother}")
    if any(":" in cell for cell in rest):
        raise ValueError("an .mpec file has no ranges")
    numbers = whole_numbers(rest[layers:])
    at = mother - length
    constraints = {}
    unsent = check_indices("its shortened and punctured positions", numbers[:at], mother)
    while at < len(numbers):
        size = check_integer("a constraint's size", numbers[at], 1, len(numbers) - at - 1)
        *terms, index = numbers[at + 1 : at + 1 + size]
        if index in constraints:
            raise ValueError(f"it constrains bit {index} twice")
        constraints[index] = terms
        at += 2 + len(terms)
    if len(constraints) != mother - dimension:
        raise ValueError(f"it has {len(constraints)} constraints where N - K is {mother - dimension}")
    code = from_constraints(mother, constraints, name).framed(np.setdiff1d(np.arange(mother), unsent))
    for position in unsent[:shortened]:
        if np.isfinite(code.copies[position]):
            raise ValueError(
                f"it calls position {position} shortened, but its constraints do not make that 0"
            )
    return code


def write_mpec(code: Code) -> str:
    """The header's distance is 0, which stands for unknown."""
    if (np.diff(code.sent) <= 0).any():
        raise ValueError("an .mpec file cannot hold repeated or interleaved bits; save it as .json")
    code = code.unchecked
    layers = code.mother_length.bit_length() - 1
    expressions = code.frozen_expressions
    unsent = [np.flatnonzero(code.copies == copies) for copies in (np.inf, 0)]
    constraints = ([*expressions.get(i, []), i] for i in code.frozen_set.tolist())
    header = [[code.length, code.dimension, 0, layers, *map(len, unsent)], ["A"] * layers]
    header += [positions for positions in unsent if len(positions)] or [[]]
    return write_rows([*header, *([len(terms), *terms] for terms in constraints)])


def read_pc(lines: Lines) -> Array:
    """The order, most reliable first."""
    if len(lines) < 4:
        raise ValueError("a .pc file has N, a channel, a noise level and then N indices")
    order = whole_numbers([cell for line in lines[3:] for cell in line])
    if [len(order)] != whole_numbers(lines[0]):
        raise ValueError(f"it announces {lines[0][0]} indices and holds {len(order)}")
    return np.array(order)


def write_pc(code: Code) -> str:
    """An order whose first K indices are the information set."""
    order = reliability_order(code.mother_length, 2, code.rate)[::-1]
    information_first = order[np.argsort(~code.info_mask[order], kind="stable")]
    return write_rows([[code.mother_length], ["awgn"], ["*"], information_first])


def read_alist(lines: Lines) -> Array:
    if any(":" in cell for line in lines for cell in line):
        raise ValueError("an alist file has no ranges")
    rows = [whole_numbers(line) for line in lines]
    if len(rows) < 4 or rows[0] != [len(rows[2]), len(rows[3])]:
        raise ValueError(
            "an alist file starts with its two sizes, two largest weights and two lines of weights"
        )
    height = check_integer("the number of rows", rows[0][1], 1, MAX_LENGTH)
    matrix = np.zeros((height, check_integer("length", rows[0][0], 1, MAX_LENGTH)), np.uint8)
    entries = np.array([entry for row in rows[4:] for entry in row if entry], dtype=np.int64) - 1
    if min(rows[2] + rows[3]) < 0 or not len(entries) == 2 * sum(rows[2]) == 2 * sum(rows[3]):
        raise ValueError(
            f"its weights announce {sum(rows[2]) + sum(rows[3])} entries and it holds {len(entries)}"
        )
    lists = np.split(entries, np.cumsum(rows[2] + rows[3]))
    mirror = np.zeros_like(matrix)
    for line, listed in zip([*matrix.T, *mirror], lists, strict=False):
        line[check_indices("a list, counted from 0,", listed, len(line))] = 1
    if (matrix != mirror).any():
        raise ValueError("its lists by column and by row describe different matrices")
    return matrix


def write_alist(matrix: Array) -> str:
    weights = [matrix.sum(axis=axis, dtype=int) for axis in (0, 1)]
    rows = [matrix.shape[::-1], [side.max() for side in weights], *weights]
    for side, lines in zip(weights, (matrix.T, matrix), strict=True):
        rows += [np.pad(np.flatnonzero(line) + 1, (0, side.max() - line.sum(dtype=int))) for line in lines]
    return write_rows(rows)


def write_rows(rows: list, separator: str = " ") -> str:
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def read_npy(content: bytes) -> Array:
    try:
        return np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # NumPy reports a broken header in many ways.
        raise ValueError(f"it is a broken .npy file, or holds Python objects: {error}") from error


def read_other_json(fields: Fields, reading: Reading) -> Code:
    """N, K and one set, as scripts write them and as barryu9/polar-subcode-design has them."""
    fields = {key.lower(): value for key, value in fields.items()}
    sets = [(kind, key) for kind, names in _SETS.items() for key in fields if names.fullmatch(key)]
    if not sets:
        raise ValueError(
            "it is JSON, but neither a code file, whose format is 'polarlab-code', nor one with a field such "
            f"as 'frozen' or 'info_set'; its fields are {brief(list(fields))}"
        )
    for key, value in fields.items():
        if value and key != "dynamic_expressions" and _MAY_CHANGE_THE_CODE.search(key):
            raise ValueError(f"its field {brief(key)} may change the code, and polarlab does not know how")
    if fields.get("transform", "F_tensor_no_bit_reversal") != "F_tensor_no_bit_reversal":
        raise ValueError("only the transform F_tensor_no_bit_reversal is known")
    reading = _with_its_facts(reading, fields)
    codes = {from_numbers(_numbers(key, fields[key]), replace(reading, kind=kind)) for kind, key in sets}
    if len(codes) > 1:
        raise ValueError(f"its fields {' and '.join(key for _, key in sets)} describe different codes")
    [plain] = codes
    for name, keys in _SIZES.items():
        actual = getattr(plain, name)
        for key in keys:
            if fields.get(key, actual) != actual:
                raise ValueError(
                    f"its field {key} is {brief(fields[key])}, but its set has the {name} {actual}"
                )
    expressions = by_index("dynamic_expressions", fields)
    if expressions and (reading.base or reading.bit_reversed or reading.right_to_left):
        raise ValueError("its dynamic_expressions are known only from the base 0 and without any reversal")
    if clash := expressions.keys() & set(plain.info_set.tolist()):
        raise ValueError(f"bit {min(clash)} has an expression but is in the profile")
    return from_constraints(plain.length, dict.fromkeys(plain.frozen_set.tolist(), []) | expressions, None)


def _with_its_facts(reading: Reading, fields: Fields) -> Reading:
    """What the file says of its size and base comes before the options."""
    facts: dict[str, object] = {"base": 0} if "profile" in fields else {}  # As that repository has it.
    for name, keys in (_SIZES | {"base": ("index_base", "base")}).items():
        if key := next((key for key in keys if key in fields), None):
            facts[name] = check_integer(key, fields[key])
    return replace(reading, **facts)  # type: ignore[arg-type]


def _numbers(key: str, value: object) -> np.ndarray:
    if (
        not isinstance(value, list)
        or len(value) > 1 << 16
        or not all(isinstance(x, int | float) for x in value)
    ):
        raise ValueError(f"{key} is {brief(value)}; give a list of indices, or a mask")
    return np.array([min(max(number, -1e9), 1e9) for number in value], dtype=float)
