"""The programs and the README of an export, filled in from the files in templates/."""

import re
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from string import Template

from polarlab.codes.code import Code
from polarlab.common.files import ROOT
from polarlab.common.types import Array
from polarlab.handover.listings import Listing
from polarlab.handover.tables import Sums

_TEMPLATES = Path(__file__).parent / "templates"
_NUMBERS_PER_LINE = 16
_LONGEST_NAME = 60

Facts = Mapping[str, object]  # What stands for each ${word} of a template.


def filled(name: str, facts: Facts, folder: str = ".") -> dict[str, str]:
    """The file of that name, from its template."""
    template = Template((_TEMPLATES / folder / name).read_text(encoding="utf-8"))
    return {name: template.substitute(facts)}


def manual_page(name: str, start: str, end: str | None = None) -> str:
    """A part of the manual, from one heading up to another, for a reader who has only the folder."""
    page = (ROOT / "docs" / name).read_text(encoding="utf-8")
    part = page[page.index(start) : page.index(end) if end else None]
    return re.sub(r"\[([^][]+)\]\([^()]+\.md[^()]*\)", r"\1", part)  # Links become their text.


def harmless(name: str) -> str:
    """A code's name with nothing in it that could end a comment, a line or a quotation, or extend one.

    >>> harmless("5G (8,4) */ x")
    '5G (8,4) __ x'
    """
    return re.sub(r"[^A-Za-z0-9 (),.:=+@-]", "_", name[:_LONGEST_NAME])


def c_files(code: Code, sums: Sums, facts: Facts) -> dict[str, str]:
    tables = _tables(code, sums, line="    {},\n", separator=", ")
    return filled("polar_encoder.h", facts) | filled("polar_encoder.c", {**facts, **tables})


def matlab_files(code: Code, sums: Sums, facts: Facts) -> dict[str, str]:
    tables = _tables(code, sums, line="    '{}'\n", separator=" ")
    return filled("polar_encode.m", {**facts, **tables}) | filled("check_encoder.m", facts)


def checker_file(listings: list[Listing], files: Mapping[str, str], facts: Facts) -> dict[str, str]:
    """The C program that checks the listings, whose text is among the `files`."""
    kinds = ""
    for name, values, width in listings:
        checksum = zlib.crc32(files[f"{name}.txt"].encode())
        kinds += f'    {{"{name}", {values.shape[1]}, {width}, 0x{checksum:08X}u}},\n'
    return filled("check_vectors.c", {**facts, "kinds": kinds})


def number_lines(rows: Iterable[Array], line: str, separator: str) -> str:
    """Numbers as source text, in lines of that form. Each row starts a new line."""
    parts = []
    for row in rows:
        numbers = list(map(str, row.tolist()))
        for first in range(0, len(numbers), _NUMBERS_PER_LINE):
            parts.append(line.format(separator.join(numbers[first : first + _NUMBERS_PER_LINE])))
    return "".join(parts)


def _tables(code: Code, sums: Sums, line: str, separator: str) -> dict[str, str]:
    """An encoder's four tables as source text."""
    tables = {
        "information_sums": sums.information,
        "frozen_sums": sums.frozen,
        "sent": [code.sent],
        "offset": [code.offset],
    }
    return {name: number_lines(rows, line, separator) for name, rows in tables.items()}
