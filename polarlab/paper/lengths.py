"""Designs beside the standard's code and the limits, over a range of lengths."""

from collections.abc import Iterable
from functools import partial

from polarlab.bounds.limits import ebn0_limit, meta_converse, rcu
from polarlab.codes.code import Code
from polarlab.codes.nr import nr
from polarlab.common.types import Table
from polarlab.running.clock import Clock
from polarlab.running.solver import Solver
from polarlab.running.work import open_pool
from polarlab.search.problem import DesignProblem
from polarlab.simulation.comparison import required_ebn0
from polarlab.simulation.simulate import simulate
from polarlab.tuning.design import design, likely_problems
from polarlab.tuning.race import Race
from polarlab.tuning.starts import front


def needed(code: Code, list_size: int, fer: float, errors: int = 200, seed: int = 0) -> list[float]:
    """The Eb/N0 at which a code reaches an FER that can be counted, and its 95% interval."""
    first = round(ebn0_limit(code.length, code.dimension, fer), 1)
    levels = [first + step / 5 for step in range(40)]
    table = simulate(code, levels, list_size, errors=errors, target_fer=fer, seed=seed, progress=False)
    return required_ebn0(table, fer).iloc[0, -3:].tolist()


def chosen_on_front(length: int, dimension: int, crc: int, race: Race) -> Code:
    """The paper's design, at the T_D and the pattern that are best for the race's list size."""
    problems = likely_problems(partial(DesignProblem, length, dimension, crc=crc), None)
    codes = [code for problem in problems for code in front(Solver(problem), race, 16)]
    race.start_near(codes[5])
    facts = race.run(codes, 400)[0].provenance
    return design(length, dimension, facts["threshold"], pattern=facts.get("pattern"), crc=crc)


def over_lengths(
    lengths: Iterable[int], rate: float, list_size: int, fer: float, seconds: float = 0
) -> Table:
    """A row for each length and curve. The races take a fixed effort, so `seconds` plays no part."""
    import pandas as pd

    rows = []
    for length in lengths:
        size = length, round(rate * length)
        codes = {"5G uplink": nr(*size)}
        for label, crc in ("design", 0), ("design with crc=8", 8):
            with open_pool() as pool:
                codes[label] = chosen_on_front(*size, crc, Race(list_size, 0, pool, Clock(), fer))
        for label, code in codes.items():
            facts = [code.provenance.get(name) for name in ("pattern", "threshold")]
            rows.append([label, *size, *needed(code, list_size, fer), *facts])
        for label, bound in ("RCU bound", rcu), ("meta-converse", meta_converse):
            rows.append([label, *size, ebn0_limit(*size, fer, bound)])
    levels = ["ebn0_db", "ebn0_low", "ebn0_high"]
    return pd.DataFrame(rows, columns=["curve", "length", "dimension", *levels, "pattern", "threshold"])
