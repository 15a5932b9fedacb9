"""The panels, driven from Python."""

import asyncio
from pathlib import Path

import pytest

import polarlab as pl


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
    bench = pl.widgets.Workbench(16, 8, 2)
    name, button, note = bench.widget.children[-2].children
    name.value = "<b>.json"
    Path("<b>.json").write_text("mine")
    button.click()
    assert "&lt;b&gt;.json exists" in note.value and Path("<b>.json").read_text() == "mine"


def test_saving_just_after_a_move_saves_the_new_code():
    problem = pl.DesignProblem(64, 32)
    panel = pl.widgets.FrontPanel(problem, [pl.Solver(problem).front("1:4:1")], 4)

    async def move_and_save():  # In a kernel's event loop, the redraw comes later.
        panel.threshold.value = 1
        panel.widget.children[-1].children[1].click()

    asyncio.run(move_and_save())
    assert pl.load_code("code.json") == pl.Solver(problem).run(1).code != pl.Solver(problem).run(4).code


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


def test_running_more_frames_adds_to_the_data():
    panel = pl.paper.FerPanel(pl.paper.Study(), [13])
    for box in panel.curves[1:]:
        box.value = False
    before = panel.table.errors
    panel.job.start()
    panel.job.wait()
    assert panel.table.code.nunique() == 1 and (panel.table.errors > 2 * before).all()
