"""A round of refinement: move bits between the frozen and the information set, and tune the expressions.

An error is either a list loss, where no word as likely as the sent one survives, or an ML error. Losses
hardly depend on the expressions: the forecast proposes sets, and the decoder corrects it bit by bit. ML
errors come from the weight spectrum.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from polarlab.bounds.ensemble import log_row_costs
from polarlab.bounds.error_rate import log_tsb_terms
from polarlab.channel.awgn import noise_deviation
from polarlab.codes.code import Code
from polarlab.common.types import Array, CarryOn
from polarlab.search.problem import DesignProblem
from polarlab.simulation.batches import Counts
from polarlab.simulation.pool import Result
from polarlab.tuning.expressions import counted_spectrum, tune_expressions, weight_limit
from polarlab.tuning.hard_frames import HardFrames, hard_frames
from polarlab.tuning.loss_model import MEMORY, Corrections, LossModel
from polarlab.tuning.race import Race
from polarlab.tuning.target import Target
from polarlab.tuning.walk import flip_bounds, flipped, walk

_KEPT = 12  # Hard frames for each error.
_MEASURED = 48  # Bits whose effect a round measures, and which it may then move.
# Each walk's weight on ML errors, and how many bits its proposal may move. The ensemble only guesses what
# tuning leaves of a move, and in a short code the forecast only holds nearby.
_WALKS = (1.0, _MEASURED), (0.7, _MEASURED), (1.3, 4), (0.7, 2)
_WORDS_AN_ERROR, _MOST_WORDS = 16, 15_000  # Light words that are counted exactly.
_MOST_TUNED_AWAY = 1.5  # ln of the factor by which tuning can be trusted to thin a move's new words.
_ML_ERRORS_A_SWEEP = 150  # Tuning gets effort in proportion to the ML errors,
_FEW_ML_ERRORS = 0.02  # and none if they are under this share of all.
_LEFT_OUT = 8  # Frames that the TSB leaves out at a target, for each list loss there.
_LEAST_ML_SHARE = 0.3  # At a target, tuning is cheap beside the estimate.
_LOWEST_FER = 1e-5  # Bounds the frames that a round draws.
_PARTLY_FREE = 0.05  # How far the screening counts a frozen bit as free, if a walk may free it.


class _Goal(NamedTuple):
    """What a round takes the ML errors to be."""

    limit: int  # Words up to this weight are counted exactly.
    log_terms: Array  # What a word of each weight adds.
    log_costs: Array  # What each row adds, as `log_row_costs` has it.
    sweeps: int  # Of tuning, for the round's winner.


class Refinement:
    """What the rounds share: a race, and what the decoder has said so far of the forecast and the TSB."""

    def __init__(
        self, problem: DesignProblem, race: Race, carry_on: CarryOn, target: Target | None = None
    ) -> None:
        self.problem, self.race, self.carry_on, self.target = problem, race, carry_on, target
        self.corrections = Corrections(*np.zeros((2, problem.mother_length)))
        # The TSB leaves out 2^narrowing frames for each loss. The first guess is worth 30 ML errors.
        self.narrowing, self.ml_counted = 3.0, 30.0

    def improve(self, code: Code, errors: int, seed: int) -> Code:
        """The best of the code and a few neighbours, on fresh noise that makes about that many errors."""
        random = np.random.default_rng(seed)
        counts = self.race.counts(code, errors // 4 + 1)
        goal = self._goal(code, counts, errors)
        fer = max((counts.errors + 1) / (counts.frames + 1), _LOWEST_FER)
        frames = self._draw(code, errors, fer, seed)
        spare = random.integers(0, 2, (code.mother_length,) * 2, dtype=np.uint8) * self.problem.usable
        masks = [code.info_mask, *self._neighbours(code, frames, goal.log_costs, spare, random)]

        def judged(mask: Array, seed: int) -> tuple[float, Code]:
            """The FER that the set should have after a short tuning, and its code."""
            other = flipped(code, np.flatnonzero(mask ^ code.info_mask), spare)
            other = self._tuned(other, goal, math.isqrt(goal.sweeps), seed)
            loss_rate = frames.losses(other).sum() / frames.drawn
            return loss_rate + _linear(counted_spectrum(other, goal.limit), goal.log_terms), other

        seeds = random.integers(2**32, size=len(masks))
        verdicts = self._map(judged, zip(masks, seeds, strict=True))
        _, best = min(verdicts, key=lambda verdict: verdict[0], default=(0, code))
        return self._tuned(best, goal, goal.sweeps, seed)

    def _goal(self, code: Code, counts: Counts, errors: int) -> _Goal:
        limit = weight_limit(code, min(_WORDS_AN_ERROR * errors, _MOST_WORDS))
        ensemble, spectrum = self.problem.log_spectrum(code.info_mask), counted_spectrum(code, limit)
        if self.target and (standing := self.target.standing(code)):
            # The list losses are counted here and scaled to the target. The words' terms are taken there.
            losses, sigma = counts.errors - counts.ml_errors + 1, noise_deviation(standing.ebn0_db, code.rate)
            to_target = standing.loss_rate * counts.frames / losses
            log_terms = log_tsb_terms(ensemble, sigma, _LEFT_OUT * standing.loss_rate) - math.log(to_target)
            ml_share = max(1 - standing.loss_rate / self.target.fer, _LEAST_ML_SHARE)
            counts = counts._replace(ml_errors=round(ml_share * counts.errors))
        else:
            log_terms = self._log_ml_terms(ensemble, spectrum, counts)
        # Where tuning has removed words, it will remove most of those that a move brings.
        with np.errstate(invalid="ignore"):
            tuned_away = np.nan_to_num(spectrum - ensemble).clip(-_MOST_TUNED_AWAY, 0)
        sweeps = errors * counts.ml_errors // (_ML_ERRORS_A_SWEEP * counts.errors + 1)
        if counts.ml_errors > _FEW_ML_ERRORS * counts.errors:
            sweeps += 1
        return _Goal(limit, log_terms, log_row_costs(log_terms + tuned_away, self.problem.copies), sweeps)

    def _tuned(self, code: Code, goal: _Goal, sweeps: int, seed: int) -> Code:
        return tune_expressions(code, goal.log_terms, goal.limit, sweeps, seed, self.carry_on)

    def _map(self, function: Callable[..., Result], jobs: Iterable[tuple[object, ...]]) -> Iterator[Result]:
        """`function(*job)` on the race's threads, for as many jobs as there is time."""
        return self.race.pool.map(lambda f, *job: f(*job), function, (job for job in jobs if self.carry_on()))

    def _log_ml_terms(self, ensemble: Array, spectrum: Array, counts: Counts) -> Array:
        """What a word of each weight adds to the ML errors.

        Much of the TSB comes from frames so noisy that many words win, or that the list loses anyway. So its
        cone narrows until it gives the simulated rate.
        """
        ml_errors, frames = counts.ml_errors + 1, counts.frames + 1
        lost = (counts.errors - counts.ml_errors + 1) / frames

        def terms(narrowing: float) -> Array:
            return log_tsb_terms(ensemble, self.problem.sigma, min(lost * 2**narrowing, 0.5))

        low, high = -3.0, 5.0
        for _ in range(6):
            middle = (low + high) / 2
            too_many = _linear(spectrum, terms(middle)) > ml_errors / frames
            low, high = (middle, high) if too_many else (low, middle)
        self.ml_counted = MEMORY * self.ml_counted + ml_errors
        self.narrowing += (low - self.narrowing) * ml_errors / self.ml_counted
        return terms(self.narrowing)

    def _movable(self, code: Code) -> Array:
        """All but the worst frozen bits. The forecast misses how quickly a run of those fills the list."""
        frozen, entropies = np.flatnonzero(self.problem.usable & ~code.info_mask), self.problem.own_entropies
        best = frozen[np.argsort(entropies[frozen], kind="stable")[: 2 * math.isqrt(code.mother_length)]]
        return code.info_mask | self.problem.mask_of(best)

    def _draw(self, code: Code, errors: int, fer: float, seed: int) -> HardFrames:
        """Frames that are hard for the code, or would be with one of its best frozen bits freed."""
        mask, share = np.where(code.info_mask, 1, _PARTLY_FREE * self._movable(code)), min(_KEPT * fer, 1)
        return hard_frames(code, mask, self.race, seed, round(errors / fer), share, self.carry_on)

    def _neighbours(
        self, code: Code, frames: HardFrames, log_costs: Array, spare: Array, random: np.random.Generator
    ) -> list[Array]:
        """Sets that should make fewer errors. A first walk tells which bits to measure."""
        pieces = ((slice(at, at + 256),) for at in range(0, len(frames.llr), 256))
        lost = [*self._map(partial(frames.losses, code), pieces)]
        if not self.carry_on():
            return []
        start, model = code.info_mask, LossModel(code, frames, np.concatenate(lost), self.corrections)

        def walked(movable: Array, ml_weight: float, radius: int, seed: int) -> list[tuple[float, Array]]:
            def flips(mask: Array) -> Array:
                return model.flips(mask) + ml_weight * flip_bounds(mask, log_costs)

            return list(walk(start, flips, movable, radius, seed, self.carry_on))

        first = walked(self._movable(code), 1, _MEASURED, int(random.integers(2**32)))
        moved = (int(bit) for _, mask in first for bit in np.flatnonzero(mask ^ start))
        bits = [*dict.fromkeys(moved)][:_MEASURED]
        counts = self._map(lambda bit: model.measure(flipped(code, [bit], spare)), zip(bits))
        model.learn(dict(zip(bits, counts, strict=False)))
        found, measured = {start.tobytes(): start}, np.isin(np.arange(code.mother_length), bits)
        for steps in self._map(walked, ((measured, *rules, random.integers(2**32)) for rules in _WALKS)):
            if fresh := [step for step in steps if step[1].tobytes() not in found]:
                best = min(fresh, key=lambda step: step[0])[1]
                found[best.tobytes()] = best
        return [*found.values()][1:]


def _linear(log_spectrum: Array, log_terms: Array) -> float:
    return float(np.exp((log_spectrum + log_terms).clip(max=600)).sum())
