"""Training a family: its moves against plain costs, and `design_family` from end to end."""

import threading

import numpy as np
import pytest

import polarlab as pl
from polarlab.training.annealing import MovableOrder, anneal
from polarlab.training.models import Modeller
from polarlab.training.sizes import Size, SizeRange
from polarlab.tuning.baselines import FIVE_G
from polarlab.tuning.request import Goal


class MadeUpModel:
    """A cost that is no sum over the bits, so that a wrong swap shows."""

    def __init__(self, length, random):
        self.movable = np.ones(length, bool)
        self._weights = random.normal(size=(2, length))

    def cost(self, mask):
        first, second = self._weights @ mask
        return np.sin(first) + second**2 / 20

    def costs_after_flips(self, mask):
        return np.array([self.cost(mask ^ flip) for flip in np.eye(len(mask), dtype=bool)])


def made_up_problem(rules, seed):
    random = np.random.default_rng(seed)
    family = pl.Family(pl.order_pw(32), rules=rules)
    sizes = [(32, 10), (32, 31), (25, 8), (25, 9), (20, 12), (20, 18), (28, 20), (34, 12), (19, 19)]
    layouts = [family.layout(*size) for size in sizes]
    models = [MadeUpModel(32, random) for _ in sizes]

    def total(order):
        return sum(model.cost(layout.info_mask(order)) for model, layout in zip(models, layouts, strict=True))

    return MovableOrder(random.permutation(32), models, layouts), total


@pytest.mark.parametrize("lightest", [0, 1, 4])
@pytest.mark.parametrize("buffer", ["5g", "reversed"])
def test_the_cost_of_every_move_is_that_of_the_moved_order(lightest, buffer):
    rules = pl.FamilyRules(buffer, buffer, buffer, lightest_low_rate=lightest, lightest_high_rate=lightest)
    movable, total = made_up_problem(rules, seed=lightest)
    random = np.random.default_rng(1)
    for bit in random.integers(32, size=25):
        others = movable.order[movable.order != bit]
        plain = [total(np.insert(others, place, bit)) - total(movable.order) for place in range(32)]
        assert movable.costs_of_places(bit) == pytest.approx(plain, abs=1e-9)
        movable.move(bit, random.integers(32))


def test_annealing_lowers_the_sum_of_the_costs():
    movable, total = made_up_problem(pl.FamilyRules(lightest_low_rate=1), seed=0)
    before = total(movable.order)
    order = anneal(movable, seed=0, stop=None, tick=lambda: None)
    assert sorted(order) == list(range(32))
    assert total(order) < before - 1


def test_a_sample_gives_each_length_the_same_share():
    sizes = SizeRange(pl.Family(pl.order_pw(256)), [40, 200], None, [32, 64, 128, 256])
    drawn = sizes.draw(100, seed=0)
    assert 45 <= sum(size.length == 40 for size in drawn) <= 55
    assert all(12 <= size.dimension <= 0.95 * size.length for size in drawn)
    assert {size.length for size in sizes.draw(9, 0, sizes.of_mother(256))} == {200}


def test_the_model_of_a_code_with_check_bits_has_its_counted_fer():
    family = pl.Family(pl.order_5g(64), detection=[(1, 11, 0xE21, -4)])
    code = family.code(62, 22)
    modeller = Modeller(family, Goal(8, FIVE_G, 0.01, detect=True), stop=None)
    levels, model = modeller.levels_and_model(Size(62, 22), baseline=None, seed=1)
    modelled = np.exp(model.slope * model.cost(code.info_mask) / model.weight)
    # The model takes the 11 checks for message bits.
    ebn0_db = levels.target.ebn0_db + 10 * np.log10(33 / 22)
    counted = pl.simulate(code, ebn0_db, 8, errors=200).fer.item()
    assert 0.005 < counted < 0.02 and 2 / 3 < modelled / counted < 3 / 2


SIZES = [56, 60], [24, 26, 28]
BRIEF = {"start": pl.Family(pl.order_pw(64)), "samples": 5, "rounds": 1, "search_rules": False}


@pytest.fixture(scope="module")
def trained():
    return pl.design_family(*SIZES, **BRIEF)


def test_a_trained_order_beats_its_start_on_a_size_that_it_has_not_seen(trained):
    before, after = pl.simulate(
        [BRIEF["start"].code(58, 25), trained.code(58, 25)], 3.5, 8, errors=1000
    ).itertuples()
    assert after.fer_high < before.fer_low


def test_mending_puts_a_size_ahead_of_5g_at_a_low_fer():
    start = pl.Family(pl.order_pw(64))
    only_mending = {"start": start, "rounds": 0, "register_bits": None, "samples": 5}
    mended = pl.design_family(56, 20, **only_mending)
    codes = [start.code(56, 20), pl.nr(56, 20), mended.code(56, 20)]
    before, theirs, after = pl.estimate(codes, 6.5, 8, precision=1).itertuples()
    assert before.fer_low > theirs.fer_high and theirs.fer_low > after.fer_high
    assert pl.design_family(56, 20, **only_mending, finish=False) == start


def test_a_stopped_training_resumes_to_the_same_family(trained):
    stop = threading.Event()
    steps = []
    part = pl.design_family(
        *SIZES, **BRIEF, checkpoint="family.json", stop=stop, callback=lambda _: stop.set()
    )
    assert part.provenance["cut_short"] and pl.load_family("family.json") == part
    whole = pl.design_family(*SIZES, **BRIEF, checkpoint="family.json", workers=1, callback=steps.append)
    assert whole == trained and whole.provenance == trained.provenance and len(steps) == 2
    with pytest.raises(ValueError, match="other arguments"):
        pl.design_family(*SIZES, **BRIEF, checkpoint="family.json", seed=1)
    assert pl.load_family("family.json") == trained


def test_a_stopped_detecting_training_says_that_its_thresholds_are_not_counted():
    (stop := threading.Event()).set()
    with pytest.warns(UserWarning, match="thresholds are counted last"):
        pl.design_family(100, 30, list_size=32, detect=True, stop=stop)


def test_without_time_the_command_saves_the_shipped_family_and_says_so(command):
    with pytest.warns(UserWarning, match="the family that it started from"):
        printed = command("design-family --length 144:256:1 --time-budget 0 -o family.json")
    assert "resumes" in printed
    assert pl.load_family("family.json") == pl.load_family("nested")


@pytest.mark.slow
def test_a_rule_that_has_no_code_of_a_size_just_loses():
    start = pl.Family(pl.order_pw(64), rules=pl.FamilyRules(puncturing="natural", puncture_up_to=16))
    with pytest.warns(UserWarning, match="no code of 1 of the 2 sizes"):
        family = pl.design_family([48, 200], [44], start=start, samples=5, rounds=1, target_fer=0.01)
    assert family.code(48, 44).dimension == 44


@pytest.mark.slow
def test_the_search_leaves_a_poor_rule_and_a_poor_register():
    # No order makes up for bit-reversed puncturing here, and x^16 + 1 leaves most frozen bits at 0.
    start = pl.Family(pl.order_pw(128), 0x10001, pl.FamilyRules(puncturing="reversed"))
    family = pl.design_family([78, 82, 86], [26, 28, 30], start=start, samples=10, rounds=1)
    assert family.rules[128].puncturing != "reversed"
    assert family.register != start.register


@pytest.mark.slow
def test_a_trained_threshold_keeps_5gs_rates_on_a_size_that_it_has_not_seen():
    start = pl.Family(pl.order_pw(128), detection=[(28, 60, 0xB, -4)])
    family = pl.design_family(
        [100, 110], [30, 34], target_fer=0.01, detect=True, start=start, rounds=0, samples=20
    )
    code = family.code(108, 32)
    level = pl.sweep(family, 108, 32, fer=0.01, precision=0.1).ebn0_db[0]
    table = pl.detection(code, level, 8, alarm_frames=20_000).set_index("min_confidence")
    threshold = code.provenance["min_confidence"]
    assert table.false_alarms_low[threshold] < 2**-8 and table.uer_low[threshold] < 2**-8 * 0.01
    assert table.false_alarms[threshold - 3] > 2**-8 or table.uer[threshold - 3] > 2**-8 * 0.01


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lengths": []}, "lengths is empty"),
        ({"lengths": 5000}, "from 2 to 4096"),
        ({"lengths": 10}, "no code of those lengths"),
        ({"lengths": 64, "start": "nested-detect"}, "detect=True"),
        ({"lengths": 64, "start": "nested", "detect": True}, "does not detect"),
        ({"lengths": 64, "register_bits": 40}, "from 1 to 31"),
        ({"lengths": 1000, "samples": 10**7}, "lower samples or rounds"),
        ({"lengths": 64, "checkpoint": "no/such/folder.json"}, "cannot write"),
    ],
)
def test_a_mistake_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        pl.design_family(**options)


@pytest.mark.usefixtures("no_gains")
@pytest.mark.filterwarnings("ignore:the time budget")
def test_a_design_starts_from_the_users_family():
    mine = pl.Family(pl.order_pw(128))
    assert pl.design(100, 41, list_size=8, time_budget=0, start=mine).mother == mine.code(100, 41).mother
    assert pl.design(128, 41, list_size=8, time_budget=0, start=mine) == mine.code(128, 41).mother
