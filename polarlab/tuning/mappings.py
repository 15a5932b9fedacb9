"""Mappings: which bit of a code is sent in which place of a frame. A mapping is a code's `sent`.

Under QAM the bits of one axis are unequally reliable. A received amplitude that leaves one of them in doubt
makes the others certain. If those bits meet in the first stages of the polar transform, that adds to its
polarization. So a mapping here cuts the code's positions into *bundles* whose members lie a power of two
apart, and gives each bundle one axis.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from polarlab.channel.patterns import row_weights, usable_rows
from polarlab.codes.code import Code
from polarlab.codes.framing import Framing
from polarlab.codes.precoders import Precoder
from polarlab.common.types import Array
from polarlab.running.work import Runner
from polarlab.tuning.places import Places
from polarlab.tuning.swaps import flipped

_MOST_ORDERS = 24  # Of the grades within a bundle. 256-QAM has that many; of more, some are drawn.
_RACED_MAPPINGS = 4  # The best under SC decoding. A list can change their order.
_LIGHTEST = 0, 3, 6, 9, 13  # How many of its lightest rows the recipe freezes.


def sent_as(code: Code, sent: Array) -> Code:
    """The code with its bits in another order, and without any message map or offset."""
    return code.under(Framing(None if np.array_equal(sent, np.arange(code.mother_length)) else sent))


def interleaved(code: Code, seed: int) -> Code:
    return sent_as(code, np.random.default_rng(seed).permutation(code.sent))


def bundles(positions: Array, size: int, stride: int) -> Array:
    """(size, count): positions that differ by multiples of the stride, or of a smaller one if left over.

    >>> bundles(np.arange(6), size=2, stride=4).T.tolist()
    [[0, 4], [1, 5], [2, 3]]
    """
    found: list[list[int]] = []
    left = positions.tolist()
    while stride:
        waiting: dict[int, list[int]] = {}
        for position in left:
            waiting.setdefault(position % stride, []).append(position)
            if len(waiting[position % stride]) == size:
                found.append(waiting.pop(position % stride))
        left = list(itertools.chain.from_iterable(waiting.values()))
        left.sort(reverse=bool(positions[0] > positions[-1]))
        stride //= 2
    return np.array(found, int).reshape(-1, size).T


def _placed(members: Array, grid: Array, positions: Array) -> Array:
    """The mapping that sends those members in the grid's places, and the other positions in the rest."""
    sent = np.full(len(positions), -1)
    members = members[:, : grid.shape[1]]
    sent[grid] = members
    counts = np.bincount(positions)
    left = counts - np.bincount(members.ravel(), minlength=len(counts))
    sent[sent < 0] = np.repeat(np.arange(len(counts)), left)
    return sent


def mappings(code: Code, grid: Array, seed: int) -> Iterator[Array]:
    """The mappings of the code's sent positions that are worth a look, on two grades or more."""
    random = np.random.default_rng(seed)
    rising = np.sort(code.sent)
    yield random.permutation(rising)
    grades = len(grid)
    if math.factorial(grades) <= _MOST_ORDERS:
        orders = [list(order) for order in itertools.permutations(range(grades))]
    else:
        orders = [random.permutation(grades).tolist() for _ in range(_MOST_ORDERS)]
    widest = max(code.mother_length >> (grades - 1).bit_length(), 1)
    for stride, positions in itertools.product((widest, max(widest // 2, 1)), (rising, rising[::-1])):
        members = bundles(positions, grades, stride)
        for order in orders:
            yield _placed(members[order], grid, rising)
            if stride == widest:  # The same grade for each position, but with others on its axis.
                yield _placed(members[order], random.permuted(grid, axis=1), rising)


def _sc_errors(places: Places, code: Code) -> float:
    """About the FER of SC decoding under the code's mapping, with the best information set for it."""
    reliabilities = np.sort(places.reliabilities(code)[usable_rows(code.copies)])
    return float(ndtr(-reliabilities[-code.dimension :]).sum())


def _recipe(places: Places, parent: Code, precoder: Precoder | None, seed: int) -> list[Code]:
    """The plain recipe of `starts.py` under the parent's mapping, with measured reliabilities and weights."""
    reliabilities = places.reliabilities(parent)
    usable = np.flatnonzero(usable_rows(parent.copies))
    ranking = usable[np.argsort(reliabilities[usable], kind="stable")]
    weights = row_weights(parent.under(places.repeating(parent)).copies)
    codes = []
    for lightest in _LIGHTEST:
        reliable = ranking[-parent.dimension - lightest :]
        info = reliable[np.argsort(weights[reliable], kind="stable")][-parent.dimension :]
        code = flipped(parent, np.setxor1d(info, parent.info_set), seed)
        rule = precoder or Precoder("random", seed=seed)
        codes.append(rule.applied_to(code).renamed("the plain recipe on the channel"))
    return codes


def mapped_starts(
    parents: list[Code], places: Places, precoder: Precoder | None, seed: int, runner: Runner
) -> list[Code]:
    """The recipe's codes under the most promising mappings of the parents' patterns."""
    mapped = parents
    if places.grid.shape[0] > 1:
        mapped = [sent_as(code, sent) for code in parents for sent in mappings(code, places.grid, seed)]
    errors = runner.map(_sc_errors, places, [(code,) for code in mapped])
    # The transform has symmetries. Mappings that they take into each other have the very same errors.
    distinct: dict[str, Code] = {}
    for number in np.argsort(errors, kind="stable"):
        distinct.setdefault(f"{errors[number]:.2e}", mapped[number])
    jobs = [(code, precoder, seed) for code in list(distinct.values())[:_RACED_MAPPINGS]]
    return list(itertools.chain.from_iterable(runner.map(_recipe, places, jobs)))
