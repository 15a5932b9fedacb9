"""Sequential Monte Carlo by itself, on events whose probability has a closed form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from polarlab.channel.noise import gaussian_noise
from polarlab.estimation.smc import Population, systematic_resample


class WordWins(Population):
    """Frames in which the word of the first four symbols is likelier than the zero word."""

    def __init__(self, sigma, scale_free, seed):
        stream = np.random.SFC64(seed)
        received = 1 + np.float32(sigma) * gaussian_noise(stream, 4000, 16)
        scores, wins = self._judge(received)
        super().__init__(received[wins], scores[wins], wins.mean(), sigma, scale_free, stream)

    def _judge(self, proposed):
        wins = proposed[:, :4].sum(axis=1) < 0
        return wins.astype(int), wins


@pytest.mark.parametrize("scale_free", [False, True])
def test_tempering_follows_a_gaussian_tail_down_to_1e_minus_6(scale_free):
    ratios = []
    for seed in range(20):
        population = WordWins(1.0, scale_free, seed)
        while population.sigma > 0.42:
            population.temper(1000)
        ratios.append(population.rate / stats.norm.sf(2 / population.sigma))
    assert population.rate < 1e-6 and (population.received[:, :4].sum(axis=1) < 0).all()
    assert stats.ttest_1samp(ratios, 1).pvalue > 0.01 and stats.sem(ratios) < 0.05


@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=20), st.integers(1, 200), st.integers(0, 99))
def test_resampling_takes_each_index_as_often_as_its_weight_says(weights, count, seed):
    weights = np.array(weights)
    chosen = systematic_resample(weights, count, np.random.SFC64(seed))
    times = np.bincount(chosen, minlength=len(weights))
    assert len(chosen) == count and (abs(times - count * weights / weights.sum()) < 1 + 1e-9).all()
