"""How reliable each input bit is under successive cancellation."""

import math
from functools import cache
from importlib.resources import files
from typing import TypeGuard

import numpy as np
import scipy

from polarlab.channel.awgn import capacity, noise_deviation
from polarlab.common.checks import check_length
from polarlab.common.types import Array

# Brännström, Rasmussen and Grant's fit of the J function; its H1 cancels here.
_H2 = 0.8935
_H3 = 1.1064


def index_weights(length: int) -> Array:
    """The number of ones in each index. Row i of the transform has weight 2 to that power."""
    return np.bitwise_count(np.arange(length)).astype(np.int64)


def _check_node(x: Array) -> Array:
    # A direct fit of phi^-1(1 - (1 - phi(x))^2). The usual two-piece phi misranks channels of small mean.
    pieces = [0.9861 * x - 2.3152, x * (0.009005 * x + 0.7694) - 0.9507, x * (0.062883 * x + 0.3678) - 0.1627]
    return np.select([x > 12, x > 3.5, x > 1], pieces, x * (0.2202 * x + 0.06448))


@cache
def _phi_table() -> tuple[Array, Array]:
    """ln of mean LLRs, and ln(-ln(1 - phi)) for each. A check node adds up its inputs' -ln(1 - phi)."""
    means = np.geomspace(1e-6, 1e7, 600)
    z = np.linspace(-1, 1, 401)
    u = z * np.minimum(9 * np.sqrt(2 * means), 60)[:, None]
    density = np.exp(-(u**2) / (4 * means[:, None])) / np.sqrt(4 * np.pi * means[:, None])
    log_phi = np.log(np.trapezoid(density / np.cosh(u / 2), u)) - means / 4
    log_sums = np.log(-np.log1p(-np.exp(log_phi.clip(min=-30))))
    return np.log(means), np.where(log_phi < -30, log_phi, log_sums)  # For a tiny phi, -ln(1 - phi) is phi.


def _unequal_check_node(a: Array, b: Array) -> Array:
    log_means, sums = _phi_table()
    term_a = np.interp(np.log(a + 1e-300), log_means, sums)
    term_b = np.interp(np.log(b + 1e-300), log_means, sums)
    added = np.logaddexp(term_a, term_b)
    return np.exp(np.interp(-added, -sums, log_means))


def unequal(copies: Array | None) -> TypeGuard[Array]:
    return copies is not None and bool((copies != 1).any())


def mean_llrs(length: int, ebn0_db: float, rate: float, copies: Array | None = None) -> Array:
    """The mean LLR of each bit-channel, by the Gaussian approximation. See `patterns` for `copies`."""
    means = np.array([2 / noise_deviation(ebn0_db, rate) ** 2])
    if unequal(copies):
        means = means * copies[None]
        while means.shape[1] > 1:
            half = means.shape[1] // 2
            a, b = means[:, :half], means[:, half:]
            means = np.stack([_unequal_check_node(a, b), a + b], axis=1).reshape(-1, half)
        return means[:, 0]
    for _ in range(check_length(length).bit_length() - 1):
        means = np.column_stack([_check_node(means), 2 * means]).ravel()
    return means


def bit_error_rates(length: int, ebn0_db: float, rate: float, copies: Array | None = None) -> Array:
    """The error rate of each bit when all earlier bits are known."""
    return scipy.special.ndtr(-np.sqrt(mean_llrs(length, ebn0_db, rate, copies) / 2))


def reliability_order(length: int, ebn0_db: float, rate: float) -> Array:
    """Rank the bit-channels by the Gaussian approximation.

    Parameters
    ----------
    length : int
        The code length N, a power of two.
    ebn0_db : float
        Eb/N0 in dB.
    rate : float
        The code rate: message bits over bits sent.

    Returns
    -------
    ndarray of int, shape (length,)
        All indices, least reliable first.

    Examples
    --------
    >>> reliability_order(8, 2.0, 1 / 2)
    array([0, 1, 2, 4, 3, 5, 6, 7])
    """
    return np.argsort(mean_llrs(length, ebn0_db, rate), kind="stable")


@cache
def reliable_ebn0(length: int, dimension: int) -> float:
    """The Eb/N0, in steps of 0.25 dB, at which the best polar code's SC error estimate is nearest 0.01."""

    def distance(ebn0_db: float) -> float:
        rates = np.sort(bit_error_rates(length, ebn0_db, dimension / length))[:dimension]
        fer = -math.expm1(np.log1p(-rates).sum())
        return abs(math.log(max(fer, 1e-300) / 0.01))

    return min((quarter / 4 for quarter in range(-4, 48)), key=distance)


def order_5g(length: int) -> Array:
    """Rank the bit-channels as 5G does, by 3GPP TS 38.212, Table 5.3.1.2-1.

    Parameters
    ----------
    length : int
        The code length N, a power of two up to 1024.

    Returns
    -------
    ndarray of int, shape (length,)
        All indices, least reliable first.

    Examples
    --------
    >>> order_5g(8)
    array([0, 1, 2, 4, 3, 5, 6, 7])
    """
    if check_length(length) > 1024:
        raise ValueError(f"length is {length}, but 5G's reliability order ends at 1024")
    table = (files(__package__) / "order_5g.txt").read_text()
    order = np.loadtxt(table.splitlines(), dtype=int).ravel()
    return order[order < length]


def order_pw(length: int) -> Array:
    """Rank the bit-channels by their polarization weight (He and others, arXiv:1704.05709).

    The weight of an index is the sum of 2^(j/4) over its ones, where j counts from the lowest bit.

    Parameters
    ----------
    length : int
        The code length N, a power of two.

    Returns
    -------
    ndarray of int, shape (length,)
        All indices, least reliable first.

    Examples
    --------
    >>> order_pw(16)
    array([ 0,  1,  2,  4,  8,  3,  5,  6,  9, 10, 12,  7, 11, 13, 14, 15])
    """
    places = np.arange(check_length(length).bit_length())
    ones = (np.arange(length)[:, None] >> places) & 1
    return np.argsort(ones @ 2 ** (places / 4), kind="stable")


def _doubled(information: Array) -> Array:
    """J(sqrt(2) J^-1(I)), in closed form."""
    return (1 - (1 - information ** (1 / _H3)) ** 2**_H2) ** _H3


def entropies(length: int, ebn0_db: float, rate: float) -> Array:
    """Compute the bit-channel entropies of every transform up to a length.

    The recursion starts from the exact capacity and continues with the J function.

    Parameters
    ----------
    length : int
        The code length N, a power of two.
    ebn0_db : float
        Eb/N0 in dB.
    rate : float
        The code rate: message bits over bits sent.

    Returns
    -------
    ndarray, shape (2 * length,)
        Entropies in bits. H(n, i), that of bit i in the transform of length 2^n, is at position 2^n + i, so
        the second half belongs to the full length. Position 0 is unused.

    Examples
    --------
    >>> entropies(4, 0.5, 1 / 2)[4:].round(3)
    array([0.907, 0.517, 0.414, 0.066])
    """
    levels = [np.array([min(max(capacity(ebn0_db, rate), 0), 1)])]
    for _ in range(check_length(length).bit_length() - 1):
        worse = 1 - _doubled(1 - levels[-1])
        better = _doubled(levels[-1])
        levels.append(np.column_stack([worse, better]).ravel())
    return 1 - np.concatenate([[1.0], *levels])


def _joined(a: Array, b: Array) -> Array:
    """J(sqrt(J^-1(a)^2 + J^-1(b)^2)): the information in two observations of one bit."""
    with np.errstate(divide="ignore"):
        squares = sum((-np.log2(1 - information ** (1 / _H3))) ** (1 / _H2) for information in (a, b))
    return (1 - 2.0 ** -(np.asarray(squares) ** _H2)) ** _H3


def _capacity_of_copies(count: float, ebn0_db: float, rate: float) -> float:
    if count == 0:
        return 0.0
    if count == np.inf:
        return 1.0
    return capacity(min(ebn0_db + 10 * math.log10(count), 60), rate)


def unequal_entropies(copies: Array, ebn0_db: float, rate: float) -> Array:
    """`entropies` for bits that are sent unequally often. Bit-channel m is still at position N + m.

    A shorter transform now depends on which bits of the index are struck out, since it sees only the
    positions that have them all. So 3^n more entries follow, with a digit for each bit of the index: that
    bit, or 2 if it is struck out.
    """
    counts, places = np.unique(copies, return_inverse=True)
    known = [_capacity_of_copies(count, ebn0_db, rate) for count in counts]
    information = np.clip(known, 0, 1)[places][None]
    own = np.zeros(1, int)
    while information.shape[1] > 1:
        half = information.shape[1] // 2
        a, b = information[:, :half], information[:, half:]
        information = np.stack([1 - _joined(1 - a, 1 - b), _joined(a, b), b], axis=1).reshape(-1, half)
        own = np.column_stack([3 * own, 3 * own + 1]).ravel()
    return 1 - np.concatenate([np.ones(len(copies)), information[own, 0], information[:, 0]])
