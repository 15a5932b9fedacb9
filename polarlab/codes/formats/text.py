"""From a file's bytes to rows of whole numbers, as Python, MATLAB, LaTeX or a spreadsheet wrote them."""

import codecs
import re
import unicodedata
from pathlib import Path

from polarlab.common.checks import brief
from polarlab.common.types import PathLike

MAX_BYTES = 128 << 20
_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig")]
_MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
_SYNTAX = re.compile(
    r"dtype *= *[\w.]+|\b(?:np\.|numpy\.|torch\.)?(?:array|tensor|set|u?int\d+|logical)(?=\()"
    r"|\\(?:begin|end)\{\w+\}(?:\{[lcr| ]+\})?|\\(?:left|right|hline|quad|[,;!])|\$"
)
_CELL = re.compile(r"[^\s,;&|\[\](){}\"']+")
_NUMBER = re.compile(r"[+-]?\d+\.?\d*(?:[eE][+-]?\d+)?", re.ASCII)
_RANGE = re.compile(r"(\d{1,5}):(\d{1,5})", re.ASCII)
_MISSING = re.compile(r"""(?im)(?:^|[,;\t] *)"?(#N/A|#[A-Z/0]+[!?]|nan|-?inf|n/a)"? *(?=$|[,;\t])""")
_INDEX_HEADING = re.compile(r"(?i)index|indices|idx|(frozen|info\w*|bit|channel)[ _](index|indices|set)")
_LABEL = re.compile(r"^[^=]*=|^[^:]*[^\d\s:][\d\s]*:")


def read_bytes(path: PathLike) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read it: {error.strerror}") from error
    if len(content) > MAX_BYTES:
        raise ValueError(f"it is too large: the limit is {MAX_BYTES >> 20} MB")
    return content


def decode(content: bytes, fallback: str | None = "cp1252") -> str:
    """Text with plain line ends. Every legacy code page gives the same numbers, so one stands for all."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * content[:200].count(0) > len(content[:200]):
        encoding = "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None:
            raise ValueError(f"byte {error.start} is not valid {encoding}; save the file as UTF-8") from error
        text = content.decode(fallback, errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise ValueError("it is neither text, .npy nor .mat; save a spreadsheet as CSV")
    return re.sub(r"(?m)^```\w*$", "", text.replace("\r\n", "\n").replace("\r", "\n"))


def plain(text: str) -> str:
    """Text with ordinary digits and spaces. A missing value must not pass for a comment or a title."""
    text = unicodedata.normalize("NFKC", text).translate({0x200B: None, 0xFEFF: None, 0x2212: "-"})
    if found := _MISSING.search(text):
        line = text.count("\n", 0, found.end()) + 1
        raise ValueError(f"line {line} has {found[1]} where a number should be")
    return text


def content_lines(text: str) -> list[tuple[int, str]]:
    """The lines that hold something besides comments and separators, with their numbers."""
    lines = (re.split("[#%]|//", line, maxsplit=1)[0].strip() for line in plain(text).split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip(",;\t\"' ")]


def cells(line: str) -> list[str]:
    return _CELL.findall(line)


def is_number(cell: str) -> bool:
    return bool(cell.isascii() and cell.isdigit() or _NUMBER.fullmatch(cell) or _RANGE.fullmatch(cell))


def data_rows(text: str) -> list[list[str]]:
    """The cells of the data, row by row, without titles, labels and the syntax around them."""
    kept: list[str] = []
    lines = _index_column(content_lines(text))
    for number, original in lines:
        line = _SYNTAX.sub("", original).replace("\\{", "{").replace("\\}", "}").replace("\\\\", "\n")
        line = re.sub(r"(?i)\btrue\b", "1", re.sub(r"(?i)\bfalse\b", "0", line))
        ending = " " if line.endswith("...") and number != lines[-1][0] else "\n"  # MATLAB's continuation.
        line = line.removesuffix("..." if ending == " " else "")
        if not kept:
            line = _without_label(line, last=number == lines[-1][0])
            if _is_title(line):
                continue
        if re.search(r"\.\.\.|\\[lc]?dots", line):
            raise ValueError(f"line {number} leaves entries out with dots; write every entry")
        if (
            re.fullmatch(r'"?[1-9]\d?[,.\' ]\d{3}"?', line)
            and len(lines) > 4
            and len(cells(lines[1][1])) == 1
        ):
            raise ValueError(
                f"line {number} has {line}, one number or two; save without thousands separators"
            )
        for cell in set(cells(line)):
            if not is_number(cell):
                raise ValueError(f"line {number} has {brief(cell)} where a whole number should be")
        kept.append(line + ending)
    body = "".join(kept)
    if all(re.fullmatch(r"\d+,0+", cell) for cell in re.findall(r'[^\s;"]+', body)) and body.count(",") > 2:
        body = body.replace(",", ".")  # Decimal commas.
    if re.match(r"[\s(]*[\[{]\s*[\[{]", body):  # Nested lists: the brackets make the rows.
        body = re.sub(r"[\]}]", "\n", body.replace("\n", " "))
    elif "[" in body:
        body = body.replace(";", "\n")
    return [row for line in body.split("\n") if (row := cells(line))]


def _index_column(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Of a table with a column headed `index`, that column, in the order of `rank` if there is one."""
    for at, (_, line) in enumerate(lines[:5]):
        separator = max(",;\t", key=line.count)
        headings = [cell.strip('" ').lower() for cell in line.split(separator)]
        named = [i for i, heading in enumerate(headings) if _INDEX_HEADING.fullmatch(heading)]
        if len(named) != 1 or len(headings) < 2 or any(map(is_number, headings)):
            continue
        wanted = [headings.index("rank") if "rank" in headings else None, named[0]]
        if wanted[0] is None and sum(map(is_number, cells(lines[-1][1]))) > 1:
            raise ValueError("it has several columns of numbers; keep only the indices, or head one `rank`")
        picked = []
        for number, row in lines[at + 1 :]:
            found = [cell.strip('" ') for cell in row.split(separator)] + [""] * len(headings)
            rank, index = (str(number) if i is None else found[i] for i in wanted)
            if not _NUMBER.fullmatch(rank) or not _NUMBER.fullmatch(index):
                raise ValueError(f"line {number} has {brief(row)}, without a number under each heading")
            picked.append((float(rank), number, index))
        return [(number, index) for _, number, index in sorted(picked)]
    return lines


def _without_label(line: str, last: bool) -> str:
    """Drop `frozen =` or `frozen:` before a list, or `frozen,` before a file's only row."""
    rest = _LABEL.sub("", line, count=1)
    if rest == line and last:
        rest = re.sub(r"^[^\d,;\t\[({][^\d,;\t]*[,;\t]", "", line)
    found = cells(rest)
    is_list = len(found) > 1 or last or re.search(r"[\[{(]", rest) or _RANGE.search(rest)
    return rest if is_list and all(is_number(cell) or cell == "..." for cell in found) else line


def _is_title(line: str) -> bool:
    found = cells(line)
    return bool(found) and not is_number(found[0]) and sum(map(is_number, found)) < 6


def whole_numbers(row: list[str]) -> list[int]:
    values: list[int] = []
    for cell in row:
        if span := _RANGE.fullmatch(cell):
            if int(span[1]) > int(span[2]) or len(values) > 1 << 15:
                raise ValueError(f"the range {cell} is empty or makes the list too long")
            values += range(int(span[1]), int(span[2]) + 1)
        elif _NUMBER.fullmatch(cell) and (value := float(cell)).is_integer() and abs(value) < 1e9:
            values.append(int(value))
        else:
            raise ValueError(f"{brief(cell)} is neither an index nor a bit")
    return values
