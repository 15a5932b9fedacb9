"""Tables of error rates on standard output."""

import io
import sys

from polarlab.common.types import Table
from polarlab.simulation.results import CURVE, to_csv


def show(table: Table, csv: bool) -> None:
    if csv:
        if isinstance(sys.stdout, io.TextIOWrapper):  # As in a file that polarlab writes.
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        print(to_csv(table), end="")
    elif table.empty:
        print("no counts")
    else:
        shown = _estimates(table) if "method" in table else _counts(table)
        shown = shown.assign(seed=table.seed) if table.seed.any() else shown
        print(shown.mask(shown == "").dropna(axis=1, how="all").to_string(index=False, na_rep=""))


def _rates(table: Table) -> dict[str, list[str]]:
    rates = [
        f"{row.fer:.2e} ({row.fer_low:.2e} to {row.fer_high:.2e})" if row.fer else f"< {row.fer_high:.2e}"
        for row in table.itertuples()
    ]
    return {"fer (95% interval)": rates}


def _counts(table: Table) -> Table:
    channel = ["channel"] if (table.channel != "awgn").any() else []
    counts = ["ebn0_db", "probability", "frames", "errors", "ml_errors", "undetected"]
    shown = table.reindex(columns=[*CURVE, *channel, *counts]).assign(**_rates(table))
    shown["undetected"] = shown.undetected.map("{:.0f}".format, na_action="ignore")
    return shown.assign(ber=table.ber.map("{:.2e}".format), work=table.work.round(2))


def _estimates(table: Table) -> Table:
    return table[[*CURVE, "ebn0_db", "method"]].assign(
        **_rates(table),
        ml_fer=table.ml_fer.map("{:.1e}".format),
        loss_fer=table.loss_fer.map("{:.1e}".format),
        floor_weight=table.floor_weight.map("{:.0f}".format, na_action="ignore"),
        note=table.note,
    )
