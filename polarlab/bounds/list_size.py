"""Bounds on D_m, the entropy of the information bits up to m given the output and the frozen bits up to m.

Its peak is about the log2 of the list size with which list decoding comes close to ML. `profiles` gives
D_low, D_tight and D_apx of the paper's sections III-B to III-D.
"""

from typing import NamedTuple

import numpy as np

from polarlab.common.types import Array
from polarlab.kernels.bits import pack
from polarlab.kernels.jit import kernel
from polarlab.kernels.subchannel import greedy_q, index_planes, position_within


class Profiles(NamedTuple):
    """The four bounds, each over m = 0 ... N - 1."""

    d_low: Array
    d_tight: Array
    d_apx: Array
    d_up: Array

    def peaks(self) -> dict[str, float]:
        return {name: float(profile.max()) for name, profile in self._asdict().items()}


def greedy_sets(info_mask: Array) -> Array:
    """Q(m) of Algorithm 1 for every m, each as a mask of bit positions."""
    sets = np.zeros(len(info_mask), dtype=np.int64)
    info = pack(info_mask)
    _greedy_sets(info, index_planes(len(info_mask)), np.zeros_like(info), sets)
    return sets


def optimal_sets(info_mask: Array, entropies: Array) -> Array:
    """Q*(m) for every m: of all the sets that Theorem 1 allows, one with the lowest entropy."""
    indices = np.arange(len(info_mask))
    sets = np.zeros_like(indices)
    covered = np.zeros(len(indices), dtype=bool)
    for m in indices:
        # Q is allowed if it lies within m and within no earlier information index.
        within_m = (indices & m) == indices
        allowed = np.flatnonzero(within_m & ~covered)
        bounds = subchannel_entropies(np.full_like(allowed, m), allowed, entropies, len(sets))
        sets[m] = allowed[bounds.argmin()]
        if info_mask[m]:
            covered |= within_m
    return sets


def subchannel_entropies(indices: Array, sets: Array, entropies: Array, length: int | None = None) -> Array:
    """Theorem 1's bound on the entropy of each bit m given the output and the earlier frozen bits."""
    places = np.zeros_like(indices)
    _positions(indices, sets, length or len(entropies) // 2, len(entropies), places)
    return entropies[places]


def profiles(
    info_mask: Array, entropies: Array, lambda_: int, exact_q: bool = False, void: Array | bool = False
) -> Profiles:
    """The bounds for an information set, given the table of `channel.bit_channels.entropies`.

    `void` marks the frozen bits that shortening fixes. They tell nothing that the receiver does not know.
    """
    indices = np.arange(len(info_mask))
    own = entropies[len(info_mask) : 2 * len(info_mask)]
    sets = optimal_sets(info_mask, entropies) if exact_q else greedy_sets(info_mask)
    relief = np.maximum(subchannel_entropies(indices, sets, entropies, len(sets)) - own, 0)

    def accumulate(frozen_relief: Array) -> Array:
        """Rise by the entropy of each information bit, and fall by the relief of each frozen bit."""
        frozen_steps = np.where(void, 0, -frozen_relief)
        walk = np.where(info_mask, own, frozen_steps).cumsum()
        return walk - np.minimum.accumulate(walk.clip(max=0))  # The same walk, held at 0 from below.

    return Profiles(
        d_low=accumulate(1 - own),
        d_tight=accumulate(relief),
        d_apx=accumulate(np.where(indices >= lambda_, relief, 0)),
        d_up=accumulate(np.zeros_like(own)),
    )


@kernel
def _greedy_sets(info: Array, planes: Array, scratch: Array, sets: Array) -> None:
    for m in range(len(sets)):
        sets[m] = greedy_q(info, m, planes, scratch)


@kernel
def _positions(indices: Array, sets: Array, length: int, entries: int, places: Array) -> None:
    for i in range(len(indices)):
        places[i] = position_within(indices[i], sets[i], length, entries)
