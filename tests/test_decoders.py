import os
import subprocess
import sys
from concurrent.futures import CancelledError

import numpy as np
import pytest
from helpers import all_messages, codes, noisy
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import polarlab as pl
from polarlab.decoding.list_kernel import NO_LIMIT, decode_frames
from polarlab.decoding.plain import box_plus, plain_list
from polarlab.kernels.arithmetic import Exact, MinSum
from polarlab.simulation.batches import draw, transmit
from polarlab.simulation.insight import list_entropies

DECODERS = [
    lambda code: pl.SCLDecoder(code, 8),
    lambda code: pl.SCLDecoder(code, 8, exact=True),
    lambda code: pl.SequentialDecoder(code, 8, 2),
]


@given(
    codes(max_depth=8, max_dimension=256),
    st.sampled_from([1, 2, 3, 8, 13, 32, 100]),
    st.sampled_from([-1, 2, 5]),
)
def test_the_kernel_equals_its_plain_twin(code, list_size, ebn0_db):
    _, llr = noisy(code, ebn0_db, 12)
    messages, metrics = plain_list(code, llr, list_size)
    decoder = pl.SCLDecoder(code, list_size)
    assert (decoder.decode(llr) == messages[:, 0]).all()
    assert decoder.decode_list(llr)[1] == pytest.approx(metrics, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(
    "length, list_size, frames",
    [(128, 1024, 10), (512, 32, 150), (1024, 40, 20), (4096, 1, 9), (4096, 4, 4), (8192, 2, 1)],
)
def test_the_kernel_equals_its_plain_twin_on_large_cases(length, list_size, frames):
    code = pl.precode(length, pl.polar(length, length // 2).info_set)
    _, llr = noisy(code, 1, frames)
    assert (pl.SCLDecoder(code, list_size).decode(llr) == plain_list(code, llr, list_size)[0][:, 0]).all()


def test_the_longest_code_decodes():
    code = pl.precode(32768, pl.polar(32768, 512).info_set)
    messages, llr = noisy(code, 3, 2)
    assert (pl.SCLDecoder(code, 2).decode_list(llr)[0][:, 0] == messages).all()


@given(codes(max_dimension=7))
def test_a_full_list_is_maximum_likelihood(code):
    _, llr = noisy(code, 0, 20)
    messages = all_messages(code.dimension)
    likeliest = messages[(llr @ (1 - 2.0 * code.encode(messages)).T).argmax(axis=1)]
    assert (pl.SCLDecoder(code, 128).decode(llr) == likeliest).all()
    assert (pl.SCLDecoder(code, 128, exact=True).decode(llr) == likeliest).all()
    assert (plain_list(code, llr, 128)[0][:, 0] == likeliest).all()


@pytest.mark.parametrize("exact", [False, True])
def test_the_final_list_holds_distinct_words_with_their_metrics(exact):
    code = pl.pac(64, 32)
    _, llr = noisy(code, 1, 5)
    messages, metrics = pl.SCLDecoder(code, 20, exact).decode_list(llr)
    against = (2.0 * code.encode(messages) - 1) * llr[:, None]
    assert metrics == pytest.approx(
        (np.logaddexp(0, against) if exact else against.clip(0)).sum(axis=2), rel=1e-4
    )
    assert (np.diff(metrics) >= 0).all() and len(np.unique(messages[0], axis=0)) == 20


def test_tied_metrics_leave_a_full_list_of_distinct_words():
    code = pl.pac(64, 32)
    for llr in np.random.default_rng(0).integers(-2, 3, (30, 64)).tolist() + [[0] * 64]:
        messages, metrics = pl.SCLDecoder(code, 11).decode_list(llr)
        assert len(np.unique(messages, axis=0)) == 11
        assert (metrics == ((2.0 * code.encode(messages) - 1) * llr).clip(0).sum(axis=1)).all()


@pytest.mark.parametrize(
    "name, list_size", [("pac:128,64", 8), ("5g:512,256", 32), ("code-0", 256), ("polar:4,2", 2)]
)
def test_pruning_by_the_sent_word_changes_no_decision(name, list_size):
    code = pl.load_code(name)
    sent, llr, limits = transmit(code, 1, *draw(code.length, 1, 0, (0, 600)))
    decoder = pl.SCLDecoder(code, list_size)
    unpruned = decoder.survivors(llr, np.full(600, NO_LIMIT))[0]
    survivor, lost = decoder.survivors(llr, limits)
    errs = (unpruned != sent).any(axis=1)
    assert 10 < errs.sum() < 300 and (errs == ((survivor != sent).any(axis=1) | lost)).all()
    assert (decoder.search(llr, limits)[0] == unpruned).all() and (decoder.search(llr)[0] == unpruned).all()


def test_box_plus_is_exact_at_every_scale():
    a = np.array([1e-9, -0.3, 5, 60, 1e30])
    b = np.array([2e-9, 2, -7, 61, -1e30])
    expected = [*2 * np.arctanh(np.tanh(a[:3] / 2) * np.tanh(b[:3] / 2)), -np.logaddexp(-60, -61), -1e30]
    assert box_plus(a, b) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "name, ebn0_db, list_size, frames", [("pac:128,64", 2, 32, 20000), ("5g:256,128", 1.25, 1024, 5000)]
)
def test_the_sequential_decoder_is_within_15_percent_of_the_list_decoder(name, ebn0_db, list_size, frames):
    listed, sequential = (
        pl.simulate(name, ebn0_db, list_size, decoder=decoder, errors=frames, max_frames=frames).iloc[0]
        for decoder in ("scl", "sequential")
    )
    assert listed.errors > 100 and sequential.errors == pytest.approx(listed.errors, rel=0.15)
    assert 1 < sequential.work < list_size


@given(codes(max_depth=8, max_dimension=256))
def test_the_sequential_decoder_with_one_visit_is_sc(code):
    _, llr = noisy(code, 1, 10)
    decoder = pl.SequentialDecoder(code, 1, 1)
    assert (decoder.decode(llr) == pl.SCLDecoder(code, 1).decode(llr)).all() and decoder.mean_work == 1


def test_the_sequential_decoder_bounds_its_work_and_memory():
    decoder = pl.SequentialDecoder(pl.pac(256, 128), 16, 2)
    decoder.decode(np.random.default_rng(0).normal(0, 4, (20, 256)))
    assert 4 < decoder.mean_work <= 16
    assert pl.SequentialDecoder(pl.pac(512, 256), 16384, 2).memory < 2**29


@pytest.mark.parametrize("make", DECODERS)
def test_infinite_llrs_erasures_and_shapes(make):
    code = pl.pac(64, 22)
    messages = noisy(code, 0, 6)[0].reshape(2, 3, 22)
    llr = np.where(code.encode(messages), -np.inf, np.inf)
    llr[..., :5] = 0
    llr[..., 5] = 3
    decoded = make(code).decode(llr)
    assert decoded.dtype == np.uint8 and (decoded == messages).all()
    assert make(code).decode(np.empty((0, 64))).shape == (0, 22)
    fits_no_word = np.where(np.arange(64) % 7, np.inf, -np.inf)
    assert make(code).decode(fits_no_word).shape == (22,)


@pytest.mark.parametrize("make", DECODERS)
@pytest.mark.parametrize(
    "llr, cause", [([1, np.nan, 1, 1], r"NaN at \[1\]"), ([1, 1], "shape"), (1, "shape"), (["a"] * 4, "real")]
)
def test_bad_llrs_are_refused(make, llr, cause):
    with pytest.raises(ValueError, match=cause):
        make(pl.polar(4, 2)).decode(llr)


def test_limits_are_refused_at_once():
    for size in 0, 65537, 2.5:
        with pytest.raises(ValueError, match="list_size"):
            pl.SCLDecoder(pl.polar(4, 2), size)
    with pytest.raises(ValueError, match="GB"):
        pl.simulate("polar:16384,64", 2, 65536, decoder="sequential", workers=4096)


def test_the_simulated_d_m_is_the_posterior_entropy_of_brute_force():
    code = pl.precode(16, [6, 7, 11, 13, 14, 15])
    trace = pl.trace_list(code, 0, 64, frames=30)
    _, llr, _ = transmit(code, 0, *draw(16, 0, 0, (0, 30)))
    posterior = special.softmax(llr @ (0.5 - code.encode(all_messages(6))).T, axis=1)
    assert trace.entropies[:, -1] == pytest.approx(special.entr(posterior).sum(axis=1) / np.log(2), abs=1e-5)
    assert (trace.ranks[:, -1] > 1).sum() == pl.simulate(code, 0, 64, max_frames=30).errors[0]
    assert trace.rank_distribution().sum() == pytest.approx(1)


@pytest.mark.slow
def test_a_processor_without_avx_gives_the_same_counts(tmp_path):
    script = "import polarlab as pl; print(pl.simulate('pac:128,64', 2, 32, errors=50).to_csv(), end='')"
    portable = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    result = subprocess.run([sys.executable, "-c", script], env=portable, capture_output=True, text=True)
    assert (
        result.stdout == pl.simulate("pac:128,64", 2, 32, errors=50).to_csv() and "compiling" in result.stderr
    )


@pytest.mark.parametrize(
    "make", [lambda code: pl.SCLDecoder(code, 16384), lambda code: pl.SequentialDecoder(code, 16384, 0)]
)
def test_a_long_frame_can_be_stopped_in_its_middle(make):
    class SecondLook:
        looks = 0

        def is_set(self):
            self.looks += 1
            return self.looks > 1

    code = pl.precode(1024, pl.polar(1024, 512).info_set)
    llr = np.random.default_rng(0).normal(0, 9, (1, 1024)).astype(np.float32)
    with pytest.raises(CancelledError):
        make(code).search(llr, np.full(1, NO_LIMIT), SecondLook())


def test_a_frame_that_pauses_gets_the_twins_answer():
    code = pl.precode(512, pl.polar(512, 200).info_set)
    _, llr = noisy(code, -1, 1)
    assert (pl.SCLDecoder(code, 16384).decode(llr) == plain_list(code, llr, 16384)[0][:, 0]).all()


@given(codes(max_depth=7, max_dimension=128), st.sampled_from([1, 3, 8, 20]), st.sampled_from([1, 4, 15]))
def test_the_exact_kernel_has_its_twins_metrics(code, list_size, ebn0_db):
    _, llr = noisy(code, ebn0_db, 9)
    messages, metrics = pl.SCLDecoder(code, list_size, exact=True).decode_list(llr)
    against = (2.0 * code.encode(messages) - 1) * llr[:, None]
    assert metrics == pytest.approx(np.logaddexp(0, against).sum(axis=2), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("name, list_size", [("5g:128,64", 1), ("pac:128,64", 8), ("polar:1024,600", 4)])
def test_the_exact_kernel_has_its_twins_decisions(name, list_size):
    code = pl.load_code(name)
    _, llr = noisy(code, 1, 100)
    expected = plain_list(code, llr, list_size, exact=True)[0][:, 0]
    assert (pl.SCLDecoder(code, list_size, exact=True).decode(llr) == expected).all()


def test_the_list_kernel_is_compiled_once_for_each_arithmetic_whatever_the_modes():
    code = pl.load_code("5g:128,64")
    _, llr = noisy(code, 0, 20)
    pl.SCLDecoder(code, 8).decode(llr)
    pl.SCLDecoder(code, 8, exact=True).decode(llr)
    compiled = list(decode_frames.signatures)
    assert {getattr(kind, "instance_class", None) for kinds in compiled for kind in kinds} >= {MinSum, Exact}
    pl.SCLDecoder(code, 8, adaptive=True).decode(llr)
    pl.SCLDecoder(code, 8).decode_soft(llr)
    pl.SCLDecoder(code, 8).mean_entropies(llr)
    assert decode_frames.signatures == compiled


def test_the_kernels_entropies_are_the_twins():
    twin = pl.trace_list(pl.code_0(), 0.5, 32, 20)
    assert list_entropies(pl.code_0(), 0.5, 32, 20, seed=0, groups=1)[0] == pytest.approx(twin.d_m, abs=2e-3)
    by_frame = list_entropies(pl.code_0(), 0.5, 32, 20, seed=0, groups=20)
    assert by_frame == pytest.approx(twin.entropies, abs=0.02)


@pytest.mark.parametrize("size", [(2048, 200), (4096, 3900)])
def test_windows_without_information_or_without_frozen_bits(size):
    code = pl.precode(size[0], [0, *pl.polar(*size).info_set])
    _, llr = noisy(code, 2, 3)
    assert (pl.SCLDecoder(code, 8).decode(llr) == plain_list(code, llr, 8)[0][:, 0]).all()


def test_the_sequential_decoder_takes_the_longest_code():
    code = pl.polar(32768, 16384)
    messages, llr = noisy(code, 1.6, 2)
    assert (pl.SequentialDecoder(code, 8, 1.6).decode(llr) == messages).all()


@pytest.mark.parametrize(
    "name, ebn0_db", [("5g:512,256", 1.5), ("nr:216,64", 1.5), ("pac:128,64", 2), ("polar:256,128", 2)]
)
def test_the_adaptive_decoder_is_within_2_percent_at_any_scale(name, ebn0_db):
    code = pl.load_code(name)
    messages, llr = noisy(code, ebn0_db, 12000)
    fixed, adaptive, scaled = (
        (pl.SCLDecoder(code, 32, adaptive=adapts).decode(llr * scale) != messages).any(axis=1).sum()
        for adapts, scale in [(False, 1), (True, 1), (True, 0.125)]
    )
    assert fixed > 150 and adaptive == scaled <= 1.02 * fixed


@pytest.mark.parametrize(
    "name, ebn0_db, list_size, decoder, expected",
    [
        ("5g:512,256", 3, 1, "scl", [4352, 68, 3073, 0]),
        ("best:128,64,32,2", 3.25, 32, "scl", [970752, 60, 1475, 35]),
        ("best:1024,512,32,2", 1.25, 8, "scl", [720, 64, 12855, 0]),
        ("rps:4096,2048", 1.25, 4, "scl", [612, 60, 43240, 0]),
        ("pac:64,32", 2, 8, "scl-exact", [768, 64, 600, 64]),
        ("pac:128,64", 2, 64, "sequential", [4608, 70, 1914, 33]),
        ("rm:4,3", 5, 2, "scl", [9216, 72, 121, 72]),
    ],
)
def test_a_seed_gives_the_counts_of_release_0_2(name, ebn0_db, list_size, decoder, expected):
    table = pl.simulate(name, ebn0_db, list_size, decoder=decoder, errors=60)
    assert table[["frames", "errors", "bit_errors", "ml_errors"]].iloc[0].tolist() == expected


@pytest.mark.parametrize("make", DECODERS)
def test_infinite_llrs_among_noisy_ones_decode_like_very_large_ones(make):
    code = pl.pac(64, 32)
    messages, llr = noisy(code, -2, 300)
    known = np.random.default_rng(0).random(llr.shape) < 0.4
    signs = 1 - 2.0 * code.encode(messages)
    infinite, large = (make(code).decode(np.where(known, size * signs, llr)) for size in (np.inf, 1e4))
    assert (infinite == large).all()


@pytest.mark.parametrize("make", DECODERS)
def test_two_infinite_copies_that_disagree_are_an_erasure(make):
    code = pl.pac(64, 22).framed(np.append(np.arange(64), 0))
    messages, llr = noisy(code, 12, 20)
    llr[:, [0, 64]] = np.inf, -np.inf
    assert (make(code).decode(llr) == messages).all()
