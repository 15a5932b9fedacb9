"""The adaptive decoder's margin.

A short list's answer is that of any longer one if every dropped path already had a higher metric.
Had the sent path been dropped, it would have gone on paying for frozen bits. So where a CRC also vouches for
the answer, the adaptive decoder adds a *lookahead* to a dropped path: what the sent path can expect to pay
from there on. The decoder reads the noise level from each frame's own LLRs, whatever their scale.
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

_LEVELS = np.arange(-2, 12, 0.5)  # Eb/N0 in dB. A frame that is cleaner than the last gets no lookahead.
_LEAST_CHECK = 8  # The fewest bits of a check that can vouch for an answer.
# The rest were fitted on 5G's codes, to keep the FER within 2% in the waterfall and on the error floor.
_TRUST = 2.0  # The factor on the expected penalty.
_RESERVE = 1.5  # In mean |LLR|. Late in a frame little is left to pay, and the margin stays exact.
_LOW_WORD_WEIGHT = 1.45  # A codeword has a low weight up to this many times the ensemble's distance.
_LOW_ROW_WEIGHT = 1.8  # The same for a row of the polar transform.
_LISTING_SLICES = 8  # The time slices that listing the low-weight codewords may take.
_LONG = 28  # A code is long if its length is at least this many times its distance.


class _Table(NamedTuple):
    weights: Array  # 1 for each position that is sent.
    evenness: Array  # At each level.
    lookaheads: Array  # For each level and block, in mean |LLR|.


def has_check(code: Code) -> bool:
    """Whether a CRC, or as many last frozen bits, would stop a wrong word. A lookahead needs that."""
    after_information = code.mother.precoder_matrix()[:, code.info_set[-1] + 1 :]
    checking_bits = after_information.any(axis=0).sum()
    if code.framing.choose:
        checking_bits += code.check_bits
    return bool(checking_bits >= _LEAST_CHECK)


def lookaheads(code: Code, llr: Array) -> Array:
    """(frames, blocks): what to add to the metric of a path that is dropped in each block."""
    table = _table(code)
    sizes, evenness = _statistics(llr, table.weights)
    return table.lookaheads[np.searchsorted(table.evenness, evenness)] * sizes[:, None]


@lru_cache(maxsize=16)
def _table(code: Code) -> _Table:
    is_sent = (code.copies > 0) & (code.copies < np.inf)
    weights = pad_llr(is_sent[None])[0]
    trust = _TRUST * _safe_blocks(code)
    frames = max((1 << 17) // code.mother_length, 8)
    evenness = []
    rows = []
    for level in _LEVELS:
        sample = sample_llrs(code, AWGN, level, frames)
        frame_sizes, frame_evenness = _statistics(pad_llr(sample), weights)
        evenness.append(frame_evenness.mean())
        after_block = mean_penalties(sample)[8::8]
        rows.append((trust * after_block / frame_sizes.mean() - _RESERVE).clip(min=0))
    rows.append(0 * rows[0])  # For frames that are cleaner than the last level.
    return _Table(weights, np.maximum.accumulate(evenness), np.array(rows, np.float32))


def _safe_blocks(code: Code) -> Array:
    """The blocks in which no word of the error floor starts. Such a word pays little more than the sent one.

    In a long code the low-weight codewords are listed. Otherwise every low-weight row is suspect.
    """
    candidates = code.candidates
    max_weight = min(max(8 * lightest_row(code), 96), code.length)
    spectrum = log_ensemble_spectrum(candidates.info_mask, candidates.copies, max_weight)
    distance = int(np.searchsorted(np.logaddexp.accumulate(spectrum), 0))
    suspect = code.info_mask & (row_weights(code.copies) <= _LOW_ROW_WEIGHT * distance)
    if _LONG * distance <= code.length:
        listed = light_words(candidates, int(_LOW_WORD_WEIGHT * distance), _LISTING_SLICES)
        if listed is not None:
            u, weights = listed
            first_ones = u.argmax(axis=1)[weights > 0]
            suspect = np.isin(np.arange(len(suspect)), first_ones)
    padding = max(8 - len(suspect), 0)
    return np.pad(suspect, (padding, 0)).reshape(-1, 8).sum(axis=1) == 0


def _statistics(llr: Array, weights: Array) -> tuple[Array, Array]:
    """Each frame's mean |LLR|, and its *evenness*: that mean's square over the mean square.

    The evenness rises to 1 as the noise falls.
    """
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
            first = simd.add(first, size)
            second = simd.add(second, simd.multiply(size, size))
        sums[0, frame] = simd.total(first)
        sums[1, frame] = simd.total(second)
