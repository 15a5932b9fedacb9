"""The steps of a training, and the checkpoint from which it resumes.

Each step takes a family and returns one. Its seeds follow from its number, so a training that is stopped and
resumed gives the same family as one that is not.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypedDict, cast

from polarlab.codes.nested import Family
from polarlab.common.checks import warn
from polarlab.common.progress import progress_bar
from polarlab.common.types import PathLike
from polarlab.files.family_file import load_family, save_family, write_family
from polarlab.running.work import Resources
from polarlab.training.mending import mend_order
from polarlab.training.models import has_guard
from polarlab.training.registers import improve_register
from polarlab.training.rules import improve_rules
from polarlab.training.sizes import SizeRange
from polarlab.training.thresholds import improve_checks, rows_in_use, set_threshold
from polarlab.training.trainer import Trainer, improve_order
from polarlab.tuning.request import Goal, seeds_from

_SAMPLES_PER_COUNTED_SIZE = 20  # A count under the real decoder takes about as long as so many models.


class Effort(NamedTuple):
    """How much a training does; see `design_family`."""

    samples: int
    rounds: int
    search_rules: bool
    register_bits: int | None
    finish: bool

    @property
    def most_samples(self) -> int:
        return self.samples * 2 ** (self.rounds - 1) if self.rounds else self.samples


@dataclass(frozen=True)
class FamilyRequest:
    start: Family  # With the result's name.
    sizes: SizeRange
    goal: Goal
    effort: Effort

    @cached_property
    def key(self) -> str:
        """A hash of all that decides the result."""
        goal = asdict(replace(self.goal, baseline=self.goal.baseline.key))  # type: ignore[arg-type]
        del goal["link"]  # A training is always for the usual one, whose functions have no lasting text.
        settings = f"{write_family(self.start.replace(name='start', provenance={}))}{goal}{self.effort}"
        sizes = self.sizes.lengths.tobytes() + self.sizes.dimensions.tobytes()
        return hashlib.sha256(settings.encode() + sizes).hexdigest()[:16]


class Record(TypedDict):
    """How far a training has come. It stands in the provenance, under "training"."""

    key: str
    steps_done: int
    steps: int


class Step(NamedTuple):
    title: str
    run: Callable[..., Family]  # Takes the family, and the trainer by its name.


def steps_of(request: FamilyRequest) -> Iterator[Step]:
    """A round goes through all mother codes, so that a training that is cut short has served them all."""
    effort = request.effort
    mother_lengths = request.sizes.mother_lengths
    rows = rows_in_use(request.start, request.sizes)
    sizes_of_a_row = max(effort.samples // _SAMPLES_PER_COUNTED_SIZE, 1)
    for number in range(effort.rounds):
        for length in mother_lengths:
            order = partial(improve_order, mother_length=length, count=effort.samples * 2**number)
            yield Step(f"order of {length}, round {number + 1}", order)
        if number == 0 and effort.search_rules:
            for length in mother_lengths:
                rules = partial(improve_rules, mother_length=length, count=effort.samples)
                yield Step(f"rules of {length}", rules)
            for row in rows:
                yield Step(
                    f"check bits of row {row}", partial(improve_checks, number=row, count=sizes_of_a_row)
                )
    if effort.register_bits is not None:
        yield Step("register", partial(improve_register, bits=effort.register_bits, count=effort.samples))
    if not effort.finish:
        return
    if has_guard(request.goal):
        for length in mother_lengths:
            mending = partial(mend_order, mother_length=length, count=effort.most_samples)
            yield Step(f"mending the order of {length}", mending)
    for row in rows:
        yield Step(f"threshold of row {row}", partial(set_threshold, number=row, count=sizes_of_a_row))


def train(request: FamilyRequest, resources: Resources, checkpoint: PathLike | None) -> Family:
    steps = list(steps_of(request))
    if checkpoint is not None and os.path.lexists(os.path.expanduser(checkpoint)):
        family = _resumed(request, checkpoint, len(steps))
    else:
        family = _recorded(request.start, request, 0, len(steps))
    _keep(family, checkpoint)  # A file that cannot be written fails now, and not after the first step.
    first = _record_of(family)["steps_done"]

    with (
        resources.open() as runner,
        progress_bar(resources.progress, total=len(steps), initial=first, unit=" steps", miniters=0) as bar,
    ):
        try:
            for number, step in enumerate(steps[first:], first):
                bar.set_description(step.title, refresh=False)
                seeds = seeds_from(request.goal.seed, number)
                quiet = replace(runner, progress=False)
                trainer = Trainer(request.sizes, request.goal, seeds, quiet, tick=partial(bar.update, 0))
                family = _recorded(step.run(family, trainer=trainer), request, number + 1, len(steps))
                _keep(family, checkpoint)
                bar.update()
                if resources.callback is not None:
                    resources.callback(family)
        except CancelledError:
            _warn_of_an_early_end(family, out_of_time=not runner.clock.stopped)
        finally:
            runner.clock.cancel()  # After Ctrl-C, this ends the work that is still on the threads.
    return family


def _recorded(family: Family, request: FamilyRequest, steps_done: int, steps: int) -> Family:
    """The family with the provenance of this training."""
    sizes = request.sizes
    goal = request.goal
    facts = {
        "lengths": [int(sizes.lengths.min()), int(sizes.lengths.max())],
        "payloads": [int(sizes.dimensions.min()), int(sizes.dimensions.max())],
        "mother_lengths": sizes.mother_lengths,
        "list_size": goal.list_size,
        "target_fer": goal.fer,
        "baseline": goal.baseline.key,
        "seed": goal.seed,
        **request.effort._asdict(),
        "cut_short": steps_done < steps,
        "training": Record(key=request.key, steps_done=steps_done, steps=steps),
        "start": request.start.provenance,
    }
    return family.replace(provenance=facts)


def _record_of(family: Family) -> Record:
    return cast(Record, family.provenance["training"])


def _keep(family: Family, checkpoint: PathLike | None) -> None:
    if checkpoint is not None:
        save_family(family, checkpoint)


def _resumed(request: FamilyRequest, checkpoint: PathLike, steps: int) -> Family:
    family = load_family(checkpoint)
    record = family.provenance.get("training")
    if not isinstance(record, dict) or record.get("key") != request.key:
        raise ValueError(
            f"{checkpoint} holds a family from other arguments, and would be overwritten; name another file. "
            "To train that family further, give it as start (--start)"
        )
    if record.get("steps_done") not in range(steps + 1):
        raise ValueError(
            f"{checkpoint} does not say how far its training has come; give it as start (--start)"
        )
    return family.replace(name=request.start.name)


def _warn_of_an_early_end(family: Family, out_of_time: bool) -> None:
    """A user who stopped the training knows why it ended, but not what it has left undone."""
    record = _record_of(family)
    if out_of_time:
        unchanged = "" if record["steps_done"] else ", so this is the family that it started from"
        steps = f"{record['steps_done']} of {record['steps']} steps"
        warn(f"the time budget ended the training after {steps}{unchanged}")
    if family.detection:
        warn("the thresholds are counted last, so these may not keep 5G's limits; let the training finish")
