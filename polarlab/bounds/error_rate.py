"""Bounds and estimates of the frame error rate. Spectra are logarithms over the weights 0 ... N.

The tangential-sphere bound (TSB) is one integral over the angle between the received and the sent vector.
At each angle a word of weight t wins on a spherical cap; the bound is the mean of min(1, sum_t W_t cap_t).
"""

import math

import numpy as np
import scipy
from scipy import special

from polarlab.channel.awgn import information_moments
from polarlab.channel.bit_channels import bit_error_rates
from polarlab.common.checks import check_any_size
from polarlab.common.types import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def log_pairwise_errors(length: int, sigma: float) -> Array:
    """ln of the chance that a word of each weight beats the sent one."""
    return special.log_ndtr(-np.sqrt(np.arange(length + 1)) / sigma)


def union_bound(log_spectrum: Array, sigma: float) -> float:
    """The union bound. It is not clipped, and below the cutoff rate it is far above 1."""
    log_terms = log_spectrum + log_pairwise_errors(len(log_spectrum) - 1, sigma)
    with np.errstate(over="ignore"):
        return float(np.exp(special.logsumexp(log_terms)))


def tangential_sphere_bound(log_spectrum: Array, sigma: float) -> float:
    """The TSB: the union bound within the best cone, plus the chance of a received vector outside it."""
    length = len(log_spectrum) - 1
    weights = np.flatnonzero(np.isfinite(log_spectrum))
    if length < 4:  # Too few dimensions for a cone.
        return min(union_bound(log_spectrum, sigma), 1.0)
    cone = cone_angle(log_spectrum)
    inside = special.logsumexp(log_spectrum[weights] + log_cone_errors(length, sigma, cone, weights))
    _, log_masses = _quadrature(length, sigma, cone, math.pi)
    outside = special.logsumexp(log_masses)
    return min(math.exp(np.logaddexp(inside, outside)), 1.0)


def cone_angle(log_spectrum: Array) -> float:
    """The angle at which the caps of all words add up to 1."""
    length = len(log_spectrum) - 1
    weights = np.flatnonzero(np.isfinite(log_spectrum))

    def excess(angle: float) -> float:
        terms = log_spectrum[weights] + _log_caps(length, np.array([angle]), weights)[0]
        return max(np.logaddexp.reduce(terms), -1e4)

    widest = math.pi / 2 - 1e-9
    if excess(widest) <= 0:
        return widest
    return float(scipy.optimize.brentq(excess, 1e-9, widest, xtol=1e-6))


def cone_leaving_out(share: float, length: int, sigma: float) -> float:
    """The angle that this share of all frames exceeds."""
    cotangent = special.nctdtrit(length - 1, math.sqrt(length) / sigma, share) / math.sqrt(length - 1)
    return min(math.atan2(1, cotangent), math.pi / 2 - 1e-9)


def log_tsb_terms(log_spectrum: Array, sigma: float) -> Array:
    """ln f_t such that sum_t W_t f_t is the TSB, less a constant, with the cone held at this spectrum's."""
    length = len(log_spectrum) - 1
    if length < 4:
        return log_pairwise_errors(length, sigma)
    terms = log_cone_errors(length, sigma, cone_angle(log_spectrum), np.arange(1, length + 1))
    return np.append(-np.inf, terms).clip(min=-1e5)


def log_cone_errors(length: int, sigma: float, cone: float, weights: Array) -> Array:
    """ln of the chance that a word of each weight wins and the received vector lies within the cone."""
    nearest = math.asin(math.sqrt(weights.min() / length))
    angles, log_masses = _quadrature(length, sigma, min(nearest, cone - 1e-9), cone)
    return np.logaddexp.reduce(log_masses[:, None] + _log_caps(length, angles, weights), axis=0)


def _log_caps(length: int, angles: Array, weights: Array) -> Array:
    """ln of the chance that a word wins, with a row for each angle and a column for each weight."""
    with np.errstate(divide="ignore"):
        y = (1 - weights / (length - weights) / np.tan(angles[:, None]) ** 2).clip(0, 1)
        a = (length - 2) / 2
        logs = np.log(special.betainc(a, 0.5, y))
    tiny = (logs < -600) & (y > 0)  # Where the beta function underflows, take its hypergeometric form.
    z = y[tiny]
    series = np.sqrt(1 - z) * special.hyp2f1(a + 0.5, 1, a + 1, z)
    logs[tiny] = a * np.log(z) + np.log(series / a) - special.betaln(a, 0.5)
    return logs - math.log(2)


def log_angle_density(length: int, sigma: float, angles: Array) -> Array:
    """ln of the density of the angle. sqrt(N - 1) cot(angle) has a noncentral t distribution.

    SciPy's density underflows in the tails that matter here, so the radius is integrated out in logarithms.
    """
    shift = math.sqrt(length) / sigma
    along = shift * np.cos(angles)[:, None]
    mode = (along + np.sqrt(along**2 + 4 * length)) / 2
    width = (mode**2 + length) ** -0.5  # Of the integrand over the log of the radius.
    radius = mode * np.exp(width * np.arange(-14, 8, 0.5))
    radial = special.logsumexp(length * np.log(radius) - (radius - along) ** 2 / 2, b=width / 2, axis=1)
    scale = (length - 2) / 2 * math.log(2) + math.log(math.pi) / 2 + special.gammaln((length - 1) / 2)
    return radial + (length - 2) * np.log(np.sin(angles)) - (shift * np.sin(angles)) ** 2 / 2 - scale


def _quadrature(length: int, sigma: float, low: float, high: float) -> tuple[Array, Array]:
    """Angles between two limits, where they are likeliest, and ln of the probability that each stands for."""
    typical = math.atan(sigma)
    reach = 10 * min(sigma, 1) / math.sqrt(length)
    first = max(low, min(typical, high) - reach)
    last = min(high, max(typical, low) + reach)
    angles = first + (last - first) * (_NODES + 1) / 2
    return angles, log_angle_density(length, sigma, angles) + np.log(_WEIGHTS * (last - first) / 2)


def sc_estimate(info_mask: Array, ebn0_db: float, rate: float, copies: Array | None = None) -> float:
    """The FER of successive cancellation, by the Gaussian approximation."""
    rates = bit_error_rates(len(info_mask), ebn0_db, rate, copies)
    return -math.expm1(np.log1p(-rates[info_mask]).sum())


def normal_approximation(length: int, dimension: int, ebn0_db: float) -> float:
    """Approximate the lowest FER that any code of a size reaches with BPSK over AWGN.

    The approximation includes the (log2 N) / 2 term.

    Parameters
    ----------
    length : int
        The number of bits that are sent. It need not be a power of two.
    dimension : int
        The number of message bits, K.
    ebn0_db : float
        Eb/N0 in dB.

    Returns
    -------
    float
        The frame error rate.

    Examples
    --------
    >>> f"{normal_approximation(128, 64, 3.5):.4e}"
    '1.8752e-06'
    """
    length, dimension = check_any_size(length, dimension)
    capacity, dispersion = information_moments(ebn0_db, dimension / length)
    margin = length * capacity - dimension + math.log2(length) / 2
    return float(special.ndtr(-margin / math.sqrt(length * dispersion + 1e-300)))
