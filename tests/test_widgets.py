"""The panels, driven from Python."""

import asyncio
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import polarlab as pl
from polarlab.widgets import wording
from polarlab.widgets.comparison import Question


def test_the_workbench_follows_its_controls():
    bench = pl.widgets.Workbench(128, 64, 2.5, 8, target_fer=0.02)
    assert bench.code == pl.design(128, 64, 2.5)
    bench.length.value = 32
    assert (bench.dimension.value, bench.code) == (16, pl.design(32, 16, 2.5))
    table = bench.simulate()
    assert table.code.unique().tolist() == [bench.code.name, "5G NR (32,16)"] and bench.curves.value
    bench.threshold.value = 0
    assert "smallest that works" in bench.text.value
    with pytest.raises(ValueError, match="no code"):
        bench.simulate()


def test_saving_overwrites_nothing_and_keeps_text_as_text():
    saving = pl.widgets.Workbench(16, 8, 2).takeaway
    saving.file.value = "<b>.json"
    Path("<b>.json").write_text("mine")
    saving.buttons["Save code"].click()
    assert "&lt;b&gt;.json exists" in saving.note.value and Path("<b>.json").read_text() == "mine"


def test_the_answer_knows_5g_by_its_row_and_not_by_its_name():
    codes = [pl.polar_5g(64, 32), pl.nr(64, 32)]
    summary = pd.DataFrame({"code": [code.name for code in codes], "ebn0_db": [3, 4], "final": True})
    summary = summary.assign(gain_db=np.nan, gain_low=np.nan, gain_high=np.nan)
    question = Question(codes, codes[0], 8, 1e-3, "awgn", detect=True)
    assert wording.answer(summary, question).endswith("as well as 5G's CRC does.")
    assert wording.answer(summary.assign(ebn0_db=[4, 3]), question).endswith("1e-3.")


def test_it_opens_with_stored_curves():
    table = pl.widgets.Workbench(store=None).summary()
    assert table.code[1:].tolist() == ["5G NR (512,256)", "best:512,256,32"] and table.final[1:].all()
    assert 0.05 < table.gain_low[2] < table.gain_db[2] < 0.25 and 0.5 < table.gap_db[2] < 1
    assert pl.widgets.Workbench(threshold=1, target_fer=1e-3, store=None).summary().final.all()


@pytest.mark.slow
def test_the_table_and_its_script_agree():
    bench = pl.widgets.Workbench(40, 20, 1, 4, target_fer=2e-3)
    bench.keep.click()
    bench.threshold.value = 3
    bench.intake.take("<i>.txt", str(np.eye(20, 40, dtype=int) + np.eye(20, 40, 20, dtype=int)).encode())
    assert bench.intake.questions["as"].layout.display is None and "matrix" in bench.intake.note.value
    bench.intake.questions["as"].value = "generator"
    bench.intake.read.click()
    bench.wait()
    table = bench.summary()
    assert (
        table.code[2:].tolist() == ["kept T_D=1, λ=" + str(bench.lambda_.value), "<i>"] and table.final.all()
    )
    assert (
        table.minimum_distance[3] == 2 and table.gain_db[3] < -1 and "<i>" not in bench._results.table.value
    )
    for button in bench.takeaway.buttons.values():
        button.click()
    assert Path("code.pdf").read_bytes().startswith(b"%PDF") and pl.load_code("code.json").name == "<i>"
    again = runpy.run_path("code-comparison.py")["table"]
    needed = pl.required_ebn0(again, 2e-3).set_index("code").ebn0_db[table.code]
    assert pd.read_csv("code.csv").ebn0_db.tolist() == pytest.approx(needed.tolist())
    bench.remove.click()
    bench.length.value = 60
    assert len(bench.summary()) == 2
    bench.length.value = 40
    assert len(bench.summary()) == 3


def test_saving_just_after_a_move_saves_the_new_code():
    problem = pl.DesignProblem(64, 32)
    panel = pl.widgets.FrontPanel(problem, [pl.Solver(problem).front("1:4:1")], 4)

    async def move_and_save():  # In a kernel's event loop, the redraw comes later.
        panel.threshold.value = 1
        panel.widget.children[-1].children[1].click()

    asyncio.run(move_and_save())
    assert pl.load_code("code.json") == pl.Solver(problem).run(1).code != pl.Solver(problem).run(4).code


@pytest.mark.slow
def test_every_slider_of_the_explorers_changes_the_picture():
    problem = pl.DesignProblem(128, 64)
    fronts = [pl.Solver(problem).front("1:5:1")]
    for panel, changes in [
        (pl.widgets.BoundsPanel(), {"source": "pac:128,64", "lambda_": 60, "ebn0_db": 1}),
        (pl.widgets.SpectrumPanel(), {"dimension": 80, "seed": 1, "ebn0_db": 2}),
        (pl.widgets.StructurePanel(), {"threshold": 3, "s": 100, "b": 10, "b_next": 5}),
        (pl.widgets.FrontPanel(problem, fronts), {"threshold": 2.5, "lambda_": 70, "method": "genalg-t"}),
    ]:
        for name, value in changes.items():
            before = bytes(panel.picture.value)
            getattr(panel, name).value = value
            assert panel.valid and bytes(panel.picture.value) != before, name


@pytest.mark.slow
def test_running_more_frames_adds_to_the_data():
    panel = pl.paper.FerPanel(pl.paper.Study(), [13])
    for box in panel.curves[1:]:
        box.value = False
    before = panel.table.errors.sum()
    panel.job.start()
    panel.job.wait()
    assert panel.table.code.nunique() == 1 and panel.table.errors.sum() > 1.5 * before


def test_a_redraw_on_kept_axes_is_the_picture_that_a_new_panel_draws():
    moved = pl.widgets.BoundsPanel("5g:512,256", lambda_=32)
    first, moved.lambda_.value = bytes(moved.picture.value), 100
    assert (
        first != bytes(moved.picture.value) == bytes(pl.widgets.BoundsPanel("5g:512,256", 100).picture.value)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "detect"), [("awgn", True), ("bec", False), ("qam16", False)])
def test_a_blocking_workbench_compares_on_any_channel(channel, detect):
    bench = pl.widgets.Workbench(48, 20, 2, 4, target_fer=0.03, blocking=True, search_seconds=3)
    bench.channel.value, bench.detect.value = channel, detect
    bench.widget.children[3].children[1].click()
    table = bench.summary()
    answer = bench.widget.children[0].value
    assert table.final.all()
    if detect:  # This code was not designed for it, and keeping its false alarms down costs all of its lead.
        assert table.gain_high[0] < 0 and "Best: 5G" in answer
        assert table.false_alarms.between(1e-4, 1.5 * 4 * 2**-11).all()  # 5G's, under a list of 4.
    else:
        assert table.gain_low[0] > 0 and "Best: design" in answer
    bench.takeaway.buttons["Python"].click()
    again = pl.gain(runpy.run_path("code-comparison.py")["table"], 0.03, over="5G NR (48,20)")
    assert again.gain_low.item() == pytest.approx(table.gain_low[0], abs=1e-3)


@pytest.mark.slow
def test_a_longer_code_keeps_its_lead_when_it_has_to_detect_errors():
    bench = pl.widgets.Workbench(160, 56, 1, 8, target_fer=0.03, blocking=True)
    bench.detect.value = True
    bench.wait()
    assert bench.summary().gain_low[0] > 0 and "detects errors as well" in bench.widget.children[0].value


def test_a_row_drives_the_tabs_and_the_save_buttons():
    bench = pl.widgets.Workbench(128, 64, 2.5, 16, target_fer=1e-3)
    assert bench.summary().code[2:].str.startswith("best:128,64,").tolist() == [True, True]
    picture, bench.row.index = bytes(bench.picture.value), 3
    bench.takeaway.buttons["Save code"].click()
    assert (
        pl.load_code("code.json") == pl.load_code(name := bench.summary().code[3])
        and name in bench.text.value
    )
    assert bytes(bench.picture.value) != picture
    bench.threshold.value = 3
    assert bench.row.index == 0 and "T_D=3" in bench.text.value
