"""What the workbench's controls are set to."""

import json
from dataclasses import asdict, dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from polarlab import Code, FixedPoint, noise_deviation
from polarlab.bounds.limits import first_level
from polarlab.channel.channels import CHANNELS
from polarlab.common.checks import (
    MAX_DESIGN_LENGTH,
    MAX_LIST_SIZE,
    check_choice,
    check_flag,
    check_integer,
    check_number,
    scientific,
)
from polarlab.decoding.fixed_point import check_arithmetic
from polarlab.files.native import parse_json
from polarlab.tuning.baselines import FIVE_G
from polarlab.tuning.request import LOWEST_DETECTING_FER

BASELINE = FIVE_G  # The page's rival, which its searches and thresholds are held to.
Size = tuple[int, int]  # The length and the dimension.
FLOAT = "float"  # The key of floating point, beside those of `FixedPoint`.


def arithmetic_key(arithmetic: FixedPoint | str | None) -> str:
    """The one spelling that settings have for a user's arithmetic.

    >>> arithmetic_key("fixed"), arithmetic_key(None)
    ('6,8,8,0.25,table', 'float')
    """
    integers = check_arithmetic(arithmetic)
    return integers.key if integers else FLOAT


class Aim(NamedTuple):
    """What a search or a threshold is for. Whatever detects errors is made for AWGN."""

    list_size: int
    target_fer: float
    detect: bool
    channel: str = "awgn"

    @property
    def suffix(self) -> str:
        """What sets it apart, besides its list size and its target."""
        if self.detect:
            return ", detecting"
        return "" if self.channel == "awgn" else f", {self.channel}"

    @property
    def text(self) -> str:
        return f"L = {self.list_size} and {scientific(self.target_fer)}{self.suffix}"


class Question(NamedTuple):
    """How the codes are compared."""

    list_size: int
    target_fer: float
    detect: bool
    channel: str
    arithmetic: FixedPoint | None = None  # None is floating point.

    @property
    def aim(self) -> Aim:
        return Aim(self.list_size, self.target_fer, self.detect, "awgn" if self.detect else self.channel)

    @property
    def in_floats(self) -> "Question":
        return self._replace(arithmetic=None)

    @property
    def counted(self) -> bool:
        """Whether errors have to be counted, because `estimate` knows only AWGN, floats and no threshold."""
        return self.detect or self.channel != "awgn" or self.arithmetic is not None

    @property
    def parameter(self) -> str:
        """What a curve's levels are: "ebn0_db" or "probability"."""
        return CHANNELS[self.channel].parameter

    @property
    def in_db(self) -> bool:
        return self.parameter == "ebn0_db"

    def levels(self, code: Code) -> list[float]:
        """Of a counted curve. A probability is that of a channel about as good as AWGN at such an Eb/N0."""
        stride = 0.25 if self.channel == "awgn" else 0.5
        count = 40 if self.channel == "awgn" else 70  # Far enough for 256-QAM with fading.
        levels = first_level(code, 0.2) + stride * np.arange(count)
        snr = np.array([noise_deviation(level, code.rate) ** -2 for level in levels[:20]])
        probabilities = {"bsc": ndtr(-np.sqrt(snr)), "bec": np.exp(-snr / 2)}
        return probabilities.get(self.channel, levels).round(4).tolist()


@dataclass(frozen=True)
class Settings:
    """`threshold` is T_D. A `lambda_` of None is the usual one for the size. `arithmetic` is a key."""

    length: int
    dimension: int
    list_size: int
    target_fer: float
    threshold: float
    lambda_: int | None = None
    channel: str = "awgn"
    detect: bool = False
    arithmetic: str = FLOAT

    @property
    def size(self) -> Size:
        return self.length, self.dimension

    @property
    def question(self) -> Question:
        arithmetic = check_arithmetic(self.arithmetic)
        return Question(self.list_size, self.target_fer, self.detect, self.channel, arithmetic)

    def within_reach(self) -> "Settings":
        """These settings, with a target that counting can reach if errors have to be counted."""
        if not self.question.counted:
            return self
        return replace(self, target_fer=max(self.target_fer, LOWEST_DETECTING_FER))

    def checked(self) -> "Settings":
        """These settings in plain Python types, or a ValueError that names the bad one."""
        length = check_integer("length", self.length, 1, MAX_DESIGN_LENGTH)
        lambda_ = self.lambda_
        return Settings(
            length=length,
            dimension=check_integer("dimension", self.dimension, 1, length),
            list_size=check_integer("list_size", self.list_size, 1, MAX_LIST_SIZE),
            target_fer=check_number("target_fer", self.target_fer, 1e-12, 0.1),
            threshold=check_number("threshold", self.threshold, 0, MAX_DESIGN_LENGTH),
            lambda_=None if lambda_ is None else check_integer("lambda", lambda_, 0, MAX_DESIGN_LENGTH),
            channel=check_choice("channel", self.channel, CHANNELS),
            detect=check_flag("detect", self.detect),
            arithmetic=arithmetic_key(self.arithmetic),
        )

    @property
    def fault(self) -> str:
        """What is wrong with a number that the user typed, in the page's words; empty if nothing is."""
        try:
            check_integer("N", self.length, 1, MAX_DESIGN_LENGTH)
            check_integer("K", self.dimension, 1, self.length)
            check_integer("L", self.list_size, 1, MAX_LIST_SIZE)
        except ValueError as error:
            return str(error)
        return ""

    def to_json(self) -> str:
        """Floating point is left out, so that the text, and the file's name, are those of release 0.5."""
        values = asdict(self)
        if self.arithmetic == FLOAT:
            del values["arithmetic"]
        return json.dumps(values)

    @classmethod
    def from_json(cls, text: str) -> "Settings":
        given = parse_json(text)
        names = [field.name for field in fields(cls) if field.name != "arithmetic"]
        if not isinstance(given, dict) or not set(names) <= set(given):
            raise ValueError(f"it does not hold the settings {', '.join(names)}")
        values = {name: given[name] for name in names}
        values["arithmetic"] = given.get("arithmetic", FLOAT)
        return cls(**values).checked()  # type: ignore[arg-type]
