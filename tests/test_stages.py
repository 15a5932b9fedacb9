"""The design's stages, each by itself, on evaluators whose answers are known."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import polarlab as pl
from polarlab.bounds.error_rate import log_pairwise_errors
from polarlab.bounds.ml_errors import BaselineFloor
from polarlab.channel.bit_channels import bit_error_rates
from polarlab.codes.precoders import Precoder
from polarlab.running.clock import Clock
from polarlab.running.work import Resources
from polarlab.simulation.ebn0_search import Interval, Newton, Reading, newton_search
from polarlab.tuning import constraints, loop, report
from polarlab.tuning.baselines import FIVE_G, check_baseline
from polarlab.tuning.evaluator import ErrorModel
from polarlab.tuning.monitor import monitored
from polarlab.tuning.race import Candidate, finalists, successive_halving
from polarlab.tuning.request import Effort, Goal
from polarlab.tuning.search import SearchTask, search
from polarlab.tuning.state import SearchState

CODES = [pl.precode(32, pl.rm(32, 16).info_set, "random", seed=n, name=f"code {n}") for n in range(9)]
STARTS = [Candidate(code, code.name) for code in CODES]


@dataclass(frozen=True)
class Table:
    """An evaluator that looks the FERs up, and notes what it is asked."""

    fers: dict
    ebn0_db: float = 3.0
    fer: float = 1e-3
    asked: list = field(default_factory=list)

    def layout(self, code):
        return code.copies.tobytes()

    def error_rates(self, codes, errors, runner):
        runner.map(print, None, [])  # It raises once the clock has ended.
        self.asked.append((len(codes), errors))
        return {code: self.fers[code] for code in codes}

    def centred_on(self, leader, runner):
        return self

    def aimed_at(self, fer, leader, runner):
        return replace(self, fer=fer)


@pytest.fixture
def runner():
    with Resources(workers=1, store=":memory:", progress=False).open() as opened:
        yield opened


def state_of(fers, told=None, **changes):
    """A search that holds code 0. The codes have those FERs, in units of 1e-3."""
    evaluator = Table({code: fer * 1e-3 for code, fer in zip(CODES, fers, strict=False)})

    def on_better(code, ebn0_db, fer):
        if told is not None:
            told.append(code)

    state = SearchState(STARTS[0], evaluator, Goal(2).new_seeds(), CODES[0], lambda code: True, on_better)
    return replace(state, **changes)


def challenge_with_the_next_code(monkeypatch):
    def challengers(leader, *_):
        return leader, [CODES[min(CODES.index(leader) + 1, len(CODES) - 1)]]

    monkeypatch.setattr(loop, "challengers", challengers)


def test_a_race_halves_its_field_and_doubles_its_frames(runner):
    evaluator = state_of([5, 4, 9, 1, 8, 2, 7, 3, 6]).evaluator
    assert finalists(CODES + CODES[:2], evaluator, 400, runner) == [CODES[3], CODES[5]]
    assert evaluator.asked == [(9, 100), (4, 100), (2, 200)]


def test_a_protected_candidate_reaches_the_last_stage(runner):
    evaluator = state_of(range(1, 10)).evaluator
    *_, last = successive_halving(STARTS, evaluator, 400, runner, protected=lambda _: [STARTS[8]])
    assert last == pytest.approx({STARTS[0]: 1e-3, STARTS[1]: 2e-3, STARTS[8]: 9e-3})


def test_the_starts_race_returns_a_new_state_and_tells_of_its_answer(runner):
    told = []
    before = state_of([3, 1, 2], told)
    after = loop.race_starts(before, STARTS[:3], 100, runner)
    assert after.best == STARTS[1] and after.leaders == (STARTS[1],) and told == [CODES[1]]
    assert before.best == STARTS[0] and not before.leaders


def test_a_code_that_is_not_admitted_does_not_race(runner):
    state = state_of([3, 1, 2], admits=lambda code: code != CODES[1])
    assert loop.race_starts(state, STARTS[:3], 100, runner).best == STARTS[2]


def test_a_challenger_inherits_its_leaders_origin_and_the_loop_ends_without_gains(runner, monkeypatch):
    challenge_with_the_next_code(monkeypatch)
    state = loop.race_starts(state_of([9, 8, 4, 2, 3]), STARTS[:2], 200, runner)
    state = loop.improve(state, Effort(200, patience=3), runner)
    assert (state.best.code, state.best.origin) == (CODES[3], "code 1")
    assert state.rounds == 2 + 3 and not state.cut_short


def test_a_gain_within_the_noise_is_taken_but_does_not_prolong_the_loop(runner, monkeypatch):
    challenge_with_the_next_code(monkeypatch)
    state = loop.race_starts(state_of(0.99 ** np.arange(9)), STARTS[:1], 200, runner)
    state = loop.improve(state, Effort(200, patience=2), runner)
    assert state.best.code == CODES[2] and state.rounds == 2


def test_two_codes_of_a_precoder_that_beat_each_other_end_the_loop(runner, monkeypatch):
    state = loop.race_starts(state_of([1, 1], precoder=Precoder("none")), STARTS[:1], 200, runner)

    def challengers(leader, *_):
        other = CODES[1 - CODES.index(leader)]
        state.evaluator.fers.update({leader: 2e-3, other: 1e-3})
        assert len(state.evaluator.asked) < 50
        return leader, [other]

    monkeypatch.setattr(loop, "challengers", challengers)
    assert loop.improve(state, Effort(200, patience=3), runner).rounds == 1 + 3


def test_a_step_without_time_returns_its_state_and_says_so(runner):
    raced = loop.race_starts(state_of([2, 1]), STARTS[:1], 100, runner)
    no_time = runner.until(Clock(0))
    for state in loop.race_starts(raced, STARTS[:2], 100, no_time), loop.improve(raced, Effort(100), no_time):
        assert state.cut_short and state.best == STARTS[0] and state.rounds == 0


def test_the_penalty_rises_until_the_leader_is_under_the_cap(runner, monkeypatch):
    """Code 0 makes the fewest errors, and only code 1 is under the cap."""
    challenge_with_the_next_code(monkeypatch)
    excess = {CODES[0]: 4, CODES[1]: 0.9}

    def with_floors(candidates, cap, runner):
        return [replace(each, floor_over_cap=excess.get(each.code, 9)) for each in candidates]

    monkeypatch.setattr(loop, "with_floors", with_floors)
    state = loop.race_starts(state_of([1, 2, 3]), STARTS[:2], 100, runner)
    assert state.best == STARTS[1] and state.leaders == (STARTS[0],)
    state = loop.improve(state, Effort(100, patience=1), runner)
    assert state.leaders == (STARTS[1],) and state.rounds > 1
    assert state.penalised(Candidate(CODES[0], "", 4), 1) > state.penalised(state.best, 2)


@dataclass(frozen=True)
class Counting:
    """An evaluator for SC decoding that has no hard frames: plain counts, and the Gaussian approximation."""

    ebn0_db: float = 3.0
    fer: float = 0.05

    def layout(self, code):
        return b""

    def error_rates(self, codes, errors, runner):
        table = pl.simulate(codes, self.ebn0_db, 1, errors=round(errors), executor=runner.pool)
        return dict(zip(codes, table.fer, strict=True))

    def error_model(self, leader, errors, runner):
        rates = bit_error_rates(leader.length, self.ebn0_db, leader.rate)

        def after_flips(mask):
            return rates @ mask + np.where(mask, -rates, rates)

        log_terms = log_pairwise_errors(leader.length, pl.noise_deviation(self.ebn0_db, leader.rate))
        return ErrorModel(np.ones(leader.length, bool), rates @ leader.info_mask, after_flips, log_terms - 20)

    def centred_on(self, leader, runner):
        return self


def test_another_evaluator_can_stand_in_for_the_hard_frames():
    best = pl.polar(32, 16, 3)
    start = pl.Code(32, {*best.info_set.tolist(), 6, 9} - {29, 30}, name="poor")
    task = SearchTask("found", start, Goal(1), Effort(100, rounds=2), new_evaluator=lambda *_: Counting())
    with monitored(Resources(progress=False)) as (runner, monitor):
        state = search(task, runner, runner.clock, monitor)
    assert (state.code.name, state.best.origin) == ("found", "poor")
    assert {29, 30} <= set(state.code.info_set) and not {6, 9} & set(state.code.info_set)


@pytest.mark.parametrize("deadline, for_the_rounds", [(8000, 3500), (1000, 1000)])
def test_the_rounds_leave_time_for_the_guard_and_never_pass_the_deadline(
    deadline, for_the_rounds, monkeypatch
):
    monkeypatch.setattr("polarlab.tuning.search.improve", lambda state, effort, runner: runner.clock.left)
    table = state_of([1]).evaluator
    task = SearchTask("found", CODES[0], Goal(2, FIVE_G), Effort(100), new_evaluator=lambda *_: table)
    with monitored(Resources(time_budget=10_000, progress=False)) as (runner, monitor):
        assert search(task, runner, Clock(deadline), monitor) == pytest.approx(for_the_rounds, rel=0.1)


RIVAL = pl.rm(32, 16)


def give_curves(monkeypatch, ours_behind_db, margin=0):
    """The rival's curve is its floor, so the cap is that floor."""
    floor = BaselineFloor(RIVAL)

    def estimated_ebn0(curve, fers, runner):
        shift = 0 if curve.code == RIVAL else ours_behind_db
        levels = {fer: -20 * math.log10(floor._sigma_for(fer)) + shift for fer in fers}
        return {fer: Interval(level, level - margin, level + margin) for fer, level in levels.items()}

    monkeypatch.setattr(constraints, "estimated_ebn0", estimated_ebn0)
    monkeypatch.setattr(loop, "challengers", lambda leader, *_: (leader, []))


def test_the_guard_leaves_a_code_that_is_ahead_alone(runner, monkeypatch):
    give_curves(monkeypatch, ours_behind_db=-0.1)
    free = loop.race_starts(state_of([1]), STARTS[:1], 100, runner)
    guarded = constraints.constrain(free, RIVAL, Goal(2), Effort(100), runner)
    assert guarded.best == free.best and guarded.rounds == 0 and 0 < guarded.best.floor_over_cap <= 1


def test_the_guard_replaces_a_code_with_a_high_floor_by_another_start(runner, monkeypatch):
    give_curves(monkeypatch, ours_behind_db=-0.1)
    high_floor = Candidate(pl.Code(32, {*RIVAL.info_set.tolist(), 24} - {7}), "weight 4")  # The rival has 8.
    free = state_of([2], starts=(high_floor, STARTS[0]), best=high_floor, leaders=(high_floor,))
    free.evaluator.fers[high_floor.code] = 1e-3
    guarded = constraints.constrain(free, RIVAL, Goal(2), Effort(100, rounds=0), runner)
    assert guarded.best.origin == "code 0" and guarded.best.floor_over_cap <= 1 < guarded.cap.ratio_of(
        free.code
    )


def test_the_guard_races_at_lower_rates_while_list_losses_keep_the_code_behind(runner, monkeypatch):
    give_curves(monkeypatch, ours_behind_db=0.1)
    free = loop.race_starts(state_of([1]), STARTS[:1], 100, runner)
    guarded = constraints.constrain(free, RIVAL, Goal(2), Effort(100), runner)
    assert guarded.evaluator.fer == 1e-7 and guarded.rounds == 6


@pytest.mark.parametrize(
    "baseline, ours_behind_db, rounds", [(RIVAL, 0.13, 0), (RIVAL, 0.15, 6), ("nr", 0.01, 6)]
)
def test_only_a_strict_guard_acts_on_a_deficit_within_the_noise(
    baseline, ours_behind_db, rounds, runner, monkeypatch
):
    """Two margins of 0.1 dB make one of 0.14 dB."""
    give_curves(monkeypatch, ours_behind_db, margin=0.1)
    free = loop.race_starts(state_of([1]), STARTS[:1], 100, runner)
    goal = Goal(2, check_baseline(baseline, 32, 16))
    assert constraints.constrain(free, RIVAL, goal, Effort(100), runner).rounds == rounds


def test_the_guard_does_not_find_the_baseline_behind_itself(runner, monkeypatch):
    def estimated_ebn0(curve, fers, runner):
        level = 5 if curve.seed == Goal(2).reporting_seed else 6
        return {1e-4: Interval(level, level, level)}

    give_curves(monkeypatch, 0)
    monkeypatch.setattr(constraints, "estimated_ebn0", estimated_ebn0)
    free = loop.race_starts(state_of([1]), STARTS[:1], 100, runner)
    assert constraints.constrain(free, CODES[0], Goal(2), Effort(100), runner).rounds == 0


@pytest.mark.parametrize("ours_behind_db, rounds", [(-0.7, 0), (-0.5, 6)])
def test_the_guard_charges_a_design_for_its_crc(ours_behind_db, rounds, runner, monkeypatch):
    """The loop sees 16 bits where the user and the baseline have 14, which is 0.58 dB."""
    baseline = pl.rm(32, 14)

    def estimated_ebn0(curve, fers, runner):
        level = 5 if curve.code == baseline else 5 + ours_behind_db
        return {1e-4: Interval(level, level, level)}

    give_curves(monkeypatch, 0)
    monkeypatch.setattr(constraints, "estimated_ebn0", estimated_ebn0)
    free = loop.race_starts(state_of([1]), STARTS[:1], 100, runner)
    assert constraints.constrain(free, baseline, Goal(2), Effort(100), runner).rounds == rounds


@pytest.mark.parametrize(
    "gain, may_return_baseline, words",
    [(0.3, True, None), (-0.01, True, None), (-0.3, True, "5G's own"), (-0.3, False, "code is behind")],
)
def test_the_report_gives_way_to_the_baseline_only_if_it_is_clearly_ahead(
    gain, may_return_baseline, words, runner, monkeypatch
):
    standard = pl.nr(32, 16)
    needed = {
        CODES[0]: {1e-2: Interval(4 - gain, 3.95 - gain, 4.05 - gain)},
        standard: {1e-2: Interval(4, 4, 4)},
    }
    monkeypatch.setattr(report, "survey", lambda *_: report.Survey(needed))
    result = report.report(state_of([1]), Goal(2, FIVE_G, 1e-2), Effort(100), may_return_baseline, runner)
    gave_way = words == "5G's own"
    assert result.code == (standard.unchecked if gave_way else CODES[0])
    assert result.origin == (standard.name if gave_way else "code 0")
    assert result.code.provenance["target"]["ebn0_db"] == pytest.approx(4 if gave_way else 4 - gain)
    assert [words in warning for warning in result.warnings] == ([True] if words else [])


@pytest.mark.parametrize("cut_short", [False, True])
def test_more_time_is_advised_only_if_the_clock_ended_the_search(cut_short):
    state = state_of([1], best=Candidate(CODES[0], "code 0", floor_over_cap=3), cut_short=cut_short)
    [warning] = report.floor_warnings(state, Goal(2, max_floor=1), Clock())
    assert "still 3 times" in warning and ("more time" in warning) == cut_short


def test_a_baseline_that_takes_over_is_not_blamed_for_the_losers_floor(runner, monkeypatch):
    needed = {CODES[0]: {1e-2: Interval(5, 5, 5)}, pl.nr(32, 16): {1e-2: Interval(4, 4, 4)}}
    monkeypatch.setattr(report, "survey", lambda *_: report.Survey(needed))
    state = state_of([1], best=Candidate(CODES[0], "code 0", floor_over_cap=3))
    for may_return_baseline in False, True:
        result = report.report(state, Goal(2, FIVE_G, 1e-2), Effort(100), may_return_baseline, runner)
        assert result.fell_behind and any("floor" in each for each in result.warnings) != may_return_baseline


@pytest.mark.parametrize("slope, damping", [(3, 0), (6, 0), (1, 0.25)])
def test_newtons_search_finds_the_crossing_with_a_wrong_slope_too(slope, damping):
    def measure(ebn0_db):
        fer = math.exp(-3 * ebn0_db)
        return Reading(ebn0_db, fer, is_last=abs(math.log(fer / 1e-3)) < 0.01)

    found, ended = newton_search(measure, 1, Newton(1e-3, slope, 1e-5, damping), most_readings=20)
    assert ended and found == pytest.approx(math.log(1e3) / 3, abs=0.01)


def test_newtons_search_takes_a_bounded_step_from_a_count_of_zero_and_gives_up():
    newton = Newton(1e-3, slope=math.log(10), lowest_fer=1e-4)
    found, ended = newton_search(lambda ebn0_db: Reading(ebn0_db, 0, False), 9, newton, most_readings=3)
    assert not ended and found == pytest.approx(6)
