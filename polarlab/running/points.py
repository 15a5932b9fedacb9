"""A point of a curve, and the results that are kept of it: the counts of batches, and runs of the estimator.

A change to the frames of a batch, or to a decoder's decisions, has to raise `STREAM_VERSION`, so that old and
new counts stay apart. Likewise a change to what a run gives needs a new number among the `LADDERS`.
"""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from polarlab.channel.channels import AWGN, CHANNELS, Channel
from polarlab.codes.code import Code
from polarlab.common.statistics import interval
from polarlab.decoding.base import Decoder
from polarlab.decoding.scl import SCLDecoder
from polarlab.decoding.sequential import SequentialDecoder
from polarlab.files.tables import AT_LEAST, Row

STREAM_VERSION = 1
# For a user's own channel, version 1 read an LLR of -0.0 as a 1, and let the sent word break ties.
OWN_STREAM_VERSION = 2
Batch = tuple[int, int]  # Its number, and its frames: fewer than usual only where max_frames cuts it short.
PLAIN, STRATIFIED, GUIDED = LADDERS = 1, 2, 1001  # What a store calls the runs of each ladder.


class Counts(NamedTuple):
    frames: int = 0
    errors: int = 0
    bit_errors: int = 0
    ml_errors: int = 0  # Errors in which the decoded word is likelier than the sent one.
    visits: int = 0  # Bits that the sequential decoder visited.
    undetected: int = 0  # Errors that passed the code's checks and the decoder's threshold, if there are any.

    def plus(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Point:
    code: Code
    decoder: str
    list_size: int
    ebn0_db: float  # Or the channel's probability.
    seed: int
    channel: Channel = AWGN
    own_stream: int = OWN_STREAM_VERSION  # A store lists older points, and no run resumes from them.

    @cached_property
    def key(self) -> str:
        """A hash of what the point is. No name and no budget is part of it."""
        channel, level = channel_key(self.channel, self.own_stream), f"{self.ebn0_db:.6f}"
        parts = self.code.fingerprint, self.decoder, self.list_size, channel, level, self.seed
        return hashlib.sha256("|".join(map(str, parts)).encode()).hexdigest()

    @property
    def min_confidence(self) -> float | None:
        threshold = self.decoder.partition(AT_LEAST)[2]
        return float(threshold) if threshold else None

    def at(self, ebn0_db: float) -> "Point":
        """Another point of the same curve."""
        return replace(self, ebn0_db=ebn0_db)

    def new_decoder(self) -> Decoder:
        if self.decoder == "sequential":
            level = {self.channel.parameter: self.ebn0_db}
            return SequentialDecoder(self.code, self.list_size, channel=self.channel, **level)
        exact = self.decoder == "scl-exact"
        return SCLDecoder(self.code, self.list_size, exact, min_confidence=self.min_confidence)


def soft_decoder(min_confidence: float) -> str:
    """What tables and stores call the exact list decoder with that threshold."""
    return "scl-exact" + (f"{AT_LEAST}{min_confidence:.12g}" if min_confidence > -math.inf else "")


def channel_key(channel: Channel, own_stream: int = OWN_STREAM_VERSION) -> str:
    """What a store calls a channel."""
    if channel.name in CHANNELS:
        return f"{'bpsk-awgn' if channel == AWGN else channel.name}/{STREAM_VERSION}"
    return f"own {channel.parameter}/{own_stream}/{channel.name}"


class Run(NamedTuple):
    """What one run says of one point. The first three rates add up to its FER."""

    light: float  # ML errors to listed words.
    heavy: float  # Other ML errors.
    lost: float  # List losses.
    row_lost: float  # A second look at some of the list losses: those that come from the lightest rows.
    accepted: float  # The share of the ladder's moves that were kept.
    unseen: float  # A guess at the errors of words that are neither listed nor common.
    floor_weight: int

    @property
    def fer(self) -> float:
        return self.light + self.heavy + self.lost


def point_row(point: Point) -> Row:
    code = point.code
    row: Row = {"code": code.name, "decoder": point.decoder, "list_size": point.list_size}
    row |= {point.channel.parameter: point.ebn0_db, "channel": point.channel.name}
    row |= {"seed": point.seed, "fingerprint": code.fingerprint}
    return row | {"length": code.length, "dimension": code.dimension}


def result_row(point: Point, counts: Counts) -> Row:
    code, frames, (low, high) = point.code, counts.frames, interval(counts.errors, counts.frames)
    rates = {"fer": counts.errors / frames, "fer_low": low, "fer_high": high}
    rates["ber"] = counts.bit_errors / frames / code.dimension
    rates["work"] = counts.visits / frames / max(code.mother_length, 8) if counts.visits else math.nan
    row = point_row(point) | counts._asdict() | rates
    if point.min_confidence is not None:
        return row | {"min_confidence": point.min_confidence}
    return row if code.check_bits else {name: row[name] for name in row if name != "undetected"}
