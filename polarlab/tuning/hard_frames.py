"""The few frames on which a list decoder may lose the sent path, picked from many by the forecast."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from polarlab.channel.awgn import noise_deviation
from polarlab.channel.noise import random_stream
from polarlab.channel.patterns import void_rows
from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.decoding.forecast import doubts_of
from polarlab.decoding.scl import SCLDecoder
from polarlab.simulation.batches import Point, batch_frames, send, word_limits
from polarlab.simulation.rare.guide import GUIDED_POPULATION, Guide, GuidedLadder, first_level, losing_doubt
from polarlab.tuning.race import Race

_MOST_SYMBOLS = 1 << 26  # In the frames that are kept. Each takes 12 bytes with its odds.
_LENIENCE = 20  # The bar lies this far under the doubt of a loss, so that it takes those of neighbours too.
_HARVESTS = 3  # Of a ladder, which shakes its frames between them.
_STEEP = 100  # A power of the doubt that takes all frames above the bar and hardly any under it.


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
    return HardFrames(llr[kept], limits[kept], drawn, race.list_size, race.for_tasks(carry_on))


def _screen(task: tuple[Code, Array, float, int, float], number: int) -> tuple[Array, Array, Array]:
    code, mask, ebn0_db, seed, share = task
    batch = number, batch_frames(code.mother_length, number)
    _, llr, limits = send(Point(code, "scl", 1, ebn0_db, seed), batch, zeros=True)
    doubts = doubts_of(llr, mask, void_rows(code.copies))
    usual = share * len(llr)
    kept = np.argsort(-doubts)[: math.ceil(usual + 2 * math.sqrt(usual))]
    return llr[kept], limits[kept], doubts[kept]


def climbed_frames(
    code: Code, mask: Array, race: Race, seed: int, frames: int, ebn0_db: float, carry_on: Callable[[], bool]
) -> HardFrames:
    """About that many doubtful frames at an Eb/N0 where they are too rare to pick, from guided ladders."""
    guide = Guide(code, mask, losing_doubt(race.list_size) / _LENIENCE, _STEEP)
    ladders = math.ceil(min(frames, _MOST_SYMBOLS // code.mother_length) / GUIDED_POPULATION / _HARVESTS)
    numbers = ((number,) for number in range(ladders) if not number or carry_on())
    parts, rates = zip(*race.pool.map(_climb, (guide, ebn0_db, seed), numbers), strict=True)
    llr = np.concatenate(parts)
    limits = word_limits(llr, np.zeros(code.mother_length, np.uint8))
    drawn = round(len(llr) / max(np.mean(rates), 1e-30))
    return HardFrames(llr, limits, drawn, race.list_size, race.for_tasks(carry_on))


def _climb(task: tuple[Guide, float, int], number: int) -> tuple[Array, float]:
    guide, ebn0_db, seed = task
    first, last = (
        noise_deviation(level, guide.code.rate) for level in (first_level(guide.code, 0.1), ebn0_db)
    )
    ladder = GuidedLadder(guide, max(first, last), random_stream(seed, number))
    while ladder.sigma > last:
        ladder.climb(GUIDED_POPULATION, last)
    harvests = []
    for _ in range(_HARVESTS):
        ladder.shake()
        harvests.append(guide.llrs(ladder.received))
    return np.concatenate(harvests), ladder.rate
