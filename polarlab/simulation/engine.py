"""Measuring one point. Batches finish in any order, but they are counted in theirs."""

import queue
import threading
import time
from collections.abc import Callable
from typing import Any

from polarlab.simulation.batches import Batch, Counts, Point, batch_frames, run_batches
from polarlab.simulation.pool import Pool
from polarlab.simulation.store import Store


class Tally:
    """The stopping rule: add up batches 0, 1, 2 ... until there are enough errors or frames."""

    def __init__(self, point: Point, errors: int, max_frames: int) -> None:
        self.point, self.errors, self.max_frames = point, errors, max_frames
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


def measure(
    tally: Tally, pool: Pool, store: Store | None = None, carry_on: Callable[[], bool] = lambda: True
) -> Counts:
    """Run what the store lacks until the tally is done or `carry_on`, asked often, says no."""
    point = tally.point
    for batch, counts in store.batches(point) if store else ():
        tally.add(batch, counts)
        if tally.done:
            return tally.total
    if not carry_on():
        return tally.total
    shared, abandon = pool.share(point), threading.Event()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    flying: dict[Any, list[Batch]] = {}
    unsaved: list[tuple[Batch, Counts]] = []
    number, start = tally.counted, tally.total.frames  # Of the next batch to hand out.
    task_frames, saved = 1.0, 0.0
    try:
        while not tally.done and carry_on():
            # Every worker has a task, and another waiting while more frames will probably be needed.
            while start < tally.max_frames and len(flying) < pool.size * (
                1 + (start < tally.frames_needed())
            ):
                wanted = min(task_frames, (tally.frames_needed() - tally.total.frames) / pool.size)
                batches: list[Batch] = []
                while start < tally.max_frames and (not batches or wanted > 0):
                    batch = tally.batch(number, start)
                    number, start, wanted = number + 1, start + batch[1], wanted - batch[1]
                    batches += [] if batch in tally.early else [batch]
                future = pool.submit(run_batches, shared, batches, abandon if pool.local else None)
                flying[future] = batches
                future.add_done_callback(finished.put)
            try:
                future = finished.get(timeout=0.1)
            except queue.Empty:
                continue
            (results, seconds), batches = future.result(), flying.pop(future)
            task_frames = pool.task_seconds * sum(counts.frames for counts in results) / max(seconds, 1e-6)
            unsaved += zip(batches, results, strict=True) if store else ()
            for batch, counts in zip(batches, results, strict=True):
                tally.add(batch, counts)
            if store and time.monotonic() - saved > 0.5:
                store.add(point, unsaved)
                unsaved, saved = [], time.monotonic()
    finally:
        abandon.set()
        for future in flying:
            future.cancel()
        if store and unsaved:
            store.add(point, unsaved)
    return tally.total
