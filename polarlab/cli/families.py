"""Commands for many sizes at once: `sweep` and `design-family`."""

import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import polarlab as pl
from polarlab.catalogue import usual_family
from polarlab.channel.channels import check_awgn
from polarlab.cli import options
from polarlab.cli.options import Csv, Running, sharing
from polarlab.cli.simulation import ARITHMETIC_HELP, DECODERS_HELP, decoder_keys, print_csv, printed_table
from polarlab.common.checks import check_choice, check_integers
from polarlab.common.types import Table
from polarlab.files.names import SIZED_NAMES
from polarlab.files.tables import with_whole_list_sizes
from polarlab.training.design_family import REGISTER_BITS, ROUNDS, SAMPLES

_Lengths = Annotated[str, Option("--length", metavar="E", help="Such as 108,216 or first:last:step.")]
_NAMES = f"Family files, or names: {' '.join(SIZED_NAMES)}. Gains are over the first."
_OUTPUT = "The family file. It is written after each step, and the same command resumes from it."


@dataclass(kw_only=True)
class _Sizes(Running):
    length: _Lengths
    payload: Annotated[str | None, Option(metavar="K", help="Such as 20:100:4.")] = None


@sharing
def sweep(
    shared: _Sizes,
    names: Annotated[list[str], Argument(metavar="NAME...", help=_NAMES)],
    rate: Annotated[str | None, Option(help="In place of --payload, such as 0.25,0.5.")] = None,
    fer: Annotated[float, Option(metavar="P", help="The frame error rate to reach.")] = 1e-3,
    list_size: Annotated[str, Option(metavar="L", help="One or several, such as 8,32.")] = "8",
    precision: Annotated[float, Option(metavar="DB", help="The half-width of each 95% interval.")] = 0.05,
    decoder: Annotated[list[str] | None, Option(metavar="NAME", help=DECODERS_HELP)] = None,
    arithmetic: Annotated[list[str] | None, Option(metavar="WIDTHS", help=ARITHMETIC_HELP)] = None,
    min_confidence: Annotated[float | None, Option(help="A threshold in place of the codes' own.")] = None,
    errors: Annotated[
        int | None, Option(help="In place of --precision: the errors at the level found.")
    ] = None,
    max_frames: Annotated[int | None, Option(help="The most frames at one level; 1e7 by default.")] = None,
    store: Annotated[Path | None, Option(metavar="FILE", help="Keep the results here, and resume.")] = None,
    csv: Csv = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the table: .png, .pdf or .svg.")] = None,
    axis: Annotated[str, Option(help="What --plot draws: ebn0, esn0 or gain.")] = "ebn0",
) -> None:
    """Find the Eb/N0 that families of codes need for one FER, at many sizes."""
    check_choice("--axis", axis, ["ebn0", "esn0", "gain"])
    if axis == "gain" and len(names) < 2:
        raise ValueError("--axis is gain, which is over the first family; name a second one")
    if plot:
        options.check_writable(plot)
        pl.plot.check_format(plot)
    measure = partial(
        pl.sweep, names, shared.length, shared.payload, fer, check_integers("list sizes", list_size, 1),
        rates=rate, precision=precision, decoder=decoder_keys(decoder or ["scl"]),
        arithmetic=arithmetic or None, min_confidence=min_confidence, errors=errors, max_frames=max_frames,
        store=store,
    )  # fmt: skip
    table = printed_table(partial(measure, **shared.keywords()), print_csv if csv else _print_levels, store)
    if plot:
        figure = pl.plot.new_figure()
        if rate and axis == "ebn0":
            pl.plot.against_length(table, figure.add_subplot())
        else:
            pl.plot.against_payload(table, figure.add_subplot(), axis)
        pl.plot.save(figure, plot)


def _print_levels(table: Table) -> None:
    shown = with_whole_list_sizes(table)[["code", "decoder", "list_size"]].copy()
    if "ebn0_db" in table:
        shown["Eb/N0 (dB)"] = _with_margins(table.ebn0_db, table.ebn0_high, digits=2)
        shown["Es/N0"] = table.esn0_db.map("{:.2f}".format, na_action="ignore")
        shown["limit"] = table.limit_db.map("{:.2f}".format, na_action="ignore")
        shown["gain"] = _with_margins(table.gain_db, table.gain_high, digits=2)
    else:
        shown["probability"] = _with_margins(table.probability, table.probability_high, digits=4)
        shown["gain"] = _with_margins(table.gain_probability, table.gain_high, digits=4)
    shown["min_confidence"] = table.min_confidence
    shown["note"] = table.note
    print(shown.mask(shown == "").dropna(axis=1, how="all").to_string(index=False, na_rep=""))


def _with_margins(middle: Table, high: Table, digits: int) -> Table:
    text = f"{{:z.{digits}f}}".format
    return (middle.map(text) + " +- " + (high - middle).map(text)).where(middle.notna())


@sharing
def design_family(
    shared: _Sizes,
    output: Annotated[Path, Option("--output", "-o", help=_OUTPUT)],
    list_size: Annotated[int, Option(metavar="L")] = 8,
    target_fer: Annotated[float, Option(help="The FER at which the codes are compared.")] = 1e-3,
    detect: Annotated[bool, Option("--detect", help="Detect errors as well as 5G does.")] = False,
    start: Annotated[str | None, Option(metavar="FAMILY", help="A shipped one by default.")] = None,
    samples: Annotated[int, Option(help="The sizes of the first round, for each mother length.")] = SAMPLES,
    rounds: Annotated[int, Option(help="Each has twice the sizes of the last.")] = ROUNDS,
    keep_rules: Annotated[bool, Option("--keep-rules", help="Keep the rules and check bits.")] = False,
    register_bits: Annotated[int, Option(help="The length of the feedback register.")] = REGISTER_BITS,
    keep_register: Annotated[bool, Option("--keep-register", help="Keep the start's register.")] = False,
    name: Annotated[str | None, Option(help="What the names of its codes start with.")] = None,
) -> None:
    """Train one table of codes for many lengths and payloads."""
    running = shared.keywords()
    check_awgn(shared.channel, "design-family")
    del running["channel"]
    options.check_writable(output)
    again = f"{output} holds the family so far, and the same command resumes from it"
    try:
        family = pl.design_family(
            shared.length, shared.payload, list_size, target_fer=target_fer, detect=detect, start=start,
            samples=samples, rounds=rounds, search_rules=not keep_rules, name=name, checkpoint=output,
            register_bits=None if keep_register else register_bits, **running,  # type: ignore[arg-type]
        )  # fmt: skip
    except KeyboardInterrupt:
        print(f"polarlab: interrupted{f'; {again}' if output.exists() else ''}", file=sys.stderr)
        raise Exit(130) from None
    except pl.ClusterError as error:
        raise ValueError(f"{error}. {again}") from error
    if family.provenance["cut_short"]:
        print(again)
        return
    if family == pl.load_family(start or usual_family(detect)):
        print("it has found nothing better than its start; more --samples or --rounds may")
    print(f"saved as {output}; measure it with polarlab sweep")
