"""JSON from elsewhere: N, K and one set, as scripts write it and as barryu9/polar-subcode-design has it."""

import re
from dataclasses import replace

import numpy as np

from polarlab.codes.code import Code
from polarlab.codes.formats.meaning import Reading, from_numbers
from polarlab.codes.formats.native import Fields, by_index, from_constraints
from polarlab.common.checks import brief, check_integer

_SETS = {
    "frozen": re.compile(r"frozen(_?(set|bits|indices|idx|pos|positions|mask))?"),
    "info": re.compile(r"(info|information)(_?(set|bits|indices|idx|pos|positions|mask))*|profile"),
}
_SIZES = {"length": ("n", "length", "block_length"), "dimension": ("k", "dimension", "payload")}
_MAY_CHANGE_THE_CODE = re.compile(
    "crc|dynamic|expression|precod|conv|poly|punct|short|revers|constraint|taps"
)


def read_other_json(fields: Fields, reading: Reading) -> Code:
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
        for key in (key for key in keys if fields.get(key, getattr(plain, name)) != getattr(plain, name)):
            raise ValueError(
                f"its field {key} is {brief(fields[key])}, but its set has the {name} {getattr(plain, name)}"
            )
    expressions = by_index("dynamic_expressions", fields)
    if expressions and (reading.base or reading.bit_reversed):
        raise ValueError("its dynamic_expressions are known only from the base 0 and without bit reversal")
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
