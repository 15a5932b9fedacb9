"""`Solver`: the runs of a design method, spread over workers."""

from collections.abc import Iterable

from polarlab.common.checks import check_integer, check_number, parse_numbers
from polarlab.common.progress import progress_bar
from polarlab.common.types import Table
from polarlab.running.cluster import Client
from polarlab.running.pool import Pool
from polarlab.running.work import open_pool
from polarlab.search.methods import Method, mark_pareto
from polarlab.search.problem import Design, DesignProblem, InfeasibleThreshold

# A mother code twice as long doubles the decoding, so its TSB has to be this much lower.
_COST_OF_LENGTH = 1.25


class Solver(Method):
    """A method, set up for a problem, that can be run under any threshold (T_D).

    The genetic methods run `restarts` (rho) times and stop after `patience` (theta) generations without
    progress; `s`, `b` and `x` are the paper's S, B and X. The trellis is deterministic and runs once.

    >>> result = Solver(DesignProblem(128, 64), "genalg-tb").solve(threshold=2)
    >>> result.d_apx <= 2, f"{result.tsb:.1e}"
    (True, '1.6e-04')
    """

    def solve(
        self,
        threshold: float,
        *,
        workers: int | None = None,
        executor: Client | Pool | None = None,
        scheduler: str | None = None,
    ) -> Design:
        """The `Design` of lowest TSB among the restarts."""
        with open_pool(workers, executor, scheduler) as pool:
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
        """A table of every run under each feasible one of `thresholds`; `pareto` marks the non-dominated."""
        import pandas as pd

        values = parse_numbers("thresholds", thresholds) if isinstance(thresholds, str) else thresholds
        checked = [check_number("threshold", value, 0) for value in values]
        jobs = [(threshold, run) for threshold in checked for run in range(self.restarts)]
        if not jobs:
            raise ValueError("thresholds is empty; give at least one")
        bar = progress_bar(progress, total=len(jobs), desc=self.method)
        with bar, open_pool(workers, executor, scheduler) as pool:
            results = pool.map(_attempt, self, jobs, on_result=bar.update)
        rows = [
            {"method": self.method, "threshold": threshold, "run": run, **vars(result)}
            for (threshold, run), result in zip(jobs, results, strict=True)
            if isinstance(result, Design)
        ]
        if not rows and isinstance(refusal := results[-1], InfeasibleThreshold):
            raise refusal
        return mark_pareto(pd.DataFrame(rows))


def _attempt(solver: Solver, threshold: float, restart: int) -> Design | InfeasibleThreshold:
    try:
        return solver.run(threshold, restart)
    except InfeasibleThreshold as refusal:
        return refusal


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
    costs = [each.tsb * (_COST_OF_LENGTH if each.code.mother_length > shortest else 1) for each in found]
    return found[costs.index(min(costs))]
