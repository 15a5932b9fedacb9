"""The designs behind the public functions. Each takes what is wanted, and the resources to do it with."""

from dataclasses import replace

import numpy as np

from polarlab.codes.code import Code
from polarlab.common.checks import warn
from polarlab.common.progress import progress_bar
from polarlab.common.types import is_set
from polarlab.running.solver import solve_best
from polarlab.running.work import Resources, Runner
from polarlab.tuning.constraints import constrain, guarding_code, measure_guard_cost
from polarlab.tuning.detecting import design_detecting
from polarlab.tuning.link_stages import design_for_link, refine_for_link
from polarlab.tuning.monitor import Monitor, monitored
from polarlab.tuning.report import SEARCH_SHARE, Report, report
from polarlab.tuning.request import Goal, ListRequest, RefineRequest, ThresholdRequest
from polarlab.tuning.search import SearchTask, search
from polarlab.tuning.starts import Starts
from polarlab.tuning.state import framed_like

OUT_OF_TIME = "the time budget ended the search early; more time may find a better code"
_NOTABLE_GUARD_COST = 0.05  # dB. A smaller one is within a reported gain's interval.


def run_stages(task: SearchTask, may_return_baseline: bool, runner: Runner, monitor: Monitor) -> Report:
    """Search, constrain, report."""
    goal = task.goal
    deadline = runner.clock.up_to_share(SEARCH_SHARE)

    free = search(task, runner, deadline, monitor)

    guarded = free
    if baseline := guarding_code(goal, task.first):
        monitor.say(f"checking the curve against {goal.baseline.label}'s")
        guarded = constrain(free, baseline, goal, task.effort, runner.until(deadline))

    monitor.say("measuring the winner")
    guard_cost = measure_guard_cost(free, guarded, runner)
    result = report(guarded, goal, task.effort, may_return_baseline, runner)
    if guard_cost <= _NOTABLE_GUARD_COST:
        return result
    aim = "trying to stay" if result.fell_behind else "staying"
    warning = (
        f"{aim} ahead of {goal.baseline.label} down to 1e-9 costs {guard_cost:.2f} dB at 1e-3; "
        "if one FER is all that matters, give target_fer (--target-fer)"
    )
    return result._replace(warnings=[warning, *result.warnings])


def design_for_list(request: ListRequest, resources: Resources) -> Code:
    goal = request.goal
    starts = Starts(request.space, goal)
    if goal.detect:
        with monitored(resources) as (runner, monitor):
            result = design_detecting(request, starts, runner, monitor)
    else:
        with monitored(_with_scratch_store(resources)) as (runner, monitor):
            if goal.link.is_usual:
                first = starts.first(runner.clock)
                task = SearchTask(request.name, first, goal, request.effort, starts.gather)
                result = run_stages(task, request.may_return_baseline, runner, monitor)
            else:
                result = design_for_link(request, starts, runner, monitor)
    for warning in result.warnings:
        warn(warning)
    if result.cut_short and not is_set(resources.stop):
        warn(OUT_OF_TIME)
    # Under "start" is the name of the code that the winner descends from. Users' programs also read the
    # winner's settings there, so those stand twice.
    facts = starts.settings_of(result.code) | {"seed": goal.seed, "cut_short": result.cut_short}
    facts |= _precoder_facts(goal)
    return result.code.renamed(request.name, **facts, start=facts | {"name": result.origin})


def refine_code(request: RefineRequest, resources: Resources) -> Code:
    """Unlike a design, it gives no warning when its time ends it. `provenance["refine"]` tells."""
    first = _first_to_refine(request)
    with monitored(_with_scratch_store(resources)) as (runner, monitor):
        if request.goal.link.is_usual:
            task = SearchTask(request.name, first, request.goal, request.effort)
            result = run_stages(task, request.may_return_baseline, runner, monitor)
        else:
            result = refine_for_link(request, first, runner, monitor)
    for warning in result.warnings:
        warn(warning)
    start = {"name": request.code.name, **request.code.provenance}
    return result.code.renamed(request.name, **_precoder_facts(request.goal), start=start)


def _first_to_refine(request: RefineRequest) -> Code:
    """The user's code, with the expressions of any precoder that is asked for."""
    code = request.code
    precoder = request.goal.precoder
    if precoder is None:
        return code
    precoded = precoder.applied_to(code.candidates)
    if not np.array_equal(precoded.copies, code.copies):
        raise ValueError(
            f"precoder is {precoder.name!r}, but this code is shortened by its own frozen-bit expressions; "
            "leave precoder out, or use design"
        )
    return framed_like(code, precoded)


def _precoder_facts(goal: Goal) -> dict[str, object]:
    return goal.precoder.settings if goal.precoder else {}


def _with_scratch_store(resources: Resources) -> Resources:
    """The guard and the report measure the same curves several times, each going on from the last."""
    return replace(resources, store=":memory:")


def design_for_threshold(request: ThresholdRequest, resources: Resources) -> Code:
    """The paper's design. It needs no decoding, and so none of the stages."""
    space = request.space
    solvers = space.solvers(most_patterns=1 if space.length > 1024 else None)  # As many as are quick.
    with (
        resources.open() as runner,
        progress_bar(resources.progress, desc=space.method, unit=" better codes") as bar,
    ):

        def on_better(code: Code) -> None:
            bar.update()
            if resources.callback is not None:
                resources.callback(code)

        code = solve_best(solvers, request.threshold, runner.pool, runner.clock, on_better).code
    if not runner.clock.is_set():
        return code
    if not runner.clock.stopped:
        warn(OUT_OF_TIME)
    return code.renamed(code.name, cut_short=True)
