"""Choosing the paths that stay in the list, without sorting.

`metric` holds the metric of each path if it follows its hard decision, and `flipped` if it does not. Both
are padded with NaN to whole vectors, so a comparison never counts the padding.
"""

from numpy import float32

from polarlab.common.types import Array
from polarlab.kernels import simd
from polarlab.kernels.exact import correction
from polarlab.kernels.jit import step
from polarlab.kernels.simd import at_most, count_ones, load, splat


@step
def count_within(metric: Array, flipped: Array, paths: int, cut: float32) -> int:
    count = 0
    bound = splat(cut)
    for group in range((paths + 7) >> 3):
        count += count_ones(at_most(load(metric, 8 * group), bound))
        count += count_ones(at_most(load(flipped, 8 * group), bound))
    return count


@step
def within(values: Array, first: int, paths: int, cut: float32) -> int:
    """A word that marks which of the 64 paths from `first` have a value of at most `cut`."""
    marks = 0
    for group in range((min(paths - first, 64) + 7) >> 3):
        marks |= at_most(load(values, first + 8 * group), splat(cut)) << (8 * group)
    return marks


@step
def find_cut(metric: Array, flipped: Array, paths: int, size: int, low: float32, high: float32) -> float32:
    """Bisect for a metric that exactly `size` candidates reach, given more than `size` at `high`.

    No flipped candidate is below `low`. Of tied candidates the flipped ones go first, so that a path
    always outlives its clone.
    """
    low = low * float32(0.999) - float32(1e-37)
    while True:
        cut = float32(0.5) * (low + high)
        if not low < cut < high:
            break
        count = count_within(metric, flipped, paths, cut)
        if count == size:
            return cut
        if count < size:
            low = cut
        else:
            high = cut
    surplus = count_within(metric, flipped, paths, high) - size
    for values in (flipped, metric):
        for path in range(paths):
            if surplus > 0 and values[path] == high:
                values[path] = simd.bits_float(simd.float_bits(high) + 1)  # The next float up.
                surplus -= 1
    return high


@step
def add_dropped(dropped: Array, values: Array, paths: int, cut: float32, discount: float32) -> None:
    """Add the masses of the candidates beyond the cut to the vector `dropped`. A metric is -ln of a mass."""
    for group in range((paths + 7) >> 3):
        old = load(dropped, 0)
        new = simd.beyond(load(values, 8 * group), splat(cut))
        new = simd.add(new, splat(discount))
        low = simd.minimum(old, new)
        high = simd.maximum(old, new)
        simd.store(dropped, 0, simd.subtract(low, correction(simd.subtract(high, low))))
