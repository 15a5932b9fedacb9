"""The checks that make the notebooks regression tests. Each raises `CheckFailed`, or says what held."""

import math
from functools import partial

import pandas as pd
from scipy.stats import binomtest

from polarlab import Code, DesignProblem, Solver, agreement, simulate
from polarlab.paper.settings import FER_FIGURES, Size
from polarlab.paper.study import Study, profile_mask, to_profile

SIGNIFICANCE = 1e-4  # Of one binomial test. The notebooks make about a hundred.
_FRESH_SEED = 2


class CheckFailed(AssertionError):
    """A number is not what it should be."""


def holds(claim: str, condition: object) -> None:
    if not condition:
        raise CheckFailed(f"it is not true that {claim}")
    print(f"ok: {claim}")


def close(name: str, value: float, expected: float, relative: float = 1e-4) -> None:
    holds(f"{name}, {value:.6g}, is {expected:.6g}", math.isclose(value, expected, rel_tol=relative))


def same_rate(name: str, errors: int, frames: int, other_errors: int, other_frames: int) -> None:
    p = agreement(errors, frames, other_errors, other_frames)
    claim = f"{name}: {errors}/{frames} agrees with {other_errors}/{other_frames} (p = {p:.2g})"
    holds(claim, p > SIGNIFICANCE)


def front(study: Study, size: Size, method: str, thresholds: tuple[float, ...] = (2, 4.5)) -> None:
    """Run a front's first run again at some thresholds, and recompute the bounds of the stored sets."""
    solver = Solver(DesignProblem(*size), method)
    runs = study.front(size, method)
    for threshold in thresholds:
        stored = runs[(runs.threshold == threshold) & (runs.run == 0)].iloc[0]
        facts = solver.problem.assess(profile_mask(stored.profile))
        bounds = "d_apx", "union_bound", "tsb"
        same = all(math.isclose(facts[name], stored[name], rel_tol=1e-5) for name in bounds)
        same &= to_profile(solver.run(threshold).code) == stored.profile
        holds(f"{method} at {size}, T_D = {threshold} gives the stored set and bounds", same)


def point(study: Study, code: Code, ebn0_db: float, list_size: int, errors: int = 20, seed: int = 0) -> None:
    """Repeat a stored point's first errors from its seed, and test its rate against a fresh seed."""
    name = f"{code.name}, L = {list_size}, {ebn0_db:g} dB"
    whole = study.stored(code, ebn0_db, list_size, seed)
    holds(f"{name} is in the store", len(whole))
    stored = study.simulate(code, ebn0_db, list_size, errors=errors, seed=seed, progress=False)
    count = partial(study.simulate, code, ebn0_db, list_size, errors=errors, progress=False, scheduler=None)
    again = count(seed=seed, store=None)
    fresh = count(seed=_FRESH_SEED, store=None)
    holds(f"{name} repeats its counts", again.equals(stored))
    same_rate(name, fresh.errors[0], fresh.frames[0], whole.errors[0], whole.frames[0])


def estimated(code: Code, row: pd.Series, errors: int = 40) -> None:
    """Test a stored estimate against a fresh count. It passes if some rate in its interval does."""
    table = simulate(code, row.ebn0_db, int(row.list_size), errors=errors, seed=_FRESH_SEED, progress=False)
    fresh = table.iloc[0]
    nearest_rate = min(max(fresh.fer, row.fer_low), row.fer_high)
    p = binomtest(fresh.errors, fresh.frames, nearest_rate).pvalue
    name = f"{code.name}, L = {row.list_size}, {row.ebn0_db:g} dB"
    claim = f"{name}: {fresh.errors}/{fresh.frames} agrees with the estimate {row.fer:.3g} (p = {p:.2g})"
    holds(claim, p > SIGNIFICANCE)


def curves(study: Study, figure: int) -> None:
    """For each list size up to 1024, check the first count and the first estimate of one of its curves."""
    for number, size in enumerate(size for size in FER_FIGURES[figure].list_sizes if size <= 1024):
        proposed, *rivals = study.contenders(figure, size)
        code = rivals[-number] if number else proposed
        curve = study.curve(figure, size, code, run=False)
        point(study, code, curve.ebn0_db[0], size, 60 if size <= 256 else 10)
        estimates = curve[curve.method == "estimate"]
        if size <= 128 and estimates.fer.max() > 1e-4:
            estimated(code, estimates.iloc[0])
