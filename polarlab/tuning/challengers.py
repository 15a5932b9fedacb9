"""From a leader to a few codes near it that should make fewer errors."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from polarlab.bounds.ml_errors import (
    counted_spectrum,
    ensemble_spectrum,
    light_spectrum,
    ml_errors,
    weight_limit,
)
from polarlab.bounds.row_spectra import log_row_spectra, log_sum
from polarlab.channel.bit_channels import mean_llrs
from polarlab.channel.patterns import usable_rows, void_rows
from polarlab.codes.code import Code
from polarlab.common.types import Array, Stop, is_set
from polarlab.decoding.forecast import Forecast, fit_scale
from polarlab.tuning.expressions import tune_expressions
from polarlab.tuning.hard_frames import Sampler, batches_for, pooled, population
from polarlab.tuning.race import Race
from polarlab.tuning.swaps import bch_parents, flip_bounds, flipped, missing_checks, walk, with_bch_checks

_WALKS = (1.0, 40), (0.5, 40), (1.5, 6), (0.7, 2)  # The weight of ML errors, and the radius.
_MOST_SYMBOLS = 1 << 24  # In the frames of a loss model, which every step of a walk reads.
_PARTLY_FREE = 0.15  # How far the guide counts a frozen bit as free, if a walk may free it.
_MOST_TUNED_AWAY = 1.5  # ln of the factor by which tuning can be trusted to thin a swap's new words.
_WORTH_TUNING = 0.03  # The share of the FER that the words of a weight have to make.
_WORDS_AN_ERROR, _MOST_WORDS = 8, 15_000  # Light words that the tuning sees.
_ERRORS_A_SWEEP = 600  # The leader's tuning gets a sweep for so many errors that it could remove.
_TUNED_AT_ONCE = 0.1  # Where light words make more than this share, a challenger is tuned before its race.
_MOST_BCH_SWAPS = 3


class _Neighbourhood(NamedTuple):
    """A leader, with models of the errors of the codes near it. It can travel to a cluster."""

    code: Code
    movable: Array
    loss_rate: float  # Its list losses,
    loss_flips: Callable[[Array], Array]  # and their forecast after flipping each bit of a mask in turn.
    log_terms: Array  # What a word of each weight costs.
    log_costs: Array  # What each row costs, as `flip_bounds` takes it.
    limit: int  # The tuning sees the words up to this weight,
    tunable_share: float  # which make this share of the errors.
    stop: Stop | None

    def flips(self, mask: Array, ml_weight: float = 1) -> Array:
        """The FER after flipping each bit of the mask in turn."""
        return self.loss_flips(mask) + ml_weight * flip_bounds(mask, self.log_costs)

    def walked(self, ml_weight: float, radius: int, seed: int) -> list[tuple[int, ...]]:
        """The other sets that a walk meets, best first, each as the bits that differ."""
        start, costs = self.code.info_mask, {}
        for cost, mask in walk(start, partial(self.flips, ml_weight=ml_weight), self.movable, radius, seed):
            costs[tuple(np.flatnonzero(mask ^ start).tolist())] = cost
        return sorted(filter(None, costs), key=costs.__getitem__)

    def tuned(self, code: Code, sweeps: int, seed: int) -> Code:
        return tune_expressions(code, self.log_terms, self.limit, sweeps, seed, self.stop)

    def best_with_bch_checks(self, seed: int) -> Code:
        """Of the codes that take a BCH code's last checks for a few swaps, the one with the fewest errors."""
        fers, start = {}, self.code.info_mask
        for parent in bch_parents(self.code):
            missing = missing_checks(self.code, parent)
            if len(missing) > _MOST_BCH_SWAPS + 1 or is_set(self.stop):
                continue
            mask, losses, spare = start.copy(), self.loss_rate, np.flatnonzero(self.movable & ~start)
            for swaps in range(min(len(missing), _MOST_BCH_SWAPS, len(spare)) + 1):
                if swaps:
                    mask[missing[swaps - 1]], choices = False, spare[~mask[spare]]
                    freed = choices[self.flips(mask)[choices].argmin()]
                    losses, mask[freed] = self.loss_flips(mask)[freed], True
                code = with_bch_checks(flipped(self.code, np.flatnonzero(mask ^ start), seed), parent)
                fers[code] = losses + ml_errors(counted_spectrum(code, self.limit), self.log_terms)
        fers.pop(self.code, None)
        return min(fers, key=fers.__getitem__, default=self.code)


def can_be_improved(code: Code) -> bool:
    return code.mother_length >= 8 and 1 < code.dimension < usable_rows(code.copies).sum()


def challengers(leader: Code, race: Race, errors: float, log_floor_terms: Array | float) -> list[Code]:
    """The leader with its expressions tuned, and then codes on other sets, for a race worth `errors`.

    `log_floor_terms` is what a word of each weight costs beyond its ML errors, as a share of the FER.
    """
    near = _neighbourhood(leader, race, errors, log_floor_terms)
    swaps: list[tuple[int, ...]] = []
    for ranked in race.map(_Neighbourhood.walked, near, [(*kind, race.new_seed()) for kind in _WALKS]):
        swaps += [bits for bits in ranked if bits not in swaps][:1]
    codes = [flipped(leader, bits, race.new_seed()) for bits in swaps]
    if not near.limit:
        return [leader, *codes]
    codes += race.map(_Neighbourhood.best_with_bch_checks, near, [(race.new_seed(),)])
    sweeps = 1 + int(near.tunable_share * errors / _ERRORS_A_SWEEP)
    fewer = int(near.tunable_share > _TUNED_AT_ONCE) + sweeps // 6
    efforts = [(leader, sweeps), *((code, fewer) for code in codes if code != leader)]
    return race.map(_Neighbourhood.tuned, near, [(*effort, race.new_seed()) for effort in efforts])


def _movable(code: Code, ebn0_db: float) -> Array:
    """All but the worst frozen bits. The forecast misses how quickly a run of those fills the list."""
    frozen = np.flatnonzero(usable_rows(code.copies) & ~code.info_mask)
    means = mean_llrs(code.mother_length, ebn0_db, code.rate, code.copies)
    movable = code.info_mask
    movable[frozen[np.argsort(means[frozen], kind="stable")[-2 * math.isqrt(code.mother_length) :]]] = True
    return movable


def _neighbourhood(code: Code, race: Race, errors: float, log_floor_terms: Array | float) -> _Neighbourhood:
    movable = _movable(code, race.ebn0_db)
    sampler = race.sampler(code, np.where(code.info_mask, 1, _PARTLY_FREE * movable), race.ebn0_db)
    most_batches = max(_MOST_SYMBOLS // (population(code) * code.mother_length), 1)
    batches = min(batches_for(errors / 2, code), most_batches)
    frames = pooled(race.map(Sampler.batch, sampler, zip(range(batches))))
    lost, distances = frames.failures(code, race.list_size, race.stop)
    forecast, loss_rate = Forecast(frames.llr, void_rows(code.copies)), float(frames.weights[lost].sum())
    scale = fit_scale(forecast.risks(code.info_mask), loss_rate, frames.weights)
    loss_flips = partial(forecast.flips, scale=scale, weights=frames.weights)

    spectrum, ensemble = light_spectrum(code), ensemble_spectrum(code)
    log_terms, heavy = race.log_ml_terms(code, race.ebn0_db), slice(race.modelled(code) + 1, None)
    counted = race.ml_weight * frames.weights[distances >= heavy.start].sum()
    prior = 0.02 * race.fer  # The model of heavy words is scaled to their count, if that has a few.
    log_terms[heavy] += math.log((counted + prior) / (ml_errors(spectrum[heavy], log_terms[heavy]) + prior))
    log_terms = np.logaddexp(log_terms, log_floor_terms + math.log(race.fer))[: len(ensemble)]

    # Where tuning has removed words, it will remove most of those that a swap brings.
    with np.errstate(invalid="ignore"):
        tuned_away = np.nan_to_num(spectrum - ensemble).clip(-_MOST_TUNED_AWAY, 0)
    log_costs = log_sum(log_row_spectra(code.copies, len(ensemble) - 1) + log_terms + tuned_away, axis=1)
    shares = np.exp((np.maximum(ensemble, spectrum) + log_terms).clip(max=600)) / race.fer
    countable = weight_limit(code, min(round(_WORDS_AN_ERROR * errors), _MOST_WORDS))
    limit = int(np.flatnonzero(shares[: countable + 1] > _WORTH_TUNING).max(initial=0))
    share = min(float(shares[: limit + 1].sum()), 1)
    return _Neighbourhood(code, movable, loss_rate, loss_flips, log_terms, log_costs, limit, share, race.stop)
