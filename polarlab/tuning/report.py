"""The third stage: the winner, measured on frames that it has never met, and its gain over the baseline."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from polarlab.bounds.limits import first_level
from polarlab.codes.code import Code
from polarlab.common.checks import check_levels
from polarlab.running.clock import Clock
from polarlab.running.work import Runner
from polarlab.simulation.batches import batch_frames
from polarlab.simulation.ebn0_search import Interval
from polarlab.simulation.simulate import CountRequest, count_curves
from polarlab.tuning.constraints import guarding_code
from polarlab.tuning.curves import LOWEST_COUNTED_FER, Needed, counted_ebn0, curve_of, estimated_ebn0
from polarlab.tuning.request import Effort, Goal
from polarlab.tuning.state import SearchState, framed_like

REPORTED_FERS = {"1e-3": 1e-3, "1e-6": 1e-6, "1e-9": 1e-9}
SEARCH_SHARE = 0.8  # Of the time budget. The rest is for the report.
OVERTIME = 4.0  # Seconds. A rough count of most sizes fits, and a user who pressed Ctrl-C still waits.


class Report(NamedTuple):
    """What a design ends with."""

    code: Code  # Its provenance has the measurements.
    origin: str  # The name of the start that it descends from.
    cut_short: bool
    warnings: list[str]
    fell_behind: bool = False  # The search's winner was behind the baseline, at an FER that was promised.


@dataclass(frozen=True)
class Survey:
    """What is known of the curves of some codes."""

    needed: dict[Code, Needed] = field(default_factory=lambda: defaultdict(dict))
    last_counted_db: dict[Code, float] = field(default_factory=dict)

    def gain(self, code: Code, baseline: Code | None, fer: float) -> Interval | None:
        """How many dB less the code needs than the baseline, if both are known."""
        if baseline is None or fer not in self.needed[code] or fer not in self.needed[baseline]:
            return None
        return self.needed[baseline][fer].minus(self.needed[code][fer])


def report(
    state: SearchState, goal: Goal, effort: Effort, may_return_baseline: bool, runner: Runner
) -> Report:
    """Measure the best code. If that puts it behind the baseline, the baseline may take its place."""
    baseline = goal.baseline.code_for(state.code.length, state.code.dimension)
    curves = survey(state.code, baseline, goal, runner)

    result = Report(state.code, state.best.origin, state.cut_short, floor_warnings(state, goal, runner.clock))
    surveyed = state.code
    fer_behind = _fer_behind(curves, state.code, baseline, _promised_fers(goal, state.code))
    if baseline and fer_behind:
        result = behind_the_baseline(result, state.template, baseline, fer_behind, goal, may_return_baseline)
        if result.code != state.code:
            surveyed = baseline  # Its checks as frozen bits can only help.
    code = result.code

    gains = {name: curves.gain(surveyed, baseline, fer) for name, fer in REPORTED_FERS.items()}
    facts = gain_facts(gains, goal.target_fer, curves.needed[surveyed].get(goal.fer))
    level = goal.ebn0_db
    if level is None:  # Then where the code's own counts ended, or else where errors are common.
        level = curves.last_counted_db.get(code, first_level(code, 0.01))
    measured = count_one_point(code, level, goal, runner)
    searched = search_facts(state, goal, effort) | {"ebn0_db": measured["ebn0_db"]}
    # Users' programs read the search's facts under "refine", after `design` as well.
    return result._replace(code=code.renamed(code.name, **facts, measured=measured, refine=searched))


def behind_the_baseline(
    result: Report, template: Code, baseline: Code, fer: float, goal: Goal, may_return_baseline: bool
) -> Report:
    """The result with a warning, and with the baseline in place of its code if that may be.

    The baseline's checks then become frozen bits, because this kind of design detects no errors.
    """
    code = result.code
    theirs = f"{goal.baseline.label}'s"
    is_behind = f"is behind {theirs} at an FER of {fer:g}"
    if may_return_baseline and goal.allows(baseline.unchecked):
        warnings = [f"the best code found {is_behind}, so this is {theirs} own"]
        code = framed_like(template, baseline.unchecked)
        return Report(code, baseline.name, result.cut_short, warnings, fell_behind=True)
    warning = f"the code {is_behind}"
    if code.check_bits > baseline.check_bits:
        warning += f"; it spends {code.check_bits} bits on checks, against {baseline.check_bits}"
    elif goal.precoder and not goal.allows(baseline.unchecked):
        warning += f"; it keeps to the precoder {goal.precoder.name!r}"
    return result._replace(warnings=[*result.warnings, warning], fell_behind=True)


def survey(code: Code, baseline: Code | None, goal: Goal, runner: Runner) -> Survey:
    """Measure both curves from rough to sharp, so that whatever time there is gives an answer."""
    curves = [curve_of(code, goal, goal.reporting_seed)]
    fers = {goal.fer, REPORTED_FERS["1e-3"]}
    if baseline:
        curves.append(curve_of(baseline, goal, goal.reporting_seed))
        fers.update(REPORTED_FERS.values())
    counted_fers = sorted((fer for fer in fers if fer >= LOWEST_COUNTED_FER), reverse=True)
    estimated_fers = sorted((fer for fer in fers if fer < LOWEST_COUNTED_FER), reverse=True)
    found = Survey()

    def count(errors: int, deadline: Clock) -> None:
        for fer in counted_fers:
            for curve in curves:
                needed, last_level = counted_ebn0(curve, fer, errors, runner.until(deadline))
                found.needed[curve.code] |= needed
                found.last_counted_db[curve.code] = last_level

    # Each count has four times the errors of the last, and so half its interval.
    before_the_estimates = runner.clock.part(0.3)
    count(20, runner.clock.with_overtime(OVERTIME))
    count(80, before_the_estimates)
    if estimated_fers:
        for number, curve in enumerate(curves):
            share = 1 / (len(curves) - number)
            found.needed[curve.code] |= estimated_ebn0(curve, estimated_fers, runner.part(share))
    count(320, runner.clock)
    return found


def _promised_fers(goal: Goal, code: Code) -> list[float]:
    return list(REPORTED_FERS.values()) if guarding_code(goal, code) else [goal.fer]


def _fer_behind(curves: Survey, code: Code, baseline: Code | None, fers: list[float]) -> float | None:
    """The first of those FERs at which the code is behind the baseline by more than the interval."""
    for fer in fers:
        gain = curves.gain(code, baseline, fer)
        if gain and gain.high < 0:
            return fer
    return None


def count_one_point(code: Code, level: float, goal: Goal, runner: Runner) -> dict[str, float]:
    """The first batch ignores the clock, so that there always is a count."""
    curves = [curve_of(code, goal, goal.reporting_seed)]
    levels = check_levels(level)
    first_batch = CountRequest(curves, levels, errors=200, max_frames=batch_frames(code.length, 0))
    count_curves(first_batch, runner.until(Clock()).lent())
    table = count_curves(CountRequest(curves, levels, errors=200), runner.lent())
    columns = [
        "list_size",
        goal.link.channel.parameter,
        "seed",
        "frames",
        "errors",
        "fer",
        "fer_low",
        "fer_high",
    ]
    return table[columns].dropna(axis=1).to_dict("records")[0]


def gain_facts(
    gains: dict[str, Interval | None], target_fer: float | None, needed: Interval | None
) -> dict[str, object]:
    """For a code's provenance: its gains at some FERs, and the Eb/N0 that it needs for any target."""
    facts: dict[str, object] = {
        "gain_db": {name: gain.middle if gain else None for name, gain in gains.items()},
        "gain_interval_db": {name: [gain.low, gain.high] if gain else None for name, gain in gains.items()},
    }
    if target_fer:
        middle, low, high = [round(db, 3) for db in needed] if needed else [None] * 3
        facts["target"] = {"fer": target_fer, "ebn0_db": middle, "ebn0_low": low, "ebn0_high": high}
    return facts


def search_facts(state: SearchState, goal: Goal, effort: Effort) -> dict[str, object]:
    """For a code's provenance: what the search took."""
    return {
        "list_size": goal.list_size,
        "seed": goal.seed,
        "rounds": state.rounds,
        "errors": effort.errors,
        "cut_short": state.cut_short,
    }


def floor_warnings(state: SearchState, goal: Goal, clock: Clock) -> list[str]:
    """That the answer is still over its cap. A user who stopped the search knows why."""
    excess = state.best.floor_over_cap
    if excess <= 1 or clock.stopped:
        return []
    rule = f"{goal.baseline.label}'s curve" if goal.max_floor is None else "max_floor (--max-floor)"
    advice = "give it more time" if state.cut_short else "the search ended without finding a lower one"
    return [f"the code's error floor is still {excess:.2g} times what {rule} allows; {advice}"]
