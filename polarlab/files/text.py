"""From a file's bytes to rows of whole numbers, as Python, MATLAB, LaTeX or a spreadsheet wrote them."""

import codecs
import itertools
import re
import unicodedata
from pathlib import Path

from polarlab.common.checks import brief
from polarlab.common.types import PathLike

MAX_BYTES = 128 << 20
_MOST_LINES = 100_000  # With the empty ones.
_MOST_ROWS = 1 << 15  # And the most numbers that ranges may stand for.
_LONG_ROW = r"(?<![^\n\]}%s])[^\n\]}%s]{1200000}"
_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig")]
_MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
_SYNTAX = re.compile(
    r"dtype *= *[\w.]+|\b(?:np\.|numpy\.|torch\.)?(?:array|tensor|set|u?int\d+|logical)(?=\()"
    r"|\\(?:begin|end)\{\w+\}(?:\{[lcr| ]+\})?|\\(?:left|right|hline|quad|[,;!])|\$"
)
_COMMENT = re.compile("[#%]|//")
_ARITHMETIC = re.compile(r"^[-+*/~^]|[-+*/]$|\d[-+*/^]\d")
_NO_ARITHMETIC = "polarlab does no arithmetic, so write the result"
_CELL = re.compile(r"[^\s,;&|\[\](){}\"']+")
_NUMBER = re.compile(r"-?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
_RANGE = re.compile(r"(\d{1,5}):(\d{1,5})", re.ASCII)
_MISSING = re.compile(r"""(?im)(?:^|[,;\t] *)"?(#N/A|#[A-Z/0]+[!?]|nan|-?inf|n/a)"? *(?=$|[,;\t])""")
_INDEX_HEADING = re.compile(r"(?i)index|indices|idx|(frozen|info\w*|bit|channel)[ _](index|indices|set)")
_LABEL = re.compile(r"^[^=]*+(?<![-+*/^~<>!])=|^[\d\s]*+[^\d\s:][^:\[({]*+:")


def read_bytes(path: PathLike, most: int = MAX_BYTES) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(most + 1)
    except OSError as error:
        raise ValueError(f"cannot read it: {error.strerror}") from error
    if len(content) > most:
        raise ValueError(f"it is too large: the limit is {most >> 20} MB")
    return content


def decode(content: bytes, fallback: str | None = "cp1252") -> str:
    """Text with plain line ends. Every legacy code page gives the same numbers, so one stands for all."""
    text = decode_exactly(content, fallback).replace("\r\n", "\n").replace("\r", "\n")
    return re.sub(r"(?m)^```\w*+$", "", text) if "```" in text else text


def decode_exactly(content: bytes, fallback: str | None) -> str:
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
    return text


def ordinary(text: str) -> str:
    """Text with ordinary digits and spaces."""
    if text.isascii():
        return text
    text = re.sub("[⁰¹²³⁴-⁹]", "^", text)  # Or 10² would become 102.
    return re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFKC", text)).replace("\u2212", "-")


def plain(text: str) -> str:
    """Ordinary text. A missing value must not pass for a comment or a title."""
    text = ordinary(text)
    if re.search("[#nN]", text) and (found := _MISSING.search(text)):
        line = text.count("\n", 0, found.end()) + 1
        raise ValueError(f"line {line} has {found[1]} where a number should be")
    return text


def content_lines(text: str) -> list[tuple[int, str]]:
    """The lines that hold something besides comments and separators, with their numbers."""
    if text.count("\n") > _MOST_LINES:
        raise ValueError(f"it has more than {_MOST_LINES} lines, which no code needs")
    lines = (_COMMENT.split(line, maxsplit=1)[0].strip() for line in plain(text).split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip(",;\t\"' ")]


def cells(line: str) -> list[str]:
    return _CELL.findall(line)


def is_number(cell: str) -> bool:
    return bool((cell.isascii() and cell.isdigit()) or _NUMBER.fullmatch(cell) or _RANGE.fullmatch(cell))


def data_rows(text: str) -> list[list[str]]:
    """The cells of the data, row by row, without titles, labels and the syntax around them."""
    if re.search(_LONG_ROW % ((";", ";") if "[" in text else ("", "")), text):
        raise ValueError("it has a row that is longer than any code")
    _check_rows(max(sum(map(text.count, "[({")) // 8, text.count(";") // 2 if "[" in text else 0))
    kept: list[str] = []
    lines = _index_column(content_lines(text))
    _check_rows(len(lines) - 16)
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
        one_column = len(lines) > 4 and len(cells(lines[1][1])) == 1
        if one_column and re.fullmatch(r'"?[1-9]\d?[,.\' ]\d{3}"?', line):
            raise ValueError(
                f"line {number} has {line}, one number or two; save without thousands separators"
            )
        if faults := sorted(cell for cell in set(cells(line)) if not is_number(cell)):
            if sums := [cell for cell in faults if _ARITHMETIC.search(cell)]:
                raise ValueError(f"line {number} has {brief(sums[0])}; {_NO_ARITHMETIC}")
            raise ValueError(f"line {number} has {brief(faults[-1])} where a whole number should be")
        kept.append(line + ending)
    body = "".join(kept)
    _check_brackets(body)
    if ":" in body and sum(max(int(b) - int(a), 0) for a, b in _RANGE.findall(body)) > _MOST_ROWS:
        raise ValueError("its ranges make a list that is longer than any code")
    if _has_decimal_commas(body):
        body = body.replace(",", ".")
    if re.match(r"[\s(]*[\[{]\s*[\[{]", body):  # Nested lists: the brackets make the rows.
        body = re.sub(r"[\]}]", "\n", body.replace("\n", " "))
    elif "[" in body:
        body = body.replace(";", "\n")
    _check_rows(body.count("\n") // 2)
    return [row for line in body.split("\n") if (row := cells(line))]


def _check_rows(count: int) -> None:
    if count > _MOST_ROWS:
        raise ValueError(f"it has more than {_MOST_ROWS} rows, which no code needs")


def _check_brackets(body: str) -> None:
    """Where there are brackets, they pair up and hold all of the data. What stands beside them acts on it."""
    depth = 0
    end = 0
    outside = []
    for bracket in re.finditer(r"[\[({]|([\])}])", body):
        if not depth:
            outside.append(body[end : bracket.start()])
        depth += -1 if bracket[1] else 1
        end = bracket.end()
        if depth < 0:
            break
    if depth:
        raise ValueError("its brackets do not pair up, so a part of it is missing or was not understood")
    strays = [cell for between in [*outside, body[end:]] for cell in cells(between)] if outside else []
    if strays or "" in outside[1:]:
        stray = brief(strays[0]) if strays else "a second pair"
        raise ValueError(f"it has {stray} beside its brackets; {_NO_ARITHMETIC}")


def _has_decimal_commas(body: str) -> bool:
    """As in `3,0;5,0`, or in `0,35` on each line."""
    if body.count(",") <= 2 or len(body) > 1 << 21:
        return False
    pieces = re.findall(r'[^\s;"]+', body)
    fractions = all(re.fullmatch(r"0,\d++([eE]-\d+)?|\d,\d++[eE]-\d+|[01]", piece) for piece in pieces)
    whole = all(re.fullmatch(r"\d++,0+", piece) for piece in pieces)
    return whole or (fractions and any(len(piece) > 3 for piece in pieces))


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
    """Drop `frozen =` or `frozen:` before a list, or `frozen` or `frozen,` before a file's only row."""
    rest = _LABEL.sub("", line, count=1)
    if rest == line and last:
        rest = re.sub(r"^[^\W\d][^\d,;\t\[({]*+[,;\t]|^(?:[^\W\d]\w*+ ++)++(?=\d)", "", line)
    found = cells(rest)
    is_list = len(found) > 1 or last or re.search(r"[\[{(]", rest) or _RANGE.search(rest)
    return rest if is_list and all(is_number(cell) or cell == "..." for cell in found) else line


def _is_title(line: str) -> bool:
    """Words, with a few numbers among them or in closed brackets. A run of numbers is data."""
    found = cells(line)
    bare = cells(re.sub(r"\([^()]*+\)", " size ", line))
    if not found or is_number(found[0]) or (found[0][0] in "+-~" and re.search(r"\d", found[0])):
        return False
    run = any(is_number(first) and is_number(second) for first, second in itertools.pairwise(bare))
    return not run and sum(map(is_number, found)) < 6


def whole_numbers(row: list[str]) -> list[int]:
    values: list[int] = []
    for cell in row:
        if span := _RANGE.fullmatch(cell):
            if int(span[1]) > int(span[2]) or len(values) > _MOST_ROWS:
                raise ValueError(f"the range {cell} is empty or makes the list too long")
            values += range(int(span[1]), int(span[2]) + 1)
        elif _NUMBER.fullmatch(cell) and (value := float(cell)).is_integer() and abs(value) < 1e9:
            values.append(int(value))
        else:
            raise ValueError(f"{brief(cell)} is neither an index nor a bit")
    return values
