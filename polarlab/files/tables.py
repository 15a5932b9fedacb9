"""The tables of `simulate` and `estimate`: their columns, and their CSV."""

import re
from collections.abc import Hashable, Iterable

from polarlab.common.files import write_atomically
from polarlab.common.types import PathLike, Table

CURVE = ["code", "decoder", "list_size"]
COLUMNS = [*CURVE, "ebn0_db", "frames", "errors", "fer", "fer_low", "fer_high"]
COLUMNS += ["bit_errors", "ber", "ml_errors", "work", "length", "dimension", "seed", "channel"]
ESTIMATE_COLUMNS = [*CURVE, "ebn0_db", "fer", "fer_low", "fer_high", "method", "ml_fer", "loss_fer"]
ESTIMATE_COLUMNS += ["floor_weight", "note", "runs", "frames", "errors", "length", "dimension", "seed"]
_RATES = [rate + end for rate in ("fer", "uer", "false_alarms") for end in ("", "_low", "_high")]
DETECTION_COLUMNS = [*CURVE, "ebn0_db", "min_confidence", *_RATES, "frames", "errors", "undetected"]
DETECTION_COLUMNS += ["length", "dimension", "seed", "channel"]
_FORMULA = r"'*+(?:\s*+[=+\-@]|[\t\r])"  # The start of a name, after any apostrophes of its own.
_NAMES = "family", "code", "decoder", "channel"  # The columns whose text a user chooses.
_QUOTE = '"'
_PLACE = "\ue000name\ue000"
Row = dict[str, str | float]
KEYS = [*CURVE, "channel"]
SIZE = ["length", "dimension"]


def as_table(rows: list[Row], columns: list[str] = COLUMNS) -> Table:
    """The rows as a DataFrame, in which different codes of one name are numbered.

    Its last column is each code's fingerprint, which tells codes apart when tables are joined.
    """
    import pandas as pd

    extras = [name for name in ("probability", "undetected", "min_confidence") if name not in columns]
    columns = columns + [name for name in extras if any(name in row for row in rows)]
    labels = numbered((str(row["code"]), row["fingerprint"]) for row in rows)
    labelled = [row | {"code": label} for row, label in zip(rows, labels, strict=True)]
    return pd.DataFrame(labelled, columns=[*columns, "fingerprint"])


def numbered(codes: Iterable[tuple[str, Hashable]]) -> list[str]:
    """A label for each pair of a name and a fingerprint, such that different codes have different labels.

    One code has one label, whichever numbers earlier tables gave it. None is an unknown fingerprint.

    >>> numbered([("a", 1), ("a", 2), ("b", 1), ("a #2", 1), ("a #2", 3)])
    ['a', 'a #2', 'b', 'a', 'a #3']
    """
    labels: dict[tuple[str, Hashable], str] = {}
    result = []
    for name, fingerprint in codes:
        code = (name if fingerprint is None else unnumbered(name)), fingerprint
        label = name
        number = 1
        while code not in labels and label in labels.values():
            number += 1
            label = f"{unnumbered(name)} #{number}"
        result.append(labels.setdefault(code, label))
    return result


def unnumbered(label: str) -> str:
    """The name that `numbered` made a label from."""
    return re.sub(r" #\d+\Z", "", label)


def to_csv(table: Table, path: PathLike | None = None) -> str:
    """CSV in which a name that a spreadsheet would run as a formula gets a leading apostrophe."""
    columns = [column for column in table if column in _NAMES]
    names = [_guarded(name) for name in table[columns].astype(object).fillna("").to_numpy().ravel()]
    # The csv module would leave a lone carriage return unquoted, so the names go in afterwards.
    blanked = with_whole_list_sizes(table).assign(**dict.fromkeys(columns, _PLACE))
    header, *rests = blanked.to_csv(index=False, lineterminator="\n").split(_PLACE)
    text = header + "".join(name + rest for name, rest in zip(names, rests, strict=True))
    if path is not None:
        write_atomically(path, text.encode())
    return text


def _guarded(name: object) -> str:
    """A name as a cell that stays text."""
    cell = re.sub(f"^(?={_FORMULA})", "'", str(name))
    needs_quotes = re.search('[",\r\n]|^ *[#%]', cell)
    return f'"{cell.replace(_QUOTE, 2 * _QUOTE)}"' if needs_quotes else cell


def with_whole_list_sizes(table: Table) -> Table:
    """The table for printing. The NaN of a decoder without a list is blank, and does not make 8 into 8.0."""
    if "list_size" not in table or table.list_size.dtype.kind != "f":
        return table
    return table.assign(list_size=table.list_size.map("{:g}".format).replace("nan", ""))


def unguarded(cell: str) -> str:
    """A name without the apostrophe that `to_csv` gave it."""
    return re.sub(f"^'(?={_FORMULA})", "", cell)
