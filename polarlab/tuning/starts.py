"""The codes that a design starts from. They carry any CRC's bits as part of the message."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from polarlab.channel.patterns import pattern_name, row_weights
from polarlab.codes import families
from polarlab.codes.code import Code
from polarlab.codes.nested import Family
from polarlab.common.types import Stop
from polarlab.files.names import catalogue_codes
from polarlab.running.solver import Solver, solve_best
from polarlab.running.work import Runner, open_pool
from polarlab.search.plain_polar import towards_fewer_words
from polarlab.search.problem import DesignProblem, InfeasibleThreshold, problem_of
from polarlab.tuning.request import DesignSpace, Goal

_LIGHTEST = 0, 2, 4, 6, 9  # How many of its lightest rows the plain recipe freezes.
_THRESHOLDS = 5  # Values of T_D for the paper's designs. They are few, because the rounds do the rest.
_GENETIC_THRESHOLDS = 24  # A genetic method has no other starts and no rounds, so its front has to be fine.
_LONGEST_FRONT = 512  # D_apx foretells a longer code's list losses poorly.
_LONGEST_5G_ORDER = 1024
_SHORTEST_FAMILY_LIST = 4  # The shipped families are for L = 8, and may trail 5G under a much shorter list.
_PLAIN_SWAPS = 1, 2, 4, 8, 16, 32  # From the reliability-based set, for a plain polar code's starts.


def recipe_code(problem: DesignProblem, lightest: int) -> Code:
    """Of the K + t most reliable bits, freeze the t whose sent rows are lightest, largest index first."""
    usable = problem.ranking[problem.usable[problem.ranking]]
    reliable = usable[-problem.info_bits - lightest :]
    by_weight = reliable[np.lexsort((-reliable, row_weights(problem.copies)[reliable]))]
    return problem.code_of(problem.mask_of(by_weight[-problem.info_bits :])).renamed("the plain recipe")


def recipe(problem: DesignProblem, ebn0_db: float) -> Iterator[Code]:
    """Ten codes of the plain recipe, half a dB under and over the operating point."""
    for level in ebn0_db - 0.5, ebn0_db + 0.5:
        there = problem.replace(reliability_ebn0_db=level + problem.check_loss_db)
        yield from (recipe_code(there, lightest).candidates for lightest in _LIGHTEST)


def textbook_codes(problem: DesignProblem, ebn0_db: float) -> Iterator[Code]:
    """More starts for a given precoder, whose search cannot mend a set by tuning its expressions.

    They are the sets by 5G's order, and by reliability among the rows of each least weight (RM-polar).
    """
    if problem.mother_length <= _LONGEST_5G_ORDER:
        yield problem.code_of(problem.replace(order="5g").reliable_mask).renamed("5G's order")
    there = problem.replace(reliability_ebn0_db=ebn0_db + problem.check_loss_db)
    usable = there.ranking[there.usable[there.ranking]]
    weights = row_weights(problem.copies)
    least_weight = weights[there.reliable_mask].min()
    while len(heavy := usable[weights[usable] >= least_weight]) >= problem.info_bits:
        yield problem.code_of(problem.mask_of(heavy[-problem.info_bits :])).renamed("RM-polar")
        least_weight *= 2
    if problem.precoder.is_plain:
        sets = itertools.islice(towards_fewer_words(there, there.reliable_mask), max(_PLAIN_SWAPS))
        for swaps, mask in enumerate(sets, 1):
            if swaps in _PLAIN_SWAPS:
                yield problem.code_of(mask).renamed("fewer lightest codewords")


def family_codes(family: Family | None, length: int, info_bits: int) -> list[Code]:
    """The family's code with so many information bits, if it has one.

    It loses the channel interleaver, which does nothing over AWGN, so that a length of 2^n needs no framing.
    """
    if family is None:
        return []
    try:
        code = family.replace(detection=()).code(length, info_bits)
    except ValueError:
        return []
    return [code.mother.framed(np.sort(code.sent)).renamed(code.name)]


def front(solver: Solver, list_size: int, count: int, runner: Runner) -> list[Code]:
    """The paper's designs for that many values of T_D: their Pareto front. The best is near log2 L / 2."""
    thresholds = np.unique(np.linspace(0.3, math.log2(list_size) + 1.5, count).round(1))
    jobs = [(threshold, runner.task_stop) for threshold in thresholds.tolist()]
    return [code.candidates for code in runner.map(_front_code, solver, jobs)]


def _front_code(solver: Solver, threshold: float, stop: Stop | None) -> Code:
    with open_pool(workers=1) as pool:
        try:
            return solve_best([solver], threshold, pool, stop).code
        except InfeasibleThreshold as refusal:
            return solve_best([solver], refusal.smallest, pool, stop).code


class Starts:
    """The starts of a design. Making them checks the space's settings, and raises ValueError if need be."""

    def __init__(self, space: DesignSpace, goal: Goal) -> None:
        self.space = space
        self._goal = goal
        self._solvers = space.solvers()
        self._problem = self._solvers[0].problem
        self._from_catalogue: list[Code] = []
        self._from_family: list[Code] = []
        self._from_baseline: list[Code] = []
        if space.pattern is None and not space.is_genetic:  # Otherwise the user wants a certain kind of code.
            length = self._problem.length
            info_bits = self._problem.info_bits
            self._from_catalogue = catalogue_codes(length, info_bits, goal.list_size)
            self._from_family = family_codes(space.family, length, info_bits)
            baseline = goal.baseline.code_for(length, info_bits)
            # A baseline may have frozen bits of 0, which would make a detecting design too confident.
            if baseline and baseline.dimension == info_bits and not goal.detect:
                self._from_baseline = [baseline.unchecked] if goal.allows(baseline.unchecked) else []
            if space.precoder:  # Of the ready-made codes, only the sets are of use.
                self._from_catalogue = [space.precoder.applied_to(code) for code in self._from_catalogue]
                self._from_family = [space.precoder.applied_to(code) for code in self._from_family]

    def first(self, stop: Stop) -> Code:
        """The answer if there is no time for a race. It has the CRC, if one is asked for."""
        if self.space.is_genetic:
            return _front_code(self._solvers[0], threshold=1, stop=stop)  # A T_D that any list can bear.
        if not self.space.crc and not self.space.precoder:
            if self._from_catalogue:
                return self._from_catalogue[0]
            if self._from_family and self._goal.list_size >= _SHORTEST_FAMILY_LIST:
                return self._from_family[0]
            if self._from_baseline and self._goal.baseline.is_near_the_best:
                return self._from_baseline[0]
        return recipe_code(self._problem, lightest=4)  # The middle one of the recipe's.

    def gather(self, ebn0_db: float, runner: Runner) -> list[Code]:
        """All starts, for a race at that Eb/N0."""
        list_size = self._goal.list_size
        if self.space.is_genetic:
            return front(self._solvers[0], list_size, _GENETIC_THRESHOLDS, runner)
        codes = [*self._from_catalogue, *self._from_family, *self._from_baseline]
        for solver in self._solvers:
            codes += recipe(solver.problem, ebn0_db)
            if self._problem.length <= _LONGEST_FRONT:
                codes += front(solver, list_size, _THRESHOLDS, runner)
            elif self.space.reliability_ebn0_db is not None:  # The front would have used the user's order.
                codes += [recipe_code(solver.problem, lightest).candidates for lightest in _LIGHTEST]
        return codes + self._for_the_precoder(ebn0_db)

    def of_each_pattern(self) -> list[Code]:
        """A code of each likely pattern. Another channel may rank the patterns otherwise than AWGN does."""
        solvers = self.space.solvers(most_patterns=None)
        return [recipe_code(solver.problem, lightest=0).candidates for solver in solvers]

    def _for_the_precoder(self, ebn0_db: float) -> list[Code]:
        """The codes that a user of that precoder would try first."""
        precoder = self.space.precoder
        if precoder is None:
            return []
        codes = [code for solver in self._solvers for code in textbook_codes(solver.problem, ebn0_db)]
        if self.space.pattern is None:
            size = self._problem.length, self._problem.info_bits
            codes += [precoder.applied_to(family(*size)) for family in (families.polar, families.rm)]
        return [code.candidates for code in codes]

    def settings_of(self, code: Code) -> dict[str, object]:
        """For the provenance: the settings of the problem with the code's pattern, and its least T_D."""
        alike = [solver for solver in self._solvers if np.array_equal(solver.problem.copies, code.copies)]
        if alike:
            problem = alike[0].problem
            settings = dict(alike[0].provenance)
        else:
            problem = problem_of(code)
            settings = {**self._solvers[0].provenance, "pattern": pattern_name(code.length, code.copies)}
        peak = problem.profiles(code.info_mask).peaks()["d_apx"]
        return settings | {"threshold": math.ceil(100 * peak) / 100}
