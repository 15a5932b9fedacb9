"""The errors that low-weight codewords cause, by importance sampling. They make a curve's error floor.

A codeword of weight t beats the sent one with the probability q = Q(sqrt(t) / sigma). Draw a codeword in
proportion to q, draw the noise given that this codeword wins, and decode. The rate at which the decoder
returns a listed codeword is the union bound, the sum of all q, times the share of draws that return the
codeword drawn.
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
from polarlab.estimation.receiver import LOST, Receiver, words_of
from polarlab.estimation.smc import systematic_resample

DRAWS = 64  # Of one run at one point. Twenty runs then give the share of the draws to within 0.03.
SLICES = 60  # Time slices of the enumeration, in all: a few seconds.
_ENOUGH_WORDS = 50_000  # Heavier codewords than these are many enough for counted frames to show them.
_KEPT_WORDS = 4096  # Of each weight. They stand for all of it, and outnumber the draws of twenty runs.
_SAMPLED_WEIGHTS = 4  # The most weights that are sampled after those that are listed.
_SAMPLED_WORDS = 1000  # The aim for each. They come in clusters, and give a weight's count to about a tenth.
_FEWEST_SAMPLED = 40  # With fewer, the count is no better than the ensemble's.
_RIVAL_WORDS = 512  # Codewords against which a draw is checked for other winners.


@dataclass(frozen=True)
class LowWeightWords:
    """The codewords of `code` up to the weight `listed_weight`."""

    code: Code
    samples: list[WordSample]  # One for each weight that has codewords, the lightest first.
    listed_weight: int
    log_unlisted: Array  # For each heavier weight, ln of the ensemble's number of codewords.

    @classmethod
    def none(cls, code: Code) -> "LowWeightWords":
        return cls(code, [], 0, np.zeros(0))

    def log_terms(self, sigma: float) -> Array:
        """ln of each listed weight's term of the union bound."""
        weights = np.array([sample.weight for sample in self.samples], float)
        totals = np.array([sample.total for sample in self.samples], float)
        return np.log(totals) + special.log_ndtr(-np.sqrt(weights) / sigma)

    def union_bound(self, sigma: float) -> float:
        return float(np.exp(self.log_terms(sigma)).sum())

    def main_weight(self, sigma: float) -> int:
        """The listed weight that adds most to the union bound, or 0 if none is listed."""
        return self.samples[self.log_terms(sigma).argmax()].weight if self.samples else 0

    def unseen_rate(self, sigma: float, start_sigma: float, frames: float) -> float:
        """A guess at the errors of unlisted weights that SMC misses, if it starts from `frames` frames."""
        distances = np.sqrt(np.arange(len(self.log_unlisted)))
        log_rates = self.log_unlisted + special.log_ndtr(-distances / sigma)
        log_rates_at_start = self.log_unlisted + special.log_ndtr(-distances / start_sigma)
        sightings = frames * np.exp(log_rates_at_start.clip(max=0))  # Of each weight, in the first counts.
        # A weight that is sighted often is in SMC's part already. Two rough discounts stand for that. About
        # three sightings can be missing by chance, so at most the share 3 / sightings is overlooked. And a
        # tuned code may have a hundredth of the ensemble's codewords, none of which is then sighted with the
        # chance exp(-sightings / 100).
        rates_if_never_sighted = np.exp(log_rates - sightings / 100)
        return float((rates_if_never_sighted / np.maximum(sightings / 3, 1)).sum())

    def error_rate(self, receiver: Receiver, sigma: float, stream: np.random.BitGenerator) -> float:
        """The rate at which the decoder returns a listed codeword that is likelier than the sent one."""
        if not self.samples:
            return 0.0
        drawn, received = self._draw(sigma, stream)
        kinds, differences = receiver.outcomes(received)
        returned = (kinds > 0) & (differences == drawn).all(axis=1)
        return self.union_bound(sigma) * float(np.mean(returned))

    def loss_rate(self, receiver: Receiver, sigma: float, stream: np.random.BitGenerator) -> float:
        """The rate of list losses in which a listed word wins. It need not be a word of the real code."""
        if not self.samples:
            return 0.0
        [sample] = self.samples
        drawn, received = self._draw(sigma, stream)
        lost = receiver.outcomes(received).kinds == LOST
        # A frame that n words win could have been drawn for any of them, so it counts 1 / n.
        rivals = sample.words[:_RIVAL_WORDS]
        rival_wins = (
            np.einsum("fn,rn->fr", received[lost], words_of(self.code, rivals).astype(np.float32)) <= 0
        )
        rival_wins &= (drawn[lost, None] != rivals).any(axis=2)
        winners = 1 + rival_wins.mean(axis=1) * sample.total
        return self.union_bound(sigma) * float((1 / winners).sum()) / DRAWS

    def _draw(self, sigma: float, stream: np.random.BitGenerator) -> tuple[Array, Array]:
        """The packed u of some codewords, and for each a received vector in which it wins."""
        for_weight, for_word, for_noise = uniform_noise(stream, 3 * DRAWS).reshape(3, DRAWS)
        chosen = np.searchsorted(special.softmax(self.log_terms(sigma)).cumsum()[:-1], for_weight)
        pools = [self.samples[number].words for number in chosen]
        drawn = np.array([pool[int(at * len(pool))] for pool, at in zip(pools, for_word, strict=True)])
        words = words_of(self.code, drawn)
        distances = np.sqrt(words.sum(axis=1, dtype=float))
        directions = words / distances[:, None]
        # Along the codeword the noise is a normal, cut off at the decision boundary. Across it, it is plain.
        along = special.ndtri_exp(np.log(for_noise) + special.log_ndtr(-distances / sigma))
        noise = gaussian_noise(stream, DRAWS, self.code.length)
        noise = noise + directions * (along - (noise * directions).sum(axis=1))[:, None]
        return drawn, (1 + sigma * noise).astype(np.float32)


def list_low_weights(code: Code, stop: Stop | None, slices: int = SLICES) -> LowWeightWords:
    """List weight after weight, until there are enough codewords or they take too long to find."""
    code = code.candidates
    weight = lightest_row(code)
    heaviest = min(max(3 * weight, 96), code.length)  # Generous: a floor comes from the first few weights.
    log_unlisted = log_ensemble_spectrum(code.info_mask, code.copies, heaviest)
    samples: list[WordSample] = []
    listed_weight = 0
    while weight < len(log_unlisted):
        sample = sample_words(code, weight, _KEPT_WORDS, slices, stop)
        if not sample.complete:
            log_unlisted[weight] = max(log_unlisted[weight], np.log(sample.total + 1e-300))
            break
        if sample.total:
            samples.append(sample)
        slices -= sample.slices
        weight = sample.next_weight
        listed_weight = weight - 1
        if slices <= 0 or sum(sample.total for sample in samples) >= _ENOUGH_WORDS:
            break
    log_unlisted[: listed_weight + 1] = -np.inf
    # A code has whole codewords. Where the ensemble's mean gives one a chance of 1% or more, assume one.
    log_unlisted[(np.log(0.01) < log_unlisted) & (log_unlisted < 0)] = 0
    return LowWeightWords(code, samples, listed_weight, log_unlisted)


def with_sampled_weights(listed: LowWeightWords, stop: Stop | None) -> LowWeightWords:
    """The codewords with a few more weights, which are sampled since they are too many to list.

    Guided SMC needs them, because the frames that such codewords win look harmless to the forecast.
    """
    samples = list(listed.samples)
    listed_weight = listed.listed_weight
    log_unlisted = listed.log_unlisted.copy()
    for heaviest in np.flatnonzero(log_unlisted > np.log(_SAMPLED_WORDS))[:_SAMPLED_WEIGHTS].tolist():
        found = _sample_up_to(listed.code, heaviest, log_unlisted[heaviest], stop)
        if found is None:
            break
        words, weights, stands_for = found
        if (weights == heaviest).sum() < _FEWEST_SAMPLED:
            break
        for weight in np.unique(weights[weights > listed_weight]).tolist():
            own = np.flatnonzero(weights == weight)
            kept = own[systematic_resample(stands_for[own], _KEPT_WORDS, np.random.SFC64(0))]
            total = round(stands_for[own].sum())
            samples.append(WordSample(weight, total, words[kept], False, 0, weight + 1))
        listed_weight = heaviest
        log_unlisted[: heaviest + 1] = -np.inf
    return LowWeightWords(listed.code, samples, listed_weight, log_unlisted)


def _sample_up_to(
    code: Code, weight: int, log_count: float, stop: Stop | None
) -> tuple[Array, Array, Array] | None:
    """`thinned_words`, halved often enough to leave the wanted sample, or more often if that is too slow."""
    halvings = max(round((log_count - np.log(_SAMPLED_WORDS)) / np.log(2)), 0)
    for more in 0, 4, 8:
        if is_set(stop):
            break
        if found := thinned_words(code, weight, halvings + more, SLICES // 5):
            return found
    return None


def list_lightest_rows(code: Code, stop: Stop | None) -> LowWeightWords:
    """The lightest codewords that the code would have with frozen bits of 0.

    Frozen-bit expressions remove such a word too late for a short list, which it can still mislead.
    """
    plain = Code(code.mother_length, code.info_set).under(Framing(code.framing.sent))
    weight = lightest_row(plain)
    sample = sample_words(plain, weight, _KEPT_WORDS, SLICES // 6, stop)
    usable = sample.complete and sample.total and weight
    return LowWeightWords(plain, [sample] if usable else [], weight, np.zeros(0))
