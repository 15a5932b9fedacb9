"""The two front doors: design a code, and refine one."""

import itertools
import warnings
from functools import partial

import numpy as np

from polarlab.codes.code import Code, check_code
from polarlab.common.checks import check_integer, check_number
from polarlab.search.methods import Solver
from polarlab.search.problem import DesignProblem, problem_of
from polarlab.simulation.cluster import Client
from polarlab.simulation.work import Work
from polarlab.tuning.choice import choose
from polarlab.tuning.race import Race, open_race
from polarlab.tuning.refinement import Refinement

TIME_BUDGET = 110.0


def design(
    length: int,
    dimension: int,
    threshold: float | None = None,
    list_size: int | None = None,
    *,
    method: str = "trellis",
    ebn0_db: float | None = None,
    reliability_ebn0_db: float | None = None,
    entropy_ebn0_db: float | None = None,
    lambda_: int | None = None,
    order: str = "gaussian",
    refine: bool = False,
    time_budget: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Client | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Code:
    """A precoded polar code, for a `threshold` (T_D) on D_apx or for a `list_size` (L).

    For a list size, candidates along the front are simulated for at most `time_budget` seconds (110 by
    default), and `code.provenance["measured"]` gives the winner's FER from fresh seeds. With `refine`, the
    budget (twice as long by default) is shared with `refine`. See `DesignProblem` for the other settings.

    >>> design(128, 64, threshold=2.5)
    <Code 'design (128,64) T_D=2.5': length 128, dimension 64>
    """
    if (threshold is None) == (list_size is None):
        raise ValueError("give exactly one of threshold (--threshold T_D) and list_size (--list-size L)")
    if refine and list_size is None:
        raise ValueError("refine needs a list size: give list_size (--list-size) in place of threshold")
    problem = DesignProblem(length, dimension, ebn0_db, reliability_ebn0_db, entropy_ebn0_db, lambda_, order)
    solver = Solver(problem, method, seed=seed)
    if threshold is not None:
        return solver.solve(threshold, workers=workers, executor=executor, scheduler=scheduler).code
    budget = (
        TIME_BUDGET * (1 + refine) if time_budget is None else check_number("time_budget", time_budget, 0)
    )
    pilot = Code(length, np.flatnonzero(problem.reliable_mask))
    work = Work(workers, executor, scheduler, progress, budget / 3 if refine else budget)
    with open_race(pilot, check_integer("list_size", list_size, 1), problem.ebn0_db, seed, work) as race:
        code = choose(solver, race, keep_ebn0=ebn0_db is not None)
        code = code.renamed(
            f"design ({length},{dimension}) L={list_size}", seed=int(seed), cut_short=race.cut_short
        )
        if not refine:
            if race.cut_short:
                warnings.warn(
                    "the time budget ended the choice early; more time may find a better code", stacklevel=2
                )
            return code.renamed(code.name, measured=race.report(code))
    left = max(budget - race.clock.elapsed, 0)
    return _refine(
        code, race.list_size, left, ebn0_db=race.ebn0_db, seed=seed, workers=workers, progress=progress
    )


def refine(
    code: Code,
    list_size: int,
    time_budget: float = TIME_BUDGET,
    *,
    ebn0_db: float | None = None,
    rounds: int | None = None,
    errors: int = 400,
    seed: int = 0,
    workers: int | None = None,
    progress: bool | None = None,
) -> Code:
    """A code of the same size with a lower FER under list decoding, or the same code if none is found.

    Each round draws enough fresh noise for about `errors` errors, a quarter more each time, then moves bits
    and tunes expressions. It ends after `rounds` or `time_budget` seconds; a run that its rounds end is fixed
    by its seed, on one kind of processor.
    `provenance["measured"]` gives the FER from seeds that played no part.
    """
    problem, errors = problem_of(check_code(code), ebn0_db=ebn0_db), check_integer("errors", errors, 1)
    numbers = itertools.count() if rounds is None else range(check_integer("rounds", rounds))
    work = Work(workers, progress=progress, time_budget=time_budget)
    with open_race(code, list_size, problem.ebn0_db, seed, work) as race:
        if ebn0_db is None:
            race.move_into(code, 2e-4, 2e-2)
            problem = problem.replace(ebn0_db=race.ebn0_db)
        found, wanted, in_time = [code], errors, partial(race.in_time, 0.7)
        refinement = Refinement(problem, race, in_time)
        for number in numbers if 1 < code.dimension < code.length and code.length >= 8 else ():
            if not in_time() or (rounds is None and len(found) > 8 and len(set(found[-4:])) == 1):
                break
            race.bar.set_description(f"round {number + 1}", refresh=False)
            wanted = round(errors * 1.25 ** min(number, 12))
            found.append(refinement.improve(found[-1], wanted, race.seed + ((number + 1) << 44)))
        cut_short = not in_time()
        winner = _latest_that_holds(race, found, wanted // 4 + 1)
        facts = {
            "list_size": race.list_size,
            "ebn0_db": race.ebn0_db,
            "rounds": len(found) - 1,
            "errors": errors,
        }
        facts |= {"seed": int(seed), "cut_short": cut_short or race.cut_short}
        start = {"name": code.name, **code.provenance}
        name = f"refined ({code.length},{code.dimension}) L={race.list_size}"
        provenance = {"start": start, "refine": facts, "measured": race.report(winner)}
        return Code.from_precoder(winner.precoder_matrix(), name, provenance)


def _latest_that_holds(race: Race, found: list[Code], errors: int) -> Code:
    """Of the last three rounds' codes, the latest that ends a race ahead of the first code; or that one.

    A round tells close codes apart better than this race does, so the race does not rank them.
    """
    start, latest = found[0], found[-3:][::-1]
    alive = race.run([*latest, start], errors)
    ahead = alive[: alive.index(start)] if start in alive else alive
    return max(ahead, key=found.index, default=start)


_refine = refine  # Inside `design` the name is an argument.
