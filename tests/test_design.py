"""The design for a list size: its race, its guard, its reports, and a few cells of the map."""

import math
import runpy
import threading
from pathlib import Path

import numpy as np
import pytest

import polarlab as pl
from polarlab.running.work import Resources
from polarlab.tuning.hard_frame_evaluator import hard_frame_evaluator
from polarlab.tuning.request import Goal


@pytest.mark.parametrize(
    "name, list_size, ebn0_db",
    [("polar:256,128", 1, 3.5), ("pac:128,64", 4, 3.5), ("polar:128,64", 32, 3.75), ("nr:100,40", 8, 3.5)],
)
def test_the_race_measures_what_plain_counts_do(name, list_size, ebn0_db):
    code = pl.load_code(name).unchecked
    goal = Goal(list_size, ebn0_db=ebn0_db)
    with Resources().open() as runner:
        evaluator = hard_frame_evaluator(code, goal, goal.new_seeds(), runner)
        rate = evaluator.error_rates([code], 1000, runner)[code]
    count = pl.simulate(code, ebn0_db, list_size, errors=400).iloc[0]
    assert count.fer < 5e-3 and 0.85 * count.fer_low < rate < 1.15 * count.fer_high


@pytest.mark.parametrize(
    "cell", [(32, 16, 32), (68, 34, 2), (68, 48, 1), pytest.param((135, 68, 8), marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_a_cell_of_the_map_loses_neither_to_5g_nor_to_the_recipe(cell):
    row = runpy.run_path(Path(__file__).parents[1] / "benchmarks" / "designs.py")["map_row"](*cell)
    assert row["5g_low"] > 0 and row["recipe_high"] >= 0


@pytest.mark.slow
def test_the_default_design_is_ahead_of_5g_all_the_way_and_its_intervals_hold():
    code = pl.design(200, 100, list_size=8, time_budget=1000)
    curves = pl.estimate([code, "nr:200,100"], "2.5:6:0.5", 8, target_fer=1e-9, precision=0.4)
    for power in range(3, 10):
        gain = pl.gain(curves, 10.0**-power, over="5G NR (200,100)").iloc[0]
        assert gain.gain_high > 0 and (power > 3 or gain.gain_low > 0.25)
        if reported := code.provenance["gain_interval_db"].get(f"1e-{power}"):
            assert reported[0] < gain.gain_high and gain.gain_low < reported[1]


def test_the_ebn0_for_a_target_is_that_of_the_closed_form():
    """The best code of one bit repeats it, and then needs what uncoded BPSK does."""
    from scipy.stats import norm

    target = pl.design(32, 1, list_size=2, target_fer=1e-6).provenance["target"]
    assert target["ebn0_db"] == pytest.approx(10 * math.log10(norm.isf(1e-6) ** 2 / 2), abs=0.03)


def test_each_better_code_is_reported_and_stop_keeps_the_last():
    found, stop = [], threading.Event()

    def take(code):
        found.append(code)
        stop.set()

    code = pl.design(90, 40, list_size=4, target_fer=1e-3, callback=take, stop=stop)
    assert found == [code] and code.provenance["cut_short"] and code.provenance["refine"]["rounds"] == 0
    so_far = found[0].provenance["so_far"]
    assert pl.simulate(code, so_far["ebn0_db"], 4).fer[0] == pytest.approx(so_far["fer"], rel=0.7)


@pytest.mark.parametrize("start", ["nested", None])
def test_with_no_time_a_design_is_still_no_worse_than_5g_and_has_a_gain(start):
    with pytest.warns(UserWarning, match="time budget"):
        code = pl.design(60, 30, list_size=4, time_budget=0, start=start)
    low, high = code.provenance["gain_interval_db"]["1e-3"]
    assert code.mother == (pl.load_code("nested:60,30") if start else pl.nr(60, 30).unchecked).mother
    assert low < high and (low if start else high) > 0


@pytest.mark.slow
def test_a_costly_guard_is_named(monkeypatch):
    # Here the guard costs about 0.05 dB, so with the usual bound the processor's rounding would decide.
    monkeypatch.setattr("polarlab.tuning.stages._NOTABLE_GUARD_COST", 0.02)
    with pytest.warns(UserWarning, match=r"costs 0\.\d\d dB.*target_fer"):
        guarded = pl.design(256, 128, list_size=8, time_budget=1000)
    free = pl.load_code("best:256,128,8@1e-3")
    near, deep = (pl.estimate([free, guarded], level, 8, precision=0.25).fer for level in (2.5, 5))
    assert near[0] < near[1] and deep[1] < deep[0] and guarded.provenance["gain_interval_db"]["1e-9"][1] > 0


def test_max_floor_without_a_5g_code_is_named(no_gains):
    with pytest.warns(UserWarning, match="max_floor .* has no effect"):
        pl.refine(pl.design(48, 8, threshold=2), 2, rounds=0, max_floor=2)


@pytest.mark.parametrize("size", [(1, 1), (2, 1), (3, 2), (5, 4), (8, 8), (9, 1), (17, 16)])
def test_the_smallest_sizes_have_a_design(size):
    code = pl.design(*size, list_size=2)
    assert (code.length, code.dimension) == size and not code.provenance["cut_short"]


@pytest.mark.slow
def test_a_pattern_a_crc_and_a_genetic_method_are_kept(no_gains):
    options = {"list_size": 4, "max_floor": math.inf}
    code = pl.design(50, 20, pattern="shorten-reversed", crc=4, **options)
    assert np.array_equal(code.sent, pl.design(50, 20, 3, pattern="shorten-reversed").sent)
    assert code.check_bits == 4 and code.dimension == 20 and code.provenance["pattern"] == "shorten-reversed"
    bred = pl.design(64, 32, method="genalg-tb", **options)
    assert bred == pl.precode(64, bred.info_set) and bred.provenance["method"] == "genalg-tb"


def test_a_winner_that_is_behind_5g_gives_way_to_it(monkeypatch):
    """The only start is a poor one, and there is no time to improve it."""
    monkeypatch.setattr("polarlab.tuning.starts.Starts.first", lambda *_: pl.Code(64, np.arange(16, 40)))
    with pytest.warns(UserWarning, match="time budget"), pytest.warns(UserWarning, match="this is 5G's own"):
        code = pl.design(64, 24, list_size=2, target_fer=0.01, time_budget=0)
    assert code == pl.nr(64, 24).unchecked and code.provenance["start"]["name"] == "5G NR (64,24)"


@pytest.mark.filterwarnings("ignore:the time budget", "ignore:the best code found")
def test_with_no_time_a_catalogue_code_for_another_list_does_not_displace_5g():
    code = pl.design(432, 256, list_size=1, time_budget=0)
    ours, theirs = pl.simulate([code, pl.nr(432, 256).unchecked], 3.5, 1, errors=200).itertuples()
    assert ours.fer_low < theirs.fer_high or code.provenance["gain_db"]["1e-3"] is None


def test_the_guard_brings_a_high_floor_under_the_curve_of_5g(no_gains):
    start = pl.polar(32, 12)
    options = {"list_size": 8, "rounds": 0, "errors": 40, "time_budget": 600}
    free, guarded = pl.refine(start, max_floor=math.inf, **options), pl.refine(start, **options)
    free, guarded, standard = pl.estimate([free, guarded, "nr:32,12"], 9, 8, precision=0.5).itertuples()
    assert guarded.fer_low < standard.fer_high < free.fer_low


@pytest.mark.parametrize("method", ["trellis", "genalg-tb"])
def test_a_design_for_a_threshold_reports_its_codes_and_keeps_to_its_time(method):
    found = []
    code = pl.design(128, 64, 2, method=method, callback=found.append)
    with pytest.warns(UserWarning, match="time budget"):
        hasty = pl.design(128, 64, 2, method=method, time_budget=0)
    assert found[-1] == code and "cut_short" not in code.provenance
    assert hasty.provenance["cut_short"] and pl.inspect(hasty)["d_apx"] <= 2
