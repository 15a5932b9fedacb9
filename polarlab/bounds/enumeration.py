"""Exact counts of the low-weight codewords of any code.

On LLRs of +1 for each time that a bit is sent, a path's min-sum metric is the least weight that its words can
have. So a depth-first walk that drops paths above w ends on exactly the words of weight up to w, in flat
memory.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polarlab.channel.patterns import row_weights
from polarlab.codes.code import Code, check_code
from polarlab.common.checks import check_integer
from polarlab.common.progress import progress_bar
from polarlab.common.types import Array, Stop, is_set
from polarlab.kernels.jit import kernel, step
from polarlab.kernels.trail import Trail, enter_leaf, extend, new_trail, read_u
from polarlab.kernels.tree import TIME_SLICE, Tree, input_bits

_MOST_WORDS = 100_000  # The most words that a slice or a listing holds, which bounds the memory.
_FULL_FORKS = 6  # A thinned path takes both ways at so many forks. Fewer make the sample quicker and noisier.
_FORKS_PER_DRAW = 2  # After those, it takes only one way at one fork in so many.


class _Slice(NamedTuple):
    counts: Array  # So far, of each weight.
    words: Array  # Those found in this slice: packed u, then the weight.
    forks: Array  # The forks on the way to each, after its first 1.
    done: bool
    next_weight: int  # Once the walk is done, no word has a weight above those counted and below this.


def exact_counts(code: Code, max_weight: int, progress: bool | None = None) -> Array:
    """The number of words of each weight from 0 to `max_weight`. An interrupted count returns nothing."""
    return _counted(check_code(code).unchecked, check_integer("max_weight", max_weight), progress).counts


def _counted(code: Code, max_weight: int, progress: bool | None) -> _Slice:
    with progress_bar(progress, desc=f"weights up to {max_weight}", unit=" words", unit_scale=True) as bar:
        for part in _walk(code, max_weight, 0, -1):
            bar.update(part.counts.sum() - bar.n)
    return part


def light_words(code: Code, max_weight: int, slices: int, skip: int = -1) -> tuple[Array, Array] | None:
    """The u (as bits) and the weight of each word up to `max_weight`, except those whose u starts at `skip`.

    None if they are too many, or take more than that many time slices. A slice counts steps, not seconds.
    """
    found = []
    for part in itertools.islice(_walk(code, max_weight, _MOST_WORDS, skip), slices):
        found.append(part.words.copy())
        if part.counts.sum() > _MOST_WORDS:
            break
        if part.done:
            words = np.concatenate(found)
            return input_bits(words[:, :-1], code.mother_length), words[:, -1]
    return None


class WordSample(NamedTuple):
    weight: int
    total: int  # Of the words of that weight, or of those found if the walk is not `complete`.
    words: Array  # Packed u vectors of some of them, each word as likely to be here as any other.
    complete: bool
    slices: int  # What the walk took.
    next_weight: int


def sample_words(code: Code, weight: int, most: int, slices: int, stop: Stop | None) -> WordSample:
    """Count the words of one weight within that many time slices, and keep at most `most` of them."""
    # Each word draws a random key, and the lowest keys stay.
    stream = np.random.SFC64(0)
    random_keys = np.zeros(0, np.uint64)
    kept = np.zeros((0, code.tree.words), np.int64)
    for spent, part in enumerate(_walk(code, weight, _MOST_WORDS, -1), 1):
        kept = np.concatenate([kept, part.words[part.words[:, -1] == weight, :-1]])
        random_keys = np.append(random_keys, stream.random_raw(len(kept) - len(random_keys)))
        chosen = np.argsort(random_keys)[:most]
        kept = kept[chosen]
        random_keys = random_keys[chosen]
        if spent >= slices or is_set(stop):
            break
    return WordSample(weight, int(part.counts[weight:].sum()), kept, part.done, spent, part.next_weight)


def thinned_words(
    code: Code, max_weight: int, thinning: int, slices: int
) -> tuple[Array, Array, Array] | None:
    """The packed u and the weight of some words up to `max_weight`, and how many words each stands for.

    At `thinning` of its forks a path takes one way at random, and then counts twice. So the sums are the
    counts, without bias. None if the walk takes more than that many time slices.
    """
    words = []
    forks = []
    for part in itertools.islice(_walk(code, max_weight, _MOST_WORDS, -1, thinning), slices):
        words.append(part.words.copy())
        forks.append(part.forks.copy())
        if part.done:
            found = np.concatenate(words)
            draws = (np.concatenate(forks) - _FULL_FORKS + 1) // _FORKS_PER_DRAW
            return found[:, :-1], found[:, -1], 2.0 ** draws.clip(0, thinning)
    return None


def _walk(code: Code, max_weight: int, most: int, skip: int, thinning: int = 0) -> Iterator[_Slice]:
    """The mother code's words, slice by slice. Unless `most` is 0, a slice ends once it has that many."""
    tree = code.tree
    counts = np.zeros(min(max_weight, code.length) + 1, dtype=np.int64)
    trail = new_trail(tree, 1)
    words = np.zeros((most, tree.words + 1), dtype=np.int64)
    trail.llr[: code.mother_length] = code.copies.clip(max=2 * len(counts) + 64)
    stack = np.zeros((len(code.info_set) + 1, 4), dtype=np.int64)
    waiting = 1
    beyond = np.array([code.length + 1])
    forks = np.zeros(most, np.int64)
    sampler = np.array([thinning, 1])
    while waiting:
        before = counts.sum()
        waiting = _count(tree, trail, stack, waiting, counts, words, forks, skip, beyond, sampler)
        new = counts.sum() - before
        yield _Slice(counts, words[:new], forks[:new], not waiting, int(beyond[0]))


def lightest_row(code: Code) -> int:
    """A weight that no word is under: the least of the information bits' rows."""
    return int(row_weights(code.copies)[code.info_set].min())


def minimum_distance(code: Code, progress: bool | None = None) -> int:
    """Find the least weight of a nonzero codeword, by exact enumeration.

    Parameters
    ----------
    code : Code
        Any code. Its offset is left out.
    progress : bool, optional
        Whether to show a progress bar. By default it appears only in a terminal or a notebook.

    Returns
    -------
    int
        The minimum distance.

    Examples
    --------
    >>> minimum_distance(Code(8, [3, 5, 6, 7]))
    4
    """
    code = check_code(code).unchecked
    weight = max(lightest_row(code), 1)
    while True:
        found = _counted(code, weight, progress)
        if found.counts[weight]:
            return weight
        weight = found.next_weight


@step
def _coin_flip(sampler: Array) -> bool:
    sampler[1] = sampler[1] * 6364136223846793005 + 1442695040888963407  # Knuth's generator.
    return sampler[1] < 0


@kernel
def _count(
    tree: Tree,
    trail: Trail,
    stack: Array,
    waiting: int,
    counts: Array,
    words: Array,
    forks: Array,
    skip: int,
    beyond: Array,
    sampler: Array,
) -> int:
    """Follow the stack's paths, each (position, byte, weight, forks), for a time slice. Returns those left.

    `beyond` is lowered to the weight of each path that is dropped. `sampler` holds the thinning and the
    state of its random generator.
    """
    length = 1 << tree.depth
    spent = 0
    found = 0
    while waiting and spent < TIME_SLICE and found < max(len(words), 1):
        waiting -= 1
        position = stack[waiting, 0]
        byte = stack[waiting, 1]
        weight = stack[waiting, 2]
        forked = stack[waiting, 3]
        while position < length and weight < len(counts):
            if not position & 7:
                byte = enter_leaf(tree, trail, position, 0, byte, 0)
            position, byte, cost, other = extend(tree, trail, position, 0, byte)
            weight += int(cost)
            spent += 1
            if 0 <= other < len(counts) - weight and (weight or position - 1 != skip):
                if weight > 0:
                    forked += 1
                draw, forks_since_draw = divmod(forked - _FULL_FORKS - 1, _FORKS_PER_DRAW)
                takes_both_ways = forks_since_draw > 0 or not 0 <= draw < sampler[0]
                if takes_both_ways:
                    stack[waiting, 0] = position
                    stack[waiting, 1] = byte ^ tree.inner[position - 1]
                    stack[waiting, 2] = weight + int(other)
                    stack[waiting, 3] = forked
                    waiting += 1
                elif _coin_flip(sampler):
                    byte ^= tree.inner[position - 1]
                    weight += int(other)
            elif other >= len(counts) - weight:
                beyond[0] = min(beyond[0], weight + int(other))
        if weight >= len(counts):
            beyond[0] = min(beyond[0], weight)
        else:
            counts[weight] += 1
            if found < len(words):
                read_u(tree, trail, 0, byte, words[found])
                words[found, -1] = weight
                forks[found] = forked
                found += 1
    return waiting
