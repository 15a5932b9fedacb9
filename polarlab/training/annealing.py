"""Simulated annealing of an order, against the models of many sizes.

A move takes one bit to another place in the order. It changes only the sizes whose cuts lie between the two
places, and each of them by one swap. If the bit rises past a cut, it enters that size's pool and pushes out
the least reliable member. If it sinks past a cut, it makes room for the best bit outside. Each size knows the
cost of those swaps for every bit, so a running sum over the cuts gives the cost of every place at once.

A pool has t *spare* bits, its lightest, which stay frozen (`codes/layout.py`). Say that it is a, b, c, d from
light to heavy, with t = 1, and that the newcomer n pushes out c. Then b and d are *sure* of their places, and
the third goes to the heavier of a and n. So the cost is always that of one flip from the set of sure bits.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from polarlab.codes.layout import Layout
from polarlab.common.types import Array, Stop, check_stop
from polarlab.training.models import SizeModel

_SWEEPS = 10  # With a falling temperature. Three times as many gained under 0.005 dB.
_COLD_SWEEPS = 2
# The first temperature in dB, at the mother length 256 with a size for each place of the order. There it
# gained 0.03 dB a size over a greedy search, and three times the heat gained no more.
_USUAL_TEMPERATURE = 0.04
_HIGHEST_TEMPERATURE = 0.1
_LEAST_GAIN = 0.1  # Of the first temperature. A move that gains less follows only the models' noise.
_BARRED = 10.0  # In dB: the cost of a bit that is too unreliable for a model to judge.
_REMEMBERED_SETS = 16  # For each size. Most moves are soon undone.

Map = Callable[[Callable[["_Swaps"], None], list["_Swaps"]], Iterable[None]]


class _Swaps:
    """One size's cuts in the present order, and what it costs if a bit crosses them.

    `entering[b]` is the change in cost if bit b rises to the place `inside` or higher, and `leaving[b]` if it
    sinks to the place `outside` or lower. Both are 0 for a bit that is not on the other side.
    """

    def __init__(self, model: SizeModel, layout: Layout) -> None:
        self._model = model
        self._layout = layout
        self._costs_of_packed = lru_cache(_REMEMBERED_SETS)(self._compute_costs)
        self.inside = 0  # The place of the pool's least reliable bit,
        self.outside = 0  # and that of the most reliable usable bit which is not in the pool.
        self.entering = self.leaving = np.zeros(layout.mother_length)

    def follow(self, order: Array) -> None:
        layout = self._layout
        pool = layout.pool(order)
        usable_places = np.flatnonzero(layout.usable[order])
        if len(pool) == len(usable_places):  # No order changes this size.
            return
        self.inside = usable_places[-len(pool)]
        self.outside = usable_places[-len(pool) - 1]
        self.entering = self._entering(pool, pushed_out=order[self.inside])
        self.leaving = self._leaving(pool, let_in=order[self.outside])

    def _entering(self, pool: Array, pushed_out: int) -> Array:
        """Without `pushed_out`, B - 1 bits are sure of their place. The heaviest of the others joins them."""
        ranks = self._layout.weight_ranks
        rest = pool[pool != pushed_out]
        spare, sure = np.split(rest, [len(pool) - self._layout.info_bits])
        costs = self._costs_after_flips(sure)

        def cost_with(bits: Array) -> Array:
            if len(spare):
                bits = np.where(ranks[bits] > ranks[spare[-1]], bits, spare[-1])
            return costs[bits]

        changes = cost_with(np.arange(len(ranks))) - cost_with(np.array([pushed_out]))
        # Even as a spare bit it is kept out, or it would reach the sizes that have no spare ones.
        changes[~self._model.movable] += _BARRED
        changes[pool] = 0
        return np.where(self._layout.usable, changes, 0)

    def _leaving(self, pool: Array, let_in: int) -> Array:
        """With `let_in`, B + 1 bits compete. One goes: the bit that leaves, or else the lightest."""
        ranks = self._layout.weight_ranks
        wider = np.insert(pool, np.searchsorted(ranks[pool], ranks[let_in]), let_in)
        spare, competing = np.split(wider, [len(pool) - self._layout.info_bits])
        costs = self._costs_after_flips(competing)
        costs_without = costs.copy()
        costs_without[spare] = costs[competing[0]]
        changes = np.zeros(len(ranks))
        changes[pool] = costs_without[pool] - costs_without[let_in]
        return changes

    def _costs_after_flips(self, info_set: Array) -> Array:
        mask = np.zeros(self._layout.mother_length, bool)
        mask[info_set] = True
        return self._costs_of_packed(mask.tobytes())

    def _compute_costs(self, packed_mask: bytes) -> Array:
        return self._model.costs_after_flips(np.frombuffer(packed_mask, bool))


class MovableOrder:
    """An order, and what each move would cost the sizes. `each` may spread a function over threads."""

    def __init__(self, order: Array, models: list[SizeModel], layouts: list[Layout], each: Map = map) -> None:
        self.order = order
        self.size_count = len(models)
        self._each = each
        self._layouts = layouts
        self._sizes = [_Swaps(model, layout) for model, layout in zip(models, layouts, strict=True)]
        self._insides = np.zeros(len(models), int)
        self._outsides = np.zeros(len(models), int)
        self._entering = np.zeros((len(order), len(models)))  # A row for each bit.
        self._leaving = np.zeros((len(order), len(models)))
        self._update(np.arange(len(models)))

    def place_of(self, bit: int) -> int:
        return int(np.argmax(self.order == bit))

    def costs_of_places(self, bit: int) -> Array:
        """The change in the sum of the costs, for each place that the bit could move to."""
        length = len(self.order)
        rising = np.bincount(self._insides, self._entering[bit], length).cumsum()
        sinking = np.bincount(self._outsides, self._leaving[bit], length)[::-1].cumsum()[::-1]
        return rising + sinking

    def order_after(self, bit: int, place: int) -> Array:
        return np.insert(self.order[self.order != bit], place, bit)

    def move(self, bit: int, place: int) -> None:
        lowest, highest = sorted((self.place_of(bit), place))
        self.order = self.order_after(bit, place)
        self._update(np.flatnonzero((self._outsides <= highest) & (self._insides >= lowest)))

    def take_models(self, models: dict[int, SizeModel]) -> None:
        """New models for the sizes of these numbers."""
        for number, model in models.items():
            self._sizes[number] = _Swaps(model, self._layouts[number])
        self._update(np.array(list(models)))

    def _update(self, numbers: Array) -> None:
        sizes = [self._sizes[number] for number in numbers]
        list(self._each(lambda size: size.follow(self.order), sizes))
        for number, size in zip(numbers, sizes, strict=True):
            self._insides[number] = size.inside
            self._outsides[number] = size.outside
            self._entering[:, number] = size.entering
            self._leaving[:, number] = size.leaving


def anneal(movable: MovableOrder, seed: int, stop: Stop | None, tick: Callable[[], None]) -> Array:
    """Heat-bath sweeps: each bit in turn draws a new place, with a chance of e^(-cost / temperature)."""
    random = np.random.default_rng(seed)
    hottest = _first_temperature(len(movable.order), movable.size_count)
    temperatures = [*np.linspace(hottest, 0, _SWEEPS, endpoint=False), *[0] * _COLD_SWEEPS]
    for temperature in temperatures:
        for bit in random.permutation(len(movable.order)):
            check_stop(stop)
            home = movable.place_of(bit)
            costs = movable.costs_of_places(bit)
            places = _nearest_places(costs, home)
            costs[home] -= _LEAST_GAIN * hottest
            noisy_costs = costs[places] - temperature * random.gumbel(size=len(places))
            if (place := places[noisy_costs.argmin()]) != home:
                movable.move(bit, place)
        tick()
    return movable.order


def _first_temperature(mother_length: int, size_count: int) -> float:
    """A move's cost grows with the sizes that it passes, and a swap means less to a long code."""
    sizes_per_place = size_count / mother_length
    return min(_USUAL_TEMPERATURE * sizes_per_place * math.sqrt(256 / mother_length), _HIGHEST_TEMPERATURE)


def _nearest_places(costs: Array, home: int) -> Array:
    """Home, and the nearest place of each run of equal costs. So a bit moves only for a size that it changes.

    >>> _nearest_places(np.array([3.0, 3.0, 0.0, 0.0, 0.0, 0.0, 2.0, 2.0]), home=3)
    array([1, 3, 6])
    """
    steps = np.flatnonzero(costs[1:] != costs[:-1])
    return np.concatenate([steps[steps < home], [home], steps[steps >= home] + 1])
