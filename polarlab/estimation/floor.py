"""The errors that light words make, by importance sampling.

A word of weight t beats the sent one with the probability q = Q(sqrt(t) / sigma). Draw a word in proportion
to q, draw the noise given that it wins, and decode. The rate at which the decoder returns a listed word is
the sum of all q, times the share of draws that return the word drawn.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from polarlab.bounds.ensemble import log_ensemble_spectrum
from polarlab.bounds.enumeration import WordSample, lightest_row, sample_words, thinned_words
from polarlab.channel.noise import gaussian_noise, uniform_noise
from polarlab.codes.code import Code
from polarlab.codes.framing import Framing
from polarlab.common.types import Array, Stop, is_set
from polarlab.estimation.ladder import LOST, Receiver, drawn_by_weight, words_of

DRAWS = 64  # Of one run at one point.
_ENOUGH_WORDS = 50_000  # Heavier words than these are many enough for counted frames to show them.
SLICES = 60  # Of the enumeration, in all: a few seconds.
_KEPT = 4096  # Words of each weight that stand for all of it.
_DEEPER = 4  # Weights that are sampled after those that are listed,
_SAMPLED, _FEWEST_SAMPLED = 1000, 40  # by about so many words each, and no fewer than these.
_OTHER_WORDS = 512  # Words against which a draw is checked for other winners.


@dataclass(frozen=True)
class Floor:
    """Every word up to the weight `limit`, and ln of a guess at the number of each heavier weight."""

    code: Code
    samples: list[WordSample]
    limit: int
    log_unlisted: Array

    def log_terms(self, sigma: float) -> Array:
        """ln of each listed weight's term of the union bound."""
        weights, totals = np.array([(s.weight, s.total) for s in self.samples], float).reshape(-1, 2).T
        return np.log(totals) + special.log_ndtr(-np.sqrt(weights) / sigma)

    def union_bound(self, sigma: float) -> float:
        return float(np.exp(self.log_terms(sigma)).sum())

    def main_weight(self, sigma: float) -> int:
        """The listed weight that adds most to the union bound, or 0 if none is listed."""
        return self.samples[self.log_terms(sigma).argmax()].weight if self.samples else 0

    def unseen(self, sigma: float, start_sigma: float, frames: float) -> float:
        """A guess at the errors of the unlisted weights that hardly show in frames at `start_sigma`."""
        distances = -np.sqrt(np.arange(len(self.log_unlisted)))
        log_rates = self.log_unlisted + special.log_ndtr(distances / sigma)
        log_at_start = self.log_unlisted + special.log_ndtr(distances / start_sigma)
        sightings = frames * np.exp(log_at_start.clip(max=0))
        # About three sightings can pass unnoticed, and tuning can leave a hundredth of the ensemble's words.
        return float((np.exp(log_rates - sightings / 100) / np.maximum(sightings / 3, 1)).sum())

    def error_rate(self, receiver: Receiver, sigma: float, stream: np.random.BitGenerator) -> float:
        """The rate at which the decoder returns a listed word that is likelier than the sent one."""
        if not self.samples:
            return 0.0
        drawn, received = self._draw(sigma, stream)
        kinds, errors = receiver.outcomes(received)
        return self.union_bound(sigma) * float(np.mean((kinds > 0) & (errors == drawn).all(axis=1)))

    def loss_rate(self, receiver: Receiver, sigma: float, stream: np.random.BitGenerator) -> float:
        """The rate of list losses in which a listed word wins. It need not be a word of the real code."""
        if not self.samples:
            return 0.0
        [sample] = self.samples
        drawn, received = self._draw(sigma, stream)
        lost = receiver.outcomes(received).kinds == LOST
        # A frame that n words win could have been drawn for any of them, so it counts 1 / n.
        others = sample.words[:_OTHER_WORDS]
        wins = np.einsum("fn,rn->fr", received[lost], words_of(self.code, others).astype(np.float32)) <= 0
        wins &= (drawn[lost, None] != others).any(axis=2)
        winners = 1 + wins.mean(axis=1) * sample.total
        return self.union_bound(sigma) * float((1 / winners).sum()) / DRAWS

    def _draw(self, sigma: float, stream: np.random.BitGenerator) -> tuple[Array, Array]:
        """The u of some words, and for each a received vector in which it wins."""
        for_weight, for_word, for_depth = uniform_noise(stream, 3 * DRAWS).reshape(3, DRAWS)
        chosen = np.searchsorted(special.softmax(self.log_terms(sigma)).cumsum()[:-1], for_weight)
        pools = [self.samples[number].words for number in chosen]
        drawn = np.array([pool[int(at * len(pool))] for pool, at in zip(pools, for_word, strict=True)])
        words = words_of(self.code, drawn)
        distances = np.sqrt(words.sum(axis=1, dtype=float))
        directions = words / distances[:, None]
        along = special.ndtri_exp(np.log(for_depth) + special.log_ndtr(-distances / sigma))
        noise = gaussian_noise(stream, DRAWS, self.code.length)
        noise = noise + directions * (along - (noise * directions).sum(axis=1))[:, None]
        return drawn, (1 + sigma * noise).astype(np.float32)


def light_floor(code: Code, stop: Stop | None, slices: int = SLICES) -> Floor:
    """List weight after weight, until there are enough words or they take too long to find."""
    samples: list[WordSample] = []
    code, limit = code.candidates, 0
    weight = lightest_row(code)
    log_unlisted = log_ensemble_spectrum(code.info_mask, code.copies, min(max(3 * weight, 96), code.length))
    while weight < len(log_unlisted):
        sample = sample_words(code, weight, _KEPT, slices, stop)
        if not sample.complete:
            log_unlisted[weight] = max(log_unlisted[weight], np.log(sample.total + 1e-300))
            break
        samples += [sample] if sample.total else []
        slices, limit, weight = slices - sample.slices, sample.next_weight - 1, sample.next_weight
        if slices <= 0 or sum(sample.total for sample in samples) >= _ENOUGH_WORDS:
            break
    log_unlisted[: limit + 1] = -np.inf
    log_unlisted[(np.log(0.01) < log_unlisted) & (log_unlisted < 0)] = 0  # A code has whole words, or none.
    return Floor(code, samples, limit, log_unlisted)


def deepened(floor: Floor, stop: Stop | None) -> Floor:
    """The floor with a few more weights, whose words are sampled and whose counts are good to about a tenth.

    The guided ladder needs that, because the frames that such words win look harmless to the forecast.
    """
    samples, limit, log_unlisted = list(floor.samples), floor.limit, floor.log_unlisted.copy()
    for top in np.flatnonzero(log_unlisted > np.log(_SAMPLED))[:_DEEPER].tolist():
        least = max(round((log_unlisted[top] - np.log(_SAMPLED)) / np.log(2)), 0)
        thinnings = (least + more for more in (0, 4, 8) if not is_set(stop))
        walks = (thinned_words(floor.code, top, thinning, SLICES // 5) for thinning in thinnings)
        if not (found := next(filter(None, walks), None)) or (found[1] == top).sum() < _FEWEST_SAMPLED:
            break
        words, weights, stands_for = found
        for weight in np.unique(weights[weights > limit]).tolist():
            own = np.flatnonzero(weights == weight)
            kept = own[drawn_by_weight(stands_for[own], _KEPT, np.random.SFC64(0))]
            total = round(stands_for[own].sum())
            samples.append(WordSample(weight, total, words[kept], False, 0, weight + 1))
        limit, log_unlisted[: top + 1] = top, -np.inf
    return Floor(floor.code, samples, limit, log_unlisted)


def row_floor(code: Code, stop: Stop | None) -> Floor:
    """The lightest words that the code would have with frozen bits of 0.

    Frozen-bit expressions remove such a word too late for a short list, which it can still mislead.
    """
    plain = Code(code.mother_length, code.info_set).under(Framing(code.framing.sent))
    weight = lightest_row(plain)
    sample = sample_words(plain, weight, _KEPT, SLICES // 6, stop)
    return Floor(plain, [sample] if sample.complete and sample.total and weight else [], weight, np.zeros(0))
