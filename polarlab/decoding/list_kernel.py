"""The tuned list decoder. `plain.py` is its readable twin, and docs/decoders.md explains the method."""

from typing import NamedTuple

import numpy as np
from numpy import float32

from polarlab.common.types import Array
from polarlab.kernels import simd
from polarlab.kernels import tree as node
from polarlab.kernels.bits import transform
from polarlab.kernels.jit import kernel, step
from polarlab.kernels.selection import count_within, find_cut, within
from polarlab.kernels.simd import Vector, bit_and, bit_xor, load, splat, splat_bits, store, trailing_zeros
from polarlab.kernels.tree import HEAD, Tree, aligned

NO_LIMIT = float32(1e38)


class Workspace(NamedTuple):
    slots: int  # The list size, rounded up to whole vectors.
    llr: Array  # Level by level, 2^level LLRs for each slot; the root has one slot.
    records: Array  # Two banks of records: a path's head, then its u vector.
    metric: Array
    flipped: Array  # The metric of a path's clone at the current bit.
    tag: Array  # Inside a block: the path's record, shifted left by 8, and its byte of u.
    holes: Array  # Places in the list that clones can take.
    word: Array  # The packed codeword of one node.
    paused: Array  # The position, paths and bank of a frame that a time slice ended; zeros between frames.


def workspace(tree: Tree, list_size: int) -> Workspace:
    slots = -(-list_size // 8) * 8
    return Workspace(
        slots,
        aligned((slots + 1) << tree.depth, float32),
        aligned(2 * slots * (HEAD + tree.words), np.int64),
        aligned(slots, float32),
        aligned(slots, float32),
        aligned(slots, np.int32),
        aligned(slots, np.int32),
        aligned(tree.words, np.int64),
        np.zeros(3, np.int64),
    )


@step
def _place(work: Workspace, level: int, slot: int) -> int:
    return ((work.slots + slot) << level) - 8 * work.slots


@step
def _enter_right(tree: Tree, work: Workspace, bank: int, paths: int, position: int, level: int) -> None:
    """Give each path the LLRs of the right child at `position`, and its own slot from there down."""
    for path in range(paths):
        record = bank + path * (HEAD + tree.words)
        slot = node.slot_at(work.records, record, level + 1)
        transform(work.records, record + HEAD, position - (1 << level), level, work.word)
        parent, child = _place(work, level + 1, slot), _place(work, level, path)
        node.right_child(work.llr, parent, child, 1 << level, work.word)
        node.claim_slots(work.records, record, record, level, path)


@step
def _frozen_node(
    tree: Tree, work: Workspace, bank: int, paths: int, position: int, level: int, limit: float32
) -> int:
    """Charge each path for a node without information bits, and drop those past the limit."""
    stride = HEAD + tree.words
    for path in range(paths - 1, -1, -1):
        transform(work.records, bank + path * stride + HEAD, position, level, work.word)
        work.metric[path] += node.node_penalty(work.llr, _place(work, level, path), 1 << level, work.word)
        if work.metric[path] > limit:
            paths -= 1
            work.metric[path] = work.metric[paths]
            node.copy_words(work.records, bank + paths * stride, bank + path * stride, stride)
    return paths


@step
def _weakest(work: Workspace, level: int) -> float32:
    """The smallest |LLR| of a lone path's node. Its hard decisions are left in `work.word`."""
    weakest, marks = splat(np.inf), 0
    for v in range(1 << (level - 3)):
        llr = load(work.llr, _place(work, level, 0) + 8 * v)
        weakest = simd.minimum(node.magnitude(llr), weakest)
        marks = (marks if v & 7 else 0) | simd.sign_bits(llr) << (8 * (v & 7))
        work.word[v >> 3] = marks
    return simd.lowest(weakest)


@step
def _takes_hard_word(tree: Tree, work: Workspace, bank: int, spare: int, position: int, level: int) -> bool:
    """Extend a lone path by the hard decisions into the spare bank, if the frozen bits allow them."""
    transform(work.word, 0, 0, level, work.word)
    source = bank + HEAD
    for offset in range(1 << (level - 3)):
        block, byte = (position >> 3) + offset, node.block_byte(work.word, 0, offset)
        node.add_rows(tree, block, byte, work.records, source, spare + HEAD)
        source = spare + HEAD
        if node.block_byte(work.records, source, block) != byte:
            return False
    node.copy_words(work.records, bank, spare, HEAD)
    return True


@step
def _lanes(llr: Array, group: int) -> tuple[Vector, ...]:
    at = 64 * group
    return (
        load(llr, at), load(llr, at + 8), load(llr, at + 16), load(llr, at + 24),
        load(llr, at + 32), load(llr, at + 40), load(llr, at + 48), load(llr, at + 56),
    )  # fmt: skip


@step
def _frozen_bits(work: Workspace, paths: int, bit: int, pair: bool) -> None:
    """Charge each path for one frozen bit of the block, or for two that form a node."""
    for group in range((paths + 7) >> 3):
        u = load(work.tag, 8 * group)
        if pair:
            first, second = node.pair_llrs(_lanes(work.llr, group), u, bit)
            last = node.as_sign(u, bit + 1)
            cost = simd.add(
                node.penalty(first, bit_xor(node.as_sign(u, bit), last)), node.penalty(second, last)
            )
        else:
            cost = node.penalty(node.bit_llr(_lanes(work.llr, group), u, bit), node.as_sign(u, bit))
        store(work.metric, 8 * group, simd.add(load(work.metric, 8 * group), cost))


@step
def _follow_signs(work: Workspace, paths: int, bit: int, row: int) -> tuple[float32, float32]:
    """Give each path its hard decision at an information bit. Returns the best clone and the worst path."""
    best, worst = splat(np.inf), splat(0)
    for group in range((paths + 7) >> 3):
        u, metric = load(work.tag, 8 * group), load(work.metric, 8 * group)
        llr = node.bit_llr(_lanes(work.llr, group), u, bit)
        store(work.tag, 8 * group, bit_xor(u, bit_and(simd.shift_right(llr, 31), splat_bits(row))))
        flipped = simd.add(metric, node.magnitude(llr))
        store(work.flipped, 8 * group, flipped)
        best, worst = simd.minimum(flipped, best), simd.maximum(metric, worst)
    return simd.lowest(best), simd.highest(worst)


@step
def _clone(work: Workspace, paths: int, cut: float32, row: int) -> int:
    """Add the clones within the cut, in the places of the paths beyond it and then at the end."""
    holes, grown = 0, paths
    for first in range(0, paths, 64):
        marks = ~within(work.metric, first, paths, cut)
        while marks and first + trailing_zeros(marks) < paths:
            work.holes[holes] = first + trailing_zeros(marks)
            holes += 1
            marks &= marks - 1
    for first in range(0, paths, 64):
        marks = within(work.flipped, first, paths, cut)
        while marks:
            parent = first + trailing_zeros(marks)
            marks &= marks - 1
            child = work.holes[holes - 1] if holes else grown
            grown += holes == 0
            holes -= holes > 0
            source, target = np.uint32(8 * parent - 7 * (parent & 7)), np.uint32(8 * child - 7 * (child & 7))
            for lane in range(0, 64, 8):
                work.llr[target + lane] = work.llr[source + lane]
            work.metric[child] = work.flipped[parent]
            work.tag[child] = work.tag[parent] ^ row
    _pad(work, grown)
    return grown


@step
def _pad(work: Workspace, paths: int) -> None:
    store(work.metric, paths, splat(np.nan))


@step
def _mixed_block(
    tree: Tree, work: Workspace, bank: int, paths: int, block: int, size: int, limit: float32
) -> tuple[int, float32]:
    """Take the list through a block, bit by bit. Returns its length and a floor under what it dropped."""
    for path in range(paths):
        work.tag[path] = path << 8 | node.block_byte(
            work.records, bank + path * (HEAD + tree.words) + HEAD, block
        )
    for group in range((paths + 7) >> 3):
        simd.transpose(work.llr, 64 * group)
    _pad(work, paths)
    info, bit, dropped = tree.info[block], 0, float32(np.inf)
    while bit < 8:
        if not (info >> bit) & 1:
            pair = not bit & 1 and not (info >> bit) & 2
            _frozen_bits(work, paths, bit, pair)
            bit += 1 + pair
            continue
        row = tree.inner[8 * block + bit]
        best, worst = _follow_signs(work, paths, bit, row)
        bit += 1
        if best > limit:
            continue
        if paths == size and best >= worst:
            dropped = min(dropped, best)
            continue
        cut = limit
        if 2 * paths > size and count_within(work.metric, work.flipped, paths, limit) > size:
            high = worst if paths == size else _largest(work.flipped, paths)
            cut = find_cut(work.metric, work.flipped, paths, size, best, min(high, limit))
            dropped = min(dropped, cut)
        paths = _clone(work, paths, cut, row)
    return paths, dropped


@step
def _largest(values: Array, paths: int) -> float32:
    largest = splat(0)
    for group in range((paths + 7) >> 3):
        largest = simd.maximum(load(values, 8 * group), largest)
    return simd.highest(largest)


@step
def _commit(
    tree: Tree, work: Workspace, bank: int, spare: int, paths: int, block: int, limit: float32
) -> int:
    """Write the records of the paths within the limit into the spare bank. Returns their number."""
    kept, stride = 0, HEAD + tree.words
    for path in range(paths):
        source, target = bank + (work.tag[path] >> 8) * stride, spare + kept * stride
        store(work.records, target, load(work.records, source))
        node.add_rows(tree, block, work.tag[path], work.records, source + HEAD, target + HEAD)
        work.metric[kept] = work.metric[path]
        kept += work.metric[path] <= limit
    return kept


@step
def _run(tree: Tree, work: Workspace, size: int, limit: float32) -> tuple[int, int, float32, int]:
    """Decode the root, or go on with it, for a time slice.

    Returns the number of paths, their bank, a floor under those dropped, and the work.
    """
    position, paths, bank = work.paused[0], work.paused[1], work.paused[2]
    if not position:
        for w in range(HEAD + tree.words):
            work.records[w] = 0
        work.metric[0], paths, bank = 0, 1, 0
    spare, dropped, effort = work.slots * (HEAD + tree.words) - bank, float32(np.inf), 0
    while paths and position < 1 << tree.depth and effort <= node.TIME_SLICE:
        block, level = position >> 3, trailing_zeros(position | 1 << tree.depth)
        if position:
            _enter_right(tree, work, bank, paths, position, level)
        while True:
            if paths == 1 and 4 * (tree.before[block + (1 << (level - 3))] - tree.before[block]) > 1 << level:
                rival = work.metric[0] + _weakest(work, level)
                if (rival > limit or size == 1) and _takes_hard_word(
                    tree, work, bank, spare, position, level
                ):
                    bank, spare, dropped = spare, bank, min(dropped, rival)
                    break
            if level > tree.leaf[block]:
                level -= 1
                for path in range(paths):
                    node.left_child(
                        work.llr, _place(work, level + 1, path), _place(work, level, path), 1 << level
                    )
                continue
            if tree.info[block]:
                paths, floor = _mixed_block(tree, work, bank, paths, block, size, limit)
                paths = _commit(tree, work, bank, spare, paths, block, limit)
                bank, spare, dropped = spare, bank, min(dropped, floor)
            else:
                paths = _frozen_node(tree, work, bank, paths, position, level, limit)
            break
        position += 1 << level
        effort += paths << level
    work.paused[0] = position if paths and position < 1 << tree.depth else 0
    work.paused[1], work.paused[2] = paths, bank
    return paths, bank, dropped, effort


@step
def _best_path(tree: Tree, work: Workspace, bank: int, paths: int) -> int:
    """The best path that passes the checks, or the best of all if none does."""
    best, passed = 0, -1
    for path in range(paths):
        best = path if work.metric[path] < work.metric[best] else best
        better = passed < 0 or work.metric[path] < work.metric[passed]
        if better and node.passes(tree, work.records, bank + path * (HEAD + tree.words) + HEAD):
            passed = path
    return best if passed < 0 else passed


@kernel
def decode_frames(
    tree: Tree, work: Workspace, size: int, llr: Array, limits: Array, u: Array, metrics: Array, floors: Array
) -> int:
    """Decode each frame with a list of `size`, dropping every path whose metric passes the frame's limit.

    `u` (frames, kept, words) and `metrics` (frames, kept) receive the best path if kept is 1, else all of
    them in no order; they stay as they were where no path is left. `floors` is lowered to a metric under
    that of every path that was dropped for lack of room. Returns the frames done within a time slice.
    """
    spent = 0
    for frame in range(len(llr)):
        root, received = _place(work, tree.depth, 0), llr[frame]
        for v in range(1 << (tree.depth - 3)):
            store(work.llr, root + 8 * v, load(received, 8 * v))
        paths, bank, dropped, effort = _run(tree, work, size, limits[frame])
        floors[frame] = min(floors[frame], dropped)
        if work.paused[0]:
            return frame
        best = _best_path(tree, work, bank, paths)
        for kept in range(min(paths, u.shape[1])):
            path = best if u.shape[1] == 1 else kept
            metrics[frame, kept] = work.metric[path]
            for w in range(tree.words):
                u[frame, kept, w] = work.records[bank + path * (HEAD + tree.words) + HEAD + w]
        spent += effort
        if spent > node.TIME_SLICE:
            return frame + 1
    return len(llr)
