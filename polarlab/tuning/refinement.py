"""A round of refinement: move bits between the frozen and the information set, and tune the expressions.

An error is either a list loss, where no word as likely as the sent one survives, or an ML error. Losses
hardly depend on the expressions: the forecast proposes sets, and the decoder corrects it bit by bit. ML
errors come from the weight spectrum.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from polarlab.bounds.ensemble import log_ensemble_spectrum, log_row_costs
from polarlab.bounds.error_rate import log_tsb_terms
from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.search.problem import DesignProblem
from polarlab.simulation.batches import Counts
from polarlab.tuning.expressions import counted_spectrum, tune_expressions, weight_limit
from polarlab.tuning.hard_frames import HardFrames, hard_frames
from polarlab.tuning.loss_model import MEMORY, Corrections, LossModel
from polarlab.tuning.race import Race
from polarlab.tuning.walk import flip_bounds, flipped, walk

_KEPT = 12  # Hard frames for each error.
_MEASURED = 48  # Bits whose effect a round measures, and which it may then move.
# Each walk's weight on ML errors, and how many bits its proposal may move. The ensemble only guesses what
# tuning leaves of a move, and in a short code the forecast only holds nearby.
_WALKS = (1.0, _MEASURED), (0.7, _MEASURED), (1.3, 4), (0.7, 2)


class Refinement:
    """What the rounds share: a race, and what the decoder has said so far of the forecast and the TSB."""

    def __init__(self, problem: DesignProblem, race: Race, carry_on: Callable[[], bool]) -> None:
        self.problem, self.race, self.carry_on = problem, race, carry_on
        self.corrections = Corrections(*np.zeros((2, problem.length)))
        # The TSB leaves out 2^narrowing frames for each loss. The first guess is worth 30 ML errors.
        self.narrowing, self.ml_counted = 3.0, 30.0

    def improve(self, code: Code, errors: int, seed: int) -> Code:
        """The best of the code and a few neighbours, on fresh noise that makes about that many errors."""
        counts, random = self.race.counts(code, errors // 4 + 1), np.random.default_rng(seed)
        limit = weight_limit(code, min(16 * errors, 15_000))
        ensemble, spectrum = log_ensemble_spectrum(code.info_mask), counted_spectrum(code, limit)
        log_terms = self._log_ml_terms(ensemble, spectrum, counts)
        # Where tuning has removed words, it will remove most of those that a move brings.
        with np.errstate(invalid="ignore"):
            log_costs = log_row_costs(log_terms + np.nan_to_num(spectrum - ensemble).clip(-1.5, 0))
        frames = self._draw(code, errors, max((counts.errors + 1) / (counts.frames + 1), 1e-5), seed)
        spare = random.integers(0, 2, (code.length, code.length), dtype=np.uint8)
        masks = self._neighbours(code, frames, log_costs, spare, random)
        # Tuning gets effort in proportion to the ML errors, and none if they are under 2% of all.
        sweeps = errors * counts.ml_errors // (150 * counts.errors + 1)
        sweeps += 50 * counts.ml_errors > counts.errors

        def judged(mask: Array, seed: int) -> tuple[float, Code]:
            other = flipped(code, np.flatnonzero(mask ^ code.info_mask), spare)
            other = tune_expressions(other, log_terms, limit, math.isqrt(sweeps), seed, self.carry_on)
            lost = frames.losses(other).sum()
            return lost / frames.drawn + _linear(counted_spectrum(other, limit), log_terms), other

        jobs = zip([code.info_mask, *masks], random.integers(2**32, size=len(masks) + 1), strict=True)
        _, best = min(self._map(judged, jobs), key=lambda pair: pair[0], default=(0, code))
        return tune_expressions(best, log_terms, limit, sweeps, seed, self.carry_on)

    def _map(self, function: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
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
        frozen, entropies = code.frozen_set, self.problem.entropies[code.length :]
        best = frozen[np.argsort(entropies[frozen], kind="stable")[: 2 * math.isqrt(code.length)]]
        return code.info_mask | self.problem.mask_of(best)

    def _draw(self, code: Code, errors: int, fer: float, seed: int) -> HardFrames:
        """Frames that are hard for the code, or would be with one of its best frozen bits freed."""
        mask, share = np.where(code.info_mask, 1, 0.05 * self._movable(code)), min(_KEPT * fer, 1)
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

        def walked(movable: Array, ml_weight: float, radius: int, seed: Any) -> list[tuple[float, Array]]:
            def flips(mask: Array) -> Array:
                return model.flips(mask) + ml_weight * flip_bounds(mask, log_costs)

            return list(walk(start, flips, movable, radius, seed, self.carry_on))

        first = walked(self._movable(code), 1, _MEASURED, random.integers(2**32))
        moved = (int(bit) for _, mask in first for bit in np.flatnonzero(mask ^ start))
        bits = [*dict.fromkeys(moved)][:_MEASURED]
        counts = self._map(lambda bit: model.measure(flipped(code, [bit], spare)), zip(bits))
        model.learn(dict(zip(bits, counts, strict=False)))
        found, measured = {start.tobytes(): start}, np.isin(np.arange(code.length), bits)
        for steps in self._map(walked, ((measured, *rules, random.integers(2**32)) for rules in _WALKS)):
            if fresh := [step for step in steps if step[1].tobytes() not in found]:
                best = min(fresh, key=lambda step: step[0])[1]
                found[best.tobytes()] = best
        return [*found.values()][1:]


def _linear(log_spectrum: Array, log_terms: Array) -> float:
    return float(np.exp((log_spectrum + log_terms).clip(max=600)).sum())
