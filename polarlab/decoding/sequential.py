"""The sequential (stack) decoder: nearly the list decoder's error rate, at a cost that follows the noise."""

import threading
from functools import lru_cache

import numpy as np

from polarlab.channel.awgn import noise_deviation
from polarlab.channel.noise import gaussian_noise
from polarlab.codes.code import Code
from polarlab.common import Array
from polarlab.decoding.base import Decoder, in_slices
from polarlab.decoding.plain import min_sum
from polarlab.kernels.jit import kernel, step
from polarlab.kernels.simd import bits_float, float_bits
from polarlab.kernels.trail import Trail, enter_leaf, extend, new_trail, read_u, trail_sizes
from polarlab.kernels.tree import TIME_SLICE, Tree


class SequentialDecoder(Decoder):
    """Always extends the path of best score: its min-sum penalty plus the penalty expected from there on.

    Once a bit has been visited `list_size` (L) times, paths that have not passed it are dropped. The
    expectation is that of the sent path at `ebn0_db`, so the LLRs must be the true ones, 2 y / sigma^2.
    `mean_work` is the number of bits visited a frame so far, in units of one SC pass.

    >>> code = Code(8, [3, 5, 6, 7])
    >>> decoder = SequentialDecoder(code, list_size=16, ebn0_db=2.0)
    >>> decoder.decode(4.0 - 8.0 * code.encode([1, 0, 1, 1])), decoder.mean_work
    (array([1, 0, 1, 1], dtype=uint8), 1.0)
    """

    def __init__(self, code: Code, list_size: int, ebn0_db: float) -> None:
        super().__init__(code, list_size)
        self._to_come = _penalty_to_come(code.length, noise_deviation(ebn0_db, code.rate))
        self.ebn0_db = float(ebn0_db)
        self._visits = self._bits = 0

    @property
    def memory(self) -> int:
        llrs, words = trail_sizes(self.code.tree, self.list_size)
        return 4 * llrs + 8 * words + 8 * self.list_size * self.code.dimension

    @property
    def mean_work(self) -> float:
        return self._visits / max(self._bits, 1)

    def search(
        self, llr: Array, limits: Array | None = None, stop: threading.Event | None = None
    ) -> tuple[Array, int]:
        tree, size = self.code.tree, self.list_size
        trail, counts = new_trail(tree, size), np.zeros(llr.shape[1], np.int64)
        # A visit to an information bit adds one path, and each bit has at most L visits.
        heap = np.zeros(size * self.code.dimension + 2, np.int64)
        u, visits = np.zeros((len(llr), tree.words), np.int64), np.zeros(len(llr), np.int64)
        in_slices(
            lambda at: _decode_frames(tree, trail, heap, counts, size, self._to_come, llr[at], u[at], visits[at]),
            len(llr),
            stop,
        )
        self._visits += int(visits.sum())
        self._bits += llr.size
        return u, int(visits.sum())


@lru_cache(maxsize=64)
def _penalty_to_come(length: int, sigma: float) -> Array:
    """For each position, the mean penalty of the sent path from there on, over a fixed sample of noise."""
    noise = gaussian_noise(np.random.SFC64(0), min(8192, max(256, (1 << 21) // length)), length)
    llr = ((1 + sigma * noise.T) * (2 / sigma**2)).copy()[None]  # (nodes, positions, frames)
    while half := llr.shape[1] // 2:
        a, b = llr[:, :half], llr[:, half:]
        llr = np.stack([min_sum(a, b), a + b], axis=1).reshape(-1, half, llr.shape[2])
    penalties = np.pad(np.maximum(-llr[:, 0], 0).mean(axis=1, dtype=np.float64), (max(8 - length, 0), 1))
    return penalties[::-1].cumsum()[::-1].astype(np.float32)


@step
def _entry(score: float, position: int, slot: int, byte: int) -> int:
    """A path as one integer that sorts by score: 25 bits of that, 14 of position, 16 of slot and the byte."""
    return (float_bits(score) >> 6) << 38 | (0x4000 - position) << 24 | slot << 8 | byte


@step
def _push(heap: Array, count: int, entry: int) -> int:
    at = count
    while at and heap[(at - 1) >> 1] > entry:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = entry
    return count + 1


@step
def _exchange(heap: Array, count: int, entry: int) -> int:
    """Take the best entry out and put another in."""
    best, at = heap[0], 0
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += (child + 1 < count) & (heap[child + 1] < heap[child])
        if heap[child] >= entry:
            break
        heap[at], at = heap[child], child
    heap[at] = entry
    return best


@step
def _search(tree: Tree, trail: Trail, heap: Array, counts: Array, size: int, to_come: Array, u: Array) -> int:
    counts[:] = 0
    position = slot = byte = waiting = visits = 0
    score, closed = to_come[0], 0  # Paths at or before the position `closed` are dropped.
    while position < len(counts):
        if not position & 7:
            byte, slot = enter_leaf(tree, trail, position, slot, byte, counts[position]), counts[position]
        counts[position] += 1
        if counts[position] == size:
            closed = position
        start = position
        position, byte, cost, other = extend(tree, trail, position, slot, byte)
        visits += position - start
        score = max(score + cost + (to_come[position] - to_come[start]), np.float32(0))
        if other >= 0:
            waiting = _push(heap, waiting, _entry(score + other, position, slot, byte ^ tree.inner[start]))
        entry = _entry(score, position, slot, byte)
        if waiting and heap[0] < entry:
            entry = _exchange(heap, waiting, entry)
            while 0x4000 - ((entry >> 24) & 0x3FFF) <= closed:
                waiting -= 1
                entry = _exchange(heap, waiting, heap[waiting])
            score = bits_float((entry >> 38) << 6 | 32)
            position, slot, byte = 0x4000 - ((entry >> 24) & 0x3FFF), (entry >> 8) & 0xFFFF, entry & 255
    read_u(tree, trail, slot, byte, u)
    return visits


@kernel
def _decode_frames(
    tree: Tree, trail: Trail, heap: Array, counts: Array, size: int, to_come: Array, llr: Array, u: Array, visits: Array
) -> int:
    spent = 0
    for frame in range(len(llr)):
        for i in range(llr.shape[1]):
            trail.llr[i] = llr[frame, i]
        visits[frame] = _search(tree, trail, heap, counts, size, to_come, u[frame])
        spent += visits[frame]
        if spent > TIME_SLICE:
            return frame + 1
    return len(llr)
