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
_FINE_BIN = 0.02  # The width of a bin of D in the fine pass. Narrower bins keep more labels, and take longer.
_COARSE_BIN = 0.2  # The least width in the coarse pass, which only has to find a cone and a ceiling.
_SLICE = 64  # Positions in one call of the kernel. Ctrl-C and a stop are seen between the calls.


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
    planes: Array  # From `index_planes`.
    rest: Array  # Scratch space of Algorithm 1.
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
        coarse = self._coarse_pass(threshold)
        if coarse is None:
            raise InfeasibleThreshold(threshold, self._smallest_threshold(threshold), "trellis")
        costs = self.log_costs(self.problem.log_spectrum(coarse))
        costs -= log_linear_bound(coarse, costs)
        charge = self.caution / self.exposure(coarse)
        ceiling = 1.001 + self.caution  # The costs are scaled so that the coarse set's is 1.
        found = self.sweep(threshold, costs, _FINE_BIN, ceiling, charge, stop)
        if len(found):
            return found[0], 2
        passes = 1 if is_set(stop) else 2
        return coarse, passes

    def _smallest_threshold(self, infeasible: float) -> float:
        """The least T_D above an infeasible one, in steps of 0.01, at which the coarse pass finds a set."""
        low = math.floor(100 * infeasible)
        high = math.ceil(100 * self.problem.info_bits)
        while high - low > 1:
            middle = min((low + high) // 2, 2 * low + 50)
            if self._coarse_pass(middle / 100) is None:
                low = middle
            else:
                high = middle
        return high / 100

    def exposure(self, mask: Array) -> float:
        """The sum over the information bits of entropy times D, which `sweep` can charge for."""
        own = self.problem.own_entropies
        return max(float(own * self.problem.profiles(mask).d_apx @ mask), 1e-3)

    def _coarse_pass(self, threshold: float) -> Array | None:
        width = max(_COARSE_BIN, min(threshold, 1e4) / 16)
        found = self.sweep(threshold, self._first_costs, width, math.inf)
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
        # Many sets tie in D. On a grid, the last bits of a processor's exp and log do not pick the winner.
        entropies = np.round(problem.entropies * 2.0**32) / 2.0**32
        rules = _Rules(
            threshold=min(threshold, problem.info_bits + 1.0),
            lambda_=problem.lambda_,
            width=width,
            ceiling=ceiling,
            caution=caution,
            usable=problem.usable,
            entropies=entropies,
            log_costs=log_costs,
            planes=planes,
            rest=planes[0].copy(),
            room=room,
            least=least,
        )
        _fill_backwards(rules)
        prefixes = np.zeros((2, _MOST_LABELS, planes.shape[1]), np.int64)
        starts = np.zeros((2, problem.info_bits + 3), np.int64)
        d, costs = np.zeros((2, 2, _MOST_LABELS))
        first = _Labels(d[0], costs[0], prefixes[0], starts[0])
        second = _Labels(d[1], costs[1], prefixes[1], starts[1])
        first.start[1:] = 1  # One label, the empty prefix, with no information bits.
        lowered = np.zeros(_MOST_LABELS)
        for m in range(0, problem.mother_length, _SLICE):
            if is_set(stop):
                return np.zeros((0, problem.mother_length), bool)
            steps = min(_SLICE, problem.mother_length)
            if not _advance(rules, first, second, lowered, m, m + steps):
                return self.sweep(threshold, log_costs, 2 * width, ceiling, caution, stop)
            if steps % 2:  # Each step swaps the buffers.
                first, second = second, first
        ends = first.prefix[first.start[problem.info_bits] : first.start[problem.info_bits + 1]]
        return unpack(ends[::-1], problem.mother_length).view(bool)


@step
def _row_cost(rules: _Rules, m: int, k: int) -> float:
    """The cost of making m an information bit after k others."""
    dimension = rules.room.shape[1] - 2
    later = dimension - 1 - k
    exponent = rules.log_costs[m] + later * math.log(2)
    # The cost is clipped, so that sums of costs stay within the range of a float.
    if exponent < -600:
        return 0.0
    if exponent > 598:
        return 1e260
    return math.exp(exponent)


@kernel
def _fill_backwards(rules: _Rules) -> None:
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
                row_cost = _row_cost(rules, m, k) if free >= 0 else np.inf
                rules.least[m, k] = min(rules.least[m + 1, k], row_cost + rules.least[m + 1, k + 1])


@step
def _merge(rules: _Rules, old: _Labels, new: _Labels, lowered: Array, m: int, k: int, count: int) -> int:
    """Build the state (m + 1, k) from labels that freeze m and labels that free it. Returns the new count."""
    own = rules.entropies[len(rules.room) - 1 + m]
    room = rules.room[m + 1, k]
    to_come = rules.least[m + 1, k]
    frozen = old.start[k]
    frozen_end = old.start[k + 1]
    free_end = old.start[k]
    free = old.start[max(k - 1, 0)] if rules.usable[m] else free_end
    row_cost = _row_cost(rules, m, k - 1) if free < free_end else 0.0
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
        # Of the next label that freezes m and the next that frees it, take the one of lower D.
        if free == free_end or (taken < len(order) and lowered[int(order[taken])] <= old.d[free] + own):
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
            cost = old.cost[source] + row_cost + rules.caution * own * old.d[source]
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
