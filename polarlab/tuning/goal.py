"""What a round of refinement lowers beside the list losses: the ML errors, and a floor over its cap."""

import math
from typing import NamedTuple

import numpy as np

from polarlab.bounds.ensemble import log_row_costs
from polarlab.codes.code import Code
from polarlab.common.types import Array, CarryOn
from polarlab.tuning.expressions import tune_expressions
from polarlab.tuning.floor_cap import FloorCap

MOST_TUNED_AWAY = 1.5  # ln of the factor by which tuning can be trusted to thin a move's new words.


class RowFloor(NamedTuple):
    """A code's floor over its cap, and what each row adds to that, as `log_row_costs` has it."""

    cap: FloorCap
    log_costs: Array

    @classmethod
    def of(cls, code: Code, cap: FloorCap) -> "RowFloor":
        """An information row costs the words that tuning has left to it, and a frozen one the ensemble's."""
        # Words lighter than the standard's are few and dear, so tuning removes them first.
        terms = np.minimum(cap.mean_terms, cap.mean_terms[cap.lightest])
        mask, ensemble = code.info_mask, log_row_costs(terms, code.copies)
        if (shares := cap.row_shares(code)) is None:
            return cls(cap, ensemble)
        counted = np.log(shares + 1e-300) - (mask.sum() - mask.cumsum()) * math.log(2)
        # A move can let some of the removed words through again.
        own = np.logaddexp(counted, ensemble - 2 * MOST_TUNED_AWAY)
        return cls(cap, np.where(mask, own, ensemble))


class Goal(NamedTuple):
    """What a round takes the ML errors to be, and what it charges for a floor over the cap."""

    limit: int  # Words up to this weight are counted exactly.
    log_terms: Array  # What a word of each weight adds.
    log_costs: Array  # What each row adds, as `log_row_costs` has it.
    sweeps: int  # Of tuning, for the round's winner.
    tuning_terms: Array  # `log_terms`, and a share of the floor's.
    floor: RowFloor | None = None
    charge: float = 0

    def charged(self, fer: Array | float, excess: Array | float) -> Array:
        """A floor over the cap makes the FER count for more: by a step, and then by its logarithm."""
        return fer * (1 + self.charge * (0.1 * (excess > 1) + np.log(np.maximum(excess, 1))))

    def tuned(self, code: Code, sweeps: int, seed: int, carry_on: CarryOn) -> Code:
        return tune_expressions(code, self.tuning_terms, self.limit, sweeps, seed, carry_on)
