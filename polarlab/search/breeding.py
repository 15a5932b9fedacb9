"""Mutation and crossover under T_D, compiled. Sets are boolean masks of the information indices."""

import math
from typing import NamedTuple

import numpy as np

from polarlab.common.types import Array
from polarlab.kernels.jit import kernel, step
from polarlab.kernels.subchannel import index_planes, relief
from polarlab.search.problem import DesignProblem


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
            at.free[free], free = m, free + 1
        elif changeable[m]:
            at.frozen[frozen], frozen = m, frozen + 1
    return free, frozen


@step
def _mutate(at: Nursery, mask: Array, changeable: Array) -> bool:
    """Try the swaps in a random order, keep the first within T_D, and give up if there is none."""
    free, frozen = _list_changeable(at, mask, changeable)
    swaps = free * frozen
    if not swaps:
        return False
    swap, stride = _below(at, swaps), 1 + _below(at, swaps)
    while math.gcd(stride, swaps) > 1:
        stride += 1
    for _ in range(swaps):
        out, into = at.free[swap // frozen], at.frozen[swap % frozen]
        mask[out], mask[into] = False, True
        if peak_d_apx(at, mask) <= at.threshold:
            return True
        mask[out], mask[into] = True, False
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


@kernel
def log_linear_bound(mask: Array, log_costs: Array) -> float:
    """ln of a bound that is linear in the ensemble spectrum, from `bounds.ensemble.log_row_costs`."""
    peak, later, total = -np.inf, 0, 0.0
    for m in range(len(mask) - 1, -1, -1):
        if mask[m]:
            term = log_costs[m] + later * math.log(2)
            total = total * math.exp(peak - term) + 1 if term > peak else total + math.exp(term - peak)
            peak, later = max(peak, term), later + 1
    return peak + math.log(total)
