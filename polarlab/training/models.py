"""A size's cost for any information set, from the design's own model of list losses and ML errors."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polarlab.bounds.ml_errors import heaviest, weight_limit
from polarlab.bounds.row_spectra import log_row_spectra, log_sum
from polarlab.codes.code import Code
from polarlab.codes.framing import Framing
from polarlab.codes.nested import Family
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
# The guard's penalty sets in where a size has this share of the baseline's FER. The rest is a margin for the
# sizes that no training has seen. At the mother length 256, a share of 0.5 cost 0.02 dB more in the mean.
_GUARD_SHARE = 0.6
_GUARD_SHARPNESS = 4  # The penalty's corner is rounded over about a quarter of a unit of ln FER.
_MODEL_ERRORS = 40  # A model is rough, because many rough ones tell more of an order than a few sharp ones.
_GUARD_ERRORS = 18  # Frames at the guard take a long tempering, so a model has only one batch of them.
_NEAR = 5  # A reading within this factor of `GUARD_FER` extrapolates to about 0.03 dB.
_STEEPENING = 1.15  # 5G's curves are so much steeper on the way to the guard than near 1e-3.
_USUAL_GAIN_DB = 0.3  # Over the baseline. It is only for a first guess.
_RISK_AVERSION = 2  # See `_with_risk`.
_MOST_RISK = 30
_USUAL_THRESHOLD = 4.75  # That of the codes on which the penalty of `ml_penalty_for` was chosen.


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

    def costs_after_flips(self, mask: Array) -> Array:
        """The cost in dB, less a constant, after each bit of the mask has changed sides in turn."""
        cost = np.log(self.at_target.after_flips(mask))
        if self.at_guard:
            excess = np.log(self.at_guard.after_flips(mask) / (_GUARD_SHARE * GUARD_FER))
            cost += np.logaddexp(0, _GUARD_SHARPNESS * excess) / _GUARD_SHARPNESS
        return cost / self.slope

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

    def levels_and_model(self, size: Size, baseline: Code | None, seed: int) -> tuple[Levels, SizeModel]:
        """In one task, so that the model finds the code's spectra in the cache."""
        levels = self.levels(size, baseline, seed)
        return levels, self.model(levels, seed + 1)

    def levels(self, size: Size, baseline: Code | None, seed: int) -> Levels:
        code = self.family.code(*size)
        goal = replace(self.goal, seed=seed)
        ml_penalty = _ml_penalty(code) if goal.detect else 1
        with self._one_thread() as runner:
            target = hard_frame_evaluator(_searched(code), goal, goal.new_seeds(), runner, ml_penalty)
            guard = _guard_evaluator(target, baseline, runner) if baseline else None
        no_seeds = iter(())  # A generator cannot travel, and each model brings its own.
        return Levels(size, replace(target, seeds=no_seeds), guard and replace(guard, seeds=no_seeds))

    def model(self, levels: Levels, seed: int) -> SizeModel:
        code = _searched(self.family.code(*levels.size))
        seeds = replace(self.goal, seed=seed).new_seeds()
        row_spectra = log_row_spectra(code.copies, heaviest(code))
        weights = slice(row_spectra.shape[1])
        at_guard = None
        with self._one_thread() as runner:
            evaluator = replace(levels.target, seeds=seeds, low_weight=weight_limit(code))
            model = evaluator.error_model(code, _MODEL_ERRORS, runner)
            at_target = _Errors(model.losses_after_flips, log_sum(row_spectra + model.log_terms[weights], 1))
            if levels.guard:
                evaluator = replace(levels.guard, seeds=seeds, low_weight=weight_limit(code))
                deep = evaluator.error_model(code, _GUARD_ERRORS, runner)
                log_terms = _with_risk(deep.log_terms[weights])
                at_guard = _Errors(deep.losses_after_flips, log_sum(row_spectra + log_terms, 1))
        return SizeModel(
            levels.size, model.movable, usual_slope(code, self.goal.list_size), at_target, at_guard
        )

    @contextmanager
    def _one_thread(self) -> Iterator[Runner]:
        with open_pool(workers=1) as pool:
            yield Runner(pool, Clock(stop=self.stop))


def model_bytes(mother_length: int) -> int:
    """About the memory of a `SizeModel`: a thousand frames, with two odds in float32 for each bit."""
    return 1000 * 8 * mother_length


def _ml_penalty(code: Code) -> float:
    """A threshold t rejects the near ties with a codeword, which are about e^(t/2) times its ML errors."""
    threshold = max(code.provenance["min_confidence"], 0)
    return ml_penalty_for(code.check_bits) * math.exp((threshold - _USUAL_THRESHOLD) / 2)


def _searched(code: Code) -> Code:
    """The code that the list decoder sees, in which any check bits are message bits."""
    return code.under(Framing(code.framing.sent))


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
