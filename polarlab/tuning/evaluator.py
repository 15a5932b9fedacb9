"""What the design loop asks about codes. The loop itself knows no channel and no decoder.

`hard_frame_evaluator.py` answers for the list decoder over AWGN. Another evaluator, such as one that counts
errors on another channel, can stand in for it: pass its factory as `SearchTask.new_evaluator`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.running.work import Runner


class ErrorModel(NamedTuple):
    """A quick model of the errors of the codes near a leader. It can travel to a cluster."""

    loss_rate: float  # The leader's rate of list losses.
    losses_after_flips: Callable[[Array], Array]  # For a mask: that rate after flipping each bit in turn.
    log_terms: Array  # For each weight, ln of what one codeword adds to the FER.


class Evaluator(Protocol):
    """An immutable operating point, at which codes are compared. Each call uses fresh frames.

    `errors` says how sharp an answer has to be: as sharp as a count of that many errors. Every method raises
    `CancelledError` once the runner's clock has ended.
    """

    @property
    def ebn0_db(self) -> float:
        """Where the codes are compared."""

    @property
    def fer(self) -> float:
        """About the leader's FER there."""

    def error_rates(self, codes: Sequence[Code], errors: float, runner: Runner) -> dict[Code, float]:
        """Each code's FER. It is all that a race asks for."""

    def error_model(self, leader: Code, movable: Array, errors: float, runner: Runner) -> ErrorModel:
        """For codes whose information sets differ from the leader's in some of the `movable` bits."""

    def required_ebn0(self, code: Code, errors: float, runner: Runner) -> float:
        """About the Eb/N0 at which the code has this evaluator's `fer`."""

    def centred_on(self, leader: Code, runner: Runner) -> "Evaluator":
        """The evaluator that suits a new leader."""

    def aimed_at(self, fer: float, leader: Code, runner: Runner) -> "Evaluator":
        """The evaluator at the Eb/N0 where the leader has that FER."""
