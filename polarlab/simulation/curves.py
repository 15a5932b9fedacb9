"""Error-rate curves from elsewhere: AFF3CT's result tables and plain CSV."""

import csv
import math
import re
from pathlib import Path

from polarlab.codes.formats.text import decode, plain, read_bytes
from polarlab.common.checks import brief
from polarlab.common.types import PathLike, Table
from polarlab.simulation.results import interval

# For each of our columns, the headings that mean it, reduced to lower-case letters and digits.
_HEADINGS = {
    "ebn0_db": ("ebn0", "ebn0db", "ebno", "ebnodb"),
    "fer": ("fer", "bler", "wer", "cer"),
    "frames": ("frames", "fra"),
    "errors": ("errors", "fe", "frameerrors"),
    "list_size": ("listsize", "l"),
    "code": ("code", "case", "name"),
    "decoder": ("decoder",),
}


def load_curve(path: PathLike, name: str | None = None) -> Table:
    """A table that `plot.fer` takes. It needs Eb/N0, and either the FER or frames and errors.

    Columns are found by their headings. Where there are counts, it adds 95% intervals.
    """
    import pandas as pd

    try:
        text = plain(decode(read_bytes(path)))
        title = re.search(r"^title=(.+)$", text, re.MULTILINE)
        usual = {"code": title[1].strip() if title else Path(path).stem, "decoder": "", "list_size": math.nan}
        rows = [usual | row | ({"code": name} if name else {}) for row in _rows(text)]
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from error
    return pd.DataFrame(rows, columns=[*usual, "ebn0_db", "frames", "errors", "fer", "fer_low", "fer_high"])


def _split(line: str, separator: str) -> list[str]:
    line = re.sub(r"\|\|", "|", line) if separator == "|" else line
    return (
        line.split()
        if separator == " "
        else [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]
    )


def _columns(cells: list[str]) -> dict[str, int]:
    reduced = [re.sub("[^a-z0-9]", "", cell.lower()) for cell in cells]
    found = {
        ours: i
        for ours, theirs in _HEADINGS.items()
        for i, heading in enumerate(reduced)
        if heading in theirs
    }
    return found if "ebn0_db" in found and ("fer" in found or {"frames", "errors"} <= found.keys()) else {}


def _rows(text: str) -> list[dict[str, object]]:
    columns: dict[str, int] = {}
    rows: list[dict[str, object]] = []
    separator, width = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip(',;\t "'):
            continue
        for mark in "|,;\t ":
            if found := _columns(cells := _split(line.lstrip("#% "), mark)):
                columns, separator, width = found, mark, len(cells)
                break
        is_units = not rows and not re.search(r"\d", line)
        if columns and not found and not is_units and line.lstrip()[0] not in "#%":
            cells = _split(line, separator)
            if len(cells) <= max(columns.values()) or any(cells[width:]):
                raise ValueError(f"line {number} has {len(cells)} columns and the heading has {width}")
            rows.append(_point({name: cells[i] for name, i in columns.items()}, number))
    if not rows:
        raise ValueError("it has no rows under the headings Eb/N0 and FER, or Eb/N0, frames and errors")
    return rows


def _point(cells: dict[str, str], line: int) -> dict[str, object]:
    values = {}
    for name, cell in cells.items():
        if name not in ("code", "decoder") and (cell or name == "ebn0_db"):
            if name in ("frames", "errors") and re.fullmatch(r"\d{1,3}([,.'\s]\d{3})+", cell):
                cell = re.sub(r"\D", "", cell)  # A count has no fraction, so these are thousands.
            try:
                values[name] = float(cell.replace(",", "."))
            except ValueError:
                raise ValueError(f"line {line} has {brief(cell)} for {name}; give a number") from None
    frames, errors = values.get("frames"), values.get("errors")
    if frames is not None and errors is not None:
        if not 0 <= errors <= frames < 1e18 or frames % 1 or errors % 1 or not frames:
            raise ValueError(f"line {line} has {errors:g} errors in {frames:g} frames")
        values["fer"] = errors / frames
        values["fer_low"], values["fer_high"] = interval(int(errors), int(frames))
    if not 0 <= values.get("fer", -1) <= 1 or not math.isfinite(values["ebn0_db"]):
        raise ValueError(f"line {line} needs a finite Eb/N0 and an FER from 0 to 1")
    return {**{name: cells[name] for name in ("code", "decoder") if cells.get(name)}, **values}
