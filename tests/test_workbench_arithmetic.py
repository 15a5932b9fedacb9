"""The workbench in integers: what it measures, says, keeps and hands over."""

import json
import runpy
import threading
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import polarlab as pl
from polarlab.workbench import cards, downloads, pictures, wording
from polarlab.workbench.comparison import ROUGH, SHARP, with_threshold
from polarlab.workbench.model import Model
from polarlab.workbench.settings import Settings

MIN_SUM = "5,6,6,0.5,min-sum"
pytestmark = pytest.mark.usefixtures("no_family_row")
SMALL = Settings(length=32, dimension=16, list_size=4, target_fer=0.1, threshold=2)
GO_ON = threading.Event()


@pytest.fixture(autouse=True)
def short_counts_of_false_alarms(monkeypatch):
    monkeypatch.setattr("polarlab.workbench.integer_threshold._ALARMS_AT_THE_LIMIT", 30)


def bench_of(*arguments, **options):
    return pl.widgets.Workbench(*arguments, **{"blocking": True, "resume": False} | options)


def measured(model, precision=ROUGH):
    scene = model.scene()
    for row in scene.rows:
        model.comparison.find_threshold(row.code, scene.settings.question, GO_ON)
        model.comparison.sharpen(row.code, scene.settings.question, precision, GO_ON)
    return model.standings(scene)


def detecting_model(float_threshold, **changes):
    """Its design's threshold for floating point is given, which saves the seconds of finding it."""
    model = Model(replace(SMALL, detect=True, arithmetic=MIN_SUM, **changes), "counts.sqlite")
    model.saved.put_threshold(model.scene().design.code, model.settings.question.aim, float_threshold)
    return model


def test_the_menu_takes_any_arithmetic_and_counting_limits_the_target():
    own = pl.FixedPoint(7, 9, 10, 0.125)
    bench = bench_of(32, 16, 2, 4, target_fer=1e-6, arithmetic=own)
    assert bench.arithmetic.label == "7/9/10 bits, step 0.125, table"
    assert bench.target_fer.value == 1e-4 and "have to be counted" in bench._page.message[0]
    bench.arithmetic.value = pl.FixedPoint(3, 4, 4, 2, table=False)
    assert set(bench.summary().arithmetic) == {"3,4,4,2,min-sum"}
    bench.arithmetic.value = "fixed"
    assert bench.arithmetic.label == "8-bit + table"
    bench.target_fer.value = 0.1
    assert set(bench.simulate().decoder) == {"scl[6,8,8,0.25,table]"}
    bench.arithmetic.label = "Floating point"
    assert "arithmetic" not in bench.summary() and "integers" not in bench._page.results.answer.value
    with pytest.raises(ValueError, match="arithmetic is '8 bits'"):
        bench_of(32, 16, arithmetic="8 bits")


def test_the_arithmetic_comes_back_and_floats_are_saved_as_the_release_saved_them():
    first = bench_of(32, 16, 2, 4, target_fer=0.02, resume=True)
    first.arithmetic.value = "7,9,10,0.125,table"
    again = bench_of(32, 16, 2, 4, target_fer=0.02, resume=True)
    assert again.arithmetic.label == "7/9/10 bits, step 0.125, table"
    again.arithmetic.value = "float"
    again.threshold.value = 3
    again.lambda_.value = 9
    again.channel.value = "bec"
    [released] = (Path(__file__).parent / "workbench_v1").glob("settings-*")
    saved = Path("polarlab-workbench") / released.name
    assert json.loads(saved.read_text()) == json.loads(released.read_text())


@pytest.mark.parametrize(("channel", "detect"), [("awgn", False), ("bsc", False), ("rayleigh", True)])
def test_every_code_is_counted_in_the_integers_and_the_script_counts_the_same(channel, detect, monkeypatch):
    monkeypatch.setattr(pl.plot, "save", lambda *_: None)  # Drawing would take most of the time.
    model = detecting_model(2, channel=channel)
    model.change(detect=detect)
    monkeypatch.setattr(downloads, "SHARP", ROUGH)
    standings = measured(model)
    Path("again.py").write_bytes(downloads.script_file(model, model.scene(), GO_ON).content)
    for standing, again in zip(standings.all, runpy.run_path("again.py")["table"], strict=True):
        columns = ["decoder", "channel", "frames", "errors"]
        pd.testing.assert_frame_equal(standing.result.curve[columns], again[columns])
        assert again.decoder.str.startswith(f"scl[{MIN_SUM}]").all()


def test_the_page_and_its_files_name_the_integers_and_what_is_still_from_floats():
    model = Model(replace(SMALL, arithmetic=MIN_SUM))
    standings = measured(model)
    scene = model.scene()
    question = scene.settings.question
    label = "5/6/6 bits, step 0.5, min-sum"
    assert f"{label}. Designs are made in floating point." in cards.answer(wording.answer(standings))
    assert label in downloads.curves_figure(standings).axes[0].get_title()
    assert downloads.table_file(model, scene).content.decode().count(MIN_SUM) == 2
    assert "searches in floating point" in cards.progress(None, scene.settings)
    assert wording.advice(standings.all[0], question) == ""
    model.comparison.locate_losses(scene.design.code, 4, GO_ON)
    losses = model.comparison.losses[scene.design.code, 4]
    assert "in floating point" in pictures.list_losses(scene.design, losses, question)


def test_a_threshold_is_raised_until_it_keeps_the_false_alarms_of_5g_and_no_further():
    model = detecting_model(4, length=120, dimension=40, list_size=8)
    ours = measured(model, 0.25).all[0]
    table = pl.detection(ours.row.code, ours.needed.middle, 8, arithmetic=MIN_SUM, max_frames=2000)
    unraised = table.set_index("min_confidence").loc[4]
    limit = 2**-8
    assert limit / 4 < ours.result.false_alarms.middle < limit < unraised.false_alarms_low


def test_a_threshold_for_integers_is_kept_apart_and_stays_out_of_the_code_file(monkeypatch):
    model = detecting_model(-2)
    scene = model.scene()
    question = scene.settings.question
    code = scene.design.code
    model.comparison.find_threshold(code, question, GO_ON)
    raised = model.comparison.threshold(code, question)
    assert raised > model.comparison.threshold(code, question.in_floats) == -2
    assert model.comparison.lacks_threshold(code, question._replace(arithmetic=pl.FixedPoint()))
    assert model.comparison.lacks_threshold(with_threshold(code, question.aim, 9), question)
    file = downloads.code_file(model, scene, scene.design, downloads.FORMATS["code file"], GO_ON)
    assert json.loads(file.content)["provenance"]["min_confidence"] == -2
    assert "is for floating point" in file.warning

    monkeypatch.delattr("polarlab.workbench.comparison.IntegerThreshold")
    again = Model(model.settings, "counts.sqlite").comparison
    again.find_threshold(code, question, GO_ON)
    assert (again.threshold(code, question), again.threshold(code, question.in_floats)) == (raised, -2)


def test_a_code_that_the_integers_keep_from_the_target_is_named():
    model = detecting_model(20)  # A metric of 4 bits in steps of 0.5 never gives such a confidence.
    model.change(arithmetic="4,4,4,0.5,min-sum")
    answer = wording.answer(measured(model, SHARP))
    assert answer.verdict == "There is no gain to give."
    assert (
        wording.Remark("The paper's design does not reach the target in this arithmetic.") in answer.remarks
    )
