"""A ladder that the forecast guides, so that a long list decodes only at the points that are asked for.

The forecast gives each frame an importance h between 0 and 1, at a thousandth of a long list's cost. Frames
climb with their density times h, and the ladder's rate is the mean of h. A frame that then fails in the real
decoder counts 1 / h. So a poor forecast brings no bias, but its runs may all miss the losses.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.channel.awgn import noise_deviation
from polarlab.channel.noise import gaussian_noise, random_stream, uniform_noise
from polarlab.channel.patterns import void_rows
from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.decoding.base import mother_llrs
from polarlab.decoding.forecast import risks_of
from polarlab.estimation.ladder import LOST, Climb, Rates, Receiver, drawn_by_weight
from polarlab.running.points import Point

GUIDED_POPULATION = 384
_FIRST_FRAMES = 6  # For each one of the population.
_DECODES = 3072  # Of a run at a point, over the root of the list size.
_HARMLESS_FRAMES = 64
_SIGHTINGS = 30  # Three losses can go unseen by chance, and one may have an importance of only 0.1.
_LONGEST = 256  # A longer list is guided as this one is, or the ML errors would get too little weight.


def losing_risk(list_size: int) -> float:
    """The risk above which four in five list losses lie. A fit to lengths of 128 to 1024."""
    return 20.0 * list_size**2


@dataclass(frozen=True)
class Guide:
    """The importance is (risk / `bar`) ^ `power`, up to 1."""

    code: Code
    mask: Array
    bar: float
    power: float = 1.0

    @classmethod
    def for_list(cls, code: Code, list_size: int) -> "Guide":
        return cls(code, code.info_mask, losing_risk(min(list_size, _LONGEST, code.mother_length // 2)))

    @cached_property
    def sigma(self) -> float:
        """Every frame is scaled as if this were its noise level, at which the forecast was fitted."""
        return noise_deviation(first_level(self.code, 0.01), self.code.rate)

    @cached_property
    def _void(self) -> Array:
        return void_rows(self.code.copies)

    def llrs(self, received: Array) -> Array:
        energy = np.einsum("fn,fn->f", received, received)[:, None] / self.code.length
        gain = np.float32(2 * math.sqrt(1 + self.sigma**2) / self.sigma**2) / np.sqrt(energy)
        if self.code.framing.offset is not None:
            gain = gain * (1 - 2 * self.code.offset.astype(np.float32))
        return mother_llrs(self.code, received * gain)

    def risks(self, received: Array) -> Array:
        if self.code.mother_length < 8:  # Too short for a forecast, so all frames are alike.
            return np.full(len(received), self.bar)
        return risks_of(self.llrs(received), self.mask, self._void).astype(float)

    def importance(self, received: Array) -> Array:
        return np.minimum(self.risks(received) / self.bar, 1) ** self.power


def unseen_losses(point: Point) -> float:
    """The rate of list losses that one run of the guided ladder could miss.

    At a high Eb/N0 harmless frames are so many that their importances outweigh those of the hard ones.
    The ladder then holds only harmless frames, and each stands for a share of their mean importance.
    """
    code, guide = point.code, Guide.for_list(point.code, point.list_size)
    noise = gaussian_noise(random_stream(0), _HARMLESS_FRAMES, code.length)
    received = 1 + np.float32(noise_deviation(point.ebn0_db, code.rate)) * noise
    return _SIGHTINGS * float(guide.importance(received).mean()) / GUIDED_POPULATION


class GuidedLadder(Climb):
    """Frames drawn by importance, from the noise level `sigma` up. Their marks are their importances."""

    def __init__(
        self, guide: Guide, sigma: float, stream: np.random.BitGenerator, population: int = GUIDED_POPULATION
    ) -> None:
        self._guide, frames = guide, _FIRST_FRAMES * population
        received = 1 + np.float32(sigma) * gaussian_noise(stream, frames, guide.code.length)
        importances = guide.importance(received) + 1e-300
        chosen = drawn_by_weight(importances, population, stream)
        rate = float(importances.mean())
        super().__init__(received[chosen], importances[chosen], rate, sigma, True, stream)

    def _examine(self, proposed: Array) -> tuple[Array, Array]:
        importances = self._guide.importance(proposed)
        return importances, uniform_noise(self._stream, len(importances)) * self.marks < importances

    def rates(self, sigma: float, receiver: Receiver, limit: int, stream: np.random.BitGenerator) -> Rates:
        """List losses and words heavier than `limit`, at a noise level between this rung and the next."""
        scaled, weights = self.weigh(sigma)
        decodes = round(_DECODES / math.sqrt(receiver.list_size))
        # Where only some frames can be decoded, the unimportant ones get more than their share: they are
        # quick to decode, and a failure among them counts for much.
        favour = self.marks.clip(min=1e-3) ** -0.5 if decodes < GUIDED_POPULATION else np.ones(len(weights))
        draws = round(min(decodes, len(weights)) * np.average(favour, weights=weights))
        chosen, times = np.unique(drawn_by_weight(weights * favour, draws, stream), return_counts=True)
        kinds = receiver.outcomes(scaled[chosen]).kinds
        shares = self.rate * (weights * favour).mean() * times / draws / (favour * self.marks)[chosen]
        return Rates(float(shares[kinds > limit].sum()), float(shares[kinds == LOST].sum()), self._accepted)
