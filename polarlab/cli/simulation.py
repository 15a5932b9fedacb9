"""Commands that simulate, and that look after stores."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import polarlab as pl
from polarlab.cli import options
from polarlab.cli.options import Csv
from polarlab.common.checks import parse_numbers
from polarlab.common.types import Table
from polarlab.simulation.batches import DECODERS
from polarlab.simulation.results import CURVE, to_csv

store_app = typer.Typer(
    help="List, export and merge result stores.", no_args_is_help=True, rich_markup_mode=None
)


def simulate(
    codes: Annotated[list[str], Argument(metavar="CODE...", help=options.CODE_HELP)],
    ebn0: Annotated[str, Option(metavar="DB", help="Such as 1,1.5,2 or 1:3:0.25.")],
    list_size: Annotated[str, Option(metavar="L", help="One or several, such as 8,32.")] = "32",
    decoder: Annotated[str, Option(help=", ".join(DECODERS))] = "scl",
    errors: Annotated[int, Option(help="End a point at this many errors.")] = 100,
    max_frames: Annotated[
        int | None, Option(help="Or at this many frames; about ten million by default.")
    ] = None,
    target_fer: Annotated[
        float | None, Option(help="End a curve at this FER, and show the Eb/N0 it needs.")
    ] = None,
    time_budget: options.TimeBudget = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    store: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the counts here, and resume from them.")
    ] = None,
    csv: Csv = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the curves: .png, .pdf or .svg.")] = None,
    beside: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Draw this AFF3CT or CSV curve too.")
    ] = None,
) -> None:
    """Measure frame error rates over BPSK and AWGN."""
    if plot:
        options.check_writable(plot)
        pl.plot.check_format(plot)
    others = [pl.load_curve(path) for path in beside or []]
    sizes: list = [int(size) if size % 1 == 0 else size for size in parse_numbers("list_size", list_size)]
    try:
        table = pl.simulate(
            codes, ebn0, sizes, decoder=decoder, errors=errors, max_frames=max_frames, target_fer=target_fer,
            time_budget=time_budget, seed=seed, workers=workers, scheduler=scheduler, store=store,
        )  # fmt: skip
    except pl.Interrupted as stop:
        _show(stop.table, csv)
        print(
            "polarlab: interrupted" + (f"; run again to resume from {store}" if store else ""),
            file=sys.stderr,
        )
        raise typer.Exit(130) from None
    _show(table, csv)
    if target_fer and not csv:
        needed = pl.required_ebn0(table, target_fer).dropna()
        if len(needed):
            print(f"\nEb/N0 for an FER of {target_fer:g}:\n{needed.round(3).to_string(index=False)}")
    if plot:
        figure = pl.plot.new_figure()
        pl.plot.fer([table, *others], figure.add_subplot())
        pl.plot.save(figure, plot)


def _show(table: Table, csv: bool) -> None:
    if csv:
        print(to_csv(table), end="")
    elif table.empty:
        print("no counts")
    else:
        rates = [
            f"{row.fer:.2e} ({row.fer_low:.2e} to {row.fer_high:.2e})"
            if row.errors
            else f"< {row.fer_high:.2e}"
            for row in table.itertuples()
        ]
        shown = table[[*CURVE, "ebn0_db", "frames", "errors", "ml_errors"]].assign(
            **{"fer (95% interval)": rates}
        )
        extras = {"ber": table.ber.map("{:.2e}".format), "work": table.work.round(2)}
        extras |= {"seed": table.seed} if table.seed.any() else {}
        print(shown.assign(**extras).dropna(axis=1, how="all").to_string(index=False, na_rep=""))


@store_app.command("list")
def list_store(file: Path, csv: Csv = False) -> None:
    """Show every point of a store."""
    with pl.Store(file, create=False) as store:
        _show(store.table(), csv)


@store_app.command()
def merge(into: Path, others: list[Path]) -> None:
    """Add the counts of other stores to the first, counting no batch twice."""
    for other in others:
        pl.Store(other, create=False).close()
    with pl.Store(into) as store:
        for other in others:
            store.merge(other)
        print(f"{into} holds {len(store.points())} points")
