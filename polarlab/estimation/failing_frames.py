"""Populations of frames on which the real decoder fails. Each MCMC move costs a decoding."""

import numpy as np

from polarlab.channel.noise import gaussian_noise
from polarlab.common.types import Array
from polarlab.estimation.receiver import LOST, Receiver
from polarlab.estimation.smc import Population, Rates, systematic_resample

# The particles of a run. A larger population makes each run sharper and slower, and a point takes at least
# twenty runs anyway. It is few enough for a common curve to take seconds.
POPULATION = 96
START_FER = 0.015  # Here a counted failure costs about as much as a tempering step does for one particle.
_SYMBOLS_AT_ONCE = 1 << 17  # Of the first count: half a megabyte, which stays in the cache.
_STRATA = 8  # Equal parts of the information set. Each then holds a few dozen of the particles.
# A stratum with the share p of the weight gets particles in proportion to p ^ (1 - this). 0 would be plain
# resampling, and 1 would give every stratum the same number, however little it matters.
_EQUALISING_POWER = 0.7


class FailingFrames(Population):
    """Frames that end in a list loss, or in an ML error heavier than `listed_weight`.

    The first particles are those that fail among `frames` random ones at `sigma`. A score is a frame's kind.
    """

    def __init__(
        self,
        receiver: Receiver,
        listed_weight: int,
        scale_free: bool,
        sigma: float,
        frames: int,
        stream: np.random.BitGenerator,
    ) -> None:
        self._receiver = receiver
        self._listed_weight = listed_weight
        length = receiver.code.length
        at_once = max(_SYMBOLS_AT_ONCE // length, 1)
        failures = []
        their_kinds = []
        for first in range(0, frames, at_once):
            received = 1 + np.float32(sigma) * gaussian_noise(stream, min(at_once, frames - first), length)
            kinds, fails = self._judge(received)
            failures.append(received[fails])
            their_kinds.append(kinds[fails])
        scores = np.concatenate(their_kinds)
        super().__init__(np.concatenate(failures), scores, len(scores) / frames, sigma, scale_free, stream)

    def _judge(self, proposed: Array) -> tuple[Array, Array]:
        kinds = self._receiver.outcomes(proposed).kinds
        return kinds, (kinds == LOST) | (kinds > self._listed_weight)

    def rates(self, sigma: float) -> Rates:
        """At a noise level between the present one and the next."""
        if not self.rate:
            return Rates(heavy=0, lost=0, accepted=1)
        _, weights = self.reweighted(sigma)
        shares = self.rate * weights / len(self.scores)
        lost = self.scores == LOST
        return Rates(float(shares[~lost].sum()), float(shares[lost].sum()), self._acceptance_rate)


class StratifiedFailingFrames(FailingFrames):
    """For deep curves, on which a kind of failure that is rare at the start prevails at the end.

    Plain resampling loses such a kind before it matters. So the failures are sorted by where in the
    information set SC goes most wrong, and small strata get more than their share of the particles.
    """

    step_sizes = ((0.4, 0.55),) * 6  # Few such long moves are accepted, but short ones keep a failure's kind.

    def _resample(self, weights: Array, size: int) -> tuple[Array, Array]:
        receiver = self._receiver
        strata = receiver.worst_bits(self.received) * _STRATA // len(receiver.code.info_set)
        oversampling = np.bincount(strata, weights)[strata] ** -_EQUALISING_POWER
        by_stratum = strata.argsort(kind="stable")
        chosen = by_stratum[systematic_resample((weights * oversampling)[by_stratum], size, self._stream)]
        return chosen, np.average(oversampling, weights=weights) / oversampling[chosen]
