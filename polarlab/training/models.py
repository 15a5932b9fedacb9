"""A size's cost for any information set, from the design's own model of list losses and ML errors."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polarlab.bounds.enumeration import light_words
from polarlab.bounds.ml_errors import heaviest, weight_limit
from polarlab.bounds.row_spectra import log_row_spectra, log_sum
from polarlab.codes.code import Code
from polarlab.codes.framing import Framing
from polarlab.codes.nested import Family, crc_bits_of_5g
from polarlab.common.types import Array, Stop
from polarlab.running.clock import Clock
from polarlab.running.work import Runner, open_pool
from polarlab.simulation.ebn0_search import Newton, Reading, db_to_reach, newton_search, usual_slope
from polarlab.training.sizes import Size
from polarlab.tuning.check_bits import ml_penalty_for
from polarlab.tuning.hard_frame_evaluator import HardFrameEvaluator, hard_frame_evaluator
from polarlab.tuning.request import Goal
from polarlab.tuning.swaps import flip_bounds

GUARD_FER = 1e-6
_GUARD_SHARPNESS = 4  # The penalty's corner is rounded over about a quarter of a unit of ln FER.
_MODEL_ERRORS = 40  # A model is rough, because many rough ones tell more of an order than a few sharp ones.
_GUARD_ERRORS = 18  # Frames at the guard take a long tempering, so a model has only one batch of them.
_NEAR = 5  # A reading within this factor of `GUARD_FER` extrapolates to about 0.03 dB.
_STEEPENING = 1.15  # 5G's curves are so much steeper on the way to the guard than near 1e-3.
_USUAL_GAIN_DB = 0.3  # Over the baseline. It is only for a first guess.
_RISK_AVERSION = 2  # See `_with_risk`.
_MOST_RISK = 30
_SLICES = 4  # Of the enumeration of light words. `weight_limit` leaves it about one.
_USUAL_THRESHOLD = 4.75  # That of the codes on which the penalty of `ml_penalty_for` was chosen.
# A code with all of 5G's check bits gains little over 5G's, so a small loss puts it behind.
_WEIGHT_WITH_5GS_CRC = 3


class _Penalty(NamedTuple):
    """From this share of the baseline's FER at the guard, a size's ln FER there counts with this weight."""

    share: float
    weight: float

    def of(self, fer: Array) -> Array:
        excess = np.log(fer / (self.share * GUARD_FER))
        return self.weight * np.logaddexp(0, _GUARD_SHARPNESS * excess) / _GUARD_SHARPNESS


# It leaves a margin for the sizes that no training has seen. At the mother length 256, a share of 0.5 cost
# 0.02 dB more in the mean.
_USUAL_PENALTY = _Penalty(share=0.6, weight=1)
_MENDING_PENALTY = _Penalty(share=0.9, weight=10)  # A size that is behind outweighs its neighbours' gains.


class Levels(NamedTuple):
    """Where a size is judged. Rival orders and rules share them, so that their costs can be compared."""

    size: Size
    target: HardFrameEvaluator  # Near the target FER.
    guard: HardFrameEvaluator | None  # Where the baseline has `GUARD_FER`.


class _Errors(NamedTuple):
    """The FER at one Eb/N0."""

    losses_after_flips: Callable[[Array], Array]
    log_row_costs: Array  # For the ensemble's ML errors.

    def after_flips(self, mask: Array) -> Array:
        return self.losses_after_flips(mask) + flip_bounds(mask, self.log_row_costs)


@dataclass(frozen=True)
class SizeModel:
    """It holds some hundreds of hard frames, and is good for sets near the one that it was made for."""

    size: Size
    movable: Array  # The bits that it can judge.
    slope: float  # How much ln FER falls in a dB.
    at_target: _Errors
    at_guard: _Errors | None
    penalty: _Penalty
    weight: float  # What this size counts for among the others.

    def costs_after_flips(self, mask: Array) -> Array:
        """The weighted cost in dB, less a constant, after each bit of the mask has changed sides in turn."""
        cost = np.log(self.at_target.after_flips(mask))
        if self.at_guard:
            cost += self.penalty.of(self.at_guard.after_flips(mask))
        return self.weight * cost / self.slope

    def cost(self, mask: Array) -> float:
        """The model rates only flips, so this flips one bit there and back."""
        last = len(mask) - 1
        neighbour = mask ^ (np.arange(len(mask)) == last)
        return float(self.costs_after_flips(neighbour)[last])


class Modeller(NamedTuple):
    """Makes the levels and the models of a family's sizes, one size to a task."""

    family: Family
    goal: Goal
    stop: Stop | None
    mending: bool = False  # Then the guard counts a code's own words, and its penalty is heavier.

    def levels_and_model(self, size: Size, baseline: Code | None, seed: int) -> tuple[Levels, SizeModel]:
        """In one task, so that the model finds the code's spectra in the cache."""
        levels = self.levels(size, baseline, seed)
        return levels, self.model(levels, seed + 1)

    def levels(self, size: Size, baseline: Code | None, seed: int) -> Levels:
        code = self.family.code(*size)
        goal = replace(self.goal, seed=seed)
        ml_penalty = _ml_penalty(code) if goal.detect else 1
        with self._one_thread() as runner:
            target = hard_frame_evaluator(
                _searched(code), goal, goal.new_seeds(), runner, ml_penalty, _checks(code)
            )
            guard = _guard_evaluator(target, baseline, runner) if baseline else None
        no_seeds = iter(())  # A generator cannot travel, and each model brings its own.
        return Levels(size, replace(target, seeds=no_seeds), guard and replace(guard, seeds=no_seeds))

    def model(self, levels: Levels, seed: int) -> SizeModel:
        whole = self.family.code(*levels.size)
        code = _searched(whole)
        seeds = replace(self.goal, seed=seed).new_seeds()
        row_spectra = log_row_spectra(code.copies, heaviest(code))
        weights = slice(row_spectra.shape[1])
        at_guard = None
        with self._one_thread() as runner:
            evaluator = replace(
                levels.target, seeds=seeds, low_weight=weight_limit(code), checks=_checks(whole)
            )
            model = evaluator.error_model(code, _MODEL_ERRORS, runner)
            at_target = _Errors(model.losses_after_flips, log_sum(row_spectra + model.log_terms[weights], 1))
            if levels.guard:
                evaluator = replace(levels.guard, seeds=seeds, low_weight=weight_limit(code))
                deep = evaluator.error_model(code, _GUARD_ERRORS, runner)
                row_costs = log_sum(row_spectra + _with_risk(deep.log_terms[weights]), 1)
                if self.mending:
                    row_costs[code.info_set] = _own_row_costs(code, row_spectra, deep.log_terms[weights])
                at_guard = _Errors(deep.losses_after_flips, row_costs)
        slope = usual_slope(code, self.goal.list_size)
        penalty = _MENDING_PENALTY if self.mending else _USUAL_PENALTY
        weight = _WEIGHT_WITH_5GS_CRC if whole.check_bits >= crc_bits_of_5g(whole.dimension) else 1
        return SizeModel(levels.size, model.movable, slope, at_target, at_guard, penalty, weight)

    @contextmanager
    def _one_thread(self) -> Iterator[Runner]:
        with open_pool(workers=1) as pool:
            yield Runner(pool, Clock(stop=self.stop))


def has_guard(goal: Goal) -> bool:
    """A detecting family needs none, since its heavy penalty on ML errors keeps its floor low."""
    return not goal.detect and goal.fer > GUARD_FER


def model_bytes(mother_length: int) -> int:
    """About the memory of a `SizeModel`: a thousand frames, with two odds in float32 for each bit."""
    return 1000 * 8 * mother_length


def _ml_penalty(code: Code) -> float:
    """A threshold t rejects the near ties with a codeword, which are about e^(t/2) times its ML errors."""
    threshold = max(code.provenance["min_confidence"], 0)  # Under 0, it rejects next to nothing.
    near_ties = ml_penalty_for(check_bits=0) * math.exp((threshold - _USUAL_THRESHOLD) / 2)
    # Each check bit rules out half of the codewords. A design does not know its threshold in advance, so
    # `ml_penalty_for` has a rough fit in place of both factors.
    return near_ties / 2**code.check_bits


def _searched(code: Code) -> Code:
    """The code that the list decoder sees, in which any check bits are message bits."""
    return code.under(Framing(code.framing.sent))


def _checks(code: Code) -> Framing | None:
    return code.framing if code.check_bits else None


def _guard_evaluator(target: HardFrameEvaluator, baseline: Code, runner: Runner) -> HardFrameEvaluator:
    """Readings at this depth are slow, so it extrapolates from the first that is near."""
    theirs = baseline.candidates
    evaluator = replace(target, fer=GUARD_FER, low_weight=weight_limit(theirs))

    def measure(ebn0_db: float) -> Reading:
        fer = replace(evaluator, ebn0_db=ebn0_db).error_rates([theirs], _GUARD_ERRORS, runner)[theirs]
        return Reading(ebn0_db, fer, is_last=GUARD_FER / _NEAR < fer < GUARD_FER * _NEAR)

    slope = _STEEPENING * usual_slope(theirs, target.list_size)
    guess = target.ebn0_db + db_to_reach(GUARD_FER, target.fer, slope) + _USUAL_GAIN_DB
    newton = Newton(GUARD_FER, slope, lowest_fer=GUARD_FER / 30, damping=0.25)
    ebn0_db, _ = newton_search(measure, guess, newton, most_readings=8)
    return replace(evaluator, ebn0_db=ebn0_db)


def _own_row_costs(code: Code, row_spectra: Array, log_terms: Array) -> Array:
    """The information rows' costs for `flip_bounds`, from the light words that each really starts."""
    limit = weight_limit(code)
    counted = light_words(code, limit, _SLICES)
    if counted is None:
        return log_sum(row_spectra[code.info_set] + log_terms, 1)
    inputs, weights = counted
    errors = np.bincount(inputs.argmax(axis=1), np.exp(log_terms[weights]), code.mother_length)
    # `flip_bounds` doubles a row's cost for each later information bit, and the count has those already.
    later_info_bits = np.arange(len(code.info_set))[::-1]
    light = np.log(errors[code.info_set] + 1e-300) - later_info_bits * math.log(2)
    is_heavy = np.arange(len(log_terms)) > limit
    heavy = log_sum(row_spectra[code.info_set] + np.where(is_heavy, log_terms, -np.inf), 1)
    return np.logaddexp(light, heavy)


def _with_risk(log_terms: Array) -> Array:
    """More weight for a codeword that would use up much of the guard's FER by itself.

    The ensemble may have a tenth of such a word, which looks harmless. But then every tenth size has a whole
    one. So a term x, as a share of `GUARD_FER`, becomes (e^(ax) - 1) / a, as in a Chernoff bound on a Poisson
    sum. It stops growing at `_MOST_RISK`, where it is certain that the word puts the size behind.
    """
    shares = np.exp(log_terms) / GUARD_FER
    risks = np.expm1(_RISK_AVERSION * shares.clip(max=_MOST_RISK)) / _RISK_AVERSION
    capped = np.minimum(risks, np.maximum(shares, _MOST_RISK))
    return np.log(capped * GUARD_FER + 1e-300)
