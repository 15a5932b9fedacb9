"""Each long job ends soon after its `stop`, at any stage, with what it has.

Unstopped, each job here would take from many minutes to days, so the time limit asserts no speed.
"""

import subprocess
import sys
import threading
from concurrent.futures import CancelledError
from contextlib import contextmanager

import numpy as np
import pytest

import polarlab as pl
from polarlab.estimation import curve, low_weight, plans
from polarlab.running.clock import Clock
from polarlab.running.solver import solve_best
from polarlab.running.work import open_pool
from polarlab.simulation import counting, detection_count, tally
from polarlab.tuning import check_bits, detecting, hard_frame_evaluator, report, search, stages, starts

LIMIT = 30  # Seconds. On an idle machine each job ends within two.
DECODERS = ["scl", "scl-exact", "sequential"]


@contextmanager
def ends_after(stop):
    """The job within, and all threads that it starts, end within the limit once `stop` is set."""
    before, since = set(threading.enumerate()), []

    def watch():
        stop.wait()
        since.append(Clock())  # It leaves out any compiling.

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    yield
    assert stop.is_set(), "the job ended before the stage at which it was to be stopped"
    watcher.join()
    for thread in set(threading.enumerate()) - before:
        if thread.name.startswith("polarlab"):
            thread.join(LIMIT)
            assert not thread.is_alive()
    assert since[0].elapsed < LIMIT


def stop_in(monkeypatch, owner, name, calls=1, delay=0.05):
    """An event that is set a moment after that many calls of a function have begun."""
    stop, real, begun = threading.Event(), getattr(owner, name), []

    def watched(*arguments, **keywords):
        begun.append(name)
        if len(begun) >= calls and delay:
            threading.Timer(delay, stop.set).start()
        elif len(begun) >= calls:
            stop.set()
        return real(*arguments, **keywords)

    monkeypatch.setattr(owner, name, watched)
    return stop


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("code, list_size", [("polar:32768,16384", 8), ("pac:256,128", 16384)])
def test_simulate_stops_within_a_batch(code, list_size, decoder, monkeypatch):
    stop = stop_in(monkeypatch, tally, "run_batches")
    with ends_after(stop):
        pl.simulate(code, "-3:3:0.1", list_size, decoder=decoder, errors=10**6, workers=1, stop=stop)


@pytest.mark.parametrize(
    "options", [{"decoder": name} for name in DECODERS] + [{"min_confidence": 1}], ids=str
)
def test_a_stopped_simulation_has_the_counts_of_its_frames(options, monkeypatch):
    options = options | {"errors": 10**9, "workers": 1}
    stop = stop_in(monkeypatch, tally, "run_batches", calls=4, delay=0)
    with ends_after(stop):
        table = pl.simulate("pac:32,16", [1, 2], 2, max_frames=10**12, stop=stop, store="s.db", **options)
    assert len(table) == 1 and table.errors[0] > 0
    assert table.equals(pl.simulate("pac:32,16", 1, 2, max_frames=table.frames[0], **options))
    assert table.equals(pl.simulate("pac:32,16", 1, 2, store="s.db", time_budget=0, **options))


def test_the_points_after_a_stop_are_not_begun(monkeypatch):
    monkeypatch.setattr(counting, "_Dealer", lambda *_: pytest.fail("a point was begun"))
    assert pl.simulate("rm:8,4", "0:9:0.001", [1, 2], time_budget=0).empty


PLAIN_STAGES = [
    (plans, "_find_start"),
    (low_weight, "sample_words"),
    (plans, "list_lightest_rows"),
    (curve, "run_curve"),
]
GUIDED_STAGES = [(low_weight, "sample_words"), (plans, "with_sampled_weights"), (curve, "run_curve")]
STAGES = [(False, *stage) for stage in PLAIN_STAGES] + [(True, *stage) for stage in GUIDED_STAGES]


@pytest.mark.parametrize(
    "guided, owner, stage", STAGES, ids=[f"{guided}-{name}" for guided, _, name in STAGES]
)
def test_estimate_stops_at_any_stage_and_keeps_its_counts(guided, owner, stage, monkeypatch):
    options = {"codes": "pac:32,16", "ebn0_db": [-3, 9], "list_size": 1, "guided": guided, "precision": 0.01}
    plans.forget_plans()
    stop = stop_in(monkeypatch, owner, stage, delay=0)
    with ends_after(stop):
        table = pl.estimate(**options, workers=1, stop=stop)
    assert table.equals(pl.estimate(**options | {"ebn0_db": -3}))
    kept = len(plans._plain_plans) + len(plans._guided_words)
    assert kept == (stage == "run_curve"), "a plan that was cut short must not be kept"


@pytest.mark.parametrize("guided", [False, True])
@pytest.mark.parametrize("decoder", DECODERS)
def test_a_stopped_estimate_keeps_its_runs_and_says_so(decoder, guided, monkeypatch):
    stop = stop_in(monkeypatch, curve, "run_curve", calls=8, delay=0)
    with ends_after(stop):
        table = pl.estimate(
            "pac:16,8", 9, 1, decoder=decoder, guided=guided, precision=0.005, workers=1, stop=stop
        )
    assert table.method[0] == "estimate" and "stopped early" in table.note[0]


@pytest.mark.parametrize("guided", [False, True])
@pytest.mark.parametrize("code, list_size", [("polar:32768,16384", 8), ("pac:256,128", 16384)])
def test_estimate_stops_for_long_codes_and_long_lists(code, list_size, guided, monkeypatch):
    stop = stop_in(monkeypatch, tally, "run_batches")
    with ends_after(stop):
        pl.estimate(code, None, list_size, target_fer=1e-12, guided=guided, workers=1, stop=stop)


def test_a_count_that_estimate_cuts_short_keeps_its_trial_and_says_so(monkeypatch):
    stop = stop_in(monkeypatch, curve, "count", calls=2, delay=0)
    with ends_after(stop):
        [row] = pl.estimate("pac:32,16", 0, 2, precision=0.005, stop=stop).itertuples()
    assert row.method == "count" and row.note == "stopped early"
    assert row.errors == pl.simulate("pac:32,16", 0, 2, errors=10**6, max_frames=row.frames).errors[0]


@pytest.mark.parametrize("decoder", DECODERS)
def test_a_decoders_search_is_cancelled(decoder):
    code = pl.pac(256, 128)
    llr = np.random.default_rng(0).normal(0, 8, (10_000, 256)).astype(np.float32)
    if decoder == "sequential":
        search = pl.SequentialDecoder(code, 4096, 2.0).search
    else:
        search = pl.SCLDecoder(code, 4096, exact=decoder == "scl-exact").search
    stop = threading.Event()
    threading.Timer(0.1, stop.set).start()
    with ends_after(stop), pytest.raises(CancelledError):
        search(llr, stop=stop)


@pytest.mark.parametrize("restarts", [1, 5])
@pytest.mark.parametrize("method", ["genalg-t", "genalg-ts", "genalg-tb"])
def test_a_genetic_search_stops_with_its_best_set(method, restarts, monkeypatch):
    monkeypatch.setattr("polarlab.running.solver._SLICE_SECONDS", 0.02)
    solver = pl.Solver(pl.DesignProblem(128, 64), method, restarts=restarts, patience=10**9)
    stop = stop_in(monkeypatch, sys.modules["polarlab.search.genetic"], "breed", calls=400, delay=0)
    with ends_after(stop), open_pool(1) as pool:
        found = solve_best([solver], 3, pool, stop)
        unbred = solve_best([solver], 3, pool, stop)
    assert found.iterations > unbred.iterations == 0
    assert found.union_bound < unbred.union_bound and pl.inspect(found.code)["d_apx"] <= 3


BUSY_AT_EXIT = """
import threading
import numpy as np
from scipy import fft
from polarlab.widgets.jobs import Background

begun = threading.Semaphore(0)

def work(stop):
    begun.release()
    while not stop.is_set():
        fft.fft(np.ones((64, 1024)))  # Compiled code without the GIL, as in a kernel.
    Background(print).start(work)  # As a search that ends starts the measuring of its code.
    print("ended")

for background in Background(print), Background(print):
    background.start(work)
    begun.acquire()
"""


def test_background_work_ends_before_python_does():
    result = subprocess.run([sys.executable, "-c", BUSY_AT_EXIT], capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stdout.count("ended"), result.stderr) == (0, 2, "")


@pytest.mark.parametrize("kind", ["_sums_with_words", "_false_alarms"])
def test_detection_stops_within_a_batch(kind, monkeypatch):
    stop = stop_in(monkeypatch, detection_count, kind)
    size = ("pac:256,128", 16384) if kind == "_sums_with_words" else ("pac:64,32", 1024)
    with ends_after(stop):
        table = pl.detection(size[0], "0:3:0.1", size[1], errors=10**6, workers=1, stop=stop)
    assert kind == "_sums_with_words" or table.frames.min() > 0


DESIGN_STAGES = [
    ({}, hard_frame_evaluator.HardFrameEvaluator, "find_common_ebn0"),
    ({}, search, "improve"),
    ({"target_fer": None}, stages, "constrain"),
    ({}, report, "counted_ebn0"),
    ({"detect": True}, search, "race_starts"),
    ({"detect": True}, detecting, "requirements_for"),
    ({"detect": True}, check_bits, "check_bits_to_try"),
    ({"detect": True}, detecting, "floor_warnings"),
    ({"method": "genalg-t", "length": 64}, starts, "_front_code"),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "options, owner, stage",
    [pytest.param(*each, id=each[2], marks=[pytest.mark.slow] * bool(each[0])) for each in DESIGN_STAGES],
)
def test_a_design_stops_at_any_stage_with_a_code(options, owner, stage, monkeypatch):
    stop = stop_in(monkeypatch, owner, stage, delay=0)
    monkeypatch.setattr(detecting, "REPORTED_ERRORS", 10**8)  # So the last count never ends by itself.
    if stage == "requirements_for":
        monkeypatch.setattr("polarlab.tuning.requirements.REPORTED_ERRORS", 10**8)
    options = {"length": 40, "dimension": 24, "list_size": 8, "target_fer": 0.05} | options
    with ends_after(stop):
        code = pl.design(**options, time_budget=1e6, stop=stop)
    assert (code.length, code.dimension) == (options["length"], 24)
    assert ("min_confidence" in code.provenance) == ("detect" in options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", [{}, {"detect": True}, {"method": "genalg-t"}, {"refine": None}], ids=str)
def test_a_long_code_under_a_long_list_stops_too(options):
    stop = threading.Event()
    threading.Timer(3, stop.set).start()
    with ends_after(stop):
        if "refine" in options:
            code = pl.refine(pl.polar(1024, 512), 256, 1e6, stop=stop)
        else:
            code = pl.design(1024, 512, list_size=256, time_budget=1e6, stop=stop, **options)
    assert code.provenance["refine"]["cut_short"]
