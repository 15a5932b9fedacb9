"""The notebooks' panels, driven from Python."""

import asyncio

import pytest

import polarlab as pl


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
