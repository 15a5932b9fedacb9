"""The race: codes meet the same hard frames, and the better half goes on to twice as many."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.bounds.ml_errors import light_spectrum, log_ml_terms, ml_errors, weight_limit
from polarlab.catalogue import USUAL_FER
from polarlab.channel.awgn import noise_deviation
from polarlab.codes.code import Code
from polarlab.common.types import Array, Stop
from polarlab.running.clock import Clock
from polarlab.running.pool import Pool, Result
from polarlab.simulation.ebn0_search import usual_slope
from polarlab.tuning.hard_frames import COMMON_FER, Sampler, batches_for, fitted_guide

_FLOOR_FER = 3e-5  # Under this, ML errors come from frames that look easy, so they are taken from the words.
_FIRST_ERRORS = 25  # Fewer are no ground for dropping a code.

Rates = dict[Code, float]


def choosing_seed(seed: int) -> int:
    """Far from the small seeds that people type, so that their own simulations are fresh too."""
    return (1 << 40) + 2 * seed % (1 << 60)


class _Heat(NamedTuple):
    """The codes of one pattern, and the frames that they meet."""

    codes: list[Code]
    sampler: Sampler
    list_size: int
    modelled: int  # ML errors up to this weight are not counted.
    ml_weight: float
    stop: Stop | None

    def rates(self, number: int) -> list[float]:
        """Each code's rate of list losses and heavy ML errors on one batch."""
        frames, rates = self.sampler.batch(number), []
        for code in self.codes:
            lost, distances = frames.failures(code, self.list_size, self.stop)
            rates.append(float(frames.weights @ (lost + self.ml_weight * (distances > self.modelled))))
        return rates


class Race:
    """Compares codes at `ebn0_db` if that is given, and otherwise where the leader's FER is `fer`.

    Call `start_near` first. Once the clock has run out, every method raises `CancelledError`.
    """

    def __init__(
        self,
        list_size: int,
        seed: int,
        pool: Pool,
        clock: Clock,
        fer: float = USUAL_FER,
        ebn0_db: float | None = None,
        ml_weight: float = 1,
    ) -> None:
        self.list_size, self.pool, self.clock, self.fer = list_size, pool, clock, fer
        self.random = np.random.default_rng(choosing_seed(seed))
        self.fixed = ebn0_db is not None
        self.ebn0_db = math.nan if ebn0_db is None else ebn0_db
        self.common_ebn0_db = math.nan  # Where errors are common.
        self.light = 0  # The leader has a few thousand words up to this weight.
        self.ml_weight = ml_weight  # What an ML error counts for, beside a list loss.

    @property
    def on_floor(self) -> bool:
        return self.fer < _FLOOR_FER

    @property
    def stop(self) -> Stop | None:
        """What a task may watch. On a cluster it cannot see the clock, and runs to its end."""
        return self.clock if self.pool.local else None

    def new_seed(self) -> int:
        return int(self.random.integers(1 << 40, 1 << 62))

    def map(
        self, function: Callable[..., Result], common: object, jobs: Iterable[tuple[object, ...]]
    ) -> list[Result]:
        """`function(common, *job)` for each job, on the pool."""
        return self.pool.map(function, common, jobs, self.clock)

    def start_near(self, pilot: Code) -> None:
        """Guess the Eb/N0 from where the pilot's errors are common. A floor of its own does not move that."""
        self.light, guess = weight_limit(pilot), first_level(pilot, COMMON_FER) + 0.5
        self.common_ebn0_db = self._crossing(pilot, COMMON_FER, guess, common=True)
        if self.fixed:
            self.follow(pilot)
        else:
            slope = usual_slope(pilot, self.list_size)
            self.ebn0_db = self.common_ebn0_db + math.log(COMMON_FER / self.fer) / slope

    def follow(self, leader: Code) -> None:
        """Move to the Eb/N0 values that suit this code."""
        self.light = weight_limit(leader)
        self.common_ebn0_db = self._crossing(leader, COMMON_FER, self.common_ebn0_db, common=True)
        if self.fixed:
            self.fer = max(self.rates([leader], _FIRST_ERRORS)[leader], 1e-12)
        else:
            self.ebn0_db = self.needed(leader)

    def aim_at(self, fer: float, leader: Code) -> None:
        self.ebn0_db += math.log(self.fer / fer) / usual_slope(leader, self.list_size)
        self.fer, self.fixed = fer, False
        self.follow(leader)

    def needed(self, code: Code, errors: int = _FIRST_ERRORS) -> float:
        """About the Eb/N0 at which the code has the race's FER."""
        return self._crossing(code, self.fer, self.ebn0_db, errors=errors)

    def _crossing(
        self, code: Code, fer: float, level: float, common: bool = False, errors: int = 10
    ) -> float:
        """Newton's method from that level, until the FER is within a factor of two."""
        for number in range(12):
            found = self._measure([code], batches_for(errors, code), level, common)[code]
            excess = math.log(max(found, fer / 30) / fer)
            # Ever shorter steps end any overshooting.
            level += excess / usual_slope(code, self.list_size) / (1 + number / 4)
            if abs(excess) < math.log(2):
                break
        return level

    def sampler(self, code: Code, mask: Array, level: float, common: bool = False) -> Sampler:
        """Fresh hard frames at that level, for codes of this one's pattern whose sets are near the mask."""
        common_sigma = noise_deviation(level if common else min(level, self.common_ebn0_db), code.rate)
        guide = fitted_guide(code, mask, common_sigma, only_losses=self.on_floor and not common)
        return Sampler(guide, common_sigma, noise_deviation(level, code.rate), self.new_seed())

    def modelled(self, code: Code) -> int:
        """The weight up to which ML errors come from the spectrum. Their frames look easy to the guide."""
        return code.length if self.on_floor else self.light

    def log_ml_terms(self, code: Code, level: float) -> Array:
        sigma = noise_deviation(level, code.rate)
        return log_ml_terms(code.length, sigma, self.fer, self.light) + math.log(self.ml_weight)

    def rates(self, codes: Sequence[Code], errors: float) -> Rates:
        """Each code's FER on fresh frames, which are worth about that many errors."""
        return self._measure(codes, batches_for(errors, codes[0]), self.ebn0_db)

    def _measure(self, codes: Sequence[Code], batches: int, level: float, common: bool = False) -> Rates:
        by_pattern, rates = defaultdict(list), dict.fromkeys(codes, 0.0)
        modelled = 0 if common else self.modelled(codes[0])
        if modelled:
            log_terms = self.log_ml_terms(codes[0], level)[: modelled + 1]
            rates.update(zip(codes, self.map(_modelled, log_terms, zip(codes)), strict=True))
        for code in codes:
            by_pattern[code.copies.tobytes()].append(code)
        for group in by_pattern.values():
            mean_mask = np.mean([code.info_mask for code in group], axis=0)
            sampler = self.sampler(group[0], mean_mask, level, common)
            heat = _Heat(group, sampler, self.list_size, modelled, 1 if common else self.ml_weight, self.stop)
            counted = np.mean(self.map(_Heat.rates, heat, zip(range(batches))), axis=0)
            for code, rate in zip(group, counted.tolist(), strict=True):
                rates[code] += rate
        return rates

    def stages(
        self, codes: Iterable[Code], errors: float, survivors: Callable[[Rates], list[Code]] | None = None
    ) -> Iterator[Rates]:
        """Successive halving. After each stage it yields the FERs of the codes that ran in it.

        The last stage ends on frames worth `errors`. `survivors` names codes that go on whatever their rank.
        """
        sums, spent = dict.fromkeys(codes, 0.0), 0.0
        for halvings in reversed(range(max(len(sums) - 2, 1).bit_length())):
            more = max(errors / 2**halvings - spent, _FIRST_ERRORS)
            sums = {code: sums[code] + more * fer for code, fer in self.rates(list(sums), more).items()}
            spent += more
            ranked = sorted(sums, key=sums.__getitem__)
            rates = {code: sums[code] / spent for code in ranked}
            yield rates
            kept = [*ranked[: 2**halvings], *(survivors(rates) if survivors else [])]
            sums = {code: sums[code] for code in kept}

    def run(self, codes: Iterable[Code], errors: float) -> list[Code]:
        """The codes of the last stage, best first."""
        *_, rates = self.stages(codes, errors)
        return list(rates)


def _modelled(log_terms: Array, code: Code) -> float:
    return ml_errors(light_spectrum(code), log_terms)
