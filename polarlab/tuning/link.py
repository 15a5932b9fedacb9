"""The channel and the decoder that a design is for."""

import math
from dataclasses import dataclass

from polarlab.channel.channels import AWGN, Channel, check_channel
from polarlab.common.checks import brief
from polarlab.decoding.decoders import SCL, Decoder, check_decoder, in_arithmetics
from polarlab.decoding.fixed_point import FixedPoint, check_arithmetic

ANY_QUALITY_DB = 3  # For a trial of a user's channel or decoder, in which the level does not matter.


@dataclass(frozen=True)
class Link:
    """A channel and a decoder.

    The search moves along one scale on every channel: its *quality* in dB, where more is better. That is the
    Eb/N0 if the channel takes one, and the search's code calls it `ebn0_db` on the other channels too.
    """

    channel: Channel = AWGN
    decoder: Decoder = SCL

    @property
    def is_usual(self) -> bool:
        """Whether it is the min-sum list decoder over AWGN, for which low FERs can be estimated."""
        return self == USUAL_LINK

    @property
    def takes_db(self) -> bool:
        return self.channel.parameter == "ebn0_db"

    def level(self, quality_db: float) -> float:
        """The channel's own level: that Eb/N0, or the probability e^-x, where x is the quality as a ratio.

        A BEC with that probability is about as good as AWGN at an Es/N0 of x.
        """
        if self.takes_db:
            return round(quality_db, 6)
        return round(
            min(max(math.exp(-(10 ** (quality_db / 10))), 1e-6), self.channel.highest_probability), 6
        )

    def level_text(self, level: float) -> str:
        return f"{level:.2f} dB" if self.takes_db else f"a probability of {level:.3g}"

    @property
    def suffix(self) -> str:
        """What a design's name ends with."""
        names = [self.channel.name] if self.channel != AWGN else []
        names += [self.decoder.key] if self.decoder != SCL else []
        return f" for {', '.join(names)}" if names else ""


USUAL_LINK = Link()


def check_link(channel: str | Channel, decoder: str | Decoder, arithmetic: FixedPoint | str | None) -> Link:
    """The link that a user has named. `simulate` takes lists of these, and a design takes one of each."""
    if isinstance(decoder, list | tuple):
        raise ValueError(f"decoder is {brief(decoder)}; a design is for one decoder")
    (chosen,) = in_arithmetics([check_decoder(decoder)], [check_arithmetic(arithmetic)])
    return Link(check_channel(channel), chosen)
