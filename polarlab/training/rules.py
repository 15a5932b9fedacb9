"""The search of a mother code's rules: its rate matching, and how many of the lightest rows are frozen.

A rule is only as good as the order that goes with it. So each challenger, which differs from the holder in
one rule, gets an order of its own on the same sizes. It wins if it is clearly better on a second sample.
"""

from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from polarlab.codes.layout import FamilyRules
from polarlab.codes.nested import Family
from polarlab.codes.rate_matching import BUFFERS
from polarlab.common.types import Array
from polarlab.training.sizes import Size, has_code
from polarlab.training.trainer import Sample, Trainer, is_clear_gain

_LIGHTEST_STEP = 2  # One row more or fewer changes the mean cost by less than a sample can tell.
_SECOND_ROUND_GAIN = 0.015  # In dB. A challenger that is further behind after one round gets no second.


class _Contender(NamedTuple):
    """A family, and samples whose models send the same bits as it does."""

    family: Family
    training: Sample
    judging: Sample

    @property
    def costs(self) -> Array:
        return self.judging.costs(self.family)


def improve_rules(family: Family, mother_length: int, count: int, trainer: Trainer) -> Family:
    """Try the neighbours of each rule in turn. So many sizes train them, and a second sample judges."""
    training = trainer.sample(family, mother_length, count)
    judging = trainer.sample(family, mother_length, count)
    if not training.models or not judging.models:
        return family
    start = _Contender(family, training, judging)
    # The holder gets the same training as its challengers, so that only the rules differ.
    holder = start._replace(family=trainer.annealed(family, mother_length, training))
    for rule in fields(FamilyRules):
        for rules in _neighbours(holder.family.rules[mother_length], rule.name):
            challenger = _challenger(holder, mother_length, rules, trainer)
            if challenger and is_clear_gain(holder.costs - challenger.costs):
                holder = challenger
    # A family that has had a longer training may be better as it was.
    return min(start, holder, key=lambda contender: contender.costs.mean()).family


def _challenger(
    holder: _Contender, mother_length: int, rules: FamilyRules, trainer: Trainer
) -> _Contender | None:
    """Other rules with an order of their own. None if they lose a size, change none, or are clearly worse."""
    old = holder.family
    new = old.replace(rules={mother_length: rules})
    if not all(has_code(new, levels.size) for levels in holder.training.levels + holder.judging.levels):
        return None
    if not _changes_sizes(old, new, holder.training, holder.judging):
        return None
    to_beat = holder.training.costs(old).mean()
    # Under a new rate matching, the first models are made for poor codes. So it gets a second round.
    sends_other_bits = any(_sends_other_bits(old, new, model.size) for model in holder.training.models)
    rounds = 2 if sends_other_bits else 1
    for rounds_left in reversed(range(rounds)):
        training = _remodelled(holder.training, old, new, trainer)
        new = trainer.annealed(new, mother_length, training)
        if training.costs(new).mean() > to_beat + rounds_left * _SECOND_ROUND_GAIN:
            return None
    return _Contender(new, training, _remodelled(holder.judging, old, new, trainer))


def _neighbours(rules: FamilyRules, name: str) -> list[FamilyRules]:
    """The rules that differ from these by one step of the named one.

    >>> [rules.puncture_up_to for rules in _neighbours(FamilyRules(), "puncture_up_to")]
    [6, 8]
    """
    value = getattr(rules, name)
    others: list[str] | list[int]
    if value in BUFFERS:
        others = [buffer for buffer in BUFFERS if buffer != value]
    elif name == "puncture_up_to":  # Above 9/16, 5G's puncturing can leave a size too few bits.
        others = [sixteenths for sixteenths in (value - 1, value + 1) if 0 <= sixteenths <= 9]
    else:
        others = sorted({max(value - _LIGHTEST_STEP, 0), value + _LIGHTEST_STEP} - {value})
    return [replace(rules, **{name: other}) for other in others]  # type: ignore[arg-type]


def _changes_sizes(holder: Family, challenger: Family, *samples: Sample) -> bool:
    """Whether each sample has a size that the challenger makes in another way."""

    def differs(size: Size) -> bool:
        other_pool = holder.layout(*size).pool_size != challenger.layout(*size).pool_size
        return other_pool or _sends_other_bits(holder, challenger, size)

    return all(any(differs(model.size) for model in sample.models) for sample in samples)


def _sends_other_bits(first: Family, second: Family, size: Size) -> bool:
    mother_length = first.mother_length(*size)
    ours, theirs = (family.layout(*size).selection.copies(mother_length) for family in (first, second))
    return not np.array_equal(ours, theirs)


def _remodelled(sample: Sample, old: Family, new: Family, trainer: Trainer) -> Sample:
    """The sample with new models for the sizes that no longer send the same bits."""
    changed = [i for i, levels in enumerate(sample.levels) if _sends_other_bits(old, new, levels.size)]
    models = list(sample.models)
    for i, model in zip(changed, trainer.models(new, [sample.levels[i] for i in changed]), strict=True):
        models[i] = model
    return Sample(sample.levels, models)
