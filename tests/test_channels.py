"""Each channel against closed forms, brute force and public counts."""

import numpy as np
import pandas as pd
import pytest
from helpers import all_messages, run, same_rate
from scipy import stats
from test_public import FOLDER, needs_files

import polarlab as pl
from polarlab.channel.channels import CHANNELS
from polarlab.channel.qam import demap
from polarlab.decoding.plain import box_plus
from polarlab.files.tables import to_csv
from polarlab.kernels.bits import bit_reversal
from polarlab.running.points import Counts, StoredPoint

Q = stats.norm.sf


def wrong_signs(channel, ebn0_db, frames=300, length=4003):
    words = np.random.default_rng(0).integers(0, 2, (frames, length), dtype=np.uint8)
    return (CHANNELS[channel].send(words, ebn0_db, 1, np.random.SFC64(0)) < 0) != words


@pytest.mark.parametrize(
    "channel, level, ber",
    [
        ("rayleigh", 10, (1 - (10 / 11) ** 0.5) / 2),
        ("qam16", 10, (3 * Q(8**0.5) + 2 * Q(72**0.5) - Q(200**0.5)) / 4),
        ("qam64", 10, (7 * Q((20 / 7) ** 0.5) + 6 * Q(3 * (20 / 7) ** 0.5)) / 12),
    ],
)
def test_uncoded_bits_have_the_textbook_rates(channel, level, ber):
    row = pl.simulate("polar:1,1", level, 1, channel=channel, errors=2000).iloc[0]
    assert stats.binomtest(row.errors, row.frames, ber).pvalue > 1e-3


@pytest.mark.parametrize("channel", ["rayleigh", "qam16", "qam64", "rayleigh-qam16", "bsc"])
def test_an_llr_tells_how_often_it_is_wrong(channel):
    words = np.random.default_rng(0).integers(0, 2, (500, 500), dtype=np.uint8)
    llr = CHANNELS[channel].send(words, 0.1, 0.5, np.random.SFC64(0))
    assert ((llr < 0) != words).mean() == pytest.approx(np.mean(1 / (1 + np.exp(abs(llr)))), rel=0.02)


@pytest.mark.parametrize(
    "decoder, size", [("scl", 64), ("scl-exact", 64), ("scl", 1), ("scl", 2), ("sequential", 4)]
)
@pytest.mark.parametrize("channel, p", [("bsc", 0.15), ("bec", 0.5)])
def test_ties_do_not_favour_the_sent_word(channel, p, decoder, size):
    """Every message meets every pattern of noise, in a decoder that knows nothing of what was sent."""
    code, patterns = pl.design(10, 4, 3), all_messages(10)
    chances = p ** patterns.sum(axis=1) * (1 - p) ** (10 - patterns.sum(axis=1))
    messages = all_messages(4)
    symbols = (1 - 2.0 * code.encode(messages))[:, None]
    llr = symbols * (64.0 * (1 - patterns) if channel == "bec" else 1.734375 * (1 - 2.0 * patterns))
    made = pl.SCLDecoder(code, size, "exact" in decoder)
    made = (
        pl.SequentialDecoder(code, size, channel=channel, probability=p) if decoder == "sequential" else made
    )
    fer = (made.decode(llr) != messages[:, None]).any(axis=2).mean(axis=0) @ chances
    scores = llr[0] @ symbols[:, 0].T
    best = scores == scores.max(axis=1, keepdims=True)
    fair = (1 - best[:, 0] / best.sum(axis=1)) @ chances
    assert fer == pytest.approx(fair) if size == 64 else fer >= fair - 1e-9
    row = pl.simulate(code, None, size, probability=p, channel=channel, decoder=decoder, errors=10000).iloc[0]
    assert stats.binomtest(row.errors, row.frames, fer).pvalue > 1e-3


def test_qam_meets_every_word():
    """The zero word would sit on one corner of the constellation, and do far better."""
    code, random = pl.pac(32, 16), np.random.default_rng(0)
    messages, sigma = random.integers(0, 2, (20000, 16)), (2 * 10**0.4) ** -0.5
    places = random.permuted(np.tile(np.arange(32), (20000, 1)), axis=1)
    pairs = np.take_along_axis(code.encode(messages), places, axis=1).reshape(-1, 16, 2)
    amplitudes = np.array([[-3, -1], [3, 1]]) / 5**0.5
    received = amplitudes[pairs[..., 0], pairs[..., 1]] + random.normal(0, sigma, (20000, 16))
    odds = stats.norm.pdf(received[..., None, None], amplitudes, sigma)
    llr = -np.diff(np.log(np.stack([odds.sum(axis=-1), odds.sum(axis=-2)], axis=-2))).reshape(-1, 32)
    decoded = pl.SCLDecoder(code, 4).decode(np.take_along_axis(llr, places.argsort(axis=1), axis=1))
    row = pl.simulate(code, 4, 4, channel="qam16", errors=2000).iloc[0]
    assert same_rate(row, (decoded != messages).any(axis=1).sum(), 20000)


def test_stores_tables_and_plots_know_the_channel():
    codes, options = ["pac:32,16", "polar:32,16"], {"list_size": 4, "store": "s.db", "target_fer": 3e-3}
    tables = [pl.simulate(codes, "2:12:1", channel=name, **options) for name in ("awgn", "rayleigh")]
    erased = pl.simulate(codes, probability="0.1:0.5:0.05", channel="bec", **options)
    with pl.Store("s.db") as store:
        assert (
            store.table().channel.value_counts().to_dict()
            == pd.concat([*tables, erased]).channel.value_counts().to_dict()
        )
    assert pl.gain(tables, 1e-2, "polar (32,16)").channel.tolist() == ["awgn", "rayleigh"]
    assert pl.gain(erased, 1e-2, "polar (32,16)").gain_probability.item() > 0
    to_csv(erased, "bec.csv")
    back = pl.load_curve("bec.csv")
    assert back.probability.equals(erased.probability) and set(back.channel) == {"bec"}
    labels = [pl.plot.fer(t, pl.plot.new_figure().add_subplot()).get_xlabel() for t in (back, tables[1])]
    assert "erasure probability" in labels[0] and "Rayleigh" in labels[1]
    with pytest.raises(ValueError, match="one kind of channel"):
        pl.plot.fer([erased, tables[0]])
    shown = run(
        "simulate", "rm:8,4", "--channel", "bsc", "--probability", "0.1,0.05", "--target-fer", 0.1
    ).stdout
    assert "bsc" in shown and "ebn0" not in shown


def test_a_channel_of_ones_own():
    def stuck(words, probability, rate, random):
        """A 1 may be read as 0."""
        return np.where(words & (random.random(words.shape) > probability), -np.inf, -np.log(probability))

    channel = pl.Channel("Z", stuck, "probability")
    row = pl.simulate("polar:1,1", probability=0.2, channel=channel, errors=2000, store="s.db").iloc[0]
    assert stats.binomtest(row.errors, row.frames, 0.1).pvalue > 1e-3
    with pl.Store("merged.db") as store:
        store.merge("s.db")
        assert store.table().iloc[0][["channel", "probability"]].tolist() == ["Z", 0.2]


def test_older_counts_of_an_own_channel_are_listed_and_not_resumed():
    """They may be from a decoder that read -0.0 as a 1, and so made no errors at all."""
    erased = pl.Channel("erased", lambda words, *_: 0.0 * (1 - 2.0 * words), "probability")
    old = StoredPoint(pl.rm(8, 4), "scl", 2, 0.5, 0, erased, own_stream=1)
    with pl.Store("old.db") as store:
        store.add(old, [((0, 256), Counts(frames=256))])
    assert old.key.startswith("589e01daf447867c")  # As release 0.5 has it.
    row = pl.simulate("rm:8,4", probability=0.5, list_size=2, channel=erased, max_frames=256, store="old.db")
    with pl.Store("merged.db") as store:
        store.merge("old.db")
        assert row.errors[0] > 200 and store.table().errors.tolist() == [0, row.errors[0]]


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: pl.estimate("rm:8,4", 2, channel="rayleigh"), "stays with AWGN"),
        (lambda: pl.design(16, 8, 2, channel="bsc"), "stays with AWGN"),
        (lambda: pl.simulate("rm:8,4", 2, channel="bsc"), "takes probability"),
        (lambda: pl.simulate("rm:8,4", probability=0.1), "takes ebn0_db"),
        (lambda: pl.simulate("rm:8,4", probability=0.7, channel="bsc"), "probability is 0.7"),
        (lambda: pl.simulate("rm:8,4", 2, channel="qam"), "qam16"),
        (lambda: pl.simulate("rm:8,4", 2, channel=pl.Channel("awgn", print)), "taken"),
        (lambda: pl.simulate("rm:8,4", 2, channel=pl.Channel("mine", lambda words, *_: words)), "signed"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@needs_files
def test_uncoded_frames_agree_with_aff3ct():
    for path in FOLDER.glob("channels/*Uncoded*"):
        curve = pl.load_curve(path)
        for point in curve[curve.fer.between(0.05, 0.8)].iloc[:2].itertuples():
            errors = wrong_signs(point.channel, point.ebn0_db, 500).any(axis=1).sum()
            assert pl.agreement(errors, 500, int(point.errors), int(point.frames)) > 1e-3, path.name


@needs_files
@pytest.mark.parametrize(
    "name, size, at",
    [("N1024_K512_SC_FAST", (1024, 512), None), ("N4096_K1434_SC_FAST_FB_NOISE_0_5", (4096, 1434), 0.5)],
)
def test_the_erasure_channel_agrees_with_aff3ct(name, size, at):
    for point in (
        pl.load_curve(FOLDER / f"channels/BEC_Polar_{name}.txt")
        .query("0.005 < fer < 0.5")
        .iloc[::2]
        .itertuples()
    ):
        erasures = np.array([at or point.probability])
        while len(erasures) < size[0]:
            erasures = np.column_stack([2 * erasures - erasures**2, erasures**2]).ravel()
        code = pl.Code(size[0], np.argsort(erasures, kind="stable")[: size[1]])
        row = pl.simulate(
            code, None, 1, probability=point.probability, channel=point.channel, errors=300
        ).iloc[0]
        assert same_rate(row, int(point.errors), int(point.frames))


def assert_genie_counts(llr, theirs):
    """`llr` is (frames, 1, N), for the zero word. `theirs` has each bit's errors in 250,000 frames."""
    while half := llr.shape[2] // 2:
        a, b = llr[..., :half], llr[..., half:]
        llr = np.stack([box_plus(a, b), a + b], axis=2).reshape(len(llr), -1, half)
    ours, telling = (llr[..., 0] < 0).sum(axis=0), np.flatnonzero(theirs.between(250, 100_000))
    p_values = [pl.agreement(ours[at], len(llr), theirs[at], 250_000) for at in telling]
    assert len(telling) > 100 and min(p_values) > 1e-3 / len(telling)


@needs_files
@pytest.mark.parametrize(
    "column, levels",
    [
        ("ask4_gray_4.5dB", [-3, -1, 3, 1]),
        ("ask16_gray_13dB", [-15, -13, -9, -11, -1, -3, -7, -5, 15, 13, 9, 11, 1, 3, 7, 5]),
    ],
)
def test_the_demapper_gives_tavildars_genie_counts(column, levels):
    theirs = pd.read_csv(FOLDER / "channels/tavildar-bicm-genie-counts.csv")[column]
    levels, random, order = (
        levels / np.sqrt(np.mean(np.square(levels))),
        np.random.default_rng(0),
        bit_reversal(1024),
    )
    bits, sigma = len(levels).bit_length() - 1, (10 ** (-float(column.split("_")[2][:-2]) / 10) / 2) ** 0.5
    words = random.integers(0, 2, (3000, 1024))
    received = levels[words.reshape(3000, -1, bits) @ (1 << np.arange(bits))] + random.normal(
        0, sigma, (3000, 1024 // bits)
    )
    llr = (demap(received, 1.0, sigma, levels).reshape(3000, 1024) * (1 - 2 * words))[:, None, order]
    assert_genie_counts(llr, theirs)


def test_qpsk_is_awgn():
    assert pl.simulate("rm:16,8", 2, channel="qpsk").equals(pl.simulate("rm:16,8", 2))
