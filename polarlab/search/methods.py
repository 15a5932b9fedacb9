"""Every design method behind one call, and Pareto fronts over T_D."""

import time

import numpy as np

from polarlab.common.checks import check_choice, check_integer, check_number, check_seed
from polarlab.common.types import Array, Stop, Table
from polarlab.search.genetic import GENETIC_METHODS, GeneticSearch
from polarlab.search.problem import Design, DesignProblem
from polarlab.search.structure import Pair, Structure
from polarlab.search.trellis import TrellisSearch

METHODS = ("trellis", *GENETIC_METHODS)
_ROUNDING = 1e-6  # Of D_apx: the trellis adds up to 4096 differences of entropies that it rounds to 2^-32.


class Method:
    """The trellis or a genetic algorithm, set up for a problem. `Solver` explains the arguments."""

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
        self.problem = problem
        self.method = check_choice("method", method, METHODS)
        self.seed = check_seed(seed)
        self.restarts = check_integer("restarts", restarts, 1)
        self.provenance = {"method": method, **problem.settings}
        self._search: TrellisSearch | GeneticSearch
        if method == "trellis":
            self._search = TrellisSearch(problem)
            self.restarts = 1
        else:
            structure = Structure(problem, s, b, x)
            patience = None if patience is None else check_integer("patience", patience, 1)
            search = GeneticSearch(structure, method, patience)
            self._search = search
            self.provenance |= {"seed": self.seed, "restarts": self.restarts, "patience": search.patience}
            self.provenance |= {"s": structure.s, "b": structure.b, "x": structure.x}

    def run(self, threshold: float, restart: int = 0) -> Design:
        """Run the method once, on the caller's thread.

        Parameters
        ----------
        threshold : float
            The paper's T_D: the limit on the peak of D_apx, in bits.
        restart : int, default 0
            The number of the run. Each run of a genetic method has its own random numbers.

        Returns
        -------
        Design
            The code that was found, whose precoder is omega, and its bounds.

        Raises
        ------
        InfeasibleThreshold
            If the method has no information set within the threshold.
        """
        return self._run(threshold, restart, None)

    def _run(self, threshold: float, restart: int, stop: Stop | None) -> Design:
        start = time.perf_counter()
        threshold = self._checked(threshold)
        mask, iterations = self._search.run(threshold, self.seed, restart, stop)
        return self._design(mask, threshold, iterations, time.perf_counter() - start)

    def _checked(self, threshold: float) -> float:
        never_reached = float(self.problem.mother_length)
        return min(check_number("threshold", threshold, 0), never_reached)

    def _design(self, mask: Array, threshold: float, iterations: int, search_seconds: float) -> Design:
        """The set that a search found, as a code with its bounds."""
        start = time.perf_counter()
        problem = self.problem
        facts = problem.assess(mask)
        d_apx = facts["d_apx"]
        assert d_apx <= threshold + _ROUNDING, f"{self.method} gave D_apx = {d_apx}, over T_D = {threshold}"
        name = f"design ({problem.length},{problem.dimension}) T_D={threshold:g}"
        code = problem.code_of(mask).renamed(name, threshold=threshold, **self.provenance)
        seconds = search_seconds + time.perf_counter() - start
        return Design(code, d_apx, facts["union_bound"], facts["tsb"], iterations, seconds)


def mark_pareto(runs: Table) -> Table:
    """Add the column `pareto`: no other run is as good in both `d_apx` and `tsb` and better in one."""
    points = runs[["d_apx", "tsb"]].drop_duplicates().sort_values(["d_apx", "tsb"])
    lowest_tsb_before = points.tsb.cummin().shift(fill_value=np.inf)
    best = points[points.tsb < lowest_tsb_before]
    kept = set(zip(best.d_apx, best.tsb, strict=True))
    return runs.assign(pareto=[point in kept for point in zip(runs.d_apx, runs.tsb, strict=True)])


def front_codes(runs: Table) -> Table:
    """The non-dominated runs, one for each point, by rising D_apx."""
    return runs[runs.pareto].drop_duplicates(["d_apx", "tsb"]).sort_values("d_apx")
