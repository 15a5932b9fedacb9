"""One curve of `estimate`: counted where that is cheaper, and estimated above."""

import math

from polarlab.simulation.batches import Point
from polarlab.simulation.engine import Tally
from polarlab.simulation.pool import Tasks
from polarlab.simulation.rare.ladder import POPULATION
from polarlab.simulation.rare.planning import START_FER, guided_plan, make_plan
from polarlab.simulation.rare.runs import GUIDED_VERSION, LEAST_RUNS, METHOD_VERSION, Order, run_curve
from polarlab.simulation.rare.summary import FEWEST_SHOWN, RunTally
from polarlab.simulation.results import Row, result_row
from polarlab.simulation.store import Unsaved
from polarlab.simulation.sweep import Sweep

_TRIAL_ERRORS = 12  # A trial count that finds as many within its frames goes on as a count.
_LOWEST_COUNTED = 4e-3  # Where the guided ladder takes over.


class Curve:
    """Points at rising Eb/N0, which end with the first at or under `target`."""

    def __init__(
        self, start: Point, levels: list[float], precision: float, target: float, guided: bool = False
    ) -> None:
        self.guided = guided
        self._method = GUIDED_VERSION if self.guided else METHOD_VERSION
        self.points, self.precision, self.target = [start.at(level) for level in levels], precision, target
        self.counted: list[Tally] = []
        self.estimated: list[RunTally] = []
        self._title = f"{start.code.name}, L = {start.list_size}"

    def rows(self) -> list[Row]:
        rows = []
        for tally in (tally for tally in self.counted if tally.total.frames):
            frames, errors, _, ml_errors, *_ = tally.total
            split = {"ml_fer": ml_errors / frames, "loss_fer": (errors - ml_errors) / frames}
            rows.append(result_row(tally.point, tally.total) | split | {"method": "count", "note": ""})
        return rows + [tally.row() for tally in self._wanted() if len(tally.runs) >= FEWEST_SHOWN]

    def count(self, sweep: Sweep) -> None:
        """Count point after point, as long as that is cheaper than the least number of runs."""
        errors = math.ceil((1.96 / self.precision + 0.6) ** 2)  # An exact interval is a little wider.
        # A failing frame fills the list, so it costs about sqrt(L) times an ordinary one.
        decodes = 1 / START_FER + 30 * math.sqrt(self.points[0].list_size)
        lowest_fer = min(max(errors, 100), 200) / (LEAST_RUNS * POPULATION * decodes)
        lowest_fer = _LOWEST_COUNTED if self.guided else lowest_fer
        for at, point in enumerate(self.points):
            trial = Tally(point, _TRIAL_ERRORS, round(_TRIAL_ERRORS / lowest_fer))
            if sweep.count(trial, self._title).errors < _TRIAL_ERRORS:
                if trial.done:
                    self._estimate_from(at)
                return
            self.counted.append(tally := Tally(point, errors, 10**12))
            counts = sweep.count(tally, f"{self._title}, {point.ebn0_db:g} dB")
            if not tally.done or counts.errors <= self.target * counts.frames:
                return
            if self.guided and counts.errors < 5 * lowest_fer * counts.frames:  # The next trial would fail.
                self._estimate_from(at + 1)
                return

    def _estimate_from(self, at: int) -> None:
        self.estimated = [RunTally(point, self.precision) for point in self.points[at:]]

    def _wanted(self) -> list[RunTally]:
        """The estimated points up to the first that has reached the target, by what is known so far."""
        for at, tally in enumerate(self.estimated):
            if tally.runs and tally.estimate.fer <= self.target:
                return self.estimated[: at + 1]
        return self.estimated

    def _unfinished(self) -> list[RunTally]:
        return [tally for tally in self._wanted() if not tally.done]

    def estimate(self, sweep: Sweep) -> None:
        for tally in self.estimated:
            for number, run in sweep.store.runs(tally.point, self._method) if sweep.store else []:
                tally.add(number, run)
        if not self._unfinished() or not sweep.carry_on():
            return
        first = self.points[0]
        if not (plan := guided_plan(first, sweep.carry_on) if self.guided else make_plan(first, sweep)):
            return
        tallies = {tally.point.ebn0_db: tally for tally in self.estimated}

        def state() -> tuple[int, float]:
            slowest = max(self._wanted(), key=RunTally.runs_needed)
            return len(slowest.runs), slowest.runs_needed()

        with (
            sweep.stage(self._title, " runs", state) as carry_on,
            Unsaved(sweep.store, self._method) as unsaved,
            Tasks(sweep.pool, run_curve, plan) as tasks,
        ):
            while self._unfinished() and carry_on():
                while len(tasks.jobs) <= sweep.pool.size:
                    tasks.submit(self._next_order(tasks.jobs))
                if finished := tasks.collect():
                    order, runs = finished
                    for level, run in zip(order.levels, runs, strict=False):
                        tallies[level].add(order.number, run)
                        unsaved.runs[tallies[level].point].append((order.number, run))
                    unsaved.save_if_due()

    def _next_order(self, under_way: list[Order]) -> Order:
        """The lowest run that an unfinished point lacks and nobody is working on."""
        unfinished, taken = self._unfinished(), {order.number for order in under_way}
        number = min(len(tally.runs) for tally in unfinished)
        while number in taken or all(tally.has(number) for tally in unfinished):
            number += 1
        levels = [tally.point.ebn0_db for tally in unfinished if not tally.has(number)]
        return Order(number, levels, self.target / 30)  # A single run is seldom that far too low.
