"""The command line: a thin layer over the public functions."""

import io
import sys
import warnings
from typing import Annotated

import typer

from polarlab import __version__
from polarlab.cli import codes, design, export, families, notebooks, page, simulation

app = typer.Typer(
    help="Design precoded polar codes, and measure them beside their rivals.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(notebooks.lab)
app.command()(page.app)
app.command()(design.design)
app.command()(design.refine)
app.command()(families.design_family)
app.command()(codes.inspect)
app.command()(codes.spectrum)
app.command()(simulation.simulate)
app.command()(simulation.estimate)
app.command()(simulation.detection)
app.command()(families.sweep)
app.command()(codes.convert)
app.command()(export.export)
app.command()(notebooks.figures)
app.add_typer(simulation.store_app, name="store")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"polarlab {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the release.")
    ] = False,
) -> None:
    """Takes the options that come before a command."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"polarlab: warning: {message}\n"
    try:
        app(prog_name="polarlab")
    except (ValueError, OSError) as error:
        sys.exit(f"polarlab: {error}")
    except MemoryError:
        sys.exit("polarlab: out of memory; lower the list size or the number of workers")
