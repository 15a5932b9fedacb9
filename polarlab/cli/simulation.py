"""Commands that measure error rates, and that look after stores."""

import io
import math
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import polarlab as pl
from polarlab.cli import options
from polarlab.cli.options import Csv, Running, sharing
from polarlab.common.checks import parse_numbers
from polarlab.common.types import Table
from polarlab.decoding.decoders import DECODERS, EXACT_SCL
from polarlab.files.tables import CURVE, numbered, to_csv, with_whole_list_sizes
from polarlab.simulation.comparison import joined
from polarlab.simulation.pairing import without_thresholds

store_app = typer.Typer(
    help="List, export and merge result stores.", no_args_is_help=True, rich_markup_mode=None
)

_Probability = Annotated[str | None, Option(help="In place of --ebn0, for bsc and bec.")]
_MaxFrames = Annotated[int | None, Option(help="Or at this many frames; about 1e7 by default.")]
_LEVELS = "Such as 1,1.5,2 or first:last:step."
DECODERS_HELP = f"One or several, with commas: {', '.join(DECODERS)}. The default is scl."
ARITHMETIC_HELP = (
    "Decode in integers: fixed, or the bits of the channel, the inner LLRs and the metric, the step, and "
    "table or min-sum, such as 6,8,8,0.25,table. Repeat it to compare, also with float. Not for estimate."
)
_TARGET = "End a curve at this FER, and show the Eb/N0 it needs."


@dataclass(kw_only=True)
class _Points(Running):
    """The options of every command that measures: which points, and what to print and draw of them."""

    codes: Annotated[list[str], Argument(metavar="CODE...", help=options.CODE_HELP)]
    ebn0: Annotated[str | None, Option("--ebn0", metavar="DB", help=_LEVELS)] = None
    list_size: Annotated[str, Option(metavar="L", help="One or several, such as 8,32.")] = "32"
    arithmetic: Annotated[list[str] | None, Option(metavar="WIDTHS", help=ARITHMETIC_HELP)] = None
    store: Annotated[Path | None, Option(metavar="FILE", help="Keep the results here, and resume.")] = None
    csv: Csv = False
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the curves: .png, .pdf or .svg.")] = None

    def printed(self, measure: Callable[..., Table]) -> Table:
        sizes = [int(size) if size % 1 == 0 else size for size in parse_numbers("list_size", self.list_size)]
        if self.plot:
            options.check_writable(self.plot)
            pl.plot.check_format(self.plot)
        measure = partial(measure, self.codes, self.ebn0, sizes, arithmetic=self.arithmetic or None)
        measure = partial(measure, store=self.store, **self.keywords())
        return printed_table(measure, partial(show, csv=self.csv), self.store)


def printed_table(
    measure: Callable[[], Table], print_it: Callable[[Table], None], store: Path | None
) -> Table:
    """Measure and print. If that ends early, what has been measured is printed all the same."""
    try:
        table = measure()
    except pl.Interrupted as stop:
        print_it(stop.table)
        resume = f"; run again to resume from {store}" if store else ""
        print(f"polarlab: interrupted{resume}", file=sys.stderr)
        raise typer.Exit(130) from None
    except (pl.ClusterError, pl.DecoderError) as error:
        if error.table is not None and len(error.table):
            print_it(error.table)
        raise
    print_it(table)
    return table


@dataclass(kw_only=True)
class _Curves(_Points):
    """The further options of `simulate` and `estimate`."""

    decoder: Annotated[list[str] | None, Option(metavar="NAME", help=DECODERS_HELP)] = None
    target_fer: Annotated[float | None, Option(help=_TARGET)] = None
    beside: Annotated[list[Path] | None, Option(metavar="FILE", help="Draw this file's curve too.")] = None
    columns: Annotated[str | None, Option(help="Its columns, if it has no headings: ebn0,fer.")] = None

    def report(self, measure: Callable[..., Table], shade: bool) -> None:
        others = [pl.load_curve(path, columns=self.columns) for path in self.beside or []]
        measure = partial(measure, decoder=decoder_keys(self.decoder or ["scl"]), target_fer=self.target_fer)
        table = self.printed(measure)
        if self.target_fer and not self.csv:
            needed = pl.required_ebn0(table, self.target_fer)
            needed = with_whole_list_sizes(needed).dropna()
            if len(needed):
                level = "Eb/N0" if "ebn0_db" in needed else "The probability"
                print(f"\n{level} for an FER of {self.target_fer:g}:")
                print(needed.round(4).to_string(index=False))
        if self.plot:
            figure = pl.plot.new_figure()
            one_size = len(table.groupby(["length", "dimension"])) == 1
            pl.plot.fer([table, *others], figure.add_subplot(), shade=shade and one_size)
            pl.plot.save(figure, self.plot)


def decoder_keys(texts: list[str]) -> list[str]:
    """The keys in each --decoder. A comma within brackets belongs to its key.

    >>> decoder_keys(["scl, scl[6,8,8]>=4", "sequential"])
    ['scl', 'scl[6,8,8]>=4', 'sequential']
    """
    comma_outside_brackets = r",(?![^\[]*\])"
    return [key.strip() for text in texts for key in re.split(comma_outside_brackets, text)]


@sharing
def simulate(
    shared: _Curves,
    probability: _Probability = None,
    errors: Annotated[int, Option(help="End a point at this many errors.")] = 100,
    max_frames: _MaxFrames = None,
    min_confidence: Annotated[float | None, Option(help="Reject answers with lower log odds.")] = None,
) -> None:
    """Count frame errors."""
    count = partial(pl.simulate, probability=probability, errors=errors, max_frames=max_frames)
    shared.report(partial(count, min_confidence=min_confidence), shade=False)


@sharing
def estimate(
    shared: _Curves,
    precision: Annotated[float, Option(help="The 95% interval's half-width over the FER.")] = 0.15,
    guided: Annotated[bool, Option("--guided", help="Quicker for long codes with long lists.")] = False,
) -> None:
    """Estimate frame error rates down to 1e-12, at some Eb/N0 values or down to a target."""
    shared.report(partial(pl.estimate, precision=precision, guided=guided), shade=True)


@sharing
def detection(
    shared: _Points,
    probability: _Probability = None,
    errors: Annotated[int, Option(help="End a point once this many frames fail without a threshold.")] = 200,
    max_frames: _MaxFrames = None,
    alarm_frames: Annotated[int | None, Option(help="Frames with no word; 50,000 by default.")] = None,
) -> None:
    """Show the FER, undetected errors and false alarms for each threshold on the decoder's confidence."""
    measure = partial(pl.detection, probability=probability, errors=errors, max_frames=max_frames)
    table = shared.printed(partial(measure, alarm_frames=alarm_frames))
    if shared.plot:
        figure = pl.plot.new_figure(11, 4.4)
        for ax, rate in zip(figure.subplots(1, 2), ("uer", "false_alarms"), strict=True):
            pl.plot.detection(table, ax, rate)
        pl.plot.save(figure, shared.plot)


def print_csv(table: Table) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # As in a file that polarlab writes.
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    print(to_csv(table), end="")


def show(table: Table, csv: bool) -> None:
    if csv:
        print_csv(table)
    elif table.empty:
        print("no counts")
    else:
        if "method" in table:
            shown = _estimates(table)
        elif "uer" in table:
            shown = _thresholds(table)
        else:
            shown = _counts(table)
        shown = with_whole_list_sizes(shown)
        shown = shown.assign(seed=table.seed) if table.seed.any() else shown
        print(shown.mask(shown == "").dropna(axis=1, how="all").to_string(index=False, na_rep=""))


def _rates(table: Table, name: str = "fer") -> dict[str, list[str]]:
    rates = [
        f"{rate:.2e} ({low:.2e} to {high:.2e})" if rate else f"< {high:.2e}"
        for rate, low, high in table[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    ]
    return {f"{name.replace('_', ' ')} (95% interval)": rates}


def _thresholds(table: Table) -> Table:
    """The whole thresholds up to 12; the CSV has them all."""
    rows = table[table.min_confidence.isin([-math.inf, *range(13)])]
    shown = rows.reindex(columns=["code", "list_size", "ebn0_db", "probability", "frames", "min_confidence"])
    decoders = without_thresholds(rows)
    if (decoders != EXACT_SCL.name).any():
        shown.insert(1, "decoder", decoders)
    return shown.assign(**_rates(rows), **_rates(rows, "uer"), **_rates(rows, "false_alarms"))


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


@store_app.command("list")
def list_store(file: Path, csv: Csv = False) -> None:
    """Show every point of a store: the counts, the estimates, and then the rates of detection."""
    with pl.Store(file, create=False) as store:
        tables = {"count": store.table(), "estimate": store.estimates(), "detection": store.detections()}
    tables = _labelled_alike(
        {method: table for method, table in tables.items() if len(table) or method == "count"}
    )
    if csv and len(tables) > 1:
        whole = joined([table.assign(method=method) for method, table in tables.items()])
        show(whole.drop(columns=["estimated", "level"]), csv)
        return
    if "detection" in tables and tables["count"].empty:
        del tables["count"]
    for number, table in enumerate(tables.values()):
        if number:
            print()
        show(table, csv)


def _labelled_alike(tables: dict[str, Table]) -> dict[str, Table]:
    """Each table has numbered its own codes, but one label has to mean one code in all."""
    codes = [code for table in tables.values() for code in zip(table.code, table.fingerprint, strict=True)]
    labels = iter(numbered(codes))
    return {method: table.assign(code=list(islice(labels, len(table)))) for method, table in tables.items()}


@store_app.command()
def merge(into: Path, others: list[Path]) -> None:
    """Add the counts of other stores to the first, counting no batch twice."""
    for other in others:
        pl.Store(other, create=False).close()
    with pl.Store(into) as store:
        for other in others:
            store.merge(other)
        print(f"{into} holds {len(store.points())} points")
