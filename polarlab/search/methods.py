"""Every design method behind one call, and Pareto fronts over T_D."""

import time
from collections.abc import Iterable

import numpy as np

from polarlab.common.checks import check_choice, check_integer, check_number, check_seed, parse_numbers
from polarlab.common.progress import progress_bar
from polarlab.common.types import Table
from polarlab.search.genetic import GENETIC_METHODS, GeneticSearch
from polarlab.search.problem import Design, DesignProblem, InfeasibleThreshold
from polarlab.search.structure import Pair, Structure
from polarlab.search.trellis import TrellisSearch
from polarlab.simulation.cluster import Client
from polarlab.simulation.pool import Pool
from polarlab.simulation.work import Work

METHODS = ("trellis", *GENETIC_METHODS)
_COST_OF_LENGTH = (
    1.25  # A mother code twice as long doubles the decoding, so its TSB has to be this much lower.
)


class Solver:
    """A method, set up for a problem, that can be run under any threshold (T_D).

    The genetic methods run `restarts` (rho) times and stop after `patience` (theta) generations without
    progress; `s`, `b` and `x` are the paper's S, B and X. The trellis is deterministic and runs once.

    >>> result = Solver(DesignProblem(128, 64), "genalg-tb").solve(threshold=2)
    >>> result.d_apx <= 2, f"{result.tsb:.1e}"
    (True, '1.6e-04')
    """

    def __init__(
        self,
        problem: DesignProblem,
        method: str = "trellis",
        *,
        seed: int = 0,
        restarts: int = 5,
        patience: int | None = None,
        s: int | None = None,
        b: Pair | None = None,
        x: Pair | None = None,
    ) -> None:
        self.problem, self.method, self.seed = (
            problem,
            check_choice("method", method, METHODS),
            check_seed(seed),
        )
        self.restarts = check_integer("restarts", restarts, 1)
        self.provenance = {"method": method, **problem.settings}
        self._search: TrellisSearch | GeneticSearch
        if method == "trellis":
            self._search, self.restarts = TrellisSearch(problem), 1
        else:
            structure = Structure(problem, s, b, x)
            patience = None if patience is None else check_integer("patience", patience, 1)
            self._search = search = GeneticSearch(structure, method, patience)
            self.provenance |= {"seed": self.seed, "restarts": self.restarts, "patience": search.patience}
            self.provenance |= {"s": structure.s, "b": structure.b, "x": structure.x}

    def run(self, threshold: float, restart: int = 0) -> Design:
        """One run. The code has the paper's precoder, omega."""
        start, problem = time.perf_counter(), self.problem
        threshold = min(
            check_number("threshold", threshold, 0), float(problem.mother_length)
        )  # D never reaches N.
        mask, iterations = self._search.run(threshold, self.seed, restart)
        facts = problem.assess(mask)
        code = problem.code_of(mask).renamed(
            f"design ({problem.length},{problem.dimension}) T_D={threshold:g}",
            threshold=threshold,
            **self.provenance,
        )
        d_apx = min(facts["d_apx"], threshold)  # The profile is summed in another order than the search's.
        return Design(
            code, d_apx, facts["union_bound"], facts["tsb"], iterations, time.perf_counter() - start
        )

    def solve(
        self,
        threshold: float,
        *,
        workers: int | None = None,
        executor: Client | Pool | None = None,
        scheduler: str | None = None,
    ) -> Design:
        """The run of lowest TSB. `workers`, `executor` or `scheduler` say where the restarts run."""
        with Work(workers, executor, scheduler).open_pool() as pool:
            if self.restarts == 1:
                return self.run(threshold)
            runs = pool.map(Solver.run, self, ((threshold, restart) for restart in range(self.restarts)))
            return min(runs, key=lambda run: run.tsb)

    def front(
        self,
        thresholds: str | Iterable[float],
        progress: bool | None = None,
        *,
        workers: int | None = None,
        executor: Client | None = None,
        scheduler: str | None = None,
    ) -> Table:
        """Every run under each threshold that is feasible, with the non-dominated ones marked `pareto`."""
        import pandas as pd

        values = parse_numbers("thresholds", thresholds) if isinstance(thresholds, str) else thresholds
        jobs = [
            (check_number("threshold", value, 0), run) for value in values for run in range(self.restarts)
        ]
        if not jobs:
            raise ValueError("thresholds is empty; give at least one")
        rows = []
        with (
            Work(workers, executor, scheduler).open_pool() as pool,
            progress_bar(progress, total=len(jobs), desc=self.method) as bar,
        ):
            for (threshold, run), result in zip(jobs, pool.map(_attempt, self, jobs), strict=True):
                bar.update()
                if isinstance(result, Design):
                    rows.append({"method": self.method, "threshold": threshold, "run": run, **vars(result)})
        if not rows and isinstance(result, InfeasibleThreshold):
            raise result
        return mark_pareto(pd.DataFrame(rows))


def _attempt(solver: Solver, threshold: float, restart: int) -> Design | InfeasibleThreshold:
    try:
        return solver.run(threshold, restart)
    except InfeasibleThreshold as refusal:
        return refusal


def mark_pareto(runs: Table) -> Table:
    """Add the column `pareto`: no other run is as good in both `d_apx` and `tsb` and better in one."""
    points = runs[["d_apx", "tsb"]].drop_duplicates().sort_values(["d_apx", "tsb"])
    best = points[points.tsb < points.tsb.cummin().shift(fill_value=np.inf)]
    kept = set(zip(best.d_apx, best.tsb, strict=True))
    return runs.assign(pareto=[point in kept for point in zip(runs.d_apx, runs.tsb, strict=True)])


def front_codes(runs: Table) -> Table:
    """The non-dominated runs, one for each point, by rising D_apx."""
    return runs[runs.pareto].drop_duplicates(["d_apx", "tsb"]).sort_values("d_apx")


def fit_s(problem: DesignProblem, threshold: float, step: int = 40, seed: int = 0) -> int:
    """A fitting S for GenAlgTS: raise it from 0 by `step` for as long as the TSB falls."""
    spare, best = problem.length - problem.dimension, None
    for s in [*range(0, spare, check_integer("step", step, 1)), spare]:
        try:
            tsb = Solver(problem, "genalg-ts", seed=seed, s=s).solve(threshold).tsb
        except InfeasibleThreshold:
            if s == spare:
                raise
            continue
        if best and tsb >= best[0]:
            break
        best = tsb, s
    return best[1] if best else spare


def solve_best(solvers: list[Solver], threshold: float, pool: Pool) -> Design:
    """Of the solvers of several patterns, the design with the lowest TSB under the threshold."""
    found, refusals = [], []
    for solver in solvers:
        try:
            found.append(solver.solve(threshold, executor=pool))
        except InfeasibleThreshold as refusal:
            refusals.append(refusal)
    if not found:
        raise min(refusals, key=lambda refusal: refusal.smallest)
    shortest = min(design.code.mother_length for design in found)
    return min(
        found, key=lambda design: design.tsb * _COST_OF_LENGTH ** (design.code.mother_length > shortest)
    )
