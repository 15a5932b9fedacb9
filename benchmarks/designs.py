"""How good `design` is: `targets`, `map`, `defaults`, `memory` or `catalogue`. Each adds the rows it lacks.

The tables are in benchmarks/designs/; delete one to measure it again. The catalogue is hidden from `design`,
so that no answer is ready-made, and every error rate comes from seed 0, which chose no code.
"""

import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import polarlab as pl
from polarlab.channel.bit_channels import mean_llrs
from polarlab.channel.patterns import likely_patterns, make_pattern, row_weights, usable_rows, void_rows
from polarlab.codes.nr import standard_code
from polarlab.decoding.decoders import SCL
from polarlab.running.points import Point
from polarlab.running.work import Resources, Runner
from polarlab.simulation.ebn0_search import Interval
from polarlab.tuning.curves import counted_ebn0
from polarlab.tuning.hard_frame_evaluator import hard_frame_evaluator
from polarlab.tuning.race import finalists
from polarlab.tuning.report import Survey
from polarlab.tuning.request import Goal

FOLDER = Path(__file__).parent / "designs"
FER = 1e-3
# E, K, L and an Eb/N0. Then the FER there of the plain recipe, and the lowest one that was known without this
# method, from up to five minutes of search. A separate implementation gave both, from 400 errors or more.
TARGETS = [
    (72, 24, 4, 3.56, 1.37e-3, 1.05e-3),
    (108, 32, 8, 2.85, 2.03e-3, 1.10e-3),
    (300, 60, 2, 2.04, 1.09e-2, 0.94e-2),
    (432, 256, 8, 2.55, 2.03e-3, 1.66e-3),
    (512, 256, 8, 2.25, 1.04e-3, 0.72e-3),
    (560, 280, 8, 2.25, 1.20e-3, 1.02e-3),
    (864, 512, 8, 2.35, 1.57e-3, 1.14e-3),
    (2048, 1024, 8, 1.8, 0.69e-3, 0.47e-3),
]
# For each length, the list size at each of `RATES`. The method was tuned on other sizes, but for the cap in
# `usual_slope`, which a loss at (2100,630) led to.
RATES = 0.1, 0.3, 0.5, 0.7, 0.9
MAP = {
    32: (4, 1, 32, 8, 2),
    68: (8, 32, 2, 1, 16),
    135: (1, 16, 8, 32, 4),
    240: (32, 2, 1, 4, 8),
    530: (2, 8, 16, 1, 32),
    1024: (16, 4, 32, 8, 1),
    2100: (8, 1, 4, 2, 16),
    4096: (4, 2, 8, 1, 2),
}
MAP_SECONDS = 20
DEFAULTS = [(200, 100, 8), (300, 100, 8), (180, 90, 8), (256, 128, 8), (560, 280, 8)]


def timed_design(length: int, dimension: int, list_size: int, **options: float) -> tuple[pl.Code, float]:
    start = time.perf_counter()
    with mock.patch("polarlab.tuning.starts.catalogue_codes", lambda *_: []), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the time budget")
        code = pl.design(length, dimension, list_size=list_size, progress=False, **options)
    return code, round(time.perf_counter() - start, 1)


def searched(length: int, dimension: int, list_size: int, fer: float, seconds: int) -> tuple[pl.Code, float]:
    """A design without its report, which has the last fifth of the time and would repeat our counts."""
    with mock.patch("polarlab.tuning.report.survey", return_value=Survey()):
        return timed_design(length, dimension, list_size, target_fer=fer, time_budget=seconds)


def recipe_codes(length: int, dimension: int, ebn0_db: float) -> Iterable[pl.Code]:
    """The plain recipe, written apart from the library's: it has random expressions, and three patterns."""
    for name in likely_patterns(length, dimension)[:3] if length.bit_count() > 1 else ["shorten"]:
        sent, copies = make_pattern(length, name)
        for level in ebn0_db - 0.5, ebn0_db + 0.5:
            order = np.argsort(mean_llrs(len(copies), level, dimension / length, copies))
            for lightest in 0, 2, 4, 6, 9:
                reliable = order[usable_rows(copies)[order]][-dimension - lightest :]
                info = reliable[np.lexsort((-reliable, row_weights(copies)[reliable]))][-dimension:]
                matrix = pl.precode(len(copies), info, "random").precoder_matrix() * ~void_rows(copies)
                yield pl.Code.from_precoder(matrix).framed(sent)


def target_row(length: int, dimension: int, list_size: int, seconds: int) -> dict[str, object]:
    level, recipe, best = next(row[3:] for row in TARGETS if row[:3] == (length, dimension, list_size))
    code, took = searched(length, dimension, list_size, FER, seconds)
    point = pl.simulate(code, level, list_size, errors=1000, max_frames=10**8, progress=False).iloc[0]
    rates = {name: float(f"{point[name]:.3g}") for name in ("fer", "fer_low", "fer_high")}
    return {"took": took, "ebn0_db": level, "target": recipe if seconds == 10 else best, **rates}


def needed(code: pl.Code, list_size: int, errors: int, runner: Runner) -> Interval:
    return counted_ebn0(Point(code, SCL, list_size, 0, 0), FER, errors, runner)[0][FER]


def map_row(length: int, dimension: int, list_size: int, errors: int = 200) -> dict[str, object]:
    """The gain at an FER of 1e-3 over 5G, where that has a code, and over the best code of the recipe."""
    code, took = searched(length, dimension, list_size, FER, MAP_SECONDS)
    with Resources().open() as runner:
        ours = needed(code, list_size, errors, runner)
        goal = Goal(list_size, ebn0_db=ours.middle, seed=1)
        evaluator = hard_frame_evaluator(code, goal, goal.new_seeds(), runner)
        recipe = finalists(recipe_codes(length, dimension, ours.middle), evaluator, 2 * errors, runner)[0]
        row: dict[str, object] = {"took": took, "ebn0_db": round(ours.middle, 2)}
        for name, rival in ("5g", standard_code(length, dimension)), ("recipe", recipe):
            gain = needed(rival, list_size, errors, runner).minus(ours) if rival else [np.nan] * 3
            row |= dict(zip([f"over_{name}", f"{name}_low", f"{name}_high"], gain, strict=True))
    return row


def default_row(length: int, dimension: int, list_size: int) -> dict[str, object]:
    """With no options, and the gains that `design` itself reports."""
    code, took = timed_design(length, dimension, list_size)
    facts = code.provenance
    gains = {fer: f"{db} {facts['gain_interval_db'][fer]}" for fer, db in facts["gain_db"].items()}
    return {"took": took, "cut_short": facts["cut_short"], **gains}


def deep_row(length: int, dimension: int, list_size: int) -> dict[str, object]:
    code, took = searched(length, dimension, list_size, 1e-6, 120)
    curve = pl.estimate(code, [2.75, 3], list_size, precision=0.1, progress=False)
    return {"took": took, **pl.required_ebn0(curve, 1e-6).iloc[0, -3:].astype(float).round(3)}


def memory_row(length: int, dimension: int, list_size: int) -> dict[str, object]:
    took = timed_design(length, dimension, list_size)[1]
    return {"took": took, "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024}


def catalogue_row(length: int, dimension: int, list_size: int) -> dict[str, object]:
    """The Eb/N0 for an FER of 1e-3 of the entry that is tuned for that alone, and its gain over 5G."""
    code, standard = pl.load_code(f"best:{length},{dimension},{list_size}@1e-3"), pl.nr(length, dimension)
    with Resources().open() as runner:
        ours = needed(code, list_size, 200, runner)
        gain = needed(standard, list_size, 200, runner).minus(ours)
    columns = zip(["over_5g", "5g_low", "5g_high"], gain, strict=True)
    return {"fingerprint": code.fingerprint[:16], "ebn0_db": round(ours.middle, 2), **dict(columns)}


def filled(
    name: str, row: Callable[..., dict[str, object]], cases: Iterable[tuple[int, ...]]
) -> pd.DataFrame:
    path, keys = FOLDER / f"{name}.csv", ["length", "dimension", "list_size", "seconds"]
    rows = pd.read_csv(path).to_dict("records") if path.exists() else []
    for case in cases:
        key = dict(zip(keys, case, strict=False))
        if not any(key.items() <= known.items() for known in rows):
            rows.append(key | row(*case))
            print(rows[-1], flush=True)
            pd.DataFrame(rows).to_csv(path, index=False)
    return pd.DataFrame(rows)


def draw_map(table: pd.DataFrame) -> None:
    figure = pl.plot.new_figure(12.5, 5.2)
    cells = {
        (row["length"], min(RATES, key=lambda r: abs(r - row["dimension"] / row["length"]))): row
        for row in table.to_dict("records")
    }
    for place, (name, title) in enumerate([("5g", "5G's uplink code"), ("recipe", "the plain recipe")], 1):
        ax = figure.add_subplot(1, 2, place)
        gains = np.array([[cells[length, rate][f"over_{name}"] for rate in RATES] for length in MAP])
        image = ax.imshow(gains, cmap="RdBu", vmin=-1.5, vmax=1.5, origin="lower", aspect="auto")
        for (y, x), gain in np.ndenumerate(gains):
            cell = cells[list(MAP)[y], RATES[x]]
            text = f"{gain + 0:+.2f} ± {cell[f'{name}_high'] - gain:.2f}" if gain == gain else "no code"
            look = {"ha": "center", "va": "center", "size": 8, "color": "white" if gain > 0.9 else "black"}
            ax.text(x, y, f"{text}\nL = {cell['list_size']}", **look)
        ax.set_xticks(range(len(RATES)), RATES)
        ax.set_yticks(range(len(MAP)), MAP)
        ax.set(xlabel="rate", ylabel="length", title=f"Over {title}")
    figure.colorbar(image, ax=figure.axes, label="gain at an FER of 1e-3 (dB)")
    pl.plot.save(figure, Path(__file__).parents[1] / "docs" / "map.png")


if __name__ == "__main__":
    pl.design(40, 20, list_size=2, progress=False)  # So that no row pays for compiling.
    for job in sys.argv[1:]:
        if job == "targets":
            filled(job, target_row, [(*row[:3], seconds) for seconds in (10, 60) for row in TARGETS])
            filled("deep", deep_row, [(512, 256, 32)])
        elif job == "map":
            sizes = [(n, round(n * r), size) for n in MAP for r, size in zip(RATES, MAP[n], strict=True)]
            draw_map(filled(job, map_row, sizes))
        elif job == "defaults":
            filled(job, default_row, DEFAULTS)
        elif job == "memory":
            filled(job, memory_row, [(4096, 2048, 8)])
        elif job == "catalogue":
            filled(job, catalogue_row, pl.catalogue(FER))
        else:
            sys.exit(__doc__)
