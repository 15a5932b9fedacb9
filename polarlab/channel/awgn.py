"""BPSK over AWGN. Bit 0 is sent as +1, and Eb/N0 is in dB."""

import math

import numpy as np
import scipy

from polarlab.common.checks import check_ebn0, check_number

_NODES = np.linspace(-12, 12, 961)  # The trapezoid rule converges geometrically on a Gaussian weight.
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


def noise_deviation(ebn0_db: float, rate: float) -> float:
    """Compute the standard deviation (sigma) of the noise on a symbol of unit energy.

    Parameters
    ----------
    ebn0_db : float
        Eb/N0 in dB.
    rate : float
        The code rate: message bits over bits sent.

    Returns
    -------
    float
        Sigma, whose square is 1 / (2 rate Eb/N0) with Eb/N0 as a ratio.

    Examples
    --------
    >>> noise_deviation(0, 1 / 2)
    1.0
    """
    return (2 * check_number("rate", rate, 1e-9, 1) * 10 ** (check_ebn0(ebn0_db) / 10)) ** -0.5


def information_moments(ebn0_db: float, rate: float) -> tuple[float, float]:
    """The capacity, in bits, and the dispersion, in bits squared."""
    sigma = noise_deviation(ebn0_db, rate)
    loss = np.logaddexp(0, -2 * (1 + sigma * _NODES) / sigma**2) / math.log(2)
    mean = _WEIGHTS @ loss
    return float(1 - mean), float(_WEIGHTS @ (loss - mean) ** 2)


def capacity(ebn0_db: float, rate: float) -> float:
    """Compute the capacity of BPSK over AWGN.

    Parameters
    ----------
    ebn0_db : float
        Eb/N0 in dB.
    rate : float
        The code rate: message bits over bits sent.

    Returns
    -------
    float
        The capacity in bits per symbol.

    Examples
    --------
    >>> round(capacity(2.0, 1 / 2), 3)
    0.642
    """
    return information_moments(ebn0_db, rate)[0]


def shannon_limit(rate: float) -> float:
    """Find the Eb/N0 at which the capacity of BPSK over AWGN equals the rate.

    Parameters
    ----------
    rate : float
        The code rate: message bits over bits sent, between 0 and 1.

    Returns
    -------
    float
        Eb/N0 in dB.

    Examples
    --------
    >>> round(shannon_limit(1 / 2), 3), round(shannon_limit(1 / 4), 3)
    (0.187, -0.794)
    """
    check_number("rate", rate, 1e-6, 1 - 1e-6)
    return float(scipy.optimize.brentq(lambda ebn0_db: capacity(ebn0_db, rate) - rate, -2, 20))
