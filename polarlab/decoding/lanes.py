"""Successive cancellation on eight frames at once, one in each lane of a vector.

It is the whole decoder for a list of 1, and the first pass of a longer one. `plain.py` is its twin. A vector
holds one LLR of eight frames, or 32 bits of their eight u vectors.
"""

from typing import NamedTuple

import numpy as np

from polarlab.common.types import Array
from polarlab.kernels import simd
from polarlab.kernels import tree as node
from polarlab.kernels.arithmetic import MIN_SUM
from polarlab.kernels.jit import kernel, step
from polarlab.kernels.modes import Lookahead
from polarlab.kernels.simd import Vector, bit_and, bit_xor, load, shift_right, splat, splat_bits, store
from polarlab.kernels.tree import Tree, aligned


class Lanes(NamedTuple):
    llr: Array  # The node at each level, from the vector 2^level.
    u: Array  # The eight u vectors, 32 bits at a time.
    word: Array  # The codeword of one node.
    scores: Array  # Two vectors: the metrics and the dropped bounds.
    rows: Array  # The precoder's, in words of 32 bits.
    lookaheads: Array  # A vector for each block. They stay 0 unless the lookahead is on.


def new_lanes(tree: Tree) -> Lanes:
    return Lanes(
        llr=aligned(16 << tree.depth, np.float32),
        u=aligned(16 * tree.words, np.int32),
        word=aligned(16 * tree.words, np.int32),
        scores=aligned(16, np.float32),
        rows=tree.rows.view(np.int32),
        lookaheads=aligned(1 << tree.depth, np.float32),
    )


@step
def _codeword(work: Lanes, first: int, level: int) -> None:
    """Put in `work.word` the transform of the 2^level bits of u from `first`."""
    count = max(1 << level >> 5, 1)
    for w in range(count):
        x = shift_right(load(work.u, 8 * ((first >> 5) + w)), first & 31)
        x = node.merge(x, 1, 0x55555555)
        x = node.merge(x, 2, 0x33333333)
        x = node.merge(x, 4, 0x0F0F0F0F)
        if level > 3:
            x = node.merge(x, 8, 0x00FF00FF)
        if level > 4:
            x = node.merge(x, 16, 0x0000FFFF)
        store(work.word, 8 * w, x)
    for stage in range(level - 5):
        for pair in range(count >> 1):
            w = 8 * (pair + ((pair >> stage) << stage))
            store(work.word, w, bit_xor(load(work.word, w), load(work.word, w + (8 << stage))))


@step
def _word_byte(work: Lanes, byte: int) -> Vector:
    return shift_right(load(work.word, 8 * (byte >> 2)), 8 * (byte & 3))


@step
def _right_child(work: Lanes, position: int, level: int) -> None:
    _codeword(work, position - (1 << level), level)
    size = 8 << level
    for byte in range(1 << (level - 3)):
        known = _word_byte(work, byte)
        for bit in range(8):
            at = size + 64 * byte + 8 * bit
            a, b = load(work.llr, at + size), load(work.llr, at + 2 * size)
            store(work.llr, at, node.repeat(a, b, node.as_sign(known, bit)))


@step
def _frozen_node(work: Lanes, position: int, level: int) -> None:
    _codeword(work, position, level)
    for byte in range(1 << (level - 3)):
        known = _word_byte(work, byte)
        cost = splat(0)
        for bit in range(8):
            llr = load(work.llr, (8 << level) + 64 * byte + 8 * bit)
            cost = simd.add(cost, node.penalty(llr, node.as_sign(known, bit)))
        store(work.scores, 0, simd.add(load(work.scores, 0), cost))


@step
def _decide(
    tree: Tree, block: int, bit: int, a: tuple[Vector, ...], state: tuple[Vector, Vector, Vector]
) -> tuple[Vector, Vector, Vector]:
    """The block's byte of u, the metric and the best metric of a decision not taken, after one more bit."""
    u, metric, dropped = state
    llr = node.bit_llr(a, u, bit, MIN_SUM)
    if (tree.info[block] >> bit) & 1:
        u = bit_xor(u, bit_and(shift_right(llr, 31), splat_bits(tree.inner[8 * block + bit])))
        return u, metric, simd.minimum(simd.add(metric, node.magnitude(llr)), dropped)
    return u, simd.add(metric, node.penalty(llr, node.as_sign(u, bit))), dropped


@step
def _mixed_block(tree: Tree, work: Lanes, block: int) -> None:
    a = node.eight_vectors(work.llr, 64)
    byte = shift_right(load(work.u, 8 * (block >> 2)), 8 * (block & 3))
    state = byte, load(work.scores, 0), splat(np.inf)
    # Written out, so that each bit's place in the tree is known to the compiler.
    state = _decide(tree, block, 0, a, state)
    state = _decide(tree, block, 1, a, state)
    state = _decide(tree, block, 2, a, state)
    state = _decide(tree, block, 3, a, state)
    state = _decide(tree, block, 4, a, state)
    state = _decide(tree, block, 5, a, state)
    state = _decide(tree, block, 6, a, state)
    state = _decide(tree, block, 7, a, state)
    u, metric, dropped = state
    dropped = simd.add(dropped, load(work.lookaheads, 8 * block))
    store(work.scores, 0, metric)
    store(work.scores, 8, simd.minimum(dropped, load(work.scores, 8)))
    _add_rows(tree, work, block, u)


@step
def _add_rows(tree: Tree, work: Lanes, block: int, ones: Vector) -> None:
    """Add to each lane's u the rows of its ones. A frozen bit looks at some row too, but takes none of it."""
    info = tree.info[block]
    words = 2 * tree.words
    ones = bit_and(ones, splat_bits(info))
    for w in range(block >> 2, words):
        u = load(work.u, 8 * w)
        for bit in range(8):
            row = tree.before[block] + simd.count_ones(info & (info - 1) & ((2 << bit) - 1))
            chosen = shift_right(node.as_sign(ones, bit), 31)
            u = bit_xor(u, bit_and(chosen, splat_bits(work.rows[np.uint64(row * words + w)])))
        store(work.u, 8 * w, u)


@step
def _run(tree: Tree, work: Lanes) -> None:
    for w in range(2 * tree.words):
        store(work.u, 8 * w, splat(0))
    store(work.scores, 0, splat(0))
    store(work.scores, 8, splat(np.inf))
    position = 0
    while position < 1 << tree.depth:
        block = position >> 3
        level = simd.trailing_zeros(position | 1 << tree.depth)
        if position:
            _right_child(work, position, level)
        while level > tree.leaf[block]:
            level -= 1
            node.left_child(work.llr, 16 << level, 8 << level, 8 << level, MIN_SUM)
        if tree.info[block]:
            _mixed_block(tree, work, block)
        else:
            _frozen_node(work, position, level)
        position += 1 << level


@kernel
def decode_lanes(
    tree: Tree,
    work: Lanes,
    lookahead: Lookahead,
    llr: Array,
    u: Array,
    metrics: Array,
    dropped_bounds: Array,
    start: int,
) -> int:
    """As `list_kernel.decode_frames` with min-sum, a list of 1 and no limit. `u` is in words of 32 bits."""
    root = 8 << tree.depth
    end = min(len(llr), start + max(node.TIME_SLICE >> tree.depth, 8))
    for first in range(start, end, 8):
        for lane in range(8):
            frame = min(first + lane, end - 1)  # Spare lanes repeat the last frame.
            if lookahead.on:
                for block in range(len(tree.info)):
                    work.lookaheads[8 * block + lane] = lookahead.penalties[frame, block]
            for v in range(1 << (tree.depth - 3)):
                store(work.llr, root + 64 * v + 8 * lane, load(llr[frame], 8 * v))
        for v in range(1 << (tree.depth - 3)):
            simd.transpose(work.llr, root + 64 * v)
        _run(tree, work)
        for lane in range(min(8, end - first)):
            metrics[first + lane] = work.scores[lane]
            dropped_bounds[first + lane] = work.scores[8 + lane]
            for w in range(u.shape[1]):
                u[first + lane, w] = work.u[8 * w + lane]
    return end
