"""`detection` keeps its batches in a store, and resumes from them."""

import io
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from helpers import run

import polarlab as pl
from polarlab.simulation import detection_count

POINT = {"codes": "nr:40,16", "ebn0_db": 3, "list_size": 2, "errors": 60, "alarm_frames": 600}
HERE = Path(__file__).parent


@pytest.fixture
def ran(monkeypatch):
    """The batches that were really decoded, each with its kind."""
    batches = []

    def watch(name):
        real = getattr(detection_count, name)

        def watched(point, its, stop):
            batches.extend((name, batch) for batch in its)
            return real(point, its, stop)

        monkeypatch.setattr(detection_count, name, watched)

    watch("_sums_with_words")
    watch("_false_alarms")
    return batches


def restore(name):
    with closing(sqlite3.connect("s.db")) as db:
        db.executescript((HERE / name).read_text())


def test_a_longer_run_decodes_only_what_the_store_lacks(ran):
    longer = POINT | {"errors": 2000, "alarm_frames": 9000}
    expected = pl.detection(**longer)
    short = pl.detection(**POINT, store="s.db")
    with pl.Store("s.db") as store:
        [point] = store.points()
        kept = {("_sums_with_words", batch) for batch, _ in store.detection_batches(point, True)}
        kept |= {("_false_alarms", batch) for batch, _ in store.detection_batches(point, False)}
    ran.clear()
    assert pl.detection(**longer, store="s.db").equals(expected)
    assert len(kept) > 4 and ran and not kept & set(ran)
    ran.clear()
    assert pl.detection(**POINT, store="s.db").equals(short) and not ran


def test_a_stopped_run_resumes_to_the_same_table(monkeypatch):
    options = POINT | {"alarm_frames": 20_000, "workers": 1}
    stop, real, calls = threading.Event(), detection_count._false_alarms, []

    def stop_soon(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            stop.set()
        return real(*arguments)

    monkeypatch.setattr(detection_count, "_false_alarms", stop_soon)
    part = pl.detection(**options, store="s.db", stop=stop)
    assert pl.detection(**options, store="s.db", time_budget=0).equals(part)
    whole = pl.detection(**options, store="s.db")
    assert 0 < part.frames[0] < whole.frames[0] and whole.equals(pl.detection(**options))


def test_a_store_lists_and_merges_them_beside_the_counts_of_the_same_point():
    options = POINT | {"errors": 10**6, "max_frames": 700}
    counts = pl.simulate("nr:40,16", 3, 2, decoder="scl-exact", errors=10**6, max_frames=700, store="a.db")
    table = pl.detection(**options, store="a.db")
    with pl.Store("b.db") as store:
        store.merge("a.db")
        store.merge("a.db")
        assert len(store.points()) == 1 and store.table().equals(counts) and store.detections().equals(table)


def test_the_commands_keep_and_list_them():
    line = "detection nr:40,16 --ebn0 3 --list-size 2 --max-frames 700 --errors 9999 --store s.db --csv"
    table = pd.read_csv(io.StringIO(run(*line.split()).stdout))
    listed = pd.read_csv(io.StringIO(run("store", "list", "s.db", "--csv").stdout))
    assert set(listed.method) == {"detection"} and listed[table.columns].equals(table)


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_store_takes_them_and_keeps_its_counts_and_a_released_version(version):
    restore(f"store_v{version}.sql")
    with pl.Store("s.db") as store:
        before = store.table()
        assert store.detections().empty
        pl.detection(**POINT, store=store)
        assert store.table().equals(before) and len(store.detections())
    with closing(sqlite3.connect("s.db")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (2,)


def test_a_stored_file_of_them_opens_and_resumes(ran):
    restore("store_v2_detections.sql")
    options = POINT | {"max_frames": 300, "alarm_frames": 200}
    kept = pl.detection(**options, store="s.db")
    assert not ran
    pd.testing.assert_frame_equal(kept, pl.detection(**options), rtol=1e-4)  # Processors round differently.


@pytest.mark.parametrize(
    "blob", ["x'00'", "NULL", "substr(passed, 1, 20)", "substr(passed, 1, length(passed) - 2)"]
)
def test_damaged_sums_are_refused(blob):
    pl.detection(**POINT, store="s.db")
    with closing(sqlite3.connect("s.db")) as db, db:
        db.execute(f"UPDATE detections SET passed = {blob}")
    with pytest.raises(pl.StoreError, match="damaged"):
        pl.detection(**POINT, store="s.db")


def test_a_plot_of_a_point_under_two_seeds_shows_the_longer_count():
    options = {"store": "s.db", "workers": 1}  # A second could store batches beyond those that are returned.
    pl.detection(**POINT, **options)
    longer = pl.detection(**POINT | {"alarm_frames": 4000}, seed=1, **options)
    with pl.Store("s.db") as store:
        both = store.detections()
    drawn, expected = (
        pl.plot.detection(table, pl.plot.new_figure().add_subplot()) for table in (both, longer)
    )
    assert drawn.lines[0].get_xdata().tolist() == expected.lines[0].get_xdata().tolist()
