"""A forecast of where a list decoder loses the sent path, in O(N) a frame for any information set.

A genie who knows the earlier bits gives bit m the odds r of being wrong; they do not depend on the code. Let
z be the mass of all wrong paths, relative to the sent one and averaged over the frozen-bit expressions. An
information bit adds (z + 1) r to it, and a frozen bit turns it into z (1 + r) / 2. The sum S of those
additions is large where the list overflows. A list counts paths and does not weigh them, so the LLRs are
scaled down first, as in a Chernoff bound.

S is found twice, from min-sum and from exact odds, and a frame's risk is sqrt(S_min-sum) S_exact. That form
and the two scales come from a logistic fit to the decoder's losses at (1024,512), L = 32.
"""

import numpy as np
import scipy

from polarlab.common.types import Array
from polarlab.kernels import simd
from polarlab.kernels.jit import kernel, step
from polarlab.kernels.simd import Vector, add, divide, load, maximum, minimum, multiply, splat, store

LLR_SCALE = 0.36  # For the min-sum odds. The exact ones take twice that.
_TINY = 1e-12  # No product of two values above this becomes a slow subnormal.
_HUGE = 1e12  # No product of two values below this overflows float32.


class Forecast:
    """The odds of (frames, N) LLRs for the zero word, N >= 8.

    A mask is 1 on the information set. A value between 0 and 1 makes a bit partly free. A bit that is `void`
    by shortening tests no path, and so counts as an information bit that is never wrong.
    """

    def __init__(self, llr: Array, void: Array | bool = False) -> None:
        self.void = void
        self.frames, self.length = llr.shape
        channel = np.zeros((-(-self.frames // 8) * 8, self.length), np.float32)
        filled = channel[: self.frames]
        np.multiply(llr, -LLR_SCALE, out=filled)
        np.exp(filled, out=filled)
        # For each group of eight frames and each bit: the eight min-sum odds, then the eight exact ones.
        self.odds = np.empty((len(channel) // 8, 16 * self.length), np.float32)
        _find_odds(channel, self.odds, np.empty(64, np.float32))

    def wrong_odds(self) -> Array:
        """(frames, N): the min-sum odds of a 1 at each bit, given that the bits before it are 0."""
        odds = self.odds.reshape(-1, self.length, 16)[:, :, :8]
        return odds.transpose(0, 2, 1).reshape(-1, self.length)[: self.frames]

    def risks(self, mask: Array) -> Array:
        risks = np.empty(8 * len(self.odds), np.float32)
        _find_risks(self.odds, np.maximum(mask, self.void).astype(np.float32), risks)
        return risks[: self.frames]

    def flips(self, mask: Array, scale: float, weights: Array) -> Array:
        """`expected_losses` after flipping each bit of the mask in turn, all in two passes."""
        sums = np.zeros((self.length, 8), np.float32)
        scratch = np.empty(32 * self.length, np.float32)
        free = np.maximum(mask, self.void).astype(np.float32)
        padded = np.pad(weights, (0, -len(weights) % 8)).astype(np.float32)
        _sum_flips(self.odds, free, scale, padded, scratch, sums.ravel())
        return sums.sum(axis=1, dtype=float)


def risks_of(llr: Array, mask: Array, void: Array, piece_symbols: int = 1 << 15) -> Array:
    """The risks under one mask, found in pieces whose odds stay in the cache."""
    piece = max(8, piece_symbols // llr.shape[1])
    forecasts = (Forecast(llr[at : at + piece], void) for at in range(0, len(llr), piece))
    return np.concatenate([forecast.risks(mask) for forecast in forecasts])


def expected_losses(risks: Array, scale: float, weights: Array) -> float:
    """A frame is lost with odds of `scale` times its risk, and then counts with its weight."""
    odds = scale * risks.astype(float)
    return float((weights * odds / (1 + odds)).sum())


def fit_scale(risks: Array, losses: float, weights: Array) -> float:
    """The scale that forecasts that many losses, or as near as these frames allow."""
    wanted = np.clip(losses, 0.4 * weights.min(), 0.9 * weights.sum())
    log_scale = scipy.optimize.brentq(lambda x: expected_losses(risks, np.exp(x), weights) - wanted, -80, 80)
    return float(np.exp(log_scale))


@step
def _bounded(value: Vector) -> Vector:
    return minimum(maximum(value, splat(_TINY)), splat(_HUGE))


@kernel
def _find_odds(channel: Array, odds: Array, square: Array) -> None:
    length = channel.shape[1]
    one = splat(1)
    for group in range(len(odds)):
        r = odds[group]
        for first in range(0, length, 8):
            for frame in range(8):
                store(square, 8 * frame, load(channel[8 * group + frame], first))
            simd.transpose(square, 0)
            for bit in range(8):
                value = _bounded(load(square, 8 * bit))
                store(r, 16 * (first + bit), value)
                store(r, 16 * (first + bit) + 8, _bounded(multiply(value, value)))
        half = 8 * length
        while half >= 16:
            for node in range(0, 16 * length, 2 * half):
                for at in range(node, node + half, 16):
                    a, b = load(r, at), load(r, at + half)
                    store(r, at, divide(maximum(a, b), maximum(one, multiply(a, b))))
                    store(r, at + half, _bounded(multiply(a, b)))
                    a, b = load(r, at + 8), load(r, at + half + 8)
                    store(r, at + 8, divide(add(a, b), add(one, multiply(a, b))))
                    store(r, at + half + 8, _bounded(multiply(a, b)))
            half //= 2


@step
def _advance(r: Vector, free: float, z: Vector, total: Vector) -> tuple[Vector, Vector]:
    """z and S after a bit.

    The later bits add slope z + rest to S. Run backwards, this same step gives that slope and that rest.
    """
    added = multiply(splat(free), r)
    growth = multiply(add(splat(1), r), splat((1 + free) / 2))
    return _bounded(add(multiply(z, growth), added)), add(total, multiply(add(z, splat(1)), added))


@step
def _risk(min_sum: Vector, exact: Vector) -> Vector:
    return multiply(simd.square_root(_bounded(min_sum)), _bounded(exact))


@kernel
def _find_risks(odds: Array, mask: Array, risks: Array) -> None:
    for group in range(len(odds)):
        r = odds[group]
        z = total = exact_z = exact_total = splat(0)
        for m in range(len(mask)):
            z, total = _advance(load(r, 16 * m), mask[m], z, total)
            exact_z, exact_total = _advance(load(r, 16 * m + 8), mask[m], exact_z, exact_total)
        store(risks, 8 * group, _risk(total, exact_total))


@kernel
def _sum_flips(odds: Array, mask: Array, scale: float, weights: Array, before: Array, sums: Array) -> None:
    """`before` holds, for each bit and each kind of odds, z and S as they are in front of it."""
    for group in range(len(odds)):
        r = odds[group]
        weight = load(weights, 8 * group)
        z = total = exact_z = exact_total = splat(0)
        for m in range(len(mask)):
            for place, value in enumerate((z, total, exact_z, exact_total)):
                store(before, 32 * m + 8 * place, value)
            z, total = _advance(load(r, 16 * m), mask[m], z, total)
            exact_z, exact_total = _advance(load(r, 16 * m + 8), mask[m], exact_z, exact_total)
        slope = rest = exact_slope = exact_rest = splat(0)
        for m in range(len(mask) - 1, -1, -1):
            plain = load(r, 16 * m)
            exact = load(r, 16 * m + 8)
            flipped = _joined(before, 32 * m, _advance(plain, 1 - mask[m], slope, rest))
            exactly = _joined(before, 32 * m + 16, _advance(exact, 1 - mask[m], exact_slope, exact_rest))
            lost = _bounded(multiply(_risk(flipped, exactly), splat(scale)))
            store(sums, 8 * m, add(load(sums, 8 * m), divide(multiply(weight, lost), add(splat(1), lost))))
            slope, rest = _advance(plain, mask[m], slope, rest)
            exact_slope, exact_rest = _advance(exact, mask[m], exact_slope, exact_rest)


@step
def _joined(before: Array, at: int, after: tuple[Vector, Vector]) -> Vector:
    """The final S, from z and S in front of a bit, and the slope and the rest from that bit on."""
    z = load(before, at)
    total = load(before, at + 8)
    slope, rest = after
    return add(add(total, rest), multiply(z, slope))
