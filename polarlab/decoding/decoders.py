"""A decoder as a value: its key, how to build it for a code, and what it can do.

The public functions look a name up once, with `check_decoder`. Everything below them asks the `Decoder`.
To add one, subclass `BuiltDecoder`, and put a `Decoder` that builds it into `DECODERS`.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple, NoReturn

from polarlab.channel.channels import Channel
from polarlab.codes.code import Code
from polarlab.common.checks import check_choice
from polarlab.decoding.base import BuiltDecoder
from polarlab.decoding.scl import SCLDecoder
from polarlab.decoding.sequential import SequentialDecoder

AT_LEAST = ">="  # In a key, between the decoder's name and its threshold on the confidence.


class Setting(NamedTuple):
    """What a decoder is told when it is built, besides the code."""

    list_size: int
    channel: Channel
    level: float  # The channel's Eb/N0 in dB, or its probability.
    min_confidence: float | None  # For `decode_checked`. A simulation applies the threshold by itself.


@dataclass(frozen=True)
class Decoder:
    """A way of decoding, for any code. `simulate` and `estimate` take any; designs are for `SCL`.

    Leaving off `prunes` or `scale_free` only costs time. Claiming `scale_free` wrongly biases `estimate`.

    Attributes
    ----------
    name : str
        What users type. A store knows the decoder by this name alone.
    label : str
        What plots call the decoder.
    build : callable
        Takes a `Code` and a `Setting`, and returns a `BuiltDecoder`. Each task builds its own.
    prunes : bool
        Whether `search` saves work by its `limits`, and `survivors` is overridden to give up on a frame that
        has no answer within them. A simulation then passes the sent word's metric as the limit.
    soft_output : bool
        Whether `soft_search` gives a confidence, so that the decoder can have a threshold.
    scale_free : bool
        Whether the decisions stay the same when all LLRs are multiplied by one factor. One population of
        failing frames then serves `estimate` at every Eb/N0.
    min_confidence : float or None
        The threshold under which an answer is rejected. `with_threshold` sets it.
    """

    name: str
    label: str
    build: Callable[[Code, Setting], BuiltDecoder] = field(compare=False, repr=False)
    prunes: bool = False
    soft_output: bool = False
    scale_free: bool = False
    min_confidence: float | None = None

    @property
    def key(self) -> str:
        """What tables and stores call the decoder, such as "scl" or "scl-exact>=4"."""
        if self.min_confidence is None:
            return self.name
        return f"{self.name}{AT_LEAST}{self.min_confidence:.12g}"

    def with_threshold(self, min_confidence: float) -> "Decoder":
        """The decoder that rejects less confident answers. A threshold of -inf rejects none.

        >>> EXACT_SCL.with_threshold(4.0).key
        'scl-exact>=4'
        """
        if not self.soft_output:
            raise ValueError(
                f"min_confidence needs the list decoder; the {self.name} one gives no confidence"
            )
        if min_confidence == -math.inf:
            return replace(self, min_confidence=None)
        as_in_the_key = float(f"{min_confidence:.12g}")  # So that one key means one decoder.
        return replace(self, min_confidence=as_in_the_key)


def _build_min_sum_list(code: Code, setting: Setting) -> BuiltDecoder:
    return SCLDecoder(code, setting.list_size)


def _build_exact_list(code: Code, setting: Setting) -> BuiltDecoder:
    return SCLDecoder(code, setting.list_size, exact=True, min_confidence=setting.min_confidence)


def _build_sequential(code: Code, setting: Setting) -> BuiltDecoder:
    level = {setting.channel.parameter: setting.level}
    return SequentialDecoder(code, setting.list_size, channel=setting.channel, **level)


SCL = Decoder("scl", "SCL", _build_min_sum_list, prunes=True, scale_free=True)
EXACT_SCL = Decoder("scl-exact", "exact SCL", _build_exact_list, soft_output=True)
SEQUENTIAL = Decoder("sequential", "sequential", _build_sequential)
DECODERS = {decoder.name: decoder for decoder in (SCL, EXACT_SCL, SEQUENTIAL)}


def check_decoder(decoder: str | Decoder) -> Decoder:
    """The decoder that a user has named."""
    if isinstance(decoder, Decoder):
        return decoder
    return DECODERS[check_choice("decoder", decoder, DECODERS)]


def decoder_of_key(key: str) -> Decoder:
    """The decoder that a store or a table calls so. An unknown one can be listed, but not built.

    >>> decoder_of_key("scl-exact>=4") == EXACT_SCL.with_threshold(4)
    True
    """
    if key in DECODERS:
        return DECODERS[key]
    name, _, threshold = key.partition(AT_LEAST)
    with suppress(KeyError, ValueError):
        return DECODERS[name].with_threshold(float(threshold))

    def refuse(code: Code, setting: Setting) -> NoReturn:
        raise ValueError(f"this release of polarlab has no decoder {key!r}")

    return Decoder(key, key, refuse)
