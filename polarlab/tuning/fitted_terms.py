"""A model of the ML errors on any channel: the terms of AWGN, fitted to the errors that were counted.

A codeword's weight says only roughly how likely it is to win. Under QAM, two ones on one axis move the symbol
much further than their weights say, and a mapping does that to all codewords that start in one part of u. So
the fit has a factor for each block of u, besides one for the low weights and one for the others.
"""

import math

import numpy as np

from polarlab.bounds.ml_errors import ensemble_spectrum, log_ml_terms, weight_limit
from polarlab.bounds.row_spectra import log_row_spectra
from polarlab.codes.code import Code
from polarlab.codes.precoders import Precoder
from polarlab.common.types import Array
from polarlab.kernels.bits import polar_transform
from polarlab.tuning.spectra import spectrum_of

# Into how many blocks each pass cuts u. The factors by weight and by block depend on each other, so the first
# two passes settle them. The last one refines, and a block without errors then follows its larger parent.
_BLOCKS = 4, 4, 8
_PRIOR = 0.02  # Of the FER. It keeps a factor near 1 where ML errors are too few to see.


def fitted_ml_terms(
    code: Code, precoder: Precoder | None, sigma: float, fer: float, differences: Array, rates: Array
) -> tuple[Array, Array]:
    """ln of a codeword's term by its weight, and ln of its factor by the bit of u where it starts.

    `differences` has a mother word for each counted ML error, and `rates` what each adds to the FER.
    """
    low_weight = weight_limit(code)
    log_terms = log_ml_terms(code.length, sigma, fer, low_weight)
    modelled = _errors_by_row_and_weight(code, spectrum_of(code, precoder, low_weight), log_terms)
    counted = np.zeros_like(modelled)
    rows = polar_transform(differences).argmax(axis=1)  # The first 1 in each u.
    weights = code.sent_bits(differences).sum(axis=1).clip(max=modelled.shape[1] - 1)
    np.add.at(counted, (rows, weights), rates)

    def fit(part: tuple[slice, slice]) -> float:
        """Scale that part of the model to its counts. Returns ln of the factor."""
        factor = (counted[part].sum() + _PRIOR * fer) / (modelled[part].sum() + _PRIOR * fer)
        modelled[part] *= factor
        return math.log(factor)

    log_row_factors = np.zeros(code.mother_length)
    for blocks in _BLOCKS:
        for some_weights in slice(low_weight + 1), slice(low_weight + 1, None):
            log_terms[some_weights] += fit((slice(None), some_weights))
        size = max(code.mother_length // blocks, 1)
        for first in range(0, code.mother_length, size):
            block = slice(first, first + size)
            log_row_factors[block] += fit((block, slice(None)))
    return log_terms, log_row_factors


def _errors_by_row_and_weight(code: Code, log_spectrum: Array, log_terms: Array) -> Array:
    """The code's codewords of each weight are shared out among its rows as the ensemble's are."""
    log_ensemble = ensemble_spectrum(code)
    later_info_bits = code.info_mask.sum() - code.info_mask.cumsum()
    log_words = log_row_spectra(code.copies, len(log_ensemble) - 1) + math.log(2) * later_info_bits[:, None]
    with np.errstate(invalid="ignore"):
        log_errors = log_words + (log_spectrum - log_ensemble + log_terms[: len(log_ensemble)])
    return np.exp(np.nan_to_num(log_errors, nan=-np.inf).clip(max=600)) * code.info_mask[:, None]
