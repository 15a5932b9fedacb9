"""Sequential Monte Carlo: a population of rare frames follows the noise level down.

The particles are received vectors. At the noise level sigma they are a sample of the channel's output, given
that the frame is of the rare kind, and `rate` is the probability of that kind. A *tempering step* lowers
sigma a little, in three parts:

1. Reweight. A particle's weight is its density at the new sigma over that at the old. The mean weight is
   the ratio of the two probabilities, so it multiplies `rate`.
2. Resample the particles in proportion to their weights.
3. Move them by MCMC, so that the copies of a particle part from each other. Each proposal leaves the
   Gaussian noise's law as it is, so it is accepted or refused on the grounds of its kind alone.

The product of the mean weights is unbiased, because the steps and the moves are fixed beforehand.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from polarlab.channel.noise import gaussian_noise, uniform_noise
from polarlab.common.types import Array

# The standard deviation of ln weight in one tempering step. It leaves an effective sample size of
# exp(-0.5^2), or 78% of the population. The plain estimator was slower with half this, and with twice this.
_LOG_WEIGHT_SPREAD = 0.5


class Rates(NamedTuple):
    """What a population says of one noise level."""

    heavy: float  # The rate of ML errors to codewords that are not listed.
    lost: float  # The rate of list losses.
    accepted: float  # The acceptance rate of the last tempering step's Crank-Nicolson moves.


class Population(ABC):
    """Particles `received` (particles, length) at the noise level `sigma`, of a kind with probability `rate`.

    A subclass draws the first particles, and says in `_judge` which frames are of its kind. `scores` keeps
    what it has found out about each particle. If no score changes when a frame is multiplied by a factor,
    the population is `scale_free`.
    """

    # The step sizes of the Crank-Nicolson moves at the first noise level. A radial move follows each group.
    # A step near 0.3 is accepted about one time in three.
    step_sizes: tuple[tuple[float, ...], ...] = ((0.22,), (0.35,), (0.28,)) * 2

    def __init__(
        self,
        received: Array,
        scores: Array,
        rate: float,
        sigma: float,
        scale_free: bool,
        stream: np.random.BitGenerator,
    ) -> None:
        self.received = received
        self.scores = scores
        self.rate = rate
        self.sigma = sigma
        self._scale_free = scale_free
        self._stream = stream
        self._length = received.shape[1]
        self._first_sigma = sigma
        self._acceptance_rate = 1.0
        self._weights: Array | float = 1.0  # They are equal after resampling, unless that was stratified.

    @abstractmethod
    def _judge(self, proposed: Array) -> tuple[Array, Array]:
        """The scores of a proposal for each particle, and which proposals are accepted."""

    @property
    def next_sigma(self) -> float:
        """Where the next tempering step leads. A long code takes short steps."""
        deviation = math.sqrt(2 * self._length * (1 - self._rescaling))  # Of ln weight, per unit of ln sigma.
        return self.sigma * math.exp(-_LOG_WEIGHT_SPREAD / deviation)

    def temper(self, size: int) -> None:
        """Take one tempering step, and go on with that many particles."""
        sigma = self.next_sigma
        if not self.rate:  # No frame of the kind was found.
            self.sigma = sigma
            return
        rescaled, weights = self.reweighted(sigma)
        self.rate *= weights.mean()
        self.sigma = sigma
        if not self.rate:  # It has underflowed.
            return
        chosen, self._weights = self._resample(weights, size)
        self.received = rescaled[chosen]
        self.scores = self.scores[chosen]
        self._move()

    def reweighted(self, sigma: float) -> tuple[Array, Array]:
        """The particles as a sample at another noise level, and their weights there."""
        scale = (sigma / self.sigma) ** self._rescaling
        rescaled = np.float32(scale) * self.received
        noise_energy = np.square(self.received - 1).sum(axis=1, dtype=float)
        new_noise_energy = np.square(rescaled - 1).sum(axis=1, dtype=float)
        log_weights = noise_energy / (2 * self.sigma**2) - new_noise_energy / (2 * sigma**2)
        log_weights += self._length * math.log(scale * self.sigma / sigma)  # With the scaling's Jacobian.
        return rescaled, self._weights * np.exp(log_weights)

    @property
    def _rescaling(self) -> float:
        """A scale-free particle shrinks by this power of the ratio of the two noise levels.

        That keeps its kind, and this power gives the weights the least variance.
        """
        return 2 * self.sigma**2 / (1 + 2 * self.sigma**2) if self._scale_free else 0

    def _resample(self, weights: Array, size: int) -> tuple[Array, Array | float]:
        """The indices of the particles that go on, and their weights afterwards."""
        return systematic_resample(weights, size, self._stream), 1.0

    def _move(self) -> None:
        acceptance_rates = []
        for group in self.step_sizes:
            for first_step_size in group:
                # With less noise a failure lies further out in the tail, and a long step is seldom accepted.
                step_size = first_step_size * self.sigma / self._first_sigma
                acceptance_rates.append(self._accept(self._crank_nicolson_proposal(step_size)))
            self._accept(self._radial_proposal())
        self._acceptance_rate = float(np.mean(acceptance_rates))

    def _crank_nicolson_proposal(self, step_size: float) -> Array:
        """The noise z becomes sqrt(1 - s^2) z + s z', with fresh noise z' and the step size s."""
        fresh = gaussian_noise(self._stream, len(self.scores), self._length)
        return 1 + math.sqrt(1 - step_size**2) * (self.received - 1) + step_size * self.sigma * fresh

    def _radial_proposal(self) -> Array:
        """Each frame keeps its direction about its mean, and draws that mean and its radius anew.

        The weights depend on these two numbers alone. The other move changes them slowly. This one changes
        them at once, although it hardly moves any one symbol.
        """
        for_mean, for_radius = uniform_noise(self._stream, 2 * len(self.scores)).reshape(2, -1, 1)
        mean = 1 + self.sigma * special.ndtri(for_mean) / math.sqrt(self._length)
        radius = self.sigma * np.sqrt(special.chdtri(max(self._length - 1, 1), for_radius))
        centred = self.received - self.received.mean(axis=1, keepdims=True)
        factor = radius / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-30)
        return mean.astype(np.float32) + centred * factor.astype(np.float32)

    def _accept(self, proposed: Array) -> float:
        """Take the proposals that `_judge` accepts, and return their share."""
        scores, accepted = self._judge(proposed)
        self.received[accepted] = proposed[accepted]
        self.scores[accepted] = scores[accepted]
        return float(accepted.mean())


def systematic_resample(weights: Array, count: int, stream: np.random.BitGenerator) -> Array:
    """That many indices, each as often as its weight says, to within one.

    >>> systematic_resample(np.array([1.0, 0.0, 3.0]), 4, np.random.SFC64(0))
    array([0, 2, 2, 2])
    """
    places = (np.arange(count) + uniform_noise(stream, 1)) / count
    return np.searchsorted((weights.cumsum() / weights.sum())[:-1], places)
