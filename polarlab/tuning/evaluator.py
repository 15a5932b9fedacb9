"""What the race and the loop ask about codes. They themselves know no channel and no decoder.

`hard_frame_evaluator.py` answers for the min-sum list decoder over AWGN. Another evaluator stands in for it
if its factory is passed as `SearchTask.new_evaluator`. One that counts errors, on another channel or with
another decoder, need not have a model of its own: a model only proposes challengers, so a rough one will do.

The other parts of a design still assume AWGN and the list decoder: the starts, the guard and the report.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.running.work import Runner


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

    def error_model(self, leader: Code, errors: float, runner: Runner) -> ErrorModel:
        """The model from which the leader's challengers are made."""

    def required_ebn0(self, code: Code, errors: float, runner: Runner) -> float:
        """About the Eb/N0 at which the code has this evaluator's `fer`."""

    def centred_on(self, leader: Code, runner: Runner) -> "Evaluator":
        """The evaluator that suits a new leader."""

    def aimed_at(self, fer: float, leader: Code, runner: Runner) -> "Evaluator":
        """The evaluator at the Eb/N0 where the leader has that FER."""
