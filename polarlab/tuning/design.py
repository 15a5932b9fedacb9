"""The two front doors: design a code, and refine one."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache, partial

from polarlab.catalogue import USUAL_FER
from polarlab.channel.channels import Channel, check_awgn
from polarlab.channel.patterns import likely_patterns
from polarlab.codes.code import Code, check_code
from polarlab.common.checks import (
    MAX_DESIGN_LENGTH,
    check_callback,
    check_flag,
    check_integer,
    check_length,
    warn,
)
from polarlab.common.progress import progress_bar
from polarlab.common.types import Stop, is_set
from polarlab.running.clock import Clock
from polarlab.running.cluster import Client
from polarlab.running.pool import Pool
from polarlab.running.solver import Solver, solve_best
from polarlab.running.work import open_pool
from polarlab.search.problem import DesignProblem
from polarlab.tuning.detecting import DetectingSearch
from polarlab.tuning.job import Aim, open_jobs
from polarlab.tuning.loop import Effort
from polarlab.tuning.starts import Starts
from polarlab.tuning.terms import Request

TIME_BUDGET = 110.0
_SEARCH_SHARE = 0.8  # Of the time. The rest is for measuring the winner.
OUT_OF_TIME = "the time budget ended the search early; more time may find a better code"
_PATTERNS = 3  # Of those that are best under SC decoding.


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
    detect: bool = False,
    max_false_alarms: float | None = None,
    max_uer: float | None = None,
    channel: str | Channel = "awgn",
    refine: bool = False,
    time_budget: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Client | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    callback: Callable[[Code], object] | None = None,
    stop: Stop | None = None,
) -> Code:
    """A precoded polar code of any length, for a `threshold` (T_D) on D_apx or for a `list_size` (L).

    For a threshold it is the paper's design, by `method`. For a list size, many starting codes race each
    other, and the leaders are improved until that stops paying. A genetic `method` races only its own front.

    - `target_fer`: the aim is the least Eb/N0 for this FER. Without it the aim is 1e-3, among the codes that
      are level with 5G's or ahead of it down to 1e-9. `ebn0_db` makes the codes race at that Eb/N0 instead.
    - `max_floor`: in place of that guard, the highest error floor as a multiple of 5G's; `math.inf` for any.
    - `time_budget`: the most seconds to take. For a list size it is 110 by default. `detect` doubles that,
      and so does `refine`, which also doubles the frames.
    - `callback` gets each better code as it is found, and `stop` ends the search with the best so far.
    - `pattern`, at a length other than 2^n, is chosen unless it is given.
    - `crc` keeps that many bits to detect errors: a wrong word passes with the chance 2^-crc.
    - `detect`: the FER counts the answers that fall under `provenance["min_confidence"]`. That threshold
      keeps false alarms under `max_false_alarms`, and undetected errors under `max_uer`. Both are by default
      those of 5G's code under this list. The search adds check bits where they pay, unless `crc` is given.
      It returns 5G's own code if it finds none that is ahead.
    - `seed` fixes the code, unless the clock ends the run; `provenance["cut_short"]` tells. The trellis
      under a `threshold` uses no chance.

    `provenance` also holds what fresh seeds say of the code: an FER as "measured", the Eb/N0 for the
    "target", and the gain over 5G as "gain_db" and "gain_interval_db". `reliability_ebn0_db` and `order`
    set the reliability order, as in `DesignProblem`.

    >>> design(128, 64, threshold=2.5)
    <Code 'design (128,64) T_D=2.5': length 128, dimension 64>
    """
    if (threshold is None) == (list_size is None):
        raise ValueError("give exactly one of threshold (--threshold T_D) and list_size (--list-size L)")
    aims = {
        "refine": check_flag("refine", refine) or None,
        "target_fer": target_fer,
        "max_floor": max_floor,
        "detect": check_flag("detect", detect) or None,
    }
    for name, given in aims.items():
        if given is not None and list_size is None:
            raise ValueError(f"{name} needs a list size: give list_size (--list-size)")
    if not detect and (max_false_alarms, max_uer) != (None, None):
        raise ValueError("max_false_alarms and max_uer need detect=True (--detect)")
    check_awgn(channel, "design")
    length = check_integer("length", length, 1, MAX_DESIGN_LENGTH)
    if order == "5g" and reliability_ebn0_db is not None:
        warn("reliability_ebn0_db has no effect, because 5G's order is the same at every Eb/N0")
    settings = ebn0_db, reliability_ebn0_db, entropy_ebn0_db, lambda_, order
    # A design for a threshold tries every likely pattern, as far as that is quick.
    most = _PATTERNS if list_size is not None else 1 if length > 1024 else None

    def solvers_for(check_bits: int) -> list[Solver]:
        make = partial(DesignProblem, length, dimension, *settings, crc=check_bits)
        return [Solver(problem, method, seed=seed) for problem in likely_problems(make, pattern, most)]

    place = open_pool(workers, executor, scheduler)
    if threshold is not None:
        clock = Clock(time_budget, stop)
        return _for_threshold(solvers_for(crc), threshold, place, clock, progress, callback)
    assert list_size is not None
    aim = Aim(list_size, target_fer, max_floor, ebn0_db, seed, callback)
    if detect:
        aim.target_fer = aim.target_fer or USUAL_FER
        request = Request(aim.list_size, aim.target_fer, max_false_alarms, max_uer).checked()

    @cache
    def starts_for(check_bits: int) -> Starts:
        own_order = reliability_ebn0_db is not None
        return Starts(solvers_for(check_bits), aim.list_size, pattern is None, detect, own_order)

    starts = starts_for(check_integer("crc", crc))
    may_be_standard = starts.any_code_fits and not crc and (max_floor or 1) >= 1
    budget = TIME_BUDGET * (2 if refine or detect else 1) if time_budget is None else time_budget
    patience = 5 if refine or target_fer else 3  # A guard needs time of its own.
    effort = Effort(400 if refine else 200, None if refine or method == "trellis" else 0, patience)
    name, clock = f"design ({length},{dimension}) L={list_size}", Clock(budget, stop)
    with place as pool, open_jobs(name, pool, clock, progress) as new_job:
        if detect:
            search = DetectingSearch(starts_for, crc, request, aim, new_job, pool, clock)
            code = search.run(effort, may_be_standard)
            cut_short, start = search.cut_short, search.start_name
        else:
            job = new_job(starts.first(clock), aim, effort)
            job.search(starts.gather, clock.until(_SEARCH_SHARE))
            code = job.result(may_be_standard)
            cut_short, start = job.cut_short, job.start_name
    if cut_short and not is_set(stop):
        warn(OUT_OF_TIME)
    facts = starts.settings_of(code) | {"seed": aim.seed, "cut_short": cut_short}
    return code.renamed(code.name, **facts, start=facts | {"name": start})


def _for_threshold(
    solvers: list[Solver],
    threshold: float,
    place: AbstractContextManager[Pool],
    clock: Clock,
    progress: bool | None,
    callback: Callable[[Code], object] | None,
) -> Code:
    check_callback(callback)
    with place as pool, progress_bar(progress, desc=solvers[0].method, unit=" better codes") as bar:

        def on_better(code: Code) -> None:
            bar.update()
            if callback is not None:
                callback(code)

        code = solve_best(solvers, threshold, pool, clock, on_better).code
    if not clock.is_set():
        return code
    if not clock.stopped:
        warn(OUT_OF_TIME)
    return code.renamed(code.name, cut_short=True)


def likely_problems(
    make: Callable[..., DesignProblem], pattern: str | None, most: int | None = _PATTERNS
) -> list[DesignProblem]:
    """A problem for each pattern that is worth a search."""
    problems = [first := make(pattern=pattern)]
    if first.pattern and not pattern:
        for name in likely_patterns(first.length, first.info_bits)[1:most]:
            with suppress(ValueError):  # The lambda that was given may not fit its mother code.
                problems.append(make(pattern=name))
    best, others = problems[:_PATTERNS], problems[_PATTERNS:]
    shortest = min(problem.mother_length for problem in best)  # A longer one has to be among the best.
    return best + [problem for problem in others if problem.mother_length == shortest]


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
    callback: Callable[[Code], object] | None = None,
    stop: Stop | None = None,
) -> Code:
    """A code of the same size with a lower FER under list decoding, or the same code if none is found.

    It is the loop of `design`, started from this `code` alone. It ends by itself, after `rounds`, or after
    `time_budget` seconds. The first round's frames are worth `errors` errors, and later ones more. A floor
    that is too high comes down first, at some cost. `target_fer`, `max_floor` and `ebn0_db` set the aim as in
    `design`, and `callback` gets each better code. The sent bits, the message map and the offset stay.
    """
    check_awgn(channel, "refine")
    check_length(check_code(code).mother_length, MAX_DESIGN_LENGTH)
    rounds = None if rounds is None else check_integer("rounds", rounds)
    effort = Effort(check_integer("errors", errors, 1), rounds)
    aim = Aim(list_size, target_fer, max_floor, ebn0_db, seed, callback)
    if code.framing.choose:
        warn("refine turns checks that choose among the list into frozen bits, so its code detects no errors")
    elif code.provenance.get("min_confidence") is not None:
        warn("refine aims at the FER alone, so its code has no threshold; see design(detect=True)")
    place, clock = open_pool(workers, executor, scheduler), Clock(time_budget, stop)
    name = f"refined ({code.length},{code.dimension}) L={aim.list_size}"
    with place as pool, open_jobs(name, pool, clock, progress) as new_job:
        job = new_job(code, aim, effort)
        job.search(lambda _: [], clock.until(_SEARCH_SHARE))
        found = job.result(may_be_standard=False)
    return found.renamed(found.name, start={"name": code.name, **code.provenance})
