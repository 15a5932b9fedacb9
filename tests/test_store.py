"""The store, and each fault for real."""

import io
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from helpers import COMMAND, run

import polarlab as pl
from polarlab.estimation.estimators import ESTIMATORS
from polarlab.running.points import Run, StoredPoint
from polarlab.simulation import tally

POINT = {"codes": "pac:64,32", "ebn0_db": 2, "list_size": 8}
ARGUMENTS = ["simulate", "pac:64,32", "--ebn0", "2", "--list-size", "8", "--store", "s.db", "--csv"]
ENDLESS = ["--errors", str(10**12), "--max-frames", str(10**12)]


@pytest.fixture
def ran(monkeypatch):
    """The batches that were really simulated."""
    batches, real = [], tally.run_batches
    monkeypatch.setattr(
        tally, "run_batches", lambda point, its, stop: batches.extend(its) or real(point, its, stop)
    )
    return batches


def stored(path="s.db"):
    with pl.Store(path) as store:
        return store.table()


def wait_for_more_than(frames):
    for _ in range(1200):
        if Path("s.db").exists() and stored().frames.sum() > frames:
            return
        time.sleep(0.05)
    raise AssertionError("nothing more was stored")


def test_asking_again_runs_nothing_and_asking_for_more_runs_the_rest(ran):
    first = pl.simulate(**POINT, errors=300, store="s.db", workers=1)  # A second could run far ahead.
    ran.clear()
    renamed = pl.simulate(pl.pac(64, 32).renamed("other"), 2.0, 8, errors=300, store="s.db")
    fewer = pl.simulate(**POINT, errors=20, store="s.db")
    assert not ran and renamed.iloc[:, 1:].equals(first.iloc[:, 1:])
    more = pl.simulate(**POINT, errors=900, store="s.db")
    assert ran and min(ran)[0] > 3
    assert more.equals(pl.simulate(**POINT, errors=900)) and fewer.equals(pl.simulate(**POINT, errors=20))


def test_a_cap_on_frames_changes_no_later_count():
    for frames in 1000, 300, 5000, 1000:
        options = {**POINT, "errors": 10**6, "max_frames": frames}
        assert pl.simulate(**options, store="s.db").equals(pl.simulate(**options))
    assert stored().equals(pl.simulate(**POINT, errors=10**6, max_frames=5000))


def test_each_setting_is_its_own_point_and_the_code_is_kept():
    for change in (
        {},
        {"seed": 1},
        {"decoder": "sequential"},
        {"list_size": 4},
        {"ebn0_db": 2.1},
        {"codes": "rm:64,32"},
    ):
        pl.simulate(**POINT | change, errors=5, store="s.db")
    with pl.Store("s.db") as store:
        assert len(store.table()) == 6 and store.points()[0].code == pl.pac(64, 32)


def test_merging_counts_no_batch_twice():
    pl.simulate(**POINT, errors=10**6, max_frames=3000, store="a.db")
    longer = pl.simulate(**POINT | {"ebn0_db": [2, 3]}, errors=10**6, max_frames=9000, store="b.db")
    assert run("store", "merge", "a.db", "b.db", "b.db", "a.db").returncode == 0
    assert stored("a.db").equals(longer)
    assert pd.read_csv(io.StringIO(run("store", "list", "a.db", "--csv").stdout)).errors.equals(longer.errors)


def test_a_version_1_store_opens_whole_and_resumes(ran):
    with closing(sqlite3.connect("s.db")) as db:
        db.executescript((Path(__file__).parent / "store_v1.sql").read_text())
    kept = pl.simulate(**POINT, errors=50, store="s.db")
    assert not ran and kept.equals(pl.simulate(**POINT, errors=50)) and stored().code[0] == "PAC-RM (64,32)"


def test_a_version_2_store_opens_whole_and_resumes(ran):
    with closing(sqlite3.connect("s.db")) as db:
        db.executescript((Path(__file__).parent / "store_v2.sql").read_text())
    kept = pl.simulate("nr:40,16", 3, 4, errors=50, store="s.db")
    assert not ran and kept.equals(pl.simulate("nr:40,16", 3, 4, errors=50))
    assert stored().query("channel == 'bsc'").undetected.tolist() == [9]
    with pl.Store("s.db") as store:
        assert store.estimates().runs.tolist() == [21]


def test_ctrl_c_shows_and_keeps_the_finished_batches():
    process = subprocess.Popen(
        [*COMMAND, *ARGUMENTS, *ENDLESS],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        wait_for_more_than(0)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=30)
    finally:
        process.kill()
    assert process.returncode == 130 and "resume" in err and "Traceback" not in err
    assert 0 < pd.read_csv(io.StringIO(out)).frames[0] <= stored().frames[0]


def test_kill_9_leaves_a_store_that_resumes():
    frames = 0
    for delay in 0, 0.27, 0.5:
        process = subprocess.Popen([*COMMAND, *ARGUMENTS, *ENDLESS])
        try:
            wait_for_more_than(frames)
            time.sleep(delay)
        finally:
            process.kill()
            process.wait()
        frames = stored().frames[0]
    options = {**POINT, "errors": 10**9, "max_frames": frames + 50_000}
    assert pl.simulate(**options, store="s.db").equals(pl.simulate(**options))


def in_child(before):
    """Top up s.db in a process that first runs that code, once everything is imported and compiled."""
    script = f"""
import os, resource, signal, polarlab as pl
pl.simulate(**{POINT}, errors=1)
{before}
try:
    pl.simulate(**{POINT} | {{"ebn0_db": "2:4:0.01"}}, errors=500, store="s.db")
except pl.StoreError as error:
    print(error)
"""
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


def test_kill_9_in_the_middle_of_a_write_damages_nothing():
    pl.simulate(**POINT, errors=500, store="s.db")
    before = stored()
    result = in_child("""
store = pl.Store("s.db")
def batches():
    yield from (((number, 1), (1, 1, 1, 1, 1)) for number in range(300_000))  # Overflows SQLite's cache.
    os.kill(os.getpid(), signal.SIGKILL)
store.add(store.points()[0], batches())""")
    assert result.returncode == -9 and Path("s.db-journal").exists() and stored().equals(before)


def test_two_processes_share_a_new_store():
    pair = [
        subprocess.Popen([*COMMAND, *ARGUMENTS, "--errors", "20000"], stdout=subprocess.PIPE, text=True)
        for _ in range(2)
    ]
    first, second = (process.communicate(timeout=120)[0] for process in pair)
    assert (
        first == second
        and pd.read_csv(io.StringIO(first)).frames[0] == pl.simulate(**POINT, errors=20000).frames[0]
    )


def test_a_full_disk_is_named_and_damages_nothing():
    first = pl.simulate(**POINT, errors=500, store="s.db")
    limit = Path("s.db").stat().st_size
    result = in_child(f"resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))")
    assert "full" in result.stdout and stored().frames[0] >= first.frames[0]
    with closing(sqlite3.connect("s.db")) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_read_only_store_is_named_and_unchanged():
    pl.simulate(**POINT, errors=500, store="s.db")
    content = Path("s.db").read_bytes()
    # Root may write to any file, so the child gives that up, in a folder that anyone can reach.
    result = in_child("""
import atexit, shutil, tempfile
folder = tempfile.mkdtemp()
shutil.copy("s.db", folder)
home = os.getcwd()
os.chdir(folder), os.chmod(folder, 0o777), os.chmod("s.db", 0o444)
user = os.geteuid()
atexit.register(lambda: (os.seteuid(user), shutil.copy("s.db", home), shutil.rmtree(folder)))
os.seteuid(user or 65534)""")
    assert "read-only" in result.stdout and Path("s.db").read_bytes() == content


@pytest.mark.parametrize(
    "fault, cause",
    [
        ("x", "not a polarlab store"),
        ("notes " * 99, "not a polarlab store"),
        ("PRAGMA application_id = 7", "not a polarlab store"),
    ]
    + [("PRAGMA user_version = 3", "newer"), ("UPDATE codes SET precoder = x'00'", "damaged")],
)
def test_a_foreign_or_newer_file_is_named_and_unchanged(fault, cause):
    if fault[0].islower():
        Path("s.db").write_text(fault)
    else:
        pl.simulate(**POINT, errors=5, store="s.db")
        with closing(sqlite3.connect("s.db")) as db:
            db.executescript(fault)
    shutil.copy("s.db", "copy")
    with pytest.raises(pl.StoreError, match=cause):
        stored()
    assert Path("s.db").read_bytes() == Path("copy").read_bytes()


def test_ctrl_c_is_seen_while_the_store_is_locked():
    """Were it not, the command would wait for a minute."""
    process = subprocess.Popen(
        [*COMMAND, *ARGUMENTS, *ENDLESS],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        wait_for_more_than(0)
        with closing(sqlite3.connect("s.db", timeout=30)) as other:
            other.execute("BEGIN EXCLUSIVE")
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            out = process.communicate(timeout=30)[0]
    finally:
        process.kill()
    assert process.returncode == 130 and pd.read_csv(io.BytesIO(out)).frames[0] > 0


def test_merging_keeps_the_runs_of_each_estimator_apart():
    point = StoredPoint(pl.rm(8, 4), "scl", 2, 9.0, 0)
    keys = [estimator.key for estimator in ESTIMATORS]
    assert sorted(keys) == [1, 2, 1001]  # Released stores have these.
    runs = {method: [(0, Run(1e-9, 0, method * 1e-12, 0, 1, 0, 4))] for method in keys}
    with pl.Store("a.db") as source, pl.Store("b.db") as merged:
        for method in keys:
            source.add(point, [], runs[method], method)
        merged.merge(source)
        assert {method: merged.runs(point, method) for method in keys} == runs


def test_a_stored_code_that_is_not_the_one_that_was_measured_is_refused():
    pl.simulate(["pac:64,32", "polar:64,32"], 2, 2, errors=5, store="s.db")
    with closing(sqlite3.connect("s.db")) as db, db:
        db.execute("UPDATE codes SET precoder = (SELECT min(precoder) FROM codes)")
    with pytest.raises(ValueError, match="cannot use the store"):
        stored()
