"""Importance sampling of the few frames on which a list decoder may fail.

Frames are drawn at an Eb/N0 where errors are common, and kept in proportion to their importance by the
forecast. Guided SMC (`estimation/guide.py`) takes them to the Eb/N0 that is asked for. Each frame has a
weight that undoes both steps, so the weights of the frames on which a code fails add up to its FER.
The one exception is deliberate: the largest weights are capped. That can make an FER a little low, and keeps
any one frame from deciding a race.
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
from polarlab.estimation.failing_frames import START_FER
from polarlab.estimation.guide import GUIDED_POPULATION, Guide, RiskyFrames
from polarlab.estimation.receiver import words_of
from polarlab.simulation.batches import word_limits

COMMON_FER = START_FER  # Where frames are drawn, as in `estimate`.
# The importance is a power of the risk. List losses have a high risk, so a high power suits them. ML errors
# may have a low risk, and would then get huge weights.
_POWER_FOR_LOSSES = 2.5
_POWER_FOR_ALL_ERRORS = 1.25
_ALWAYS_KEPT = 5 * COMMON_FER  # The riskiest share of the frames, which holds nearly every list loss.
_FRAMES_PER_ERROR = 40  # So many particles tell about as much as one counted error.
_UNTEMPERED_STEPS = 3.3  # Weights alone bridge so many tempering steps: from `COMMON_FER` to about 1e-3.
_LEAST_IMPORTANCE = 0.02  # A frame of less counts as if it had this. So a weight grows at most fiftyfold.


class Failures(NamedTuple):
    lost: Array  # For each frame, whether it ends in a list loss,
    ml_distances: Array  # and the Hamming weight of its ML error, or else 0.


class HardFrames(NamedTuple):
    """Frames that carry the zero word, which stands for any word of a linear code."""

    llr: Array  # (frames, N)
    limits: Array  # The zero word's metric in each frame, for the decoder to prune by.
    weights: Array  # The share of all frames that each stands for.

    def failures(self, code: Code, list_size: int, stop: Stop | None = None) -> Failures:
        u, lost = SCLDecoder(code, list_size).survivors(self.llr, self.limits, stop)
        wrong = u.any(axis=1) & ~lost
        ml_distances = np.zeros(len(u), int)
        ml_distances[wrong] = words_of(code, u[wrong]).sum(axis=1)
        return Failures(lost, ml_distances)


def pooled(batches: Sequence[HardFrames]) -> HardFrames:
    llr, limits, weights = map(np.concatenate, zip(*batches, strict=True))
    return HardFrames(llr, limits, weights / len(batches))


class Sampler(NamedTuple):
    """Batches of hard frames at the noise level `sigma`. They start with more noise, at `common_sigma`."""

    guide: Guide
    common_sigma: float
    sigma: float
    seed: int

    def batch(self, number: int) -> HardFrames:
        stream = random_stream(self.seed, number)
        size = batch_size(self.guide.code)
        population = RiskyFrames(self.guide, self.common_sigma, stream, size)
        while self._is_far(population):
            population.temper(size)
        received, ratios = population.reweighted(self.sigma)
        # Russian roulette: a frame of less than the mean weight is kept by lot, and then has the mean weight.
        chances = np.minimum(ratios / ratios.mean(), 1)
        kept = uniform_noise(stream, size) < chances
        importances = population.scores.clip(min=_LEAST_IMPORTANCE)
        weights = population.rate * ratios[kept] / (size * chances * importances)[kept]
        llr = self.guide.llrs(received[kept])
        zero_word = np.zeros(llr.shape[1], np.uint8)
        return HardFrames(llr, word_limits(llr, zero_word), weights)

    def _is_far(self, population: RiskyFrames) -> bool:
        distance = math.log(population.sigma / self.sigma)
        one_step = math.log(population.sigma / population.next_sigma)
        return distance > _UNTEMPERED_STEPS * one_step


def batch_size(code: Code) -> int:
    """The particles of a batch. Short codes take more, so that a batch is worth handing to a worker."""
    return max(GUIDED_POPULATION, (1 << 17) // max(code.length, 64))


def batches_for(errors: float, code: Code) -> int:
    """How many batches measure an FER about as well as a count of that many errors."""
    return math.ceil(errors * _FRAMES_PER_ERROR / batch_size(code))


def fitted_guide(code: Code, mask: Array, common_sigma: float, only_losses: bool) -> Guide:
    """A guide for codes whose information sets are near the mask."""
    guide = Guide(code, mask, full_risk=1, power=_POWER_FOR_LOSSES if only_losses else _POWER_FOR_ALL_ERRORS)
    noise = gaussian_noise(random_stream(0), 512, code.length)  # About forty of them are always kept.
    risks = guide.risks(1 + np.float32(common_sigma) * noise)
    return replace(guide, full_risk=float(np.quantile(risks, 1 - _ALWAYS_KEPT)))
