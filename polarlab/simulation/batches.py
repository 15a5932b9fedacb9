"""A point of a curve, and the seeded batches that it is made of.

Stores keep counts by batch. A change to the frames of a batch, or to a decoder's decisions, therefore has
to raise `STREAM_VERSION`, so that old and new counts stay apart.
"""

import hashlib
import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polarlab.channel.awgn import noise_deviation
from polarlab.channel.noise import gaussian_noise, random_stream
from polarlab.codes.code import Code
from polarlab.common.types import Array, Stop
from polarlab.decoding.base import Decoder
from polarlab.decoding.scl import SCLDecoder
from polarlab.decoding.sequential import SequentialDecoder
from polarlab.kernels import simd
from polarlab.kernels import tree as node
from polarlab.kernels.bits import polar_transform, transform
from polarlab.kernels.jit import kernel
from polarlab.kernels.simd import load, splat, store

STREAM_VERSION = 1
CHANNEL = f"bpsk-awgn/{STREAM_VERSION}"
DECODERS = ("scl", "scl-exact", "sequential")

Batch = tuple[int, int]  # Its number, and its frames: fewer than usual only where max_frames cuts it short.


class Counts(NamedTuple):
    frames: int = 0
    errors: int = 0
    bit_errors: int = 0
    ml_errors: int = 0  # Errors in which the decoded word is likelier than the sent one.
    visits: int = 0  # Bits that the sequential decoder visited.

    def plus(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Point:
    code: Code
    decoder: str
    list_size: int
    ebn0_db: float
    seed: int

    @cached_property
    def key(self) -> str:
        """A hash of what the point is. No name and no budget is part of it."""
        parts = self.code.fingerprint, self.decoder, self.list_size, CHANNEL, f"{self.ebn0_db:.6f}", self.seed
        return hashlib.sha256("|".join(map(str, parts)).encode()).hexdigest()

    def at(self, ebn0_db: float) -> "Point":
        """Another point of the same curve."""
        return replace(self, ebn0_db=ebn0_db)

    def new_decoder(self) -> Decoder:
        if self.decoder == "sequential":
            return SequentialDecoder(self.code, self.list_size, self.ebn0_db)
        return SCLDecoder(self.code, self.list_size, exact=self.decoder == "scl-exact")


def batch_frames(length: int, number: int) -> int:
    """Batches start small, so that a point with many errors ends early, and grow to 2^20 symbols."""
    return (16384 // max(length, 64)) * min(number + 1, 64)


def level_key(level: float) -> int:
    """A level as the whole number that places its random streams."""
    return round((level + 100) * 1e6)


def draw(length: int, ebn0_db: float, seed: int, batch: Batch) -> tuple[Array, Array]:
    """A batch's random bits and unit noise. All codes of one length get the same."""
    key = level_key(ebn0_db), batch[0]
    for_bits, for_noise = random_stream(seed, *key, 0), random_stream(seed, *key, 1)
    bits = for_bits.random_raw((batch[1], -(-length // 64))).view(np.int64)
    return bits, gaussian_noise(for_noise, batch[1], max(length, 8))


def transmit(code: Code, ebn0_db: float, bits: Array, noise: Array) -> tuple[Array, Array, Array]:
    """Encode the bits that fall on the information set, and send them. The LLRs take the noise's place.

    Returns the packed u vectors, the LLRs, and each sent word's min-sum metric with a margin for rounding.
    """
    sigma = noise_deviation(ebn0_db, code.rate)
    gain = np.where(np.arange(8) < code.length, 2 / sigma**2, 0).astype(np.float32)
    u, limits = np.zeros((len(noise), code.tree.words), np.int64), np.zeros(len(noise), np.float32)
    _transmit(code.tree, bits, np.float32(sigma), gain, noise, u, limits, np.zeros(code.tree.words, np.int64))
    return u, noise, limits


def run_batches(point: Point, batches: list[Batch], stop: Stop | None = None) -> tuple[list[Counts], float]:
    """The counts of each batch, and the seconds that they took."""
    start, code, decoder, results = time.perf_counter(), point.code, point.new_decoder(), []
    for batch in batches:
        sent, llr, limits = transmit(
            code, point.ebn0_db, *draw(code.length, point.ebn0_db, point.seed, batch)
        )
        decoded, visits = decoder.search(llr, limits, stop)
        counts = Counts(batch[1], visits=visits)
        if not np.array_equal(decoded, sent):
            wrong = np.flatnonzero((decoded != sent).any(axis=1))
            right, found = (node.input_bits(u[wrong], code.length) for u in (sent, decoded))
            difference = polar_transform(right).astype(float) - polar_transform(found)
            likelier = (difference * llr[wrong, : code.length]).sum(axis=1) >= 0
            bit_errors = (right != found)[:, code.info_set].sum()
            counts = Counts(batch[1], len(wrong), int(bit_errors), int(likelier.sum()), visits)
        results.append(counts)
    return results, time.perf_counter() - start


def with_margin(metrics: Array, usual_llr: float) -> Array:
    """Metrics as limits that no rounding in a decoder takes the same words past."""
    return (metrics * 1.0001 + 1e-4 * usual_llr).astype(np.float32)


@kernel
def _transmit(
    tree: node.Tree, bits: Array, sigma: float, gain: Array, llr: Array, u: Array, limits: Array, word: Array
) -> None:
    for frame in range(len(llr)):
        for block in range(len(tree.info)):
            if tree.info[block]:
                node.add_rows(tree, block, node.block_byte(bits[frame], 0, block), u[frame], 0, 0)
        transform(u[frame], 0, 0, tree.depth, word)
        metric = splat(0)
        for v in range(len(tree.info)):
            # Noise counts towards or against the sent symbol, so that every code meets the same channel.
            toward = simd.add(splat(1), simd.multiply(splat(sigma), load(llr[frame], 8 * v)))
            toward = simd.multiply(toward, load(gain, 0))
            metric = simd.add(metric, node.penalty(toward, splat(0)))
            store(llr[frame], 8 * v, simd.bit_xor(toward, node.signs(node.byte_signs(word, v))))
        limits[frame] = simd.total(metric) * 1.0001 + 1e-4 * gain[0]
