"""`sweep`: its levels against closed forms and public thresholds, and its table, plots and command."""

import io
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import polarlab as pl

QUICK = {"fer": 0.02, "precision": 0.2}


def repetition(length, dimension):
    return pl.Code(4, [3]).framed(np.arange(length), checks_choose=False).renamed("repetition")


def uncoded_ebn0(fer):
    return 10 * np.log10(special.ndtri(fer) ** 2 / 2)


def test_the_intervals_cover_the_true_level_and_are_as_narrow_as_asked():
    rows = pd.concat(pl.sweep(repetition, 4, 1, 0.01, 1, precision=0.15, seed=seed) for seed in range(60))
    covered = ((rows.ebn0_low <= uncoded_ebn0(0.01)) & (uncoded_ebn0(0.01) <= rows.ebn0_high)).sum()
    assert stats.binomtest(covered, len(rows), 0.95).pvalue > 1e-3
    assert (rows.ebn0_high - rows.ebn0_db).between(0.07, 0.15).all()
    assert abs(rows.ebn0_db.mean() - uncoded_ebn0(0.01)) < 0.03


def two_fades(fer):
    """The Eb/N0 of two looks through Rayleigh fading, from Proakis's formula."""

    def excess(ebn0_db):
        mu = (1 + 2 / 10 ** (ebn0_db / 10)) ** -0.5
        return ((1 - mu) / 2) ** 2 * (2 + mu) - fer

    return optimize.brentq(excess, 0, 40)


@pytest.mark.parametrize(
    ("channel", "length", "fer", "column", "truth"),
    [
        ("awgn", 4, 0.1, "ebn0", uncoded_ebn0(0.1)),
        ("awgn", 4, 1e-9, "ebn0", uncoded_ebn0(1e-9)),
        ("rayleigh", 2, 3e-3, "ebn0", two_fades(3e-3)),
        ("bec", 4, 5e-3, "probability", 0.01**0.25),
        ("bsc", 3, 3 * 0.05**2 - 2 * 0.05**3, "probability", 0.05),
    ],
)
def test_it_finds_the_level_of_a_repetition_code(channel, length, fer, column, truth):
    row = pl.sweep(repetition, length, 1, fer, 2, channel=channel, precision=0.3).iloc[0]
    low, high = row[f"{column}_low"], row[f"{column}_high"]
    assert abs((low + high) / 2 - truth) < 0.85 * (high - low) + 0.003 * abs(truth)  # That is 3.3 deviations.
    assert row.method == ("estimate" if fer < 1e-4 else "count")


def test_a_walk_that_starts_near_the_target_still_finds_the_slope():
    """On the BEC it starts at a probability of a half, where these codes have about that FER."""
    table = pl.sweep(["nr", "nested"], [40, 48, 64], [12, 16, 20], fer=0.1, channel="bec", precision=0.4)
    assert set(table.note) == {""} and table.probability.notna().all()


def test_it_gives_maunders_thresholds_less_his_step():
    # The Es/N0 of QPSK for 1e-3 at L = 8, from robmaunder/polar-3gpp-matlab. Each has 100 errors a point.
    his = {(54, 16): 1.955, (54, 32): 6.142, (108, 16): -1.540, (108, 32): 1.595}
    table = pl.sweep("nr", [54, 108], [16, 32], precision=0.08)
    differences = table.esn0_db - [
        his[size] - 0.1 for size in zip(table.length, table.dimension, strict=True)
    ]
    assert differences.abs().max() < 0.15
    assert abs(differences.mean()) < 0.08


def test_a_detecting_code_is_measured_with_its_threshold_and_its_rival_with_the_same_decoder():
    table = pl.sweep(["nr", "nested-detect"], 108, 32, **QUICK)
    code = pl.load_code("nested-detect:108,32")
    threshold = code.provenance["min_confidence"]
    assert table.decoder.tolist() == ["scl-exact"] * 2
    assert np.isnan(table.min_confidence[0]) and table.min_confidence[1] == threshold
    ends = pl.simulate(code, [table.ebn0_low[1] - 0.1, table.ebn0_high[1] + 0.1], 8, min_confidence=threshold)
    assert ends.fer[0] > QUICK["fer"] > ends.fer[1]


def test_a_store_answers_a_second_sweep_without_decoding():
    frames = []

    def build(code):
        decoder = pl.SCLDecoder(code, 2)
        return lambda llr: frames.append(len(llr)) or decoder.decode(llr)

    options = {"decoder": pl.Decoder("mine", build), "channel": "qam16", "store": "counts.sqlite", **QUICK}
    first = pl.sweep("nested", 48, [16, 24], workers=1, **options)
    assert sum(frames) >= first.frames.sum()
    frames.clear()
    assert pl.sweep("nested", 48, [16, 24], workers=2, **options).equals(first)
    assert not frames
    assert (first.esn0_db - first.ebn0_db).tolist() == pytest.approx(10 * np.log10([4 / 3, 2]))


def test_a_decoder_that_never_gets_there_has_no_level():
    deaf = pl.Decoder("deaf", lambda code: lambda llr: np.zeros((len(llr), code.dimension), np.uint8))
    row = pl.sweep("nested", 32, 16, decoder=deaf).iloc[0]
    assert np.isnan(row.ebn0_db) and "does not cross" in row.note


def test_a_stop_leaves_every_row_with_a_note():
    stop = threading.Event()
    stop.set()
    table = pl.sweep("nested", 64, [20, 30], stop=stop)
    assert table.ebn0_db.isna().all() and table.note.tolist() == ["stopped early"] * 2


@pytest.fixture(scope="module")
def table():
    twins = [pl.Family(order(64), name="$mine") for order in (pl.order_5g, pl.order_pw)]
    with pytest.warns(UserWarning, match=r"5G NR has no code of 1 of the 4 sizes, such as \(32,24\)"):
        return pl.sweep(["nr", *twins], [32, 64], [16, 24], **QUICK)


def test_gains_are_over_the_first_family_at_the_same_size(table):
    assert table.family.unique().tolist() == ["5G NR", "$mine", "$mine #2"]
    levels = table.pivot(index=["length", "dimension"], columns="family", values="ebn0_db")
    gains = table[table.family == "$mine #2"].gain_db
    np.testing.assert_allclose(gains, levels["5G NR"] - levels["$mine #2"])
    assert (table.limit_db < table.ebn0_low).all()


def test_the_plots_show_the_tables_numbers(table):
    def new_axes():
        return pl.plot.new_figure().add_subplot()

    ax = pl.plot.against_payload(table, new_axes(), "esn0")
    drawn = np.concatenate([container.lines[0].get_ydata() for container in ax.containers])
    assert sorted(drawn) == pytest.approx(sorted(table.esn0_db))
    dots = pl.plot.gain_map(table, new_axes()).collections[0]
    assert dots.get_array().tolist() == table[table.family == "$mine"].gain_db.dropna().tolist()
    labels = pl.plot.against_length(table, new_axes()).get_legend_handles_labels()[1]
    assert len(labels) == 6 and "5G NR, K = 16" in labels
    pl.plot.save(ax.figure, "sweep.png")  # The dollar sign is no mathematics.


def test_the_command_prints_what_the_function_returns(command):
    line = "sweep nr nested --length 48 --payload 16:24:8 --fer 0.02 --list-size 4 --precision 0.2"
    printed = pd.read_csv(io.StringIO(command(f"{line} --csv --plot sweep.pdf --axis gain")))
    expected = pl.sweep(["nr", "nested"], 48, [16, 24], list_size=4, **QUICK)
    assert printed.ebn0_db.tolist() == pytest.approx(expected.ebn0_db.tolist())
    assert f"{expected.gain_db[3]:.2f} +- " in command(line)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (("nr", 64), {}, "either payloads"),
        (("nr", 64, 64), {}, "no payload is shorter"),
        (("nr", 64, 5), {}, "none of the sizes"),
        (("nr:64,32", 64, 32), {}, "one of polar, rm"),
        ((pl.nr(64, 32), 64, 32), {}, "give a Family"),
        ((lambda length, payload: pl.rm(32, 16), 64, 32), {}, "a Code of that size"),
        (("nr", 64.5, 32), {}, "whole number"),
        (("nr", 64, 32, 1e-8), {"channel": "rayleigh"}, "has to be counted"),
    ],
)
def test_a_mistake_names_its_cause(arguments, options, cause):
    with pytest.raises(ValueError, match=cause):
        pl.sweep(*arguments, **options)
