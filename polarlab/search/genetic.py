"""GenAlgT, GenAlgTS and GenAlgTB: minimise the ensemble's union bound while D_apx stays within T_D.

These, Algorithms 2 to 4, are one loop: `GeneticSearch.evolve`. They differ in which sets may start it, and in
which bits of a set may change. Sets are masks of the information indices. Mutation and crossover come last.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from polarlab.bounds.ensemble import log_linear_bound
from polarlab.channel.bit_channels import reliability_order
from polarlab.common.types import Array, Stop, is_set
from polarlab.kernels.jit import kernel, step
from polarlab.kernels.subchannel import index_planes, relief
from polarlab.search.problem import DesignProblem, InfeasibleThreshold
from polarlab.search.structure import Structure

GENETIC_METHODS = ("genalg-t", "genalg-ts", "genalg-tb")
POPULATION = 5  # T_POP


def initial_sets(structure: Structure) -> Array:
    """Reliability-based sets 0.25 dB apart, then those on the way from the problem's own to Reed-Muller."""
    problem = structure.problem
    weights = structure.weights
    levels = problem.reliability_ebn0_db + np.arange(-16, 25) / 4
    orders = (reliability_order(problem.length, level, problem.rate) for level in levels.clip(-30, 60))
    sets = [problem.mask_of(order[-problem.dimension :]) for order in orders]
    mask = problem.reliable_mask
    while True:
        sets.append(mask.copy())
        info = problem.ranking[mask[problem.ranking]]
        frozen = problem.ranking[~mask[problem.ranking]]
        out = info[weights[info].argmin()]
        heavier = frozen[weights[frozen] > weights[out]]
        if not len(heavier):
            return np.array(list({mask.tobytes(): mask for mask in sets}.values()))
        mask[out] = False
        mask[heavier[-1]] = True


class Evolution(NamedTuple):
    """A run between two generations. It goes on from here in the same way on any worker."""

    threshold: float
    population: list[bytes]  # The masks' bytes, best first. All are within the threshold.
    random: Array  # The state of the generator.
    generations: int = 0
    stale: int = 0  # The generations since the best set last improved.

    @property
    def best(self) -> Array:
        return np.frombuffer(self.population[0], bool)


class GeneticSearch:
    """One of the three algorithms, set up for a problem. `patience` is the paper's theta."""

    def __init__(self, structure: Structure, method: str, patience: int | None = None) -> None:
        self.structure = structure
        self.problem = structure.problem
        self.method = method
        short_to_long = (20, 25, 30) if method == "genalg-tb" else (50, 100, 200)
        self.patience = patience or short_to_long[min(max(self.problem.length // 256, 0), 2)]
        test = {"genalg-ts": structure.satisfies_s, "genalg-tb": structure.satisfies_b}.get(method)
        self.starts = [mask for mask in initial_sets(structure) if not test or test(mask)]
        unlimited = nursery(self.problem, math.inf, np.zeros(1, np.uint64))
        self.peaks = np.array([peak_d_apx(unlimited, mask) for mask in self.starts])

    def _changeable(self, mask: Array) -> Array:
        if self.method == "genalg-tb":
            return self.structure.swappable(mask)
        return self.structure.flexible if self.method == "genalg-ts" else np.ones_like(mask)

    def cost(self, key: bytes) -> float:
        """ln of the ensemble's union bound, for a mask's bytes."""
        return log_linear_bound(np.frombuffer(key, bool), self.problem.log_union_costs)

    def run(self, threshold: float, seed: int, restart: int, stop: Stop | None = None) -> tuple[Array, int]:
        """The best set found, and the number of generations."""
        evolution = self.evolve(self.start(threshold, seed, restart), stop)
        return evolution.best, evolution.generations

    def start(self, threshold: float, seed: int, restart: int) -> Evolution:
        """The first population: the best of the initial sets that are within the threshold."""
        if threshold < self.peaks.min():
            raise InfeasibleThreshold(threshold, math.ceil(100 * self.peaks.min()) / 100, self.method)
        stream = np.random.SeedSequence(seed, spawn_key=(restart, round(1e6 * min(threshold, 1e6))))
        feasible = [self.starts[i].tobytes() for i in np.flatnonzero(self.peaks <= threshold)]
        return Evolution(threshold, _fittest(feasible, self.cost), stream.generate_state(1, np.uint64))

    def evolve(self, evolution: Evolution, stop: Stop | None = None) -> Evolution:
        """Breed generations until `patience` of them bring no better set, or `stop` is set."""
        threshold, population, random, generations, stale = evolution
        at = nursery(self.problem, threshold, random.copy())
        mutations, crossing = (3, False) if self.method == "genalg-tb" else (1, True)
        children = np.zeros((3 * POPULATION + 1, self.problem.length), dtype=bool)

        # A set's bytes are its key in the hash tables.
        cost = cache(self.cost)
        changeable = cache(lambda key: self._changeable(np.frombuffer(key, bool)))

        while stale < self.patience and not is_set(stop):
            best = cost(population[0])
            parents = np.frombuffer(b"".join(population), bool).reshape(len(population), -1)
            born = breed(at, parents, np.array([*map(changeable, population)]), mutations, crossing, children)
            population = _fittest(population + [child.tobytes() for child in children[:born]], cost)
            generations += 1
            stale = 0 if cost(population[0]) < best else stale + 1
        return Evolution(threshold, population, at.random, generations, stale)


def _fittest(keys: list[bytes], cost: Callable[[bytes], float]) -> list[bytes]:
    """The next population: the distinct sets of lowest cost."""
    return sorted(dict.fromkeys(keys), key=cost)[:POPULATION]


class Nursery(NamedTuple):
    """What the kernels know of the problem, and their scratch space."""

    threshold: float
    lambda_: int
    entropies: Array
    planes: Array
    packed: Array
    rest: Array
    free: Array  # The information indices that may change.
    frozen: Array  # The frozen indices that may change.
    random: Array  # The state of the SplitMix64 generator.


def nursery(problem: DesignProblem, threshold: float, state: Array) -> Nursery:
    planes = index_planes(problem.length)
    packed, rest = np.zeros((2, planes.shape[1]), np.int64)
    free, frozen = np.zeros((2, problem.length), np.int64)
    return Nursery(threshold, problem.lambda_, problem.entropies, planes, packed, rest, free, frozen, state)


@step
def _below(at: Nursery, count: int) -> int:
    """A random integer below `count`."""
    at.random[0] += np.uint64(0x9E3779B97F4A7C15)
    z = at.random[0]
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((z ^ z >> np.uint64(31)) % np.uint64(count)))


@kernel
def peak_d_apx(at: Nursery, mask: Array) -> float:
    """The peak of D_apx, or its first value above the threshold."""
    at.packed[:] = 0
    d = peak = 0.0
    for m in range(len(mask)):
        if mask[m]:
            at.packed[m >> 6] |= 1 << (m & 63)
            d += at.entropies[len(mask) + m]
            peak = max(peak, d)
            if peak > at.threshold:
                break
        elif d > 0 and m >= at.lambda_:
            d = max(d - relief(at.packed, m, at.entropies, at.planes, at.rest), 0.0)
    return peak


@step
def _list_changeable(at: Nursery, mask: Array, changeable: Array) -> tuple[int, int]:
    free = frozen = 0
    for m in range(len(mask)):
        if changeable[m] and mask[m]:
            at.free[free] = m
            free += 1
        elif changeable[m]:
            at.frozen[frozen] = m
            frozen += 1
    return free, frozen


@step
def _mutate(at: Nursery, mask: Array, changeable: Array) -> bool:
    """Try the swaps in a random order, keep the first within T_D, and give up if there is none."""
    free, frozen = _list_changeable(at, mask, changeable)
    swaps = free * frozen
    if not swaps:
        return False
    swap = _below(at, swaps)
    stride = 1 + _below(at, swaps)
    while math.gcd(stride, swaps) > 1:
        stride += 1
    for _ in range(swaps):
        out = at.free[swap // frozen]
        into = at.frozen[swap % frozen]
        mask[out] = False
        mask[into] = True
        if peak_d_apx(at, mask) <= at.threshold:
            return True
        mask[out] = True
        mask[into] = False
        swap = (swap + stride) % swaps
    return False


@step
def _cross(at: Nursery, first: Array, second: Array, changeable: Array, child: Array) -> bool:
    """Join one parent's left half to the other's right half, and restore K at random."""
    left, right = (first, second) if _below(at, 2) else (second, first)
    surplus = 0
    for m in range(len(child)):
        child[m] = left[m] if 2 * m < len(child) else right[m]
        surplus += int(child[m]) - int(left[m])
    while surplus:
        free, frozen = _list_changeable(at, child, changeable)
        child[at.free[_below(at, free)] if surplus > 0 else at.frozen[_below(at, frozen)]] = surplus < 0
        surplus += 1 if surplus < 0 else -1
    return peak_d_apx(at, child) <= at.threshold


@kernel
def breed(
    at: Nursery, parents: Array, changeable: Array, mutations: int, crossing: bool, children: Array
) -> int:
    """Write each parent's mutants, and each pair's crossover, that are within T_D. Returns their number."""
    born = 0
    for i in range(len(parents)):
        for _ in range(mutations):
            for m in range(parents.shape[1]):
                children[born, m] = parents[i, m]
            born += _mutate(at, children[born], changeable[i])
        for j in range(i if crossing else 0):
            born += _cross(at, parents[i], parents[j], changeable[i], children[born])
    return born
