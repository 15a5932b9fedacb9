"""The design that detects errors: it chooses its check bits, finds its threshold, and faces 5G's code.

Two things keep wrong answers out. A threshold on the confidence costs no rate, but where a code has few
redundant bits, random symbols often lie near a word, and only a high threshold rejects them. Check bits that
choose among the list halve the false alarms each, and cost rate. 5G's way is the far end: checks alone.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from polarlab.codes.code import Code
from polarlab.common.checks import scientific, warn
from polarlab.running.clock import Clock
from polarlab.running.pool import Pool
from polarlab.simulation.detection_rates import is_precoded
from polarlab.simulation.ebn0_search import Interval
from polarlab.tuning.job import Aim, Job, NewJob
from polarlab.tuning.loop import Effort
from polarlab.tuning.race import choosing_seed
from polarlab.tuning.report import as_facts
from polarlab.tuning.starts import Starts
from polarlab.tuning.terms import REPORTED_ERRORS, Request, Terms, terms_for
from polarlab.tuning.threshold import (
    Calibration,
    Limits,
    OperatingPoint,
    chance_of_passing,
)

_CHOOSING_ERRORS = 100  # Near the best number of check bits, its neighbours are within 0.05 dB anyway.
_ROUGH_ERRORS = 15  # Enough to tell whether false alarms matter.
# The most that a step may take of the time that is left. The last count has the rest.
_FIRST_SHARE = 0.15
_CHOOSING_SHARE = 0.12
_IMPROVING_SHARE = 0.3
_OVERTIME = 3.0  # Seconds for the last count after a stop, since a code cannot do without its threshold.
_CHECK_STEP = 3  # Between the numbers of check bits that are tried.
_NEAR_TIES = 12.0  # A threshold also rejects near ties, so an ML error counts for so many list losses,
_LEFT_BY_A_CHECK = 0.65  # and for this much less with each check bit. Fitted at (64,48) and (80,50).


class _Contender(NamedTuple):
    """A job's best code at some time, with its operating point on the seed that chooses."""

    job: Job
    point: OperatingPoint
    facts: dict[str, object]  # Of the job at that time.

    @property
    def cost(self) -> tuple[float, float]:
        """Keeping the limits comes first, and then the Eb/N0."""
        return self.point.excess, self.point.guess_db


class DetectingSearch:
    """`starts_for` gives the starts for a number of check bits. Unless `crc` fixes that, it is chosen."""

    def __init__(
        self,
        starts_for: Callable[[int], Starts],
        crc: int,
        request: Request,
        aim: Aim,
        new_job: NewJob,
        pool: Pool,
        clock: Clock,
    ) -> None:
        self._starts_for, self._crc, self._request = starts_for, crc, request
        self._aim, self._new_job = aim, new_job
        self._pool, self._clock = pool, clock
        self._choosing = Calibration(aim.list_size, request.fer, choosing_seed(aim.seed), pool)
        self.cut_short = False
        self.start_name = ""

    def run(self, effort: Effort, may_be_standard: bool) -> Code:
        """The code, with its threshold, its rates and its gain over 5G in its provenance."""
        request, fresh_seed = self._request, choosing_seed(self._aim.seed) + 1
        job = self._first_design(self._crc, effort)
        job.say("measuring 5G's code")
        terms = terms_for(job.best, request, fresh_seed, self._pool, self._clock)
        if self._checks_may_pay(job, terms):
            job, chosen, search_facts = self._best_check_bits(job, terms, effort)
            code = chosen.code
            near: float | None = chosen.guess_db
        else:
            job.improve(effort, self._clock.part(_IMPROVING_SHARE))
            code, search_facts = job.best, job.facts
            near = terms.near
        job.warn_of_the_cap()

        job.say("finding the threshold")
        fresh = Calibration(request.list_size, request.fer, fresh_seed, self._pool)
        deadline = self._clock.with_overtime(_OVERTIME)
        ours = fresh.operating_point(code, terms.limits, REPORTED_ERRORS, deadline, near)
        counts_cut_short = ours.cut_short or bool(terms.standard and terms.standard.cut_short)
        self.cut_short |= job.cut_short or counts_cut_short or self._clock.stopped

        point = self._winner(ours, terms.standard, may_be_standard)
        _warn_of_broken_promises(point, terms)
        self.start_name = job.start_name if point is ours else point.code.name
        return point.code.renamed(code.name, **_facts(point, terms, request.fer), refine=search_facts)

    def _first_design(self, check_bits: int, effort: Effort) -> Job:
        """The race of the starts and two rounds, which gain most of what a whole search does."""
        starts = self._starts_for(check_bits)
        # Only a precoded code has a confidence from which its undetected errors can be told.
        aim = replace(self._aim, ml_weight=_NEAR_TIES, admits=is_precoded)
        if check_bits != self._crc:  # Its codes are no news until they have beaten the others.
            aim = replace(aim, ml_weight=_NEAR_TIES * _LEFT_BY_A_CHECK**check_bits, callback=None)
        brief = effort._replace(rounds=2) if effort.rounds is None else effort  # A genetic method has none.
        job = self._new_job(starts.first(self._clock), aim, brief)
        job.search(starts.gather, self._clock.part(_FIRST_SHARE))
        return job

    def _checks_may_pay(self, job: Job, terms: Terms) -> bool:
        """Only if false alarms come near their limit. A cap on the floor cannot see checks, and bars them."""
        if self._crc or self._aim.max_floor not in (None, math.inf) or self._clock.is_set():
            return False
        rough = self._contender(job, terms.limits, terms.near, _ROUGH_ERRORS).point
        return rough.rates["false_alarms"] > terms.limits.max_false_alarms / 10

    def _best_check_bits(self, job: Job, terms: Terms, effort: Effort) -> _Contender:
        """Try ever more check bits while the false alarms set the threshold, and then improve the best."""
        limits = terms.limits
        best = last = self._contender(job, limits, terms.near)
        for check_bits in _check_bits_to_try(job.best, self._aim.list_size, limits):
            alarms_bind = last.point.at_most.max_false_alarms > limits.max_false_alarms / 2
            if not alarms_bind or self._clock.is_set() or not self._has_room_for(check_bits):
                break
            job.say(f"trying {check_bits} check bits")
            with_checks = self._first_design(check_bits, effort)
            last = self._contender(with_checks, limits, best.point.guess_db)
            best = self._better(best, last)
        before = best.job.best
        best.job.improve(effort, self._clock.part(_IMPROVING_SHARE))
        if best.job.best == before:
            return best
        # The race only guesses what the checks and the threshold cost, so its winner has to be measured.
        return self._better(best, self._contender(best.job, limits, best.point.guess_db))

    def _has_room_for(self, check_bits: int) -> bool:
        """The user's method, pattern or lambda may rule them out."""
        try:
            self._starts_for(check_bits)
        except ValueError:
            return False
        return True

    def _better(self, holder: _Contender, challenger: _Contender) -> _Contender:
        """The better of the two. A job with check bits has no callback, so its codes are announced here."""
        if challenger.cost >= holder.cost:
            return holder
        code, rates = challenger.point.code, challenger.point.rates
        if self._aim.callback is not None and code.check_bits:
            so_far = {"seconds": self._clock.elapsed, "ebn0_db": rates["ebn0_db"], "fer": rates["fer"]}
            self._aim.callback(code.renamed(code.name, so_far=so_far))
        return challenger

    def _contender(
        self, job: Job, limits: Limits, near: float | None, errors: int = _CHOOSING_ERRORS
    ) -> _Contender:
        """Measure the job's best code."""
        code = job.best.framed(checks_choose=True)  # Checks that test only the best word were never better.
        point = self._choosing.operating_point(code, limits, errors, self._clock.part(_CHOOSING_SHARE), near)
        self.cut_short |= job.cut_short or point.cut_short
        return _Contender(job, point, job.facts)

    def _winner(
        self, ours: OperatingPoint, theirs: OperatingPoint | None, may_be_standard: bool
    ) -> OperatingPoint:
        """Our code if the fresh counts put it ahead of 5G's, and otherwise 5G's."""
        winner = ours
        if theirs is not None and (doubt := _doubt(ours, theirs)):
            # A stop asks for the best code so far, and leaves no time to prove a gain.
            looks_ahead = self._clock.stopped and ours.guess_db < theirs.guess_db and ours.excess == 1
            if may_be_standard and theirs.excess <= ours.excess and not looks_ahead:
                winner = theirs
            warn(f"the best code found {doubt}" + (", so this is 5G's own" if winner is theirs else ""))
        return winner


def _warn_of_broken_promises(point: OperatingPoint, terms: Terms) -> None:
    """Say what the last count does not show."""
    level, fer = point.rates["ebn0_db"], point.rates["fer"]
    if point.needed is None:
        warn(f"the target FER was not reached; the rates are for {level:g} dB, where it is {fer:.2g}")
    if point is terms.standard and not terms.standard_needs_threshold:
        return  # The limits come from this very code.
    for name, at_most, limit in zip(("false alarms", "UER"), point.at_most, terms.limits, strict=True):
        if at_most > limit:
            warn(
                f"at {level:g} dB the {name} may be {at_most:.2g}, over the limit of {limit:.2g}; "
                "it takes more time, a lower rate or a laxer limit"
            )


def _doubt(ours: OperatingPoint, theirs: OperatingPoint) -> str:
    """Why our code is not known to be ahead of 5G's; empty if it is."""
    if ours.excess > theirs.excess:
        return "was not shown to keep the limits"
    if ours.needed is None or theirs.needed is None:
        return "could not be compared with 5G's in the time"
    gain = theirs.needed.minus(ours.needed, digits=3)
    if gain.high < 0:
        return f"is {-gain.middle:.2f} dB behind 5G's"
    if gain.low <= 0:
        return f"was not shown to be ahead of 5G's ({gain.low:+.2f} to {gain.high:+.2f} dB)"
    return ""


def _check_bits_to_try(code: Code, list_size: int, limits: Limits) -> list[int]:
    """In steps, up to as many as hold the false alarms with no threshold, as 5G's CRC does."""
    enough = 1
    while chance_of_passing(enough, list_size) > limits.max_false_alarms:
        enough += 1
    most = min(enough, code.length - code.dimension)
    return [*range(_CHECK_STEP, most, _CHECK_STEP), most] if most else []


def _facts(point: OperatingPoint, terms: Terms, fer: float) -> dict[str, object]:
    """For the provenance. The Eb/N0 of the target is the one at which the rates were counted."""
    theirs = terms.standard and terms.standard.needed
    gain = theirs.minus(point.needed) if theirs and point.needed else None
    if point is terms.standard:
        gain = Interval(0.0, 0.0, 0.0)
    needed = point.needed and point.needed._replace(middle=point.rates["ebn0_db"])
    limits = terms.limits._asdict() | {"as_strict_as_5g": terms.as_strict_as_5g}
    facts = {"min_confidence": point.rates["min_confidence"], "measured": point.rates, "limits": limits}
    return facts | as_facts({scientific(fer): gain}, fer, needed)
