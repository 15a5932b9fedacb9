"""Exact counts of the light words of any code.

On LLRs of all +1 a path's min-sum metric is the least weight that its words can have. So a depth-first walk
that drops paths above w ends on exactly the words of weight up to w, in flat memory.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from polarlab.channel.bit_channels import index_weights
from polarlab.codes.code import Code, check_code
from polarlab.common.checks import check_integer
from polarlab.common.progress import progress_bar
from polarlab.common.types import Array
from polarlab.kernels.jit import kernel
from polarlab.kernels.trail import Trail, enter_leaf, extend, new_trail, read_u
from polarlab.kernels.tree import TIME_SLICE, Tree, input_bits

_MOST_WORDS = 100_000


def exact_counts(code: Code, max_weight: int, progress: bool | None = None) -> Array:
    """The number of words of each weight from 0 to `max_weight`. An interrupted count returns nothing."""
    walk = _walk(check_code(code), check_integer("max_weight", max_weight), 0, -1)
    with progress_bar(progress, desc=f"weights up to {max_weight}", unit=" words", unit_scale=True) as bar:
        for counts, *_ in walk:
            bar.update(counts.sum() - bar.n)
    return counts


def light_words(code: Code, max_weight: int, slices: int, skip: int = -1) -> tuple[Array, Array] | None:
    """The u (as bits) and the weight of each word up to `max_weight`, except those whose u starts at `skip`.

    None if they are too many, or take more than that many time slices. A slice counts steps, not seconds.
    """
    *_, (counts, words, done) = itertools.islice(_walk(code, max_weight, _MOST_WORDS, skip), slices)
    if not done or counts.sum() > len(words):
        return None
    return input_bits(words[: counts.sum(), :-1], code.length), words[: counts.sum(), -1]


def _walk(code: Code, max_weight: int, most: int, skip: int) -> Iterator[tuple[Array, Array, bool]]:
    """After each slice: the counts, the first `most` words (packed u, then weight), and whether it ended."""
    tree, counts = code.tree, np.zeros(min(max_weight, code.length) + 1, dtype=np.int64)
    trail, words = new_trail(tree, 1), np.zeros((most, tree.words + 1), dtype=np.int64)
    trail.llr[: code.length] = 1
    stack, waiting = np.zeros((code.dimension + 1, 3), dtype=np.int64), 1
    while waiting:
        waiting = _count(tree, trail, stack, waiting, counts, words[counts.sum() :], skip)
        yield counts, words, not waiting


def minimum_distance(code: Code, progress: bool | None = None) -> int:
    """The least weight of a word other than 0.

    >>> minimum_distance(Code(8, [3, 5, 6, 7]))
    4
    """
    weight = 1 << int(index_weights(check_code(code).length)[code.info_set].min())
    while not exact_counts(code, weight, progress)[weight]:
        weight += 1 if code.info_set[0] == 0 else 2  # Only row 0 has odd weight.
    return weight


@kernel
def _count(
    tree: Tree, trail: Trail, stack: Array, waiting: int, counts: Array, words: Array, skip: int
) -> int:
    """Follow the paths on the stack, each (position, byte, weight), for a time slice. Returns those left."""
    length, spent, found = 1 << tree.depth, 0, 0
    while waiting and spent < TIME_SLICE:
        waiting -= 1
        position, byte, weight = stack[waiting, 0], stack[waiting, 1], stack[waiting, 2]
        while position < length and weight < len(counts):
            if not position & 7:
                byte = enter_leaf(tree, trail, position, 0, byte, 0)
            position, byte, cost, other = extend(tree, trail, position, 0, byte)
            weight += int(cost)
            spent += 1
            if 0 <= other < len(counts) - weight and (weight or position - 1 != skip):
                stack[waiting, 0], stack[waiting, 1] = position, byte ^ tree.inner[position - 1]
                stack[waiting, 2] = weight + int(other)
                waiting += 1
        if weight < len(counts):
            counts[weight] += 1
            if found < len(words):
                read_u(tree, trail, 0, byte, words[found])
                words[found, -1], found = weight, found + 1
    return waiting
