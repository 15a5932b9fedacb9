"""The channels to simulate on. Each turns words and random numbers into LLRs."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from polarlab.channel.awgn import noise_deviation
from polarlab.channel.noise import gaussian_noise, rayleigh_gains, uniform_noise
from polarlab.channel.qam import interleaved_qam, nr_qam
from polarlab.common.checks import (
    brief,
    check_choice,
    check_flag,
    check_integer,
    check_levels,
    check_number,
    listed_numbers,
)
from polarlab.common.types import Array

Levels = float | str | Iterable[float]
Llrs = Callable[[Array, float, float, np.random.Generator], Array]
_FLAGS = {"ebn0_db": "ebn0_db (--ebn0), such as 1,1.5,2", "probability": "probability (--probability)"}
_KNOWN_LLR = 64.0  # The LLR of a bit that is known. Sums of it are exact, so ties stay ties.


@dataclass(frozen=True)
class Channel:
    """A channel to simulate on, given by a function from codewords to LLRs.

    Parameters
    ----------
    name : str
        What tables and plots call the channel. A store knows a channel by its name alone.
    llrs : callable
        A function ``llrs(words, level, rate, random)`` from bits of shape (frames, length) to LLRs of the
        same shape, positive for 0. `rate` is the code's rate. `random` is a NumPy generator, and should be
        the only source of randomness.
    parameter : {"ebn0_db", "probability"}, default "ebn0_db"
        What the level is: Eb/N0 in dB, or a probability.
    silence : callable, optional
        A function like `llrs` for when nothing is sent, on which `detection` counts false alarms too.
    bits_per_symbol : int, default 1
        The code bits in a symbol, from which `sweep` works out the Es/N0.
    symmetric : bool, default False
        Whether the LLRs of any word are distributed as those of the zero word, with their signs turned where
        the word has a 1. A design then decodes only the frames that look hard, which saves time.
    ignores_order : bool, default False
        Whether it makes no difference in which order the bits are sent. A design then adds no interleaver.

    Examples
    --------
    >>> def erase(words, probability, rate, random):
    ...     return np.where(random.random(words.shape) < probability, 0.0, 20.0 - 40.0 * words)
    >>> channel = Channel("erasures", erase, "probability")
    >>> channel.send(np.array([[0, 1, 1, 0]]), 0.3, 1 / 2, np.random.SFC64(0))
    array([[ 20.,   0., -20.,   0.]], dtype=float32)
    """

    name: str
    llrs: Llrs = field(compare=False, repr=False)
    parameter: str = "ebn0_db"
    silence: Llrs | None = field(default=None, compare=False, repr=False)
    bits_per_symbol: int = field(default=1, compare=False, repr=False)
    symmetric: bool = field(default=False, compare=False, repr=False)
    ignores_order: bool = field(default=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        check_integer("bits_per_symbol", self.bits_per_symbol, 1)
        check_flag("symmetric", self.symmetric)
        check_flag("ignores_order", self.ignores_order)
        check_choice("parameter", self.parameter, _FLAGS)
        if not isinstance(self.name, str) or not self.name or not callable(self.llrs):
            raise ValueError("a Channel takes a name, and a function of words, level, rate and random")

    @property
    def highest_probability(self) -> float:
        """The worst level of a channel that takes a probability."""
        return 0.5 if self.name == "bsc" else 1

    def levels(self, ebn0_db: Levels | None, probability: Levels | None) -> list[float]:
        """Check the levels of the kind that this channel takes, and sort them.

        Parameters
        ----------
        ebn0_db : float, str, iterable of float or None
            Eb/N0 in dB, also as text such as "1,1.5,2" or "1:2:0.5". None if the channel takes a probability.
        probability : float, str, iterable of float or None
            Probabilities, in the same forms. None if the channel takes Eb/N0.

        Returns
        -------
        list of float
            The distinct levels, the noisiest first.

        Raises
        ------
        ValueError
            If the channel's own kind of level is missing, or the other kind is given.
        """
        if self.parameter == "ebn0_db":
            given = ebn0_db
            other = probability
        else:
            given = probability
            other = ebn0_db
        if given is None or other is not None:
            flag = _FLAGS[self.parameter]
            raise ValueError(f"the channel {self.name} takes {flag}, and no other level")
        if self.parameter == "ebn0_db":
            return check_levels(given)
        values = listed_numbers("probability", given)
        highest = self.highest_probability
        distinct = {round(check_number("probability", p, 1e-6 if p else 0, highest), 6) for p in values}
        return sorted(distinct, reverse=True)

    def send(self, words: Array, level: float, rate: float, stream: np.random.BitGenerator) -> Array:
        """Send codewords through the channel, and check the LLRs that come out.

        Parameters
        ----------
        words : ndarray, shape (frames, length)
            The bits to send.
        level : float
            Eb/N0 in dB or a probability, as `parameter` says.
        rate : float
            The code rate: message bits over bits sent.
        stream : numpy.random.BitGenerator
            The source of the noise.

        Returns
        -------
        ndarray of float32, shape (frames, length)
            LLRs, positive for 0.

        Raises
        ------
        ValueError
            If `llrs` returns another shape, a type that is not signed, or NaN.
        """
        llr = np.asarray(self.llrs(words, level, rate, np.random.Generator(stream)))
        if llr.shape != words.shape or llr.dtype.kind not in "if" or np.isnan(llr).any():
            raise ValueError(
                f"the channel {self.name} gave {llr.dtype} of the shape {llr.shape}; it has to give "
                f"{words.shape} signed LLRs, and no NaN"
            )
        with np.errstate(over="ignore"):
            return llr.astype(np.float32, copy=False).clip(-1e30, 1e30)


def _symbols(words: Array) -> Array:
    return 1 - 2 * words.astype(np.float32)


def _uniforms(words: Array, random: np.random.Generator) -> Array:
    return uniform_noise(random.bit_generator, words.size).reshape(words.shape)


def _bpsk(
    words: Array, ebn0_db: float, rate: float, random: np.random.Generator, fading: bool, on: bool
) -> Array:
    """Noise counts towards or against the sent symbol, so that every code meets the same channel."""
    sigma = noise_deviation(ebn0_db, rate)
    noise = gaussian_noise(random.bit_generator, *words.shape)
    gain = rayleigh_gains(random.bit_generator, *words.shape) if fading else 1
    amplitude = gain if on else 0
    return (amplitude + sigma * noise) * (gain * 2 / sigma**2) * _symbols(words)


def _bsc(words: Array, probability: float, rate: float, random: np.random.Generator) -> Array:
    size = math.log((1 - probability) / probability) if probability else _KNOWN_LLR
    # Rounded to eight bits, so that the sums that a decoder forms are exact and ties stay ties.
    mantissa, exponent = math.frexp(size)
    rounded = math.ldexp(round(mantissa * 256), exponent - 8)
    return rounded * _symbols(words ^ (_uniforms(words, random) < probability))


def _bec(words: Array, probability: float, rate: float, random: np.random.Generator) -> Array:
    return np.where(_uniforms(words, random) < probability, np.float32(0), _KNOWN_LLR * _symbols(words))


def _noisy(
    name: str, llrs: Callable[..., Array], bits_per_symbol: int, symmetric: bool, ignores_order: bool
) -> Channel:
    """A channel whose transmitter can be `on` or off."""
    llrs = partial(llrs, fading=name.startswith("rayleigh"))
    on = partial(llrs, on=True)
    off = partial(llrs, on=False)
    return Channel(name, on, "ebn0_db", off, bits_per_symbol, symmetric, ignores_order)


def _interleaved_qam(name: str, bits: int) -> Channel:
    return _noisy(name, partial(interleaved_qam, bits=bits), 2 * bits, symmetric=False, ignores_order=True)


def _nr_qam(name: str, bits: int) -> Channel:
    return _noisy(name, partial(nr_qam, bits=bits), 2 * bits, symmetric=True, ignores_order=False)


# AWGN is Gray QPSK too, whose Es/N0 is the one that standards quote.
AWGN = _noisy("awgn", _bpsk, 2, symmetric=True, ignores_order=True)
_NR_QAM = [
    _nr_qam("qam16-nr", bits=2),
    _nr_qam("qam64-nr", bits=3),
    _nr_qam("qam256-nr", bits=4),
    _nr_qam("rayleigh-qam16-nr", bits=2),
    _nr_qam("rayleigh-qam64-nr", bits=3),
    _nr_qam("rayleigh-qam256-nr", bits=4),
]
CONTINUOUS = [  # No two of their LLRs are equal, so paths never tie, and a simulation can save work.
    AWGN,
    _noisy("rayleigh", _bpsk, 1, symmetric=True, ignores_order=True),
    _interleaved_qam("qam16", bits=2),
    _interleaved_qam("qam64", bits=3),
    _interleaved_qam("rayleigh-qam16", bits=2),
    _interleaved_qam("rayleigh-qam64", bits=3),
    *_NR_QAM,
]
_WITH_TIES = [
    Channel("bsc", _bsc, "probability", symmetric=True, ignores_order=True),
    Channel("bec", _bec, "probability", symmetric=True, ignores_order=True),
]
CHANNELS = {channel.name: channel for channel in CONTINUOUS + _WITH_TIES}


def is_built_in(channel: Channel) -> bool:
    """Whether it is one of `CHANNELS`. The name alone does not tell, because a user's may have it too."""
    function = getattr(channel.llrs, "func", channel.llrs)
    return channel.name in CHANNELS and function in (_bpsk, _bsc, _bec, interleaved_qam, nr_qam)


def check_channel(channel: str | Channel) -> Channel:
    if callable(channel):
        raise ValueError(f"channel is {brief(channel)}; give a function as pl.Channel(name, function)")
    if not isinstance(channel, Channel):
        # Gray QPSK is BPSK on each axis, with the same Eb/N0.
        return CHANNELS.get(check_choice("channel", channel, [*CHANNELS, "qpsk"]), AWGN)
    # The names of 5G's QAM were free in release 0.5, so users' programs may have them.
    if channel.name in CHANNELS and not is_built_in(channel) and channel not in _NR_QAM:
        raise ValueError(f"the name {channel.name} is taken by one of polarlab's channels; choose another")
    return channel


def check_awgn(channel: str | Channel, job: str) -> None:
    if check_channel(channel) != AWGN:
        raise ValueError(
            f"channel is {brief(channel)}, but {job} stays with AWGN; simulate takes any channel"
        )
