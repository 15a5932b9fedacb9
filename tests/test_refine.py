import itertools
import math
import threading

import numpy as np
import pytest

import polarlab as pl
from polarlab.bounds.ensemble import log_ensemble_spectrum, log_linear_bound
from polarlab.bounds.enumeration import light_words
from polarlab.bounds.error_rate import log_tsb_terms
from polarlab.bounds.ml_errors import weight_limit
from polarlab.codes.families import extended_bch
from polarlab.decoding import forecast
from polarlab.decoding.plain import box_plus, min_sum
from polarlab.kernels.bits import polar_transform
from polarlab.simulation.batches import draw, transmit
from polarlab.tuning.expressions import tune_expressions
from polarlab.tuning.swaps import flip_bounds, flipped, missing_checks, tabu_search, with_bch_checks


def zero_word_frames(code, ebn0_db, frames):
    bits, noise = draw(code.length, ebn0_db, 0, (0, frames))
    return transmit(code, ebn0_db, 0 * bits, noise)[1:]


def genie_llrs(llr, combine):
    if llr.shape[1] == 1:
        return llr
    a, b = np.split(llr, 2, axis=1)
    return np.hstack([genie_llrs(combine(a, b), combine), genie_llrs(a + b, combine)])


def plain_sum(llr, mask):
    z = total = 0
    for r, free in zip(np.exp(-llr.T), mask, strict=True):
        z, total = (z + (z + 1) * r, total + (z + 1) * r) if free else (z * (1 + r) / 2, total)
    return total


@pytest.mark.parametrize("length, frames", [(8, 3), (64, 50), (512, 17)])
def test_the_forecast_equals_its_plain_twin(length, frames):
    code = pl.polar(length, length // 2)
    llr = zero_word_frames(code, 1.0, frames)[0]
    scaled = forecast.LLR_SCALE * llr.astype(float)
    first = plain_sum(genie_llrs(scaled, min_sum), code.info_mask)
    second = plain_sum(genie_llrs(2 * scaled, box_plus), code.info_mask)
    assert forecast.Forecast(llr).risks(code.info_mask) == pytest.approx(np.sqrt(first) * second, rel=1e-3)


def test_all_flips_at_once_equal_each_flip_alone():
    code = pl.polar(64, 32)
    odds, mask = forecast.Forecast(zero_word_frames(code, 1.0, 101)[0]), code.info_mask
    weights = np.random.default_rng(0).uniform(0.5, 2, 101)
    scale, units = forecast.fit_scale(odds.risks(mask), 7, weights), np.eye(64, dtype=bool)
    alone = [forecast.expected_losses(odds.risks(mask ^ unit), scale, weights) for unit in units]
    assert forecast.expected_losses(odds.risks(mask), scale, weights) == pytest.approx(7)
    assert odds.flips(mask, scale, weights) == pytest.approx(alone, rel=1e-4)


@pytest.mark.parametrize("size, list_size, ebn0_db", [((128, 64), 8, 2.5), ((512, 256), 32, 1.6)])
def test_the_frames_with_the_most_risk_hold_the_losses(size, list_size, ebn0_db):
    code = pl.design(*size, threshold=2)
    llr, limits = zero_word_frames(code, ebn0_db, 2**23 // code.length)
    lost = pl.SCLDecoder(code, list_size).survivors(llr, limits)[1]
    order = np.argsort(-forecast.Forecast(llr).risks(code.info_mask))
    assert 100 < lost.sum() < len(lost) / 50
    assert lost[order[: 12 * lost.sum()]].sum() > 0.9 * lost.sum()


def test_flip_bounds_equal_the_bound_of_each_flip():
    problem = pl.DesignProblem(32, 13)
    mask, costs = problem.reliable_mask, problem.log_union_costs
    expected = [log_linear_bound(mask ^ unit, costs) for unit in np.eye(32, dtype=bool)]
    assert flip_bounds(mask, costs) == pytest.approx(np.exp(expected))


@pytest.mark.parametrize("seed, radius", [(0, 2), (1, 4), (2, 10), (3, 10)])
def test_a_walk_finds_the_cheapest_set_within_its_rules(seed, radius):
    prices, start, movable = np.random.default_rng(seed).random(12), np.arange(12) < 5, np.arange(12) != 3
    units = np.eye(12, dtype=bool)
    steps = tabu_search(start, lambda mask: (mask ^ units) @ prices, movable, radius, seed)
    cost, best = min([(start @ prices, start), *steps], key=lambda step: step[0])
    masks = (np.isin(range(12), info) for info in itertools.combinations(range(12), 5))
    allowed = [mask for mask in masks if mask[3] and (mask ^ start).sum() <= radius]
    assert (best == min(allowed, key=prices.dot)).all() and cost == pytest.approx(best @ prices)


def test_a_flip_keeps_the_other_coefficients():
    code = pl.design(64, 32, threshold=2)
    smaller = flipped(code, [code.info_set[9]], seed=0)
    assert smaller.dimension == 31 and code.info_set[9] in smaller.frozen_set
    kept = np.delete(code.precoder_matrix(), 9, axis=0)[:, code.frozen_set]
    assert (smaller.precoder_matrix()[:, code.frozen_set] == kept).all()


@pytest.mark.parametrize("skip", [-1, 7, 13, 31])
def test_light_words_equal_brute_force(skip):
    code = pl.precode(32, [7, 11, 13, 15, 19, 23, 26, 27, 29, 30, 31], "random")
    u = np.array(list(itertools.product([0, 1], repeat=11)), np.uint8) @ code.precoder_matrix() & 1
    weights = polar_transform(u).sum(axis=1)
    wanted = ((weights <= 14) & (u.argmax(axis=1) != skip)).nonzero()[0]
    found = {(word.tobytes(), weight) for word, weight in zip(*light_words(code, 14, 1, skip), strict=True)}
    assert found == {(u[at].tobytes(), weights[at]) for at in wanted}


def test_a_count_that_is_too_long_gives_up():
    code = pl.rm(512, 256)  # It has 53 million words of weight 32.
    assert light_words(code, 32, 1) is None and 0 < weight_limit(code, 10**4) < 32


@pytest.mark.parametrize("size, threshold, limit", [((128, 64), 2.5, 12), ((512, 256), 1.5, 16)])
def test_tuned_expressions_remove_light_words(size, threshold, limit):
    code = pl.design(*size, threshold=threshold)
    terms = log_tsb_terms(log_ensemble_spectrum(code.info_mask), 0.7)
    tuned = tune_expressions(code, terms, limit, 2, 0)
    before, after = (pl.spectrum(c, limit).exact[1:] @ np.exp(terms[1 : limit + 1]) for c in (code, tuned))
    assert (tuned.info_set == code.info_set).all() and after < 0.7 * before
    (stop := threading.Event()).set()
    assert tune_expressions(code, terms, limit, 2, 0, stop) == code


def test_bch_checks_give_the_last_block_the_distance_of_the_bch_code():
    parent = extended_bch(32, 6)  # (32,21)
    code = pl.Code(64, 32 + parent.info_set)
    assert pl.minimum_distance(code) == 2 * 4 and not len(missing_checks(code, parent))
    assert pl.minimum_distance(with_bch_checks(code, parent)) == 2 * 6
    assert (
        missing_checks(pl.Code(64, range(32, 64)), parent).tolist() == (32 + parent.frozen_set[::-1]).tolist()
    )


def test_refine_lowers_the_error_rate_and_is_fixed_by_its_seed(no_gains):
    start = pl.polar(64, 32)
    code, again = (
        pl.refine(start, 8, ebn0_db=3, rounds=1, max_floor=math.inf, workers=workers) for workers in (1, 2)
    )
    table = pl.simulate([start, code], 3, 8, errors=1000)
    assert code == again and code.dimension == 32 and table.fer_high[1] < 0.8 * table.fer_low[0]


def test_refine_moves_the_bits_that_lose_the_sent_path(no_gains):
    start = pl.design(256, 128, threshold=6)
    code = pl.refine(start, 4, ebn0_db=2.25, rounds=1, errors=200, max_floor=math.inf)
    table = pl.simulate([start, code], 2.25, 4, errors=300)
    assert code.dimension == 128 and table.fer_high[1] < 0.5 * table.fer_low[0]


@pytest.mark.parametrize("name", ["polar:4,2", "polar:8,7", "rm:16,5", "5g:32,2", "ebch:32,16,8"])
@pytest.mark.parametrize("list_size", [1, 64])
@pytest.mark.filterwarnings("ignore:5g.32,2 is not the standard")
def test_refine_takes_small_and_odd_codes(name, list_size, no_gains):
    start = pl.load_code(name)
    code = pl.refine(start, list_size, ebn0_db=2, rounds=2, errors=100)
    before, after = pl.simulate([start, code], 2, list_size, errors=300).itertuples()
    assert (code.length, code.dimension) == (start.length, start.dimension)
    assert after.fer_low < before.fer_high


@pytest.mark.slow
def test_a_low_target_trades_the_waterfall_for_the_floor():
    start = pl.precode(128, pl.polar(128, 64, 1).info_set)
    code = pl.refine(start, 8, target_fer=1e-7, rounds=1, errors=150, time_budget=600)
    before, after = pl.required_ebn0(pl.estimate([start, code], None, 8, target_fer=1e-7), 1e-7).ebn0_db
    assert after < before - 0.5 and code.provenance["target"]["ebn0_db"] == pytest.approx(after, abs=0.1)
    with pytest.raises(ValueError, match="target_fer needs a list size"):
        pl.design(128, 64, 2, target_fer=1e-6)


def test_max_floor_holds_the_floor_under_the_standards(no_gains):
    start = pl.load_code("best:128,64,8,2")
    held, lifted = (
        pl.refine(start, 8, ebn0_db=2.5, rounds=1, errors=100, max_floor=most) for most in (1, math.inf)
    )
    words = [pl.spectrum(code, 12).exact[1:].sum() for code in (held, pl.nr(128, 64), lifted)]
    assert words[0] <= words[1] < words[2] and pl.floor_ratio(held) <= 1 < pl.floor_ratio(lifted)


@pytest.mark.slow
def test_refine_brings_a_short_code_ahead_of_the_standard():
    start = pl.polar(64, 32)
    code = pl.refine(start, 8, ebn0_db=3, rounds=1, errors=60)
    before, after, standard = pl.estimate([start, code, "nr:64,32"], 7, 8, precision=0.5).itertuples()
    assert after.fer_low < standard.fer_high < before.fer_low and code.provenance["gain_db"]["1e-9"] > 0


@pytest.mark.parametrize("crc", [0, 4])
def test_refine_keeps_a_code_systematic(crc, no_gains):
    start = pl.design(40, 16, threshold=6, crc=crc).systematic()
    code = pl.refine(start, 2, rounds=1, errors=60, max_floor=math.inf)
    message = np.arange(16) % 3 == 0
    assert code != start and code.check_bits == crc
    assert (code.encode(message)[code.message_positions] == message).all()


def test_a_floor_that_stays_too_high_is_named():
    with pytest.warns(UserWarning, match="still 32 times what max_floor"):
        pl.refine(pl.load_code("best:128,64,8,2"), 8, 0, ebn0_db=3, rounds=0, max_floor=1)
    for bad in 0, -1, math.nan, "high":
        with pytest.raises(ValueError, match="max_floor"):
            pl.refine(pl.polar(64, 32), 8, max_floor=bad)
    with pytest.raises(ValueError, match="5G has no"):
        pl.floor_ratio(pl.rm(16, 5))


STARTS = {
    "an offset": lambda: pl.polar(32, 12).framed(offset=np.arange(32) % 3 == 0),
    "its own rows": lambda: pl.Code.from_generator(pl.polar(32, 12).generator_matrix()[::-1], keep_rows=True),
    "a mask and interleaved checks": lambda: pl.nr_dci(54, 12, 0x1234),
    "checks that do not choose": lambda: pl.design(32, 12, 3, crc=3).framed(offset=np.arange(32) % 2),
}


@pytest.mark.filterwarnings("ignore:refine turns checks")
@pytest.mark.parametrize("start", STARTS.values(), ids=STARTS)
def test_refine_keeps_the_encoder_of_a_code_that_it_does_not_change(start, no_gains):
    code = start()
    messages = np.random.default_rng(0).integers(0, 2, (20, 12))
    same = pl.refine(code, 2, rounds=0, errors=20, max_floor=math.inf)
    assert (same.encode(messages) == code.encode(messages)).all()


def test_refine_keeps_the_offset_and_the_message_map_of_a_code_that_it_changes(no_gains):
    order = np.eye(16, dtype=int)[np.random.default_rng(0).permutation(16)]
    start = pl.precode(32, pl.polar(32, 16).info_set - 1).framed(None, order, np.arange(32) % 3 == 0)
    code = pl.refine(start, 2, rounds=1, errors=40, max_floor=math.inf)
    assert code.mother != start.mother and (code.offset == start.offset).all()
    assert (code.framing.message_map == order).all()


def test_refine_says_that_a_threshold_does_not_carry_over(no_gains):
    with pytest.warns(UserWarning, match="no threshold"):
        code = pl.refine(pl.rm(16, 5).renamed("a", min_confidence=3), 2, rounds=0)
    assert "min_confidence" not in code.provenance
