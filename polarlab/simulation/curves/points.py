"""From cells to the points of named curves."""

import math
import re
from collections import Counter

from polarlab.codes.formats.text import ordinary
from polarlab.common.checks import brief, warn
from polarlab.simulation.comparison import KEYS
from polarlab.simulation.curves.sheets import Sheet
from polarlab.simulation.results import CURVE, Row, interval, unguarded

COLUMNS = [*CURVE, "ebn0_db", "frames", "errors", "fer", "fer_low", "fer_high"]
_TEXT = ("code", "decoder", "method", "note", "channel")
_SUMMARY = re.compile(r"(?i)((grand |sub-?)?totals?|sum(me|mary)?|mean|average|avg|median|gesamt|итого):?")


def rows_of(sheets: list[Sheet], title: str, name: str | None, source: str) -> list[Row]:
    """The points, curve by curve within a sheet. `name` replaces the title, or comes before several names."""
    rows: list[Row] = []
    for sheet in sheets:
        lines = sheet.rows if sheet.ours else _without_summaries(sheet.rows, source)
        for label, columns in sheet.layouts:
            for number, cells in lines:
                own = {
                    meaning: cells[at] if sheet.ours else cells[at].strip() for meaning, at in columns.items()
                }
                # Curves that stand side by side need not be equally long.
                if len(sheet.layouts) == 1 or own.get("fer", own.get("errors")) not in ("", "nan", "NaN"):
                    row = _point(own, number)
                    rows.append(row | {"code": ", ".join(filter(None, [str(row.get("code", "")), label]))})
    if not rows:
        raise ValueError("it has headings, but no points")
    several = len({row["code"] for row in rows}) > 1
    for row in rows:
        own_name = str(row["code"])
        if name or not own_name or own_name.startswith("#") and own_name[1:].isdigit() and not sheets[0].ours:
            row["code"] = f"{name or title}, {own_name}" if several and own_name else name or title
    return rows if sheets[0].ours else _with_repeats_apart(rows)


def _without_summaries(rows: list[tuple[int, list[str]]], source: str) -> list[tuple[int, list[str]]]:
    def labels(cells: list[str]) -> set[str]:
        return {cell.strip() for cell in cells if _SUMMARY.fullmatch(cell.strip())}

    everywhere = set.intersection(*(labels(cells) for _, cells in rows)) if rows else set()  # A name, then.
    for number, cells in rows:
        for label in labels(cells) - everywhere:
            warn(f"{source}: line {number} is a summary, {brief(label)}, and was left out")
    return [(number, cells) for number, cells in rows if not labels(cells) - everywhere]


def _with_repeats_apart(rows: list[Row]) -> list[Row]:
    """A curve has one point at each Eb/N0, so a level that comes again starts another curve."""
    count: Counter[str] = Counter()
    levels: dict[str, set[str | float]] = {}
    for row in rows:
        curve = repr([row.get(column) for column in KEYS])
        level = row.get("ebn0_db", row.get("probability", 0))
        if curve not in levels or level in levels[curve]:
            count[curve], levels[curve] = count[curve] + 1, set()
        levels[curve].add(level)
        if count[curve] > 1:
            row["code"] = f"{row['code']} #{count[curve]}"
    return rows


def _number(meaning: str, cell: str, line: int) -> float:
    text = ordinary(cell).strip()
    if meaning in ("frames", "errors") and re.fullmatch(r"\d{1,3}([,.'’\s]\d{3})++", text):
        text = re.sub(r"\D", "", text)  # A count has no fraction, so these are thousands.
    if not re.fullmatch(r"[+-]?(\d++[.,]?\d*+|[.,]\d++)([eE][+-]?\d++)?", text):
        raise ValueError(f"line {line} has {brief(cell)} for {meaning}; give a number")
    return float(text.replace(",", "."))


def _point(cells: dict[str, str], line: int) -> Row:
    numeric = {meaning: cell for meaning, cell in cells.items() if meaning not in _TEXT}
    level = "ebn0_db" if cells.get("ebn0_db") or "probability" not in cells else "probability"
    values = {name: _number(name, cell, line) for name, cell in numeric.items() if cell or name == level}
    frames, errors = values.get("frames"), values.get("errors")
    if frames is not None and errors is not None:
        if not 0 <= errors <= frames < 1e18 or frames % 1 or errors % 1 or not frames:
            raise ValueError(f"line {line} has {errors:g} errors in {frames:g} frames")
        if errors and not 0.45 < values.get("fer", errors / frames) * frames / errors < 2.2:
            raise ValueError(
                f"line {line} has an FER of {values['fer']:g}, but {errors:g} errors in {frames:g} frames"
            )
        values["fer"] = errors / frames
        values["fer_low"], values["fer_high"] = interval(int(errors), int(frames))
    if not 0 <= values.get("fer", -1) <= 1 or not math.isfinite(values[level]):
        raise ValueError(f"line {line} needs a finite Eb/N0 and an FER from 0 to 1")
    if values.get("fer_low", 0) > values["fer"] or values.get("fer_high", 1) < values["fer"]:
        raise ValueError(f"line {line} has an FER outside its own interval")
    return {**{meaning: unguarded(cells[meaning]) for meaning in _TEXT if cells.get(meaning)}, **values}
