"""One run of the design loop: its share of the time, its guard against 5G, and its report.

The guard comes second, because most codes that are best at 1e-3 pass it as they are. A floor is quick to
find, so every challenger can be held to a cap. List losses take an estimate, so only the winner's get one.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from polarlab.bounds.ml_errors import StandardFloor
from polarlab.catalogue import USUAL_FER
from polarlab.codes.code import Code
from polarlab.codes.nr import standard_code
from polarlab.common.checks import (
    MAX_LIST_SIZE,
    check_callback,
    check_ebn0,
    check_integer,
    check_number,
    check_seed,
    warn,
)
from polarlab.common.progress import Bar, progress_bar
from polarlab.common.types import check_stop
from polarlab.decoding.decoders import SCL
from polarlab.estimation.store import Store
from polarlab.running.clock import Clock
from polarlab.running.points import Point
from polarlab.running.pool import Pool
from polarlab.running.work import check_decoders_fit
from polarlab.tuning.loop import Effort, Loop
from polarlab.tuning.race import Race, choosing_seed
from polarlab.tuning.report import LOWEST_COUNTED, REPORTED, Curves, as_facts

_GUARDED = [1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9]  # Above these, the race itself keeps a design ahead.
_LOWER_AIMS = 1e-5, 1e-7  # For a code whose list losses fall behind 5G's curve.
_DEAR_GUARD = 0.05  # dB.


@dataclass
class Aim:
    """What the user asks for; see `design`."""

    list_size: int
    target_fer: float | None
    max_floor: float | None
    ebn0_db: float | None
    seed: int
    callback: Callable[[Code], object] | None
    ml_weight: float = 1  # What an ML error counts for in the race, beside a list loss.
    admits: Callable[[Code], bool] | None = None  # A test that a code has to pass to enter the race.

    def __post_init__(self) -> None:
        self.list_size = check_integer("list_size", self.list_size, 1, MAX_LIST_SIZE)
        self.seed = check_seed(self.seed)
        check_callback(self.callback)
        if self.target_fer is not None:
            self.target_fer = check_number("target_fer", self.target_fer, 1e-12, 0.1)
        if self.max_floor is not None:
            self.max_floor = check_number("max_floor", self.max_floor, 1e-6)
        if self.ebn0_db is not None:
            self.ebn0_db = check_ebn0(self.ebn0_db)


class Job:
    """A search among codes of the size of `first`, which is the answer until a better one is found.

    The loop sees the words that the decoder chooses among, so to it a CRC's bits are part of the message.
    """

    def __init__(
        self, first: Code, name: str, aim: Aim, effort: Effort, race: Race, store: Store, bar: Bar
    ) -> None:
        self._first, self._aim, self._effort, self._race, self._bar = first, aim, effort, race, bar
        self._name, self._clock, self._store, self.cut_short = name, race.clock, store, False
        self.loop = Loop(first.candidates, race, self._announce, aim.admits)
        self._unguarded = self.loop.best
        self._fresh = Curves(aim.list_size, choosing_seed(aim.seed) + 1, race.pool, store)
        self._standard = standard_code(first.length, first.candidates.dimension)
        self._guard = self._standard if aim.target_fer is None and aim.max_floor is None else None

    @property
    def best(self) -> Code:
        """The best code so far as the user gets it.

        It has the first code's message map, checks and offset, and is systematic if that code was.
        """
        first, inner = self._first, self.loop.best
        message_map = first.precoder_matrix()[:, first.candidates.info_set]
        mother = Code.from_precoder(inner.mother.precoder_matrix())
        code = mother.framed(inner.framing.sent, message_map, first.framing.offset)
        systematic = first.framing.message_map is not None and first.message_positions is not None
        return (code.systematic() if systematic else code).renamed(self._name)

    @property
    def start_name(self) -> str:
        """The start that the best code comes from."""
        return self.loop.origins.get(self.loop.best, self.loop.best).name

    @property
    def facts(self) -> dict[str, object]:
        """What the search took, for the provenance."""
        effort = {"rounds": self.loop.rounds, "errors": self._effort.errors, "cut_short": self.cut_short}
        return {"list_size": self._aim.list_size, "seed": self._aim.seed, **effort}

    def _announce(self, _: Code, fer: float) -> None:
        level = self._race.ebn0_db + _crc_db(self._first)
        facts = {"seconds": self._clock.elapsed, "ebn0_db": level, "fer": fer}
        self.say("best so far: FER about {fer:.1e} at {ebn0_db:.2f} dB".format(**facts))
        if self._aim.callback is not None:
            self._aim.callback(self.best.renamed(self._name, so_far=facts))

    def say(self, text: str) -> None:
        self._bar.set_description(text, refresh=False)
        self._bar.update(int(min(self._clock.elapsed, self._clock.budget)) - self._bar.n)

    @contextmanager
    def _until(self, deadline: Clock) -> Iterator[None]:
        """Work that is cut short at the deadline."""
        self._race.clock = deadline
        try:
            yield
        except CancelledError:
            self.cut_short = True

    def search(self, find_starts: Callable[[Race], list[Code]], deadline: Clock) -> None:
        """Run the loop, and then the guard."""
        loop, race, multiple = self.loop, self._race, self._aim.max_floor or math.inf
        if multiple < math.inf and self._standard:
            loop.cap = StandardFloor(self._standard).times(multiple)
        elif multiple < math.inf:
            warn("max_floor (--max-floor) has no effect, because 5G has no code of this size")
        starts = [loop.best]
        with self._until(deadline):
            race.start_near(loop.best)
            starts += find_starts(race)
            loop.start(starts, self._effort.errors)
            if self._guard:  # It needs time of its own.
                race.clock = self._clock.part(0.35)
            loop.improve(self._effort)
        self._unguarded = loop.best
        if self._guard:
            with self._until(deadline):
                self._stay_ahead(self._guard, starts)

    def improve(self, effort: Effort, deadline: Clock) -> None:
        """More rounds, after a `search` that got as far as a race."""
        if self.loop.raced:
            with self._until(deadline):
                self.loop.improve(effort)

    def _stay_ahead(self, standard: Code, starts: list[Code]) -> None:
        """If the best code is behind 5G's at a low FER, first lower its floor, and then its list losses."""
        self.say("checking the curve against 5G's")
        loop, race, errors = self.loop, self._race, self._effort.errors
        theirs = self._curve(standard, self._fresh)
        loop.cap = StandardFloor(standard).under_curve(theirs)
        if loop.excess(loop.best) > 1:
            loop.start([loop.best, *starts], errors)
            loop.improve(self._effort)
        choosing = Curves(race.list_size, choosing_seed(self._aim.seed), race.pool, self._store)
        for lower_aim in _LOWER_AIMS:
            ours = self._curve(loop.best, choosing)
            if any(needed > theirs.get(fer, math.inf) for fer, needed in ours.items()):
                race.aim_at(lower_aim, loop.best)
                loop.improve(self._effort._replace(rounds=3))

    def _curve(self, code: Code, curves: Curves) -> dict[float, float]:
        """The Eb/N0 that the code needs for each FER of the guard."""
        curves.estimate(code, _GUARDED, self._race.clock)
        check_stop(self._race.clock)
        return {fer: needed.middle for fer, needed in curves.needed[code].items() if fer in _GUARDED}

    def result(self, may_be_standard: bool) -> Code:
        """The best code, with what fresh seeds say of it. If they put it behind 5G's, it may be that one."""
        self.say("measuring the winner")
        self.warn_of_the_cap()
        code, aim, curves = self.best, self._aim, self._fresh
        standard = standard_code(code.length, code.dimension)
        curves.survey(code, standard, aim.target_fer or USUAL_FER, self._clock)
        promised = REPORTED.values() if self._guard else [aim.target_fer or USUAL_FER]
        behind = [fer for fer in promised if (gain := curves.gain(code, standard, fer)) and gain.high < 0]
        if behind and standard and may_be_standard:
            warn(f"the best code found is behind 5G's at an FER of {behind[0]:g}, so this is 5G's own")
            self.loop.best = standard.unchecked
            code = self.best
            curves.needed[code] = curves.needed[standard]  # Its checks as frozen bits can only help.
        elif behind:
            warn(f"the code is behind 5G's at an FER of {behind[0]:g}")
        gains = {name: curves.gain(code, standard, fer) for name, fer in REPORTED.items()}
        facts = as_facts(gains, aim.target_fer, curves.needed[code].get(aim.target_fer or 0))
        measured = curves.point(code, aim.ebn0_db, self._clock)
        return code.renamed(
            code.name, **facts, measured=measured, refine=self.facts | {"ebn0_db": measured["ebn0_db"]}
        )

    def warn_of_the_cap(self) -> None:
        loop, race = self.loop, self._race
        if (excess := loop.excess(loop.best)) > 1 and not self._clock.stopped:
            rule = "5G's curve" if self._guard else "max_floor (--max-floor)"
            warn(f"the code's error floor is still {excess:.2g} times what {rule} allows; give it more time")
        if self._guard and loop.best != self._unguarded:
            race.clock = self._clock
            with suppress(CancelledError):
                race.aim_at(USUAL_FER, loop.best)
                if (cost := race.needed(loop.best, 500) - race.needed(self._unguarded, 500)) > _DEAR_GUARD:
                    warn(
                        f"staying ahead of 5G down to 1e-9 costs {cost:.2f} dB at 1e-3; "
                        "if one FER is all that matters, give target_fer (--target-fer)"
                    )


def _crc_db(code: Code) -> float:
    """What its CRC adds to the Eb/N0 that the loop sees."""
    return 10 * math.log10(code.candidates.dimension / code.dimension)


NewJob = Callable[[Code, Aim, Effort], Job]  # From the first code.


@contextmanager
def open_jobs(name: str, pool: Pool, clock: Clock, progress: bool | None) -> Iterator[NewJob]:
    """For jobs that share a clock and a progress bar, and give their codes that name."""
    bar = progress_bar(progress, total=clock.budget if clock.budget < math.inf else None, unit="s")

    def new_job(first: Code, aim: Aim, effort: Effort) -> Job:
        check_decoders_fit(pool, [Point(first, SCL, aim.list_size, 0, 0)])
        fer, level = aim.target_fer or USUAL_FER, None
        if aim.ebn0_db is not None:  # Then the race finds its own FER, and starts from one that it can count.
            level = aim.ebn0_db - _crc_db(first)
            fer = fer if fer >= LOWEST_COUNTED else USUAL_FER
        race = Race(aim.list_size, aim.seed, pool, clock, fer, level, aim.ml_weight)
        return Job(first, name, aim, effort, race, store, bar)

    with bar, Store(":memory:") as store:
        try:
            yield new_job
        finally:
            clock.cancel()  # After Ctrl-C, this ends the work that is still on the threads.
