"""Codes of any length, with maps, offsets and checks, against brute force."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import all_messages, framed_codes, noisy, same_rate
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import polarlab as pl

VERSION_2 = """{"format": "polarlab-code", "version": 2, "name": "example", "length": 7, "mother_length": 8,
 "sent": [1, 0, 2, 3, 4, 5, 5], "message_map": [[3, 5]], "offset": [0], "checks_choose": true,
 "info_set": [3, 5], "frozen_expressions": {"4": [3]}}"""


def likeliest(code, llr):
    messages = all_messages(code.dimension)
    return messages[(llr @ (1 - 2.0 * code.encode(messages)).T).argmax(axis=1)]


@given(framed_codes())
def test_encoding_follows_the_definition(code):
    messages, matrix = all_messages(code.dimension), code.framing.message_map
    words = code.mother.encode(messages if matrix is None else messages @ matrix % 2)[:, code.sent]
    assert (code.encode(messages) == words ^ code.offset).all()
    assert (messages @ code.generator_matrix() % 2 == words).all()
    assert not (words @ code.parity_check_matrix().T % 2).any()


@given(framed_codes(), st.sampled_from(["scl", "exact", "sequential"]))
@pytest.mark.filterwarnings("ignore:.*has no checks")
def test_a_whole_list_is_maximum_likelihood(code, kind):
    sent, llr = noisy(code, 12 if kind == "sequential" else 1, 30)
    sequential = pl.SequentialDecoder(code, 128, 12)
    decoded, passed = (
        sequential if kind == "sequential" else pl.SCLDecoder(code, 128, kind == "exact")
    ).decode_checked(llr)
    assert (decoded[passed] == likeliest(code, llr)[passed]).all() or kind == "sequential"
    assert passed.all() or (code.check_bits and not code.framing.choose)
    assert kind != "sequential" or (decoded == sent).all(axis=1).mean() > 0.8


@given(framed_codes())
def test_the_spectrum_is_that_of_all_words(code):
    weights = (code.encode(all_messages(code.dimension)) ^ code.offset).sum(axis=1, dtype=int)
    assert (pl.spectrum(code, code.length).exact == np.bincount(weights, minlength=code.length + 1)).all()
    assert pl.minimum_distance(code) == weights[1:].min()


def test_inspect_takes_the_standards_codes():
    facts, repeated = pl.inspect(pl.nr(108, 32), 3), pl.inspect(pl.nr_pbch(), 3)
    assert (facts["length"], facts["mother_length"], facts["check_bits"], repeated["length"]) == (
        108,
        128,
        11,
        864,
    )
    assert pl.simulate("nr:108,32", 3, 4096, errors=10, max_frames=20000).fer_low[0] < facts["tsb"] < 1e-2


@given(framed_codes())
def test_files_and_stores_keep_everything(code):
    pl.save_code(code, "code.json")
    assert pl.load_code("code.json") == code
    assert json.loads(Path("code.json").read_text())["version"] == 1 + (code != code.mother)
    with pl.Store(":memory:") as store:
        table = pl.simulate(code, 0, 2, max_frames=64, store=store, workers=1)
        assert store.points()[0].code == code and store.table().equals(table)


@given(framed_codes())
def test_a_systematic_code_has_the_same_words_and_shows_its_message(code):
    messages, systematic = all_messages(code.dimension), code.systematic()
    words = systematic.encode(messages)
    assert {*map(bytes, words)} == {*map(bytes, code.encode(messages))}
    assert (words[:, systematic.message_positions] == messages).all()
    assert (pl.SCLDecoder(systematic, 128).decode(1 - 2.0 * words) == messages).all()


def test_systematic_bit_errors_are_those_of_its_positions():
    code = pl.polar(64, 32).systematic()
    assert (code.message_positions == code.info_set).all()
    messages, llr = noisy(code, 2, 20000)
    ber = (code.encode(pl.SCLDecoder(code, 1).decode(llr))[:, code.info_set] != messages).mean()
    plain, ours = pl.simulate([code.mother, code], 2, 1, errors=3000).itertuples()
    assert ours.ber == pytest.approx(ber, rel=0.1) and ours.ber < 0.6 * plain.ber
    assert same_rate(ours, plain.errors, plain.frames)


def test_a_version_2_file_opens_whole():
    Path("code.json").write_text(VERSION_2)
    code = pl.load_code("code.json")
    assert code.encode([[0], [1]]).tolist() == [[1, 0, 0, 0, 0, 0, 0], [1, 1, 1, 1, 0, 1, 1]]
    assert code.check_bits == 1 and code.framing.choose and np.isinf(code.copies[6:]).all()


def test_codes_that_differ_in_their_framing_share_no_point():
    mother = pl.pac(16, 8)
    some = np.eye(8, dtype=int)
    codes = [mother, mother.framed(np.arange(16)[::-1]), mother.framed(np.arange(1, 16)), mother.systematic()]
    codes += [
        mother.framed(None, some[:6]),
        mother.framed(None, some[:6], None, True),
        mother.framed(offset=[1] * 16),
    ]
    pl.simulate(codes, 1, 2, errors=5, store="s.db")
    with pl.Store("s.db") as store:
        assert [point.code for point in store.points()] == codes and len(set(codes)) == 7
    assert mother.framed(np.arange(16), some, [0] * 16) == mother


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"sent": [0, 8]}, "sent"),
        ({"sent": [0, 1, 2]}, "same word"),
        ({"message_map": [[1, 1, 0, 0]] * 2}, "independent"),
        ({"offset": [1]}, "offset"),
    ],
)
def test_a_bad_framing_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        pl.rm(8, 4).framed(**options)


def test_a_matrix_of_any_length_loads_and_can_keep_its_rows():
    golay = np.array([np.roll([1, 1, 0, 0, 0, 1, 1, 1, 0, 1, 0, 1] + [0] * 11, k) for k in range(12)])
    np.savetxt("g.txt", golay, "%d")
    with pytest.warns(UserWarning, match="read as shortened"):
        code, own = (pl.load_code("g.txt", kind="generator", keep_rows=keep) for keep in (False, True))
    assert pl.spectrum(code, 8).counts == {7: 253, 8: 506} and code.length == 23
    messages = all_messages(12)[::37]
    assert (own.encode(messages) == messages @ golay % 2).all() and own != code
    assert pl.Code.from_parity_check(code.parity_check_matrix()) == code


@pytest.mark.parametrize("pattern", ["shorten-reversed", "puncture"])
def test_mpec_holds_shortening_and_puncturing(pattern):
    code = pl.design(25, 10, 2, pattern=pattern)
    pl.save_code(code, "code.mpec")
    assert pl.load_code("code.mpec") == code
    with pytest.warns(UserWarning, match="which bits are sent"):
        pl.save_code(code, "set.txt", kind="info")
    Path("typed.mpec").write_text("6 2 0 3 1 1\nA A A\n7\n0\n1 0\n1 1\n1 2\n1 4\n1 6\n1 7\n")
    assert pl.load_code("typed.mpec").copies.tolist() == [0, 1, 1, 1, 1, 1, 1, np.inf]


@pytest.mark.parametrize("decoder", ["scl", "sequential"])
@pytest.mark.parametrize(
    "code", [pl.nr(70, 14), pl.design(50, 16, 1.5, crc=3)], ids=["choosing", "detecting"]
)
def test_counts_agree_with_decode_checked(code, decoder):
    messages, llr = noisy(code, 1, 20000)
    made = pl.SCLDecoder(code, 8) if decoder == "scl" else pl.SequentialDecoder(code, 8, 1)
    decoded, passed = made.decode_checked(llr)
    wrong = (decoded != messages).any(axis=1)
    row = pl.simulate(code, 1, 8, decoder=decoder, errors=3000).iloc[0]
    assert same_rate(row, (wrong | ~passed).sum(), 20000)
    assert pl.agreement(row.undetected, row.frames, (wrong & passed).sum(), 20000) > 1e-3 < row.undetected


def test_pruning_changes_no_decision_where_checks_choose():
    from polarlab.decoding.decoders import SCL
    from polarlab.running.points import Point
    from polarlab.simulation.batches import send

    code = pl.nr(100, 18)
    _, llr, limits = send(Point(code, SCL, 32, 0.0, 0), (0, 1000))
    decoder = pl.SCLDecoder(code, 32)
    plain = decoder.survivors(llr, np.full(1000, 1e38, np.float32))[0]
    assert (decoder.search(llr, limits)[0] == plain).all() and (decoder.search(llr)[0] == plain).all()


@pytest.mark.parametrize("code, share", [(pl.nr(108, 32), 8 / 2048), (pl.design(108, 32, 1, crc=8), 1 / 256)])
def test_false_alarms_on_pure_noise(code, share):
    passed = pl.SCLDecoder(code, 8).decode_checked(np.random.default_rng(0).normal(size=(40000, 108)))[1]
    assert stats.binomtest(passed.sum(), 40000, share).pvalue > 1e-3


@pytest.mark.parametrize(
    "code, ebn0_db", [(pl.nr(60, 14), 5.5), (pl.nr_dci(150, 14, 7), 7.5), (pl.design(40, 16, 1, crc=2), 5.5)]
)
def test_an_estimate_agrees_with_a_count(code, ebn0_db):
    ours, count = pl.estimate(code, ebn0_db, 4).iloc[0], pl.simulate(code, ebn0_db, 4, errors=150).iloc[0]
    assert ours.method == "estimate" and stats.binomtest(count.errors, count.frames, ours.fer).pvalue > 1e-3
