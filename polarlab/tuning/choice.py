"""The choice of a code for a list size (the paper's section IV-B): coarse, then fine along the front."""

import math

import numpy as np

from polarlab.codes.code import Code
from polarlab.search.methods import Solver
from polarlab.search.problem import InfeasibleThreshold
from polarlab.tuning.race import Race


def choose(solver: Solver, race: Race, keep_ebn0: bool, errors: int = 400) -> Code:
    """The code on the solver's front with the lowest simulated FER."""

    def code_at(threshold: float) -> Code:
        try:
            return solver.solve(round(threshold, 1), executor=race.pool).code
        except InfeasibleThreshold as refusal:
            return solver.solve(refusal.smallest, executor=race.pool).code

    def codes_at(thresholds: list[float]) -> list[Code]:
        return [code_at(threshold) for threshold in thresholds if race.in_time()]

    # The best T_D is near half of log2 L, and never far above log2 L.
    bits = math.log2(race.list_size)
    stride = max(round((bits + 1) / 8, 1), 0.3)
    pilot = code_at(0.1 + bits / 2)
    if not keep_ebn0:
        race.move_into(pilot, 2e-4, 2e-2)
    leaders = race.run([pilot, *codes_at(list(np.arange(0.2, bits + 1.5, stride)))], errors // 8)[:3]
    centre = leaders[0].provenance["threshold"]
    nearby = [centre + offset for offset in np.linspace(-stride, stride, 13) if centre + offset > 0]
    return race.run([*leaders, *codes_at(nearby)], errors)[0]
