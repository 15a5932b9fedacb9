"""What the tuned constants are worth: `search` or `estimator`. Each adds the rows that its table lacks.

A row takes one constant out, or gives it another value. The tables are in benchmarks/constants/; delete one
to measure it again. Everything runs on one thread, and times are CPU seconds.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import polarlab as pl
from polarlab.bounds import ml_errors
from polarlab.decoding.decoders import SCL
from polarlab.estimation import plans
from polarlab.estimation.estimators import GUIDED, PLAIN, STRATIFIED
from polarlab.estimation.runs import RunOrder, run_curve
from polarlab.running.points import Point
from polarlab.running.work import Resources
from polarlab.tuning.report import Survey

FOLDER = Path(__file__).parent / "constants"
Changes = dict[str, object]  # New values, by their place in the package.

# The size, the list size and the aim of a design, and an Eb/N0 near that aim.
DESIGNS = {
    "108,32": (108, 32, 8, {"target_fer": 1e-3}, 2.8),
    "150,100": (150, 100, 4, {"target_fer": 1e-3}, 3.8),
    "128,64 at 1e-6": (128, 64, 8, {"target_fer": 1e-6}, 4.4),
    "100,50 capped": (100, 50, 4, {"max_floor": 0.5}, 3.4),
}
SEARCH: dict[str, Changes] = {
    "other patterns' leaders": {"loop._LEADER_MARGINS": (1.0,)},
    "least gain": {"loop._LEAST_GAIN": 0},
    "growing frames": {"loop._MOST_GROWTH": 1},
    "growth after a gain": {"loop._GROWTH_AFTER_GAIN": 1},
    "penalty": {"loop._FIRST_PENALTY_WEIGHT": 0, "loop._HIGH_PENALTY_WEIGHT": 0},
    "BCH swaps": {"challengers._MOST_BCH_SWAPS": 0},
    "least tuned share": {"challengers._LEAST_TUNED_SHARE": 0},
    "more sweeps": {"challengers._ERRORS_PER_SWEEP": math.inf},
    "tuned challengers": {"challengers._TUNED_AT_ONCE": 2},
    "trust in thinning": {"challengers._MOST_TUNED_AWAY": 0},
    "temperature": {"expressions._FIRST_TEMPERATURE": 0},
    "limit on failures": {"expressions._MOST_FAILURES": math.inf},
    "tabu patience": {"swaps._PATIENCE": math.inf},
    "partly free bits": {"evaluator._PARTLY_FREE": 0},
    "least importance": {"hard_frames._LEAST_IMPORTANCE": 0},
    "untempered steps": {"hard_frames._UNTEMPERED_STEPS": 1},
    "second power": {"hard_frames._POWER_FOR_LOSSES": 1.25},
}
# The estimator, the code, the list size, the Eb/N0 and the number of runs.
POINTS = {
    "plain": (PLAIN, "nr:108,32", 4, 5.5, 300),
    "stratified": (STRATIFIED, "5g:64,32", 2, 9.0, 200),
    "guided": (GUIDED, "rps:256,128", 8, 3.5, 300),
}
ESTIMATOR: dict[str, Changes] = {
    "half the tempering step": {"smc._LOG_WEIGHT_SPREAD": 0.25},
    "twice the tempering step": {"smc._LOG_WEIGHT_SPREAD": 1.0},
    "no rescaling": {"smc.Population._rescaling": 0},
    "no radial move": {"smc.Population._radial_proposal": lambda self: self.received.copy()},
    "no oversampling of strata": {"failing_frames._EQUALISING_POWER": 0},
}


@contextmanager
def changed(package: str, changes: Changes) -> Iterator[None]:
    with ExitStack() as stack:
        for place, value in changes.items():
            stack.enter_context(mock.patch(f"polarlab.{package}.{place}", value))
        yield


@cache
def fer_of(code: pl.Code, list_size: int, ebn0_db: float) -> float:
    """To about 6%, on a seed that chose nothing."""
    return pl.estimate(code, ebn0_db, list_size, precision=0.06, workers=1, progress=False).fer[0]


def search_row(case: str, variant: str) -> dict[str, object]:
    length, dimension, list_size, aim, ebn0_db = DESIGNS[case]
    seed = int(variant.removeprefix("seed ")) if variant.startswith("seed") else 0
    ml_errors.weight_limit.cache_clear()
    ml_errors.light_spectrum.cache_clear()
    without_help = {"starts.catalogue_codes": lambda *_: [], "report.survey": lambda *_: Survey()}
    start = time.process_time()
    with changed("tuning", without_help | SEARCH.get(variant, {})):
        options = {"seed": seed, "time_budget": math.inf, "workers": 1, "progress": False}
        code = pl.design(length, dimension, list_size=list_size, **aim, **options)
    seconds = round(time.process_time() - start, 1)
    fer = float(f"{fer_of(code, list_size, ebn0_db):.3g}")
    return {"fingerprint": code.fingerprint[:8], "fer": fer, "seconds": seconds}


def estimator_row(case: str, variant: str) -> dict[str, object]:
    """`cost` is the CPU seconds that a standard error of 10% takes."""
    estimator, name, list_size, ebn0_db, runs = POINTS[case]
    seed = int(variant.removeprefix("seed ")) if variant.startswith("seed") else 0
    plans.forget_plans()
    with Resources(workers=1, progress=False).open() as runner:
        plan = estimator.make_plan(Point(pl.load_code(name), SCL, list_size, 0, seed), runner)
    start = time.process_time()
    with changed("estimation", ESTIMATOR.get(variant, {})):
        fers = [run_curve(plan, RunOrder(number, [ebn0_db], 0))[0].fer for number in range(runs)]
    seconds_per_run = (time.process_time() - start) / runs
    cost = seconds_per_run * (np.std(fers) / np.mean(fers) / 0.1) ** 2
    return {"fer": float(f"{np.mean(fers):.3g}"), "cost": float(f"{cost:.3g}")}


def filled(
    name: str, row: Callable[[str, str], dict[str, object]], cases: list[str], variants: list[str]
) -> pd.DataFrame:
    path = FOLDER / f"{name}.csv"
    rows = pd.read_csv(path, dtype={"fingerprint": str}).to_dict("records") if path.exists() else []
    for variant in ["seed 0", "seed 1", "seed 2", "seed 3", *variants]:
        for case in cases:
            if not any((known["case"], known["variant"]) == (case, variant) for known in rows):
                rows.append({"case": case, "variant": variant} | row(case, variant))
                print(rows[-1], flush=True)
                FOLDER.mkdir(exist_ok=True)
                pd.DataFrame(rows).to_csv(path, index=False)
    return pd.DataFrame(rows)


def over_the_seeds(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Each variant's figure in each case, over the mean of the unchanged code's four seeds."""
    wide = table.pivot(index="variant", columns="case", values=column)
    return (wide / wide[wide.index.str.startswith("seed")].mean()).round(2)


if __name__ == "__main__":
    if sys.argv[1:] == ["search"]:
        table = filled("search", search_row, list(DESIGNS), list(SEARCH))
        codes = table.pivot(index="variant", columns="case", values="fingerprint")
        summary = over_the_seeds(table, "fer")
        summary["time"] = over_the_seeds(table, "seconds").mean(axis=1).round(2)
        summary["other codes"] = (codes != codes.loc["seed 0"]).sum(axis=1)
        print(summary.to_string())
    elif sys.argv[1:] == ["estimator"]:
        print(over_the_seeds(filled("estimator", estimator_row, list(POINTS), list(ESTIMATOR)), "cost"))
    else:
        sys.exit(__doc__)
