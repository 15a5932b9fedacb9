"""What the race and the loop ask about codes. They themselves know no channel and no decoder.

`hard_frame_evaluator.py` answers for the min-sum list decoder over AWGN, at any FER. `paired_evaluator.py`
answers for every other link, where errors can be counted. A search gets one by `SearchTask.new_evaluator`.
An evaluator's model only proposes challengers, so a rough one will do.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from polarlab.channel.patterns import usable_rows
from polarlab.codes.code import Code
from polarlab.codes.framing import Framing
from polarlab.common.types import Array
from polarlab.running.work import Runner

_PARTLY_FREE = 0.15  # How far a frozen bit counts as an information bit, if a swap may free it.


class RaceEvaluator(Protocol):
    """All that a race needs."""

    def error_rates(self, codes: Sequence[Code], errors: float, runner: Runner) -> dict[Code, float]:
        """Each code's FER on fresh frames, as sharp as a count of that many errors."""


class ErrorModel(NamedTuple):
    """A quick model of the errors of the codes near a leader. It can travel to a cluster."""

    movable: Array  # The bits for which it holds, so that they may change between frozen and information.
    loss_rate: float  # The leader's rate of list losses.
    losses_after_flips: Callable[[Array], Array]  # For a mask: that rate after flipping each bit in turn.
    log_terms: Array  # For each Hamming weight, ln of what one codeword adds to the FER.
    framing: Framing | None = None  # Under which those weights are taken, if it is not the leader's own.
    # For each bit of u, ln of a factor on the terms of the codewords whose first 1 is there.
    log_row_factors: Array | float = 0.0


def movable_bits(code: Code, reliabilities: Array) -> Array:
    """The information bits, and the 2 sqrt(N) most reliable frozen ones.

    The forecast misses how quickly a run of worse ones fills the list.
    """
    frozen = np.flatnonzero(usable_rows(code.copies) & ~code.info_mask)
    most_reliable = np.argsort(reliabilities[frozen], kind="stable")[-2 * math.isqrt(code.mother_length) :]
    movable = code.info_mask.copy()
    movable[frozen[most_reliable]] = True
    return movable


def mask_of_neighbours(code: Code, movable: Array) -> Array:
    """A mask for the forecast. It picks the frames that are hard for the code's challengers too."""
    return np.where(code.info_mask, 1, _PARTLY_FREE * movable)


class Evaluator(RaceEvaluator, Protocol):
    """What the loop needs besides: an immutable operating point that can follow the leader, and a model.

    Every method raises `CancelledError` once the runner's clock has ended.
    """

    @property
    def ebn0_db(self) -> float:
        """Where the codes are compared."""

    @property
    def fer(self) -> float:
        """About the leader's FER there."""

    def layout(self, code: Code) -> bytes:
        """It is equal for codes that send their bits alike, as far as the channel can tell."""

    def error_model(self, leader: Code, errors: float, runner: Runner) -> ErrorModel:
        """The model from which the leader's challengers are made."""

    def required_ebn0(self, code: Code, errors: float, runner: Runner) -> float:
        """About the Eb/N0 at which the code has this evaluator's `fer`."""

    def centred_on(self, leader: Code, runner: Runner) -> "Evaluator":
        """The evaluator that suits a new leader."""

    def aimed_at(self, fer: float, leader: Code, runner: Runner) -> "Evaluator":
        """The evaluator at the Eb/N0 where the leader has that FER."""


def by_layout(codes: Sequence[Code], evaluator: Evaluator) -> list[list[Code]]:
    """Only codes that send their bits alike can share their hard frames."""
    groups = defaultdict(list)
    for code in codes:
        groups[evaluator.layout(code)].append(code)
    return list(groups.values())
