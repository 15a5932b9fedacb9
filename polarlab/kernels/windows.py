"""Long codes, a window at a time.

Copying a whole u vector at each block, and adding whole rows to it, would cost L K N. So a path's record
holds only the window of u that is being decoded, and the rest waits in a *long vector*, which clones share.
Between windows the rows of the window's ones are added to it. Paths agree in most of those, so each
starts from the sum of a similar path, and adds only the rows in which the two differ.
"""

from typing import NamedTuple

import numpy as np

from polarlab.common.types import Array
from polarlab.kernels import simd
from polarlab.kernels import tree as node
from polarlab.kernels.jit import step
from polarlab.kernels.simd import bit_xor, load, store
from polarlab.kernels.tree import HEAD, Tree, aligned

LEVEL = node.WINDOW_LEVEL
WORDS = node.WINDOW_WORDS
_STRIDE = HEAD + WORDS
_COMPARED = 16  # Earlier paths among which a similar one is sought: more comparisons, or more rows to add.


class Windows(NamedTuple):
    words: int  # Of a record's part of u.
    long: Array  # Two banks of whole u vectors, then each path's sum of rows. Empty for a short code.


def new_windows(tree: Tree, slots: int) -> Windows:
    if tree.depth <= LEVEL:
        return Windows(tree.words, tree.rows[:0])
    return Windows(WORDS, aligned(3 * slots * tree.words, np.int64))


@step
def long_vector(tree: Tree, records: Array, record: int) -> int:
    """Where a path's long vector starts. Its head names it in the place of the levels 0 and 1."""
    return (records[record] & 0xFFFFFF) * tree.words


@step
def _add_rows(tree: Tree, long: Array, target: int, word: int, ones: int) -> None:
    """Add, past its window, the row of each information bit that is set in one word of u."""
    for block in range(8 * word, 8 * word + 8 if ones else 0):
        info = tree.info[block]
        chosen = (ones >> (8 * (block & 7))) & info
        while chosen:
            row = (tree.before[block] + simd.count_ones(info & ((chosen & -chosen) - 1))) * tree.words
            for w in range((word | (WORDS - 1)) + 1, tree.words, 4):
                store(long, target + w, bit_xor(load(long, target + w), load(tree.rows, row + w)))
            chosen &= chosen - 1


@step
def _nearest(records: Array, bank: int, path: int) -> int:
    """Of the paths just before this one, that whose window differs in the fewest bits."""
    nearest = 0
    fewest = 64 * WORDS + 1
    for other in range(max(path - _COMPARED, 0), path):
        count = 0
        for w in range(HEAD, HEAD + WORDS):
            count += simd.count_ones(records[bank + path * _STRIDE + w] ^ records[bank + other * _STRIDE + w])
        if count < fewest:
            nearest = other
            fewest = count
    return nearest


@step
def close_window(
    tree: Tree, long: Array, records: Array, bank: int, paths: int, window: int, slots: int
) -> None:
    """Give each path a new long vector, in the other bank, that takes in its record's window."""
    first = window * WORDS
    sums = 2 * slots * tree.words
    other_bank = slots if long_vector(tree, records, bank) < slots * tree.words else 0
    for path in range(paths):
        record = bank + path * _STRIDE
        own_sum = sums + path * tree.words
        model = _nearest(records, bank, path)
        for w in range(first + WORDS, tree.words, 4):
            store(long, own_sum + w, load(long, sums + model * tree.words + w) if path else simd.splat(0))
        for w in range(WORDS):
            models = records[bank + model * _STRIDE + HEAD + w] if path else 0
            _add_rows(tree, long, own_sum, first + w, records[record + HEAD + w] ^ models)
        source = long_vector(tree, records, record)
        target = (other_bank + path) * tree.words
        node.copy_words(long, source, target, first)
        for w in range(0, WORDS, 4):
            store(long, target + first + w, load(records, record + HEAD + w))
        for w in range(first + WORDS, tree.words, 4):
            store(long, target + w, bit_xor(load(long, source + w), load(long, own_sum + w)))
        records[record] = records[record] >> 24 << 24 | (other_bank + path)


@step
def open_window(tree: Tree, long: Array, records: Array, bank: int, paths: int, window: int) -> None:
    for path in range(paths):
        record = bank + path * _STRIDE
        source = long_vector(tree, records, record) + window * WORDS
        for w in range(0, WORDS, 4):
            store(records, record + HEAD + w, load(long, source + w))
