"""The adaptive decoder's margin.

A short list's answer is that of any longer one if every path that it dropped already had a higher metric.
Had the sent path been dropped, it would have gone on paying for frozen bits. So where a CRC also vouches for
the answer, the adaptive decoder adds a *lookahead* to a dropped path: what the sent path can expect to pay
from there on. It reads the noise level from each frame's own LLRs, whatever their scale.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from polarlab.bounds.ensemble import log_ensemble_spectrum
from polarlab.bounds.enumeration import light_words, lightest_row
from polarlab.channel.channels import AWGN
from polarlab.channel.patterns import row_weights
from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.decoding.sequential import mean_penalties, sample_llrs
from polarlab.kernels import simd
from polarlab.kernels.jit import kernel
from polarlab.kernels.simd import load, splat
from polarlab.kernels.tree import magnitude, pad_llr

_LEVELS = np.arange(-2, 12, 0.5)  # Eb/N0. A frame that is cleaner than the last gets none.
_LEAST_CHECK = 8  # Bits.
# The rest were fitted on 5G's codes, to keep the FER within 2% in the waterfall and on the floor.
_TRUST = 2.0  # The factor on the expected penalty.
_RESERVE = 1.5  # In mean |LLR|. Late in a frame little is left to pay, and the margin stays exact.
_LIGHT_WORD, _LIGHT_ROW = 1.45, 1.8  # Times the ensemble's distance.
_SLICES = 8
_LONG = 28  # A long code has this many times its distance.


class _Table(NamedTuple):
    weights: Array  # 1 for each position that is sent.
    evenness: Array  # At each level.
    lookaheads: Array  # For each level and block, in mean |LLR|.


def has_check(code: Code) -> bool:
    """Whether a CRC, or as many last frozen bits, would stop a wrong word. A lookahead needs that."""
    last = code.mother.precoder_matrix()[:, code.info_set[-1] + 1 :].any(axis=0).sum()
    return last + code.check_bits * code.framing.choose >= _LEAST_CHECK


def lookaheads(code: Code, llr: Array) -> Array:
    """(frames, blocks): what to add to the metric of a path that is dropped in each block."""
    table = _table(code)
    sizes, evenness = _statistics(llr, table.weights)
    return table.lookaheads[np.searchsorted(table.evenness, evenness)] * sizes[:, None]


@lru_cache(maxsize=16)
def _table(code: Code) -> _Table:
    weights = pad_llr(((code.copies > 0) & (code.copies < np.inf))[None])[0]
    evenness, rows, trust = [], [], _TRUST * _safe_blocks(code)
    for level in _LEVELS:
        sample = sample_llrs(code, AWGN, level, max((1 << 17) // code.mother_length, 8))
        size, even = (values.mean() for values in _statistics(pad_llr(sample), weights))
        evenness.append(even)
        rows.append((trust * mean_penalties(sample)[8::8] / size - _RESERVE).clip(min=0))
    return _Table(weights, np.maximum.accumulate(evenness), np.array([*rows, 0 * rows[0]], np.float32))


def _safe_blocks(code: Code) -> Array:
    """Those in which no word of the error floor starts. Such a word pays little more than the sent one.

    In a long code the lightest words are listed. Otherwise every light row is suspect.
    """
    words, lightest = code.candidates, lightest_row(code)
    spectrum = log_ensemble_spectrum(words.info_mask, words.copies, min(max(8 * lightest, 96), code.length))
    distance = int(np.searchsorted(np.logaddexp.accumulate(spectrum), 0))
    suspect = code.info_mask & (row_weights(code.copies) <= _LIGHT_ROW * distance)
    if _LONG * distance <= code.length and (
        listed := light_words(words, int(_LIGHT_WORD * distance), _SLICES)
    ):
        suspect = np.isin(np.arange(len(suspect)), listed[0].argmax(axis=1)[listed[1] > 0])
    return np.pad(suspect, (max(8 - len(suspect), 0), 0)).reshape(-1, 8).max(axis=1) == 0


def _statistics(llr: Array, weights: Array) -> tuple[Array, Array]:
    """Each frame's mean |LLR|, and its square over the mean square, which rises to 1 as the noise falls."""
    sums = np.zeros((2, len(llr)), np.float32)
    _moments(llr, weights, sums)
    size, power = sums / weights.sum()
    with np.errstate(all="ignore"):
        return size, np.where(np.isfinite(power) & (power > 0), size**2 / power, 2)


@kernel
def _moments(llr: Array, weights: Array, sums: Array) -> None:
    for frame in range(len(llr)):
        first = second = splat(0)
        for at in range(0, llr.shape[1], 8):
            size = simd.multiply(magnitude(load(llr[frame], at)), load(weights, at))
            first, second = simd.add(first, size), simd.add(second, simd.multiply(size, size))
        sums[0, frame], sums[1, frame] = simd.total(first), simd.total(second)
