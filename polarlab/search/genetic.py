"""GenAlgT, GenAlgTS and GenAlgTB: minimise the ensemble's union bound while D_apx stays within T_D.

They are one loop. They differ in which sets may start it, and in which bits of a set may change.
"""

import math
from functools import cache

import numpy as np

from polarlab.channel.bit_channels import reliability_order
from polarlab.common.types import Array
from polarlab.search.breeding import breed, log_linear_bound, nursery, peak_d_apx
from polarlab.search.problem import InfeasibleThreshold
from polarlab.search.structure import Structure

GENETIC_METHODS = ("genalg-t", "genalg-ts", "genalg-tb")
POPULATION = 5  # T_POP


def initial_sets(structure: Structure) -> Array:
    """Reliability-based sets 0.25 dB apart, then those on the way from the problem's own to Reed-Muller."""
    problem, weights = structure.problem, structure.weights
    levels = problem.reliability_ebn0_db + np.arange(-16, 25) / 4
    orders = (reliability_order(problem.length, level, problem.rate) for level in levels.clip(-30, 60))
    sets = [problem.mask_of(order[-problem.dimension :]) for order in orders]
    mask = problem.reliable_mask
    while True:
        sets.append(mask.copy())
        info, frozen = problem.ranking[mask[problem.ranking]], problem.ranking[~mask[problem.ranking]]
        out = info[weights[info].argmin()]
        heavier = frozen[weights[frozen] > weights[out]]
        if not len(heavier):
            return np.array(list({mask.tobytes(): mask for mask in sets}.values()))
        mask[out], mask[heavier[-1]] = False, True


class GeneticSearch:
    """One of the three algorithms, set up for a problem. `patience` is the paper's theta."""

    def __init__(self, structure: Structure, method: str, patience: int | None = None) -> None:
        self.structure, self.problem, self.method = structure, structure.problem, method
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

    def run(self, threshold: float, seed: int, restart: int) -> tuple[Array, int]:
        """The best set found, and the number of generations."""
        if threshold < self.peaks.min():
            raise InfeasibleThreshold(threshold, math.ceil(100 * self.peaks.min()) / 100, self.method)
        stream = np.random.SeedSequence(seed, spawn_key=(restart, round(1e6 * min(threshold, 1e6))))
        at = nursery(self.problem, threshold, stream.generate_state(1, np.uint64))
        mutations, crossing = (3, False) if self.method == "genalg-tb" else (1, True)
        children = np.zeros((3 * POPULATION + 1, self.problem.length), dtype=bool)

        # A set's bytes are its key in the hash tables, and they make duplicates vanish.
        cost = cache(lambda key: log_linear_bound(np.frombuffer(key, bool), self.problem.log_union_costs))
        changeable = cache(lambda key: self._changeable(np.frombuffer(key, bool)))

        def prune(keys: list[bytes]) -> list[bytes]:
            return sorted(dict.fromkeys(keys), key=cost)[:POPULATION]

        population = prune([self.starts[i].tobytes() for i in np.flatnonzero(self.peaks <= threshold)])
        generations = stale = 0
        while stale < self.patience:
            best = cost(population[0])
            parents = np.frombuffer(b"".join(population), bool).reshape(len(population), -1)
            born = breed(at, parents, np.array([*map(changeable, population)]), mutations, crossing, children)
            population = prune(population + [child.tobytes() for child in children[:born]])
            generations, stale = generations + 1, 0 if cost(population[0]) < best else stale + 1
        return np.frombuffer(population[0], bool), generations
