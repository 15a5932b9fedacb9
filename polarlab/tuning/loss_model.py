"""The loss rates of the sets near a code: the forecast, corrected bit by bit by the decoder."""

import math
from typing import NamedTuple

import numpy as np

from polarlab.channel.patterns import void_rows
from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.decoding.forecast import Forecast, expected_losses, fit_scale
from polarlab.tuning.hard_frames import HardFrames

MEMORY = 0.7  # What a measurement is worth a round later, when the set has moved.
_TRUST = 300  # The forecast of a bit's effect counts as much as a measurement on this many losses.
_SAMPLE = 6144  # A forecast needs no more frames than these.


class Corrections(NamedTuple):
    """What the rounds so far have measured of each bit."""

    surprise: Array  # The log factor by which freeing it lost more than forecast, times the losses counted.
    counted: Array


class LossModel:
    """`lost` tells which of the frames the code loses."""

    def __init__(self, code: Code, frames: HardFrames, lost: Array, corrections: Corrections) -> None:
        self.start, self.frames, self.lost, self.corrections = code.info_mask, frames, lost, corrections
        void = void_rows(code.copies)
        self.forecast, self.sample = Forecast(frames.llr, void), Forecast(frames.llr[:_SAMPLE], void)
        self.scale = fit_scale(self.forecast.doubts(self.start), lost.sum())
        self.odds = self.scale * self.forecast.doubts(self.start)
        self.base = expected_losses(self.sample.doubts(self.start), self.scale)

    def flips(self, mask: Array) -> Array:
        """The loss rate after flipping each bit of the mask in turn."""
        shifts = self.corrections.surprise / (self.corrections.counted + _TRUST)
        shifts = shifts @ (mask.astype(int) - self.start) + np.where(mask, -shifts, shifts)
        return self._ratios(mask) * np.exp(shifts) * self.lost.sum() / self.frames.drawn

    def measure(self, other: Code) -> int:
        """The losses of a code close by. Only frames whose doubt it moves are decoded again."""
        odds = self.scale * self.forecast.doubts(other.info_mask)
        moved = abs(odds - self.odds) > 0.005 * np.maximum(np.maximum(odds, self.odds), 1)
        return int(self.lost[~moved].sum() + self.frames.losses(other, moved).sum())

    def learn(self, counts: dict[int, int]) -> None:
        """Add to the corrections the losses that were measured after flipping each of some bits."""
        (surprise, counted), ratios, lost = self.corrections, self._ratios(self.start), self.lost.sum()
        surprise *= MEMORY
        counted *= MEMORY
        for bit, count in counts.items():
            excess = math.log((count + 1) / (lost + 1) / ratios[bit])
            surprise[bit] += lost * (-excess if self.start[bit] else excess)
            counted[bit] += lost

    def _ratios(self, mask: Array) -> Array:
        return self.sample.flips(mask, self.scale) / self.base
