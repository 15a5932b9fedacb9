"""What the best code of a size can do over BPSK and AWGN: between the meta-converse and the RCU bound.

Both rest on the loss of a symbol, l = ln(1 + e^-LLR) with the LLR counted towards the sent bit. A word's
information density is N ln 2 - S, where S is the sum of its symbols' losses.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
from scipy import special

from polarlab.bounds.error_rate import log_pairwise_errors, normal_approximation
from polarlab.channel.awgn import noise_deviation
from polarlab.common.checks import check_any_size, check_levels
from polarlab.common.types import Array, Table

_BINS = 1 << 15  # Of the distribution of S.
_REACH = 12  # Standard deviations that a quadrature or that distribution covers on each side.


def limits(length: int, dimension: int, ebn0_db: float | str | Iterable[float]) -> Table:
    """The limits of the FER at each Eb/N0, for any length and dimension.

    No code is below `meta_converse`, whose output law is the capacity-achieving one. Some code is at or
    below `rcu`, the random-coding union bound. `normal_approximation` bounds nothing.

    >>> limits(128, 64, [3.0]).round(7)
       ebn0_db  normal_approximation       rcu  meta_converse
    0      3.0              0.000062  0.000087       0.000012
    """
    import pandas as pd

    length, dimension = check_any_size(length, dimension)
    bounds = normal_approximation, rcu, meta_converse
    rows = [
        [level, *(bound(length, dimension, level) for bound in bounds)] for level in check_levels(ebn0_db)
    ]
    return pd.DataFrame(rows, columns=["ebn0_db", *(bound.__name__ for bound in bounds)])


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
    from scipy.optimize import brentq

    llr, log_masses = _llrs(noise_deviation(ebn0_db, dimension / length), 8001)
    loss, spare = np.logaddexp(0, -llr), (length - dimension) * math.log(2)

    def excess(s: float) -> float:
        log_scale, shares = _tilted(log_masses + s * loss)
        return length * (log_scale + (1 - s) * float(shares @ loss)) - spare

    s = 0.0 if excess(0) >= 0 else brentq(excess, 0, 1, xtol=1e-6)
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


def rcu(length: int, dimension: int, ebn0_db: float) -> float:
    """E[min(1, (2^K - 1) P(a random word beats the sent one | the output))].

    It is the saddlepoint approximation of Font-Segura, Vazquez-Vilar, Martinez, Guillén i Fàbregas and
    Lancho, at the rho where Gallager's E0 has the slope of the rate. The plain union bound caps it.
    """
    from scipy.optimize import brentq

    sigma = noise_deviation(ebn0_db, dimension / length)
    llr, log_masses = _llrs(sigma, 1201)
    log_rivals = dimension * math.log(2) + math.log1p(-(0.5**dimension))

    def gallager(rho: float) -> tuple[float, float]:
        """N E0(rho), and the prefactor theta that goes with it."""
        scaled = llr / (1 + rho)
        log_sum, shares = _tilted(log_masses + rho * (np.logaddexp(0, -scaled) - math.log(2)))
        curvature = shares @ (llr**2 * special.expit(scaled) * special.expit(-scaled)) + 1e-300
        log_theta = rho * math.log((1 + rho) / math.sqrt(2 * math.pi * length * curvature))
        return -length * log_sum, log_theta - math.log(1 + rho) / 2

    def slope(rho: float) -> float:
        return (gallager(rho + 1e-4)[0] - gallager(rho - 1e-4)[0]) / 2e-4

    weights = np.arange(length + 1)
    log_shares = (
        -special.betaln(weights + 1, length - weights + 1) - math.log(length + 1) - length * math.log(2)
    )
    log_wins = np.where(weights, log_pairwise_errors(length, sigma), 0)  # A tie counts as an error.
    union = math.exp(min(log_rivals + special.logsumexp(log_shares + log_wins), 0))
    low, high = -0.9, 3.0
    if not slope(high) < log_rivals < slope(low):
        return union
    rho = brentq(lambda rho: slope(rho) - log_rivals, low, high, xtol=1e-6)
    loss = np.logaddexp(0, -llr / (1 + rho))  # Its spread is that of the tilted information density.
    shares = _tilted(log_masses + rho * loss)[1]
    spread = math.sqrt(length * shares @ (loss - shares @ loss) ** 2)
    tails = sum(math.copysign(special.erfcx(abs(x) * spread / 2**0.5), x) / 2 for x in (rho, 1 - rho))
    exponent, log_theta = gallager(rho)
    near = tails * math.exp(min(log_theta - exponent + rho * log_rivals, 700))
    far = 1 if rho < 0 else 0 if rho <= 1 else math.exp(min(gallager(1)[1] - gallager(1)[0] + log_rivals, 0))
    tie = math.exp(log_rivals - length * math.log(2))  # Another word is the same as the sent one.
    return min(max(far + near, tie), union) if far + near > 0 else union


@lru_cache(maxsize=64)
def ebn0_limit(
    length: int, dimension: int, fer: float, bound: Callable[[int, int, float], float] = meta_converse
) -> float:
    """The Eb/N0 at which a bound passes that FER, or NaN. By default, no code reaches it at a lower one."""
    from scipy.optimize import brentq

    def excess(ebn0_db: float) -> float:
        return math.log(bound(length, dimension, ebn0_db) + 1e-300) - math.log(fer)

    return brentq(excess, -10, 20, xtol=2e-3) if excess(-10) > 0 > excess(20) else math.nan
