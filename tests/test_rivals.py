"""The paper's rivals that are rebuilt and chosen for each list size."""

import itertools

import numpy as np

import polarlab as pl
from polarlab.paper import choosing
from polarlab.paper.choosing import best_along, shortlist
from polarlab.running.work import Resources
from polarlab.tuning.request import Goal


def test_a_d_low_design_keeps_to_d_low_and_not_to_d_apx():
    code = pl.Solver(choosing.d_low_problem(128, 64)).run(1.5).code
    peaks = pl.list_size_bounds(code).peaks()
    assert peaks["d_low"] <= 1.5 + 1e-6 < peaks["d_apx"]


def test_the_genetic_search_lowers_the_exact_count_of_the_lightest_words():
    found = [pl.pac(128, 64, choosing.TAPS, info) for _, info in choosing.bred_pac(128, 64, generations=3)]
    counts = [pl.spectrum(code, 16).counts for code in (pl.pac(128, 64, choosing.TAPS), found[-1])]
    assert list(counts[1]) == [16] and counts[1][16] < 0.6 * counts[0][16]


def test_each_swap_of_pac_plus_removes_words_of_least_weight():
    plain = [pl.Code(256, pl.load_code(f"pac+:256,128,{swaps},2.5").info_set) for swaps in range(3)]
    weight = pl.minimum_distance(plain[0])
    counts = [pl.spectrum(code, weight).exact[weight] for code in plain]
    assert all(before > after for before, after in itertools.pairwise(counts))
    assert plain[0] == pl.polar(256, 128, 2.5)


def test_the_choice_finds_the_code_that_counts_prefer():
    codes = [pl.design(128, 64, threshold) for threshold in (0.7, 2.5, 7)]
    worse = pl.precode(128, {*codes[1].info_set.tolist(), 64} - {127})
    assert shortlist([worse, *codes]) == [1, 2, 3]
    with Resources().open() as runner:
        chosen = best_along(codes, Goal(8, ebn0_db=3.25), 3, 100, runner)
    assert chosen == codes[np.argmin(pl.simulate(codes, 3.25, 8, errors=200).fer)]
