import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import polarlab as pl
from polarlab.bounds.limits import rcu


def test_the_converse_has_its_published_values():
    """From You, Wu, Liu and Zhang. At the second point the normal approximation is below it."""
    assert pl.limits(128, 64, 3).meta_converse[0] == pytest.approx(1.182e-5, rel=1e-3)
    deep = pl.limits(256, 171, 4.5).iloc[0]
    assert deep.normal_approximation < deep.meta_converse == pytest.approx(3.575e-15, rel=1e-3, abs=0)


def test_the_converse_of_one_bit_is_its_error_rate():
    assert pl.limits(1, 1, 3).meta_converse[0] == pytest.approx(stats.norm.sf((2 * 10**0.3) ** 0.5), rel=0.02)


@pytest.mark.parametrize(
    "length, dimension, ebn0_db, tilt",
    [
        (24, 12, 0, 0),
        (24, 6, 4, 0.7),
        (32, 24, 2, 0.3),
        (64, 32, 4, 0.8),
        (128, 64, 1.9, 0.3),
        (128, 64, 4, 0.85),
    ],
)
def test_the_rcu_is_within_15_percent_of_its_definition(length, dimension, ebn0_db, tilt):
    """Both the outputs and the random words are drawn by importance sampling."""
    sigma, grid = pl.noise_deviation(ebn0_db, dimension / length), np.linspace(-8, 10, 2001)
    masses, s = special.softmax(-((grid - 1) ** 2) / (2 * sigma**2)), 2 / sigma**2 / (1 + tilt)
    drawn, random = (
        special.softmax(np.log(masses) + tilt * np.logaddexp(0, -s * grid)),
        np.random.default_rng(0),
    )
    at = random.choice(2001, (1500, length), p=drawn)
    y, chances = grid[at], special.expit(-s * grid[at])
    margins = np.array([(y * (random.random(y.shape) < chances)).sum(axis=1) for _ in range(150)])
    wins = ((margins <= 0) * np.exp(s * margins.clip(max=0))).mean(axis=0) / (2 - 2 * chances).prod(axis=1)
    defined = np.mean((masses / drawn)[at].prod(axis=1) * np.minimum((2.0**dimension - 1) * wins, 1))
    assert pl.limits(length, dimension, ebn0_db).rcu[0] == pytest.approx(defined, rel=0.15, abs=0)


@pytest.mark.parametrize("size", [(8, 4), (24, 12), (64, 32), (100, 10), (128, 112), (1000, 500)])
def test_the_rcu_never_rises(size):
    assert (np.diff(np.log([rcu(*size, level) for level in np.arange(-4, 10, 0.05)])) < 1e-9).all()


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
