"""Designs beside the standard's code and the limits, over a range of lengths."""

import math
from collections.abc import Iterable

from polarlab import Code, design, nr
from polarlab.bounds.limits import ebn0_limit, meta_converse, rcu
from polarlab.common.types import Table
from polarlab.decoding.decoders import SCL
from polarlab.running.work import Resources
from polarlab.simulation.ebn0_search import count_required_ebn0
from polarlab.simulation.measuring import check_curves
from polarlab.tuning.hard_frame_evaluator import hard_frame_evaluator
from polarlab.tuning.race import finalists
from polarlab.tuning.request import DesignSpace, Goal
from polarlab.tuning.starts import front


def needed(code: Code, list_size: int, fer: float, errors: int = 200, seed: int = 0) -> list[float]:
    """The Eb/N0 at which a code reaches an FER that can be counted, and its 95% interval."""
    [curve] = check_curves(code, list_size, SCL, seed)
    first = round(ebn0_limit(code.length, code.dimension, fer), 1)
    levels = [first + step / 5 for step in range(40)]
    found, _ = count_required_ebn0(curve, fer, levels, errors, Resources(progress=False))
    return list(found) if found else [math.nan] * 3


def chosen_on_front(space: DesignSpace, goal: Goal) -> Code:
    """The paper's design, at the T_D and the pattern that are best for the goal."""
    with Resources().open() as runner:
        codes = [code for solver in space.solvers() for code in front(solver, goal.list_size, 16, runner)]
        evaluator = hard_frame_evaluator(codes[5], goal, goal.new_seeds(), runner)
        facts = finalists(codes, evaluator, 400, runner)[0].provenance
    size = space.length, space.dimension
    return design(*size, facts["threshold"], pattern=facts.get("pattern"), crc=space.crc)


def over_lengths(
    lengths: Iterable[int], rate: float, list_size: int, fer: float, seconds: float = 0
) -> Table:
    """A row for each length and curve. The races take a fixed effort, so `seconds` plays no part."""
    import pandas as pd

    goal = Goal(list_size, target_fer=fer)
    rows = []
    for length in lengths:
        size = length, round(rate * length)
        codes = {"5G uplink": nr(*size)}
        for label, crc in ("design", 0), ("design with crc=8", 8):
            codes[label] = chosen_on_front(DesignSpace(*size, crc=crc), goal)
        for label, code in codes.items():
            facts = [code.provenance.get(name) for name in ("pattern", "threshold")]
            rows.append([label, *size, *needed(code, list_size, fer), *facts])
        for label, bound in ("RCU bound", rcu), ("meta-converse", meta_converse):
            rows.append([label, *size, ebn0_limit(*size, fer, bound)])
    levels = ["ebn0_db", "ebn0_low", "ebn0_high"]
    return pd.DataFrame(rows, columns=["curve", "length", "dimension", *levels, "pattern", "threshold"])
