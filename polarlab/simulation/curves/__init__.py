"""Error-rate curves from elsewhere: AFF3CT's result tables, CSV, columns of text and .mat files."""

import csv
import math
import re
from collections.abc import Iterable
from pathlib import Path

from polarlab.codes.formats import matlab
from polarlab.codes.formats.text import decode_exactly, read_bytes
from polarlab.common.checks import warn
from polarlab.common.types import PathLike, Table
from polarlab.simulation.curves.points import COLUMNS, rows_of
from polarlab.simulation.curves.sheets import mat_sheets, text_sheets
from polarlab.simulation.results import Row

_MOST_BYTES = 16 << 20


def load_curve(
    path: PathLike,
    name: str | None = None,
    columns: str | Iterable[str] | None = None,
    channel: str | None = None,
) -> Table:
    """A table that `plot.fer` and `gain` take. It needs Eb/N0, and either the FER or frames and errors.

    Columns are found by their headings, and a file may hold several curves. Where there are no headings, or
    unknown ones, `columns` gives them, as in "ebn0,fer". Where there are counts, it adds 95% intervals.
    A probability may stand for Eb/N0, and `channel` names the channel if the file does not.
    """
    import pandas as pd

    headings = columns.split(",") if isinstance(columns, str) else list(map(str, columns or []))
    try:
        content, title, guessed = read_bytes(path, _MOST_BYTES), None, False
        if matlab.is_mat(content):
            sheets = mat_sheets(matlab.read_mat(content), headings)
        else:
            try:
                text = decode_exactly(content, fallback=None)
            except ValueError:
                text, guessed = decode_exactly(content, fallback="cp1252"), True
            sheets, title = text_sheets(text, headings), re.search(r"(?m)^title=(.+)$", text)
            channel = channel or _aff3ct_channel(text)
        rows = rows_of(sheets, title[1].strip() if title else Path(path).stem, name, str(path))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from error
    if (
        guessed
        and not name
        and not all(row["code"] == Path(path).stem or str(row["code"]).isascii() for row in rows)
    ):
        warn(f"{path} is not UTF-8, so its names were read as Windows-1252 and may be garbled; give name=")
    usual: Row = {"decoder": "", "list_size": math.nan}
    rows = [usual | row | ({"channel": channel} if channel else {}) for row in rows]
    extras = [
        column
        for column in ("method", "note", "channel", "probability")
        if any(column in row for row in rows)
    ]
    return pd.DataFrame(rows, columns=COLUMNS + extras)


def _aff3ct_channel(text: str) -> str | None:
    """The channel that the command in an AFF3CT result names."""
    options = dict(re.findall(r'--(chn-type|mdm-type|mdm-bps) "?(\w+)', text[:4000]))
    medium, bits = options.get("chn-type", "AWGN").lower(), options.get("mdm-bps", "1")
    if options.get("mdm-type") == "QAM":
        return f"{medium}-qam{2 ** int(bits[:2]) if bits.isdigit() else bits}".removeprefix("awgn-")
    return medium if options else None
