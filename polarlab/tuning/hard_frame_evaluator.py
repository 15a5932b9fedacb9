"""The usual `Evaluator`: the min-sum list decoder over AWGN, at any FER.

An FER is the sum of two parts. List losses and ML errors to heavy codewords are *sampled*, on hard frames.
ML errors to low-weight codewords come from frames that look easy, so they are *modelled* instead, from the
number of those codewords (`bounds/ml_errors.py`).
"""

import math
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.bounds.ml_errors import log_ml_terms, ml_errors, weight_limit
from polarlab.catalogue import USUAL_FER
from polarlab.channel.awgn import noise_deviation
from polarlab.channel.bit_channels import mean_llrs
from polarlab.channel.patterns import void_rows
from polarlab.codes.code import Code
from polarlab.codes.framing import Framing
from polarlab.codes.precoders import Precoder
from polarlab.common.types import Array, Stop
from polarlab.decoding.forecast import Forecast, fit_scale
from polarlab.running.work import Runner
from polarlab.simulation.ebn0_search import Newton, Reading, db_to_reach, newton_search, usual_slope
from polarlab.tuning.curves import LOWEST_COUNTED_FER
from polarlab.tuning.evaluator import ErrorModel, by_layout, mask_of_neighbours, movable_bits
from polarlab.tuning.hard_frames import COMMON_FER, Sampler, batch_size, batches_for, fitted_guide, pooled
from polarlab.tuning.race import FEWEST_ERRORS
from polarlab.tuning.request import Goal, Seeds
from polarlab.tuning.spectra import spectrum_of

_ALL_MODELLED_FER = 3e-5  # Under this FER, even the heavy ML errors come from frames that look easy.
_MOST_MODEL_SYMBOLS = 1 << 24  # In the frames of an error model. That is 128 MB, which every flip reads.
_MOST_READINGS = 12  # Of Newton's method. It only ends a search whose noisy readings never settle.


def hard_frame_evaluator(
    first: Code,
    goal: Goal,
    seeds: Seeds,
    runner: Runner,
    ml_penalty: float = 1,
    checks: Framing | None = None,
) -> "HardFrameEvaluator":
    """An evaluator for codes like `first`. If the clock ends too soon, its Eb/N0 values are only guesses.

    They follow from where that code's errors are common, because a floor of its own does not move that.
    Unless the goal fixes it, the race's Eb/N0 is extrapolated from there, and first measured by `centred_on`.
    """
    common_guess = first_level(first, COMMON_FER) + 0.5  # A good code is about so far from the limit.
    evaluator = HardFrameEvaluator(
        list_size=goal.list_size,
        ebn0_db=common_guess if goal.ebn0_db is None else goal.ebn0_db,
        fer=goal.fer,
        ebn0_is_fixed=goal.ebn0_db is not None,
        common_ebn0_db=common_guess,
        low_weight=weight_limit(first),
        ml_penalty=ml_penalty,
        seeds=seeds,
        precoder=goal.precoder,
        checks=checks,
    )
    try:
        evaluator = replace(evaluator, common_ebn0_db=evaluator.find_common_ebn0(first, runner))
        if evaluator.ebn0_is_fixed:  # Then the FER is to be found, starting from one that can be counted.
            first_fer = goal.fer if goal.fer >= LOWEST_COUNTED_FER else USUAL_FER
            return replace(evaluator, fer=first_fer).centred_on(first, runner)
    except CancelledError:
        return evaluator
    rise = db_to_reach(goal.fer, COMMON_FER, usual_slope(first, goal.list_size))
    return replace(evaluator, ebn0_db=evaluator.common_ebn0_db + rise)


@dataclass(frozen=True)
class HardFrameEvaluator:
    """`Evaluator` says what the public methods are for."""

    list_size: int
    ebn0_db: float
    fer: float
    ebn0_is_fixed: bool  # Otherwise `fer` is, and the Eb/N0 follows the leader.
    common_ebn0_db: float  # Where the leader's FER is `COMMON_FER`. Frames are drawn there.
    low_weight: int  # The leader has a few thousand codewords up to this weight.
    ml_penalty: float  # What an ML error counts for, where a list loss counts 1.
    seeds: Seeds
    precoder: Precoder | None = None  # That of all codes, if they share one.
    checks: Framing | None = None  # Those that choose among the list, if the codes are given without them.

    def layout(self, code: Code) -> bytes:
        return code.copies.tobytes()

    def error_rates(self, codes: Sequence[Code], errors: float, runner: Runner) -> dict[Code, float]:
        rates = dict.fromkeys(codes, 0.0)
        modelled_weight = self._modelled_weight(codes[0])
        if modelled_weight:
            log_terms = self._log_ml_terms(codes[0])[: modelled_weight + 1]
            jobs = [(code, self.precoder, self.low_weight) for code in codes]
            modelled = runner.map(_modelled_rate, log_terms, jobs)
            rates.update(zip(codes, modelled, strict=True))
        batches = [(number,) for number in range(batches_for(errors, codes[0]))]
        for group in by_layout(codes, self):
            mean_mask = np.mean([code.info_mask for code in group], axis=0)
            sampler = self._sampler(group[0], mean_mask)
            decoded = [self._as_decoded(code) for code in group]
            trial = _Trial(
                decoded, sampler, self.list_size, modelled_weight, self.ml_penalty, runner.task_stop
            )
            sampled = np.mean(runner.map(_Trial.sampled_rates, trial, batches), axis=0)
            for code, rate in zip(group, sampled.tolist(), strict=True):
                rates[code] += rate
        return rates

    def error_model(self, leader: Code, errors: float, runner: Runner) -> ErrorModel:
        """The forecast and the union bound, each scaled to match the real decoder on the leader."""
        reliabilities = mean_llrs(leader.mother_length, self.ebn0_db, leader.rate, leader.copies)
        movable = movable_bits(leader, reliabilities)
        sampler = self._sampler(leader, mask_of_neighbours(leader, movable))
        most_batches = max(_MOST_MODEL_SYMBOLS // (batch_size(leader) * leader.mother_length), 1)
        batches = min(batches_for(errors / 2, leader), most_batches)
        frames = pooled(runner.map(Sampler.batch, sampler, [(number,) for number in range(batches)]))
        failures = frames.failures(leader, self.list_size, runner.task_stop)
        lost = failures.lost
        if self.checks:  # They mend most ML errors, but not those in which the list has also lost the word.
            lost = frames.failures(self._as_decoded(leader), self.list_size, runner.task_stop).lost

        loss_rate = float(frames.weights[lost].sum())
        forecast = Forecast(frames.llr, void_rows(leader.copies))
        scale = fit_scale(forecast.risks(leader.info_mask), loss_rate, frames.weights)
        losses_after_flips = partial(forecast.flips, scale=scale, weights=frames.weights)

        log_terms = self._log_ml_terms(leader)
        heavy = slice(self._modelled_weight(leader) + 1, None)
        sampled = self.ml_penalty * frames.weights[failures.ml_distances >= heavy.start].sum()
        bound = ml_errors(spectrum_of(leader, self.precoder, self.low_weight)[heavy], log_terms[heavy])
        prior = 0.02 * self.fer  # It keeps the factor near 1 where heavy ML errors are too few to see.
        log_terms[heavy] += math.log((sampled + prior) / (bound + prior))
        return ErrorModel(movable, loss_rate, losses_after_flips, log_terms)

    def required_ebn0(self, code: Code, errors: float, runner: Runner) -> float:
        def measure(ebn0_db: float) -> Reading:
            fer = replace(self, ebn0_db=ebn0_db).error_rates([code], errors, runner)[code]
            return Reading(ebn0_db, fer, is_last=self.fer / 2 < fer < 2 * self.fer)

        newton = Newton(self.fer, usual_slope(code, self.list_size), lowest_fer=self.fer / 30, damping=0.25)
        return newton_search(measure, self.ebn0_db, newton, _MOST_READINGS)[0]

    def centred_on(self, leader: Code, runner: Runner) -> "HardFrameEvaluator":
        moved = replace(self, low_weight=weight_limit(leader))
        moved = replace(moved, common_ebn0_db=moved.find_common_ebn0(leader, runner))
        if self.ebn0_is_fixed:
            fer = moved.error_rates([leader], FEWEST_ERRORS, runner)[leader]
            return replace(moved, fer=max(fer, 1e-12))
        return replace(moved, ebn0_db=moved.required_ebn0(leader, FEWEST_ERRORS, runner))

    def aimed_at(self, fer: float, leader: Code, runner: Runner) -> "HardFrameEvaluator":
        guess = self.ebn0_db + db_to_reach(fer, self.fer, usual_slope(leader, self.list_size))
        return replace(self, ebn0_db=guess, fer=fer, ebn0_is_fixed=False).centred_on(leader, runner)

    def find_common_ebn0(self, code: Code, runner: Runner) -> float:
        """Roughly where the code's FER is `COMMON_FER`. There nothing is modelled, and nothing tempered."""
        counting = replace(
            self,
            ebn0_db=self.common_ebn0_db,
            fer=COMMON_FER,
            common_ebn0_db=math.inf,
            low_weight=0,
            ml_penalty=1,
        )
        return counting.required_ebn0(code, errors=10, runner=runner)

    def _as_decoded(self, code: Code) -> Code:
        return code.under(self.checks) if self.checks else code

    def _sampler(self, code: Code, mask: Array) -> Sampler:
        """Fresh hard frames, for codes of this one's pattern whose information sets are near the mask."""
        common_sigma = noise_deviation(min(self.ebn0_db, self.common_ebn0_db), code.rate)
        guide = fitted_guide(code, mask, common_sigma, only_losses=self.fer < _ALL_MODELLED_FER)
        return Sampler(guide, common_sigma, noise_deviation(self.ebn0_db, code.rate), next(self.seeds))

    def _modelled_weight(self, code: Code) -> int:
        """The weight up to which ML errors are modelled, and not sampled."""
        return code.length if self.fer < _ALL_MODELLED_FER else self.low_weight

    def _log_ml_terms(self, code: Code) -> Array:
        sigma = noise_deviation(self.ebn0_db, code.rate)
        return log_ml_terms(code.length, sigma, self.fer, self.low_weight) + math.log(self.ml_penalty)


class _Trial(NamedTuple):
    """Codes of one pattern, and the frames that all of them meet. It travels to the workers."""

    codes: list[Code]
    sampler: Sampler
    list_size: int
    modelled_weight: int
    ml_penalty: float
    stop: Stop | None

    def sampled_rates(self, batch: int) -> list[float]:
        """Each code's rate of list losses and heavy ML errors on one batch."""
        frames = self.sampler.batch(batch)
        rates = []
        for code in self.codes:
            lost, ml_distances = frames.failures(code, self.list_size, self.stop)
            costs = lost + self.ml_penalty * (ml_distances > self.modelled_weight)
            rates.append(float(frames.weights @ costs))
        return rates


def _modelled_rate(log_terms: Array, code: Code, precoder: Precoder | None, low_weight: int) -> float:
    return ml_errors(spectrum_of(code, precoder, low_weight), log_terms)
