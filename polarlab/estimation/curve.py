"""`estimate`: whole curves, counted where that is cheaper, and estimated above."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.channel.channels import Channel, Levels, check_awgn
from polarlab.common.checks import check_flag, check_levels, check_number
from polarlab.common.types import PathLike, Stop, Table
from polarlab.decoding.decoders import check_decoder
from polarlab.estimation.ladder import POPULATION, START_FER
from polarlab.estimation.runs import LEAST_RUNS, Order, guided_plan, make_plan, run_curve
from polarlab.estimation.summary import FEWEST_SHOWN, STOPPED_EARLY, RunTally
from polarlab.files.tables import ESTIMATE_COLUMNS, Row, as_table
from polarlab.running.cluster import Client
from polarlab.running.points import GUIDED, PLAIN, STRATIFIED, Point, Run, result_row
from polarlab.running.pool import Pool
from polarlab.running.store import ResultFile, Unsaved
from polarlab.running.work import Callback, Clock, Codes, Sweep, check_curves, open_pool, open_sweep
from polarlab.simulation.counting import Tally, measure, warn_of_unused_thresholds

_TRIAL_ERRORS = 12  # A trial count that finds as many within its frames goes on as a count.
_LOWEST_COUNTED = 4e-3  # Where the guided ladder takes over.


def estimate(
    codes: Codes,
    ebn0_db: Levels | None = None,
    list_size: int | Iterable[int] = 32,
    *,
    precision: float = 0.15,
    target_fer: float | None = None,
    decoder: str = "scl",
    guided: bool = False,
    channel: str | Channel = "awgn",
    time_budget: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Client | Pool | None = None,
    scheduler: str | None = None,
    store: PathLike | ResultFile | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
    stop: Stop | None = None,
) -> Table:
    """Frame error rates over BPSK and AWGN, however low. Returns a DataFrame, a row a point.

    Each point runs until its 95% interval's half-width is `precision` times its FER. A curve ends once a
    point is at or below `target_fer`, and with that the values `ebn0_db` may be left out. The column `method`
    says whether a point is a count or an estimate, and `note` names any reason for caution, or for an
    interval that is wider than asked. `guided` takes a ladder that is far quicker for long codes and long
    lists. `callback` gets the table so far.

    >>> table = estimate("pac:64,32", [2, 7], list_size=8)
    >>> table.method.tolist(), table.floor_weight[1].item()
    (['count', 'estimate'], 8.0)
    """
    check_awgn(channel, "estimate")
    if ebn0_db is None and target_fer is None:
        raise ValueError(
            "give ebn0_db (--ebn0), such as 2:5:0.25, or target_fer (--target-fer), such as 1e-9"
        )
    starts = check_curves(codes, list_size, check_decoder(decoder), seed)
    precision = check_number("precision", precision, 0.005, 1)
    target = -1 if target_fer is None else check_number("target_fer", target_fer, 1e-30, 1)
    guided = check_flag("guided", guided)
    given = None if ebn0_db is None else check_levels(ebn0_db)
    curves = [Curve(start, given or _usual_levels(start), precision, target, guided) for start in starts]

    def table() -> Table:
        return as_table([row for curve in curves for row in curve.rows()], ESTIMATE_COLUMNS)

    place, clock = open_pool(workers, executor, scheduler), Clock(time_budget, stop)
    warn_of_unused_thresholds(starts, "estimate applies none, so use simulate with")
    with open_sweep(starts, place, clock, store, progress, table, callback) as sweep:
        for curve in curves:  # Counts first, so that a run that is cut short leaves curves to compare.
            curve.count(sweep)
        for curve in curves:
            curve.estimate(sweep)
    return table()


def _usual_levels(start: Point) -> list[float]:
    """Steps of 0.25 dB, from where no code of this size is reliable."""
    return np.arange(first_level(start.code, 0.1), 30, 0.25).tolist()


def errors_for(precision: float) -> int:
    """The errors with which a count's 95% interval has that relative half-width."""
    return math.ceil((1.96 / precision + 0.6) ** 2)  # An exact interval is a little wider than a normal one.


class Curve:
    """Points at rising Eb/N0, which end with the first at or under `target`."""

    def __init__(
        self, start: Point, levels: list[float], precision: float, target: float, guided: bool = False
    ) -> None:
        self.guided = guided
        self.points, self.precision, self.target = [start.at(level) for level in levels], precision, target
        self.counted: list[Tally] = []
        self.estimated: list[RunTally] = []
        self._replaced: dict[Point, RunTally] = {}  # They stand in until their successors have a few runs.
        self._title = f"{start.code.name}, L = {start.list_size}"

    def rows(self) -> list[Row]:
        rows = []
        for tally in (tally for tally in self.counted if tally.total.frames):
            frames, errors, _, ml_errors, *_ = tally.total
            split = {"ml_fer": ml_errors / frames, "loss_fer": (errors - ml_errors) / frames}
            remarks: Row = {"method": "count", "note": "" if tally.done else STOPPED_EARLY}
            rows.append(result_row(tally.point, tally.total) | split | remarks)
        shown = map(self._shown, self._wanted())
        return rows + [tally.row() for tally in shown if len(tally.runs) >= FEWEST_SHOWN]

    def count(self, sweep: Sweep) -> None:
        """Count point after point, as long as that is cheaper than the least number of runs."""
        errors = errors_for(self.precision)
        # A failing frame fills the list, so it costs about sqrt(L) times an ordinary one.
        decodes = 1 / START_FER + 30 * math.sqrt(self.points[0].list_size)
        lowest_fer = min(max(errors, 100), 200) / (LEAST_RUNS * POPULATION * decodes)
        lowest_fer = _LOWEST_COUNTED if self.guided else lowest_fer
        for at, point in enumerate(self.points):
            trial = Tally(point, _TRIAL_ERRORS, round(_TRIAL_ERRORS / lowest_fer))
            if measure(trial, sweep, self._title).errors < _TRIAL_ERRORS:
                if trial.done:
                    self._estimate_from(at)
                return
            tally = trial.extended(errors, 10**12)
            self.counted.append(tally)
            counts = measure(tally, sweep, f"{self._title}, {point.ebn0_db:g} dB")
            if not tally.done or counts.errors <= self.target * counts.frames:
                return
            if self.guided and counts.errors < 5 * lowest_fer * counts.frames:  # The next trial would fail.
                self._estimate_from(at + 1)
                return

    def _estimate_from(self, at: int) -> None:
        method = GUIDED if self.guided else PLAIN
        self.estimated = [RunTally(point, self.precision, method) for point in self.points[at:]]

    def _wanted(self) -> list[RunTally]:
        """The estimated points up to the first that has reached the target, by what is known so far."""
        for at, tally in enumerate(self.estimated):
            shown = self._shown(tally)
            if shown.runs and shown.estimate.fer <= self.target:
                return self.estimated[: at + 1]
        return self.estimated

    def _shown(self, tally: RunTally) -> RunTally:
        return tally if len(tally.runs) >= FEWEST_SHOWN else self._replaced.get(tally.point, tally)

    def _unfinished(self, method: int) -> list[RunTally]:
        own = (tally for tally in self._wanted() if tally.method == method)
        return [tally for tally in own if not tally.done and not tally.successor]

    def estimate(self, sweep: Sweep) -> None:
        """Each ladder in turn finishes its points, or hands them over."""
        for tally in self.estimated:
            _with_stored_runs(tally, sweep)
        while True:
            self._hand_over(sweep)
            pending = [method for method in (GUIDED, PLAIN, STRATIFIED) if self._unfinished(method)]
            if not pending or sweep.stop.is_set():
                return
            self._climb(pending[0], sweep)

    def _hand_over(self, sweep: Sweep) -> None:
        """Where the guided ladder is blind it is so at every higher point too."""
        blind = False
        for at, tally in enumerate(self.estimated):
            blind = blind or tally.successor == PLAIN
            while method := PLAIN if blind and tally.method == GUIDED else tally.successor:
                self._replaced[tally.point] = self._shown(tally)
                tally = _with_stored_runs(RunTally(tally.point, self.precision, method), sweep)
            self.estimated[at] = tally

    def _climb(self, method: int, sweep: Sweep) -> None:
        first = self.points[0]
        plan = guided_plan(first, sweep.stop) if method == GUIDED else make_plan(first, sweep)
        if not plan:
            return
        plan = replace(plan, stratified=method == STRATIFIED)
        tallies = {tally.point.ebn0_db: tally for tally in self.estimated}

        def state() -> tuple[int, float]:
            slowest = max(self._unfinished(method) or self._wanted(), key=RunTally.runs_needed)
            return len(slowest.runs), slowest.runs_needed()

        def next_order(under_way: list[Order]) -> Order | None:
            return self._next_order(method, under_way) if len(under_way) <= sweep.pool.size else None

        def take(order: Order, runs: list[Run]) -> bool:
            for level, run in zip(order.levels, runs, strict=False):
                tallies[level].add(order.number, run)
                unsaved.runs[tallies[level].point.stored].append((order.number, run))
            unsaved.save_if_due()
            return not self._unfinished(method)

        with sweep.stage(self._title, " runs", state) as tick, Unsaved(sweep.store, method) as unsaved:
            sweep.pool.run(run_curve, plan, next_order, take, sweep.stop, tick)

    def _next_order(self, method: int, under_way: list[Order]) -> Order:
        """The lowest run that an unfinished point lacks and nobody is working on."""
        unfinished, taken = self._unfinished(method), {order.number for order in under_way}
        number = min(len(tally.runs) for tally in unfinished)
        while number in taken or all(tally.has(number) for tally in unfinished):
            number += 1
        levels = [tally.point.ebn0_db for tally in unfinished if not tally.has(number)]
        return Order(number, levels, self.target / 30)  # A single run is seldom that far too low.


def _with_stored_runs(tally: RunTally, sweep: Sweep) -> RunTally:
    for number, run in sweep.store.runs(tally.point.stored, tally.method) if sweep.store else []:
        tally.add(number, run)
    return tally
