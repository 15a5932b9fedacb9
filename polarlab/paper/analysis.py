"""The paper's smaller experiments, as tables."""

from functools import cache

import numpy as np
import pandas as pd

from polarlab import Code, Solver, Structure, code_0, gain, polar, precode, spectrum
from polarlab.bounds.list_size import greedy_sets, optimal_sets, subchannel_entropies
from polarlab.common.files import write_atomically
from polarlab.common.types import Array, Table
from polarlab.paper.choosing import d_low_problem
from polarlab.paper.settings import FER_FIGURES, PAPER_ITERATIONS, TABLE_I, Size, target_fer
from polarlab.paper.study import Study, profile_mask
from polarlab.search.methods import front_codes
from polarlab.search.problem import DesignProblem, list_size_bounds, problem_of
from polarlab.simulation.insight import list_entropies, trace_list

_TRACED_SIZES = [1 << bits for bits in range(8, 17)]
_TRACED_FRAMES = 400  # More would narrow the intervals of D_m, at the cost of decoding up to L = 65,536.
_S_VALUES = 10, 20, 30, 40, 60, 80, 100, 120, 160, 200, 256


@cache
def _code_0_entropies(list_size: int) -> Array:
    return list_entropies(code_0(), 0.5, list_size, _TRACED_FRAMES, seed=0, groups=_TRACED_FRAMES)


def simulated_d(study: Study) -> Table:
    """D_m of Code-0 at 0.5 dB over 400 frames from seed 0, a column for each list size."""
    return study.kept(
        "list-entropy", lambda: pd.DataFrame({n: _code_0_entropies(n).mean(axis=0) for n in _TRACED_SIZES})
    )


def simulated_d_margins(study: Study) -> Table:
    """The half-widths of the 95% intervals of `simulated_d`."""

    def margins(list_size: int) -> Array:
        return 1.96 * _code_0_entropies(list_size).std(axis=0, ddof=1) / np.sqrt(_TRACED_FRAMES)

    return study.kept("list-entropy-margins", lambda: pd.DataFrame({n: margins(n) for n in _TRACED_SIZES}))


def d_low_twins() -> list[Code]:
    """The paper's (512,256) set with a D_low of 0.953, and the set of lowest TSB that stays within it."""
    reliable = precode(512, polar(512, 256, 2).info_set, name="most reliable at 2 dB")
    found = Solver(d_low_problem(512, 256)).run(list_size_bounds(reliable).d_low.max())
    return [reliable, precode(512, found.code.info_set, name="searched under D_low")]


def d_low_weakness(study: Study) -> Table:
    """The twins' peak bounds, and the peak over m of the sent path's mean log2 rank (0.5 dB, L = 256)."""

    def row(code: Code) -> dict[str, object]:
        trace = trace_list(code, 0.5, 256, 300)
        mean_log_ranks = np.log2(trace.ranks).mean(axis=0)
        simulated = {"simulated_d": trace.d_m.max(), "mean_log2_rank": mean_log_ranks.max()}
        return {"set": code.name, **list_size_bounds(code).peaks(), **simulated}

    return study.kept("d-low-weakness", lambda: pd.DataFrame(map(row, d_low_twins())))


def greedy_optimality(code: Code) -> dict[str, float]:
    """How often Algorithm 1 is as tight as Q* over the frozen bits, and what that costs at the peak."""
    problem = problem_of(code)
    mask = code.info_mask
    frozen = code.frozen_set
    greedy = subchannel_entropies(frozen, greedy_sets(mask)[frozen], problem.entropies)
    best = subchannel_entropies(frozen, optimal_sets(mask, problem.entropies)[frozen], problem.entropies)
    peaks = [problem.profiles(mask, exact_q).peaks()["d_tight"] for exact_q in (False, True)]
    optimal_share = float(np.mean(greedy <= best + 1e-12))
    return {"optimal_share": optimal_share, "d_tight": peaks[0], "d_tight_with_q_star": peaks[1]}


def table_i(study: Study) -> Table:
    """Table I beside the paper's ensemble column. Codes (a) and (b) take the seeds 1 and 2."""
    rows = []
    for dimension, printed in TABLE_I.items():
        codes = [precode(128, polar(128, dimension, 4).info_set, "random", seed=seed) for seed in (1, 2)]
        mean = spectrum(codes[0], max(printed), ensemble=True).counts
        exact = [spectrum(code, max(printed)).counts for code in codes]
        for t, theirs in printed.items():
            rows.append([dimension, t, theirs, round(mean[t], 2), *(counts.get(t, 0) for counts in exact)])
    table = pd.DataFrame(rows, columns=["K", "weight", "paper", "ensemble", "code_a", "code_b"])
    text = (
        "# Table I\n\nWords of randomly precoded codes of length 128, on the most reliable sets at 4 dB.\n"
        "`paper` is the ensemble's mean as the paper prints it. Codes (a) and (b) have the seeds 1 and 2,\n"
        "and their counts are exact.\n\n"
    )
    write_atomically(study.folder / "table1.md", (text + markdown(table)).encode())
    return table


def markdown(table: Table) -> str:
    rows = [list(table), ["---"] * table.shape[1], *table.astype(object).to_numpy().tolist()]
    return "".join("| " + " | ".join(map(str, row)) + " |\n" for row in rows)


def structured(study: Study, size: Size, method: str) -> Table:
    """A front's runs with the S_min and Delta of each set, and whether it satisfies the B-constraint."""
    rules = Structure(DesignProblem(*size))
    runs = study.front(size, method)
    masks = list(map(profile_mask, runs.profile))
    measures = {"s_min": rules.s_min, "delta": rules.delta, "satisfies_b": rules.satisfies_b}
    return runs.assign(**{name: list(map(measure, masks)) for name, measure in measures.items()})


def cost_of_s(study: Study) -> Table:
    """The TSB of each of 20 whole GenAlgTS runs, from seed 0, for each S, at (512,256) and T_D = 6."""

    def runs(s: int) -> Table:
        solver = Solver(DesignProblem(512, 256), "genalg-ts", s=s, restarts=20)
        return solver.front([6], scheduler=study.where["scheduler"]).assign(s=s)[["s", "run", "tsb"]]

    return study.kept("cost-of-s", lambda: pd.concat(map(runs, _S_VALUES)))


def iterations(study: Study) -> Table:
    """Each algorithm's mean iteration count beside the paper's, and its best TSB over the trellis's."""
    rows = []
    for size, printed in PAPER_ITERATIONS.items():
        trellis = study.front(size, "trellis").set_index("threshold").tsb
        for method, count in printed.items():
            runs = study.front(size, method)
            excess = (runs.groupby("threshold").tsb.min() / trellis).median()
            mean = round(runs.iterations.mean())
            rows.append([size, method, mean, count, round(excess, 3), len(front_codes(runs))])
    columns = ["size", "method", "iterations", "paper", "median TSB over trellis", "points"]
    return pd.DataFrame(rows, columns=columns)


def gains(study: Study, figure: int) -> Table:
    """For each panel of a figure, the proposed code's gain in dB with its 95% interval.

    It is given over 5G and over the best rival where the curves end, and over the best rival at 1e-3.
    """
    plan = FER_FIGURES[figure]
    rows = []
    for size, panel in study.curves(figure).groupby("list_size"):
        depth = target_fer(plan.size[0], size)
        peak = round(study.choice(plan.size, size).d_apx, 2)
        row = {"(N, K)": plan.size, "L": size, "D_apx": peak, "FER": f"{depth:.0e}"}
        row["over 5G"] = _lead(panel[panel.code.str.match("proposed|5G")], depth)[0]
        row["over the best rival"], row["which is"] = _lead(panel, depth)
        row["at 1e-3"], row["over"] = _lead(panel, 1e-3)
        rows.append(row)
    return pd.DataFrame(rows)


def _lead(panel: Table, fer: float) -> tuple[str, str]:
    """The first curve's gain over the best of the others, and that one's family."""
    rivals = gain(panel, fer, over=panel.code.iloc[0])
    best = rivals.loc[rivals.gain_db.idxmax()]
    family = best.code.split(" (")[0].split(" for ")[0]
    return f"{-best.gain_db:+z.2f} ± {best.gain_high - best.gain_db:.2f}", family
