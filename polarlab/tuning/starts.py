"""The codes that a design starts from. They carry any CRC's bits as part of the message."""

import math
from collections.abc import Iterator

import numpy as np

from polarlab.channel.patterns import pattern_name, row_weights
from polarlab.codes.code import Code
from polarlab.codes.nr import standard_code
from polarlab.common.types import Stop
from polarlab.files.names import catalogue_codes
from polarlab.running.solver import Solver, solve_best
from polarlab.running.work import open_pool
from polarlab.search.problem import DesignProblem, InfeasibleThreshold, problem_of
from polarlab.tuning.race import Race

_LIGHTEST = 0, 2, 4, 6, 9  # How many of its lightest rows the recipe freezes.
_THRESHOLDS, _GENETIC_THRESHOLDS = 5, 24
_LONGEST_FRONT = 512  # D_apx foretells a longer code's list losses poorly.


def recipe_code(problem: DesignProblem, lightest: int) -> Code:
    """Of the K + t most reliable bits, freeze the t whose sent rows are lightest, largest index first."""
    reliable = problem.ranking[problem.usable[problem.ranking]][-problem.info_bits - lightest :]
    by_weight = reliable[np.lexsort((-reliable, row_weights(problem.copies)[reliable]))]
    return problem.code_of(problem.mask_of(by_weight[-problem.info_bits :])).renamed("the plain recipe")


def recipe(problem: DesignProblem, ebn0_db: float) -> Iterator[Code]:
    """Ten codes of the plain recipe, half a dB under and over the operating point."""
    for level in ebn0_db - 0.5, ebn0_db + 0.5:
        there = problem.replace(reliability_ebn0_db=level + problem.check_loss_db)
        yield from (recipe_code(there, lightest).candidates for lightest in _LIGHTEST)


def front(solver: Solver, race: Race, count: int) -> list[Code]:
    """The paper's designs for some values of T_D. The best is near half of log2 L."""
    thresholds = np.unique(np.linspace(0.3, math.log2(race.list_size) + 1.5, count).round(1))
    jobs = [(threshold, race.stop) for threshold in thresholds.tolist()]
    return [code.candidates for code in race.map(_front_code, solver, jobs)]


def _front_code(solver: Solver, threshold: float, stop: Stop | None) -> Code:
    with open_pool(workers=1) as pool:
        try:
            return solve_best([solver], threshold, pool, stop).code
        except InfeasibleThreshold as refusal:
            return solve_best([solver], refusal.smallest, pool, stop).code


class Starts:
    """The starts of a design, from a solver for each pattern. A genetic method has only its own front.

    A design that will `detect` errors does not start from 5G's code, whose frozen bits of 0 would make its
    confidence too sure. `own_order` says that the user has set the Eb/N0 of the reliability order.
    """

    def __init__(
        self,
        solvers: list[Solver],
        list_size: int,
        any_pattern: bool,
        detect: bool = False,
        own_order: bool = False,
    ) -> None:
        self._own_order = own_order
        self._solvers, self._problem = solvers, solvers[0].problem
        self._genetic = solvers[0].method != "trellis"
        self._ready_made: list[Code] = []  # The catalogue's codes, and 5G's with its CRC as frozen bits.
        self.any_code_fits = any_pattern and not self._genetic
        if self.any_code_fits:
            size = self._problem.length, self._problem.info_bits
            self._ready_made = catalogue_codes(*size, list_size)
            if not detect and (standard := standard_code(*size)):
                self._ready_made.append(standard.unchecked)

    def first(self, stop: Stop) -> Code:
        """The answer if there is no time for a race. It has the CRC, if one is asked for."""
        if self._genetic:
            return _front_code(self._solvers[0], 1, stop)
        if self._ready_made and not self._problem.crc:
            return self._ready_made[0]
        return recipe_code(self._problem, _LIGHTEST[2])

    def gather(self, race: Race) -> list[Code]:
        if self._genetic:
            return front(self._solvers[0], race, _GENETIC_THRESHOLDS)
        codes = list(self._ready_made)
        for solver in self._solvers:
            codes += recipe(solver.problem, race.ebn0_db)
            if self._problem.length <= _LONGEST_FRONT:
                codes += front(solver, race, _THRESHOLDS)
            elif self._own_order:  # The front would have used it.
                codes += [recipe_code(solver.problem, lightest).candidates for lightest in _LIGHTEST]
        return codes

    def settings_of(self, code: Code) -> dict[str, object]:
        """The settings of the problem with the code's pattern, and the least T_D that the code meets."""
        alike = [solver for solver in self._solvers if np.array_equal(solver.problem.copies, code.copies)]
        settings = dict((alike or self._solvers)[0].provenance)
        problem = alike[0].problem if alike else problem_of(code)
        if not alike:
            settings["pattern"] = pattern_name(code.length, code.copies)
        peak = problem.profiles(code.info_mask).peaks()["d_apx"]
        return settings | {"threshold": math.ceil(100 * peak) / 100}
