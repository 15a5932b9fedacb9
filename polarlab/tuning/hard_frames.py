"""Importance sampling of the few frames on which a list decoder may fail.

Frames are drawn at an Eb/N0 where errors are common, and kept in proportion to their importance by the
forecast. The guided ladder takes them to the Eb/N0 that is asked for. Each frame has a weight that undoes
both steps, so the weights of the frames on which a code fails add up to its FER.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polarlab.channel.noise import gaussian_noise, random_stream, uniform_noise
from polarlab.codes.code import Code
from polarlab.common.types import Array, Stop
from polarlab.decoding.scl import SCLDecoder
from polarlab.estimation.guide import Guide, RiskyFrames
from polarlab.estimation.receiver import words_of
from polarlab.simulation.batches import word_limits

COMMON_FER = 0.015  # Where frames are drawn.
# The importance is a power of the risk. List losses have a high risk, and ML errors may have a low one.
_LOSSES_POWER, _ERRORS_POWER = 2.5, 1.25
_ALWAYS_KEPT = 5 * COMMON_FER  # The riskiest share of the frames holds nearly every list loss.
_FRAMES_AN_ERROR = 40  # So many of a ladder's frames tell about as much as one counted error.
_LAST_RUNGS = 3.3  # Weights alone bridge so many rungs, which is from `COMMON_FER` to about 1e-3.
_LEAST_IMPORTANCE = 0.02  # A frame of less counts as if it had this, so that no one frame decides a race.
_PILOT_FRAMES = 512


class HardFrames(NamedTuple):
    """LLRs for the zero word, which stands for any word of a linear code; its metrics; and the weights."""

    llr: Array
    limits: Array
    weights: Array

    def failures(self, code: Code, list_size: int, stop: Stop | None = None) -> tuple[Array, Array]:
        """For each frame, whether it ends in a list loss, and the weight of its ML error or else 0."""
        u, lost = SCLDecoder(code, list_size).survivors(self.llr, self.limits, stop)
        wrong, distances = u.any(axis=1) & ~lost, np.zeros(len(u), int)
        distances[wrong] = words_of(code, u[wrong]).sum(axis=1)
        return lost, distances


def pooled(batches: Sequence[HardFrames]) -> HardFrames:
    llr, limits, weights = map(np.concatenate, zip(*batches, strict=True))
    return HardFrames(llr, limits, weights / len(batches))


class Sampler(NamedTuple):
    """Batches of hard frames at the noise level `sigma`, which start at the higher level `common_sigma`."""

    guide: Guide
    common_sigma: float
    sigma: float
    seed: int

    def batch(self, number: int) -> HardFrames:
        stream, size = random_stream(self.seed, number), population(self.guide.code)
        ladder = RiskyFrames(self.guide, self.common_sigma, stream, size)
        while math.log(ladder.sigma / self.sigma) > _LAST_RUNGS * math.log(ladder.sigma / ladder.next_sigma):
            ladder.temper(size)
        received, ratios = ladder.reweighted(self.sigma)
        # A frame that counts for less than the mean is kept by lot, and then counts for the mean.
        chances = np.minimum(ratios / ratios.mean(), 1)
        kept = uniform_noise(stream, size) < chances
        importances = ladder.scores.clip(min=_LEAST_IMPORTANCE)
        weights = ladder.rate * ratios[kept] / (size * chances * importances)[kept]
        llr = self.guide.llrs(received[kept])
        return HardFrames(llr, word_limits(llr, np.zeros(llr.shape[1], np.uint8)), weights)


def population(code: Code) -> int:
    """The frames of a ladder. Short codes take more, so that a batch is worth handing to a worker."""
    return max(384, (1 << 17) // max(code.length, 64))


def batches_for(errors: float, code: Code) -> int:
    """How many batches measure an FER about as well as a count of that many errors."""
    return math.ceil(errors * _FRAMES_AN_ERROR / population(code))


def fitted_guide(code: Code, mask: Array, common_sigma: float, only_losses: bool) -> Guide:
    """A guide for codes whose sets are near the mask."""
    guide = Guide(code, mask, 1, _LOSSES_POWER if only_losses else _ERRORS_POWER)
    received = 1 + np.float32(common_sigma) * gaussian_noise(random_stream(0), _PILOT_FRAMES, code.length)
    return replace(guide, full_risk=float(np.quantile(guide.risks(received), 1 - _ALWAYS_KEPT)))
