"""`baseline=`: what a design stays ahead of, and what its gains are over."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import run

import polarlab as pl
from polarlab.cli.design_summary import describe
from polarlab.running.pool import Pool
from polarlab.running.work import Resources
from polarlab.tuning.baselines import FIVE_G, check_baseline
from polarlab.tuning.race import Candidate
from polarlab.tuning.request import Goal
from polarlab.tuning.requirements import requirements_for

QUICK = {"list_size": 4, "rounds": 0, "errors": 30, "time_budget": 600}


def test_a_baseline_is_a_code_a_file_a_name_or_a_family():
    code = pl.pac(64, 32)
    pl.save_code(code, "mine.json")
    for given in code, "mine.json", "pac:64,32", "pac:":
        assert check_baseline(given, 64, 32).code_for(64, 32) == code
    assert check_baseline("nr", 8, 4) == check_baseline("nr:", 8, 4) == FIVE_G
    assert (
        check_baseline(None, 64, 32).code_for(64, 32) is check_baseline("none", 8, 4).code_for(8, 4) is None
    )


@pytest.mark.parametrize(
    "options, words",
    [
        ({"baseline": "pac:64,32"}, r"of the size \(64,32\); give a code of the size \(64,20\)"),
        ({"baseline": "missing.json"}, "baseline: .*missing.json"),
        ({"baseline": "pac"}, "ends in a colon"),
        ({"baseline": "nr-dci"}, "ends in a colon"),
        ({"baseline": 5}, "baseline is 5"),
        ({"baseline": "nr-dci:", "detect": True}, "too rare to count; give max_false_alarms"),
    ],
)
def test_a_bad_baseline_is_refused_before_the_work(options, words, monkeypatch):
    monkeypatch.setattr(Pool, "submit", lambda *_: pytest.fail("the work began"))
    with pytest.raises(ValueError, match=words):
        pl.design(64, 20, list_size=2, **options)


def test_a_design_under_a_threshold_takes_no_other_baseline_than_5g_or_none():
    assert len({pl.design(32, 16, 2, baseline=each) for each in ("nr", "nr:", "none", None)}) == 1
    with pytest.raises(ValueError, match="baseline needs a list size"):
        pl.design(32, 16, 2, baseline="pac:")


def test_the_command_names_the_gains_that_were_not_measured(monkeypatch, capsys):
    monkeypatch.setattr("polarlab.tuning.report.estimated_ebn0", lambda *_: {})
    baseline = check_baseline("polar:", 32, 12)
    code = pl.refine(pl.pac(32, 12), baseline=baseline, target_fer=0.01, **QUICK)
    describe(code, lambda: pl.inspect(code), baseline, "c.json")
    assert "at 1e-3\n  not measured at 1e-6 and 1e-9" in capsys.readouterr().out


def test_the_gain_is_over_the_baseline_and_agrees_with_a_count():
    code = pl.refine(pl.pac(32, 12), baseline="polar:32,12", **QUICK)
    low, high = code.provenance["gain_interval_db"]["1e-3"]
    counts = pl.simulate([code, "polar:32,12"], "3:7:0.5", 4, errors=200, target_fer=1e-3)
    gain = pl.gain(counts, 1e-3, over="polar (32,12)").iloc[0]
    assert low < gain.gain_high and gain.gain_low < high
    assert code.provenance["baseline"] == f"polar (32,12) [{pl.polar(32, 12).fingerprint[:8]}]"
    assert code.provenance["gain_db"]["1e-9"] is not None


def test_without_a_baseline_there_is_no_guard_and_no_gain():
    start = pl.polar(32, 12)
    code = pl.refine(start, baseline=None, **QUICK)
    assert code == start and set(code.provenance["gain_db"].values()) == {None}
    assert code.provenance["baseline"] is None


def test_the_guard_follows_the_baselines_floor(no_gains):
    """The first baseline has codewords of weight 4, and the Reed-Muller code has none under 8."""
    start = pl.Code(32, {*pl.rm(32, 16).info_set.tolist(), 24} - {7})
    worse = pl.Code(32, {*start.info_set.tolist(), 20, 18} - {11, 13})
    lax, strict = (pl.refine(start, baseline=each, **QUICK) for each in (worse, "rm:32,16"))
    assert pl.minimum_distance(lax) == 4 and pl.minimum_distance(strict) >= 6


def test_5gs_code_by_its_name_is_the_default_baseline(no_gains):
    start = pl.polar(32, 12)
    usual, named = pl.refine(start, **QUICK), pl.refine(start, baseline="nr:32,12", **QUICK)
    assert usual == named != start and "baseline" not in usual.provenance


def test_a_design_that_is_behind_gives_way_to_the_baseline(monkeypatch):
    monkeypatch.setattr("polarlab.tuning.starts.Starts.first", lambda *_: pl.Code(64, np.arange(16, 40)))
    with pytest.warns(UserWarning, match="time budget"), pytest.warns(UserWarning, match="baseline's own"):
        code = pl.design(64, 24, list_size=2, target_fer=0.01, time_budget=0, baseline="polar:")
    assert code == pl.polar(64, 24) and code.provenance["start"]["name"] == "polar (64,24)"


def test_refine_goes_back_to_its_start_if_that_is_the_baseline(monkeypatch):
    start = pl.pac(32, 16).systematic()
    poor = Candidate(pl.Code(32, np.arange(8, 24)), "poor")
    monkeypatch.setattr("polarlab.tuning.search.improve", lambda state, *_: replace(state, best=poor))
    with pytest.warns(UserWarning, match="baseline's own"):
        assert pl.refine(start, baseline=start, target_fer=0.01, **QUICK) == start


def test_floor_ratio_is_that_of_the_lightest_codewords():
    code, rival = pl.rm(128, 64), pl.pac(128, 64)
    assert pl.floor_ratio(code, rival) == pytest.approx(94488 / 3120, rel=0.02)


@pytest.mark.parametrize(
    "name, max_false_alarms, needs_threshold",
    [("crc:32,12,crc4,checked", 1 - (1 - 2**-4) ** 2, False), ("pac:32,12", 2**-8, True)],
)
def test_a_baseline_sets_the_limits_of_detection_only_if_it_has_checks(
    name, max_false_alarms, needs_threshold
):
    goal = Goal(2, check_baseline(name, 32, 12), 0.1, detect=True)
    with Resources(progress=False).open() as runner:
        terms = requirements_for(pl.load_code(name), goal, 0, runner)
    assert math.isclose(terms.limits.max_false_alarms, max_false_alarms)
    assert (
        terms.baseline.code == pl.load_code(name)
        and terms.baseline.at_most.max_false_alarms <= max_false_alarms
    )
    assert (terms.baseline.rates["min_confidence"] > 0) == needs_threshold


@pytest.mark.slow
def test_a_gain_with_detection_can_be_counted_again_with_the_baselines_threshold():
    options = "--list-size", 2, "--target-fer", 0.03, "--baseline", "polar:", "--detect", "--time-budget", 600
    said = run("design", 32, 8, *options, "--max-false-alarms", 0.02, "--max-uer", 0.002, "-o", "c.json")
    code = pl.load_code("c.json")
    facts = code.provenance
    threshold = facts["baseline_min_confidence"]
    assert f"by a threshold of {threshold:g}" in said.stdout
    counting = {"ebn0_db": "2:12:0.25", "list_size": 2, "errors": 400, "target_fer": 0.03}
    ours = pl.simulate(code, **counting, min_confidence=facts["min_confidence"])
    theirs = pl.simulate("polar:32,8", **counting, min_confidence=threshold)
    gain = pl.gain([ours, theirs], 0.03, over="polar (32,8)").iloc[0]
    [(low, high)] = facts["gain_interval_db"].values()
    assert low < gain.gain_high and gain.gain_low < high


@pytest.mark.slow
def test_a_design_against_the_downlinks_code():
    said = run(
        "design", 108, 24, "--list-size", 4, "--target-fer", 0.01, "--baseline", "nr-dci:", "-o", "c.json"
    )
    facts = pl.load_code("c.json").provenance
    assert f"gain over the baseline {facts['baseline']}, which also detects errors" in said.stdout
    assert facts["baseline"].startswith("5G DCI (108,24)") and facts["gain_interval_db"]["1e-3"][0] > 1.5
