"""The `Evaluator` for any channel and any decoder. All of its error rates are counted.

Its Eb/N0 is the link's quality in dB, which stands for a probability on some channels.
"""

import math
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.channel.noise import random_stream
from polarlab.channel.patterns import void_rows
from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.decoding.forecast import Forecast, fit_scale
from polarlab.running.points import Point
from polarlab.running.work import Runner
from polarlab.simulation.ebn0_search import Newton, Reading, newton_search, usual_slope
from polarlab.tuning.evaluator import ErrorModel, by_layout, mask_of_neighbours, movable_bits
from polarlab.tuning.fitted_terms import fitted_ml_terms
from polarlab.tuning.paired_frames import Screen, Trial
from polarlab.tuning.places import Places, measure_places
from polarlab.tuning.race import FEWEST_ERRORS
from polarlab.tuning.request import LOWEST_LINK_FER, Goal, Seeds
from polarlab.tuning.state import framed_like, rate_loss_db

_COMMON_FER = 0.2  # The curve is first found here, where few frames are needed.
_STEEPENING = 1.5  # A curve's slope at the target, over its mean slope from `_COMMON_FER` to there.
_QUALITIES = -30.0, 60.0  # dB. The range of Eb/N0 that polarlab takes.
_MOST_READINGS = 8
_BATCH_SYMBOLS = 1 << 20
_KEPT_PER_ERROR = 20  # The riskiest frames that are always decoded, for each error that is expected.
_KEPT_PER_ERROR_IN_A_MODEL = 6  # Every flip of a model reads all of its frames.
_MOST_MODEL_SYMBOLS = 1 << 22  # In the riskiest frames of a model.


def paired_evaluator(
    first: Code, goal: Goal, seeds: Seeds, runner: Runner, template: Code
) -> "PairedEvaluator":
    """An evaluator for codes like `first`. Its Eb/N0 is only a guess, unless it `is_located`."""
    guess = first_level(first, goal.fer) if goal.link.takes_db else 0.0
    evaluator = PairedEvaluator(goal, template, guess, goal.fer, usual_slope(first, goal.list_size), seeds)
    if goal.ebn0_db is not None:
        evaluator = replace(evaluator, ebn0_db=goal.ebn0_db, is_located=True)
    try:
        if goal.ebn0_db is None:
            return evaluator.located_on(first, runner)
        return _with_countable_fer(evaluator, first, runner)
    except OutOfReach:  # Another mapping may reach the FER, and a good channel shows which.
        return replace(evaluator, ebn0_db=guess + 10)
    except CancelledError:
        return evaluator


def _with_countable_fer(evaluator: "PairedEvaluator", first: Code, runner: Runner) -> "PairedEvaluator":
    """At the user's Eb/N0. Where the first code makes no errors, a race could not tell the codes apart."""
    evaluator = evaluator.centred_on(first, runner)
    if evaluator.fer == LOWEST_LINK_FER and not evaluator.error_rates([first], 10, runner)[first]:
        raise ValueError(
            f"ebn0_db is {evaluator.level:g}, where errors are too rare to count; give a lower one"
        )
    return evaluator


class OutOfReach(ValueError):
    """A code's FER stays over the aim, however good the channel is."""


@dataclass(frozen=True)
class PairedEvaluator:
    """`Evaluator` says what the public methods are for."""

    goal: Goal  # With an `ebn0_db`, the FER follows the leader. Otherwise the Eb/N0 does.
    template: Code  # The decoder gets each code with this one's checks and offset.
    ebn0_db: float
    fer: float
    slope: float  # How much ln FER falls in a dB.
    seeds: Seeds
    is_located: bool = False  # Whether the Eb/N0 comes from counts, or from the user.

    @property
    def level(self) -> float:
        """The channel's own level, at the rate of the codes that the user gets."""
        return self.goal.link.level(self.ebn0_db + rate_loss_db(self.template.candidates, self.template))

    def nearby_levels(self, steps: Array) -> list[float]:
        """The distinct levels that are so many steps better than this one. A step lowers ln FER by 1."""
        qualities = (self.ebn0_db + steps / self.slope).clip(*_QUALITIES)
        return list(dict.fromkeys(replace(self, ebn0_db=quality).level for quality in qualities.tolist()))

    @cached_property
    def places(self) -> Places:
        stream = random_stream(self.goal.choosing_seed)
        return measure_places(
            self.goal.link.channel, self.level, self.template.rate, self.template.length, stream
        )

    def layout(self, code: Code) -> bytes:
        return code.copies.tobytes() + code.sent.tobytes()

    def error_rates(self, codes: Sequence[Code], errors: float, runner: Runner) -> dict[Code, float]:
        alike = by_layout(codes, self)
        seed = next(self.seeds)
        groups = []
        for group in alike:
            mean_mask = np.mean([code.info_mask for code in group], axis=0)
            screen = Screen(group[0], mean_mask, self.places.scale, _KEPT_PER_ERROR * self.fer)
            groups.append((screen, [self._point(code, seed) for code in group]))
        frames, batches = self._batches(errors)
        trial = Trial(groups, frames, runner.task_stop)
        rates = np.mean(runner.map(Trial.error_rates, trial, batches), axis=0)
        in_order = [code for group in alike for code in group]
        return dict(zip(in_order, rates.tolist(), strict=True))

    def error_model(self, leader: Code, errors: float, runner: Runner) -> ErrorModel:
        """The forecast and the union bound, each scaled to match the real decoder on the leader.

        Any error other than an ML error is taken for a list loss, whatever the decoder.
        """
        movable = movable_bits(leader, self.places.reliabilities(leader))
        mask = mask_of_neighbours(leader, movable)
        screen = Screen(leader, mask, self.places.scale, _KEPT_PER_ERROR_IN_A_MODEL * self.fer)
        most_errors = _MOST_MODEL_SYMBOLS / (_KEPT_PER_ERROR_IN_A_MODEL * leader.mother_length)
        frames, batches = self._batches(min(errors / 2, most_errors))
        trial = Trial([(screen, [self._point(leader, next(self.seeds))])], frames, runner.task_stop)
        llrs, batch_weights, outcomes = zip(*runner.map(Trial.hard_frames, trial, batches), strict=True)

        weights = np.concatenate(batch_weights) / len(batches)
        failed = np.concatenate([outcome.failed for outcome in outcomes])
        pairs = zip(batch_weights, outcomes, strict=True)
        ml_weights = np.concatenate([own[outcome.ml_errors] for own, outcome in pairs]) / len(batches)
        loss_rate = max(float(weights[failed].sum() - ml_weights.sum()), 0)
        forecast = Forecast(np.concatenate(llrs), void_rows(leader.copies))
        scale = fit_scale(forecast.risks(leader.info_mask), loss_rate, weights)
        losses_after_flips = partial(forecast.flips, scale=scale, weights=weights)

        repeated = leader.under(self.places.repeating(leader))
        differences = np.concatenate([outcome.differences for outcome in outcomes])
        log_terms, log_row_factors = fitted_ml_terms(
            repeated, self.goal.precoder, self.places.sigma, self.fer, differences, ml_weights
        )
        return ErrorModel(
            movable, loss_rate, losses_after_flips, log_terms, repeated.framing, log_row_factors
        )

    def required_ebn0(self, code: Code, errors: float, runner: Runner) -> float:
        def measure(ebn0_db: float) -> Reading:
            ebn0_db = float(np.clip(ebn0_db, *_QUALITIES))
            fer = replace(self, ebn0_db=ebn0_db).error_rates([code], errors, runner)[code]
            return Reading(ebn0_db, fer, is_last=self.fer / 2 < fer < 2 * self.fer)

        newton = Newton(self.fer, self.slope, lowest_fer=self.fer / 30, damping=0.25)
        return newton_search(measure, self.ebn0_db, newton, _MOST_READINGS)[0]

    def centred_on(self, leader: Code, runner: Runner) -> "PairedEvaluator":
        if self.goal.ebn0_db is None:
            return replace(self, ebn0_db=self.required_ebn0(leader, 2 * FEWEST_ERRORS, runner))
        fer = self.error_rates([leader], FEWEST_ERRORS, runner)[leader]
        return replace(self, fer=max(fer, LOWEST_LINK_FER))

    def aimed_at(self, fer: float, leader: Code, runner: Runner) -> "PairedEvaluator":
        return replace(self, goal=replace(self.goal, ebn0_db=None), fer=fer).located_on(leader, runner)

    def located_on(self, code: Code, runner: Runner) -> "PairedEvaluator":
        """`centred_on` for a curve of which nothing is known yet. It finds the slope too."""
        common_db = replace(self, fer=_COMMON_FER)._bracketed(code, runner)
        ebn0_db = replace(self, ebn0_db=common_db)._bracketed(code, runner)
        mean_slope = math.log(_COMMON_FER / self.fer) / max(ebn0_db - common_db, 0.1)
        return replace(self, ebn0_db=ebn0_db, slope=_STEEPENING * mean_slope, is_located=True)

    def _bracketed(self, code: Code, runner: Runner) -> float:
        """Roughly the Eb/N0 for the FER. The steps double until they pass it, and then they halve."""
        ebn0_db = self.ebn0_db
        step = 1.0
        sides = {}  # The last Eb/N0 at which the FER was too high, and the last at which it was not.
        for _ in range(3 * _MOST_READINGS):
            fer = replace(self, ebn0_db=ebn0_db).error_rates([code], FEWEST_ERRORS / 2, runner)[code]
            if self.fer / 2 < fer < 2 * self.fer:
                break
            too_high = fer > self.fer
            sides[too_high] = ebn0_db
            if len(sides) == 2:
                ebn0_db = (sides[True] + sides[False]) / 2
                continue
            further = float(np.clip(ebn0_db + (step if too_high else -step), *_QUALITIES))
            if further == ebn0_db and too_high:
                raise OutOfReach(self._out_of_reach(code, fer))
            ebn0_db = further
            step *= 2
        return ebn0_db

    def _out_of_reach(self, code: Code, fer: float) -> str:
        link = self.goal.link
        level = link.level_text(link.level(_QUALITIES[1]))
        message = (
            f"the FER of {code.name} is still {fer:.2g} at {level}, on the channel {link.channel.name!r} "
            f"with the decoder {link.decoder.key!r}; check both with simulate"
        )
        if not link.decoder.built_in:
            message += ". The decoder has to follow code.sent, and frozen_expressions unless precoder='none'"
        return message

    def _point(self, code: Code, seed: int) -> Point:
        if self.template.check_bits or self.template.offset.any():
            code = framed_like(self.template, code)
        return Point(
            code, self.goal.link.decoder, self.goal.list_size, self.level, seed, self.goal.link.channel
        )

    def _batches(self, errors: float) -> tuple[int, list[tuple[int]]]:
        """The frames of a batch, and the jobs that together hold about so many errors."""
        frames = errors / self.fer
        count = math.ceil(frames * max(self.template.length, 64) / _BATCH_SYMBOLS)
        return math.ceil(frames / count), [(number,) for number in range(count)]
