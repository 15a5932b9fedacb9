"""The two front doors: design a code, and refine one."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from polarlab.channel.channels import Channel, check_awgn
from polarlab.channel.patterns import likely_patterns
from polarlab.codes.code import Code, check_code
from polarlab.codes.nr import standard_code
from polarlab.common.checks import check_ebn0, check_integer, check_number, warn
from polarlab.common.types import Stop
from polarlab.search.methods import Solver, solve_best
from polarlab.search.problem import DesignProblem, problem_of
from polarlab.simulation.cluster import Client
from polarlab.simulation.work import Work
from polarlab.tuning.choice import choose
from polarlab.tuning.floor_cap import FloorCap, floor_cap
from polarlab.tuning.race import Race, open_race
from polarlab.tuning.rounds import improved
from polarlab.tuning.target import Target, gains

TIME_BUDGET = 110.0
_PATTERNS_BY_BOUND = 3
_MENDING = 3, 400  # The rounds that follow a choice, and their errors.


def design(
    length: int,
    dimension: int,
    threshold: float | None = None,
    list_size: int | None = None,
    *,
    target_fer: float | None = None,
    max_floor: float | None = None,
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
    for that FER, which `provenance["target"]` gives. Without one the error floor stays within
    `max_floor` times that of 5G's code: 1 by default, and `math.inf` lifts it. `provenance["gain_db"]` gives
    the gain over that code at 1e-3, 1e-6 and 1e-9. `stop` ends the search with the best code so far.

    At a length other than 2^n the search chooses the `pattern` unless told. `crc` keeps that many bits to
    detect errors: a wrong word passes with the chance 2^-crc. See `DesignProblem` for the other settings.

    >>> design(128, 64, threshold=2.5)
    <Code 'design (128,64) T_D=2.5': length 128, dimension 64>
    """
    if (threshold is None) == (list_size is None):
        raise ValueError("give exactly one of threshold (--threshold T_D) and list_size (--list-size L)")
    for name, given in ("refine", refine or None), ("target_fer", target_fer), ("max_floor", max_floor):
        if given is not None and list_size is None:
            raise ValueError(f"{name} needs a list size: give list_size (--list-size)")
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
    cap = _cap(problem.length, problem.dimension, max_floor, target_fer)
    work = Work(workers, executor, scheduler, progress, budget / 3 if refine else budget, stop)
    with open_race(pilot, check_integer("list_size", list_size, 1), problem.ebn0_db, seed, work) as race:
        target = _target(target_fer, race)
        # D_apx foretells a long code's list losses poorly, so there rounds gain more than a fine choice.
        rough = method == "trellis" and problem.mother_length > 256
        code = choose(solvers, race, ebn0_db is not None, target, 100 if rough else 400)
        if not refine:
            facts = dict(code.provenance)
            if rough or (cap and cap.excess(code) > 1):
                code, rounds = improved(code, race, target, cap, *_MENDING)
                facts["refine"], race.cut_short = rounds, bool(rounds["cut_short"])
            if race.cut_short and not (stop and stop.is_set()):
                warn("the time budget ended the choice early; more time may find a better code")
            facts |= {"seed": int(seed), "cut_short": race.cut_short, **_reports(code, race, target)}
            return code.renamed(f"design ({length},{dimension}) L={list_size}", **facts)
    code = code.renamed(
        f"design ({length},{dimension}) L={list_size}", seed=int(seed), cut_short=race.cut_short
    )
    left = max(budget - race.clock.elapsed, 0)
    return _refine(
        code, race.list_size, left, target_fer=target_fer, max_floor=max_floor, ebn0_db=race.ebn0_db,
        seed=seed, workers=workers, executor=executor, scheduler=scheduler, progress=progress, stop=stop,
    )  # fmt: skip


def _target(fer: float | None, race: Race) -> Target | None:
    return None if fer is None else Target(check_number("target_fer", fer, 1e-12, 0.1), race)


def _cap(length: int, dimension: int, max_floor: float | None, target_fer: float | None) -> FloorCap | None:
    if max_floor is None:
        max_floor = 1 if target_fer is None else math.inf
    multiple = max_floor if max_floor == math.inf else check_number("max_floor", max_floor, 1e-6)
    return floor_cap(length, dimension, multiple)


def _reports(code: Code, race: Race, target: Target | None) -> dict[str, object]:
    """What fresh seeds say of the winner."""
    reports: dict[str, object] = {"target": target.report(code)} if target else {}
    reports["measured"] = race.report(code)
    return reports | {"gain_db": gains(race, code, standard_code(code.length, code.dimension))}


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
    max_floor: float | None = None,
    ebn0_db: float | None = None,
    rounds: int | None = None,
    errors: int = 400,
    channel: str | Channel = "awgn",
    seed: int = 0,
    workers: int | None = None,
    executor: Client | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    stop: Stop | None = None,
) -> Code:
    """A code of the same size with a lower FER under list decoding, or the same code if none is found.

    Each round draws enough fresh noise for about `errors` errors, a quarter more each time, then moves bits
    and tunes expressions. It ends after `rounds` or `time_budget` seconds; a run that its rounds end is fixed
    by its seed, on one kind of processor.
    `provenance["measured"]` gives the FER from seeds that played no part. `target_fer`, `max_floor` and
    `provenance["gain_db"]` are as in `design`. A floor that is too high comes down first, at some cost.
    """
    check_awgn(channel, "refine")
    errors = check_integer("errors", errors, 1)
    most = None if rounds is None else check_integer("rounds", rounds)
    if check_code(code).framing.choose:
        warn("refine turns checks that choose among the list into frozen bits, so its code detects no errors")
    cap, inner = _cap(code.length, code.dimension, max_floor, target_fer), code.rivals
    first_ebn0_db = problem_of(code).ebn0_db if ebn0_db is None else check_ebn0(ebn0_db)
    work = Work(workers, executor, scheduler, progress, time_budget, stop)
    with open_race(inner, list_size, first_ebn0_db, seed, work) as race:
        target = _target(target_fer, race)
        if ebn0_db is None:
            race.move_near(code.steered, target.counted_fer if target else None)
        winner, facts = improved(code, race, target, cap, most, errors)
        start = {"name": code.name, **code.provenance}
        provenance = {"start": start, "refine": facts | {"seed": int(seed)}, **_reports(winner, race, target)}
        name = f"refined ({code.length},{code.dimension}) L={race.list_size}"
        return Code.from_precoder(winner.mother.precoder_matrix(), name, provenance).under(winner.framing)


_refine = refine  # Inside `design` the name is an argument.
