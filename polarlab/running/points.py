"""A point of a curve, and the results that a store keeps of it.

A change to the frames of a batch, or to a decoder's decisions, has to raise `STREAM_VERSION`, so that old and
new counts stay apart. Likewise a change to what a run gives needs an `Estimator` with a new key.
"""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polarlab.channel.channels import AWGN, Channel, is_built_in
from polarlab.codes.code import Code
from polarlab.codes.threshold import LOWEST_THRESHOLD
from polarlab.common.statistics import interval
from polarlab.common.types import Array, Stop
from polarlab.decoding.base import BuiltDecoder
from polarlab.decoding.building import LastBuilds, Setting
from polarlab.decoding.decoders import Decoder, built, decoder_of_key
from polarlab.files.tables import Row

STREAM_VERSION = 1
# For a user's own channel, version 1 read an LLR of -0.0 as a 1, and let the sent word break ties.
OWN_STREAM_VERSION = 2
NO_LIST = 0  # The list size of a decoder that has no list, in a point and in a store. A table has NaN.
Batch = tuple[int, int]  # Its number, and its frames: fewer than usual only where max_frames cuts it short.

# The thresholds on the confidence at which `detection` counts. A store's sums have a column for each.
THRESHOLDS = [-np.inf, *np.arange(LOWEST_THRESHOLD, 24.1, 0.25).tolist()]  # The first leaves only the checks.


class Counts(NamedTuple):
    """What `simulate` counts on some frames."""

    frames: int = 0
    errors: int = 0
    bit_errors: int = 0
    ml_errors: int = 0  # Errors in which the decoded word is likelier than the sent one.
    visits: int = 0  # The decoder's work, if it tells, in bits: an SC pass visits each bit once.
    undetected: int = 0  # Errors that passed the code's checks and the decoder's threshold, if there are any.
    checked: bool = False  # Whether a user's function said which frames passed.

    def plus(self, other: "Counts") -> "Counts":
        sums = Counts._make(a + b for a, b in zip(self, other, strict=True))
        return sums._replace(checked=self.checked or other.checked)


class ThresholdSums(NamedTuple):
    """What `detection` adds up on some frames.

    `passed` has a column for each of the `THRESHOLDS`, summed over the frames that pass it. Where a word was
    sent, its four rows are the right answers, the wrong ones, their chances of error, and the squares of
    those chances. Where none was sent, its two rows are the false alarms on noise and on random symbols.
    """

    frames: int
    errors: int  # Frames that fail even without a threshold.
    passed: Array

    @classmethod
    def zero(cls, with_word: bool) -> "ThresholdSums":
        return cls(0, 0, np.zeros((4 if with_word else 2, len(THRESHOLDS))))

    def plus(self, other: "ThresholdSums") -> "ThresholdSums":
        return ThresholdSums(
            self.frames + other.frames, self.errors + other.errors, self.passed + other.passed
        )


@dataclass(frozen=True)
class Point:
    """Everything that fixes an error rate and the frames that measure it.

    An argument that is called a `curve` is any one point of that curve, and `at` gives the others.
    """

    code: Code
    decoder: Decoder
    list_size: int
    ebn0_db: float  # Or the channel's probability.
    seed: int
    channel: Channel = AWGN
    _last_builds: LastBuilds = field(default_factory=LastBuilds, compare=False, repr=False)  # Of the curve.

    def __post_init__(self) -> None:
        if not self.decoder.has_list:  # So it is one point, whichever list size was asked for.
            object.__setattr__(self, "list_size", NO_LIST)

    @property
    def stored(self) -> "StoredPoint":
        """The point as a store knows it."""
        return StoredPoint(self.code, self.decoder.key, self.list_size, self.ebn0_db, self.seed, self.channel)

    def at(self, ebn0_db: float) -> "Point":
        """Another point of the same curve."""
        return replace(self, ebn0_db=ebn0_db)

    def new_decoder(self, stop: Stop | None = None) -> BuiltDecoder:
        setting = Setting(self.list_size, self.channel, self.ebn0_db)
        return built(self.decoder, self.code, setting, self._last_builds, stop)


@dataclass(frozen=True)
class StoredPoint:
    """A point as a store knows it, and as `Store.points` gives it to users: the decoder is only a key."""

    code: Code
    decoder: str
    list_size: int
    ebn0_db: float
    seed: int
    channel: Channel = AWGN
    own_stream: int = OWN_STREAM_VERSION  # A store lists older points, and no run resumes from them.

    @cached_property
    def key(self) -> str:
        """A hash of what the point is. No name and no budget is part of it."""
        channel = channel_key(self.channel, self.own_stream)
        parts = self.code.fingerprint, self.decoder, self.list_size, channel, f"{self.ebn0_db:.6f}", self.seed
        return hashlib.sha256("|".join(map(str, parts)).encode()).hexdigest()

    @property
    def point(self) -> Point:
        """The point with its decoder looked up."""
        decoder = decoder_of_key(self.decoder)
        return Point(self.code, decoder, self.list_size, self.ebn0_db, self.seed, self.channel)

    @property
    def min_confidence(self) -> float | None:
        return self.point.decoder.min_confidence

    def at(self, ebn0_db: float) -> "StoredPoint":
        return replace(self, ebn0_db=ebn0_db)

    def new_decoder(self) -> BuiltDecoder:
        return self.point.new_decoder()


def channel_key(channel: Channel, own_stream: int = OWN_STREAM_VERSION) -> str:
    """What a store calls a channel."""
    if is_built_in(channel):
        return f"{'bpsk-awgn' if channel == AWGN else channel.name}/{STREAM_VERSION}"
    return f"own {channel.parameter}/{own_stream}/{channel.name}"


class Run(NamedTuple):
    """What one run of `estimate` says of one point. The first three rates add up to its FER."""

    light: float  # ML errors to the listed low-weight codewords.
    heavy: float  # Other ML errors.
    lost: float  # List losses.
    row_lost: float  # A second estimate of some of the list losses: those that the lightest rows cause.
    accepted: float  # The acceptance rate of the last MCMC moves.
    unseen: float  # A guess at the errors of codewords that are neither listed nor common.
    floor_weight: int  # The listed weight that adds most to the union bound.

    @property
    def fer(self) -> float:
        return self.light + self.heavy + self.lost


def point_row(point: Point) -> Row:
    """The columns that say which point a row of a table is for."""
    return {
        "code": point.code.name,
        "decoder": point.decoder.key,
        "list_size": math.nan if point.list_size == NO_LIST else point.list_size,
        point.channel.parameter: point.ebn0_db,
        "channel": point.channel.name,
        "seed": point.seed,
        "fingerprint": point.code.fingerprint,
        "length": point.code.length,
        "dimension": point.code.dimension,
    }


def result_row(point: Point, counts: Counts) -> Row:
    """A row of `simulate`."""
    code = point.code
    row = point_row(point) | counts._asdict()
    row["fer"] = counts.errors / counts.frames
    row["fer_low"], row["fer_high"] = interval(counts.errors, counts.frames)
    row["ber"] = counts.bit_errors / counts.frames / code.dimension
    row["work"] = counts.visits / counts.frames / max(code.mother_length, 8) if counts.visits else math.nan
    if point.decoder.min_confidence is not None:
        row["min_confidence"] = point.decoder.min_confidence
    elif not code.check_bits and not counts.checked:  # Nothing detects an error.
        del row["undetected"]
    return row
