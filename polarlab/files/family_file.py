"""The family file, and the families that ship with polarlab."""

import json
import os
import re
from dataclasses import asdict, fields
from functools import cache
from pathlib import Path

from polarlab.catalogue import FAMILIES, FAMILY_EDITION, family_path
from polarlab.codes.layout import FamilyRules
from polarlab.codes.nested import DetectionRow, Family
from polarlab.common.checks import brief, check_integer
from polarlab.common.files import write_atomically
from polarlab.common.types import PathLike
from polarlab.files.native import Fields, parse_json
from polarlab.files.text import decode, read_bytes

FORMAT = "polarlab-family"
VERSION = 1
_REQUIRED = ["format", "version", "register", "mothers"]
_OPTIONAL = ["name", "least_payload", "detection", "provenance"]
_RULES = [field.name for field in fields(FamilyRules)]
_SHIPPED = re.compile(rf"({'|'.join(FAMILIES)})(?::(\d*))?")


def save_family(family: Family, path: PathLike) -> None:
    """Write a family to a JSON file, which `load_family` reads.

    Parameters
    ----------
    family : Family
        The family to keep.
    path : str or path-like
        The file, which is replaced if it exists.

    Examples
    --------
    >>> from polarlab import order_5g
    >>> save_family(Family(order_5g(64), name="mine"), "mine.json")
    >>> load_family("mine.json")
    <Family 'mine': mother lengths 32 to 64, a register of 16 bits>
    """
    if not isinstance(family, Family):
        raise ValueError(f"family is {brief(family)}; give a Family, such as load_family('nested')")
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path is {brief(path)}; give a file, such as 'family.json'")
    write_atomically(os.path.expanduser(path), write_family(family).encode())


def load_family(source: PathLike) -> Family:
    """Read a family from its file, or take one that ships with polarlab.

    Parameters
    ----------
    source : str or path-like
        A file that `save_family` wrote, "nested" or "nested-detect". A name may end in an edition, as in
        "nested:1". An edition never changes, and a name without one stands for the latest.

    Returns
    -------
    Family
        The family.

    Raises
    ------
    ValueError
        If the source is neither such a name nor a family file.

    Examples
    --------
    >>> load_family("nested")
    <Family 'nested': mother lengths 32 to 1024, a register of 16 bits>
    """
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"source is {brief(source)}; give a file, or one of {', '.join(FAMILIES)}")
    path = Path(os.path.expanduser(source))
    try:
        if path.is_file():
            return _from_fields(parse_json(decode(read_bytes(path), fallback=None)), path.stem)
        if match := _SHIPPED.fullmatch(str(source).lower()):
            return shipped_family(match[1], int(match[2]) if match[2] else None)
        if re.search(r":\d+,\d+", str(source)):
            raise ValueError("that names one code of a family; leave the size out, or use load_code")
        raise ValueError(f"there is no such file, and the shipped families are {' and '.join(FAMILIES)}")
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from error


def as_family(source: Family | PathLike) -> Family:
    return source if isinstance(source, Family) else load_family(source)


def names_a_family(source: object) -> bool:
    """Whether this is a family, its name or its file, as opposed to a code's."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Family)
    path = Path(os.path.expanduser(source))
    if not os.path.isfile(path):
        return bool(_SHIPPED.fullmatch(str(source).lower()))
    try:
        return parse_json(decode(read_bytes(path)))["format"] == FORMAT
    except (ValueError, KeyError, TypeError):  # It is another kind of file.
        return False


def shipped_family(name: str, edition: int | None = None) -> Family:
    edition = FAMILY_EDITION if edition is None else check_integer("the edition", edition, 1, FAMILY_EDITION)
    return _read_shipped(name, edition).replace()  # A copy, since its provenance is a dict.


@cache
def _read_shipped(name: str, edition: int) -> Family:
    return _from_fields(parse_json(family_path(name, edition).read_text()), name)


def write_family(family: Family) -> str:
    """JSON with a line for each row of the detection table, and for each mother code."""
    heading = {
        "format": FORMAT,
        "version": VERSION,
        "name": family.name,
        "provenance": family.provenance,
        "least_payload": family.least_payload,
        "register": hex(family.register),
    }
    detection = [row._asdict() | {"polynomial": hex(row.polynomial)} for row in family.detection]
    mothers = [
        asdict(family.rules[length]) | {"order": order.tolist()} for length, order in family.orders.items()
    ]
    parts = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in heading.items()]
    for key, rows in ("detection", detection), ("mothers", mothers):
        lines = ",".join(f"\n  {json.dumps(row)}" for row in rows)
        parts.append(f' "{key}": [{lines}]')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _from_fields(content: Fields, default_name: str) -> Family:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f"it is no family file, whose format is '{FORMAT}'")
    if (version := check_integer("version", content.get("version"), 1)) > VERSION:
        raise ValueError(f"it has version {version}, newer than {VERSION}; upgrade polarlab")
    _check_keys("it", content, _REQUIRED, _OPTIONAL)
    orders = {}
    rules = {}
    for mother in _rows("mothers", content["mothers"], ["order"], _RULES):
        order = mother.pop("order")
        if not isinstance(order, list) or len(order) in orders:
            raise ValueError(f"an order is {brief(order)}; give one list of indices for each mother length")
        orders[len(order)] = order
        try:
            rules[len(order)] = FamilyRules(**mother)  # type: ignore[arg-type]
        except ValueError as error:
            raise ValueError(f"for the mother length {len(order)}, {error}") from error
    detection = []
    for row in _rows("detection", content.get("detection", []), list(DetectionRow._fields), []):
        row["polynomial"] = _polynomial("polynomial", row["polynomial"])
        detection.append(DetectionRow(**row))  # type: ignore[arg-type]
    register = _polynomial("register", content["register"])
    optional = {key: content[key] for key in ("name", "least_payload", "provenance") if key in content}
    return Family(orders, register, rules, detection, name=default_name).replace(**optional)


def _rows(name: str, rows: object, required: list[str], optional: list[str]) -> list[Fields]:
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ValueError(f"{name} is {brief(rows)}; give a list of objects")
    for row in rows:
        _check_keys(f"a row of {name}", row, required, optional)
    return rows


def _check_keys(owner: str, content: Fields, required: list[str], optional: list[str]) -> None:
    """A misspelt field must not quietly change the codes."""
    for key in content:
        if key not in required + optional:
            raise ValueError(
                f"{owner} has the unknown field {brief(key)}; use {', '.join(required + optional)}"
            )
    for key in required:
        if key not in content:
            raise ValueError(f"{owner} lacks the field '{key}'")


def _polynomial(name: str, text: object) -> int:
    if not isinstance(text, str) or not re.fullmatch("0x[0-9a-fA-F]{1,16}", text):
        raise ValueError(f'{name} is {brief(text)}; give hexadecimal text, such as "0x11d"')
    return int(text, 16)
