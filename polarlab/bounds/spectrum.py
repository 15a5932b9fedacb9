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
    """The number of codewords of each weight: exact counts, and above them the ensemble's mean.

    `spectrum` makes one.

    Parameters
    ----------
    code : Code
        The code whose words are counted.
    exact : ndarray of int, shape (exact_up_to + 1,)
        The exact counts, from the weight 0.
    max_weight : int
        The highest weight that `counts` lists.

    Examples
    --------
    >>> weights = spectrum(Code(8, [3, 5, 6, 7]), 4)
    >>> weights.exact
    array([ 1,  0,  0,  0, 14])
    >>> weights.minimum_distance
    4
    """

    code: Code
    exact: Array  # Counts for the weights 0 ... exact_up_to.
    max_weight: int

    @property
    def exact_up_to(self) -> int:
        """The highest weight that was counted."""
        return len(self.exact) - 1

    @property
    def log_counts(self) -> Array:
        """Natural logarithms of the counts, which do not overflow, shape (length + 1,).

        The zero word is left out.
        """
        check_length(self.code.mother_length, MAX_DESIGN_LENGTH)
        logs = log_ensemble_spectrum(self.code.unchecked.info_mask, self.code.unchecked.copies)
        with np.errstate(divide="ignore"):
            logs[1 : len(self.exact)] = np.log(self.exact[1:])
        return logs

    @property
    def counts(self) -> dict[int, float | Decimal]:
        """The count of each weight from 1 to `max_weight` that has words.

        A mean past the range of floats is a Decimal.
        """
        if self.exact_up_to >= self.max_weight:
            return {weight: count for weight, count in enumerate(self.exact.tolist()) if weight and count}
        logs = self.log_counts[: self.max_weight + 1].tolist()
        return {weight: _exp(log) for weight, log in enumerate(logs) if np.isfinite(log)}

    @property
    def minimum_distance(self) -> int | None:
        """The least weight of a nonzero word, or None if the exact counts do not reach it."""
        nonzero_weights = np.flatnonzero(self.exact)[1:]
        return int(nonzero_weights[0]) if len(nonzero_weights) else None

    def union_bound(self, ebn0_db: float) -> float:
        """Compute the union bound on the FER of ML decoding, with BPSK over AWGN.

        Parameters
        ----------
        ebn0_db : float
            Eb/N0 in dB.

        Returns
        -------
        float
            The bound, from `log_counts`. It is not clipped, so it may be far above 1.
        """
        return union_bound(self.log_counts, noise_deviation(ebn0_db, self.code.rate))

    def tsb(self, ebn0_db: float) -> float:
        """Compute the tangential-sphere bound on the FER of ML decoding, with BPSK over AWGN.

        Parameters
        ----------
        ebn0_db : float
            Eb/N0 in dB.

        Returns
        -------
        float
            The bound, from `log_counts`. It is at most 1.

        Examples
        --------
        >>> round(spectrum(Code(8, [3, 5, 6, 7]), 8).tsb(4.0), 4)
        0.0088
        """
        return tangential_sphere_bound(self.log_counts, noise_deviation(ebn0_db, self.code.rate))

    def __repr__(self) -> str:
        exact = f"exact up to weight {self.exact_up_to}, the ensemble's above"
        basis = exact if self.exact_up_to else "ensemble"
        return f"<Spectrum of {self.code.name!r}, {basis}: {self.counts}>"


def _exp(log: float) -> float | Decimal:
    if abs(log) < 700:  # A float ends near e^709.
        return float(np.exp(log))
    return Context(12).exp(Decimal(log))


def spectrum(
    code: Code, max_weight: int | None = None, ensemble: bool = False, progress: bool | None = None
) -> Spectrum:
    """Count a code's words of each weight, or take the mean over its ensemble.

    Counting takes time in proportion to the words found. Ctrl-C ends it with no result.

    Parameters
    ----------
    code : Code
        Any code. Its offset is left out.
    max_weight : int, optional
        The highest weight to list. Counting needs it; with `ensemble` the default is the code's length.
    ensemble : bool, default False
        Whether to take the mean over all frozen-bit expressions on the code's information set, in place of
        counting.
    progress : bool, optional
        Whether to show a progress bar. By default it appears only in a terminal or a notebook.

    Returns
    -------
    Spectrum
        The counts, and the error bounds that follow from them.

    Examples
    --------
    >>> spectrum(Code(8, [3, 5, 6, 7]), 8).counts
    {4: 14, 8: 1}
    """
    length = check_code(code).length
    if ensemble:
        check_length(code.mother_length, MAX_DESIGN_LENGTH)
        max_weight = length if max_weight is None else max_weight
    limit = min(check_integer("max_weight", max_weight), length)
    if ensemble:
        return Spectrum(code, np.ones(1, np.int64), limit)  # Only the zero word is counted.
    return Spectrum(code, exact_counts(code, limit, progress), limit)
