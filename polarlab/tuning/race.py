"""Comparing candidate codes by simulation on the same noise, and reporting the winner on other noise."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from polarlab.codes.code import Code
from polarlab.common.checks import MAX_LIST_SIZE, check_integer, check_seed
from polarlab.common.machine import check_memory
from polarlab.common.progress import Bar, progress_bar
from polarlab.common.types import CarryOn
from polarlab.simulation.batches import Counts, Point
from polarlab.simulation.engine import Tally, default_max_frames, measure
from polarlab.simulation.pool import Pool
from polarlab.simulation.results import interval
from polarlab.simulation.store import Store
from polarlab.simulation.work import Clock, Work

_USUAL_FER = 1e-3


def _always() -> bool:
    return True


def choosing_seed(seed: int) -> int:
    """Far from the small seeds that people type, so that their own simulations are fresh too."""
    return (1 << 40) + 2 * seed % (1 << 60)


class Race:
    """Simulations at one list size and Eb/N0 that share a deadline, and remember their counts.

    The last sixth of the time budget is kept for the report.
    """

    def __init__(
        self, list_size: int, ebn0_db: float, seed: int, decoder: str, clock: Clock, pool: Pool, bar: Bar
    ) -> None:
        self.list_size, self.ebn0_db, self.seed = list_size, ebn0_db, choosing_seed(seed)
        self.decoder, self.clock, self.pool, self.bar = decoder, clock, pool, bar
        self.store, self.cut_short = Store(":memory:"), False

    def in_time(self, share: float = 5 / 6) -> bool:
        self.bar.update(int(min(self.clock.elapsed, self.clock.budget)) - self.bar.n)
        return self.clock.in_time(share)

    def for_tasks(self, carry_on: CarryOn) -> CarryOn:
        """What a task may ask in its place. On a cluster a task cannot see the clock, and runs to its end."""
        return carry_on if self.pool.local else _always

    def counts(self, code: Code, errors: int, max_frames: int | None = None) -> Counts:
        point = Point(code, self.decoder, self.list_size, self.ebn0_db, self.seed)
        tally = Tally(point, errors, max_frames)
        measure(tally, self.pool, self.store, self.in_time)
        self.cut_short |= not tally.done
        return tally.total

    def move_near(self, pilot: Code, fer: float | None) -> None:
        """Shift Eb/N0, 0.25 dB at a time, until the pilot's FER is near that one, or errors come quickly."""
        if fer is None and pilot.length != pilot.mother_length:
            fer = _USUAL_FER
        low, high = (2e-4, 2e-2) if fer is None else (fer / 1.5, 3 * fer)  # Tuning will lower it.
        direction = 0.0
        while -10 < self.ebn0_db < 20 and not self.cut_short:
            counts = self.counts(pilot, 20, round(10 / low))
            shift = 0.25 * ((counts.errors > high * counts.frames) - (counts.errors < low * counts.frames))
            if not shift or shift == -direction or self.cut_short:
                return
            self.ebn0_db, direction = self.ebn0_db + shift, shift

    def run(self, codes: Iterable[Code], errors: int) -> list[Code]:
        """The codes that are not clearly worse than the best, best first.

        All run on the same frames, which double until the best has `errors`. If the deadline cuts a round
        short, only the codes that finished it stay; the leaders run first.
        """
        alive = list(dict.fromkeys(codes))
        frames, cap = self.counts(alive[0], 8).frames, default_max_frames(alive[0].length)
        while len(alive) > 1 and not self.cut_short:
            self.bar.set_description(f"{len(alive)} candidates on {frames} frames", refresh=False)
            rates, beaten = {}, math.inf
            for code in alive:
                counts = self.counts(code, int(min(beaten + 1, frames + 1)), frames)
                if self.cut_short:
                    break
                rates[code] = counts.errors * frames / max(counts.frames, 1)
                # Shared noise makes errors coincide, so two standard deviations of one count is a clear loss.
                beaten = min(beaten, rates[code] + 2 * math.sqrt(rates[code]) + 4)
            if not rates:
                break
            alive = sorted((code for code in rates if rates[code] <= beaten), key=rates.__getitem__)
            if rates[alive[0]] >= errors or frames >= cap:
                break
            frames = min(2 * frames, cap)
        return alive

    def report(self, code: Code, errors: int = 200) -> dict[str, float]:
        """The FER from a seed that played no part in the choice. The first batch always runs."""
        point = Point(code, self.decoder, self.list_size, self.ebn0_db, self.seed + 1)
        tally = Tally(point, errors)
        self.bar.set_description("measuring the winner", refresh=False)
        frames, found, *_ = measure(tally, self.pool, None, lambda: self.in_time(1) or not tally.total.frames)
        low, high = interval(found, frames)
        facts = {"list_size": self.list_size, "ebn0_db": self.ebn0_db, "seed": point.seed, "frames": frames}
        return facts | {"errors": found, "fer": found / frames, "fer_low": low, "fer_high": high}


@contextmanager
def open_race(
    pilot: Code, list_size: int, ebn0_db: float, seed: int, work: Work, decoder: str = "scl"
) -> Iterator[Race]:
    """A race among codes of the pilot's size."""
    size, clock = check_integer("list_size", list_size, 1, MAX_LIST_SIZE), work.start_clock()
    seconds = clock.budget if clock.budget < math.inf else None
    with work.open_pool() as pool, progress_bar(work.progress, total=seconds, unit="s") as bar:
        if pool.local:
            memory = Point(pilot, decoder, size, ebn0_db, 0).new_decoder().memory
            check_memory(pool.size * memory, f"a list of {size} on each worker")
        try:
            yield Race(size, ebn0_db, check_seed(seed), decoder, clock, pool, bar)
        finally:
            clock.cancel()  # After Ctrl-C, this ends the work that is still on the threads.
