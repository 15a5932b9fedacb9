"""The design loop: race the starts, then let challengers race the leaders until no round gains any more.

A cap on the error floor is kept by a penalty method. Leaders are chosen by their FER plus a penalty for their
floor, and the penalty's weight rises from round to round until the first leader is under the cap.

If the clock ends, `race_starts` and `improve` return the state that they have reached, marked `cut_short`.
"""

import math
from collections.abc import Iterable
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial

from polarlab.common.types import check_stop
from polarlab.running.work import Runner
from polarlab.tuning.challengers import can_be_improved, challengers
from polarlab.tuning.race import Candidate, Standings, successive_halving
from polarlab.tuning.request import Effort
from polarlab.tuning.spectra import floor_ratio_of
from polarlab.tuning.state import SearchState

# The best code of another pattern stays a leader while it is within this factor of the best of all: after the
# starts' race, and after the rounds 1, 2, and 3 or more. A round can gain tens of percent, so the first race
# does not settle the pattern. Without these leaders, (1200,600) made 47% more errors.
_LEADER_MARGINS = 1.6, 1.25, 1.1, 1.0
# Of the FER, for a round to count as a gain. It is under 0.01 dB, and matters only to a longer search than
# the usual one, whose noise is lower still.
_LEAST_GAIN = 0.02
# Gains get smaller, so each round takes more frames than the last: a little more after a gain, and nearly
# twice as many after none, since a gain may have been hidden by the noise.
_GROWTH_AFTER_GAIN = 1.2
_GROWTH_WITHOUT_GAIN = 1.8
_MOST_GROWTH = 8  # The usual 200 errors then become 1600, whose noise is 2.5%.
_FIRST_PENALTY_WEIGHT = 0.08  # A floor just over the cap first costs 8% of the FER, or about 0.02 dB.
_HIGH_PENALTY_WEIGHT = 2  # From here the floor is most of the objective, and a higher weight changes little.
# Beyond a given number, while the answer is over the cap. The weight takes four rounds or more to get high.
_EXTRA_ROUNDS = 8


def race_starts(state: SearchState, starts: Iterable[Candidate], errors: int, runner: Runner) -> SearchState:
    """Every stage may change the answer, because any start may be far better than the first."""
    starts = list(starts)
    admitted = [start for start in starts if state.admits(start.code)] or starts
    protected = partial(_answer_and_leaders, state)
    try:
        entrants = with_floors(admitted, state, runner)
        for standings in successive_halving(entrants, state.evaluator, errors, runner, protected):
            state = _with_answer(state, standings)
    except CancelledError:
        return replace(state, cut_short=True)
    return replace(state, leaders=_leaders(state, standings))


def improve(state: SearchState, effort: Effort, runner: Runner) -> SearchState:
    """Round after round of challengers, on ever more frames."""
    first_round = state.rounds
    rounds_without_gain = 0
    errors = float(effort.errors)
    earlier_answers = {state.best}
    try:
        while _goes_on(state, effort, state.rounds - first_round, rounds_without_gain):
            check_stop(runner.clock)
            state = replace(state, rounds=state.rounds + 1)
            state = replace(state, evaluator=state.evaluator.centred_on(state.leaders[0].code, runner))
            state, entrants = _find_challengers(state, errors, runner)
            state, gain = _race_challengers(state, entrants, errors, runner)
            state = _with_adjusted_penalty(state)

            improved = gain > max(_LEAST_GAIN, 1 / math.sqrt(errors))  # The second is the race's noise.
            # A precoder's codes can come back. Two of them may each look better while the other leads.
            if state.precoder and state.best in earlier_answers:
                improved = False
            earlier_answers.add(state.best)
            over_the_cap = state.leaders[0].floor_over_cap > 1
            penalty_is_rising = over_the_cap and state.penalty_weight < _HIGH_PENALTY_WEIGHT
            if improved:
                rounds_without_gain = 0
            elif not penalty_is_rising:  # A rising penalty moves the objective, so the round is no evidence.
                rounds_without_gain += 1
            growth = _GROWTH_AFTER_GAIN if improved or penalty_is_rising else _GROWTH_WITHOUT_GAIN
            errors = min(errors * growth, _MOST_GROWTH * effort.errors)
    except CancelledError:
        return replace(state, cut_short=True)
    return state


def _goes_on(state: SearchState, effort: Effort, rounds: int, rounds_without_gain: int) -> bool:
    if not state.leaders or not all(can_be_improved(leader.code) for leader in state.leaders):
        return False
    if effort.rounds is None:
        return rounds_without_gain < effort.patience
    if state.best.floor_over_cap > 1:
        return rounds < effort.rounds + _EXTRA_ROUNDS
    return rounds < effort.rounds


def _find_challengers(
    state: SearchState, errors: float, runner: Runner
) -> tuple[SearchState, list[Candidate]]:
    """Each leader with its expressions tuned, and codes on information sets near its own."""
    log_penalty_terms = None
    if state.cap and state.penalty_weight:
        log_penalty_terms = state.cap.mean_terms + math.log(state.penalty_weight)
    entrants = []
    for leader in state.leaders:
        tuned, others = challengers(
            leader.code, state.evaluator, errors, log_penalty_terms, state.seeds, runner, state.precoder
        )
        codes = [tuned if state.admits(tuned) else leader.code, *filter(state.admits, others)]
        children = with_floors([Candidate(code, leader.origin) for code in codes], state, runner)
        tuned_leader = children[0]
        # Tuning keeps the information set, and so the list losses, and has lowered a count of codewords that
        # is exact. A race would only add noise to that, so the tuned answer takes over at once.
        if leader == state.best and tuned_leader.floor_over_cap <= max(leader.floor_over_cap, 1):
            state = replace(state, best=tuned_leader)
        entrants += children
    return state, entrants


def _race_challengers(
    state: SearchState, entrants: list[Candidate], errors: float, runner: Runner
) -> tuple[SearchState, float]:
    """Only the last stage may change the answer. Also returns the share by which the answer's FER fell."""
    holder = state.best

    def protected(standings: Standings) -> list[Candidate]:
        return [*_answer_and_leaders(state, standings), holder]

    *_, standings = successive_halving([holder, *entrants], state.evaluator, errors, runner, protected)
    state = replace(_with_answer(state, standings), leaders=_leaders(state, standings))
    gain = 1 - standings[state.best] / standings[holder] if standings[holder] else 0
    return state, gain


def _with_adjusted_penalty(state: SearchState) -> SearchState:
    """The weight rises quickly while the first leader is over the cap, and falls slowly well under it.

    The factors are round numbers: the weight has to find its order of magnitude within a few rounds, and the
    band from 0.6 to 1 keeps it from swinging.
    """
    floor_over_cap = state.leaders[0].floor_over_cap
    if floor_over_cap > 1:
        first_weight = _FIRST_PENALTY_WEIGHT / math.sqrt(floor_over_cap)
        return replace(state, penalty_weight=max(3 * state.penalty_weight, first_weight))
    if floor_over_cap < 0.6:
        return replace(state, penalty_weight=state.penalty_weight / 1.5)
    return state


def _answer(standings: Standings) -> Candidate:
    """The best candidate within the cap; failing that, the nearest to the cap."""
    return min(standings, key=lambda candidate: (max(candidate.floor_over_cap, 1), standings[candidate]))


def _answer_and_leaders(state: SearchState, standings: Standings) -> list[Candidate]:
    """Under a cap these need not have the lowest FERs, so a race has to be told to keep them."""
    return [_answer(standings), *_leaders(state, standings)]


def _with_answer(state: SearchState, standings: Standings) -> SearchState:
    answer = _answer(standings)
    if answer == state.best:
        return state
    state = replace(state, best=answer)
    state.on_better(state.code, state.evaluator.ebn0_db, standings[answer])
    return state


def _leaders(state: SearchState, standings: Standings) -> tuple[Candidate, ...]:
    """The best candidate of each pattern, or mapping, that is within the margin, the best first."""
    objective = {candidate: state.penalised(candidate, fer) for candidate, fer in standings.items()}
    margins = state.leader_margins or _LEADER_MARGINS
    margin = margins[min(state.rounds, len(margins) - 1)]
    by_layout: dict[bytes, Candidate] = {}
    for candidate in sorted(objective, key=objective.__getitem__):
        if objective[candidate] <= margin * min(objective.values()):
            by_layout.setdefault(state.evaluator.layout(candidate.code), candidate)
    return tuple(by_layout.values())


def with_floors(candidates: list[Candidate], state: SearchState, runner: Runner) -> list[Candidate]:
    """The candidates, each with its error floor over the state's cap."""
    if state.cap is None:
        return candidates
    ratios = runner.map(
        floor_ratio_of, state.cap, [(candidate.code, state.precoder) for candidate in candidates]
    )
    pairs = zip(candidates, ratios, strict=True)
    return [replace(candidate, floor_over_cap=ratio) for candidate, ratio in pairs]
