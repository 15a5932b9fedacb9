"""`simulate`: error rates by counting. A point's batches finish in any order, but are counted in theirs."""

import itertools
from collections.abc import Iterable

from polarlab.channel.channels import Channel, Levels, check_channel
from polarlab.common.checks import check_confidence, check_integer, check_number, warn
from polarlab.common.types import PathLike, Stop, Table
from polarlab.decoding.decoders import EXACT_SCL, SCL, check_decoder
from polarlab.files.tables import as_table
from polarlab.running.cluster import Client
from polarlab.running.points import Batch, Counts, Point, result_row
from polarlab.running.pool import Pool
from polarlab.running.store import ResultFile, Unsaved
from polarlab.running.work import Callback, Clock, Codes, Sweep, check_curves, open_pool, open_sweep
from polarlab.simulation.batches import batch_frames, run_batches
from polarlab.simulation.detection_count import LOWEST_THRESHOLD


class Tally:
    """The stopping rule: add up batches 0, 1, 2 ... until there are enough errors or frames."""

    def __init__(self, point: Point, errors: int, max_frames: int | None = None) -> None:
        self.point, self.errors = point, errors
        self.max_frames = max_frames or min(10**7, 2**32 // point.code.length)  # Ends a point without errors.
        self.total, self.counted = Counts(), 0
        self.early: dict[Batch, Counts] = {}  # Finished before their turn.

    @property
    def done(self) -> bool:
        return self.total.errors >= self.errors or self.total.frames >= self.max_frames

    def batch(self, number: int, start: int) -> Batch:
        """The batch of that number, which starts at the frame `start`."""
        return number, min(batch_frames(self.point.code.length, number), self.max_frames - start)

    def add(self, batch: Batch, counts: Counts) -> None:
        self.early[batch] = counts
        while not self.done and (due := self.early.pop(self.batch(self.counted, self.total.frames), None)):
            self.total, self.counted = self.total.plus(due), self.counted + 1

    def extended(self, errors: int, max_frames: int) -> "Tally":
        """A tally with other limits. It keeps this one's counts, if it would have come to them itself."""
        longer = Tally(self.point, errors, max_frames)
        if self.errors <= errors and self.total.frames < min(self.max_frames, max_frames):
            longer.total, longer.counted = self.total, self.counted
        return longer

    def frames_needed(self) -> float:
        """An estimate of the frames at which the point will stop."""
        return min(self.max_frames, max(self.total.frames, 1) * (self.errors + 1) / (self.total.errors + 1))


class _Dealer:
    """Hands out a tally's batches in their order, several to a task, and takes their counts back."""

    def __init__(self, tally: Tally, pool: Pool, unsaved: Unsaved) -> None:
        self.tally, self.pool, self.unsaved = tally, pool, unsaved
        self.number, self.start = tally.counted, tally.total.frames  # Of the next batch.
        self.task_frames = 1.0  # About as many as a worker does in the pool's time for a task.

    def deal(self, under_way: list[list[Batch]]) -> list[Batch] | None:
        """A task for every worker, and another waiting while more frames will probably be needed."""
        tally = self.tally
        wanted = 2 * self.pool.size if self.start < tally.frames_needed() else self.pool.size
        if self.start >= tally.max_frames or len(under_way) >= wanted:
            return None
        fair_share = (tally.frames_needed() - tally.total.frames) / self.pool.size
        end = self.start + min(self.task_frames, fair_share)
        batches: list[Batch] = []
        while self.start < tally.max_frames and (not batches or self.start < end):
            batch = tally.batch(self.number, self.start)
            self.number += 1
            self.start += batch[1]
            if batch not in tally.early:
                batches.append(batch)
        return batches

    def take(self, batches: list[Batch], outcome: tuple[list[Counts], float]) -> bool:
        results, seconds = outcome
        self.task_frames = self.pool.task_seconds * sum(size for _, size in batches) / max(seconds, 1e-6)
        for batch, counts in zip(batches, results, strict=True):
            self.tally.add(batch, counts)
            self.unsaved.batches[self.tally.point.stored].append((batch, counts))
        self.unsaved.save_if_due()
        return self.tally.done


def measure(tally: Tally, sweep: Sweep, title: str = "") -> Counts:
    """Run what the store lacks, until the tally is done or the sweep is stopped."""
    for batch, counts in sweep.store.batches(tally.point.stored) if sweep.store else ():
        tally.add(batch, counts)
        if tally.done:
            break
    if tally.done or sweep.stop.is_set():
        return tally.total
    stage = sweep.stage(title, " frames", lambda: (tally.total.frames, tally.frames_needed()))
    with stage as tick, Unsaved(sweep.store) as unsaved:
        dealer = _Dealer(tally, sweep.pool, unsaved)
        sweep.pool.run(run_batches, tally.point, dealer.deal, dealer.take, sweep.stop, tick)
    return tally.total


def warn_of_unused_thresholds(curves: list[Point], mend: str) -> None:
    """One line, if codes that were designed to detect errors are measured without their thresholds."""
    unused = {}
    for curve in curves:
        threshold = curve.code.provenance.get("min_confidence")
        if isinstance(threshold, int | float) and threshold > LOWEST_THRESHOLD:
            unused[curve.code.name, threshold] = f"{threshold:.12g}"
    if unused:
        names = ", ".join(repr(name) for name, _ in unused)
        keywords = ", then ".join(
            f"min_confidence={text} (--min-confidence {text})" for text in unused.values()
        )
        warn(f"the threshold of {names} is not applied, so the FER leaves out rejections; {mend} {keywords}")


def simulate(
    codes: Codes,
    ebn0_db: Levels | None = None,
    list_size: int | Iterable[int] = 32,
    *,
    decoder: str = "scl",
    min_confidence: float | None = None,
    channel: str | Channel = "awgn",
    probability: Levels | None = None,
    errors: int = 100,
    max_frames: int | None = None,
    target_fer: float | None = None,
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
    """Count errors with random messages. Returns a DataFrame, a row a point.

    `channel` is a `Channel` or a name, such as "rayleigh" or "qam16"; "bsc" and "bec" take `probability` in
    place of `ebn0_db`. `list_size` is the number of paths, L; several give a curve each. With
    `min_confidence` the decoder is exact and rejects less confident answers: `errors` counts the rejected and
    the wrong, and `undetected` the wrong that passed. A design's own `provenance["min_confidence"]` applies
    only if you pass it.

    A point ends with the batch that brings it to `errors`, or at `max_frames`. A curve ends once a point is
    at or below `target_fer`. The whole run ends after `time_budget` seconds or when `stop` is set, and
    returns what it has. `ebn0_db` may be a range such as "1:3:0.5". `callback` gets the table so far, about
    twice a second. One seed gives one answer, wherever and in however many parts it is run.

    >>> simulate("rm:32,16", ebn0_db=2, list_size=8, max_frames=500)[["code", "frames"]]
             code  frames
    0  RM (32,16)     500
    """
    channel = check_channel(channel)
    chosen = check_decoder(decoder)
    if min_confidence is not None:
        chosen = EXACT_SCL if chosen == SCL else chosen
        chosen = chosen.with_threshold(check_confidence(min_confidence))
    starts = check_curves(codes, list_size, chosen, seed, channel)
    levels = channel.levels(ebn0_db, probability)
    errors = check_integer("errors", errors, 1)
    cap = None if max_frames is None else check_integer("max_frames", max_frames, 1)
    target = -1 if target_fer is None else check_number("target_fer", target_fer, 0, 1)
    curves = [[Tally(start.at(level), errors, cap) for level in levels] for start in starts]

    def table() -> Table:
        return as_table([result_row(t.point, t.total) for curve in curves for t in curve if t.total.frames])

    def reaches_target(tally: Tally) -> bool:
        return tally.done and tally.total.errors <= target * tally.total.frames

    place, clock = open_pool(workers, executor, scheduler), Clock(time_budget, stop)
    if min_confidence is None:
        warn_of_unused_thresholds(starts, "to apply it, give the list decoder")
    with open_sweep(starts, place, clock, store, progress, table, callback) as sweep:
        # Level by level, so that a run that is cut short leaves curves that can be compared.
        ended: set[int] = set()
        for count, (i, number) in enumerate(itertools.product(range(len(levels)), range(len(curves))), 1):
            if number in ended:
                continue
            tally = curves[number][i]
            measure(tally, sweep, f"{count}/{len(levels) * len(curves)} at {levels[i]:g}")
            if reaches_target(tally):
                ended.add(number)
    return table()
