"""Design at lengths other than 2^n. Its bounds are held against brute force."""

import itertools

import numpy as np
import pytest
from helpers import all_messages, kronecker, noisy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import polarlab as pl
from polarlab.bounds.ensemble import log_ensemble_spectrum
from polarlab.bounds.list_size import subchannel_entropies
from polarlab.bounds.row_spectra import log_row_spectra
from polarlab.channel.bit_channels import bit_error_rates, unequal_entropies
from polarlab.channel.patterns import PATTERNS, make_pattern


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_spectrum_is_the_mean_over_all_precoders(pattern):
    problem = pl.DesignProblem(11 if "repeat" in pattern else 6, 3, pattern=pattern)
    info = np.flatnonzero(problem.usable)[[0, 2, -1]]
    places = [(k, m) for k in range(3) for m in range(info[k], 8) if m not in info and not problem.void[m]]
    counts = np.zeros(problem.length + 1)
    for bits in itertools.product([0, 1], repeat=len(places)):
        matrix = np.eye(8, dtype=int)[info]
        matrix[tuple(np.array(places).T)] = bits
        words = (all_messages(3)[1:] @ matrix @ kronecker(8) % 2)[:, problem.sent]
        counts += np.bincount(words.sum(axis=1), minlength=len(counts)) / 2 ** len(places)
    assert np.exp(problem.log_spectrum(problem.mask_of(info))) == pytest.approx(counts)


def test_long_spectra_keep_their_tails():
    """With equal channels the two recursions have to agree, down to 2^-2048."""
    table = log_row_spectra(np.ones(2048))
    for row in 0, 1, 700, 1920:
        expected = log_ensemble_spectrum(np.arange(2048) == row)
        assert np.allclose(table[row], expected, rtol=0, atol=1e-6)


def exact_entropies(copies, sigma):
    """Of each bit given the output and the earlier bits, over every word and some noise."""
    u = all_messages(len(copies))
    llr = np.random.default_rng(0).normal(
        2 * copies.clip(max=50), 2 * sigma * np.sqrt(copies.clip(max=50)), (20000, len(copies))
    )
    posterior = special.softmax(-(llr / sigma**2) @ (u @ kronecker(len(copies)) % 2).T, axis=1)
    right = [posterior[:, ~u[:, :m].any(axis=1)].sum(axis=1) for m in range(len(copies) + 1)]
    return -np.diff(np.log2(right).mean(axis=1))


@pytest.mark.parametrize("pattern", PATTERNS)
def test_entropies_and_reliabilities_are_near_the_exact_ones(pattern):
    copies, sigma = make_pattern(11 if "repeat" in pattern else 5, pattern).copies, pl.noise_deviation(1, 0.5)
    table, exact = unequal_entropies(copies, 1, 0.5), exact_entropies(copies, sigma)
    assert table[8:16] == pytest.approx(exact, abs=0.02)
    # With bit 0 of the index struck out, the odd positions make a transform of their own.
    odd = subchannel_entropies(np.arange(1, 8, 2), np.ones(4, int), table, 8)
    assert odd == pytest.approx(exact_entropies(copies[1::2], sigma), abs=0.02)
    rates = bit_error_rates(8, 1, 0.5, copies)
    assert (2 * rates <= exact + 0.03).all() and (
        exact <= (special.entr(rates) + special.entr(1 - rates)) / np.log(2) + 0.03
    ).all()


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_true_d_m_lies_between_its_bounds(pattern):
    problem = pl.DesignProblem(20, 7, entropy_ebn0_db=0, pattern=pattern)
    code = pl.Solver(problem).run(4).code
    true, bounds = pl.trace_list(code, 0, 128, 1500).d_m, problem.profiles(code.info_mask)
    assert (bounds.d_low <= bounds.d_tight + 1e-9).all() and (bounds.d_tight <= true + 0.08).all()
    assert (true <= bounds.d_up + 0.08).all() and true.max() < bounds.d_tight.max() + 0.5


@settings(max_examples=40)
@given(st.integers(16, 300), st.floats(0, 1), st.sampled_from([0, 0, 5]))
@pytest.mark.slow
def test_every_size_gives_a_code_that_decodes(length, rate, crc):
    dimension = max(round(rate * (length - crc)), 1)
    try:
        code, threshold = pl.design(length, dimension, 2, crc=crc), 2
    except pl.InfeasibleThreshold as refusal:
        code, threshold = pl.design(length, dimension, refusal.smallest, crc=crc), refusal.smallest
    assert (code.length, code.dimension, code.check_bits) == (length, dimension, crc)
    assert pl.inspect(code)["d_apx"] <= threshold + 1e-6
    messages = np.random.default_rng(0).integers(0, 2, (3, dimension))
    assert (pl.SCLDecoder(code, 1).decode(1 - 2.0 * code.encode(messages)) == messages).all()


def test_just_above_a_power_of_two_it_repeats():
    assert "repeat" in pl.design(130, 40, 1.5).provenance["pattern"]


@pytest.mark.parametrize("pattern, crc", [("shorten", 0), ("puncture", 4)])
def test_refine_keeps_the_pattern_and_the_crc(pattern, crc, no_gains):
    start = pl.design(100, 40, 5, pattern=pattern, crc=crc)
    code = pl.refine(start, 4, ebn0_db=3, rounds=1, errors=200, max_floor=np.inf)
    before, after = pl.simulate([start, code], 3, 4, errors=300).itertuples()
    assert (code.copies == start.copies).all() and code.check_bits == crc and after.fer_high < before.fer_low
    assert (
        code.provenance["measured"]["ebn0_db"] == 3
        and code.provenance["measured"]["fer_low"] < after.fer_high
    )


@pytest.mark.slow
def test_the_choice_for_a_list_size_beats_the_standard(no_gains):
    table = pl.simulate([pl.design(54, 24, list_size=4, ebn0_db=3, max_floor=np.inf), "nr:54,24"], 3, 4)
    assert table.fer_high[0] < table.fer_low[1]


@pytest.mark.parametrize(
    "size", ["80,40", "100,20", "70,50", pytest.param("640,320", marks=pytest.mark.slow)]
)
def test_the_families_have_any_length(size):
    """Under a list, each family beats the plain polar code, but for PAC, whose profile is for long lists."""
    names = [f"polar:{size}", f"crc:{size},crc6", f"rps:{size}", f"pac:{size}"]
    for code in map(pl.load_code, names):
        messages, llr = noisy(code, 25, 20)
        assert f"{code.length},{code.dimension}" == size and size in code.name
        assert (pl.SCLDecoder(code, 2).decode(llr) == messages).all()
    level = 2.5 if code.length > 500 else 4.5 if code.rate > 0.6 else 3.5
    plain, *others = pl.simulate(names[:3], level, 16, errors=60).itertuples()
    assert plain.fer < 0.02 and all(other.fer < plain.fer for other in others)


def test_every_likely_pattern_competes_for_a_threshold():
    code = pl.design(100, 95, threshold=3)
    assert code.provenance["pattern"] == "puncture-reversed" and pl.minimum_distance(code) == 2


def test_a_bit_that_shortening_fixes_lowers_no_bound_on_the_list_size():
    code = pl.design(96, 48, threshold=4, pattern="shorten-reversed")
    fixed = np.flatnonzero(~code.precoder_matrix().any(axis=0) & np.isinf(code.copies))
    assert len(fixed) == 32
    for profile in pl.list_size_bounds(code):
        assert profile[fixed] == pytest.approx(profile[fixed - 1]) and profile[fixed].max() > 0.5
