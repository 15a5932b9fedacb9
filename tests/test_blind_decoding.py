"""No decoder on any channel can tell the sent word but from the values of the LLRs."""

import numpy as np
import pytest
from helpers import noisy

import polarlab as pl
from polarlab.channel.channels import CHANNELS
from polarlab.decoding.decoders import DECODERS, SCL
from polarlab.running.points import Point
from polarlab.simulation.batches import run_batches, send
from polarlab.simulation.insight import trace_frames

PAC = pl.pac(64, 32)
CODES = {
    "mother": PAC,
    "shorter than a block": pl.rm(4, 3),
    "systematic": PAC.systematic(),
    "offset": PAC.framed(offset=np.arange(64) % 2),
    "crc": pl.crc_polar(64, 24, "crc8", checked=True),
    "5G": pl.nr_dci(60, 14, 7),
}
# Puncturing erases the information bit 1, so its two values always tie.
ERASED_BIT = pl.Code(16, [1, 7, 11, 15], {8: [1]}).framed(np.arange(2, 16))


def answers(code, llr):
    """What each decoder and entry point makes of the LLRs."""
    decoders = [pl.SCLDecoder(code, size) for size in (1, 8)]
    decoders += [pl.SCLDecoder(code, 8, **{option: True}) for option in ("exact", "adaptive")]
    for decoder in [*decoders, pl.SequentialDecoder(code, 8, 2)]:
        yield decoder.decode(llr)
        yield decoder.decode(llr[0])
        if code.check_bits:
            yield from decoder.decode_checked(llr)
    for decoder in decoders:
        yield from decoder.decode_list(llr)
    yield from decoders[1].decode_soft(llr)
    yield from pl.SCLDecoder(code, 8, min_confidence=0).decode_checked(llr)


@pytest.mark.parametrize("code", CODES.values(), ids=CODES)
@pytest.mark.parametrize("erased", [0.5, 0.9])
def test_arrays_that_compare_equal_get_equal_decisions(code, erased):
    _, llr = noisy(code, 4, 40)
    kept = np.random.default_rng(1).random(llr.shape) > erased
    plain, masked = np.where(kept, llr, 0), llr * kept
    underflowing = np.where(kept, llr, llr.astype(float) * 1e-60)
    assert (masked == plain).all() and (underflowing.astype(np.float32) == plain).all()
    signs = np.signbit(masked)
    expected = list(answers(code, plain))
    for same in masked, np.asfortranarray(masked, float), underflowing:
        assert all(map(np.array_equal, answers(code, same), expected))
    assert (np.signbit(masked) == signs).all()  # The caller's array is left alone.


def test_a_trace_takes_minus_zero_for_zero():
    messages, llr = noisy(PAC, 4, 10)
    masked = llr * (np.random.default_rng(1).random(llr.shape) > 0.5)
    traces = [trace_frames(PAC, PAC.precode(messages), each, 4, True) for each in (masked, masked + 0.0)]
    assert all(map(np.array_equal, *traces))


def erasing(words, probability, rate, random):
    return 20 * (1 - 2.0 * words) * (random.random(words.shape) > probability)


def fading_away(words, probability, rate, random):
    return (1 - 2.0 * words) * np.where(random.random(words.shape) > probability, 20, 1e-60)


def quantised(words, probability, rate, random):
    return np.round(1 - 2.0 * words + random.normal(0, 0.8, words.shape))


@pytest.mark.parametrize("llrs", [erasing, fading_away])
@pytest.mark.parametrize("code", [PAC, CODES["offset"]], ids=["mother", "offset"])
def test_no_count_beats_the_capacity_of_a_channel_of_ones_own(code, llrs):
    """About 6 symbols arrive, for 32 message bits."""
    options = {"channel": pl.Channel("own", llrs, "probability"), "probability": 0.9, "max_frames": 50}
    tables = [pl.simulate(code, decoder=name, **options) for name in ("scl", "scl-exact", "sequential")]
    tables += [
        pl.simulate(code, min_confidence=-50, **options),
        pl.detection(code, alarm_frames=50, **options),
    ]
    assert all((table.fer == 1).all() for table in tables)


@pytest.mark.parametrize("channel", CHANNELS.values(), ids=CHANNELS)
@pytest.mark.parametrize("code", CODES.values(), ids=CODES)
def test_no_channel_hands_a_decoder_a_minus_zero(code, channel):
    llr = send(Point(code, SCL, 8, 0.5, 0, channel), (0, 50))[1]
    assert not np.signbit(llr[llr == 0]).any()


LEVELS = {"bsc": 0.12, "own": 0.5, "awgn": 1}
POINTS = [
    Point(code, DECODERS[decoder], size, LEVELS.get(channel.name, 3), 0, channel)
    for channel in [*CHANNELS.values(), pl.Channel("own", quantised, "probability")]
    if channel.name != "bec"
    for code, decoder, size in [
        (PAC, "scl", 4),
        (pl.nr(108, 32), "scl", 8),
        (PAC, "sequential", 4),
        (ERASED_BIT, "scl", 2),
        (ERASED_BIT, "scl-exact", 1),
    ]
]


@pytest.mark.parametrize("point", POINTS, ids=lambda p: f"{p.channel.name} {p.code.name} {p.decoder.key}")
def test_a_simulation_counts_the_errors_of_a_decoder_that_has_only_the_llrs(point):
    batch, decoder = (0, 1000), point.new_decoder()
    sent, llr, _ = send(point, batch)
    decoded = decoder.search(llr)[0]
    [counts] = run_batches(point, [batch])
    assert counts.errors == (decoded != sent).any(axis=1).sum() > 0
    assert counts.bit_errors == (decoder.messages(decoded) != decoder.messages(sent)).sum()


@pytest.mark.parametrize("code", CODES.values(), ids=CODES)
def test_the_limit_on_the_bec_is_the_same_for_every_sent_word(code):
    limits = send(Point(code, SCL, 8, 0.4, 0, CHANNELS["bec"]), (0, 200))[2]
    assert len(set(limits)) == 1


def test_a_seed_gives_the_counts_of_release_0_5_on_the_bec():
    [counts] = run_batches(Point(PAC, SCL, 4, 0.4, 0, CHANNELS["bec"]), [(0, 20000)])
    assert counts.errors == 3048


@pytest.mark.parametrize("list_size", [2, 5, 8])
def test_a_list_keeps_its_size_when_too_many_paths_tie_at_zero(list_size):
    """Each kept path is a distinct word, and its metric is that word's."""
    _, llr = noisy(PAC, 4, 300)
    llr = np.where(np.random.default_rng(1).random(llr.shape) > 0.6, llr, 0)
    messages, metrics = pl.SCLDecoder(PAC, list_size).decode_list(llr)
    against = (2.0 * PAC.encode(messages) - 1) * llr[:, None]
    assert metrics == pytest.approx(against.clip(min=0).sum(axis=2), abs=1e-3)
    assert all(len(np.unique(paths, axis=0)) == list_size for paths in messages)
