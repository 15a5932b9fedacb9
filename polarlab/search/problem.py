"""What a search is asked, and what it answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polarlab.bounds import error_rate
from polarlab.bounds.ensemble import log_ensemble_spectrum, log_row_costs
from polarlab.bounds.list_size import Profiles, profiles
from polarlab.channel import bit_channels, patterns
from polarlab.channel.awgn import noise_deviation, shannon_limit
from polarlab.channel.patterns import Pattern
from polarlab.codes.code import Code, check_code
from polarlab.codes.crc import crc_matrix, of_degree
from polarlab.codes.expression_cost import expression_cost
from polarlab.codes.precoders import Precoder, check_precoder, with_pattern
from polarlab.codes.threshold import own_threshold
from polarlab.common.checks import (
    MAX_DESIGN_LENGTH,
    MAX_SENT,
    check_choice,
    check_ebn0,
    check_integer,
    check_length,
)
from polarlab.common.types import Array

# The paper's Eb/N0 for the error bound and for the reliability order, and lambda.
_PAPER = {(128, 64): (3.5, 3.5, 32), (512, 256): (2.0, 2.75, 96), (512, 128): (1.5, 2.25, 192)}
_OMEGA = Precoder("pi")
_ENTROPY_MARGIN_DB = 0.313  # Above the Shannon limit. It puts the entropies of rate 1/2 at 0.5 dB.


class InfeasibleThreshold(ValueError):
    """The error for a threshold (T_D) within which a method has no information set.

    Parameters
    ----------
    threshold : float
        The T_D that was asked for, in bits.
    smallest : float
        The least T_D, in steps of 0.01, for which the method has a set. It is kept as an attribute.
    method : str
        The name of the method.

    Examples
    --------
    >>> from polarlab import Solver
    >>> try:
    ...     Solver(DesignProblem(64, 32)).solve(threshold=0.01)
    ... except InfeasibleThreshold as error:
    ...     print(error.smallest)
    0.66
    """

    def __init__(self, threshold: float, smallest: float, method: str) -> None:
        super().__init__(threshold, smallest, method)
        self.smallest = smallest

    def __str__(self) -> str:
        return "threshold (T_D) {0:g} is too low for {2}; the smallest that works is {1:g}".format(*self.args)


class DesignProblem:
    """What a search is asked: a length, a dimension, three Eb/N0 values and lambda.

    A setting that is left out takes the paper's value at the paper's sizes, and is otherwise derived as
    described below. Each setting up to `precoder` is kept as an attribute. In the shapes, N is
    `mother_length`.

    Parameters
    ----------
    length : int
        The number of bits that are sent, up to 4096. It need not be a power of two.
    dimension : int
        The number of message bits, K.
    ebn0_db : float, optional
        The Eb/N0 in dB of the error bounds. By default it is where the normal approximation is about 1e-5.
    reliability_ebn0_db : float, optional
        The Eb/N0 in dB of the reliability order. By default it is where the SC error estimate is about 0.01.
    entropy_ebn0_db : float, optional
        The Eb/N0 in dB of the bit-channels' entropies. By default it is 0.313 dB above the Shannon limit.
    lambda_ : int, optional
        The paper's lambda: frozen bits below this index do not lower D_apx. By default it is just above the
        lowest information index of the reliability-based set.
    order : {"gaussian", "5g"}, default "gaussian"
        The reliability order: by the Gaussian approximation, or 5G's.
    pattern : str or Pattern, optional
        The rate matching at a length other than 2^n: "puncture", "shorten" or "repeat", each also with
        "-reversed". By default it is the best one under SC decoding.
    crc : int, default 0
        The number of bits that the information set holds besides the message, to detect errors.
    precoder : {"none", "pi", "pi-heavy", "random", "pac"}, optional
        The rule of `precode` that gives a set its frozen-bit expressions. By default it is the paper's, "pi".
        It is kept as an object whose `name` is this.
    taps : str or int, optional
        The taps of the precoder "pac", as in `precode`.
    precoder_seed : int, default 0
        The seed of the precoder "random".

    Attributes
    ----------
    mother_length : int
        The length N of the mother code.
    info_bits : int
        The size of the information set: `dimension` plus `crc`.
    rate : float
        Message bits over bits sent.
    sigma : float
        The standard deviation of the noise at `ebn0_db`.
    ranking : ndarray of int, shape (N,)
        All indices, least reliable first, after those that cannot carry information.

    Examples
    --------
    >>> DesignProblem(256, 128)
    DesignProblem(256, 128, ebn0_db=2.5, reliability_ebn0_db=3.0, entropy_ebn0_db=0.5,
                  lambda_=56, order='gaussian')
    """

    def __init__(
        self,
        length: int,
        dimension: int,
        ebn0_db: float | None = None,
        reliability_ebn0_db: float | None = None,
        entropy_ebn0_db: float | None = None,
        lambda_: int | None = None,
        order: str = "gaussian",
        pattern: str | Pattern | None = None,
        crc: int = 0,
        precoder: str | None = None,
        taps: str | int | None = None,
        precoder_seed: int = 0,
    ) -> None:
        self.precoder = check_precoder(precoder, taps, precoder_seed) or _OMEGA
        longest = MAX_SENT if isinstance(pattern, Pattern) else MAX_DESIGN_LENGTH
        self.length = check_integer("length", length, 1, longest)
        self.dimension = check_integer("dimension", dimension, 1, self.length)
        self.crc = check_integer("crc", crc, 0, self.length - self.dimension)
        self.info_bits = self.dimension + self.crc
        self.rate = self.dimension / self.length
        self._take_pattern(pattern)
        self.ebn0_db = _given_or("ebn0_db", ebn0_db, self._usual_ebn0)
        self.reliability_ebn0_db = _given_or(
            "reliability_ebn0_db", reliability_ebn0_db, self._usual_reliability_ebn0
        )
        self.entropy_ebn0_db = _given_or("entropy_ebn0_db", entropy_ebn0_db, self._usual_entropy_ebn0)
        self.order = check_choice("order", order, ("gaussian", "5g"))
        self.ranking = self._ranking()
        if lambda_ is None:
            lambda_ = self._usual_lambda()
        self.lambda_ = check_integer("lambda", lambda_, 0, self.mother_length)
        self.sigma = noise_deviation(self.ebn0_db, self.rate)
        if bit_channels.unequal(self.copies):
            self.entropies = bit_channels.unequal_entropies(self.copies, self.entropy_ebn0_db, self.rate)
        else:
            self.entropies = bit_channels.entropies(self.mother_length, self.entropy_ebn0_db, self.rate)

    def _take_pattern(self, pattern: str | Pattern | None) -> None:
        if pattern is None and self.length.bit_count() > 1:  # Not a power of two.
            pattern = patterns.likely_patterns(self.length, self.info_bits)[0]
        self.pattern = pattern
        if not isinstance(pattern, Pattern):
            pattern = patterns.make_pattern(self.length, pattern or "shorten")
        self.sent, self.copies = pattern
        self.mother_length = check_length(len(self.copies), MAX_DESIGN_LENGTH)
        self.usable = patterns.usable_rows(self.copies)
        self.void = patterns.void_rows(self.copies)
        if self.usable.sum() < self.info_bits:
            raise ValueError(f"the pattern has room for {self.usable.sum()} bits, not {self.info_bits}")
        as_in_the_paper = not self.crc and not bit_channels.unequal(self.copies)
        self._paper = _PAPER.get((self.length, self.dimension)) if as_in_the_paper else None
        self.check_loss_db = 10 * math.log10(self.info_bits / self.dimension)  # What the CRC costs in Eb/N0.

    def _usual_ebn0(self) -> float:
        def distance(ebn0_db: float) -> float:
            limit = error_rate.normal_approximation(self.length, self.info_bits, ebn0_db)
            return abs(math.log(max(limit, 1e-300) / 1e-5))

        if self._paper:
            return self._paper[0]
        levels = [quarters / 4 for quarters in range(48)]
        return min(levels, key=distance) + round(4 * self.check_loss_db) / 4

    def _usual_reliability_ebn0(self) -> float:
        if self._paper:
            return self._paper[1]
        if bit_channels.unequal(self.copies):
            return round(patterns.pattern_ebn0(self.copies, self.info_bits, self.rate), 2)
        return round(bit_channels.reliable_ebn0(self.mother_length, self.info_bits) + self.check_loss_db, 2)

    def _usual_entropy_ebn0(self) -> float:
        rate = min(self.info_bits, self.length - 0.5) / self.length  # Rate 1 has no finite limit.
        return round(shannon_limit(rate) + _ENTROPY_MARGIN_DB + self.check_loss_db, 2)

    def _usual_lambda(self) -> int:
        if self._paper:
            return self._paper[2]
        unit = max(self.mother_length // 64, 1)
        lowest = self.ranking[-self.info_bits :].min()
        return int(lowest // unit + 1) * unit

    def _ranking(self) -> Array:
        """All indices, least reliable first, after those that cannot carry information."""
        if self.order == "5g":
            order = bit_channels.order_5g(self.mother_length)
        else:
            level = self.reliability_ebn0_db
            means = bit_channels.mean_llrs(self.mother_length, level, self.rate, self.copies)
            order = np.argsort(means, kind="stable")
        return order[np.argsort(self.usable[order], kind="stable")]

    @property
    def settings(self) -> dict[str, object]:
        """The keyword arguments that make this problem, besides its length and dimension."""
        names = ["ebn0_db", "reliability_ebn0_db", "entropy_ebn0_db", "lambda_", "order"]
        names += [name for name in ("pattern", "crc") if getattr(self, name)]
        settings = {name: getattr(self, name) for name in names}
        if self.precoder.name != _OMEGA.name:
            settings |= self.precoder.settings
        return settings

    def replace(self, **changes: object) -> "DesignProblem":
        """Copy the problem with some settings changed.

        Parameters
        ----------
        **changes : object
            New values for the keyword arguments of `DesignProblem`. The other `settings` keep their values,
            even those that were derived.

        Returns
        -------
        DesignProblem
            A problem of the same size.

        Examples
        --------
        >>> DesignProblem(128, 64).replace(lambda_=0).lambda_
        0
        """
        settings = self.settings
        if changes.get("precoder", "pac") != "pac":  # Only that precoder has taps.
            settings.pop("taps", None)
        return DesignProblem(self.length, self.dimension, **settings | changes)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self.settings.items())
        return f"DesignProblem({self.length}, {self.dimension}, {settings})"

    def mask_of(self, info_set: Array) -> Array:
        """Turn a set of indices into a mask.

        Parameters
        ----------
        info_set : array_like of int
            The indices of u that carry information, counted from 0.

        Returns
        -------
        ndarray of bool, shape (N,)
            True on that set.
        """
        mask = np.zeros(self.mother_length, dtype=bool)
        mask[info_set] = True
        return mask

    def code_of(self, info_mask: Array) -> Code:
        """Build the code on an information set, with the problem's precoder.

        Parameters
        ----------
        info_mask : ndarray of bool, shape (N,)
            True on the information set.

        Returns
        -------
        Code
            The code, with this problem's pattern and CRC.
        """
        mother = self.precoder.mother(self.mother_length, np.flatnonzero(info_mask))
        message_map = crc_matrix(self.dimension, of_degree(self.crc)) if self.crc else None
        return with_pattern(mother, Pattern(self.sent, self.copies), message_map)

    @property
    def reliable_mask(self) -> Array:
        """A boolean for each bit of u, true on the `info_bits` most reliable indices, shape (N,)."""
        return self.mask_of(self.ranking[-self.info_bits :])

    @property
    def own_entropies(self) -> Array:
        """The entropy of each bit-channel at `entropy_ebn0_db`, in bits, shape (N,)."""
        return self.entropies[self.mother_length : 2 * self.mother_length]

    @cached_property
    def log_union_costs(self) -> Array:
        """The natural logarithm of each row's part in the ensemble's union bound, shape (N,).

        The bound is the sum over the information set of that part times 2^(information bits after the row).
        """
        return log_row_costs(error_rate.log_pairwise_errors(self.length, self.sigma), self.copies)

    def log_spectrum(self, info_mask: Array) -> Array:
        """Compute the mean weight spectrum over all frozen-bit expressions for an information set.

        Parameters
        ----------
        info_mask : ndarray of bool, shape (N,)
            True on the information set.

        Returns
        -------
        ndarray, shape (length + 1,)
            The natural logarithm of the mean number of words of each weight, without the zero word.
        """
        return log_ensemble_spectrum(info_mask, self.copies)

    def profiles(self, info_mask: Array, exact_q: bool = False) -> Profiles:
        """Compute an information set's four bounds on D_m, for every m.

        Parameters
        ----------
        info_mask : ndarray of bool, shape (N,)
            True on the information set.
        exact_q : bool, default False
            Whether to take the optimal set Q* in place of the greedy set of Algorithm 1.

        Returns
        -------
        Profiles
            A named tuple of `d_low`, `d_tight`, `d_apx` and `d_up`, each in bits and of shape (N,). Its
            method `peaks` gives their maxima.
        """
        return profiles(info_mask, self.entropies, self.lambda_, exact_q, self.void)

    def assess(self, info_mask: Array) -> dict[str, float]:
        """Compute the figures of merit of an information set.

        Parameters
        ----------
        info_mask : ndarray of bool, shape (N,)
            True on the information set.

        Returns
        -------
        dict of str to float
            The peaks `d_low`, `d_tight`, `d_apx` and `d_up` of the list-size bounds, in bits, and three frame
            error rates at `ebn0_db`: the ensemble's `union_bound` and `tsb`, and `sc_estimate`.

        Examples
        --------
        >>> problem = DesignProblem(128, 64)
        >>> round(problem.assess(problem.reliable_mask)["d_apx"], 2)
        0.84
        """
        spectrum = self.log_spectrum(info_mask)
        return self.profiles(info_mask).peaks() | {
            "union_bound": error_rate.union_bound(spectrum, self.sigma),
            "tsb": error_rate.tangential_sphere_bound(spectrum, self.sigma),
            "sc_estimate": error_rate.sc_estimate(info_mask, self.ebn0_db, self.rate, self.copies),
        }


def _given_or(name: str, given: float | None, usual: Callable[[], float]) -> float:
    return check_ebn0(usual() if given is None else given, name)


@dataclass(frozen=True)
class Design:
    """The result of one run of a design method.

    Parameters
    ----------
    code : Code
        The code that was found.
    d_apx : float
        The peak of its D_apx, in bits.
    union_bound : float
        The ensemble's union bound on the FER, at the problem's Eb/N0.
    tsb : float
        The ensemble's tangential-sphere bound on the FER, at the same Eb/N0.
    iterations : int
        The number of generations, or of passes over the trellis.
    seconds : float
        The time that the run took.
    cost : float, optional
        What the search minimised, if that was not a bound of the ensemble: the user's `cost`, or for a plain
        polar code the union bound over its lightest codewords.

    Examples
    --------
    >>> from polarlab import Solver
    >>> result = Solver(DesignProblem(64, 32)).solve(threshold=2)
    >>> result.code
    <Code 'design (64,32) T_D=2': length 64, dimension 32>
    >>> round(result.d_apx, 2)
    1.92
    """

    code: Code
    d_apx: float
    union_bound: float
    tsb: float
    iterations: int
    seconds: float
    cost: float | None = None


def problem_of(code: Code, **settings: object) -> DesignProblem:
    """The design problem for a code's size, pattern and checks."""
    pattern = None if check_code(code).framing.sent is None else Pattern(code.sent, code.copies)
    return DesignProblem(code.length, code.dimension, pattern=pattern, crc=code.check_bits, **settings)  # type: ignore[arg-type]


def list_size_bounds(
    code: Code, entropy_ebn0_db: float | None = None, lambda_: int | None = None, exact_q: bool = False
) -> Profiles:
    """Compute a code's bounds D_low, D_tight, D_apx and D_up, for every bit m.

    They bound or approximate D_m, whose peak is about the log2 of the list size with which list decoding
    comes close to ML.

    Parameters
    ----------
    code : Code
        A code whose mother code has a length N of at most 4096.
    entropy_ebn0_db : float, optional
        The Eb/N0 in dB of the bit-channels' entropies. By default it is 0.313 dB above the Shannon limit.
    lambda_ : int, optional
        The paper's lambda: frozen bits below this index do not lower D_apx. The default is that of
        `DesignProblem`.
    exact_q : bool, default False
        Whether to take the optimal set Q* in place of the greedy set of Algorithm 1.

    Returns
    -------
    Profiles
        A named tuple of `d_low`, `d_tight`, `d_apx` and `d_up`, each in bits and of shape (N,). Its method
        `peaks` gives their maxima.

    Examples
    --------
    >>> from polarlab import rm
    >>> bounds = list_size_bounds(rm(128, 64))
    >>> {name: round(peak, 2) for name, peak in bounds.peaks().items()}
    {'d_low': 4.13, 'd_tight': 4.14, 'd_apx': 4.34, 'd_up': 6.78}
    """
    problem = problem_of(code, entropy_ebn0_db=entropy_ebn0_db, lambda_=lambda_)
    return problem.profiles(code.info_mask, exact_q)


def inspect(
    code: Code, ebn0_db: float | None = None, entropy_ebn0_db: float | None = None, lambda_: int | None = None
) -> dict[str, object]:
    """Summarise a code: its size, its bounds, and the settings that they were computed with.

    Parameters
    ----------
    code : Code
        A code whose mother code has a length of at most 4096.
    ebn0_db : float, optional
        The Eb/N0 in dB of the error bounds. The default is that of `DesignProblem`.
    entropy_ebn0_db : float, optional
        The Eb/N0 in dB of the bit-channels' entropies. By default it is 0.313 dB above the Shannon limit.
    lambda_ : int, optional
        The paper's lambda: frozen bits below this index do not lower D_apx. The default is that of
        `DesignProblem`.

    Returns
    -------
    dict
        The code's `name`, `length`, `dimension` and `info_set`; the settings `ebn0_db`, `entropy_ebn0_db` and
        `lambda`; the entries of `DesignProblem.assess`; and the FER of the `normal_approximation`. A framed
        code has `mother_length` and `check_bits` too, and a code with a threshold has `min_confidence`.
        `expression_xors` counts the XORs of the frozen-bit expressions, and `state_bits` the bits that a
        decoder's path has to carry for them.

    Examples
    --------
    >>> from polarlab import pac
    >>> facts = inspect(pac(128, 64))
    >>> facts["ebn0_db"], round(facts["d_apx"], 2), f"{facts['tsb']:.1e}"
    (3.5, 4.34, '9.3e-06')
    """
    problem = problem_of(code, ebn0_db=ebn0_db, entropy_ebn0_db=entropy_ebn0_db, lambda_=lambda_)
    facts = {"name": code.name, "length": code.length, "dimension": code.dimension}
    facts |= {"ebn0_db": problem.ebn0_db, "entropy_ebn0_db": problem.entropy_ebn0_db}
    facts["lambda"] = problem.lambda_
    limit = error_rate.normal_approximation(code.length, code.dimension, problem.ebn0_db)
    bounds = problem.assess(code.info_mask)
    if code.framing.choose:  # The list is that of the mother code, but the checks remove words.
        unchecked = problem.assess(code.unchecked.info_mask)
        bounds |= {name: unchecked[name] for name in ("union_bound", "tsb")}
    if code.framing.digest:
        facts |= {"mother_length": code.mother_length, "check_bits": code.check_bits}
    if (threshold := own_threshold(code)) is not None:
        facts["min_confidence"] = threshold
    cost = expression_cost(code)
    facts |= {"expression_xors": cost.xors, "state_bits": cost.state_bits}
    return facts | bounds | {"normal_approximation": limit, "info_set": code.info_set.tolist()}
