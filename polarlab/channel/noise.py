"""Gaussian noise that is quick, and the same on every machine and NumPy release.

NumPy promises a stable stream for its raw bit generators only, so the Box-Muller transform is done here, in
plain float32 arithmetic that vectorises. The radius takes 40 bits, which reaches 7.5 standard deviations.
"""

import numpy as np
from numpy import float32, int32

from polarlab.common.types import Array
from polarlab.kernels.jit import kernel, step
from polarlab.kernels.simd import bits_float, float_bits


def gaussian_noise(stream: np.random.BitGenerator, frames: int, length: int) -> Array:
    """(frames, length) standard normal float32 values."""
    raw = stream.random_raw(-(-frames * length // 2))
    noise = raw.view(float32)
    _box_muller(noise)
    return noise[: frames * length].reshape(frames, length)


def uniform_noise(stream: np.random.BitGenerator, count: int) -> Array:
    """Values between 0 and 1, both left out."""
    return ((stream.random_raw(count) >> np.uint64(12)) + 0.5) * 2.0**-52


def rayleigh_gains(stream: np.random.BitGenerator, frames: int, count: int) -> Array:
    """The sizes of independent complex Gaussian gains of unit power."""
    parts = gaussian_noise(stream, 2 * frames, count).reshape(frames, 2, count)
    return np.sqrt(np.square(parts).mean(axis=1))


def random_stream(seed: int, *place: int) -> np.random.BitGenerator:
    """The stream that a seed has for one place in a job. Different places are independent."""
    return np.random.SFC64(np.random.SeedSequence(seed, spawn_key=place))


@step
def _log(x: float32) -> float32:
    """ln x, from x = 2^e m with m near 1 and the series of 2 artanh((m - 1) / (m + 1))."""
    exponent = int32(float_bits(x) - 0x3F3504F3) >> 23
    m = bits_float(float_bits(x) - (exponent << 23))
    s = (m - float32(1)) / (m + float32(1))
    t = s * s
    series = float32(2) + t * (float32(2 / 3) + t * (float32(2 / 5) + t * float32(2 / 7)))
    return float32(int32(exponent)) * float32(0.6931471805599453) + s * series


@step
def _sine(x: float32) -> float32:
    """sin x for |x| up to pi / 4."""
    t = x * x
    return x * (float32(1) + t * (float32(-1 / 6) + t * (float32(1 / 120) + t * float32(-1 / 5040))))


@kernel
def _box_muller(values: Array) -> None:
    """Replace each 64 random bits by two normal values."""
    for pair in range(len(values) // 2):
        low, high = float_bits(values[2 * pair]), float_bits(values[2 * pair + 1])
        fraction = (float32(int32(low & 0x1FF)) + float32(0.5)) * float32(2.0**-9)
        uniform = (float32(int32(high & 0x7FFFFFFF)) + fraction) * float32(2.0**-31)
        radius = np.sqrt(abs(float32(2) * _log(uniform)))
        radius = -radius if high < 0 else radius
        sine = _sine((float32(int32(low >> 9)) + float32(0.5)) * float32(np.pi / 4 * 2.0**-22))
        # Doubling the angle covers half the circle, and the radius's sign gives the other half.
        values[2 * pair] = radius * (float32(1) - float32(2) * sine * sine)
        values[2 * pair + 1] = radius * float32(2) * sine * np.sqrt(float32(1) - sine * sine)
