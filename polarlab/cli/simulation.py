"""Commands that measure error rates, and that look after stores."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import polarlab as pl
from polarlab.cli import options
from polarlab.cli.options import Csv
from polarlab.cli.tables import show
from polarlab.common.checks import parse_numbers
from polarlab.common.types import Table
from polarlab.simulation.batches import DECODERS
from polarlab.simulation.comparison import joined

store_app = typer.Typer(
    help="List, export and merge result stores.", no_args_is_help=True, rich_markup_mode=None
)

CodeNames = Annotated[list[str], Argument(metavar="CODE...", help=options.CODE_HELP)]
Levels = Annotated[str | None, Option("--ebn0", metavar="DB", help="Such as 1,1.5,2 or first:last:step.")]
ListSizes = Annotated[str, Option(metavar="L", help="One or several, such as 8,32.")]
Decoder = Annotated[str, Option(help=", ".join(DECODERS))]
TargetFer = Annotated[float | None, Option(help="End a curve at this FER, and show the Eb/N0 it needs.")]
StoreFile = Annotated[
    Path | None, Option(metavar="FILE", help="Keep the results here, and resume from them.")
]
PlotFile = Annotated[Path | None, Option(metavar="FILE", help="Draw the curves: .png, .pdf or .svg.")]
Beside = Annotated[list[Path] | None, Option(metavar="FILE", help="Draw this AFF3CT or CSV curve too.")]
Columns = Annotated[str | None, Option(help="Its columns, if it has no headings: such as ebn0,fer.")]


def simulate(
    codes: CodeNames,
    ebn0: Levels = None,
    list_size: ListSizes = "32",
    decoder: Decoder = "scl",
    channel: options.Channel = "awgn",
    probability: Annotated[str | None, Option(help="In place of --ebn0, for bsc and bec.")] = None,
    errors: Annotated[int, Option(help="End a point at this many errors.")] = 100,
    max_frames: Annotated[
        int | None, Option(help="Or at this many frames; about ten million by default.")
    ] = None,
    target_fer: TargetFer = None,
    time_budget: options.TimeBudget = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    store: StoreFile = None,
    csv: Csv = False,
    plot: PlotFile = None,
    beside: Beside = None,
    columns: Columns = None,
) -> None:
    """Count frame errors."""
    run = partial(
        pl.simulate, codes, ebn0, _sizes(list_size), decoder=decoder, errors=errors, max_frames=max_frames,
        target_fer=target_fer, time_budget=time_budget, seed=seed, workers=workers, scheduler=scheduler,
        store=store, channel=channel, probability=probability,
    )  # fmt: skip
    _Report(csv, target_fer, store, plot, beside or [], columns, shade=False).of(run)


def estimate(
    codes: CodeNames,
    ebn0: Levels = None,
    list_size: ListSizes = "32",
    precision: Annotated[float, Option(help="The 95% interval's half-width over the FER.")] = 0.15,
    guided: Annotated[bool, Option("--guided", help="A ladder for long codes with long lists.")] = False,
    decoder: Decoder = "scl",
    channel: options.Channel = "awgn",
    target_fer: TargetFer = None,
    time_budget: options.TimeBudget = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    store: StoreFile = None,
    csv: Csv = False,
    plot: PlotFile = None,
    beside: Beside = None,
    columns: Columns = None,
) -> None:
    """Estimate frame error rates down to 1e-12, at some Eb/N0 values or down to a target."""
    run = partial(
        pl.estimate, codes, ebn0, _sizes(list_size), precision=precision, decoder=decoder, guided=guided,
        target_fer=target_fer, time_budget=time_budget, seed=seed, workers=workers, scheduler=scheduler,
        store=store, channel=channel,
    )  # fmt: skip
    _Report(csv, target_fer, store, plot, beside or [], columns, shade=True).of(run)


def _sizes(text: str) -> list:
    return [int(size) if size % 1 == 0 else size for size in parse_numbers("list_size", text)]


@dataclass(frozen=True)
class _Report:
    """What to print and draw of a run."""

    csv: bool
    target_fer: float | None
    store: Path | None
    plot: Path | None
    beside: list[Path]
    columns: str | None
    shade: bool

    def of(self, run: Callable[[], Table]) -> None:
        if self.plot:
            options.check_writable(self.plot)
            pl.plot.check_format(self.plot)
        others = [pl.load_curve(path, columns=self.columns) for path in self.beside]
        try:
            table = run()
        except pl.Interrupted as stop:
            show(stop.table, self.csv)
            resume = f"; run again to resume from {self.store}" if self.store else ""
            print(f"polarlab: interrupted{resume}", file=sys.stderr)
            raise typer.Exit(130) from None
        except pl.ClusterError as error:
            if error.table is not None and len(error.table):
                show(error.table, self.csv)
            raise
        show(table, self.csv)
        if self.target_fer and not self.csv:
            needed = pl.required_ebn0(table, self.target_fer).dropna()
            if len(needed):
                level = "Eb/N0" if "ebn0_db" in needed else "The probability"
                print(
                    f"\n{level} for an FER of {self.target_fer:g}:\n{needed.round(4).to_string(index=False)}"
                )
        if self.plot:
            figure, one_size = pl.plot.new_figure(), len(table.groupby(["length", "dimension"])) == 1
            pl.plot.fer([table, *others], figure.add_subplot(), shade=self.shade and one_size)
            pl.plot.save(figure, self.plot)


@store_app.command("list")
def list_store(file: Path, csv: Csv = False) -> None:
    """Show every point of a store: the counts, and then the estimates."""
    with pl.Store(file, create=False) as store:
        counts, estimates = store.table(), store.estimates()
    if csv and len(estimates):
        show(joined([counts.assign(method="count"), estimates]).drop(columns=["estimated", "level"]), csv)
        return
    show(counts, csv)
    if len(estimates):
        print()
        show(estimates, csv)


@store_app.command()
def merge(into: Path, others: list[Path]) -> None:
    """Add the counts of other stores to the first, counting no batch twice."""
    for other in others:
        pl.Store(other, create=False).close()
    with pl.Store(into) as store:
        for other in others:
            store.merge(other)
        print(f"{into} holds {len(store.points())} points")
