"""Paired counts: several codes meet the same noise, on any channel and under any decoder.

On a symmetric channel, one draw of LLRs serves all codes. The forecast then ranks the frames by their risk.
The riskiest are all decoded, and the others by lot, with weights that undo the choice. So a forecast that
does not suit the decoder adds noise, but no bias. On any other channel, a race sends each code's own
words with the same random numbers, and decodes every frame. Only a model's frames are screened there.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from polarlab.channel.noise import random_stream, uniform_noise
from polarlab.channel.patterns import void_rows
from polarlab.codes.code import Code
from polarlab.common.types import Array, Stop, check_stop
from polarlab.decoding.base import mother_llrs
from polarlab.decoding.decoders import blame
from polarlab.decoding.forecast import risks_of
from polarlab.running.points import Point
from polarlab.simulation.batches import (
    compare_words,
    decide,
    frames_for,
    has_ties,
    send_through,
    wrong_frames,
)
from polarlab.tuning.places import as_true_llrs, with_signs, zero_word_llrs

_NOISE, _LOTS, _MESSAGES = range(3)  # A batch's random streams.
_PIECE_SYMBOLS = 1 << 17  # Of the forecast. Smaller pieces leave the threads waiting for the interpreter.


class Outcome(NamedTuple):
    """What became of some frames."""

    failed: Array  # For each frame, whether it is wrong or rejected.
    ml_errors: Array  # The numbers of the frames in which a word won that is as likely as the sent one,
    differences: Array  # and for each of them, where the two words differ in the mother code.


class Screen(NamedTuple):
    """Picks the frames to decode, for codes that send their bits alike."""

    code: Code  # One of them, without an offset.
    mask: Array  # For each bit of u, the share of the codes in which it carries information.
    llr_scale: float  # From the channel's LLRs to true ones.
    always_kept: float  # The riskiest share of the frames. Beyond it, the chance falls as 1 / rank.

    def forecast_llrs(self, llr: Array) -> Array:
        return mother_llrs(self.code, as_true_llrs(llr, self.llr_scale))

    def pick(self, llr: Array, lots: Array) -> tuple[Array, Array]:
        """The numbers of the frames to decode, and how many frames each stands for."""
        chances = np.ones(len(llr))
        if self.always_kept < 1 and self.code.mother_length >= 8:
            risks = risks_of(self.forecast_llrs(llr), self.mask, void_rows(self.code.copies), _PIECE_SYMBOLS)
            by_risk = np.argsort(-risks, kind="stable")
            chances[by_risk] = np.minimum(self.always_kept * len(llr) / np.arange(1, len(llr) + 1), 1)
        kept = np.flatnonzero(lots < chances)
        return kept, 1 / chances[kept]


class Trial(NamedTuple):
    """Batches of frames, and the codes that meet them. It travels to the workers."""

    groups: Sequence[tuple[Screen, Sequence[Point]]]  # The points differ only in their codes.
    frames: int  # In a batch.
    stop: Stop | None

    @property
    def _first(self) -> Point:
        return self.groups[0][1][0]

    def _stream(self, batch: int, part: int) -> np.random.BitGenerator:
        return random_stream(self._first.seed, batch, part)

    def _draw(self, batch: int) -> tuple[Array, Array]:
        """A batch's LLRs for the zero word, and its lots."""
        point = self._first
        shape = self.frames, point.code.length
        llr = zero_word_llrs(
            point.channel, point.ebn0_db, point.code.rate, shape, self._stream(batch, _NOISE)
        )
        return llr, uniform_noise(self._stream(batch, _LOTS), self.frames)

    def error_rates(self, batch: int) -> list[float]:
        """Each code's FER on one batch, group by group."""
        if not self._first.channel.symmetric:
            return [self._counted_rate(point, batch) for _, points in self.groups for point in points]
        llr, lots = self._draw(batch)
        rates = []
        for screen, points in self.groups:
            kept, weights = screen.pick(llr, lots)
            channel = partial(with_signs, llr[kept])
            for point in points:
                outcome = self._decode(point, channel, len(kept), batch)
                rates.append(float(weights[outcome.failed].sum()) / self.frames)
        return rates

    def hard_frames(self, batch: int) -> tuple[Array, Array, Outcome]:
        """For a model of the first code: the forecast's LLRs of its hard frames, weights and outcome."""
        screen = self.groups[0][0]
        llr, lots = self._draw(batch)
        kept, weights = screen.pick(llr, lots)
        hard = llr[kept]
        outcome = self._decode(self._first, partial(with_signs, hard), len(kept), batch)
        return screen.forecast_llrs(hard), weights / self.frames, outcome

    def _counted_rate(self, point: Point, batch: int) -> float:
        noise = self._stream(batch, _NOISE)
        channel = partial(point.channel.send, level=point.ebn0_db, rate=point.code.rate, stream=noise)
        return float(self._decode(point, channel, self.frames, batch).failed.mean())

    def _decode(self, point: Point, channel: Callable[[Array], Array], count: int, batch: int) -> Outcome:
        """Random words are sent, because a decoder may favour the zero word where paths tie."""
        check_stop(self.stop)
        if not count:  # A user's decoder need not cope with that.
            return Outcome(
                np.zeros(0, bool), np.zeros(0, int), np.zeros((0, point.code.mother_length), np.uint8)
            )
        decoder = point.new_decoder(self.stop)
        sent = send_through(channel, point.code, count, self._stream(batch, _MESSAGES))
        frames = frames_for(decoder, point, *sent)
        with blame(point.decoder, "decoding"):
            decoded, passed, _ = decide(point, decoder, has_ties(point), frames, self.stop)
        wrong = wrong_frames(frames.sent, decoded)
        failed = np.zeros(count, bool) if passed is None else ~passed
        failed[wrong] = True
        likelier, differences = compare_words(
            point.code, frames.sent[wrong], decoded[wrong], frames.llr[wrong]
        )
        return Outcome(failed, wrong[likelier], differences[likelier])
