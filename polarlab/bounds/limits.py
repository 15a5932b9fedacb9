"""What the best code of a size can do over BPSK and AWGN: between the meta-converse and the RCU bound.

Both rest on the loss of a symbol, l = ln(1 + e^-LLR) with the LLR counted towards the sent bit. A word's
information density is N ln 2 - S, where S is the sum of its symbols' losses.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
import scipy
from scipy import special

from polarlab.bounds.error_rate import log_pairwise_errors, normal_approximation
from polarlab.channel.awgn import noise_deviation
from polarlab.codes.code import Code
from polarlab.common.checks import check_any_size, check_levels
from polarlab.common.types import Array, Table

_BINS = 1 << 15  # Of the distribution of S. More bins are more exact, and slower.
_MOST_TILT = 50  # The RCU bound looks for its tilt rho up to this size, and is the union bound beyond it.
_REACH = 12  # Standard deviations that a quadrature or that distribution covers on each side.


def limits(length: int, dimension: int, ebn0_db: float | str | Iterable[float]) -> Table:
    """Compute the limits of the FER for codes of a size, with BPSK over AWGN.

    Parameters
    ----------
    length : int
        The number of bits that are sent. It need not be a power of two.
    dimension : int
        The number of message bits, K.
    ebn0_db : float, str or iterable of float
        Eb/N0 in dB, also as text such as "1,1.5,2" or "1:2:0.5".

    Returns
    -------
    DataFrame
        A row for each `ebn0_db`, rising, with three frame error rates. No code is below `meta_converse`,
        whose output law is the capacity-achieving one. Some code is at or below `rcu`, the random-coding
        union bound. `normal_approximation` bounds nothing.

    Examples
    --------
    >>> limits(128, 64, [3.0]).round(7)
       ebn0_db  normal_approximation      rcu  meta_converse
    0      3.0              0.000062  0.00009       0.000012
    """
    import pandas as pd

    length, dimension = check_any_size(length, dimension)
    bounds = normal_approximation, rcu, meta_converse
    levels = check_levels(ebn0_db)
    columns = {bound.__name__: [bound(length, dimension, level) for level in levels] for bound in bounds}
    return pd.DataFrame({"ebn0_db": levels, **columns})


def _llrs(sigma: float, count: int) -> tuple[Array, Array]:
    """LLRs on a grid that reaches both symbols, and ln of the probability that each stands for."""
    received = np.linspace(-1 - _REACH * sigma, 1 + _REACH * sigma, count)
    log_masses = -((received - 1) ** 2) / (2 * sigma**2)
    return 2 * received / sigma**2, log_masses - np.logaddexp.reduce(log_masses)


def _tilted(log_masses: Array) -> tuple[float, Array]:
    """ln of the sum of some masses, and their shares of it."""
    peak = log_masses.max()
    masses = np.exp(log_masses - peak)
    return peak + math.log(masses.sum()), masses / masses.sum()


def meta_converse(length: int, dimension: int, ebn0_db: float) -> float:
    """P(S > t), where t is such that 2^-N E[e^S; S <= t] = 2^-K (Polyanskiy, Poor and Verdú).

    The distribution of S is an N-fold convolution, by FFT. It is first tilted by e^(sS), so that its bulk
    lies at t and rounding does not drown the tail.
    """
    llr, log_masses = _llrs(noise_deviation(ebn0_db, dimension / length), 8001)
    loss = np.logaddexp(0, -llr)
    spare = (length - dimension) * math.log(2)

    def excess(s: float) -> float:
        log_scale, shares = _tilted(log_masses + s * loss)
        return length * (log_scale + (1 - s) * float(shares @ loss)) - spare

    s = 0.0 if excess(0) >= 0 else scipy.optimize.brentq(excess, 0, 1, xtol=1e-6)
    log_scale, shares = _tilted(log_masses + s * loss)
    sums, masses = _sum_of_copies(loss, shares, length)
    with np.errstate(divide="ignore"):
        log_true = np.log(masses) + length * log_scale - s * sums
    log_below = np.logaddexp.accumulate(log_true + sums)
    at = int(np.searchsorted(log_below, spare))
    if masses[at:].sum() < 1e-9:  # Rounding is all that is left.
        return 0.0
    rest_of_bin = math.exp(log_below[at] - sums[at]) - math.exp(spare - sums[at])
    return min(rest_of_bin + float(np.exp(log_true[at + 1 :]).sum()), 1.0)


def _sum_of_copies(values: Array, shares: Array, copies: int) -> tuple[Array, Array]:
    """The distribution of a sum of independent values of at least 0, on a grid around its mean."""
    mean = shares @ values
    reach = _REACH * math.sqrt(copies * shares @ (values - mean) ** 2)
    width = (2 * reach + values[shares > 1e-14].max() + 1e-9) / _BINS
    bins, parts = np.divmod(values / width, 1)  # A value is split between two bins, which keeps its mean.
    single = np.bincount(bins.astype(int) % _BINS, shares * (1 - parts), _BINS)
    single += np.bincount((bins.astype(int) + 1) % _BINS, shares * parts, _BINS)
    first = max(int((copies * mean - reach) / width), 0)
    masses = np.roll(np.fft.irfft(np.fft.rfft(single) ** copies), -first)
    return (first + np.arange(_BINS)) * width, masses.clip(min=0)


def _log_random_union(length: int, log_others: float, sigma: float) -> float:
    """ln of the union bound of a random code, in which a tie counts as an error."""
    weights = np.arange(length + 1)
    log_counts = -special.betaln(weights + 1, length - weights + 1) - math.log(length + 1)
    log_wins = np.where(weights, log_pairwise_errors(length, sigma), 0)
    return log_others - length * math.log(2) + float(special.logsumexp(log_counts + log_wins))


def rcu(length: int, dimension: int, ebn0_db: float) -> float:
    """E[min(1, e^X)], where e^X is (2^K - 1) P(a random word beats the sent one | the output).

    That chance is Chernoff's bound, a product over the symbols, times a factor for a typical output. So X is
    a sum, and is nearly normal once a tilt by e^(rho X) has centred it on 0. The factor is matched to the
    union bound, which is E[e^X].
    """
    sigma = noise_deviation(ebn0_db, dimension / length)
    llr, log_masses = _llrs(sigma, 1201)
    log_others = dimension * math.log(2) + math.log1p(-(0.5**dimension))
    log_union = _log_random_union(length, log_others, sigma)

    def chernoff(rho: float) -> tuple[Array, float]:
        """A symbol's term of X, and the rest of X, for a rho from 0 to 1."""
        scaled = llr / (1 + rho)
        terms = np.logaddexp(0, -scaled) - math.log(2)
        variances = scaled**2 * special.expit(scaled) * special.expit(-scaled)
        variance = length * _tilted(log_masses + rho * terms)[1] @ variances
        return terms, log_others + math.log(special.erfcx(math.sqrt(variance / 2)) / 2)

    terms, rest = chernoff(1)
    mismatch = log_union - rest - length * _tilted(log_masses + terms)[0]

    def tilted(rho: float) -> tuple[float, float, float]:
        """The mean and the deviation of X under the tilt, and ln E[e^(rho X)]."""
        clipped = min(max(rho, 0), 1)
        terms, rest = chernoff(clipped)
        rest += clipped * mismatch
        log_scale, shares = _tilted(log_masses + rho * terms)
        deviation = math.sqrt(length * shares @ (terms - shares @ terms) ** 2)
        return length * float(shares @ terms) + rest, deviation, length * log_scale + rho * rest

    union = math.exp(min(log_union, 0))
    if not tilted(-_MOST_TILT)[0] < 0 < tilted(_MOST_TILT)[0]:
        return union
    rho = scipy.optimize.brentq(lambda rho: tilted(rho)[0], -_MOST_TILT, _MOST_TILT, xtol=1e-7)
    _, deviation, log_moment = tilted(rho)
    tails = sum(math.copysign(special.erfcx(abs(x) * deviation / 2**0.5), x) / 2 for x in (rho, 1 - rho))
    # What the tails are taken from, or added to.
    if rho < 0:
        bulk = 1.0
    elif rho <= 1:
        bulk = 0.0
    else:
        bulk = union
    tie = math.exp(log_others - length * math.log(2))  # Another word is the same as the sent one.
    return min(max(bulk + tails * math.exp(log_moment), tie), union)


@lru_cache(maxsize=64)
def ebn0_limit(
    length: int, dimension: int, fer: float, bound: Callable[[int, int, float], float] = meta_converse
) -> float:
    """The Eb/N0 at which a bound passes that FER, or NaN. By default, no code reaches it at a lower one."""

    def excess(ebn0_db: float) -> float:
        return math.log(bound(length, dimension, ebn0_db) + 1e-300) - math.log(fer)

    if excess(-10) > 0 > excess(20):
        return scipy.optimize.brentq(excess, -10, 20, xtol=2e-3)
    return math.nan


def first_level(code: Code, fer: float) -> float:
    """The lowest quarter dB at which the best code of this one's size could have that FER, or nearly."""
    for quarters in range(-40, 80):
        if normal_approximation(code.length, code.dimension, quarters / 4) <= fer:
            return quarters / 4
    return 0.0
