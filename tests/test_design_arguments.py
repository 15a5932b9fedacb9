"""Each argument of `design` and `refine` changes the code, has its own effect, or is refused."""

import inspect
import math
import threading
from contextlib import closing
from functools import cache, partial

import pytest
from test_arguments import CountingPool
from tqdm import tqdm

import polarlab as pl
from polarlab.running.pool import Pool

pytestmark = [pytest.mark.usefixtures("no_gains"), pytest.mark.filterwarnings("ignore:the time budget")]
(STOPPED := threading.Event()).set()
SEARCHES = {
    "threshold": partial(pl.design, length=128, dimension=64, threshold=3, method="genalg-t"),
    "list": partial(pl.design, length=44, dimension=22, list_size=4, target_fer=1e-2, time_budget=1000),
    "refine": partial(
        pl.refine,
        code=pl.polar(64, 32, -2),
        list_size=4,
        target_fer=1e-2,
        rounds=1,
        errors=30,
        time_budget=1000,
    ),
}
# For each argument: another value, which has to give another code. An echo in the provenance is not enough.
CHANGES = {
    "length": 64,
    "dimension": 20,
    "code": pl.pac(64, 32),
    "threshold": 2,
    "list_size": 1,
    "target_fer": 1e-6,
    "max_floor": 1e-3,
    "baseline": "rm:",
    "start": pl.Family(pl.order_5g(64)),
    "precoder": "pac",
    "taps": "1101",
    "method": "genalg-ts",
    "cost": lambda code: code.info_set.sum(),
    "ebn0_db": 6,
    "reliability_ebn0_db": -5,
    "entropy_ebn0_db": 2,
    "lambda_": 0,
    "order": "5g",
    "pattern": "puncture-reversed",
    "crc": 2,
    "detect": True,
    "max_false_alarms": 1e-3,
    "max_uer": 1e-7,
    "channel": "qam16-nr",
    "decoder": "sc-flip",
    "arithmetic": "3,3,4,2,min-sum",
    "refine": True,
    "rounds": 0,
    "errors": 300,
    "time_budget": 0,
    "seed": 1,
    "stop": STOPPED,
}
NEEDS = {("threshold", name): {"length": 100, "method": "trellis"} for name in ("pattern", "crc")}
NEEDS["threshold", "order"] = {"dimension": 40, "method": "trellis"}
NEEDS |= {(kind, "taps"): {"precoder": "pac"} for kind in SEARCHES}
NEEDS["threshold", "cost"] = {"length": 32, "dimension": 16}
NEEDS["list", "method"] = {"length": 64}
NEEDS["list", "detect"] = {"target_fer": 0.1, "list_size": 8}
NEEDS["refine", "baseline"] = {"max_floor": 1, "code": pl.polar(64, 32)}
LIMITS = {"max_false_alarms", "max_uer"}
REFUSED = {
    "threshold": {
        "channel",
        "decoder",
        "arithmetic",
        "list_size",
        "target_fer",
        "max_floor",
        "baseline",
        "start",
        "detect",
        "refine",
        *LIMITS,
    },
    "list": {"threshold", "cost", *LIMITS},  # test_detecting_design.py has the limits with `detect`.
    "refine": set(),
}
# These shape only some starts of a race, which need not win it.
STARTS = {"baseline", "start", "reliability_ebn0_db", "entropy_ebn0_db", "lambda_", "order"}
EFFECTS = {"workers", "executor", "scheduler", "progress", "callback"}  # Each has a test of its own below.
ARGUMENTS = [
    pytest.param(kind, name, id=f"{kind}-{name}", marks=[pytest.mark.slow] * (kind == "list"))
    for kind, search in SEARCHES.items()
    for name in inspect.signature(search.func).parameters
]
QUICK = pytest.mark.parametrize("kind", ["threshold", "refine", pytest.param("list", marks=pytest.mark.slow)])


@cache
def usual(kind):
    return SEARCHES[kind]()


def starts_of(monkeypatch, **changes):
    seen = []
    monkeypatch.setattr(
        "polarlab.tuning.search.race_starts", lambda state, starts, *_: seen.extend(starts) or state
    )
    SEARCHES["list"](**changes)
    return {candidate.code for candidate in seen}


@pytest.mark.filterwarnings("ignore:the code's error floor", "ignore:the best code found")
@pytest.mark.parametrize("kind, name", ARGUMENTS)
def test_each_argument_changes_the_code_or_is_refused(kind, name, monkeypatch):
    if name in EFFECTS:
        assert any(test.startswith(f"test_{name}_") for test in globals())
    elif name in REFUSED[kind]:
        with pytest.raises(ValueError, match=name):
            SEARCHES[kind](**{name: CHANGES[name]})
    elif kind == "list" and name in STARTS:
        assert starts_of(monkeypatch, **{name: CHANGES[name]}) != starts_of(monkeypatch)
    else:
        needs = NEEDS.get((kind, name), {})
        before = SEARCHES[kind](**needs) if needs else usual(kind)
        assert SEARCHES[kind](**needs | {name: CHANGES[name]}) != before


@pytest.mark.parametrize("kind, name", [each.values for each in ARGUMENTS])
def test_each_argument_refuses_nonsense_by_its_name_before_the_work(kind, name, monkeypatch):
    monkeypatch.setattr(Pool, "submit", lambda *_: pytest.fail("the work began"))
    with pytest.raises(ValueError, match=name.rstrip("_")):
        SEARCHES[kind](**{name: object()})


def test_ebn0_db_sets_the_race_beside_a_low_target():
    found = []
    SEARCHES["refine"](target_fer=1e-5, ebn0_db=1, callback=found.append)
    assert found and {code.provenance["so_far"]["ebn0_db"] for code in found} == {1}


def test_the_order_of_a_long_code_follows_reliability_ebn0_db(monkeypatch):
    size = {"length": 1024, "dimension": 30, "list_size": 1}
    own = pl.DesignProblem(1024, 30, reliability_ebn0_db=12)
    starts = starts_of(monkeypatch, **size, reliability_ebn0_db=12)
    assert own.code_of(own.reliable_mask) in starts - starts_of(monkeypatch, **size)


def test_reliability_ebn0_db_beside_the_5g_order_is_named():
    with pytest.warns(UserWarning, match="reliability_ebn0_db has no effect"):
        pl.design(32, 16, 2, order="5g", reliability_ebn0_db=1)


@QUICK
def test_workers_sets_the_threads_and_not_the_code(kind, monkeypatch):
    sizes = []
    monkeypatch.setattr(Pool, "close", lambda pool: sizes.append(pool.size))
    assert SEARCHES[kind](workers=3) == usual(kind) and 3 in sizes


@QUICK
def test_executor_gets_the_tasks(kind):
    with closing(CountingPool(2)) as pool:
        assert SEARCHES[kind](executor=pool) == usual(kind) and pool.tasks


@QUICK
def test_scheduler_is_where_the_tasks_go(kind, monkeypatch):
    pools = {"a mock cluster": CountingPool(2)}
    monkeypatch.setattr("polarlab.running.work.connect", lambda address: closing(pools[address]))
    monkeypatch.setattr("polarlab.running.work.DaskPool", lambda pool: pool)
    assert SEARCHES[kind](scheduler="a mock cluster") == usual(kind) and pools["a mock cluster"].tasks


@QUICK
def test_progress_shows_a_bar(kind, capsys, monkeypatch):
    monkeypatch.setattr("tqdm.auto.tqdm", lambda **options: tqdm(**options | {"delay": 0}))
    for progress in False, True:
        SEARCHES[kind](progress=progress, time_budget=0)
        assert ("00:00" in capsys.readouterr().err) == progress


@QUICK
def test_callback_gets_each_better_code(kind):
    found = []
    code = SEARCHES[kind](callback=found.append)
    assert found and code.length == found[-1].length and code == usual(kind)


def test_an_infinite_max_floor_lifts_the_guard(monkeypatch):
    monkeypatch.setattr("polarlab.tuning.stages.constrain", lambda *_: pytest.fail("the guard ran"))
    SEARCHES["refine"](target_fer=None, max_floor=math.inf)
    with pytest.raises(pytest.fail.Exception):
        SEARCHES["refine"](target_fer=None)
