import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import polarlab as pl


def test_the_converse_has_its_published_values():
    """From You, Wu, Liu and Zhang. At the second point the normal approximation is below it."""
    assert pl.limits(128, 64, 3).meta_converse[0] == pytest.approx(1.182e-5, rel=1e-3)
    deep = pl.limits(256, 171, 4.5).iloc[0]
    assert deep.normal_approximation < deep.meta_converse == pytest.approx(3.575e-15, rel=1e-3, abs=0)


def test_the_converse_of_one_bit_is_its_error_rate():
    assert pl.limits(1, 1, 3).meta_converse[0] == pytest.approx(stats.norm.sf((2 * 10**0.3) ** 0.5), rel=0.02)


@pytest.mark.parametrize("ebn0_db, tilt", [(1.9, 0.3), (2.8, 0.55), (4.0, 0.85), (4.6, 1)])
def test_the_rcu_is_within_30_percent_of_its_definition(ebn0_db, tilt):
    """The mean over outputs is by importance sampling, with a saddlepoint for each output's own tail."""
    sigma, grid = pl.noise_deviation(ebn0_db, 0.5), np.linspace(-6, 8, 2001)
    masses, bias = (
        special.softmax(-((grid - 1) ** 2) / (2 * sigma**2)),
        1 + np.exp(-2 * grid / sigma**2 / (1 + tilt)),
    )
    drawn = special.softmax(np.log(masses) + tilt * np.log(bias))
    at = np.random.default_rng(0).choice(2001, (2000, 128), p=drawn)
    y, s = grid[at], np.full((2000, 1), 1 / sigma**2)
    for _ in range(8):
        p = special.expit(-s * y)
        variance = (y * y * p * (1 - p)).sum(axis=1, keepdims=True)
        s = s + (y * p).sum(axis=1, keepdims=True) / variance
    wins = ((1 + np.exp(-s * y)) / 2).prod(axis=1) * special.erfcx(s * np.sqrt(variance / 2))[:, 0] / 2
    defined = np.mean((masses / drawn)[at].prod(axis=1) * np.minimum(2.0**64 * wins, 1))
    assert pl.limits(128, 64, ebn0_db).rcu[0] == pytest.approx(defined, rel=0.3, abs=0)


@given(st.integers(1, 5000), st.floats(0, 1), st.floats(-30, 60))
def test_the_converse_is_under_the_rcu_and_falls(length, rate, ebn0_db):
    table = pl.limits(length, max(round(rate * length), 1), [max(ebn0_db - 0.5, -30), ebn0_db])
    assert (table.meta_converse >= 0).all() and (table.meta_converse <= 1.01 * table.rcu).all()
    assert table.rcu.max() <= 1 and table.meta_converse.iloc[-1] <= table.meta_converse[0] + 1e-6


def test_no_code_is_under_the_converse():
    floor = 14 * special.ndtr(-2 / pl.noise_deviation(9, 0.5))  # The Hamming code's FER is just under this.
    assert pl.limits(8, 4, 9).meta_converse[0] < 0.9 * floor
    table = pl.simulate("best:64,32,32", [1, 2], 256)
    assert (pl.limits(64, 32, [1, 2]).meta_converse < table.fer_high).all()
