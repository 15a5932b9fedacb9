"""A round of refinement: move bits between the frozen and the information set, and tune the expressions.

An error is either a list loss, where no word as likely as the sent one survives, or an ML error. Losses
hardly depend on the expressions: the forecast proposes sets, and the decoder corrects it bit by bit. ML
errors come from the weight spectrum.
"""

import math
from collections.abc import Callable, Iterable, Iterator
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
from polarlab.tuning.expressions import counted_spectrum, weight_limit
from polarlab.tuning.floor_cap import FloorCap
from polarlab.tuning.goal import MOST_TUNED_AWAY, Goal, RowFloor
from polarlab.tuning.hard_frames import HardFrames, climbed_frames, hard_frames
from polarlab.tuning.loss_model import MEMORY, Corrections, LossModel
from polarlab.tuning.race import Race
from polarlab.tuning.target import Standing, Target
from polarlab.tuning.walk import flip_bounds, flipped, walk

_KEPT, _CLIMBED = 12, 40  # Hard frames for each error, if they are picked and if they climb.
_MEASURED = 48  # Bits whose effect a round measures, and which it may then move.
# Each walk's weight on ML errors, and how many bits its proposal may move. The ensemble only guesses what
# tuning leaves of a move, and in a short code the forecast only holds nearby.
_WALKS = (1.0, _MEASURED), (0.7, _MEASURED), (1.3, 4), (0.7, 2)
_WORDS_AN_ERROR, _MOST_WORDS = 16, 15_000  # Light words that are counted exactly.
_ML_ERRORS_A_SWEEP = 150  # Tuning gets effort in proportion to the ML errors,
_FEW_ML_ERRORS = 0.02  # and none if they are under this share of all.
_LEAST_SHARE = 0.3  # Of the effort, for list losses at a low target, and for a floor near its cap.
_WORTH_TUNING = 0.02  # The share of the FER that the words of a weight must make, at a low target.
_SETBACK_DB = 0.04  # A neighbour that needs so much more for a low target is dropped.
_FLOOR_TUNING = 0.15  # What a floor at its cap weighs in the tuning, as a share of the FER.
_LOWEST_FER = 1e-5  # Bounds the frames that a round draws.
_PARTLY_FREE = 0.05  # How far the screening counts a frozen bit as free, if a walk may free it.


class _Round(NamedTuple):
    """What the tasks of a round share. It can travel to a cluster."""

    code: Code
    goal: Goal
    frames: HardFrames
    spare: Array  # Random bits for new coefficients.

    def losses(self, piece: slice) -> Array:
        return self.frames.losses(self.code, piece)

    def judged(self, mask: Array, seed: int) -> tuple[float, Code]:
        """The FER that the set should have after a short tuning, and its code."""
        goal, other = self.goal, flipped(self.code, np.flatnonzero(mask ^ self.code.info_mask), self.spare)
        other = goal.tuned(other, math.isqrt(goal.sweeps), seed, self.frames.carry_on)
        fer = self.frames.losses(other).sum() / self.frames.drawn
        fer += _linear(counted_spectrum(other, goal.limit), goal.log_terms)
        return float(goal.charged(fer, goal.floor.cap.excess(other) if goal.floor else 0)), other


class _Search(NamedTuple):
    """A round with its model of the list losses."""

    round: _Round
    model: LossModel

    def measured(self, bit: int) -> int:
        return self.model.measure(flipped(self.round.code, [bit], self.round.spare))

    def walked(self, movable: Array, ml_weight: float, radius: int, seed: int) -> list[tuple[float, Array]]:
        goal = self.round.goal

        def flips(mask: Array) -> Array:
            fers = self.model.flips(mask) + ml_weight * flip_bounds(mask, goal.log_costs)
            if not goal.floor:
                return fers
            # Half a swap leaves a bit too many or too few, which doubles or halves most words for a moment.
            halfway = 2.0 ** (np.where(mask, -1, 1) + mask.sum() - self.model.start.sum())
            return goal.charged(fers, ml_weight * flip_bounds(mask, goal.floor.log_costs) / np.sqrt(halfway))

        return list(walk(self.model.start, flips, movable, radius, seed, self.round.frames.carry_on))


class Refinement:
    """What the rounds share: a race, and what the decoder has said so far of the forecast and the TSB.

    With a `target` the rounds work at the Eb/N0 where the code reaches it, and otherwise at the race's.
    """

    def __init__(
        self,
        problem: DesignProblem,
        race: Race,
        carry_on: CarryOn,
        target: Target | None = None,
        cap: FloorCap | None = None,
    ) -> None:
        self.problem, self.race, self.carry_on, self.target, self.cap = problem, race, carry_on, target, cap
        self.corrections = Corrections(*np.zeros((2, problem.mother_length)))
        # The TSB leaves out 2^narrowing frames for each loss. The first guess is worth 30 ML errors.
        self.narrowing, self.ml_counted = 3.0, 30.0
        self.ebn0_db, self.charge = race.ebn0_db, 1.0
        self._standings: dict[Code, Standing] = {}

    def improve(self, code: Code, errors: int, seed: int) -> Code:
        """The best of the code and a few neighbours, on fresh noise that makes about that many errors."""
        random = np.random.default_rng(seed)
        if self.target and not self._standing(code):
            return code
        counts, frames = self._draw(code, errors, seed)
        spare = random.integers(0, 2, (code.mother_length,) * 2, dtype=np.uint8) * self.problem.usable
        this = _Round(code, self._goal(code, counts, errors), frames, spare)
        masks = [code.info_mask, *self._neighbours(this, random)]
        seeds = random.integers(2**32, size=len(masks))
        verdicts = list(self._map(_Round.judged, this, zip(masks, seeds, strict=True)))
        if not self.carry_on():  # A verdict that time has cut short takes its frames for lost.
            return code
        ranked = [other for _, other in sorted(verdicts, key=lambda verdict: verdict[0])]
        best = next((other for other in ranked if self._holds(other, code)), code)
        return this.goal.tuned(best, this.goal.sweeps, seed, self.carry_on)

    def _standing(self, code: Code) -> Standing | None:
        if code not in self._standings and self.target and (found := self.target.standing(code)):
            self._standings[code] = found
        return self._standings.get(code)

    def _holds(self, other: Code, code: Code) -> bool:
        """Whether fresh frames bear a neighbour out. Those that climbed for one code flatter the others."""
        if (
            not self.target
            or (other.info_mask == code.info_mask).all()
            or (self.cap and self.cap.excess(code) > 1)
        ):
            return True
        found = self._standing(other)
        return found is not None and found.ebn0_db < self._standings[code].ebn0_db + _SETBACK_DB

    def _draw(self, code: Code, errors: int, seed: int) -> tuple[Counts, HardFrames]:
        """The code's errors, and frames that are hard for it or would be with a good frozen bit freed."""
        mask = np.where(code.info_mask, 1, _PARTLY_FREE * self._movable(code))
        if not self.target:
            counts = self.race.counts(code, errors // 4 + 1)
            fer = max((counts.errors + 1) / (counts.frames + 1), _LOWEST_FER)
            frames, share = round(errors / fer), min(_KEPT * fer, 1)
            return counts, hard_frames(code, mask, self.race, seed, frames, share, self.carry_on)
        standing = self._standings[code]
        self.ebn0_db = standing.ebn0_db
        frames = round(_CLIMBED * errors * max(standing.loss_share, _LEAST_SHARE))
        hard = climbed_frames(code, mask, self.race, seed, frames, self.ebn0_db, self.carry_on)
        return standing.counts(self.target.fer), hard

    def _goal(self, code: Code, counts: Counts, errors: int) -> Goal:
        limit = weight_limit(code, min(_WORDS_AN_ERROR * errors, _MOST_WORDS))
        ensemble, spectrum = self.problem.log_spectrum(code.info_mask), counted_spectrum(code, limit)
        log_terms, copies = self._log_ml_terms(ensemble, spectrum, counts), self.problem.copies
        # Where tuning has removed words, it will remove most of those that a move brings.
        with np.errstate(invalid="ignore"):
            tuned_away = np.nan_to_num(spectrum - ensemble).clip(-MOST_TUNED_AWAY, 0)
        excess, fer = self.cap.excess(code) if self.cap else 0, (counts.errors + 1) / (counts.frames + 1)
        if self.target and excess <= 0.5:
            worthy = np.flatnonzero(ensemble + log_terms > math.log(_WORTH_TUNING * fer))
            limit = min(limit, int(worthy.max(initial=0)))
        ml_errors = counts.ml_errors
        if excess > 0.5:
            ml_errors = max(ml_errors, round(_LEAST_SHARE * counts.errors))
        sweeps = errors * ml_errors // (_ML_ERRORS_A_SWEEP * counts.errors + 1)
        sweeps += ml_errors > _FEW_ML_ERRORS * counts.errors
        goal = Goal(limit, log_terms, log_row_costs(log_terms + tuned_away, copies), sweeps, log_terms)
        if not self.cap:
            return goal
        self.charge *= 1.5 if excess > 1 else 1
        terms = self.cap.mean_terms
        floor = RowFloor.of(code, self.cap)
        tuning_terms = np.logaddexp(log_terms, terms + math.log(_FLOOR_TUNING * self.charge * fer))
        return goal._replace(tuning_terms=tuning_terms, floor=floor, charge=self.charge)

    def _map(
        self, function: Callable[..., Result], common: object, jobs: Iterable[tuple[object, ...]]
    ) -> Iterator[Result]:
        """`function(common, *job)` on the race's pool, for as many jobs as there is time."""
        return self.race.pool.map(function, common, (job for job in jobs if self.carry_on()))

    def _log_ml_terms(self, ensemble: Array, spectrum: Array, counts: Counts) -> Array:
        """What a word of each weight adds to the ML errors.

        Much of the TSB comes from frames so noisy that many words win, or that the list loses anyway. So its
        cone narrows until it gives the simulated rate.
        """
        ml_errors, frames = counts.ml_errors + 1, counts.frames + 1
        sigma = noise_deviation(self.ebn0_db, self.problem.rate)
        lost = (counts.errors - counts.ml_errors + 1) / frames

        def terms(narrowing: float) -> Array:
            return log_tsb_terms(ensemble, sigma, min(lost * 2**narrowing, 0.5))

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

    def _neighbours(self, this: _Round, random: np.random.Generator) -> list[Array]:
        """Sets that should make fewer errors. A first walk tells which bits to measure."""
        code, frames, start = this.code, this.frames, this.code.info_mask
        pieces = ((slice(at, at + 256),) for at in range(0, len(frames.llr), 256))
        lost = [*self._map(_Round.losses, this, pieces)]
        if not self.carry_on():
            return []
        search = _Search(this, LossModel(code, frames, np.concatenate(lost), self.corrections))
        first = search.walked(self._movable(code), 1, _MEASURED, int(random.integers(2**32)))
        moved = (int(bit) for _, mask in first for bit in np.flatnonzero(mask ^ start))
        bits = [*dict.fromkeys(moved)][:_MEASURED]
        search.model.learn(dict(zip(bits, [*self._map(_Search.measured, search, zip(bits))], strict=False)))
        found, measured = {start.tobytes(): start}, np.isin(np.arange(code.mother_length), bits)
        walks = ((measured, *rules, random.integers(2**32)) for rules in _WALKS)
        for steps in self._map(_Search.walked, search, walks):
            if fresh := [step for step in steps if step[1].tobytes() not in found]:
                best = min(fresh, key=lambda step: step[0])[1]
                found[best.tobytes()] = best
        return [*found.values()][1:]


def _linear(log_spectrum: Array, log_terms: Array) -> float:
    return float(np.exp((log_spectrum + log_terms).clip(max=600)).sum())
