"""From a leader to a few codes near it that should make fewer errors.

There are three kinds of change: swaps of frozen and information bits (`swaps.py`), the checks of a BCH code
(`swaps.py`), and other frozen-bit expressions (`expressions.py`). Models choose them, and the race has the
last word. docs/methods/search.md says what each kind is worth. Under a given precoder there are only swaps.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from polarlab.bounds.ml_errors import (
    counted_spectrum,
    ensemble_spectrum,
    ml_errors,
    weight_limit,
)
from polarlab.bounds.row_spectra import log_row_spectra, log_sum
from polarlab.channel.patterns import usable_rows
from polarlab.codes.code import Code
from polarlab.codes.precoders import Precoder
from polarlab.common.types import Array, Stop, is_set
from polarlab.running.work import Runner
from polarlab.search.plain_polar import PlainBound
from polarlab.tuning.evaluator import ErrorModel, Evaluator
from polarlab.tuning.expressions import tune_expressions
from polarlab.tuning.request import Seeds
from polarlab.tuning.spectra import spectrum_of
from polarlab.tuning.swaps import (
    bch_parents,
    flip_bounds,
    flipped,
    missing_checks,
    tabu_search,
    with_bch_checks,
)


class _Walk(NamedTuple):
    """The settings of one tabu search."""

    ml_factor: float  # On the modelled ML errors, beside the forecast list losses.
    radius: int  # The most bits in which its sets differ from the leader's.


# Neither model is exact, so the walks balance them differently, and go far or stay near. With one walk alone,
# (640,256) and (400,200) made 5% to 7% more errors.
_WALKS = _Walk(1.0, 40), _Walk(0.5, 40), _Walk(1.5, 6), _Walk(0.7, 2)
_SETS_PER_WALK = 3  # Under a given precoder. No tuning mends an unlucky set there, so more sets race.
_MOST_BCH_SWAPS = 3  # Each moves a reliable bit to a worse one, and so adds list losses.

# Tuning the expressions is slow, so it is spent where its gain could show in the race.
_LEAST_TUNED_SHARE = 0.03  # Of the FER. Codewords of a weight that causes less are within the race's noise.
_WORDS_PER_ERROR = 8  # The tuning sees so many low-weight codewords for each error of the race,
_MOST_TUNED_WORDS = 15_000  # up to this many, which take it seconds.
_ERRORS_PER_SWEEP = 600  # The leader gets one more sweep for so many errors that tuning could remove.
_TUNED_AT_ONCE = 0.1  # Where it could remove more than this share, an untuned challenger has no fair chance.
_MOST_TUNED_AWAY = 1.5  # ln of the factor by which tuning is trusted to thin the codewords that a swap adds.


def can_be_improved(code: Code) -> bool:
    """The forecast needs a length of 8, and a swap needs a bit to spare in both sets."""
    return code.mother_length >= 8 and 1 < code.dimension < usable_rows(code.copies).sum()


def challengers(
    leader: Code,
    evaluator: Evaluator,
    errors: float,
    log_penalty_terms: Array | None,
    seeds: Seeds,
    runner: Runner,
    precoder: Precoder | None = None,
) -> tuple[Code, list[Code]]:
    """The leader with its expressions tuned, and codes on other sets, for a race of that many errors.

    Under a cap on the floor, `log_penalty_terms` is ln of the penalty for one codeword of each weight, as a
    share of the FER. With a `precoder`, all codes have its expressions, and the leader stays as it is.
    """
    model = evaluator.error_model(leader, errors, runner)
    modelled = leader.under(model.framing) if model.framing else leader
    near = _neighbourhood(modelled, model, evaluator.fer, errors, log_penalty_terms, precoder, runner)
    tuned, others = _challengers_in(near, errors, seeds, runner, precoder)
    return tuned.under(leader.framing), [code.under(leader.framing) for code in others]


def _challengers_in(
    near: "_Neighbourhood", errors: float, seeds: Seeds, runner: Runner, precoder: Precoder | None
) -> tuple[Code, list[Code]]:
    leader = near.code
    swaps: list[tuple[int, ...]] = []
    for ranked in runner.map(_Neighbourhood.walked, near, [(walk, next(seeds)) for walk in _WALKS]):
        new = [bits for bits in ranked if bits not in swaps]
        swaps += new[: _SETS_PER_WALK if precoder else 1]
    others = [flipped(leader, bits, next(seeds)) for bits in swaps]
    if precoder:
        return leader, [precoder.applied_to(code) for code in others]
    if not near.tuned_weight:  # Low-weight codewords hardly matter here.
        return leader, others

    others += runner.map(_Neighbourhood.best_with_bch_checks, near, [(next(seeds),)])
    leader_sweeps = 1 + int(near.tunable_share * errors / _ERRORS_PER_SWEEP)
    # The others share about as many sweeps as the leader gets, so mostly none. Most of them will lose, and
    # one that wins is tuned in the next round.
    other_sweeps = leader_sweeps // 6
    if near.tunable_share > _TUNED_AT_ONCE:
        other_sweeps += 1
    jobs = [(leader, leader_sweeps, next(seeds))]
    jobs += [(code, other_sweeps, next(seeds)) for code in others if code != leader]
    tuned, *others = runner.map(_Neighbourhood.tuned, near, jobs)
    return tuned, others


class _Neighbourhood(NamedTuple):
    """A leader, with models of the errors of the codes near it. It travels to the workers."""

    code: Code
    model: ErrorModel  # Its terms include any penalty.
    ml_errors_after_flips: Callable[[Array], Array]  # For a mask, after flipping each bit in turn.
    tuned_weight: int  # The tuning sees the codewords up to this weight,
    tunable_share: float  # which cause this share of the errors.
    stop: Stop | None

    def fers_after_flips(self, mask: Array, ml_factor: float = 1) -> Array:
        """The modelled FER after flipping each bit of the mask in turn."""
        return self.model.losses_after_flips(mask) + ml_factor * self.ml_errors_after_flips(mask)

    def walked(self, walk: _Walk, seed: int) -> list[tuple[int, ...]]:
        """The other sets that a tabu search meets, the best first, each as the bits that differ."""
        start = self.code.info_mask
        costs_of_flips = partial(self.fers_after_flips, ml_factor=walk.ml_factor)
        costs = {}
        for cost, mask in tabu_search(start, costs_of_flips, self.model.movable, walk.radius, seed):
            if differing := tuple(np.flatnonzero(mask ^ start).tolist()):
                costs[differing] = cost
        return sorted(costs, key=costs.__getitem__)

    def tuned(self, code: Code, sweeps: int, seed: int) -> Code:
        model = self.model
        return tune_expressions(
            code, model.log_terms, self.tuned_weight, sweeps, seed, self.stop, model.log_row_factors
        )

    def best_with_bch_checks(self, seed: int) -> Code:
        """Of the codes that take a BCH code's last checks for a few swaps, the one with the fewest errors."""
        fers: dict[Code, float] = {}
        for parent in bch_parents(self.code):
            if not is_set(self.stop):
                fers |= self._with_checks_of(parent, seed)
        fers.pop(self.code, None)
        return min(fers, key=fers.__getitem__, default=self.code)

    def _with_checks_of(self, parent: Code, seed: int) -> dict[Code, float]:
        """Codes that freeze 0, 1, 2 ... more of the bits that the parent has frozen, with their FERs."""
        missing = missing_checks(self.code, parent)
        if len(missing) > _MOST_BCH_SWAPS + 1:  # At most one of the parent's checks may stay unmet.
            return {}
        start = self.code.info_mask
        spare = np.flatnonzero(self.model.movable & ~start)
        mask = start.copy()
        losses = self.model.loss_rate
        fers = {}
        for swaps in range(min(len(missing), _MOST_BCH_SWAPS, len(spare)) + 1):
            if swaps:
                mask[missing[swaps - 1]] = False
                choices = spare[~mask[spare]]
                freed = choices[self.fers_after_flips(mask)[choices].argmin()]
                losses = self.model.losses_after_flips(mask)[freed]
                mask[freed] = True
            code = with_bch_checks(flipped(self.code, np.flatnonzero(mask ^ start), seed), parent)
            fers[code] = losses + ml_errors(counted_spectrum(code, self.tuned_weight), self.model.log_terms)
        return fers


def _neighbourhood(
    code: Code,
    model: ErrorModel,
    fer: float,
    errors: float,
    log_penalty_terms: Array | None,
    precoder: Precoder | None,
    runner: Runner,
) -> _Neighbourhood:
    """The ML errors are modelled as the sum over the weights t of W_t f_t, with f_t from `log_terms`.

    A swap's W_t is not known before its expressions are. So swaps are judged by the ensemble of random
    expressions, in which each information row i adds P_i(t) codewords, doubled for each later information
    bit. Row i then costs the sum of P_i(t) f_t r_t. Here r_t is the leader's own W_t over its ensemble's:
    where tuning has thinned a weight's codewords, it will do so again. A given precoder may also leave more
    codewords than the ensemble has, and a plain polar code is judged by `PlainBound`.
    """
    log_own = spectrum_of(code, precoder)
    log_ensemble = ensemble_spectrum(code)
    log_terms = model.log_terms
    if log_penalty_terms is not None:
        log_terms = np.logaddexp(log_terms, log_penalty_terms + math.log(fer))
    log_terms = log_terms[: len(log_ensemble)]

    if precoder and precoder.is_plain:
        after_flips = _plain_model(code, log_own, log_terms)
    else:
        most_added = np.inf if precoder else 0
        with np.errstate(invalid="ignore"):
            log_thinning = np.nan_to_num(log_own - log_ensemble).clip(-_MOST_TUNED_AWAY, most_added)
        log_rows = log_row_spectra(code.copies, len(log_ensemble) - 1)
        log_costs = log_sum(log_rows + log_terms + log_thinning, axis=1) + model.log_row_factors
        after_flips = partial(flip_bounds, log_costs=log_costs)

    # Tuning goes up to the heaviest weight whose W_t f_t is a fair share of the FER, and that can be listed.
    shares_by_weight = np.exp((np.maximum(log_ensemble, log_own) + log_terms).clip(max=600)) / fer
    listable_weight = weight_limit(code, min(round(_WORDS_PER_ERROR * errors), _MOST_TUNED_WORDS))
    worth_tuning = np.flatnonzero(shares_by_weight[: listable_weight + 1] > _LEAST_TUNED_SHARE)
    tuned_weight = int(worth_tuning.max(initial=0))
    tunable_share = min(float(shares_by_weight[: tuned_weight + 1].sum()), 1)
    model = model._replace(log_terms=log_terms)
    return _Neighbourhood(code, model, after_flips, tuned_weight, tunable_share, runner.task_stop)


def _plain_model(code: Code, log_spectrum: Array, log_terms: Array) -> Callable[[Array], Array]:
    """`PlainBound`, scaled so that it gives the leader's own ML errors, heavier codewords included."""
    log_errors = log_sum(log_spectrum + log_terms, axis=0)
    log_scale = log_errors - PlainBound(code.copies, log_terms).log_value(code.info_mask)
    return PlainBound(code.copies, log_terms + log_scale).after_flips
