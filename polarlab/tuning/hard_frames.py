"""The few frames on which a list decoder may lose the sent path, picked from many by the forecast."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from polarlab.channel.patterns import void_rows
from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.decoding.scl import SCLDecoder
from polarlab.simulation.batches import Point, batch_frames, send
from polarlab.tuning.forecast import Forecast
from polarlab.tuning.race import Race

_MOST_SYMBOLS = 1 << 26  # In the frames that are kept. Each takes 12 bytes with its odds.


class HardFrames(NamedTuple):
    """LLRs for the zero word, which stands for any word of a linear code, and that word's metrics."""

    llr: Array
    limits: Array
    drawn: int  # The frames that they were picked from.
    list_size: int
    carry_on: Callable[[], bool]

    def losses(self, code: Code, among: Array | slice = slice(None)) -> Array:
        """For each frame, whether the list ends without a word as likely as the sent one, or time does."""
        decoder, llr, limits = SCLDecoder(code, self.list_size), self.llr[among], self.limits[among]
        lost, piece = np.ones(len(llr), bool), 1 + (1 << 24) // (code.mother_length * self.list_size)
        for at in (slice(at, at + piece) for at in range(0, len(llr), piece) if self.carry_on()):
            lost[at] = decoder.survivors(llr[at], limits[at])[1]
        return lost


def hard_frames(
    code: Code, mask: Array, race: Race, seed: int, frames: int, share: float, carry_on: Callable[[], bool]
) -> HardFrames:
    """Draw about that many frames, and keep the share that has the most doubt under the mask."""
    frames = min(frames, round(_MOST_SYMBOLS / code.mother_length / share))
    drawn = 0

    def batches() -> Iterator[tuple[int]]:
        nonlocal drawn
        number = 0
        while not drawn or (drawn < frames and carry_on()):
            drawn += batch_frames(code.mother_length, number)
            yield (number,)
            number += 1

    parts = race.pool.map(_screen, (code, mask, race.ebn0_db, seed, share), batches())
    llr, limits, doubts = map(np.concatenate, zip(*parts, strict=True))
    kept = np.sort(np.argsort(-doubts, kind="stable")[: math.ceil(share * drawn)])
    return HardFrames(llr[kept], limits[kept], drawn, race.list_size, carry_on)


def _screen(task: tuple[Code, Array, float, int, float], number: int) -> tuple[Array, Array, Array]:
    code, mask, ebn0_db, seed, share = task
    batch = number, batch_frames(code.mother_length, number)
    _, llr, limits = send(Point(code, "scl", 1, ebn0_db, seed), batch, zeros=True)
    void = void_rows(code.copies)
    piece = max(8, (1 << 15) // code.mother_length)  # So that the odds stay in the cache.
    doubts = np.concatenate(
        [Forecast(llr[at : at + piece], void).doubts(mask) for at in range(0, len(llr), piece)]
    )
    usual = share * len(llr)
    kept = np.argsort(-doubts)[: math.ceil(usual + 2 * math.sqrt(usual))]
    return llr[kept], limits[kept], doubts[kept]
