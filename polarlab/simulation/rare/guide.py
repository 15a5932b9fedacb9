"""A ladder that the forecast guides, so that a long list decodes only at the points that are asked for.

The forecast gives each frame an interest h between 0 and 1, at a thousandth of a long list's cost. The frames
climb with their density times h, and the ladder's rate is the mean of h. A frame that then fails in the real
decoder counts 1 / h. So a poor forecast costs precision, and brings no bias.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polarlab.bounds.error_rate import normal_approximation
from polarlab.channel.awgn import noise_deviation
from polarlab.channel.noise import gaussian_noise, uniform_noise
from polarlab.channel.patterns import void_rows
from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.decoding.folding import mother_llrs
from polarlab.decoding.forecast import doubts_of
from polarlab.simulation.rare.judge import LOST, Judge
from polarlab.simulation.rare.ladder import Climb, Rates, drawn_by_weight

GUIDED_POPULATION = 384
_FIRST_FRAMES = 6  # For each one of the population.
_DECODES = 3072  # Of a run at a point, over the root of the list size.
_LONGEST = 256  # A longer list is guided as this one is, or the ML errors would be of too little interest.


def first_level(code: Code, fer: float) -> float:
    """The lowest quarter dB at which the best code of this one's size could have that FER, or nearly."""
    size = code.length, code.dimension
    return next((q / 4 for q in range(-40, 80) if normal_approximation(*size, q / 4) <= fer), 0.0)


def losing_doubt(list_size: int) -> float:
    """The doubt above which four in five list losses lie. A fit to lengths of 128 to 1024."""
    return 20.0 * list_size**2


@dataclass(frozen=True)
class Guide:
    """The interest is (doubt / `bar`) ^ `power`, up to 1."""

    code: Code
    mask: Array
    bar: float
    power: float = 1.0

    @classmethod
    def for_list(cls, code: Code, list_size: int) -> "Guide":
        return cls(code, code.info_mask, losing_doubt(min(list_size, _LONGEST, code.mother_length // 2)))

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

    def interest(self, received: Array) -> Array:
        if self.code.mother_length < 8:  # Too short for a forecast. All its words are listed.
            return np.ones(len(received))
        doubts = doubts_of(self.llrs(received), self.mask, self._void).astype(float)
        return np.minimum(doubts / self.bar, 1) ** self.power


class GuidedLadder(Climb):
    """Frames of interest, from the noise level `sigma` up. Their marks are their interests."""

    def __init__(self, guide: Guide, sigma: float, stream: np.random.BitGenerator) -> None:
        self._guide, frames = guide, _FIRST_FRAMES * GUIDED_POPULATION
        received = 1 + np.float32(sigma) * gaussian_noise(stream, frames, guide.code.length)
        interests = guide.interest(received) + 1e-300
        chosen = drawn_by_weight(interests, GUIDED_POPULATION, stream)
        super().__init__(received[chosen], interests[chosen], float(interests.mean()), sigma, True, stream)

    def _examine(self, proposed: Array) -> tuple[Array, Array]:
        interests = self._guide.interest(proposed)
        return interests, uniform_noise(self._stream, len(interests)) * self.marks < interests

    def rates(self, sigma: float, judge: Judge, limit: int, stream: np.random.BitGenerator) -> Rates:
        """List losses and words heavier than `limit`, at a noise level between this rung and the next."""
        scaled, weights = self._weigh(sigma)
        decodes = round(_DECODES / math.sqrt(judge.list_size))
        # Where only some frames can be decoded, those of little interest get more than their share: they are
        # quick to decode, and a failure among them counts for much.
        favour = self.marks.clip(min=1e-3) ** -0.5 if decodes < GUIDED_POPULATION else np.ones(len(weights))
        draws = round(min(decodes, len(weights)) * np.average(favour, weights=weights))
        chosen, times = np.unique(drawn_by_weight(weights * favour, draws, stream), return_counts=True)
        kinds = judge(scaled[chosen]).kinds
        shares = self.rate * (weights * favour).mean() * times / draws / (favour * self.marks)[chosen]
        return Rates(float(shares[kinds > limit].sum()), float(shares[kinds == LOST].sum()), self._accepted)
