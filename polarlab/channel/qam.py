"""Square QAM with Gray labels, as two axes of PAM. `bits` is the number of bits on one axis.

There are two channels. `interleaved_qam` shuffles the bits of every frame anew, so all bits meet the same
channel. `nr_qam` keeps their order, as 5G does, so a bit's place decides how reliable it is.
Without `on`, nothing is sent, and the receiver gets only noise.
"""

import math
from functools import cache

import numpy as np

from polarlab.channel.awgn import noise_deviation
from polarlab.channel.noise import gaussian_noise, rayleigh_gains
from polarlab.common.types import Array
from polarlab.kernels.bits import unpack
from polarlab.kernels.exact import decay, log1p
from polarlab.kernels.jit import kernel, step
from polarlab.kernels.simd import (
    Vector,
    add,
    bit_xor,
    divide,
    load,
    minimum,
    multiply,
    splat,
    store,
    subtract,
)
from polarlab.kernels.tree import magnitude, signs


def gray_levels(bits: int) -> Array:
    """The amplitude of each label on one axis, at unit energy. Neighbours differ in one bit."""
    steps = np.arange(1 << bits)
    levels = np.empty(1 << bits)
    levels[steps ^ steps >> 1] = (1 << bits) - 1 - 2 * steps
    return levels / np.sqrt(np.mean(levels**2))


def demap(received: Array, gains: Array | float, sigma: float, levels: Array) -> Array:
    """The exact LLRs of each label's bits, lowest first along a new last axis."""
    distances = np.stack([np.square(received - gains * level) for level in levels.tolist()])
    log_likelihoods = distances / (-2 * sigma**2)

    def log_sum(chosen: Array) -> Array:
        terms = log_likelihoods[chosen]
        peak = terms.max(axis=0)
        return peak + np.log(np.exp((terms - peak).clip(min=-60)).sum(axis=0))

    labels = np.arange(len(levels))
    bits = len(levels).bit_length() - 1
    ones = [(labels >> bit) & 1 == 1 for bit in range(bits)]
    return np.stack([log_sum(~one) - log_sum(one) for one in ones], axis=-1)


def interleaved_qam(
    words: Array, ebn0_db: float, rate: float, random: np.random.Generator, bits: int, fading: bool, on: bool
) -> Array:
    """Square QAM with `bits` on each axis. Each frame has its own interleaver, and random padding."""
    frames, length = words.shape
    stream = random.bit_generator
    levels = gray_levels(bits)
    padded = -(-length // (2 * bits)) * 2 * bits
    places = np.argsort(stream.random_raw((frames, padded)), axis=1)[:, :length]
    shuffled = (stream.random_raw((frames, padded)) >> np.uint64(63)).astype(np.uint8)
    np.put_along_axis(shuffled, places, words, axis=1)
    labels = shuffled.reshape(frames, -1, bits) @ (1 << np.arange(bits))
    sent = levels.astype(np.float32)[labels]
    gains = rayleigh_gains(stream, frames, sent.shape[1] // 2).repeat(2, axis=1) if fading else 1.0
    sigma = noise_deviation(ebn0_db, rate) / math.sqrt(bits)
    signal = gains * sent if on else 0
    received = signal + sigma * gaussian_noise(stream, *sent.shape)
    llr = demap(received, gains, sigma, levels).reshape(frames, -1)
    return np.take_along_axis(llr, places, axis=1)


@cache
def nr_levels(bits: int) -> Array:
    """The amplitude of each label on one axis, at unit energy, by clause 5.1 of 3GPP TS 38.211.

    A label's lowest bit is the first on its axis, and gives the sign. Each later bit halves the range.

    >>> (nr_levels(2) * 5**0.5).round()
    array([ 1., -1.,  3., -3.])
    """
    label_bits = (np.arange(1 << bits) >> np.arange(bits)[:, None]) & 1
    sides = 1 - 2 * label_bits
    levels = sides[-1]
    for bit in reversed(range(bits - 1)):
        middle = 2 ** (bits - 1 - bit)
        levels = sides[bit] * (middle - levels)
    return levels / np.sqrt(np.mean(levels**2))


def nr_amplitudes(sent: Array, bits: int) -> Array:
    """From (frames, symbols * 2 * bits) bits to (frames, symbols, 2) amplitudes, the real axis first.

    The bits of a symbol go to its two axes in turn.
    """
    pairs = sent.view(np.uint16).reshape(len(sent), -1, bits)  # Both axes at once, a byte for each.
    labels = pairs[:, :, 0].copy()
    for bit in range(1, bits):
        labels |= pairs[:, :, bit] << bit
    return nr_levels(bits).astype(np.float32).take(labels[..., None].view(np.uint8))


def nr_llrs(received: Array, gains: Array, sigma: float, bits: int) -> Array:
    """From (frames, symbols, 2) amplitudes, and their gains, to the LLRs in the order of the bits.

    It gives the values of `demap`, eight at a time, except that an LLR beyond 75 may come out as 75 to 83.
    """
    count = received.size
    observed = np.zeros((2, -(-count // 8) * 8), np.float32)
    observed[0, :count] = received.ravel()
    observed[1, :count] = gains.ravel()
    levels = nr_levels(bits).astype(np.float32)
    llr = np.empty(bits * observed.shape[1], np.float32)
    _demap(observed[0], observed[1], sigma, levels, np.empty(8 * len(levels), np.float32), llr)
    return llr[: bits * count].reshape(len(received), -1)


def nr_qam(
    words: Array, ebn0_db: float, rate: float, random: np.random.Generator, bits: int, fading: bool, on: bool
) -> Array:
    """5G's QAM: the bits are scrambled, and consecutive ones make a symbol. Random bits fill the last.

    The scrambling is random, and new in each frame. It makes the bits that are modulated random whatever the
    word, so those are drawn directly, and every code meets the same channel.
    """
    frames, length = words.shape
    stream = random.bit_generator
    symbols = -(-length // (2 * bits))
    padded = 2 * bits * symbols
    scrambled = unpack(stream.random_raw((frames, padded // 64 + 1)), padded)
    amplitudes = nr_amplitudes(scrambled, bits)
    gains = np.ones_like(amplitudes)
    if fading:
        gains = rayleigh_gains(stream, frames, symbols).repeat(2).reshape(amplitudes.shape)
    sigma = noise_deviation(ebn0_db, rate) / math.sqrt(bits)
    signal = gains * amplitudes if on else 0
    received = signal + sigma * gaussian_noise(stream, frames, 2 * symbols).reshape(amplitudes.shape)
    scrambling = scrambled[:, :length] ^ words
    return nr_llrs(received, gains, sigma, bits)[:, :length] * (1 - 2 * scrambling.view(np.int8))


@step
def _find_likelihoods(received: Vector, gain: Vector, sigma: float, levels: Array, masses: Array) -> None:
    """Each label's likelihood over that of the nearest level, but no less than e^-80."""
    nearest = splat(np.inf)
    for label in range(len(levels)):
        distance = subtract(received, multiply(gain, splat(levels[label])))
        store(masses, 8 * label, multiply(distance, distance))
        nearest = minimum(nearest, load(masses, 8 * label))
    for at in range(0, len(masses), 8):
        exponent = multiply(subtract(load(masses, at), nearest), splat(0.5 / sigma**2))
        likelihood, _ = decay(minimum(exponent, splat(80)))
        store(masses, at, likelihood)


@step
def _sum_out(masses: Array, half: int) -> Vector:
    """The LLR of the highest bit, whose ones start at `half`. The lower half then holds the sum of both."""
    for_zero = for_one = splat(0)
    for at in range(0, half, 8):
        for_zero = add(for_zero, load(masses, at))
        for_one = add(for_one, load(masses, half + at))
        store(masses, at, add(load(masses, at), load(masses, half + at)))
    lead = subtract(for_zero, for_one)
    size = log1p(divide(magnitude(lead), minimum(for_zero, for_one)))
    return bit_xor(size, signs(lead))


@kernel
def _demap(received: Array, gains: Array, sigma: float, levels: Array, masses: Array, llr: Array) -> None:
    bits = len(llr) // len(received)
    for first in range(0, len(received), 8):
        _find_likelihoods(load(received, first), load(gains, first), sigma, levels, masses)
        for bit in range(bits - 1, -1, -1):
            half = 8 << bit
            store(masses, half, _sum_out(masses, half))  # That place is free now.
            for lane in range(8):
                symbol = (first + lane) >> 1
                axis = lane & 1
                place = 2 * bits * symbol + 2 * bit + axis
                llr[np.uint64(place)] = masses[np.uint64(half + lane)]
