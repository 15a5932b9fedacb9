"""The trellis search: dynamic programming over (position, information bits so far).

D_apx and any bound that is linear in the ensemble spectrum both accumulate from left to right. A state holds
labels (D, cost, prefix) sorted by D, of which it keeps the cheapest in each bin and drops the dominated ones.
It is deterministic. It is not provably optimal, because the relief at a frozen bit depends on the prefix.

The cost is the TSB with its cone held fixed. A coarse pass with the cone of a random code finds a good set,
whose cone and cost then guide a fine pass.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from polarlab.bounds.ensemble import log_linear_bound, log_row_costs
from polarlab.bounds.error_rate import log_tsb_terms
from polarlab.common.types import Array, Stop, is_set
from polarlab.kernels.bits import unpack
from polarlab.kernels.jit import kernel, step
from polarlab.kernels.subchannel import index_planes, relief
from polarlab.search.problem import DesignProblem, InfeasibleThreshold

_NEGLIGIBLE = 1e-4  # A label of higher D has to save this share of the final cost.
_MOST_LABELS = 1 << 15  # At one position. A search that needs more widens its bins.


class _Labels(NamedTuple):
    d: Array
    cost: Array
    prefix: Array  # Packed information sets.
    start: Array  # For each count of information bits, where its labels start.


class _Rules(NamedTuple):
    threshold: float
    lambda_: int
    width: float  # Of a bin of D.
    ceiling: float  # A cost that some set is known to stay under.
    caution: float  # An information bit costs this much more, times its entropy and the D before it.
    usable: Array  # The indices that can carry information. The others give no relief either.
    entropies: Array
    log_costs: Array
    planes: Array
    rest: Array
    room: Array  # [m, k]: a D above this cannot reach K information bits within the threshold.
    least: Array  # [m, k]: the least cost still to come, were there no threshold.


class TrellisSearch:
    """`caution` is the share of the TSB that the search may give up to keep D low away from its peak.

    Many sets have almost the same TSB, and the one that stays just under T_D throughout loses the sent path
    most often. Giving up at most 1% lowers the FER by a fifth at (512,256), T_D = 1.5, L = 32.
    """

    def __init__(self, problem: DesignProblem, caution: float = 0.01) -> None:
        self.problem = problem
        self.caution = caution

    def log_costs(self, log_spectrum: Array) -> Array:
        """Row costs of the TSB, with the cone that suits that spectrum."""
        return log_row_costs(log_tsb_terms(log_spectrum, self.problem.sigma), self.problem.copies)

    @cached_property
    def _first_costs(self) -> Array:
        length = self.problem.length
        t = np.arange(self.problem.length + 1)
        binomials = gammaln(length + 1) - gammaln(t + 1) - gammaln(length - t + 1)
        random_code = binomials - (length - self.problem.info_bits) * math.log(2)
        return self.log_costs(np.where(t > 0, random_code, -np.inf))

    def run(
        self, threshold: float, seed: int = 0, restart: int = 0, stop: Stop | None = None
    ) -> tuple[Array, int]:
        """The best set found, and the number of passes. `stop` ends the fine pass, but not the coarse one."""
        rough = self._rough(threshold)
        if rough is None:
            low = math.floor(100 * threshold)
            high = math.ceil(100 * self.problem.info_bits)
            while high - low > 1:
                middle = min((low + high) // 2, 2 * low + 50)
                low, high = (middle, high) if self._rough(middle / 100) is None else (low, middle)
            raise InfeasibleThreshold(threshold, high / 100, "trellis")
        costs = self.log_costs(self.problem.log_spectrum(rough))
        costs -= log_linear_bound(rough, costs)
        charge = self.caution / self.exposure(rough)
        found = self.sweep(threshold, costs, 0.02, 1.001 + self.caution, charge, stop)
        if len(found):
            return found[0], 2
        return rough, 1 if is_set(stop) else 2

    def exposure(self, mask: Array) -> float:
        """The sum over the information bits of entropy times D, which `sweep` can charge for."""
        own = self.problem.own_entropies
        return max(float(own * self.problem.profiles(mask).d_apx @ mask), 1e-3)

    def _rough(self, threshold: float) -> Array | None:
        found = self.sweep(threshold, self._first_costs, max(0.2, min(threshold, 1e4) / 16), math.inf)
        return found[0] if len(found) else None

    def sweep(
        self,
        threshold: float,
        log_costs: Array,
        width: float,
        ceiling: float,
        caution: float = 0.0,
        stop: Stop | None = None,
    ) -> Array:
        """One pass. Returns the sets that reach the end, cheapest first, or none if it is stopped."""
        problem = self.problem
        planes = index_planes(self.problem.mother_length)
        room, least = np.empty((2, problem.mother_length + 1, problem.info_bits + 2))
        limits = min(threshold, problem.info_bits + 1.0), problem.lambda_, width, ceiling, caution
        # Many sets tie in D. On a grid, the last bits of a processor's exp and log do not pick the winner.
        entropies = np.round(problem.entropies * 2.0**32) / 2.0**32
        rules = _Rules(*limits, problem.usable, entropies, log_costs, planes, planes[0].copy(), room, least)
        _look_back(rules)
        prefixes = np.zeros((2, _MOST_LABELS, planes.shape[1]), np.int64)
        starts = np.zeros((2, problem.info_bits + 3), np.int64)
        first, second = map(_Labels, *np.zeros((2, 2, _MOST_LABELS)), prefixes, starts)
        first.start[1:] = 1
        lowered = np.zeros(_MOST_LABELS)
        for m in range(0, problem.mother_length, 64):  # In slices, so that Ctrl-C is seen.
            if is_set(stop):
                return np.zeros((0, problem.mother_length), bool)
            steps = min(64, problem.mother_length)
            if not _advance(rules, first, second, lowered, m, m + steps):
                return self.sweep(threshold, log_costs, 2 * width, ceiling, caution, stop)
            first, second = (second, first) if steps % 2 else (first, second)
        ends = first.prefix[first.start[problem.info_bits] : first.start[problem.info_bits + 1]]
        return unpack(ends[::-1], problem.mother_length).view(bool)


@step
def _price(rules: _Rules, m: int, k: int) -> float:
    """The cost of making m an information bit after k others."""
    exponent = rules.log_costs[m] + (rules.room.shape[1] - 3 - k) * math.log(2)
    return 0.0 if exponent < -600 else 1e260 if exponent > 598 else math.exp(exponent)


@kernel
def _look_back(rules: _Rules) -> None:
    """Fill `room` and `least` from the end, taking the most relief that a frozen bit can give."""
    length = rules.room.shape[0] - 1
    dimension = rules.room.shape[1] - 2
    rules.room[:] = -np.inf
    rules.least[:] = np.inf
    rules.room[length, dimension] = rules.threshold
    rules.least[length, dimension] = 0
    for m in range(length - 1, -1, -1):
        own = rules.entropies[length + m]
        for k in range(max(dimension - length + m, 0), min(m, dimension) + 1):
            free = rules.room[m + 1, k + 1] - own if rules.usable[m] else -np.inf
            most_relief = 1 - own if m >= rules.lambda_ and rules.usable[m] else 0
            room = max(free, rules.room[m + 1, k] + most_relief)
            if room >= 0:
                rules.room[m, k] = min(room + 1e-12, rules.threshold)
                price = _price(rules, m, k) if free >= 0 else np.inf
                rules.least[m, k] = min(rules.least[m + 1, k], price + rules.least[m + 1, k + 1])


@step
def _merge(rules: _Rules, old: _Labels, new: _Labels, lowered: Array, m: int, k: int, count: int) -> int:
    """Build the state (m + 1, k) from labels that freeze m and labels that free it. Returns the new count."""
    own = rules.entropies[len(rules.room) - 1 + m]
    room = rules.room[m + 1, k]
    to_come = rules.least[m + 1, k]
    frozen = old.start[k]
    frozen_end = old.start[k + 1]
    free = old.start[max(k - 1, 0) if rules.usable[m] else k]
    free_end = old.start[k]
    price = _price(rules, m, k - 1) if free < free_end else 0.0
    order = new.d[len(new.d) - (frozen_end - frozen) :]  # Scratch: the frozen labels, by their lowered D.
    relieves = m >= rules.lambda_ and own < 1 and rules.usable[m]
    for i in range(frozen, frozen_end):
        lowered[i] = old.d[i]
        if relieves and old.d[i] > 0 and old.cost[i] + to_come <= rules.ceiling:
            fall = relief(old.prefix[i], m, rules.entropies, rules.planes, rules.rest)
            lowered[i] = max(old.d[i] - fall, 0)
        at = i - frozen
        while at and lowered[int(order[at - 1])] > lowered[i]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = i
    first = count
    taken = 0
    cheapest = np.inf
    while taken < len(order) or free < free_end:
        if free == free_end or taken < len(order) and lowered[int(order[taken])] <= old.d[free] + own:
            source = int(order[taken])
            d = lowered[source]
            cost = old.cost[source]
            bit = 0
            taken += 1
        else:
            source = free
            d = old.d[source] + own
            bit = 1
            free += 1
            cost = old.cost[source] + price + rules.caution * own * old.d[source]
        if d > room:
            break
        if cost + to_come > rules.ceiling or cost + to_come >= cheapest * (1 - _NEGLIGIBLE):
            continue
        # The label of lowest D stays whatever its bin, so that a tight threshold remains within reach.
        if count > first + 1 and int(d / rules.width) == int(new.d[count - 1] / rules.width):
            count -= 1
        new.d[count] = d
        new.cost[count] = cost
        cheapest = cost + to_come
        for w in range((m >> 6) + 1):
            new.prefix[count, w] = old.prefix[source, w]
        new.prefix[count, m >> 6] |= bit << (m & 63)
        count += 1
    return count


@kernel
def _advance(rules: _Rules, old: _Labels, new: _Labels, lowered: Array, first: int, last: int) -> bool:
    """Take the labels from position `first` to `last`, between two buffers. False if they do not fit."""
    for m in range(first, last):
        count = 0
        for k in range(len(old.start) - 2):
            new.start[k] = count
            arriving = old.start[k + 1] - old.start[max(k - 1, 0)]
            if count + 2 * arriving > len(new.d):
                return False
            if arriving and rules.room[m + 1, k] >= 0:
                count = _merge(rules, old, new, lowered, m, k, count)
        new.start[len(old.start) - 2 :] = count
        old, new = new, old
    return True
