"""What the sent path can expect to pay from each position on."""

from functools import lru_cache

import numpy as np

from polarlab.channel.awgn import noise_deviation
from polarlab.channel.channels import AWGN, Channel
from polarlab.channel.noise import gaussian_noise
from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.decoding.folding import mother_llrs
from polarlab.decoding.plain import min_sum
from polarlab.kernels.bits import polar_transform, unpack


def sample_llrs(code: Code, channel: Channel, level: float, frames: int) -> Array:
    """A fixed sample of the mother code's LLRs, counted towards the sent bits."""
    stream = np.random.SFC64(0)
    if channel == AWGN and code.framing.sent is None:
        sigma = noise_deviation(level, code.rate)
        return (1 + sigma * gaussian_noise(stream, frames, code.length)) * (2 / sigma**2)
    messages = unpack(stream.random_raw((frames, code.dimension // 64 + 1)), code.dimension)
    llr = mother_llrs(code, channel.send(code.encode(messages), level, code.rate, stream))
    return llr[:, : code.mother_length] * (1 - 2 * polar_transform(code.precode(messages)).astype(np.float32))


def mean_penalties(sample: Array) -> Array:
    """For each position of the padded tree, the mean penalty of the sent path from there on."""
    length, llr = sample.shape[1], sample.T.copy()[None]  # (nodes, bits, frames)
    while half := llr.shape[1] // 2:
        a, b = llr[:, :half], llr[:, half:]
        llr = np.stack([min_sum(a, b), a + b], axis=1).reshape(-1, half, llr.shape[2])
    penalties = np.pad(np.maximum(-llr[:, 0], 0).mean(axis=1, dtype=np.float64), (max(8 - length, 0), 1))
    return penalties[::-1].cumsum()[::-1].astype(np.float32)


@lru_cache(maxsize=64)
def penalty_to_come(code: Code, channel: Channel, level: float) -> Array:
    frames = min(8192, max(256, (1 << 21) // code.mother_length))
    return mean_penalties(sample_llrs(code, channel, level, frames))
