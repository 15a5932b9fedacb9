"""The two front doors: design a code, and refine one."""

import itertools
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from polarlab.channel.channels import Channel, check_awgn
from polarlab.channel.patterns import likely_patterns
from polarlab.codes.code import Code, check_code
from polarlab.common.checks import check_ebn0, check_integer, check_number, warn
from polarlab.common.types import Stop
from polarlab.search.methods import Solver, solve_best
from polarlab.search.problem import DesignProblem, problem_of
from polarlab.simulation.cluster import Client
from polarlab.simulation.work import Work
from polarlab.tuning.choice import choose
from polarlab.tuning.race import Race, open_race
from polarlab.tuning.refinement import Refinement
from polarlab.tuning.target import Target

TIME_BUDGET = 110.0
_PATTERNS_BY_BOUND = 3
_ROUNDS_SHARE = 0.7  # Of the time budget. The rest is for the last race and the report.
_GROWTH, _GROWING_ROUNDS = 1.25, 12  # Later rounds have finer differences to tell.


def design(
    length: int,
    dimension: int,
    threshold: float | None = None,
    list_size: int | None = None,
    *,
    target_fer: float | None = None,
    method: str = "trellis",
    ebn0_db: float | None = None,
    reliability_ebn0_db: float | None = None,
    entropy_ebn0_db: float | None = None,
    lambda_: int | None = None,
    order: str = "gaussian",
    pattern: str | None = None,
    crc: int = 0,
    channel: str | Channel = "awgn",
    refine: bool = False,
    time_budget: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Client | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    stop: Stop | None = None,
) -> Code:
    """A precoded polar code of any length, for a `threshold` (T_D) on D_apx or for a `list_size` (L).

    For a list size, candidates along the front are simulated for at most `time_budget` seconds (110 by
    default), and `code.provenance["measured"]` gives the winner's FER from fresh seeds. With `refine`, the
    budget (twice as long by default) is shared with `refine`. With `target_fer` the aim is the least Eb/N0
    for that FER, which `provenance["target"]` gives. `stop` ends the search with the best code so far.

    At a length other than 2^n the search chooses the `pattern` unless told. `crc` keeps that many bits to
    detect errors: a wrong word passes with the chance 2^-crc. See `DesignProblem` for the other settings.

    >>> design(128, 64, threshold=2.5)
    <Code 'design (128,64) T_D=2.5': length 128, dimension 64>
    """
    if (threshold is None) == (list_size is None):
        raise ValueError("give exactly one of threshold (--threshold T_D) and list_size (--list-size L)")
    if (refine or target_fer is not None) and list_size is None:
        raise ValueError(
            f"{'refine' if refine else 'target_fer'} needs a list size: give list_size (--list-size)"
        )
    check_awgn(channel, "design")
    settings = ebn0_db, reliability_ebn0_db, entropy_ebn0_db, lambda_, order
    problems = _problems(partial(DesignProblem, length, dimension, *settings, crc=crc), pattern)
    problem, solvers = problems[0], [Solver(problem, method, seed=seed) for problem in problems]
    if threshold is not None:
        with Work(workers, executor, scheduler).open_pool() as pool:
            return solve_best(solvers[:_PATTERNS_BY_BOUND], threshold, pool).code
    budget = (
        TIME_BUDGET * (1 + refine) if time_budget is None else check_number("time_budget", time_budget, 0)
    )
    pilot = problem.code_of(problem.reliable_mask)
    work = Work(workers, executor, scheduler, progress, budget / 3 if refine else budget, stop)
    with open_race(pilot, check_integer("list_size", list_size, 1), problem.ebn0_db, seed, work) as race:
        target = _target(target_fer, race)
        code = choose(solvers, race, ebn0_db is not None, target)
        code = code.renamed(
            f"design ({length},{dimension}) L={list_size}", seed=int(seed), cut_short=race.cut_short
        )
        if not refine:
            if race.cut_short and not (stop and stop.is_set()):
                warnings.warn(
                    "the time budget ended the choice early; more time may find a better code", stacklevel=2
                )
            return code.renamed(code.name, **_reports(code, race, target))
    left = max(budget - race.clock.elapsed, 0)
    return _refine(
        code,
        race.list_size,
        left,
        ebn0_db=race.ebn0_db,
        seed=seed,
        workers=workers,
        progress=progress,
        target_fer=target_fer,
        stop=stop,
    )


def _target(fer: float | None, race: Race) -> Target | None:
    return None if fer is None else Target(check_number("target_fer", fer, 1e-12, 0.1), race)


def _reports(code: Code, race: Race, target: Target | None) -> dict[str, object]:
    """What fresh seeds say of the winner."""
    reached = {"target": target.report(code)} if target else {}
    return {"measured": race.report(code), **reached}


def _problems(make: Callable[..., DesignProblem], pattern: str | None) -> list[DesignProblem]:
    """A problem for each pattern that is worth a search. Past the length 1024 each takes seconds, so one."""
    first = make(pattern=pattern)
    if pattern or not first.pattern or first.length > 1024:
        return [first]
    others = likely_patterns(first.length, first.info_bits)[1:]
    problems = [first]
    for name in others:
        with suppress(ValueError):  # The lambda that was given may not fit its mother code.
            problems.append(make(pattern=name))
    return problems


def refine(
    code: Code,
    list_size: int,
    time_budget: float = TIME_BUDGET,
    *,
    target_fer: float | None = None,
    ebn0_db: float | None = None,
    rounds: int | None = None,
    errors: int = 400,
    channel: str | Channel = "awgn",
    seed: int = 0,
    workers: int | None = None,
    progress: bool | None = None,
    stop: Stop | None = None,
) -> Code:
    """A code of the same size with a lower FER under list decoding, or the same code if none is found.

    Each round draws enough fresh noise for about `errors` errors, a quarter more each time, then moves bits
    and tunes expressions. It ends after `rounds` or `time_budget` seconds; a run that its rounds end is fixed
    by its seed, on one kind of processor.
    `provenance["measured"]` gives the FER from seeds that played no part. `target_fer` is as in `design`.
    """
    check_awgn(channel, "refine")
    errors, most = (
        check_integer("errors", errors, 1),
        None if rounds is None else check_integer("rounds", rounds),
    )
    if check_code(code).framing.choose:
        warn("refine turns checks that choose among the list into frozen bits, so its code detects no errors")
    # The rounds see the words that the decoder chooses among, and so a rate that counts a CRC's bits.
    inner = code.rivals
    check_loss_db = 10 * math.log10(inner.dimension / code.dimension)
    problem = problem_of(inner, ebn0_db=None if ebn0_db is None else check_ebn0(ebn0_db) - check_loss_db)
    work = Work(workers, progress=progress, time_budget=time_budget, stop=stop)
    with open_race(inner, list_size, problem.ebn0_db, seed, work) as race:
        target = _target(target_fer, race)
        if ebn0_db is None:
            race.move_near(inner, target.counted_fer if target else None)
        deep = target if target and target.is_deep else None
        refinement = Refinement(
            problem.replace(ebn0_db=race.ebn0_db), race, partial(race.in_time, _ROUNDS_SHARE), deep
        )
        found, last_errors = _rounds(refinement, inner, most, errors)
        cut_short = not refinement.carry_on()
        winner = (deep and deep.best(found)) or _latest_that_holds(race, found, last_errors // 4 + 1)
        winner = winner.under(code.framing) if inner.dimension > code.dimension else winner
        race.ebn0_db = round(race.ebn0_db + check_loss_db, 6)
        facts = {"list_size": race.list_size, "ebn0_db": race.ebn0_db, "rounds": len(found) - 1}
        facts |= {"errors": errors, "seed": int(seed), "cut_short": cut_short or race.cut_short}
        start = {"name": code.name, **code.provenance}
        provenance = {"start": start, "refine": facts, **_reports(winner, race, target)}
        name = f"refined ({code.length},{code.dimension}) L={race.list_size}"
        return Code.from_precoder(winner.mother.precoder_matrix(), name, provenance).under(winner.framing)


def _rounds(refinement: Refinement, code: Code, most: int | None, errors: int) -> tuple[list[Code], int]:
    """The code and that of each round, and the errors that the last round drew."""
    found, wanted, race = [code], errors, refinement.race
    if code.mother_length < 8 or not 1 < code.dimension < refinement.problem.usable.sum():
        return found, wanted
    for number in itertools.count() if most is None else range(most):
        settled = most is None and len(found) > 8 and len(set(found[-4:])) == 1
        if settled or not refinement.carry_on():
            break
        race.bar.set_description(f"round {number + 1}", refresh=False)
        wanted = round(errors * _GROWTH ** min(number, _GROWING_ROUNDS))
        found.append(refinement.improve(found[-1], wanted, race.seed + ((number + 1) << 44)))
    return found, wanted


def _latest_that_holds(race: Race, found: list[Code], errors: int) -> Code:
    """Of the last three rounds' codes, the latest that ends a race ahead of the first code; or that one.

    A round tells close codes apart better than this race does, so the race does not rank them.
    """
    start, latest = found[0], found[-3:][::-1]
    alive = race.run([*latest, start], errors)
    ahead = alive[: alive.index(start)] if start in alive else alive
    return max(ahead, key=found.index, default=start)


_refine = refine  # Inside `design` the name is an argument.
