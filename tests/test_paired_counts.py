"""The parts of a design for another link: what it measures of a channel, its mappings, and its counts."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polarlab as pl
from polarlab.bounds.ml_errors import light_spectrum
from polarlab.channel.channels import CHANNELS
from polarlab.channel.noise import random_stream
from polarlab.channel.patterns import PATTERNS, make_pattern
from polarlab.codes.framing import Framing
from polarlab.running.points import Point
from polarlab.running.work import Resources
from polarlab.tuning.fitted_terms import fitted_ml_terms
from polarlab.tuning.link import check_link
from polarlab.tuning.mappings import interleaved, mappings
from polarlab.tuning.paired_evaluator import PairedEvaluator
from polarlab.tuning.paired_frames import Screen, Trial
from polarlab.tuning.places import measure_places
from polarlab.tuning.request import Goal


def stuck(words, probability, rate, random):
    """A 1 may be read as 0, so the zero word would never be in error."""
    return np.where(words & (random.random(words.shape) > probability), -np.inf, -np.log(probability))


def with_gains(gains, scale=1, **options):
    def llrs(words, ebn0_db, rate, random):
        sigma, gain = pl.noise_deviation(ebn0_db, rate), np.resize(gains, words.shape[1])
        return scale * 2 * gain * (gain * (1 - 2.0 * words) + random.normal(0, sigma, words.shape)) / sigma**2

    return pl.Channel("gains", llrs, **options)


def places_of(channel, length, level=6):
    return measure_places(CHANNELS.get(channel, channel), level, 0.5, length, random_stream(0))


def evaluator_for(code, channel, level_db, fer, decoder="scl", arithmetic=None):
    goal = Goal(4, link=check_link(channel, decoder, arithmetic))
    return PairedEvaluator(goal, code, level_db, fer, slope=3, seeds=goal.new_seeds())


@pytest.fixture
def runner():
    with Resources(progress=False).open() as opened:
        yield opened


@pytest.mark.parametrize("bits", [2, 3, 4])
def test_a_column_of_places_is_one_axis_of_a_symbol(bits):
    grid = places_of(f"qam{4**bits}-nr", 100).grid
    assert grid.shape == (bits, 100 // (2 * bits) * 2)
    assert (np.diff(grid, axis=0) == 2).all() and set(grid[0] % (2 * bits)) == {0, 1}


@pytest.mark.parametrize("scale", [0.01, 1, 40])
def test_the_exponents_are_those_of_the_formula_at_any_scale(scale):
    places = places_of(with_gains([0.5, 1, 1], scale, bits_per_symbol=3), 60, level=0)
    assert places.scale * scale == pytest.approx(1, rel=0.05)
    assert places.exponents == pytest.approx(np.resize([0.25, 1, 1], 60) / 2, rel=0.05)
    assert places.repeats[:3].tolist() == [1, 4, 4] and places.sigma == pytest.approx(2, rel=0.03)


def test_places_are_graded_only_if_they_differ():
    assert len(places_of(with_gains([1]), 64).grid) == len(places_of("awgn", 64).grid) == 1
    grid = places_of(with_gains(np.repeat([0.2, 1.1, 0.5, 0.8], 16)), 64).grid
    assert (grid // 16 == [[1], [3], [2], [0]]).all()


@given(st.integers(9, 200), st.sampled_from(PATTERNS), st.integers(2, 5))
def test_every_mapping_sends_the_same_bits(length, pattern, grades):
    sent, copies = make_pattern(length, pattern)
    code = pl.Code(len(copies), [0]).under(Framing(sent))
    grid = np.arange(length - length % (2 * grades) or grades).reshape(-1, grades).T
    found = list(mappings(code, grid, seed=0))
    assert len(found) > 4 and all(sorted(mapping) == sorted(sent) for mapping in found)


def test_the_bits_of_an_axis_can_meet_in_the_first_stages():
    grid = places_of("qam256-nr", 64).grid
    axes = [mapping[grid] for mapping in mappings(pl.polar(64, 32), grid, seed=0)]
    paired = [each for each in axes if (each % 16 == each[0] % 16).all()]
    assert len({tuple(each[:, 0] // 16) for each in paired}) == 24


CODE = interleaved(pl.pac(32, 16), seed=0)
HARD = pl.Decoder("hard", lambda code: lambda llr: pl.SCLDecoder(code, 1).decode(np.sign(llr)))
SHY = pl.Decoder("shy", lambda code: pl.SCLDecoder(code, 4, min_confidence=3).decode_checked)


@pytest.mark.parametrize(
    "code, channel, level_db, options",
    [
        (CODE, "qam64-nr", 9, {}),
        (CODE, "qam16", 6, {}),
        (CODE, "bec", 1.2, {}),
        (CODE, "bsc", 5.3, {}),
        (CODE, pl.Channel("Z", stuck, "probability"), 3.5, {}),
        (CODE, "awgn", 4, {"arithmetic": "4,4,5,2,min-sum"}),
        (CODE, "awgn", 5.5, {"decoder": HARD}),
        (CODE, "awgn", 4, {"decoder": SHY}),
        (pl.design(32, 16, 2, crc=4), "qam16-nr", 8, {"decoder": "sc-flip"}),
    ],
)
def test_the_evaluator_agrees_with_simulate(code, channel, level_db, options, runner):
    """The screen decodes under half of the frames, and weights them."""
    evaluator = evaluator_for(code, channel, level_db, fer=0.005, **options)
    level = {evaluator.goal.link.channel.parameter: evaluator.level}
    row = pl.simulate(code, list_size=4, channel=channel, errors=1500, **level, **options).iloc[0]
    errors = 1500 * evaluator.fer / row.fer
    (fer,) = evaluator.error_rates([code.candidates], errors, runner).values()
    frames = round(errors / evaluator.fer) // 3  # Weighted errors tell less than plain ones.
    assert 2e-3 < row.fer < 0.05 and pl.agreement(round(fer * frames), frames, row.errors, row.frames) > 1e-3


@pytest.mark.parametrize("channel", ["qam64-nr", pl.Channel("undeclared", CHANNELS["qam64-nr"].llrs)])
def test_the_codes_of_a_race_meet_the_same_noise(channel, runner):
    """So the same words under another encoder have the same errors."""
    twin = CODE.systematic()
    evaluator = evaluator_for(CODE, channel, 8, fer=0.02)
    rates = np.array([list(evaluator.error_rates([CODE, twin], 100, runner).values()) for _ in range(10)])
    assert twin != CODE and len(set(rates[:, 0])) > 5 and (rates[:, 0] == rates[:, 1]).all()


def test_a_batch_without_hard_frames_calls_no_decoder():
    broken = pl.Decoder("broken", lambda code: lambda llr: 1 / 0)
    screen = Screen(CODE, CODE.info_mask, llr_scale=1, always_kept=1e-9)
    trial = Trial([(screen, [Point(CODE, broken, 1, 3.0, seed=0)])], frames=16, stop=None)
    assert trial.error_rates(0) == [0] and trial.hard_frames(0)[0].shape == (0, 32)


def test_the_level_is_found_on_a_curve_of_any_slope(runner):
    def slow_fading(words, ebn0_db, rate, random):
        gains = random.rayleigh(0.5**0.5, (len(words), 1))
        return gains * (gains * (1 - 2.0 * words) + random.normal(0, 10 ** (-ebn0_db / 20), words.shape))

    for channel in pl.Channel("slow", slow_fading), "awgn":
        evaluator = evaluator_for(CODE, channel, -10, fer=0.3).aimed_at(0.01, CODE, runner)
        assert 0.003 < pl.simulate(CODE, evaluator.level, 4, channel=channel).fer[0] < 0.03


def test_the_model_gives_the_leaders_own_errors(runner):
    code = pl.polar(64, 32)
    evaluator = evaluator_for(code, "rayleigh", 6, fer=0.01)
    model = replace(evaluator, goal=replace(evaluator.goal, list_size=2)).error_model(code, 2000, runner)
    row = pl.simulate(code, 6, 2, channel="rayleigh", errors=4000).iloc[0]
    assert model.loss_rate == pytest.approx(row.fer - row.ml_errors / row.frames, rel=0.3)


def test_the_fit_blames_the_block_where_the_errors_start():
    code = pl.precode(64, pl.polar(64, 32).info_set, "random")
    starts_at = code.info_set[code.info_set >= 48][0]
    differences = code.generator_matrix()[code.info_set == starts_at]
    log_terms, log_factors = fitted_ml_terms(code, None, 0.7, 1e-3, differences, np.array([1e-3]))
    assert log_factors.argmax() // 8 == starts_at // 8 and log_factors[starts_at] > log_factors[:48].max() + 1
    assert len(log_terms) == len(light_spectrum(code))
