import itertools
import math

import numpy as np
import pytest
from helpers import all_messages, codes, kronecker
from hypothesis import given
from scipy import integrate, special, stats

import polarlab as pl
from polarlab.bounds import error_rate
from polarlab.bounds.ensemble import log_ensemble_spectrum, log_linear_bound, log_row_costs
from polarlab.bounds.list_size import greedy_sets, optimal_sets, profiles, subchannel_entropies
from polarlab.paper.settings import TABLE_I


def test_peaks_have_their_known_values():
    assert list(pl.list_size_bounds(pl.rm(128, 64)).peaks().values()) == pytest.approx(
        [4.1268, 4.1398, 4.3406, 6.7764], abs=1e-4
    )
    assert list(pl.list_size_bounds(pl.code_0()).peaks().values())[:3] == pytest.approx(
        [3.599, 3.738, 4.399], abs=1e-3
    )
    assert round(pl.inspect(pl.polar(512, 256, 2))["d_low"], 3) == 0.953


def test_error_bounds_have_their_known_values():
    facts = pl.inspect(pl.rm(128, 64))
    assert (facts["union_bound"], facts["tsb"]) == pytest.approx((1.6901e-5, 9.311e-6), rel=1e-4)
    assert facts["normal_approximation"] == pytest.approx(1.875215e-6, rel=1e-5)
    facts = pl.inspect(pl.polar(512, 256, 2.75))
    assert facts["tsb"] == pytest.approx(2.2814e-2, rel=1e-4) and facts["union_bound"] > 1e4


@pytest.mark.parametrize("dimension", TABLE_I)
def test_table_i(dimension):
    expected = TABLE_I[dimension] | ({16: 77110.5} if dimension == 64 else {})  # The paper prints 85423.
    counts = pl.spectrum(pl.polar(128, dimension, 4), max(expected), ensemble=True).counts
    assert {t: counts[t] for t in expected} == pytest.approx(expected, abs=0.5001)


def test_the_ensemble_is_the_mean_over_all_expressions():
    info = [1, 3, 6]
    places = [(i, j) for i in range(8) for j in info if j < i and i not in info]
    total = np.zeros(9)
    for chosen in all_messages(len(places)):
        expressions = {
            i: [j for (at, j), bit in zip(places, chosen, strict=True) if bit and at == i] for i, _ in places
        }
        total += np.bincount(
            pl.Code(8, info, expressions).encode(all_messages(3)[1:]).sum(axis=1).astype(int), minlength=9
        )
    assert np.exp(log_ensemble_spectrum(pl.Code(8, info).info_mask)) == pytest.approx(
        total / 2 ** len(places)
    )


def test_the_longest_ensemble_holds_every_word():
    found = pl.spectrum(pl.polar(4096, 3000), ensemble=True)
    assert special.logsumexp(found.log_counts) == pytest.approx(3000 * math.log(2), rel=1e-12)
    assert 0 < found.tsb(5) < found.tsb(3) <= 1 and found.counts[2048] > 10**800


@given(codes())
def test_row_costs_give_the_union_bound(code):
    costs = log_row_costs(error_rate.log_pairwise_errors(code.length, 0.8))
    expected = error_rate.union_bound(log_ensemble_spectrum(code.info_mask), 0.8)
    assert math.exp(log_linear_bound(code.info_mask, costs)) == pytest.approx(expected)


@pytest.mark.parametrize("length, sigma", [(4, 1.2), (32, 0.7), (512, 0.8)])
def test_the_angle_has_a_noncentral_t_distribution(length, sigma):
    low, high = math.atan(sigma) + np.array([-1, 1]) / math.sqrt(length) / 2
    mass = integrate.quad(
        lambda a: math.exp(error_rate.log_angle_density(length, sigma, np.array([a]))[0]), low, high
    )[0]
    ends = stats.nct.cdf(math.sqrt(length - 1) / np.tan([high, low]), length - 1, math.sqrt(length) / sigma)
    assert mass == pytest.approx(ends[1] - ends[0], rel=1e-4)


def test_the_tsb_lies_between_ml_decoding_and_the_union_bound():
    code = pl.rm(32, 6)
    found, measured = pl.spectrum(code, 32), pl.simulate(code, 1, 64, errors=2000).iloc[0]
    assert measured.fer_low < found.tsb(1) < min(found.union_bound(1), 1.3 * measured.fer)


def test_the_sc_estimate_is_near_sc_decoding():
    code = pl.polar(256, 128)
    measured = pl.simulate(code, 3, 1, errors=1000).fer[0]
    assert pl.inspect(code, 3)["sc_estimate"] == pytest.approx(measured, rel=0.2)


@given(codes(max_dimension=10))
def test_exact_counts_are_those_of_brute_force(code):
    counts = np.bincount(
        code.encode(all_messages(code.dimension)).sum(axis=1).astype(int), minlength=code.length + 1
    )
    assert (pl.spectrum(code, code.length).exact == counts).all()
    assert (pl.spectrum(code, code.length // 2).exact == counts[: code.length // 2 + 1]).all()
    assert pl.minimum_distance(code) == np.flatnonzero(counts)[1]


def test_exact_counts_have_their_known_values():
    reed_muller = pl.rm(128, 64)
    assert pl.spectrum(reed_muller, 16).counts == {16: 94488}
    assert pl.spectrum(reed_muller, 20, ensemble=True).counts == pytest.approx(
        {16: 2766.90625, 18: 393.5, 20: 80182.25}
    )
    assert pl.spectrum(pl.pac(128, 64), 20).counts == {16: 3120, 18: 2696, 20: 95828}
    assert pl.spectrum(pl.precode(128, reed_muller.info_set), 16).counts == {16: 2568}
    assert pl.spectrum(pl.recurscode(), 16).counts[16] == 31768


@given(codes(max_depth=8, max_dimension=256))
def test_algorithm_1_equals_its_plain_twin(code):
    for m, found in enumerate(greedy_sets(code.info_mask)):
        chosen, rest = [], [i for i in code.info_set.tolist() if i < m]
        while rest:
            options = [q for q in range(8) if m >> q & 1 and q not in chosen]
            chosen.append(min(options, key=lambda q: sum(i >> q & 1 for i in rest)))
            rest = [i for i in rest if i >> chosen[-1] & 1]
        assert found == sum(1 << q for q in chosen)


def rank(matrix):
    basis = []
    for row in matrix.tolist():
        value = int("".join(map(str, [0, *row])), 2)
        for vector in basis:
            value = min(value, value ^ vector)
        basis += [value] * bool(value)
    return len(basis)


@pytest.mark.parametrize("seed", range(12))
def test_theorem_1_and_the_order_of_the_bounds_on_the_erasure_channel(seed):
    """On this channel every entropy is a mean of ranks, so all erasure patterns give it exactly."""
    random = np.random.default_rng(seed)
    mask, erasure, transform = (
        random.permutation(8) < random.integers(1, 8),
        random.uniform(0.2, 0.8),
        kronecker(8),
    )
    levels = [np.array([erasure])]
    for _ in range(3):
        levels.append(np.column_stack([1 - (1 - levels[-1]) ** 2, levels[-1] ** 2]).ravel())
    entropies = np.concatenate([[0], *levels])

    def entropy(wanted, known):
        """H(U_wanted | Y, U_known)."""
        total, unit = 0, np.eye(8, dtype=int)
        for seen in itertools.product([False, True], repeat=8):
            given_ = np.vstack([transform.T[list(seen)], unit[known]])
            chance = (1 - erasure) ** sum(seen) * erasure ** (8 - sum(seen))
            total += chance * (rank(np.vstack([given_, unit[wanted]])) - rank(given_))
        return total

    index = np.arange(8)
    true_d = np.array([entropy(mask & (index <= m), ~mask & (index <= m)) for m in index])
    greedy, best = profiles(mask, entropies, 0), profiles(mask, entropies, 0, exact_q=True)
    assert (np.diff([greedy.d_low, greedy.d_tight, best.d_tight, true_d, greedy.d_up], axis=0) > -1e-12).all()
    true_h = np.array([entropy([m], ~mask & (index < m)) for m in index])
    bounds = [
        subchannel_entropies(index, sets, entropies)
        for sets in (optimal_sets(mask, entropies), greedy_sets(mask))
    ]
    assert (np.diff([true_h, *bounds], axis=0) > -1e-12).all()


def test_algorithm_1_is_usually_but_not_always_optimal():
    assert 0.8 < pl.paper.analysis.greedy_optimality(pl.polar_5g(512, 256))["optimal_share"] < 1


def test_lambda_is_the_first_frozen_bit_that_lowers_d_apx():
    code = pl.rm(128, 64)
    steps = np.diff(pl.list_size_bounds(code, lambda_=0).d_apx, prepend=0)
    bit = np.flatnonzero(steps < -0.01)[0]
    at, after = (pl.list_size_bounds(code, lambda_=lambda_).d_apx for lambda_ in (bit, bit + 1))
    assert at[bit] - at[bit - 1] == pytest.approx(steps[bit]) and after[bit] == after[bit - 1]
