"""From a file to its tables: which columns belong to which curve, and the cells under them."""

import csv
import re
from typing import NamedTuple

from polarlab.common.types import Array
from polarlab.files.text import ordinary

_MOST_LINES = 30_000
_LONGEST_LINE = 100_000
_RECORD = re.compile(r'((?:(?<![^,;\t\r\n])"(?:[^"]++|"")*+"|[^\r\n"]++|")*+)(?:\r\n|\r|\n|\Z)')
_HAS_LEVEL = re.compile(r"(?i)e\W*+b\W*+n|\be?p\b|probability")
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]|#+[,;]))")  # A spreadsheet's #REF! is none.
_TITLE_WORD = re.compile(r"(?i)against|vs\.?|versus|over|of|for|at|and")  # As in "FER against Eb/N0".
_VALUE = re.compile(r"[+-]?[.,]?\d[\d.,]*+([eE][+-]?\d++)?")
_GAPS = "  "  # The separator of columns whose headings have spaces in them.
_SPACES = " "  # The separator of columns whose headings have none.
_ADVICE = "name its columns with --columns (columns=), such as ebn0,fer or ebn0,frames,errors"
# For each of our columns, the headings that mean it, reduced to lower-case letters and digits.
_MEANINGS = {
    "ebn0_db": "ebn0 ebn0db ebno ebnodb ebn0indb ebn0vec",
    "probability": "probability ep p erasureprobability crossoverprobability",
    "channel": "channel",
    "fer": "fer bler wer cer frameerrorrate blockerrorrate worderrorrate",
    "frames": "frames fra totalframes blocks",
    "errors": "errors fe frameerrors errorframes blockerrors",
    "list_size": "listsize l",
    "code": "code case name",
    "decoder": "decoder",
    "fer_low": "ferlow",
    "fer_high": "ferhigh",
    "method": "method",
    "note": "note",
    "ber": "ber biterrorrate",
    "length": "length",
    "dimension": "dimension",
    "fingerprint": "fingerprint",
}
_BY_HEADING = {heading: ours for ours, theirs in _MEANINGS.items() for heading in theirs.split()}
_LABELLED_FER = re.compile(r"(?i)(?<![a-z])(?:fer|bler|wer)(?![a-z])")
_NO_LABELS = re.compile(r"(?i)low|high|upper|lower|min|max|std|var|ci|%|log(10)?|db")  # No rate of a curve.
# Words for what is computed from rates, and is no rate itself.
_DERIVED = re.compile(
    r"(?i)(?<![a-z])(gains?|ratios?|diff(erence)?|delta|rel(ative)?|factor|improvement|reduction|change|"
    r"gap|penalty|degradation|std(err|dev)?|ci|uncertainty|log)(?![a-z])"
)


class Layout(NamedTuple):
    label: str  # What tells this curve from the others in its rows.
    columns: dict[str, int]

    @property
    def level(self) -> int:
        """The column of Eb/N0, or else of the probability."""
        return self.columns["ebn0_db" if "ebn0_db" in self.columns else "probability"]


def is_ours(headings: list[str]) -> bool:
    """Whether polarlab wrote the table. Its columns may since have been moved, or others put in."""
    return {"code", "decoder", "listsize", "ebn0db", "ferhigh"} <= set(map(_reduced, headings))


def _reduced(heading: str) -> str:
    return re.sub("[^a-z0-9]", "", heading.lower())


def _is_derived(heading: str) -> bool:
    """Whether a column such as `FER_Gain` or `SC_FER/SCL_FER` is computed from the rates of curves."""
    rates = len(_LABELLED_FER.findall(heading))
    return rates > 1 or (rates == 1 and bool(_DERIVED.search(heading)))


def layouts(headings: list[str], above: list[str]) -> list[Layout]:
    """A layout for each curve; none if these are no headings. The row `above` may name the curves."""
    places: dict[str, list[int]] = {}
    labels = {}
    ours = is_ours(headings)
    # Beside an interval these are the two parts of an estimate, and no curves.
    parts = ("mlfer", "lossfer") if "ferhigh" in map(_reduced, headings) else ()
    for at, heading in enumerate(headings):
        meaning = _BY_HEADING.get(_reduced(heading))
        rest = ""
        if not meaning and not ours and _reduced(heading) not in parts and _LABELLED_FER.search(heading):
            rest = _LABELLED_FER.sub("", heading, count=1).strip(" _-:()[]")
            meaning = None if _NO_LABELS.fullmatch(rest) or _is_derived(heading) else "fer"
        if meaning == "fer" and "%" in heading:
            raise ValueError(f"its column {heading} is in percent; give the rates as fractions")
        if meaning and (ours or meaning not in ("method", "note")):
            places.setdefault(meaning, []).append(at)
            labels[at] = rest
    if "ebn0_db" in places and not ours:  # Then a p is something else, such as a test's.
        places.pop("probability", None)
    rates = places.get("fer") or (places.get("errors", []) if "frames" in places else [])
    if not places.keys() & {"ebn0_db", "probability"} or not rates:
        return []
    found = []
    for number, rate in enumerate(rates):
        columns = {meaning: _for_curve(meaning, its, number, rates) for meaning, its in places.items()}
        own = {meaning: at for meaning, at in columns.items() if at is not None}
        over = [cell for cell in above[Layout("", own).level : rate + 1] if cell] if len(above) > 1 else []
        if len(rates) == 1:
            label = ""
        elif labels[rate] or not over:
            label = labels[rate]
        else:
            label = over[-1]
        found.append(Layout(label, own))
    if len({layout.label for layout in found}) < len(found):
        return [Layout(f"{label} #{number}".strip(), own) for number, (label, own) in enumerate(found, 1)]
    return found


def _for_curve(meaning: str, places: list[int], number: int, rates: list[int]) -> int | None:
    """Of the columns with one meaning, that of the curve whose rate is in the column rates[number]."""
    if len(places) == len(rates):
        return places[number]
    unclear_size = meaning in ("length", "dimension") and len(places) > 1
    if meaning == "ber" or unclear_size:  # A curve can do without.
        return None
    if len(rates) == 1 and meaning not in ("code", "decoder"):
        raise ValueError(
            f"it has {len(places)} columns for {meaning} and one curve; name them with --columns"
        )
    if meaning in ("frames", "errors", "fer_low", "fer_high"):  # Nothing tells whose they are.
        return None
    return max((at for at in places if at < rates[number]), default=places[0])


class Sheet(NamedTuple):
    layouts: list[Layout]
    rows: list[tuple[int, list[str]]]  # Each with its line's number.
    ours: bool = False
    derived: tuple[str, ...] = ()  # The headings of columns that name an FER, but are no curves.
    transposed: bool = False  # Then `rows` are the file's columns, with their numbers.


def text_sheets(text: str, headings: list[str]) -> list[Sheet]:
    lines = _lines(text)
    if headings:
        return [_named_sheet(lines, headings)]
    sheets: list[Sheet] = []
    separator = ""
    width = 0
    above = ""
    for number, line in lines:
        units = bool(sheets) and not sheets[-1].rows and not re.search(r"\d", line)
        # In our own tables a name may start with # or look like a heading.
        is_row = bool(sheets) and sheets[-1].ours and len(cells := _split(line, separator)) == width
        if not (is_row and not is_ours(cells)) and (found := _heading(line, above)):
            sheet, separator, width = found
            sheets.append(sheet)
        elif sheets and (is_row or not _COMMENT.match(line)) and not units:
            cells = _split(line, separator)
            needed = max(sheets[-1].layouts[0].columns.values()) + 1
            if len(cells) < needed or any(cells[width:]):
                raise ValueError(f"line {number} has {len(cells)} columns and the heading has {width}")
            sheets[-1].rows.append((number, cells + [""] * (width - len(cells))))
        above = "" if sheets and sheets[-1].rows else line
    sheets = sheets or _transposed_sheets(lines)
    if not any(sheet.rows for sheet in sheets):
        raise ValueError(
            f"it has no rows under the headings Eb/N0 and FER, or Eb/N0, frames and errors; {_ADVICE}"
        )
    return sheets


def _transposed_sheets(lines: list[tuple[int, str]]) -> list[Sheet]:
    """Tables with the headings down the left: a row of Eb/N0, and under it a row for each curve."""
    blocks: list[list[list[str]]] = []
    separator = ""
    for number, line in lines:
        line = ordinary(line)
        if found := _separator_of_levels(line):
            separator = found
            blocks.append([_headed_row(line.lstrip("#% "), separator)])
        elif blocks and re.search(r"\d", line) and not _COMMENT.match(line):
            cells = _headed_row(line, separator)
            width = len(blocks[-1][0])
            # Where spaces separate, nothing tells which cells of a short row are the empty ones.
            if len(cells) > width or len(cells) < (width if separator == _SPACES else 2):
                raise ValueError(f"line {number} has {len(cells) - 1} values for {width - 1} of Eb/N0")
            blocks[-1].append(cells + [""] * (width - len(cells)))
    sheets = []
    for block in blocks:
        headings, *points = map(list, zip(*block, strict=True))
        if not (found_layouts := layouts(headings, [])):
            raise ValueError(
                "the table is transposed, with Eb/N0 along a row, but no row under it is headed as an FER; "
                "start each curve's row with a heading such as `FER` or `SCL FER`"
            )
        derived = tuple(filter(_is_derived, headings))
        sheets.append(Sheet(found_layouts, list(enumerate(points, 2)), False, derived, transposed=True))
    return sheets


def _separator_of_levels(line: str) -> str | None:
    """The line's separator, if it holds the heading of Eb/N0 and then mostly numbers."""
    if not _HAS_LEVEL.search(line.replace("_", "")):
        return None
    for separator in "|", "&", ";", "\t", ",", _SPACES:
        heading, *levels = _headed_row(line.lstrip("#% "), separator) or [""]
        numbers = sum(bool(_VALUE.fullmatch(level)) for level in levels)
        if 2 * numbers > len(levels) and layouts([heading, "fer"], []):
            return separator
    return None


def _headed_row(line: str, separator: str) -> list[str]:
    """A row's heading, and then its values."""
    if separator == _SPACES:
        words = _split(line, separator)
        start = max((at + 1 for at, word in enumerate(words) if not _VALUE.fullmatch(word)), default=0)
        return [" ".join(words[:start]), *words[start:]]
    line = re.sub(r"\\\\.*", "", line) if separator == "&" else line  # The end of a LaTeX row.
    cells = [cell.strip() for cell in _split(line, separator)]
    filled = [at for at, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1] if filled else []


def mat_sheets(arrays: dict[str, Array], headings: list[str]) -> list[Sheet]:
    """Each variable is a column, or several side by side. `headings` renames them in their order."""
    levels = [array.size for name, array in arrays.items() if layouts([name.split(".")[-1], "fer"], [])]
    count = levels[0] if levels else max((max(array.shape) for array in arrays.values()), default=0)
    names = []
    columns = []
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
    filled = [(number, line) for number, line in lines if line.strip(',;"').strip(',;\t "\xa0')]
    return [(number, line) for number, line in filled if line[:3] != "```"]


def _split(line: str, separator: str) -> list[str]:
    if separator == _GAPS:
        line = re.sub(r",\s", " ", line)
        numbers = not re.search("[A-DF-Za-df-z]", line)
        return line.split() if numbers else re.split(r"\s\s++", line.strip())
    if separator == _SPACES:
        return re.sub(r",\s", " ", line).split()
    line = line.replace("||", "|") if separator == "|" else line
    quoted = separator in ",;" and '"' in line
    return next(csv.reader([line], delimiter=separator, skipinitialspace=quoted), [])


def _heading(line: str, above: str) -> tuple[Sheet, str, int] | None:
    """If the line is a heading: an empty sheet, its separator and its width."""
    line = ordinary(line).lstrip("#% ")
    if not _HAS_LEVEL.search(line.replace("_", "")):
        return None
    for separator in "|", ",", ";", "\t", _GAPS, _SPACES:
        cells = [cell.strip() for cell in _split(line, separator)]
        if separator == _SPACES:  # A unit is no column.
            cells = [cell for cell in cells if cell.lower() not in ("(db)", "[db]")]
        over = [cell.strip() for cell in _split(above, separator)] if separator in ",;\t" else []
        if found := layouts(cells, over):
            if separator == _SPACES and any(map(_TITLE_WORD.fullmatch, cells[: found[0].level])):
                return None
            derived = () if is_ours(cells) else tuple(filter(_is_derived, cells))
            return Sheet(found, [], is_ours(cells), derived), separator, len(cells)
    return None


def _named_sheet(lines: list[tuple[int, str]], headings: list[str]) -> Sheet:
    """The lines from the first with a number under Eb/N0."""
    if not (found := layouts([heading.strip() for heading in headings], [])):
        raise ValueError(f"columns is {','.join(headings)}, without Eb/N0 and a rate; {_ADVICE}")
    lines = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    last = lines[-1][1] if lines else ""
    fitting = (s for s in ("|", ";", "\t", ",", _SPACES) if len(_split(last, s)) == len(headings))
    if (separator := next(fitting, None)) is None:
        if any(_separator_of_levels(line) for _, line in lines):
            raise ValueError("the table is transposed, with Eb/N0 along a row; leave out --columns")
        raise ValueError(f"its last line does not have the {len(headings)} columns that were named")
    rows: list[tuple[int, list[str]]] = []
    for number, line in lines:
        cells = _split(line, separator)
        level = found[0].level
        if rows or re.match(r"\s*-?[\d.#]", "".join(cells[level : level + 1])):
            if len(cells) != len(headings):
                raise ValueError(f"line {number} has {len(cells)} columns, and {len(headings)} were named")
            rows.append((number, cells))
    return Sheet(found, rows)
