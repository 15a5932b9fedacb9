"""What a design for its own channel or decoder gains: `rivals`, `designs`, `curves`, then `tables`.

Each step adds what it lacks, so delete a file to make it again. Every design has the default options, at
L = 8. Run `designs` on two idle cores, because the clock may end a search. The curves come from seed 0, which
chose no code.
"""

import json
import sys
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

import polarlab as pl
from polarlab.channel.channels import CHANNELS
from polarlab.paper.study import DATA
from polarlab.simulation.ebn0_search import Interval
from polarlab.tuning.report import Survey

FOLDER = Path(__file__).parent / "links"
CURVES = DATA / "links.csv"
NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "13_own_decoder.ipynb"
FER = 1e-3
FIVE_BITS = "scl[5,5,7,1,min-sum]"
BP = "BP, 20 iterations"
DESIGN, FOR_AWGN, FIVE_G = "for this link", "for AWGN", "5G"


class Case(NamedTuple):
    channel: str
    length: int
    dimension: int
    decoder: str = "scl"
    lowest_fer: float = 1e-4  # Of its curves.

    @property
    def name(self) -> str:
        decoder = {"scl": "", FIVE_BITS: "-5-bit", BP: "-bp"}.get(self.decoder, f"-{self.decoder}")
        return f"{self.channel}-{self.length}-{self.dimension}{decoder}"

    @property
    def path(self) -> Path:
        return DATA / f"link-{self.name}.json" if self in TARGETS else FOLDER / f"{self.name}.json"

    @property
    def precoder(self) -> str | None:
        return "none" if self.decoder == BP else None


# The method was tuned on all of these but the third.
TARGETS = [
    Case("qam16-nr", 256, 128, lowest_fer=1e-5),
    Case("qam64-nr", 192, 100, lowest_fer=1e-5),
    Case("qam64-nr", 384, 192, lowest_fer=1e-5),
    Case("qam256-nr", 256, 128, lowest_fer=1e-5),
    Case("qam256-nr", 512, 230, lowest_fer=1e-5),
]
CASES = [
    *TARGETS,
    Case("rayleigh", 256, 128),
    Case("rayleigh-qam16-nr", 256, 128),
    Case("rayleigh-qam64-nr", 192, 100),
    Case("rayleigh-qam256-nr", 256, 128),
    Case("bec", 256, 128),
    Case("awgn", 128, 64, "sc-flip"),
    Case("awgn", 128, 64, FIVE_BITS),
    Case("awgn", 128, 64, BP, lowest_fer=FER),
    Case("qam16-nr", 108, 32),
    Case("qam64-nr", 256, 128),
    Case("qam256-nr", 864, 700),
    Case("awgn", 256, 128, "sc-flip"),
    Case("awgn", 256, 128, FIVE_BITS),
]


def decoder_of(case: Case) -> str | pl.Decoder:
    """Belief propagation is the notebook's own, so that the two cannot differ."""
    if case.decoder != BP:
        return case.decoder
    names = {"np": np}
    for cell in json.loads(NOTEBOOK.read_text())["cells"]:
        if "".join(cell["source"]).startswith("def "):
            exec("".join(cell["source"]), names)
    return pl.Decoder(BP, names["build_bp"], parallel=True)


def for_awgn(case: Case, list_size: int = 8) -> pl.Code:
    """It may search until it ends by itself, so that it is no weaker on a busy machine."""
    path = (
        FOLDER / f"rival-{case.length}-{case.dimension}-L{list_size}{'-plain' if case.precoder else ''}.json"
    )
    if not path.exists():
        options = {"list_size": list_size, "target_fer": FER, "precoder": case.precoder, "time_budget": 1000}
        with mock.patch("polarlab.tuning.report.survey", return_value=Survey()):
            pl.save_code(pl.design(case.length, case.dimension, **options), path)
    code = pl.load_code(path)
    order = np.sort(code.sent)
    if not CHANNELS[case.channel].ignores_order:
        order = np.random.default_rng(0).permutation(order)
    return code.framed(order)


def rivals(case: Case) -> dict[str, pl.Code]:
    """A decoder that is weaker than a list of 8 also meets the code that its user would take."""
    codes = {FOR_AWGN: for_awgn(case)}
    if case.decoder == BP:
        return codes | {"polar": pl.polar(case.length, case.dimension, ebn0_db=4)}
    if case.decoder == "sc-flip":
        codes["for AWGN and L = 2"] = for_awgn(case, list_size=2)
    return codes | {FIVE_G: pl.nr(case.length, case.dimension)}


def designed(case: Case) -> pl.Code:
    if not case.path.exists():
        began = time.monotonic()
        link = {"channel": case.channel, "decoder": decoder_of(case), "precoder": case.precoder}
        code = pl.design(case.length, case.dimension, list_size=8, **link)
        pl.save_code(code.renamed(code.name, seconds=round(time.monotonic() - began)), case.path)
        print(
            case.name, *(code.provenance[key] for key in ("target", "gain_over_start", "refine")), flush=True
        )
    return pl.load_code(case.path)


def curve(case: Case, code: pl.Code) -> pd.DataFrame:
    """Rough points over the whole curve, and sharp ones on both sides of `FER`."""
    parameter = CHANNELS[case.channel].parameter
    options = {"list_size": 8, "channel": case.channel, "decoder": decoder_of(case)}
    target = designed(case).provenance["target"][parameter]
    if parameter == "ebn0_db":
        step = 0.5 if "rayleigh" in case.channel else 0.25
        levels = step * (round(target / step) + np.arange(-4, 40))
    else:
        levels = np.arange(0.05, target + 0.05, 0.01)
    most_frames = round(20 / case.lowest_fer)
    table = pl.simulate(
        code, **{parameter: levels}, errors=100, max_frames=most_frames, target_fer=case.lowest_fer, **options
    )
    under = int(np.argmax(table.fer <= FER))
    around = table[parameter][max(under - 1, 0) : under + 1].tolist()
    sharp = pl.simulate(code, **{parameter: around}, errors=200 if case.decoder == BP else 600, **options)
    both = pd.concat([table[~table[parameter].isin(around)], sharp])
    return both.sort_values(parameter, ascending=parameter == "ebn0_db")


def count_curves() -> None:
    for case in CASES:
        known = pd.read_csv(CURVES) if CURVES.exists() else pd.DataFrame(columns=["case"])
        if case.name not in set(known.case):
            codes = {DESIGN: designed(case), **rivals(case)}
            new = pd.concat(curve(case, code.renamed(role)) for role, code in codes.items())
            new = new.drop(
                columns=["bit_errors", "ber", "visits", "work", "undetected", "checked"], errors="ignore"
            )
            parts = [known] * bool(len(known)) + [new.assign(case=case.name)]
            pd.concat(parts).to_csv(CURVES, index=False, float_format="%.6g")


def print_tables() -> None:
    """The figures of docs/channels.md: each design's level, and its gain over each rival."""
    curves = pd.read_csv(CURVES)
    for case in CASES:
        facts = designed(case).provenance
        print(f"{case.name}: {facts['seconds']} s{', cut short' if facts['cut_short'] else ''}")
        in_db = CHANNELS[case.channel].parameter == "ebn0_db"
        digits = 2 if in_db else 3
        for fer in dict.fromkeys([FER, case.lowest_fer]):
            needed = pl.required_ebn0(curves[curves.case == case.name], fer).set_index("code").iloc[:, -3:]
            levels = {role: Interval(*row) for role, row in needed.iterrows()}
            ours = levels.pop(DESIGN)
            cells = {"level": ours}
            for role, theirs in levels.items():
                cells[f"over {role}"] = theirs.minus(ours, 4) if in_db else ours.minus(theirs, 4)
            texts = [
                f"{name} {x.middle:.{digits}f} ± {x.high - x.middle:.{digits}f}" for name, x in cells.items()
            ]
            print(f"  at {fer:g}: {'; '.join(texts)}")


STEPS = {
    "rivals": lambda: [rivals(case) for case in CASES],
    "designs": lambda: [designed(case) for case in CASES],
    "curves": count_curves,
    "tables": print_tables,
}

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for step in sys.argv[1:] or STEPS:
        STEPS[step]()
