"""`design` and `refine` for another channel, decoder or arithmetic. `simulate` judges what they return."""

import threading
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import same_rate
from scipy import stats
from test_paired_counts import stuck, with_gains

import polarlab as pl
from polarlab.running.pool import Pool

QUICK = {"list_size": 4, "target_fer": 0.03, "time_budget": 1000}
BRIEF = QUICK | {"rounds": 2, "errors": 60}


def makes_fewer_errors(code, rival, **options):
    ours, theirs = pl.simulate([code, rival], errors=10**6, max_frames=20_000, seed=5, **options).errors
    return stats.binomtest(ours, ours + theirs, alternative="less").pvalue < 1e-3


def plain_sc(code):
    if code.frozen_expressions or code != code.mother:
        raise ValueError("only plain codes")
    return pl.SCLDecoder(code, 1).decode


PLAIN_SC = pl.Decoder("plain SC", plain_sc)


@cache
def for_qam():
    return pl.design(48, 24, channel="qam64-nr", **QUICK)


def test_a_design_for_qam_beats_the_interleaved_design_for_awgn_and_5g():
    code = for_qam()
    on_awgn = pl.design(48, 24, baseline=None, **QUICK)
    setting = {"ebn0_db": code.provenance["target"]["ebn0_db"], "list_size": 4, "channel": "qam64-nr"}
    interleaved = on_awgn.framed(np.random.default_rng(0).permutation(on_awgn.sent))
    assert makes_fewer_errors(code, interleaved, **setting) and makes_fewer_errors(
        code, "nr:48,24", **setting
    )


def test_the_report_is_what_simulate_finds():
    code = for_qam()
    facts = code.provenance
    table = pl.simulate([code, "nr:48,24"], "5:14:0.5", 4, channel="qam64-nr", errors=1500, target_fer=0.03)
    assert facts["target"]["ebn0_db"] == pytest.approx(pl.required_ebn0(table, 0.03).ebn0_db[0], abs=0.12)
    assert facts["gain_db"]["3e-2"] == pytest.approx(
        pl.gain(table, 0.03, "5G NR (48,24)").gain_db[0], abs=0.17
    )
    again = pl.simulate(code, facts["measured"]["ebn0_db"], 4, channel="qam64-nr", errors=500).iloc[0]
    assert same_rate(again, facts["measured"]["errors"], facts["measured"]["frames"])
    assert (facts["channel"], facts["decoder"], facts["cut_short"]) == ("qam64-nr", "scl", False)
    assert facts["gain_over_start"]["start"] == "the design for AWGN" and facts["gain_over_start"]["low"] > 0


def test_the_result_is_an_ordinary_code():
    code = for_qam()
    pl.save_code(code, "code.json")
    messages = np.random.default_rng(0).integers(0, 2, (5, 24))
    assert pl.load_code("code.json") == code and code.name == "design (48,24) L=4 for qam64-nr"
    assert (pl.SCLDecoder(code, 2).decode(4 - 8.0 * code.encode(messages)) == messages).all()


@pytest.mark.slow
def test_one_seed_gives_one_code_on_any_number_of_workers():
    assert pl.design(48, 24, channel="qam64-nr", workers=1, **QUICK) == for_qam()


def test_refine_finds_the_strong_places_of_a_users_channel():
    channel = with_gains(np.repeat([1.4, 0.1], 32), scale=9)
    start = pl.pac(64, 16)
    code = pl.refine(start, channel=channel, baseline=None, **BRIEF)
    level = code.provenance["target"]["ebn0_db"]
    assert sorted(code.sent) == list(range(64)) and code.provenance["gain_over_start"]["low"] > 0
    assert makes_fewer_errors(code, start, ebn0_db=level, list_size=4, channel=channel)


@pytest.mark.parametrize("channel", ["bec", pl.Channel("Z", stuck, "probability", ignores_order=True)])
def test_a_channel_with_a_probability_gets_its_gain_in_that(channel):
    seen = []
    start = pl.Code(32, {*pl.polar(32, 16).info_set.tolist(), 3} - {23})
    code = pl.refine(start, channel=channel, callback=seen.append, **BRIEF)
    facts = code.provenance
    assert code == code.mother and "gain_db" not in facts and "probability" in seen[0].provenance["so_far"]
    assert facts["gain_interval_probability"]["3e-2"][0] > 0 and facts["gain_over_start"]["low"] > 0
    level = facts["target"]["probability"]
    assert makes_fewer_errors(code, start, probability=level, list_size=4, channel=channel)


def test_refine_moves_the_offset_with_the_bits_and_keeps_the_checks():
    start = pl.design(32, 12, 2, crc=4).framed(offset=np.arange(32) < 5)
    code = pl.refine(start, channel="qam16-nr", baseline=None, **BRIEF)
    assert code.check_bits == 4 and (code.sent != start.sent).any()
    assert sorted(code.sent[code.offset == 1]) == [0, 1, 2, 3, 4]


def test_a_decoder_without_a_list_gets_the_code_that_suits_it():
    """Reed-Muller's set is the best for a long list here, and a poor one for SC."""
    with pytest.warns(UserWarning, match="no gain over 5G is reported.*only plain codes"):
        code = pl.design(128, 64, decoder=PLAIN_SC, precoder="none", target_fer=0.05, time_budget=1000)
    assert code.name == "design (128,64) plain for plain SC" and code.provenance["gain_db"] == {"5e-2": None}
    assert len(set(code.info_set) - set(pl.polar(128, 64).info_set)) <= 2
    assert makes_fewer_errors(code, "rm:128,64", ebn0_db=3, decoder=PLAIN_SC)


def test_a_winner_that_is_behind_its_start_gives_way(monkeypatch):
    start, poor = pl.rm(32, 16), pl.Code(32, range(8, 24))
    monkeypatch.setattr(
        "polarlab.tuning.link_stages.improve",
        lambda state, *_: replace(state, best=replace(state.best, code=poor)),
    )
    code = pl.refine(start, channel="rayleigh", baseline=None, **BRIEF)
    assert code == start and code.provenance["gain_over_start"]["gain"] == 0


def test_a_winner_that_is_behind_the_baseline_gives_way(monkeypatch):
    poor = pl.Code(32, range(8, 24))
    monkeypatch.setattr("polarlab.tuning.link_stages._for_the_channel", lambda *_: poor)
    with pytest.warns(UserWarning) as caught:
        code = pl.design(32, 16, channel="rayleigh", baseline="rm:", **QUICK | {"time_budget": 0})
    assert code == pl.rm(32, 16) and "this is the baseline's own" in str(caught[0].message)


@pytest.mark.parametrize("size", [(1, 1), (4, 2), (7, 7), (13, 1), (100, 50)])
def test_a_stopped_design_is_interleaved_and_measured(size):
    (stop := threading.Event()).set()
    code = pl.design(*size, channel="qam256-nr", stop=stop, **QUICK)
    assert (code.length, code.dimension) == size and code.provenance["measured"]["frames"]
    assert size[0] < 10 or (np.diff(code.sent) < 0).sum() > size[0] / 4


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"channel": "bec", "ebn0_db": 2}, "bec has no Eb/N0"),
        ({"channel": "rayleigh", "target_fer": 1e-6}, "another channel.*target_fer is 1e-06"),
        ({"channel": "rayleigh", "detect": True}, "detect stays with AWGN"),
        ({"arithmetic": "fixed", "max_floor": 1}, "max_floor stays with AWGN"),
        ({"decoder": ["scl", "fano"]}, "one decoder"),
        ({"decoder": "fano", "arithmetic": "fixed"}, "arithmetic is for the decoder scl"),
        ({"decoder": PLAIN_SC}, "only plain codes.*precoder='none'"),
        ({"channel": stuck}, "as pl.Channel"),
        ({"channel": pl.Channel("Z", stuck, "probability", symmetric=True)}, "leave symmetric out"),
        ({"channel": pl.Channel("short", lambda words, *_: np.ones(3))}, "the channel short gave"),
    ],
)
def test_bad_input_is_refused_before_the_work(options, cause, monkeypatch):
    monkeypatch.setattr(Pool, "submit", lambda *_: pytest.fail("the work began"))
    with pytest.raises(ValueError, match=cause):
        pl.design(32, 16, list_size=4, **options)


def test_a_link_that_never_reaches_the_target_says_so():
    guessing = pl.Decoder("guessing", lambda code: lambda llr: np.zeros((len(llr), code.dimension)))
    with pytest.raises(ValueError, match="FER of .* is still 1 at 60.00 dB"):
        pl.design(32, 16, decoder=guessing)
    with pytest.raises(ValueError, match="ebn0_db is 15, where errors are too rare"):
        pl.design(32, 16, list_size=2, channel="qam16-nr", ebn0_db=15)


def test_a_mapping_can_mend_a_start_that_never_reaches_the_target():
    """Half of the places are erased, and they hide some codewords of the start."""
    channel = with_gains(np.repeat([0, 1], 16), symmetric=True)
    assert pl.simulate("polar:32,8", 40, 4, channel=channel).fer[0] > 0.4
    code = pl.refine(pl.polar(32, 8), channel=channel, baseline=None, **BRIEF)
    assert code.provenance["target"]["ebn0_db"] < 10 and code.provenance["gain_over_start"] is None


def test_a_start_that_the_clock_cut_short_is_not_called_the_design_for_awgn(monkeypatch):
    monkeypatch.setattr("polarlab.tuning.link_stages._AWGN_SHARE", 0)
    with pytest.warns(UserWarning, match="time budget"):
        code = pl.design(16, 8, channel="rayleigh", **QUICK)
    assert code.provenance["gain_over_start"]["start"] == "an unfinished design for AWGN"


def test_the_command_prints_the_gains_on_the_channel(command):
    options = "--list-size 2 --target-fer 0.05 --rounds 1 --errors 30 -o c.json"
    with warnings.catch_warnings(action="error"):
        shown = command(f"refine polar:32,16 {options} --channel qam16-nr --arithmetic fixed")
        erased = command(f"refine polar:32,16 {options} --channel bec --decoder sc-flip")
    assert "for qam16-nr, scl[6,8,8,0.25,table]" in shown and "which also detects errors: +" in shown
    assert "takes a probability of 0." in erased and "gain over polar (32,16): " in erased
