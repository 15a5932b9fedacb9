"""The tuned list decoder. `plain.py` is its readable twin, and docs/methods/decoders.md explains it.

A frame's *dropped bound* is a lower bound on the metric of every path that the list dropped for lack of room.
A metric never falls, so an answer below that bound is also the answer of any longer list.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from polarlab.common.types import Array
from polarlab.kernels import simd
from polarlab.kernels import tree as node
from polarlab.kernels import windows as window
from polarlab.kernels.arithmetic import Arithmetic, is_exact
from polarlab.kernels.bits import transform
from polarlab.kernels.jit import kernel, step
from polarlab.kernels.modes import Lookahead, SoftOutput, Tracing
from polarlab.kernels.selection import add_dropped, count_within, find_cut, within
from polarlab.kernels.simd import bit_and, bit_xor, load, splat, splat_bits, store, trailing_zeros
from polarlab.kernels.tree import HEAD, Tree, aligned
from polarlab.kernels.windows import Windows, new_windows

NO_LIMIT = float32(1e38)  # A limit that no metric passes.
_IN_WINDOW = (1 << window.LEVEL) - 1  # Masks a position within its window.


class Workspace(NamedTuple):
    slots: int  # The list size, rounded up to whole vectors.
    llr: Array  # Level by level, 2^level LLRs for each slot; the root has one slot.
    records: Array  # Two banks of records: a path's head, then its u vector or a window of it.
    windows: Windows
    metric: Array  # Each path's metric.
    flipped: Array  # The metric of a path's clone at the current bit.
    tag: Array  # Inside a block: the path's record, shifted left by 8, and its byte of u.
    holes: Array  # Places in the list that clones can take.
    word: Array  # The packed codeword of one node.
    paused: Array  # The position, paths and bank of a frame that a time slice ended; zeros between frames.
    dropped: Array  # For soft output: eight metrics, whose masses add up to that of the paths dropped so far.


def workspace(tree: Tree, list_size: int) -> Workspace:
    slots = -(-list_size // 8) * 8
    windows = new_windows(tree, slots)
    return Workspace(
        slots,
        aligned((slots + 1) << tree.depth, float32),
        aligned(2 * slots * (HEAD + windows.words), np.int64),
        windows,
        aligned(slots, float32),
        aligned(slots, float32),
        aligned(slots, np.int32),
        aligned(slots, np.int32),
        aligned(tree.words, np.int64),
        np.zeros(3, np.int64),
        aligned(8, float32),
    )


@step
def _place(work: Workspace, level: int, slot: int) -> int:
    """Where a slot's LLRs at that level start in `work.llr`."""
    return ((work.slots + slot) << level) - 8 * work.slots


@step
def _stride(work: Workspace) -> int:
    """The words in a record."""
    return HEAD + work.windows.words


@step
def _codeword(tree: Tree, work: Workspace, record: int, first: int, level: int) -> None:
    """Put in `work.word` a path's codeword at the node that starts at the bit `first`."""
    if level < window.LEVEL:
        transform(work.records, record + HEAD, first & _IN_WINDOW, level, work.word)
    else:
        transform(work.windows.long, window.long_vector(tree, work.records, record), first, level, work.word)


@step
def _add_rows(tree: Tree, work: Workspace, block: int, ones: int, source: int, target: int) -> None:
    node.add_row_sums(tree, work.windows.words, block, ones, work.records, source + HEAD, target + HEAD)


@step
def _byte(work: Workspace, record: int, block: int) -> int:
    return node.block_byte(work.records, record + HEAD, block & (_IN_WINDOW >> 3))


@step
def _enter_right(tree: Tree, work: Workspace, bank: int, paths: int, position: int, level: int) -> None:
    """Give each path the LLRs of the right child at `position`, and its own slot from there down."""
    for path in range(paths):
        record = bank + path * _stride(work)
        slot = node.slot_at(work.records, record, level + 1)
        _codeword(tree, work, record, position - (1 << level), level)
        parent = _place(work, level + 1, slot)
        child = _place(work, level, path)
        node.right_child(work.llr, parent, child, 1 << level, work.word)
        node.claim_slots(work.records, record, record, level, path)


@step
def _frozen_node(
    tree: Tree,
    work: Workspace,
    bank: int,
    paths: int,
    position: int,
    level: int,
    limit: float32,
    arithmetic: Arithmetic,
) -> int:
    """Charge each path for a node without information bits, and drop those past the limit."""
    stride = _stride(work)
    for path in range(paths - 1, -1, -1):
        _codeword(tree, work, bank + path * stride, position, level)
        place = _place(work, level, path)
        work.metric[path] += node.node_penalty(work.llr, place, 1 << level, work.word, arithmetic)
        if work.metric[path] > limit:
            paths -= 1
            work.metric[path] = work.metric[paths]
            node.copy_words(work.records, bank + paths * stride, bank + path * stride, stride)
    return paths


@step
def _least_reliable(work: Workspace, level: int) -> float32:
    """The smallest |LLR| of a lone path's node. Its hard decisions are left in `work.word`."""
    smallest = splat(np.inf)
    marks = 0
    for v in range(1 << (level - 3)):
        llr = load(work.llr, _place(work, level, 0) + 8 * v)
        smallest = simd.minimum(node.magnitude(llr), smallest)
        if not v & 7:  # A new word starts.
            marks = 0
        marks |= simd.sign_bits(llr) << (8 * (v & 7))
        work.word[v >> 3] = marks
    return simd.lowest(smallest)


@step
def _takes_hard_word(tree: Tree, work: Workspace, bank: int, spare: int, position: int, level: int) -> bool:
    """Extend a lone path by the hard decisions into the spare bank, if the frozen bits allow them."""
    transform(work.word, 0, 0, level, work.word)
    source = bank
    for offset in range(1 << (level - 3)):
        block = (position >> 3) + offset
        byte = node.block_byte(work.word, 0, offset)
        _add_rows(tree, work, block, byte, source, spare)
        source = spare
        if _byte(work, source, block) != byte:
            return False
    node.copy_words(work.records, bank, spare, HEAD)
    return True


@step
def _frozen_bits(work: Workspace, paths: int, bit: int, pair: bool, arithmetic: Arithmetic) -> None:
    """Charge each path for one frozen bit of the block, or for two that form a node."""
    for group in range((paths + 7) >> 3):
        u = load(work.tag, 8 * group)
        llrs = node.eight_vectors(work.llr, 64 * group)
        if pair:
            first, second = node.pair_llrs(llrs, u, bit, arithmetic)
            last = node.as_sign(u, bit + 1)
            both = bit_xor(node.as_sign(u, bit), last)
            cost = simd.add(node.bit_cost(first, both, arithmetic), node.bit_cost(second, last, arithmetic))
        else:
            cost = node.bit_cost(node.bit_llr(llrs, u, bit, arithmetic), node.as_sign(u, bit), arithmetic)
        store(work.metric, 8 * group, simd.add(load(work.metric, 8 * group), cost))


@step
def _follow_signs(
    work: Workspace, paths: int, bit: int, row: int, arithmetic: Arithmetic
) -> tuple[float32, float32]:
    """Give each path its hard decision at an information bit. Returns the best clone and the worst path."""
    best = splat(np.inf)
    worst = splat(0)
    for group in range((paths + 7) >> 3):
        u = load(work.tag, 8 * group)
        metric = load(work.metric, 8 * group)
        llr = node.bit_llr(node.eight_vectors(work.llr, 64 * group), u, bit, arithmetic)
        row_if_one = bit_and(simd.shift_right(llr, 31), splat_bits(row))
        store(work.tag, 8 * group, bit_xor(u, row_if_one))
        if is_exact(arithmetic):  # Even the hard decision has a cost.
            metric = simd.add(metric, node.bit_cost(llr, llr, arithmetic))
            store(work.metric, 8 * group, metric)
        flipped = simd.add(metric, node.magnitude(llr))
        store(work.flipped, 8 * group, flipped)
        best = simd.minimum(flipped, best)
        worst = simd.maximum(metric, worst)
    return simd.lowest(best), simd.highest(worst)


@step
def _clone(work: Workspace, paths: int, cut: float32, row: int) -> int:
    """Add the clones within the cut, in the places of the paths beyond it and then at the end."""
    holes = 0
    grown = paths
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
            # Take the last hole, or else grow the list. Arithmetic on the comparisons avoids a branch.
            child = work.holes[holes - 1] if holes else grown
            grown += holes == 0
            holes -= holes > 0
            # A path's eight LLRs are in one lane of its group's eight vectors.
            source = np.uint32(8 * parent - 7 * (parent & 7))
            target = np.uint32(8 * child - 7 * (child & 7))
            for lane in range(0, 64, 8):
                work.llr[target + lane] = work.llr[source + lane]
            work.metric[child] = work.flipped[parent]
            work.tag[child] = work.tag[parent] ^ row
    _pad(work, grown)
    return grown


@step
def _pad(work: Workspace, paths: int) -> None:
    """Fill the lanes past the last path with NaN, which no comparison counts."""
    store(work.metric, paths, splat(np.nan))


@step
def _information_bit(
    work: Workspace,
    paths: int,
    m: int,
    row: int,
    size: int,
    limit: float32,
    arithmetic: Arithmetic,
    soft_output: SoftOutput,
) -> tuple[int, float32]:
    """Split the list at bit m and cut it back. Returns the list's length and the dropped bound."""
    best, worst = _follow_signs(work, paths, m & 7, row, arithmetic)
    soft = is_exact(arithmetic) and soft_output.on
    if best > limit:
        return paths, float32(np.inf)
    if paths == size and best >= worst:
        if soft:
            add_dropped(work.dropped, work.flipped, paths, float32(-1), soft_output.discounts[m])
        return paths, best
    if 2 * paths <= size or count_within(work.metric, work.flipped, paths, limit) <= size:
        return _clone(work, paths, limit, row), float32(np.inf)
    high = worst if paths == size else _largest(work.flipped, paths)
    if best == 0 and count_within(work.metric, work.flipped, paths, float32(0)) > size:
        high = float32(0)  # Erasures. A bisection could end at -0.0, whose next float drops no tied path.
    cut = find_cut(work.metric, work.flipped, paths, size, best, min(high, limit))
    if soft:
        add_dropped(work.dropped, work.flipped, paths, cut, soft_output.discounts[m])
        add_dropped(work.dropped, work.metric, paths, cut, soft_output.discounts[m])
    return _clone(work, paths, cut, row), cut


@step
def _mixed_block(
    tree: Tree,
    work: Workspace,
    bank: int,
    paths: int,
    block: int,
    size: int,
    limit: float32,
    arithmetic: Arithmetic,
    soft_output: SoftOutput,
    tracing: Tracing,
) -> tuple[int, float32]:
    """Take the list through a block, bit by bit. Returns the list's length and the dropped bound."""
    for path in range(paths):
        work.tag[path] = path << 8 | _byte(work, bank + path * _stride(work), block)
    for group in range((paths + 7) >> 3):
        simd.transpose(work.llr, 64 * group)
    _pad(work, paths)
    traced = is_exact(arithmetic) and tracing.on
    info = tree.info[block]
    dropped_bound = float32(np.inf)
    bit = 0
    while bit < 8:
        m = 8 * block + bit
        pair = not bit & 1 and not (info >> bit) & 3 and not traced  # Two frozen bits that form a node.
        if (info >> bit) & 1:
            row = tree.inner[m]
            paths, bound = _information_bit(work, paths, m, row, size, limit, arithmetic, soft_output)
            dropped_bound = min(dropped_bound, bound)
        else:
            _frozen_bits(work, paths, bit, pair, arithmetic)
        if traced:
            tracing.entropy_sums[m] += _entropy(work.metric[:paths])
        bit += 2 if pair else 1
    return paths, dropped_bound


@step
def _entropy(metrics: Array) -> float:
    """The entropy of the posterior over the list, in bits."""
    best = np.inf
    mass = 0.0
    mean = 0.0
    for metric in metrics:
        best = min(best, metric)
    for metric in metrics:
        weight = np.exp(best - metric)
        mass = mass + weight
        mean = mean + weight * (metric - best)
    return (mean / mass + np.log(mass)) / np.log(2)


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
    kept = 0
    stride = _stride(work)
    for path in range(paths):
        source = bank + (work.tag[path] >> 8) * stride
        target = spare + kept * stride
        store(work.records, target, load(work.records, source))
        _add_rows(tree, work, block, work.tag[path], source, target)
        work.metric[kept] = work.metric[path]
        kept += work.metric[path] <= limit  # No branch: the next path overwrites one past the limit.
    return kept


@step
def _start(tree: Tree, work: Workspace) -> None:
    for w in range(_stride(work)):
        work.records[w] = 0
    for w in range(min(tree.words, len(work.windows.long))):
        work.windows.long[w] = 0
    work.metric[0] = 0
    store(work.dropped, 0, splat(np.inf))


@step
def _run(
    tree: Tree,
    work: Workspace,
    frame: int,
    size: int,
    limit: float32,
    arithmetic: Arithmetic,
    soft_output: SoftOutput,
    tracing: Tracing,
    lookahead: Lookahead,
) -> tuple[int, int, float32, int]:
    """Decode the root, or go on with it, for a time slice.

    Returns the number of paths, their bank, the dropped bound, and the work in bits times paths.
    """
    position = work.paused[0]
    paths = work.paused[1]
    bank = work.paused[2]
    if not position:
        _start(tree, work)
        paths = 1
        bank = 0
    spare = work.slots * _stride(work) - bank
    long = work.windows.long
    traced = is_exact(arithmetic) and tracing.on
    dropped_bound = float32(np.inf)
    effort = 0
    while paths and position < 1 << tree.depth and effort <= node.TIME_SLICE:
        block = position >> 3
        level = trailing_zeros(position | 1 << tree.depth)  # Of the largest node that starts here.
        if position:
            _enter_right(tree, work, bank, paths, position, level)
        if len(long) and level >= window.LEVEL:
            window.open_window(tree, long, work.records, bank, paths, position >> window.LEVEL)
        while True:  # Go down to the left, as far as a node that can be decoded in one step.
            information_bits = tree.before[block + (1 << (level - 3))] - tree.before[block]
            high_rate = 4 * information_bits > 1 << level
            if not is_exact(arithmetic) and paths == 1 and high_rate and level <= window.LEVEL:
                stays_alone = work.metric[0] + _least_reliable(work, level) > limit
                if stays_alone and _takes_hard_word(tree, work, bank, spare, position, level):
                    bank, spare = spare, bank
                    break
            if level > tree.leaf[block]:
                level -= 1
                for path in range(paths):
                    parent = _place(work, level + 1, path)
                    child = _place(work, level, path)
                    node.left_child(work.llr, parent, child, 1 << level, arithmetic)
                continue
            if tree.info[block] or traced:
                paths, bound = _mixed_block(
                    tree, work, bank, paths, block, size, limit, arithmetic, soft_output, tracing
                )
                paths = _commit(tree, work, bank, spare, paths, block, limit)
                bank, spare = spare, bank
                if lookahead.on:
                    bound += lookahead.penalties[frame, block]
                dropped_bound = min(dropped_bound, bound)
            else:
                paths = _frozen_node(tree, work, bank, paths, position, level, limit, arithmetic)
            break
        if len(long) and paths and not (position + (1 << level)) & _IN_WINDOW:
            window.close_window(tree, long, work.records, bank, paths, position >> window.LEVEL, work.slots)
        position += 1 << level
        effort += paths << level
    work.paused[0] = position if paths and position < 1 << tree.depth else 0
    work.paused[1] = paths
    work.paused[2] = bank
    return paths, bank, dropped_bound, effort


@step
def _read_u(tree: Tree, work: Workspace, record: int, u: Array) -> None:
    """A finished path's u vector."""
    long = work.windows.long
    first = window.long_vector(tree, work.records, record)
    for w in range(tree.words):
        u[w] = long[first + w] if len(long) else work.records[record + HEAD + w]


@step
def _best_path(tree: Tree, work: Workspace, bank: int, paths: int) -> int:
    """The best path that passes the checks, or the best of all if none does."""
    best = 0
    passed = -1
    for path in range(paths):
        if work.metric[path] < work.metric[best]:
            best = path
        if len(tree.checks) and (passed < 0 or work.metric[path] < work.metric[passed]):
            _read_u(tree, work, bank + path * _stride(work), work.word)
            if node.passes(tree, work.word):
                passed = path
    return best if passed < 0 else passed


@step
def _as_one_metric(lanes: Array) -> float32:
    """The metric of the sum of a vector's masses."""
    lowest = simd.lowest(load(lanes, 0))
    mass = float32(0)
    for lane in range(8):
        mass += np.exp(lowest - lanes[lane])
    if lowest < np.inf:
        return lowest - np.log(mass)
    return lowest


@kernel
def decode_frames(
    tree: Tree,
    work: Workspace,
    size: int,
    arithmetic: Arithmetic,
    soft_output: SoftOutput,
    tracing: Tracing,
    lookahead: Lookahead,
    llr: Array,
    limits: Array,
    u: Array,
    metrics: Array,
    dropped_bounds: Array,
    start: int,
) -> int:
    """Decode each frame with a list of `size`, dropping every path whose metric passes the frame's limit.

    It begins at the frame `start`, and returns after a time slice with the first frame that is not done.

    `u` (frames, kept, words) and `metrics` (frames, kept) receive the best path if kept is 1, else all of
    them in no order; they stay as they were where no path is left. `dropped_bounds` (frames,) is lowered to
    each frame's dropped bound.

    The kernel is compiled once for each `arithmetic`. The three modes are flags; see `kernels/modes.py`.
    Soft output and tracing are compiled into the exact kernel alone.
    """
    root = _place(work, tree.depth, 0)
    spent = 0
    for frame in range(start, len(llr)):
        received = llr[frame]
        for v in range(1 << (tree.depth - 3)):
            store(work.llr, root + 8 * v, load(received, 8 * v))
        paths, bank, dropped_bound, effort = _run(
            tree, work, frame, size, limits[frame], arithmetic, soft_output, tracing, lookahead
        )
        dropped_bounds[frame] = min(dropped_bounds[frame], dropped_bound)
        if work.paused[0]:
            return frame
        if is_exact(arithmetic) and soft_output.on:
            soft_output.dropped_metrics[frame] = _as_one_metric(work.dropped)
        best = _best_path(tree, work, bank, paths)
        for kept in range(min(paths, u.shape[1])):
            path = best if u.shape[1] == 1 else kept
            metrics[frame, kept] = work.metric[path]
            _read_u(tree, work, bank + path * _stride(work), u[frame, kept])
        spent += effort
        if spent > node.TIME_SLICE:
            return frame + 1
    return len(llr)
