"""Soft output, thresholds and `detection`."""

import io
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import all_messages, framed_codes, noisy, run, same_rate
from hypothesis import given
from scipy.special import expit, logsumexp
from scipy.stats import binomtest

import polarlab as pl
from polarlab.decoding.base import mother_llrs
from polarlab.decoding.plain import plain_list
from polarlab.simulation.detection_rates import is_precoded


def plain_confidence(code, llr, list_size):
    """The twin of `decode_soft`, without checks. What a split loses of the list's mass was dropped."""
    frozen = ~code.info_mask
    frozen[np.isinf(code.copies)] = False  # Shortening at the end forces the same bits of u.
    before, dropped = np.ones(len(llr)), np.zeros(len(llr))

    def watch(m, u, metrics):
        after = np.exp(-metrics).sum(axis=1)
        if code.info_mask[m]:
            dropped[:] += (before - after).clip(min=0) * 2.0 ** -frozen[m + 1 :].sum()
        before[:] = after

    messages, metrics = plain_list(code.mother, mother_llrs(code, llr), list_size, True, watch)
    return messages[:, 0], -metrics[:, 0] - np.log(np.exp(-metrics[:, 1:]).sum(axis=1) + dropped)


@pytest.mark.parametrize("list_size", [1, 3, 8, 20])
@pytest.mark.parametrize("pattern", [None, "puncture", "shorten"])
def test_the_kernel_gives_the_confidence_of_its_twin(pattern, list_size):
    code = pl.design(100 if pattern else 128, 50, 2, pattern=pattern)
    llr = noisy(code, 0.5, 200)[1]
    messages, confidence = pl.SCLDecoder(code, list_size).decode_soft(llr)
    twin_messages, twin = plain_confidence(code, llr, list_size)
    resolved = twin < 18  # Above that, the twin's differences of masses are lost to rounding.
    assert resolved.sum() > 100 and (messages == twin_messages).all()
    assert confidence[resolved] == pytest.approx(twin[resolved], abs=0.02)


@given(framed_codes())
def test_a_full_list_gives_the_odds_of_brute_force(code):
    llr, messages = noisy(code, 0, 8)[1], all_messages(code.dimension)
    found, confidence = pl.SCLDecoder(code, 2 ** len(code.info_set)).decode_soft(llr)
    scores = llr.astype(float) @ (0.5 - code.encode(messages)).T
    ranked, answered = np.sort(scores, axis=1), np.isfinite(confidence)
    assert answered.all() or code.check_bits and not code.framing.choose
    assert (found == messages[scores.argmax(axis=1)])[answered].all()
    odds = ranked[:, -1] - logsumexp(ranked[:, :-1], axis=1)
    assert confidence[answered] == pytest.approx(odds[answered], abs=2e-3)


@pytest.mark.parametrize(("name", "ebn0_db"), [("best:108,32,8", 1), ("nr:72,24", 1), ("pac:64,32", 1.5)])
def test_of_the_frames_that_it_calls_99_percent_sure_1_percent_are_wrong(name, ebn0_db):
    messages, llr = noisy(code := pl.load_code(name), ebn0_db, 40_000)
    found, confidence = pl.SCLDecoder(code, 8).decode_soft(llr)
    for low, high in (-2, 1), (1, 3.6), (3.6, 5.6):
        alike = (low < confidence) & (confidence <= high)
        wrong, chance = (found != messages).any(axis=1)[alike], expit(-confidence[alike]).mean()
        assert binomtest(int(wrong.sum()), len(wrong), chance).pvalue > 1e-3


@pytest.mark.parametrize("name", ["nr:216,64", "best:216,64,8", "nr-dci:108,40", "rm:4,1"])
def test_silence_is_rejected_and_certainty_passes(name):
    decoder = pl.SCLDecoder(code := pl.load_code(name), 8, min_confidence=1)
    word = code.encode(np.ones(code.dimension, int))
    messages, passed = decoder.decode_checked([np.zeros(code.length), np.where(word, -np.inf, np.inf)])
    assert passed.tolist() == [False, True] and messages[1].all()


@pytest.mark.parametrize("channel", ["awgn", "rayleigh", "qam16", "bsc", "bec"])
def test_simulate_counts_what_detection_does(channel):
    level = {"bsc": {"probability": 0.06}, "bec": {"probability": 0.4}}.get(channel, {"ebn0_db": 2})
    options = {"list_size": 4, "channel": channel, "errors": 10**6, "max_frames": 3000, **level}
    row = pl.simulate("pac:48,20", min_confidence=1.5, **options).iloc[0]
    table = pl.detection("pac:48,20", alarm_frames=500, **options).set_index("min_confidence")
    counts = ["decoder", "frames", "errors", "undetected"]
    assert row[counts].tolist() == table.loc[1.5, counts].tolist() and row.errors > row.undetected
    assert same_rate(
        pl.simulate("pac:48,20", decoder="scl-exact", **options).iloc[0], table.errors.iloc[0], 3000
    )


def test_the_three_rates_agree_with_a_receiver_of_our_own():
    code, random = pl.load_code("best:108,32,8"), np.random.default_rng(1)
    row = pl.detection(code, 1.5, 4, errors=1000, alarm_frames=20_000).query("min_confidence == 2").iloc[0]
    decoder, sigma = pl.SCLDecoder(code, 4, min_confidence=2), pl.noise_deviation(1.5, code.rate)
    messages, llr = noisy(code, 1.5, 40_000)
    found, passed = decoder.decode_checked(llr)
    wrong = (found != messages).any(axis=1)
    assert same_rate(row, (wrong | ~passed).sum(), 40_000)
    assert binomtest(int((wrong & passed).sum()), 40_000, row.uer).pvalue > 1e-3
    noise = random.normal(0, sigma, (20_000, 108))
    heard = noise, noise + random.choice([-1, 1], noise.shape)
    alarms = max(decoder.decode_checked(2 * y / sigma**2)[1].sum() for y in heard)
    assert pl.agreement(alarms, 20_000, round(20_000 * row.false_alarms), 20_000) > 1e-3


def test_llrs_that_cannot_be_trusted_get_sampled_rates():
    def too_sure(words, ebn0_db, rate, random):
        return 20 * (1 - 2.0 * words + random.normal(0, pl.noise_deviation(ebn0_db, rate), words.shape))

    table = pl.detection("rm:32,16", 2, 4, channel=pl.Channel("too sure", too_sure), alarm_frames=100)
    assert table.undetected.min() > 0 and (table.uer == table.undetected / table.frames).all()


def test_each_threshold_is_a_point_of_its_own_in_a_store():
    plain = pl.simulate("rm:32,16", [2, 4], 4, store="s.sqlite")
    tables = [pl.simulate("rm:32,16", [2, 4], 4, min_confidence=t, store="s.sqlite") for t in (1, 3)]
    with pl.Store("s.sqlite") as store:
        kept = store.table()
    again = pl.simulate("rm:32,16", [2, 4], 4, min_confidence=3, store="s.sqlite", time_budget=0)
    assert again.equals(tables[1]) and (again.fer > tables[0].fer).all() and (again.fer > plain.fer).all()
    assert kept.min_confidence.fillna(0).tolist() == [0, 0, 1, 1, 3, 3]
    standard = pl.simulate("nr:32,16", "2:8:2", 4, decoder="scl-exact", target_fer=0.03)
    assert pl.gain([tables[0], standard], 0.03, over="5G NR (32,16)").gain_db.item() > 0
    assert "confidence ≥ 3" in pl.plot.fer(tables[1], pl.plot.new_figure().add_subplot()).get_title()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pl.SCLDecoder(pl.rm(8, 4), 2, min_confidence=math.nan), "min_confidence is nan"),
        (lambda: pl.SCLDecoder(pl.rm(8, 4), 2, adaptive=True, min_confidence=1), "adaptive"),
        (lambda: pl.simulate("rm:8,4", 1, decoder="sequential", min_confidence=1), "list decoder"),
        (lambda: pl.design(64, 32, 2, detect=True), "detect needs a list size"),
        (lambda: pl.design(64, 32, list_size=2, max_uer=1e-6), "need detect"),
        (lambda: pl.design(64, 32, list_size=2, detect=True, target_fer=1e-6), "target_fer is 1e-06"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.slow
def test_the_commands():
    options = "--ebn0", 2, "--list-size", 4, "--max-frames", 2000
    table = pd.read_csv(
        io.StringIO(run("detection", "rm:32,16", *options, "--csv", "--plot", "a.png").stdout)
    )
    row = pd.read_csv(
        io.StringIO(
            run("simulate", "rm:32,16", *options, "--errors", 9999, "--min-confidence", 3, "--csv").stdout
        )
    )
    assert table.query("min_confidence == 3").errors.item() == row.errors.item() and Path("a.png").exists()
    assert "false alarms" in run("detection", "rm:32,16", *options).stdout


@pytest.mark.parametrize(("name", "threshold"), [("nr:72,24", -math.inf), ("pac:64,32", 3)])
def test_short_runs_cover_the_undetected_rate_of_a_long_count(name, threshold):
    def row(frames, seed):
        table = pl.detection(name, 2, 4, errors=10**9, alarm_frames=1, max_frames=frames, seed=seed)
        return table.set_index("min_confidence").loc[threshold]

    truth = row(200_000, 0).undetected / 200_000
    assert (
        truth > 0 and sum(r.uer_low <= truth <= r.uer_high for r in map(row, [1500] * 20, range(1, 21))) >= 17
    )


@pytest.mark.slow
def test_the_interval_allows_for_a_long_crc_code_that_is_too_sure():
    options = {"errors": 10**9, "alarm_frames": 1, "max_frames": 15_000}
    runs = [pl.detection("nr:432,256", 1.6, 8, **options, seed=seed) for seed in range(10)]
    rows = [run.set_index("min_confidence").loc[4] for run in runs]
    counted = sum(row.undetected for row in rows) / sum(row.frames for row in rows)
    assert counted > 0 and sum(row.uer_high >= counted for row in rows) >= 9


def test_a_run_of_sure_frames_does_not_rule_out_an_unsure_one():
    row = pl.detection("rm:16,5", 15, 4, max_frames=500, alarm_frames=16).query("min_confidence == 0").iloc[0]
    assert row.uer < 1e-9 and 0.5 < row.uer_high * row.frames < 4


@pytest.mark.parametrize(("name", "ebn0_db", "list_size"), [("rm:128,64", 3, 8), ("polar:256,200", 4.5, 1)])
def test_a_code_whose_confidence_is_too_sure_gets_an_interval_that_holds(name, ebn0_db, list_size):
    def row(frames, seed):
        table = pl.detection(
            name, ebn0_db, list_size, errors=10**9, alarm_frames=1, max_frames=frames, seed=seed
        )
        return table.set_index("min_confidence").loc[4.5]

    messages, llr = noisy(code := pl.load_code(name), ebn0_db, 60_000)
    found, confidence = pl.SCLDecoder(code, list_size).decode_soft(llr)
    passed = confidence >= 4.5
    wrong = ((found != messages).any(axis=1) & passed).sum()
    assert wrong > 3 * expit(-confidence[passed]).sum()
    assert all(row(2000, seed).uer_high >= wrong / 60_000 for seed in range(4))


@pytest.mark.parametrize("name", ["rm:128,64", "polar:256,200", "nr:432,256", "5g:256,128"])
def test_only_expressions_make_a_code_precoded(name):
    code = pl.load_code(name).mother
    assert not is_precoded(code)
    assert all(is_precoded(pl.precode(code.length, code.info_set, kind)) for kind in ("pi", "random"))


def test_alarm_frames_may_be_more_than_max_frames():
    few, many = (
        pl.detection("rm:16,5", 2, 2, max_frames=100, alarm_frames=n).iloc[20] for n in (100, 10_000)
    )
    assert few.frames == many.frames == 100 and few.errors == many.errors
    assert many.false_alarms_high - many.false_alarms_low < (few.false_alarms_high - few.false_alarms_low) / 8
