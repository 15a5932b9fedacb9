"""SMC that the forecast guides, so that a long list decodes only at the points that are asked for.

The forecast (`decoding/forecast.py`) rates a frame's risk of a list loss, at a thousandth of a long list's
cost. That gives each frame an importance h between 0 and 1. The particles follow the channel's density times
h, and the population's rate is the mean of h. A particle that then fails in the real decoder counts 1 / h.
So a poor forecast brings no bias, but its runs may all miss the losses.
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
from polarlab.estimation.failing_frames import POPULATION
from polarlab.estimation.receiver import LOST, Receiver
from polarlab.estimation.smc import Population, Rates, systematic_resample
from polarlab.running.points import Point

GUIDED_POPULATION = 4 * POPULATION  # Its moves are cheap, and only some of its particles fail.
_FRAMES_PER_PARTICLE = 6  # At the start, where a tenth of all frames or more fail.
# A run draws this many particles to decode at a point, over the root of the list size, and at most as many as
# it has. Oversampling adds draws to those. A particle that is drawn twice is decoded once.
_BASE_DRAWS = 8 * GUIDED_POPULATION
_LONGEST_LIST = 256  # A longer list is guided as this one is, or the ML errors would get too little weight.


def losing_risk(list_size: int) -> float:
    """The risk above which four in five list losses lie. A fit to lengths of 128 to 1024."""
    return 20.0 * list_size**2


@dataclass(frozen=True)
class Guide:
    """The importance of frames for codes like `code`: (risk / `full_risk`) ^ `power`, up to 1."""

    code: Code
    mask: Array  # 1 on the information set. The design loop gives a bit that may change a value in between.
    full_risk: float
    power: float = 1.0

    @classmethod
    def for_list(cls, code: Code, list_size: int) -> "Guide":
        guided_as = min(list_size, _LONGEST_LIST, code.mother_length // 2)
        return cls(code, code.info_mask, losing_risk(guided_as))

    @cached_property
    def sigma(self) -> float:
        """Every frame is scaled as if this were its noise level, at which the forecast was fitted."""
        return noise_deviation(first_level(self.code, 0.01), self.code.rate)

    @cached_property
    def _void(self) -> Array:
        return void_rows(self.code.copies)

    def llrs(self, received: Array) -> Array:
        """The mother code's LLRs, with each frame at the same energy. So the importance is scale-free."""
        energy = np.einsum("fn,fn->f", received, received)[:, None] / self.code.length
        gain = np.float32(2 * math.sqrt(1 + self.sigma**2) / self.sigma**2) / np.sqrt(energy)
        if self.code.framing.offset is not None:
            gain = gain * (1 - 2 * self.code.offset.astype(np.float32))
        return mother_llrs(self.code, received * gain)

    def risks(self, received: Array) -> Array:
        if self.code.mother_length < 8:  # Too short for a forecast, so all frames are alike.
            return np.full(len(received), self.full_risk)
        return risks_of(self.llrs(received), self.mask, self._void).astype(float)

    def importance(self, received: Array) -> Array:
        return np.minimum(self.risks(received) / self.full_risk, 1) ** self.power


class RiskyFrames(Population):
    """Frames in proportion to their importance, from the noise level `sigma`. A score is an importance."""

    def __init__(
        self, guide: Guide, sigma: float, stream: np.random.BitGenerator, size: int = GUIDED_POPULATION
    ) -> None:
        self._guide = guide
        noise = gaussian_noise(stream, _FRAMES_PER_PARTICLE * size, guide.code.length)
        received = 1 + np.float32(sigma) * noise
        importances = guide.importance(received) + 1e-300
        chosen = systematic_resample(importances, size, stream)
        rate = float(importances.mean())
        super().__init__(received[chosen], importances[chosen], rate, sigma, scale_free=True, stream=stream)

    def _judge(self, proposed: Array) -> tuple[Array, Array]:
        """Metropolis's rule: accept with the ratio of the two importances."""
        importances = self._guide.importance(proposed)
        return importances, uniform_noise(self._stream, len(importances)) * self.scores < importances

    def rates(
        self, sigma: float, receiver: Receiver, listed_weight: int, stream: np.random.BitGenerator
    ) -> Rates:
        """Decode the particles, at a noise level between the present one and the next."""
        rescaled, weights = self.reweighted(sigma)
        base_draws = round(_BASE_DRAWS / math.sqrt(receiver.list_size))
        oversampling = np.ones(len(weights))
        if base_draws < GUIDED_POPULATION:
            # Only some can be decoded. The unimportant ones get more than their share: they are quick to
            # decode, and a failure among them counts for much.
            oversampling = self.scores.clip(min=1e-3) ** -0.5
        draws = round(min(base_draws, len(weights)) * np.average(oversampling, weights=weights))
        drawn = systematic_resample(weights * oversampling, draws, stream)
        chosen, times = np.unique(drawn, return_counts=True)
        kinds = receiver.outcomes(rescaled[chosen]).kinds
        mean_weight = (weights * oversampling).mean()
        shares = self.rate * mean_weight * times / draws / (oversampling * self.scores)[chosen]
        heavy = float(shares[kinds > listed_weight].sum())
        lost = float(shares[kinds == LOST].sum())
        return Rates(heavy, lost, self._acceptance_rate)


def unseen_guided_losses(point: Point) -> float:
    """The rate of list losses that one guided run could miss.

    At a high Eb/N0 harmless frames are so many that their importances outweigh those of the risky ones.
    The population then holds only harmless frames, and each stands for a share of their mean importance.
    """
    code = point.code
    noise = gaussian_noise(random_stream(0), 64, code.length)  # Harmless frames are much alike.
    received = 1 + np.float32(noise_deviation(point.ebn0_db, code.rate)) * noise
    mean_importance = float(Guide.for_list(code, point.list_size).importance(received).mean())
    particles_missed = 30  # Three losses can go unseen by chance, and each may have an importance of 0.1.
    return particles_missed * mean_importance / GUIDED_POPULATION
