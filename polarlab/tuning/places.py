"""What a sample of a channel's LLRs says of each *place* in a frame, and of a code's bit-channels.

Nothing here knows a channel's formula, so a user's own is treated as the built-in ones are.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from polarlab.channel.channels import Channel
from polarlab.channel.noise import random_stream
from polarlab.codes.code import Code
from polarlab.codes.framing import Framing
from polarlab.common.types import Array
from polarlab.decoding.base import mother_llrs
from polarlab.decoding.forecast import LLR_SCALE, Forecast
from polarlab.kernels.bits import unpack

_SAMPLE_SYMBOLS = 1 << 19
_FEWEST_FRAMES = 256
_LARGEST_LLR = 60  # A true LLR of that size is as good as infinite.
_CLEAR_DIFFERENCE = 6  # In standard errors. Chance does not reach it.
_GRADES = 4  # Into which places are cut if they differ, but not by their place in a symbol.
_MEAN_REPEATS = 3  # Of a place, in `repeating`. More are more exact, and make the spectra slower to find.


def zero_word_llrs(
    channel: Channel, level: float, rate: float, shape: tuple[int, int], stream: np.random.BitGenerator
) -> Array:
    """LLRs that are positive where they are right.

    A channel that is not symmetric may spare the zero word. So it gets random words, whose signs are removed.
    """
    if channel.symmetric:
        return channel.send(np.zeros(shape, np.uint8), level, rate, stream)
    frames, length = shape
    words = unpack(stream.random_raw((frames, length // 64 + 1)), length)
    return with_signs(channel.send(words, level, rate, stream), words)


def with_signs(llr: Array, words: Array) -> Array:
    """Turn the signs where the words have a 1. That takes the zero word's LLRs to theirs, and back."""
    return llr * (1 - 2 * words.view(np.int8))


def check_symmetry(channel: Channel, level: float, code: Code) -> None:
    """Refuse a channel that is called symmetric, and is clearly better or worse for the zero word."""
    if not channel.symmetric:
        return
    shape = _FEWEST_FRAMES, code.length
    qualities = []
    for part, version in enumerate([channel, replace(channel, symmetric=False)]):
        llr = zero_word_llrs(version, level, code.rate, shape, random_stream(0, part))
        qualities.append(np.sign(llr).mean(axis=1, dtype=float))
    differences = qualities[0] - qualities[1]
    if abs(differences.mean()) > _CLEAR_DIFFERENCE * differences.std() / math.sqrt(len(differences)) + 1e-3:
        raise ValueError(
            f"the channel {channel.name} treats the zero word unlike others; leave symmetric out"
        )


def as_true_llrs(llr: Array, scale: float) -> Array:
    return (llr * np.float32(scale)).clip(-_LARGEST_LLR, _LARGEST_LLR)


class Places(NamedTuple):
    """A channel at one level, as its LLRs show it."""

    llr: Array  # (frames, length): the sample, as true LLRs of the zero word.
    scale: float  # What the channel's LLRs were multiplied by for that.
    # (grades, bundles): places of about equal reliability in each row, the strongest row first. Under QAM a
    # column is the bits of one axis. The places of an incomplete symbol are in no row.
    grid: Array
    exponents: Array  # For each place, -ln of its Bhattacharyya parameter. Those of a word's ones add up.

    @property
    def repeats(self) -> Array:
        """A whole number for each place, in proportion to its exponent."""
        repeats = (_MEAN_REPEATS * self.exponents / self.exponents.mean()).round().astype(int).clip(min=1)
        return repeats // np.gcd.reduce(repeats)

    def repeating(self, code: Code) -> Framing:
        """The framing that sends each bit more often the better its place is. That stands in for the channel.

        Under it, a codeword's Hamming weight tells how likely the word is to win, as it does over AWGN.
        """
        return Framing(np.repeat(code.sent, self.repeats))

    @property
    def sigma(self) -> float:
        """The noise under which one such copy is as good as its share of a place."""
        return math.sqrt(self.repeats.sum() / self.exponents.sum() / 2)

    def reliabilities(self, code: Code) -> Array:
        """For each bit of u, the mean of its LLR over its standard deviation, given all earlier bits.

        Of the code, only the mapping and the pattern count. The LLRs are min-sum's, whose scale is free.
        """
        unit = np.float32(abs(self.llr).mean() * 4 + 1e-9)  # So the forecast's odds stay in range.
        small = self.llr / unit
        odds = Forecast(mother_llrs(code, small)).wrong_odds()
        odds = odds[:, -code.mother_length :]  # A code shorter than 8 is padded in front.
        genie = np.log(odds) / -LLR_SCALE
        return genie.mean(axis=0) / (genie.std(axis=0) + 1e-3)


def measure_places(
    channel: Channel, level: float, rate: float, length: int, stream: np.random.BitGenerator
) -> Places:
    frames = max(_SAMPLE_SYMBOLS // max(length, 64), _FEWEST_FRAMES)
    sample = zero_word_llrs(channel, level, rate, (frames, length), stream)
    scale = _true_scale(sample)
    llr = as_true_llrs(sample, scale)
    bhattacharyya = 1 / np.cosh(llr / 2)
    grid = np.arange(length)[None]
    if not channel.ignores_order:
        grid = _grid(bhattacharyya, channel.bits_per_symbol)
    means = np.full(length, bhattacharyya.mean(dtype=float))
    for row in grid:
        means[row] = bhattacharyya[:, row].mean(dtype=float)
    return Places(llr, scale, grid, -np.log(means.clip(1e-6, 0.999)))


def _true_scale(llr: Array) -> float:
    """A user's LLRs may have any scale. For true ones, Chernoff's E[e^-sL] is least at s = 1/2."""
    some = llr.ravel()[: 1 << 17]

    def chernoff(log_scale: float) -> float:
        return float(np.exp(-as_true_llrs(some, math.exp(log_scale)) / 2).mean(dtype=float))

    coarse = min(np.arange(-9, 6, 0.5), key=chernoff)
    return math.exp(scipy.optimize.minimize_scalar(chernoff, bounds=(coarse - 0.5, coarse + 0.5)).x)


def _grid(values: Array, bits_per_symbol: int) -> Array:
    """Sort the places into rows by their mean value in the frames, the lowest first."""
    frames, length = values.shape
    symbols = length // bits_per_symbol
    if symbols:
        by_bit = values[:, : symbols * bits_per_symbol].reshape(frames, symbols, bits_per_symbol).mean(axis=1)
        rows = _equal_bits(by_bit)
        if len(rows) > 1:
            first_places = bits_per_symbol * np.arange(symbols)
            return (first_places[:, None] + rows[:, None, :]).reshape(len(rows), -1)
    means = values.mean(axis=0)
    if length < _GRADES or np.ptp(means) <= 2 * _CLEAR_DIFFERENCE * values.std() / math.sqrt(frames):
        return np.arange(length)[None]
    return np.sort(np.argsort(means)[: length - length % _GRADES].reshape(_GRADES, -1))


def _equal_bits(values: Array) -> Array:
    """The bits of a symbol in rows of one size, within which the mean values do not clearly differ."""
    order = np.argsort(values.mean(axis=0))
    steps = np.diff(values[:, order], axis=1)
    is_clear = steps.mean(axis=0) > _CLEAR_DIFFERENCE * steps.std(axis=0) / math.sqrt(len(values))
    row_size = np.gcd.reduce([*(np.flatnonzero(is_clear) + 1), len(order)])
    return np.sort(order.reshape(-1, row_size))
