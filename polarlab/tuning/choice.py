"""The choice of a code for a list size (the paper's section IV-B): coarse, then fine along the front."""

import math
from collections.abc import Iterable

import numpy as np

from polarlab.codes.code import Code
from polarlab.search.methods import Solver
from polarlab.search.problem import InfeasibleThreshold
from polarlab.tuning.race import Race
from polarlab.tuning.target import Target

_PATTERNS_SEARCHED = 2


def choose(
    solvers: list[Solver], race: Race, keep_ebn0: bool, target: Target | None = None, errors: int = 400
) -> Code:
    """The code with the lowest simulated FER on the fronts of the solvers, one for each pattern."""
    by_pattern = {solver.problem.pattern: solver for solver in solvers}

    def code_at(threshold: float, solver: Solver) -> Code:
        try:
            return solver.solve(round(threshold, 1), executor=race.pool).code
        except InfeasibleThreshold as refusal:
            return solver.solve(refusal.smallest, executor=race.pool).code

    def codes_like(code: Code, thresholds: Iterable[float]) -> list[Code]:
        solver = by_pattern[code.provenance.get("pattern")]
        return [code_at(threshold, solver) for threshold in thresholds if threshold > 0 and race.in_time()]

    # The best T_D is near half of log2 L, and never far above log2 L.
    bits = math.log2(race.list_size)
    stride = max(round((bits + 1) / 8, 1), 0.3)
    pilots = [code_at(0.1 + bits / 2, solver) for solver in solvers if solver is solvers[0] or race.in_time()]
    if not keep_ebn0:
        race.move_near(pilots[0], target.counted_fer if target else None)
    if len(pilots) > _PATTERNS_SEARCHED:
        # A long code wants a lower T_D, and a pattern should not lose for a pilot that does not suit it.
        pilots += [code for pilot in pilots for code in codes_like(pilot, [0.1 + bits / 4])]
        ranked = race.run(pilots, errors // 2)
        pilots = [*{code.provenance["pattern"]: code for code in ranked[::-1]}.values()]
        pilots = sorted(pilots, key=ranked.index)[:_PATTERNS_SEARCHED]
    coarse = [code for pilot in pilots for code in codes_like(pilot, np.arange(0.2, bits + 1.5, stride))]
    leaders = race.run([*pilots, *coarse], errors // 8)[:3]
    if target and target.is_deep:  # A lower rate wants fewer light words, and so a higher T_D.
        higher = leaders[0].provenance["threshold"] + stride * np.array([0.5, 1, 2, 3])
        return target.best([leaders[0], *codes_like(leaders[0], higher)], runs=3)
    nearby = leaders[0].provenance["threshold"] + np.linspace(-stride, stride, 13)
    return race.run([*leaders, *codes_like(leaders[0], nearby)], errors)[0]
