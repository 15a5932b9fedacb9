"""What every step of a training does: draw sizes, model them on the workers, and anneal an order."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from polarlab.codes.code import Code
from polarlab.codes.nested import Family
from polarlab.common.types import Array
from polarlab.running.pool import Result
from polarlab.running.work import Runner
from polarlab.training.annealing import MovableOrder, anneal
from polarlab.training.models import Levels, Modeller, SizeModel, has_guard
from polarlab.training.sizes import Size, SizeRange, has_code
from polarlab.tuning.request import Goal, Seeds

_JUDGING_SHARE = 5  # One size in so many is kept out of the annealing, to judge its result.
_SHORTEST_IN_THREADS = 512  # A shorter mother's models are too quick to be worth handing to a thread.

Item = TypeVar("Item")


class Sample(NamedTuple):
    """Some sizes of one mother code, with the models of one family's codes."""

    levels: list[Levels]
    models: list[SizeModel]

    def split(self) -> tuple["Sample", "Sample"]:
        """The sizes that train, and those that judge. Both cover the payloads evenly."""
        numbers = range(len(self.levels))
        judging = numbers[_JUDGING_SHARE // 2 :: _JUDGING_SHARE]
        training = [number for number in numbers if number not in judging]
        return self._of(training), self._of(judging or numbers)

    def _of(self, numbers: Iterable[int]) -> "Sample":
        return Sample([self.levels[i] for i in numbers], [self.models[i] for i in numbers])

    def costs(self, family: Family) -> Array:
        """Each size's cost in dB, under a family that sends the same bits as the models' own."""
        costs = []
        for model in self.models:
            layout = family.layout(*model.size)
            costs.append(model.cost(layout.info_mask(family.orders[layout.mother_length])))
        return np.array(costs)


@dataclass(frozen=True)
class Trainer:
    """Every method raises `CancelledError` once the runner's clock has ended."""

    sizes: SizeRange
    goal: Goal
    seeds: Seeds
    runner: Runner
    tick: Callable[[], None]  # Keeps the progress bar alive.
    mending: bool = False  # Whether the models are those of `mending.py`.

    def map(
        self, function: Callable[..., Result], common: object, jobs: Iterable[tuple[object, ...]]
    ) -> list[Result]:
        return self.runner.pool.map(function, common, jobs, self.runner.clock, self.tick)

    def levels(self, family: Family, sizes: list[Size]) -> list[Levels]:
        return self.map(Modeller.levels, self._modeller(family), self._jobs(sizes))

    def models(self, family: Family, levels: list[Levels]) -> list[SizeModel]:
        jobs = [(each, next(self.seeds)) for each in levels]
        return self.map(Modeller.model, self._modeller(family), jobs)

    def sample(self, family: Family, mother_length: int, count: int) -> Sample:
        """Fresh sizes of that mother code."""
        sizes = self.sizes.draw(count, next(self.seeds), self.sizes.of_mother(mother_length))
        sizes = [size for size in sizes if has_code(family, size, mother_length)]  # Check bits may move some.
        pairs = self.map(Modeller.levels_and_model, self._modeller(family), self._jobs(sizes))
        return Sample([levels for levels, _ in pairs], [model for _, model in pairs])

    def annealed(self, family: Family, mother_length: int, sample: Sample) -> Family:
        """The family with an order for that mother code that suits the sample."""
        in_threads = self.runner.pool.local and mother_length >= _SHORTEST_IN_THREADS
        layouts = [family.layout(*model.size) for model in sample.models]
        each = self._on_threads if in_threads else map
        movable = MovableOrder(family.orders[mother_length], sample.models, layouts, each)
        order = anneal(movable, next(self.seeds), self.runner.clock, self.tick)
        return family.replace(orders={mother_length: order})

    def _on_threads(self, function: Callable[[Item], None], items: list[Item]) -> list[None]:
        """One task for each thread, since a task costs about as much as a small model does."""
        threads = min(self.runner.pool.size, len(items))
        if threads < 2:
            return list(map(function, items))
        return self.runner.map(_for_each, function, [(items[first::threads],) for first in range(threads)])

    def _jobs(self, sizes: list[Size]) -> list[tuple[Size, Code | None, int]]:
        return [(size, self._guarding_code(size), next(self.seeds)) for size in sizes]

    def _modeller(self, family: Family) -> Modeller:
        return Modeller(family, self.goal, self.runner.task_stop, self.mending)

    def _guarding_code(self, size: Size) -> Code | None:
        return self.goal.baseline.code_for(*size) if has_guard(self.goal) else None


def _for_each(function: Callable[[Item], None], items: list[Item]) -> None:
    for item in items:
        function(item)


def improve_order(family: Family, mother_length: int, count: int, trainer: Trainer) -> Family:
    """One round on so many fresh sizes. The old order stays if it is better on the sizes that judge."""
    training, judging = trainer.sample(family, mother_length, count).split()
    if not training.models:
        return family
    challenger = trainer.annealed(family, mother_length, training)
    gain = np.mean(judging.costs(family) - judging.costs(challenger))
    return challenger if gain > 0 else family


def is_clear_gain(gains: Array) -> bool:
    """Whether the mean of some sizes' gains is two standard errors above 0."""
    return len(gains) > 1 and bool(gains.mean() > 2 * gains.std(ddof=1) / math.sqrt(len(gains)))
