"""From a file to its tables: headings, and the cells under them."""

import csv
import re
from typing import NamedTuple

from polarlab.codes.formats.text import ordinary
from polarlab.common.types import Array
from polarlab.simulation.curves.headings import Layout, is_ours, layouts

_MOST_LINES = 30_000
_LONGEST_LINE = 100_000
_RECORD = re.compile(r'((?:(?<![^,;\t\r\n])"(?:[^"]++|"")*+"|[^\r\n"]++|")*+)(?:\r\n|\r|\n|\Z)')
_HAS_LEVEL = re.compile(r"(?i)e\W*+b\W*+n|\be?p\b|probability")
_GAPS, _SPACES = "  ", " "  # As separators: headings with spaces in them, and headings without.
_ADVICE = "name its columns with --columns (columns=), such as ebn0,fer or ebn0,frames,errors"


class Sheet(NamedTuple):
    layouts: list[Layout]
    rows: list[tuple[int, list[str]]]  # Each with its line's number.
    ours: bool = False


def text_sheets(text: str, headings: list[str]) -> list[Sheet]:
    lines = _lines(text)
    if headings:
        return [_named_sheet(lines, headings)]
    sheets: list[Sheet] = []
    separator, width, above = "", 0, ""
    for number, line in lines:
        commented = line.lstrip()[0] in "#%"
        # In our own tables a name may start with # or look like a heading.
        is_row = bool(sheets) and sheets[-1].ours and len(cells := _split(line, separator)) == width
        if not (is_row and not is_ours(cells)) and (found := _heading(line, above)):
            sheet, separator, width = found
            sheets.append(sheet)
        elif (
            sheets and (is_row or not commented) and (sheets[-1].rows or re.search(r"\d", line))
        ):  # Not units.
            cells = _split(line, separator)
            needed = max(sheets[-1].layouts[0].columns.values()) + 1
            if len(cells) < needed or any(cells[width:]):
                raise ValueError(f"line {number} has {len(cells)} columns and the heading has {width}")
            sheets[-1].rows.append((number, cells + [""] * (width - len(cells))))
        above = "" if sheets and sheets[-1].rows else line
    if not any(sheet.rows for sheet in sheets):
        raise ValueError(
            f"it has no rows under the headings Eb/N0 and FER, or Eb/N0, frames and errors; {_ADVICE}"
        )
    return sheets


def mat_sheets(arrays: dict[str, Array], headings: list[str]) -> list[Sheet]:
    """Each variable is a column, or several side by side. `headings` renames them in their order."""
    levels = [array.size for name, array in arrays.items() if layouts([name.split(".")[-1], "fer"], [])]
    count = levels[0] if levels else max((max(array.shape) for array in arrays.values()), default=0)
    names, columns = [], []
    for name, array in arrays.items():
        if array.ndim == 2 and count in array.shape and array.size <= _MOST_LINES:
            side_by_side = array.T if len(array) == count else array
            names += [name.split(".")[-1]] * len(side_by_side)
            columns += side_by_side.astype(float).tolist()
    if (headings and len(headings) != len(names)) or not (found := layouts(headings or names, [])):
        raise ValueError(
            f"its columns are {', '.join(names) or 'none'}, and it needs Eb/N0 and FER; {_ADVICE}"
        )
    return [Sheet(found, list(enumerate(([*map(repr, row)] for row in zip(*columns, strict=True)), 1)))]


def _lines(text: str) -> list[tuple[int, str]]:
    """The lines that hold something, with their numbers. A quoted cell may span several."""
    if max(text.count("\n"), text.count("\r")) > _MOST_LINES:
        raise ValueError(f"it has more than {_MOST_LINES} lines, which no curve needs")
    lines = list(enumerate(_RECORD.findall(text), 1))
    if any(len(line) > _LONGEST_LINE for _, line in lines):
        raise ValueError("it has a line that is longer than any table's")
    return [
        (number, line)
        for number, line in lines
        if line.strip(',;"').strip(',;\t "\xa0') and line[:3] != "```"
    ]


def _split(line: str, separator: str) -> list[str]:
    if separator == _GAPS:
        line = re.sub(r",\s", " ", line)
        numbers = not re.search("[A-DF-Za-df-z]", line)
        return line.split() if numbers else re.split(r"\s\s++", line.strip())
    if separator == _SPACES:
        return re.sub(r",\s", " ", line).split()
    line = line.replace("||", "|") if separator == "|" else line
    return next(
        csv.reader([line], delimiter=separator, skipinitialspace=separator in ",;" and '"' in line), []
    )


def _heading(line: str, above: str) -> tuple[Sheet, str, int] | None:
    """If the line is a heading: an empty sheet, its separator and its width."""
    line = ordinary(line).lstrip("#% ")
    for separator in (
        ("|", ",", ";", "\t", _GAPS, _SPACES) if _HAS_LEVEL.search(line.replace("_", "")) else ()
    ):
        cells = [cell.strip() for cell in _split(line, separator)]
        cells = _with_units_joined(cells) if separator == _SPACES else cells
        over = [cell.strip() for cell in _split(above, separator)] if separator in ",;\t" else []
        if found := layouts(cells, over):
            return Sheet(found, [], is_ours(cells)), separator, len(cells)
    return None


def _with_units_joined(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.lower() not in ("(db)", "[db]")]


def _named_sheet(lines: list[tuple[int, str]], headings: list[str]) -> Sheet:
    """The lines from the first with a number under Eb/N0."""
    if not (found := layouts([heading.strip() for heading in headings], [])):
        raise ValueError(f"columns is {','.join(headings)}, without Eb/N0 and a rate; {_ADVICE}")
    lines = [(number, line) for number, line in lines if line.lstrip()[0] not in "#%"]
    last = lines[-1][1] if lines else ""
    separator = next(
        (s for s in ("|", ";", "\t", ",", _SPACES) if len(_split(last, s)) == len(headings)), None
    )
    if separator is None:
        raise ValueError(f"its last line does not have the {len(headings)} columns that were named")
    rows: list[tuple[int, list[str]]] = []
    for number, line in lines:
        cells, level = _split(line, separator), found[0].level
        if rows or re.match(r"\s*-?[\d.]", "".join(cells[level : level + 1])):
            if len(cells) != len(headings):
                raise ValueError(f"line {number} has {len(cells)} columns, and {len(headings)} were named")
            rows.append((number, cells))
    return Sheet(found, rows)
