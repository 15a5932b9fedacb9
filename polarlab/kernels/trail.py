"""Walking the tree one path at a time, leaving a trail from which any earlier position can be taken up.

Every node has its own place for LLRs and every block its own record, in each of a number of slots. A path
is then just a position, the slot in which it entered its last leaf, and its byte of u there.
"""

from typing import NamedTuple

import numpy as np

from polarlab.common.types import Array
from polarlab.kernels import simd
from polarlab.kernels import tree as node
from polarlab.kernels.arithmetic import MIN_SUM
from polarlab.kernels.bits import transform
from polarlab.kernels.jit import step
from polarlab.kernels.simd import splat, splat_bits, trailing_zeros
from polarlab.kernels.tree import HEAD, Tree, aligned


class Trail(NamedTuple):
    llr: Array  # Slot by slot and level by level, N values. The root is at the start.
    records: Array  # Slot by slot, a record for each block. An empty one, the start's, comes first.
    word: Array  # The packed codeword of one node.


def trail_sizes(tree: Tree, slots: int) -> tuple[int, int]:
    """The number of LLRs and of record words."""
    llrs = _place.py_func(tree, slots, 3, 0) + (1 << tree.depth)
    words = _record.py_func(tree, slots, 0)
    return llrs, words


def new_trail(tree: Tree, slots: int) -> Trail:
    llrs, words = trail_sizes(tree, slots)
    return Trail(aligned(llrs, np.float32), aligned(words, np.int64), aligned(tree.words, np.int64))


@step
def _place(tree: Tree, slot: int, level: int, position: int) -> int:
    if level == tree.depth:
        return 0
    # Slots lie an odd number of cache lines apart, or one node's copies would all compete for a few sets.
    return ((slot * (tree.depth - 3) + level - 2) << tree.depth) + 16 * slot + (position >> level << level)


@step
def _record(tree: Tree, slot: int, block: int) -> int:
    return (slot * len(tree.info) + block + 1) * (HEAD + tree.words) + 8 * slot


@step
def enter_leaf(tree: Tree, trail: Trail, position: int, slot: int, byte: int, new_slot: int) -> int:
    """Take a path from the end of a leaf into the next, in `new_slot`. Returns its byte of u there."""
    block = position >> 3
    level = trailing_zeros(position | 1 << tree.depth)
    leaf = tree.leaf[block]
    source = _record(tree, slot, block - 1)
    target = _record(tree, new_slot, block + (1 << (leaf - 3)) - 1)
    node.claim_slots(trail.records, source, target, level, new_slot)
    node.add_rows(tree, max(block - 1, 0), byte, trail.records, source + HEAD, target + HEAD)
    if position:
        parent = _place(tree, node.slot_at(trail.records, source, level + 1), level + 1, position)
        transform(trail.records, target + HEAD, position - (1 << level), level, trail.word)
        node.right_child(trail.llr, parent, _place(tree, new_slot, level, position), 1 << level, trail.word)
    while level > leaf:
        parent = _place(tree, new_slot, level, position)
        level -= 1
        node.left_child(trail.llr, parent, _place(tree, new_slot, level, position), 1 << level, MIN_SUM)
    return node.block_byte(trail.records, target + HEAD, block)


@step
def extend(
    tree: Tree, trail: Trail, position: int, slot: int, byte: int
) -> tuple[int, int, np.float32, np.float32]:
    """Take a path past a frozen leaf or one bit, following the hard decision at an information bit.

    Returns the path's position and byte, its penalty, and the other decision's penalty (-1 if frozen).
    """
    block = position >> 3
    bit = position & 7
    if not tree.info[block]:
        level = tree.leaf[block]
        record = _record(tree, slot, block + (1 << (level - 3)) - 1)
        transform(trail.records, record + HEAD, position, level, trail.word)
        cost = node.node_penalty(
            trail.llr, _place(tree, slot, level, position), 1 << level, trail.word, MIN_SUM
        )
        return position + (1 << level), byte, cost, np.float32(-1)
    a = trail.llr[_place(tree, slot, 3, position) :]
    left = splat(a[0]), splat(a[1]), splat(a[2]), splat(a[3])
    right = splat(a[4]), splat(a[5]), splat(a[6]), splat(a[7])
    llr = node.bit_llr(left + right, splat_bits(byte), bit, MIN_SUM)
    if (tree.info[block] >> bit) & 1:
        decision = simd.sign_bits(llr) & 1
        byte ^= tree.inner[position] & -decision  # Adds the row if the decision is 1, without a branch.
        return position + 1, byte, np.float32(0), abs(simd.first(llr))
    cost = simd.first(node.penalty(llr, node.as_sign(splat_bits(byte), bit)))
    return position + 1, byte, cost, np.float32(-1)


@step
def read_u(tree: Tree, trail: Trail, slot: int, byte: int, u: Array) -> None:
    """The u vector of a path that has reached the end."""
    block = len(tree.info) - 1
    record = _record(tree, slot, block) + HEAD
    for w in range(tree.words):
        u[w] = trail.records[record + w]
    node.add_rows(tree, block, byte, u, 0, 0)
