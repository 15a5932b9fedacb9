"""A code's weight spectrum, and the error bounds that follow from it."""

from dataclasses import dataclass
from decimal import Context, Decimal

import numpy as np

from polarlab.bounds.ensemble import log_ensemble_spectrum
from polarlab.bounds.enumeration import exact_counts
from polarlab.bounds.error_rate import tangential_sphere_bound, union_bound
from polarlab.channel.awgn import noise_deviation
from polarlab.codes.code import Code, check_code
from polarlab.common.checks import MAX_DESIGN_LENGTH, check_integer, check_length
from polarlab.common.types import Array


@dataclass(frozen=True, repr=False)
class Spectrum:
    """The number of words of each weight up to `max_weight`: the `exact` counts, then the ensemble's mean."""

    code: Code
    exact: Array  # Counts for the weights 0 ... exact_up_to.
    max_weight: int

    @property
    def exact_up_to(self) -> int:
        """The highest weight that was counted."""
        return len(self.exact) - 1

    @property
    def log_counts(self) -> Array:
        """Natural logarithms over all weights, which do not overflow. The zero word is left out."""
        check_length(self.code.mother_length, MAX_DESIGN_LENGTH)
        logs = log_ensemble_spectrum(self.code.unchecked.info_mask, self.code.unchecked.copies)
        with np.errstate(divide="ignore"):
            logs[1 : len(self.exact)] = np.log(self.exact[1:])
        return logs

    @property
    def counts(self) -> dict[int, float | Decimal]:
        """Each weight from 1 to `max_weight` that has words. A mean past the range of floats is a Decimal."""
        if self.exact_up_to >= self.max_weight:
            return {weight: count for weight, count in enumerate(self.exact.tolist()) if weight and count}
        logs = self.log_counts[: self.max_weight + 1].tolist()
        means = ((weight, log) for weight, log in enumerate(logs) if np.isfinite(log))
        return {
            w: float(np.exp(log)) if abs(log) < 700 else Context(12).exp(Decimal(log)) for w, log in means
        }

    @property
    def minimum_distance(self) -> int | None:
        """The least weight, if the exact counts reach it."""
        return next((int(weight) for weight in np.flatnonzero(self.exact)[1:]), None)

    def union_bound(self, ebn0_db: float) -> float:
        """The union bound on the FER of ML decoding."""
        return union_bound(self.log_counts, noise_deviation(ebn0_db, self.code.rate))

    def tsb(self, ebn0_db: float) -> float:
        """The tangential-sphere bound on the FER of ML decoding."""
        return tangential_sphere_bound(self.log_counts, noise_deviation(ebn0_db, self.code.rate))

    def __repr__(self) -> str:
        exact = f"exact up to weight {self.exact_up_to}, the ensemble's above"
        basis = exact if self.exact_up_to else "ensemble"
        return f"<Spectrum of {self.code.name!r}, {basis}: {self.counts}>"


def spectrum(
    code: Code, max_weight: int | None = None, ensemble: bool = False, progress: bool | None = None
) -> Spectrum:
    """A `Spectrum` up to `max_weight`: counted, or with `ensemble` the mean over all frozen-bit expressions.

    Counting takes time in proportion to the words found. Ctrl-C ends it with no result.

    >>> spectrum(Code(8, [3, 5, 6, 7]), 8).counts
    {4: 14, 8: 1}
    """
    length = check_code(code).length
    if ensemble:
        check_length(code.mother_length, MAX_DESIGN_LENGTH)
        max_weight = length if max_weight is None else max_weight
    limit = min(check_integer("max_weight", max_weight), length)
    return Spectrum(code, np.ones(1, np.int64) if ensemble else exact_counts(code, limit, progress), limit)
