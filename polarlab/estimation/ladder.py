"""List losses and heavy words, by sequential Monte Carlo: failing frames climb a ladder of Eb/N0 values.

At the bottom failures are counted. From one rung to the next each frame is weighed by the ratio of its two
densities, and the mean weight is the ratio of the two rates. Then the frames are drawn again by weight, and
shaken by moves that are kept only if the frame still fails. The product of the ratios has no bias.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from polarlab.channel.awgn import noise_deviation
from polarlab.channel.noise import gaussian_noise, uniform_noise
from polarlab.codes.code import Code
from polarlab.common.types import Array, Stop
from polarlab.decoding.base import mother_llrs
from polarlab.decoding.forecast import Forecast
from polarlab.kernels.bits import polar_transform, unpack
from polarlab.kernels.tree import input_bits, packed_input
from polarlab.running.points import Point
from polarlab.simulation.batches import word_limits

POPULATION = 96
START_FER = 0.015  # Here a counted failure costs about as much as a rung of the ladder does for one frame.
_SPREAD = 0.5  # Of ln weight, from one rung to the next.
_STRATA = 8  # Parts of the information set. Failures are sorted by the part in which their worst bit lies.
_EVENING = 0.7  # A stratum with the share p of the failures gets frames in proportion to p ^ (1 - this).
_PIECE = 1 << 17  # Symbols that are drawn at once.
RIGHT, LOST = 0, -1


class Outcomes(NamedTuple):
    kinds: Array  # For each frame RIGHT, LOST, or the weight of the likelier word that came back.
    errors: Array  # The packed u of what came back, less the sent one.


class Receiver:
    """The point's decoder. It sends a random word in place of the zero word, so that no tie favours that."""

    def __init__(self, point: Point, stream: np.random.BitGenerator, stop: Stop | None) -> None:
        self.code, self._decoder, self._stop = point.code, point.new_decoder(), stop
        code, self.list_size = self.code, point.list_size
        message = unpack(stream.random_raw(code.dimension // 64 + 1), code.dimension)
        self._sent, self._word = packed_input(u := code.precode(message), code.tree), polar_transform(u)
        gain = 2 / noise_deviation(point.ebn0_db, code.rate) ** 2
        self._to_llr = gain * (1 - 2 * code.encode(message).astype(np.float32))

    def outcomes(self, received: Array) -> Outcomes:
        llr = mother_llrs(self.code, received * self._to_llr)
        u, gave_up = self._decoder.survivors(llr, word_limits(llr, self._word), self._stop)
        errors, kinds = u ^ self._sent, np.where(gave_up, LOST, RIGHT)
        wrong = np.flatnonzero(errors.any(axis=1) & ~gave_up)
        words = words_of(self.code, errors[wrong])
        likelier = (words * received[wrong]).sum(axis=1) <= 0
        kinds[wrong] = np.where(likelier, words.sum(axis=1, dtype=int), LOST)
        return Outcomes(kinds, errors)

    def worst_bits(self, received: Array) -> Array:
        """For each frame, the place in the information set at which SC is surest of a wrong value."""
        llr = mother_llrs(self.code, received * (1 - 2 * self.code.offset.astype(np.float32)))
        return Forecast(llr).wrong_odds()[:, -self.code.mother_length :][:, self.code.info_set].argmax(axis=1)


def words_of(code: Code, u: Array) -> Array:
    """The bits that are sent for packed u vectors, but for any offset."""
    return code.sent_bits(polar_transform(input_bits(u, code.mother_length)))


class Rates(NamedTuple):
    heavy: float  # The decoder returns a likelier word that is not listed.
    lost: float
    accepted: float  # The share of the last rung's moves that were kept.


class Climb:
    """Frames `received` at the noise level `sigma`, which stand for the share `rate` of all frames.

    `marks` holds what is known of each. If that is `scale_free`, as min-sum decisions are, a frame may be
    scaled on its way up. That takes out of the weights what is only due to its length.
    """

    # The shares of new noise in the shakes before each stretch, on the first rung.
    strides: tuple[tuple[float, ...], ...] = ((0.22,), (0.35,), (0.28,)) * 2

    def __init__(
        self,
        received: Array,
        marks: Array,
        rate: float,
        sigma: float,
        scale_free: bool,
        stream: np.random.BitGenerator,
    ) -> None:
        self.received, self.marks, self.rate, self.sigma = received, marks, rate, sigma
        self._scale_free, self._stream, self._length = scale_free, stream, received.shape[1]
        self._first_sigma, self._accepted = sigma, 1.0
        self._weights: Array | float = 1.0  # What each frame counts for.

    def _examine(self, proposed: Array) -> tuple[Array, Array]:
        """The marks of frames that might replace the present ones, and which of them do."""
        raise NotImplementedError

    @property
    def _scaled_share(self) -> float:
        """The share of a change of ln sigma that scaling should follow, for the least spread of weights."""
        return 2 * self.sigma**2 / (1 + 2 * self.sigma**2) if self._scale_free else 0

    @property
    def next_sigma(self) -> float:
        return self.sigma * math.exp(-_SPREAD / math.sqrt(2 * self._length * (1 - self._scaled_share)))

    def weigh(self, sigma: float) -> tuple[Array, Array]:
        """The frames as they stand for another noise level, and their weights."""
        scale = (sigma / self.sigma) ** self._scaled_share
        scaled = np.float32(scale) * self.received
        before, after = (np.square(y - 1).sum(axis=1, dtype=float) for y in (self.received, scaled))
        log_weights = before / (2 * self.sigma**2) - after / (2 * sigma**2)
        log_weights += self._length * math.log(scale * self.sigma / sigma)
        return scaled, self._weights * np.exp(log_weights)

    def _draw(self, weights: Array, population: int) -> tuple[Array, Array | float]:
        """The frames that go on to the next rung, and what each counts for there."""
        return drawn_by_weight(weights, population, self._stream), 1.0

    def climb(self, population: int, lowest_sigma: float = 0) -> None:
        sigma = max(self.next_sigma, lowest_sigma)
        if self.rate:
            scaled, weights = self.weigh(sigma)
            self.rate *= weights.mean()
        self.sigma = sigma
        if self.rate:
            chosen, self._weights = self._draw(weights, population)
            self.received, self.marks = scaled[chosen], self.marks[chosen]
            self.shake()

    def shake(self) -> None:
        # Higher up a failure lies more standard deviations out, and the same move is kept less often.
        kept = []
        for strides in self.strides:
            kept += [self._try(self._shaken(stride * self.sigma / self._first_sigma)) for stride in strides]
            self._try(self._stretched())
        self._accepted = float(np.mean(kept))

    def _shaken(self, stride: float) -> Array:
        """The frames with a share of new noise mixed in."""
        fresh = gaussian_noise(self._stream, len(self.marks), self._length)
        return 1 + math.sqrt(1 - stride**2) * (self.received - 1) + stride * self.sigma * fresh

    def _stretched(self) -> Array:
        """The frames with the mean and the spread of their noise drawn anew.

        The weights depend on these two alone. Shaking changes them slowly, and this move at once, although it
        hardly moves any one symbol.
        """
        for_mean, for_spread = uniform_noise(self._stream, 2 * len(self.marks)).reshape(2, -1, 1)
        mean = 1 + self.sigma * special.ndtri(for_mean) / math.sqrt(self._length)
        radius = self.sigma * np.sqrt(special.chdtri(max(self._length - 1, 1), for_spread))
        around = self.received - self.received.mean(axis=1, keepdims=True)
        stretch = radius / (np.linalg.norm(around, axis=1, keepdims=True) + 1e-30)
        return mean.astype(np.float32) + around * stretch.astype(np.float32)

    def _try(self, proposed: Array) -> float:
        """Take the proposals that pass, and return their share. Both moves keep the noise's law."""
        marks, kept = self._examine(proposed)
        self.received[kept], self.marks[kept] = proposed[kept], marks[kept]
        return float(kept.mean())


def drawn_by_weight(weights: Array, count: int, stream: np.random.BitGenerator) -> Array:
    """That many indices, each as often as its weight says, to within one."""
    places = (np.arange(count) + uniform_noise(stream, 1)) / count
    return np.searchsorted((weights.cumsum() / weights.sum())[:-1], places)


class Ladder(Climb):
    """Frames that fail with a list loss, or with a word heavier than `limit`. Their marks are their kinds."""

    def __init__(
        self,
        receiver: Receiver,
        limit: int,
        scale_free: bool,
        sigma: float,
        frames: int,
        stream: np.random.BitGenerator,
    ) -> None:
        self._receiver, self._limit, length = receiver, limit, receiver.code.length
        piece, found = max(_PIECE // length, 1), []
        for first in range(0, frames, piece):
            received = 1 + np.float32(sigma) * gaussian_noise(stream, min(piece, frames - first), length)
            kinds, fails = self._examine(received)
            found.append((received[fails], kinds[fails]))
        received, kinds = map(np.concatenate, zip(*found, strict=True))
        super().__init__(received, kinds, len(kinds) / frames, sigma, scale_free, stream)

    def _examine(self, proposed: Array) -> tuple[Array, Array]:
        kinds = self._receiver.outcomes(proposed).kinds
        return kinds, (kinds == LOST) | (kinds > self._limit)

    def rates(self, sigma: float) -> Rates:
        """At a noise level between this rung and the next."""
        if not self.rate:
            return Rates(0, 0, 1)
        weights, lost = self.rate * self.weigh(sigma)[1] / len(self.marks), self.marks == LOST
        return Rates(float(weights[~lost].sum()), float(weights[lost].sum()), self._accepted)


class StratifiedLadder(Ladder):
    """For tall ladders, on which a kind of failure that is rare at the bottom prevails at the top."""

    strides = ((0.4, 0.55),) * 6  # Few such long moves are kept, but short ones leave a failure as it is.

    def _draw(self, weights: Array, population: int) -> tuple[Array, Array]:
        """Small strata get more than their share of frames."""
        strata = self._receiver.worst_bits(self.received) * _STRATA // len(self._receiver.code.info_set)
        favour = np.bincount(strata, weights)[strata] ** -_EVENING
        order = strata.argsort(kind="stable")
        chosen = order[drawn_by_weight((weights * favour)[order], population, self._stream)]
        return chosen, np.average(favour, weights=weights) / favour[chosen]
