"""Tallies: batches of frames, added up in their order until a stopping rule is met.

Workers finish batches in any order. Adding them in their own order gives one seed one answer, on any number
of workers, and however often a run is resumed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

from polarlab.codes.code import Code
from polarlab.common.types import Stop
from polarlab.running.points import Batch, Counts, Point
from polarlab.running.store import ResultFile
from polarlab.simulation.batches import batch_frames, run_batches

NO_FRAME_LIMIT = 10**12


class Summable(Protocol):
    """What a batch gives."""

    @property
    def frames(self) -> int: ...
    @property
    def errors(self) -> int: ...
    def plus(self, other: Self) -> Self: ...


Sums = TypeVar("Sums", bound=Summable)
Experiment = Callable[[Point, list[Batch], Stop], list[Sums]]  # What a worker does with some batches.


def usual_max_frames(code: Code) -> int:
    """Where a point ends that has too few errors, unless the user says otherwise."""
    return min(10**7, 2**32 // code.length)


@dataclass(frozen=True)
class StoppingRule:
    """Stop once there are `errors` errors and `min_frames` frames, and at the latest at `max_frames`."""

    errors: int = 0
    min_frames: float = 0
    max_frames: int = NO_FRAME_LIMIT
    in_rounds: bool = False  # Stop only where a round of batches ends. The seeds of `detection` rely on it.

    def is_met(self, total: Summable, batches: int) -> bool:
        if total.frames >= self.max_frames:
            return True
        if total.errors < self.errors or total.frames < self.min_frames:
            return False
        return not self.in_rounds or _ends_a_round(batches)

    @property
    def last_start(self) -> float:
        """No batch that starts at this frame, or later, can be needed."""
        if self.errors or self.in_rounds:
            return self.max_frames
        return min(self.min_frames, self.max_frames)


def _ends_a_round(batches: int) -> bool:
    """A round has an eighth of the batches before it, and at least four."""
    end = 0
    while end < batches:
        end += max(end // 8, 4)
    return end == batches


class Tally(ABC, Generic[Sums]):
    """The `total` of a point's batches 0, 1, 2 ... A subclass says what is counted, and where it is kept."""

    def __init__(self, point: Point, rule: StoppingRule) -> None:
        self.point = point
        self.rule = rule
        self.total = self.zero()
        self.batches = 0  # In the total.
        self.early: dict[Batch, Sums] = {}  # Finished before their turn.

    @abstractmethod
    def zero(self) -> Sums:
        """The sums of no frames."""

    @abstractmethod
    def experiment(self) -> Experiment[Sums]:
        """The function that gives the sums of each batch. It travels to the workers."""

    @abstractmethod
    def load(self, store: ResultFile) -> Iterable[tuple[Batch, Sums]]:
        """The batches that a store has."""

    @abstractmethod
    def save(self, store: ResultFile, results: list[tuple[Batch, Sums]]) -> None:
        """Put batches into a store."""

    @property
    def done(self) -> bool:
        return self.rule.is_met(self.total, self.batches)

    def batch(self, number: int, start: int) -> Batch:
        """The batch of that number, which starts at the frame `start`."""
        return number, min(batch_frames(self.point.code.length, number), self.rule.max_frames - start)

    def add(self, batch: Batch, sums: Sums) -> None:
        self.early[batch] = sums
        while not self.done and (due := self.batch(self.batches, self.total.frames)) in self.early:
            self.total = self.total.plus(self.early.pop(due))
            self.batches += 1

    def extended(self, rule: StoppingRule) -> Self:
        """A tally under another rule. It starts afresh if that asks for fewer errors, or at a frame limit."""
        longer = type(self)(self.point, rule)
        batches_are_whole = self.total.frames < min(self.rule.max_frames, rule.max_frames)
        if batches_are_whole and self.rule.errors <= rule.errors:
            longer.total = self.total
            longer.batches = self.batches
        return longer

    def frames_needed(self) -> float:
        """An estimate of the frames at which the tally will stop."""
        rule = self.rule
        for_errors = 0.0
        if rule.errors:
            for_errors = max(self.total.frames, 1) * (rule.errors + 1) / (self.total.errors + 1)
        return min(max(for_errors, rule.min_frames, 1), rule.max_frames)


class ErrorTally(Tally[Counts]):
    """The errors of `simulate`."""

    def zero(self) -> Counts:
        return Counts()

    def experiment(self) -> Experiment[Counts]:
        return run_batches

    def load(self, store: ResultFile) -> Iterable[tuple[Batch, Counts]]:
        return store.batches(self.point.stored)

    def save(self, store: ResultFile, results: list[tuple[Batch, Counts]]) -> None:
        store.add(self.point.stored, results)
