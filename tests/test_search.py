import itertools
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import polarlab as pl
from polarlab.bounds.ensemble import log_linear_bound
from polarlab.running import solver as solving
from polarlab.running.work import open_pool
from polarlab.search.methods import METHODS
from polarlab.search.trellis import TrellisSearch

# The best TSB that a separate implementation found under each T_D.
BEST = {
    (128, 64): {
        1: 1.18e-3,
        1.5: 5.02e-4,
        2: 1.61e-4,
        2.5: 7.34e-5,
        3: 6.24e-5,
        3.5: 2.26e-5,
        4: 1.05e-5,
        5: 7.9e-6,
        6: 6.71e-6,
    },
    (512, 256): {2: 9.34e-5, 4: 3.38e-5, 6: 1.64e-5, 8: 1.11e-5, 10: 9.87e-6, 14: 9.47e-6},
}


@pytest.mark.parametrize("size", BEST)
def test_the_searches_reach_the_best_known_bounds(size):
    trellis, genetic = (
        np.array(
            [pl.Solver(pl.DesignProblem(*size), method).solve(t).tsb / best for t, best in BEST[size].items()]
        )
        for method in ("trellis", "genalg-tb")
    )
    assert trellis.max() < 1.02 and (genetic < 1.25).mean() > 0.7


@pytest.mark.parametrize("dimension", [3, 4, 12, 13])
def test_the_trellis_is_near_exhaustive_search(dimension):
    problem = pl.DesignProblem(16, dimension)
    masks = [problem.mask_of(list(info)) for info in itertools.combinations(range(16), dimension)]
    peaks = np.array([problem.profiles(mask).d_apx.max() for mask in masks])
    bounds = np.array([log_linear_bound(mask, problem.log_union_costs) for mask in masks])
    for threshold in peaks.min() + np.array([1e-9, 0.2, 0.5, 1, 3]):
        # The TSB is slow, so take it over the sets that the union bound ranks first.
        leaders = np.flatnonzero(peaks <= threshold)[bounds[peaks <= threshold].argsort()[:15]]
        assert pl.Solver(problem).solve(threshold).tsb < 1.02 * min(
            problem.assess(masks[i])["tsb"] for i in leaders
        )


@settings(max_examples=120)
@given(st.integers(0, 8), st.floats(0, 1), st.floats(0, 6) | st.just(np.inf), st.sampled_from(METHODS))
def test_every_method_meets_the_threshold_or_names_one_that_works(depth, rate, threshold, method):
    length, dimension = 2**depth, max(round(rate * 2**depth), 1)
    solver = pl.Solver(pl.DesignProblem(length, dimension), method, restarts=1, patience=5)
    try:
        code = solver.solve(threshold).code
    except pl.InfeasibleThreshold as refusal:
        assert refusal.smallest > threshold and f"{refusal.smallest:g}" in str(refusal)
        with pytest.raises(pl.InfeasibleThreshold):
            solver.solve(max(refusal.smallest - 0.01, threshold))
        threshold = refusal.smallest
        code = solver.solve(threshold).code
    assert code.dimension == dimension and pl.inspect(code)["d_apx"] <= threshold + 1e-9


def test_a_search_that_breaks_the_threshold_is_caught(monkeypatch):
    real = TrellisSearch.run
    monkeypatch.setattr(TrellisSearch, "run", lambda self, threshold, *rest: real(self, threshold + 1, *rest))
    with pytest.raises(AssertionError, match="over T_D = 2"):
        pl.design(128, 64, threshold=2)


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_genetic_run_in_slices_is_the_run_in_one_piece(method, monkeypatch):
    monkeypatch.setattr(solving, "_SLICE_SECONDS", 0.002)
    solver = pl.Solver(pl.DesignProblem(128, 64), method, seed=2)
    whole = min((solver.run(3, restart) for restart in range(5)), key=lambda run: run.tsb)
    sliced = solver.solve(3, workers=2)
    assert (sliced.code, sliced.iterations) == (whole.code, whole.iterations)


def solvers_of(method):
    """Several patterns, or several restarts, of which the first is not the best."""
    if method == "trellis":
        return [
            pl.Solver(pl.DesignProblem(150, 60, pattern=name)) for name in ("repeat", "shorten", "puncture")
        ]
    return [pl.Solver(pl.DesignProblem(128, 64), method, patience=3)]


@pytest.mark.parametrize("method", ["trellis", "genalg-t"])
def test_each_better_code_is_reported_and_the_last_is_the_result(method):
    codes = []
    with open_pool(1) as pool:
        result = solving.solve_best(solvers_of(method), 3, pool, None, codes.append)
        assert result.code == solving.solve_best(solvers_of(method), 3, pool).code == codes[-1]
    bounds = [pl.inspect(code, ebn0_db=result.code.provenance["ebn0_db"])["tsb"] for code in codes]
    assert len(codes) > 1 and (np.diff(bounds) < 0).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_search_that_is_stopped_from_the_start_gives_one_feasible_code(method):
    stop, codes = threading.Event(), []
    stop.set()
    with open_pool(1) as pool:
        result = solving.solve_best(solvers_of(method), 3, pool, stop, codes.append)
    assert codes == [result.code] and result.iterations == (method == "trellis")
    assert pl.inspect(result.code)["d_apx"] <= 3


def test_the_longest_design():
    code = pl.design(4096, 2048, threshold=3)
    assert code.dimension == 2048 and 2 < pl.inspect(code)["d_apx"] <= 3


@pytest.mark.parametrize("method", METHODS[1:])
def test_one_seed_gives_one_front_on_any_number_of_cores(method):
    one, many, other = (
        pl.Solver(pl.DesignProblem(128, 64), method, seed=seed)
        .front([0.1, 2, 3], workers=workers)
        .drop(columns="seconds")
        for seed, workers in [(0, 1), (0, 3), (1, 3)]
    )
    assert one.equals(many) and not one.equals(other) and len(one) == 10
    for run in one.itertuples():
        better = (
            (one.d_apx <= run.d_apx) & (one.tsb <= run.tsb) & ((one.d_apx < run.d_apx) | (one.tsb < run.tsb))
        )
        assert run.pareto != better.any()


@pytest.mark.parametrize(
    "size, ell, free, lowest, frozen, flex",
    [((128, 64), 3, 29, 30, 29, 50), ((512, 256), 4, 129, 95, 139, 66)],
)
def test_the_structure_has_the_papers_numbers(size, ell, free, lowest, frozen, flex):
    """But for 139, where the paper has 138: that count depends on the form of the Gaussian approximation."""
    rules = pl.Structure(pl.DesignProblem(*size))
    mask = rules.problem.reliable_mask
    assert (rules.ell, rules.always_free.sum(), mask.argmax(), rules.always_frozen.sum()) == (
        ell,
        free,
        lowest,
        frozen,
    )
    assert rules.swappable(mask).sum() <= rules.n_flex(mask) == flex
    assert rules.satisfies_s(mask) and rules.satisfies_b(mask) and rules.s_min(mask) == rules.delta(mask) == 0


def test_the_constraints_on_a_small_case():
    problem = pl.DesignProblem(16, 8)
    rules = pl.Structure(problem, s=2, b=(0, 0))
    masks = [problem.mask_of(list(info)) for info in itertools.combinations(range(16), 8)]
    assert sum(map(rules.satisfies_s, masks)) == rules.omega_s > 1
    mask = problem.mask_of([6, 7, 9, 10, 11, 13, 14, 15])  # Weight 2 rises as 3, 5, 6, 9, 10, 12.
    shape = rules.shape(mask)
    assert (shape.lightest, shape.alpha[2], shape.beta[2], shape.chi[2], rules.delta(mask)) == (
        2,
        2,
        1,
        10,
        1,
    )
    assert rules.satisfies_b(mask) and not rules.satisfies_b(problem.mask_of([5, 7, 9, 10, 11, 13, 14, 15]))


def test_genalg_ts_keeps_a_fitting_s_with_either_order():
    for order in "gaussian", "5g":
        problem = pl.DesignProblem(128, 64, order=order)
        s = pl.fit_s(problem, 3, step=8)
        found = pl.Solver(problem, "genalg-ts", s=s).solve(3)
        assert s > 0 and pl.Structure(problem, s).satisfies_s(found.code.info_mask)
        assert found.tsb < problem.assess(problem.reliable_mask)["tsb"] / 3


def test_the_choice_for_a_list_size_beats_both_ends_of_the_front(no_gains):
    code, again = (pl.design(64, 32, list_size=4, max_floor=np.inf, workers=workers) for workers in (1, 3))
    assert code == again and code.provenance == again.provenance
    measured = code.provenance["measured"]
    repeated = pl.simulate(code, measured["ebn0_db"], 4, errors=200, seed=measured["seed"])
    assert repeated.frames[0] == measured["frames"]
    ends = pl.simulate([pl.polar(64, 32), pl.design(64, 32, threshold=6)], measured["ebn0_db"], 4, errors=300)
    assert (measured["fer_high"] < ends.fer_low).all()


def test_an_empty_time_budget_still_gives_a_code():
    with pytest.warns(UserWarning, match="time budget"):
        code = pl.design(128, 64, list_size=8, time_budget=0, max_floor=np.inf)
    assert code.dimension == 64 and code.provenance["measured"]["frames"] > 0
    assert pl.refine(code, 8, 0, max_floor=np.inf) == code
    with pytest.warns(UserWarning, match="time budget"):
        assert pl.design(16, 8, list_size=2, refine=True, time_budget=0).provenance["refine"]["cut_short"]


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({}, "exactly one"),
        ({"threshold": 2, "list_size": 8}, "exactly one"),
        ({"threshold": 0.01}, "smallest that works"),
        ({"threshold": np.nan}, "threshold is nan"),
        ({"threshold": 2, "method": "luck"}, "trellis"),
        ({"threshold": 2, "lambda_": 200}, "lambda"),
        ({"threshold": 2, "refine": True}, "list size"),
        ({"list_size": 0}, "list_size"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        pl.design(128, 64, **arguments)


@pytest.mark.parametrize("threshold", [2.5, 3, 4.5, 9])
def test_the_trellis_ignores_the_last_bits_in_which_processors_differ(threshold):
    problem, random = pl.DesignProblem(512, 256), np.random.default_rng(0)
    expected, exact = pl.Solver(problem).run(threshold).code, problem.entropies
    for _ in range(3):
        problem.entropies = exact * (1 + random.uniform(-2e-15, 2e-15, len(exact)))
        assert pl.Solver(problem).run(threshold).code == expected
