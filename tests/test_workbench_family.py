"""The workbench's row for the nested family."""

import runpy
import threading
from dataclasses import replace
from pathlib import Path

import polarlab as pl
from polarlab.workbench import downloads, wording
from polarlab.workbench.model import Model
from polarlab.workbench.rows import FAMILY
from polarlab.workbench.settings import Settings


def model_of(**changes):
    usual = Settings(length=48, dimension=20, list_size=8, target_fer=0.05, threshold=1)
    return Model(replace(usual, **changes))


def family_rows(model):
    return [row for row in model.scene().rows if row.kind == FAMILY]


def test_it_gives_an_answer_with_no_design_and_no_search():
    model = model_of(threshold=0)
    scene = model.scene()
    model.measure(scene, threading.Event())
    assert wording.answer(model.standings(scene)).verdict == "The nested family's code is best."
    Path("script.py").write_bytes(downloads.script_file(model, scene, threading.Event()).content)
    assert runpy.run_path("script.py")["code_2"] == pl.load_code("nested:48,20")


def test_the_first_page_has_the_rows_curve_without_measuring():
    table = pl.widgets.Workbench(blocking=True, resume=False, store=None).summary()
    row = table.set_index("code").loc["nested:512,256"]
    assert row.final and 0 < row.gain_low < row.gain_db < 0.25


def test_a_detecting_row_has_the_tables_threshold_only_for_the_tables_aim():
    model = model_of(detect=True, target_fer=1e-3)
    [row] = family_rows(model)
    shipped = pl.load_code("nested-detect:48,20")
    assert row.code == shipped
    assert (
        model.comparison.threshold(row.code, model.settings.question) == shipped.provenance["min_confidence"]
    )
    model.change(list_size=4)
    assert model.comparison.lacks_threshold(row.code, model.settings.question)


def test_the_row_can_be_removed_and_is_missing_where_the_family_has_no_code():
    model = model_of()
    model.remove(*family_rows(model))
    assert not family_rows(model)
    model.undo_removal()
    assert family_rows(model)
    model.change(dimension=8)
    assert not family_rows(model)
