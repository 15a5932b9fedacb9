"""Measuring one point. Batches finish in any order, but they are counted in theirs."""

from polarlab.common.types import CarryOn
from polarlab.simulation.batches import Batch, Counts, Point, batch_frames, run_batches
from polarlab.simulation.pool import Pool, Tasks
from polarlab.simulation.store import Store, Unsaved


def default_max_frames(length: int) -> int:
    """The cap that ends a point without errors: ten million frames, fewer from length 512 up."""
    return min(10**7, 2**32 // length)


class Tally:
    """The stopping rule: add up batches 0, 1, 2 ... until there are enough errors or frames."""

    def __init__(self, point: Point, errors: int, max_frames: int | None = None) -> None:
        self.point, self.errors = point, errors
        self.max_frames = max_frames or default_max_frames(point.code.length)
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

    def frames_needed(self) -> float:
        """An estimate of the frames at which the point will stop."""
        return min(self.max_frames, max(self.total.frames, 1) * (self.errors + 1) / (self.total.errors + 1))


class _Dealer:
    """Hands out a tally's batches in their order, several to a task."""

    def __init__(self, tally: Tally, pool: Pool) -> None:
        self.tally, self.pool = tally, pool
        self.number, self.start = tally.counted, tally.total.frames  # Of the next batch.
        self.task_frames = 1.0  # About as many as a worker does in the pool's time for a task.

    def tasks_wanted(self) -> int:
        """A task for every worker, and another waiting while more frames will probably be needed."""
        if self.start >= self.tally.max_frames:
            return 0
        return 2 * self.pool.size if self.start < self.tally.frames_needed() else self.pool.size

    def deal(self) -> list[Batch]:
        tally = self.tally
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

    def learn_speed(self, results: list[Counts], seconds: float) -> None:
        frames = sum(counts.frames for counts in results)
        self.task_frames = self.pool.task_seconds * frames / max(seconds, 1e-6)


def measure(tally: Tally, pool: Pool, store: Store | None = None, carry_on: CarryOn = lambda: True) -> Counts:
    """Run what the store lacks until the tally is done or `carry_on`, asked often, says no."""
    point = tally.point
    for batch, counts in store.batches(point) if store else ():
        tally.add(batch, counts)
        if tally.done:
            return tally.total
    if not carry_on():
        return tally.total
    dealer = _Dealer(tally, pool)
    with Unsaved(store) as unsaved, Tasks(pool, run_batches, point) as tasks:
        while not tally.done and carry_on():
            while len(tasks.jobs) < dealer.tasks_wanted():
                tasks.submit(dealer.deal())
            if finished := tasks.collect():
                batches, (results, seconds) = finished
                dealer.learn_speed(results, seconds)
                for batch, counts in zip(batches, results, strict=True):
                    tally.add(batch, counts)
                    unsaved.batches[point].append((batch, counts))
                unsaved.save_if_due()
    return tally.total
