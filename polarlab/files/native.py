"""The code file."""

import difflib
import json
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from polarlab.codes.code import Code
from polarlab.common.checks import brief, check_indices, check_integer, check_length

Fields = dict[str, object]  # A JSON object.

FORMAT = "polarlab-code"
VERSION = 2
_FIELDS = {"format", "version", "name", "length", "info_set", "frozen_expressions", "provenance"}
_FRAMING = {"mother_length", "sent", "message_map", "offset", "checks_choose"}  # From version 2.


def write_json(code: Code) -> str:
    """In version 1, if that can hold the code."""
    framing = framing_fields(code)
    fields: Fields = {
        "format": FORMAT,
        "version": 2 if framing else 1,
        "name": code.name,
        "length": code.length,
    }
    fields |= {"provenance": code.provenance, **framing, "info_set": code.info_set.tolist()}
    lines = [f" {json.dumps(key)}: {json.dumps(value)}," for key, value in fields.items()]
    expressions = (
        f'\n  "{i}": {str(terms).replace(" ", "")}' for i, terms in code.frozen_expressions.items()
    )
    return "\n".join(["{", *lines, f' "frozen_expressions": {{{",".join(expressions)}}}', "}\n"])


def framing_fields(code: Code) -> Fields:
    framing = code.framing
    fields = Fields()
    if framing.sent is not None:
        fields |= {"mother_length": code.mother_length, "sent": framing.sent.tolist()}
    if framing.message_map is not None:
        fields["message_map"] = [code.info_set[row == 1].tolist() for row in framing.message_map]
    if framing.offset is not None:
        fields["offset"] = np.flatnonzero(framing.offset).tolist()
    return fields | ({"checks_choose": True} if framing.choose else {})


def with_framing(mother: Code, fields: Fields) -> Code:
    """The inverse of `framing_fields`."""
    sent = fields.get("sent")
    listed = fields.get("message_map")
    choose = fields.get("checks_choose", False)
    if not isinstance(choose, bool):
        raise ValueError(f"checks_choose is {brief(choose)}; give true or false")
    if listed is not None and (not isinstance(listed, list) or len(listed) > mother.dimension):
        raise ValueError(f"message_map is {brief(listed)}; list the information bits of each message bit")
    rows = np.zeros((len(listed or []), mother.length), np.uint8)
    for row, terms in zip(rows, listed or [], strict=True):
        row[check_indices("a row of message_map", terms, mother.length)] = 1
    if rows[:, mother.frozen_set].any():
        raise ValueError("message_map lists a frozen bit; use information bits only")
    offset = np.zeros(len(sent) if isinstance(sent, list) else mother.length, np.uint8)
    offset[check_indices("offset", fields.get("offset", []), len(offset))] = 1
    return mother.framed(
        cast(ArrayLike, sent), None if listed is None else rows[:, mother.info_set], offset, choose
    )


def read_json(text: str, default_name: str) -> Code:
    return from_fields(parse_json(text), default_name)


def parse_json(text: str) -> Fields:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON: {error}") from error


def is_code_file(fields: Fields) -> bool:
    """Whether it means to be one. `from_fields` then names any fault."""
    return bool({"format", "frozen_expressions"} & fields.keys()) and "dynamic_expressions" not in fields


def from_fields(fields: Fields, default_name: str) -> Code:
    try:
        if fields.get("format") != FORMAT:
            raise ValueError(f"its format is {brief(fields.get('format'))}, where a code file has '{FORMAT}'")
        if (version := check_integer("version", fields["version"], 1)) > VERSION:
            raise ValueError(f"it has version {version}, newer than {VERSION}; upgrade polarlab")
        known = _FIELDS | _FRAMING if version > 1 else _FIELDS
        extras = {key: value for key, value in fields.items() if key not in known}
        for key in extras:  # A misspelt field must not quietly change the code.
            for meant in difflib.get_close_matches(key, known - fields.keys(), 1):
                raise ValueError(f"it has the unknown field {brief(key)}; it should probably be '{meant}'")
        expressions = by_index("frozen_expressions", fields)
        name = default_name if fields.get("name") is None else fields["name"]
        framing = {key: fields[key] for key in fields.keys() & known & _FRAMING}
        length = check_length(framing.get("mother_length", fields["length"]))
        mother = Code(length, fields["info_set"], expressions, name, fields.get("provenance"))  # type: ignore[arg-type]
        code = with_framing(mother, framing)
        if code.length != fields["length"]:
            raise ValueError(f"its length is {brief(fields['length'])}, but it sends {code.length} bits")
        return code.renamed(code.name, extra_fields=extras) if extras else code
    except KeyError as error:
        raise ValueError(f"it lacks the field {error}") from error


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields: dict[str, object] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"it repeats the key {brief(key)}")
        fields[key] = value
    return fields


def by_index(name: str, fields: Fields) -> dict[int, list[int]]:
    mapping = {} if fields.get(name) is None else fields[name]
    if not isinstance(mapping, dict) or not all(key.isdecimal() and key == str(int(key)) for key in mapping):
        raise ValueError(f"{name} is {brief(mapping)}; map each frozen index to a list of indices")
    return {int(key): terms for key, terms in mapping.items()}


def from_constraints(length: int, constraints: dict[int, list[int]], name: str | None) -> Code:
    """The code in which each listed bit is a sum of earlier bits, frozen ones included."""
    frozen = check_indices("the frozen set", list(constraints), check_length(length))
    columns = Code(length, np.setdiff1d(np.arange(length), frozen)).precoder_matrix().T.copy()
    for index in sorted(constraints):
        terms = check_indices(f"the expression of bit {index}", constraints[index], length)
        if (terms >= index).any():
            raise ValueError(f"the expression of bit {index} looks forward to bit {terms.max()}")
        columns[index] = np.bitwise_xor.reduce(columns[terms], axis=0)
    return Code.from_precoder(columns.T, name)
