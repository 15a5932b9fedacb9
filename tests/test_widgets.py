"""The workbench's widgets, driven from Python."""

import runpy
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.mathtext import MathTextParser

import polarlab as pl

pytestmark = pytest.mark.usefixtures("unhurried_thresholds", "no_family_row")


def bench_of(*arguments, **options):
    """Other tests import ipykernel, and then a workbench would take itself to be in a notebook."""
    return pl.widgets.Workbench(*arguments, **{"blocking": True, "resume": False} | options)


def shown(widget):
    """All the HTML of a widget and its children."""
    own = getattr(widget, "html", None) or getattr(widget, "value", "")
    return (own if isinstance(own, str) else "") + "".join(map(shown, getattr(widget, "children", ())))


def downloaded(bench, what):
    files = []
    bench._link.send = lambda message, buffers: files.append((message["name"], buffers[0]))
    bench.downloads.buttons[what].click()
    [(name, content)] = files
    Path(name).write_bytes(content)
    return name


def test_the_workbench_follows_its_controls():
    bench = bench_of(128, 64, 2.5, 8, target_fer=0.02)
    assert bench.code == pl.design(128, 64, 2.5)
    bench.length.value = 32
    assert (bench.dimension.value, bench.code) == (16, pl.design(32, 16, 2.5))
    assert bench.lambda_.max == 32 and bench.lambda_.value == pl.DesignProblem(32, 16).lambda_
    table = bench.simulate()
    assert table.code.unique().tolist() == [bench.code.name, "5G NR (32,16)"]
    bench.threshold.value = 0
    assert "smallest that works" in bench.text.value and bench.code == pl.design(32, 16, 2.5)
    with pytest.raises(ValueError, match="no code"):
        bench.simulate()
    bench.threshold.value = 2
    assert "smallest that works" not in shown(bench.widget)


def test_a_typed_length_changes_no_other_box_and_its_message_goes_with_its_cause():
    bench = bench_of(64, 32, 2, 4)
    bench.length.set_state({"value": 20})
    assert bench.dimension.value == 32 and "K is 32; give a whole number from 1 to 20" in shown(bench.widget)
    bench.dimension.set_state({"value": 8})
    assert "K is" not in shown(bench.widget) and bench.code == pl.design(
        20, 8, 2, pattern=bench.problem.pattern
    )


def test_any_target_can_be_set_but_counting_limits_it():
    bench = bench_of(32, 16, 2, 4, target_fer=3e-6)
    assert bench.target_fer.label == "3e-6"
    bench.target_fer.value = 2e-7
    assert bench.summary().target_fer[0] == 2e-7
    bench.channel.value = "bsc"
    assert bench.target_fer.value == 1e-4 and "have to be counted" in shown(bench.widget)


@pytest.mark.parametrize("channel", ["rayleigh", "bec"])
def test_simulate_counts_on_the_chosen_channel(channel):
    bench = bench_of(32, 16, 2, 2, errors=10, target_fer=0.05)
    bench.channel.value = channel
    assert set(bench.simulate().channel) == {channel}


def test_it_opens_with_stored_curves():
    table = bench_of(store=None).summary()
    assert table.code[1:].tolist() == ["5G NR (512,256)", "best:512,256,32"] and table.final.all()
    assert 0.05 < table.gain_low[2] < table.gain_db[2] < 0.25 and 0.5 < table.gap_db[2] < 1
    assert bench_of(threshold=1, target_fer=1e-3, store=None).summary().final.all()
    page = bench_of(200, 100, 1, 8, target_fer=1e-3, store=None)
    assert "The paper&#x27;s design is best." in shown(page.widget)


def test_settings_resume_only_after_the_same_start():
    first = bench_of(32, 16, 2, 4, resume=True)
    first.list_size.value, first.lambda_.value, first.channel.value = 2, 5, "bec"
    again = bench_of(32, 16, 2, 4, resume=True)
    assert (again.list_size.value, again.lambda_.value, again.channel.value) == (2, 5, "bec")
    assert again.code == pl.design(32, 16, 2, lambda_=5)
    assert bench_of(32, 16, 2, 8, resume=True).channel.value == bench_of(32, 16, 2, 4).channel.value == "awgn"


def test_a_row_drives_the_tabs_and_names_the_download():
    bench = bench_of(128, 64, 2.5, 16, target_fer=1e-3)
    table, button = bench.summary(), bench.downloads.buttons["code"]
    assert table.code[2:].str.startswith("best:128,64,").tolist() == [True, True]
    bench.row.index = 3
    assert button.description == f"↓ {table.name[3]}" and table.name[3] in shown(bench.tabs)
    assert pl.load_code(downloaded(bench, "code")) == pl.load_code(table.code[3])
    bench.threshold.value = 3
    assert bench.row.index == 0 and button.description == "↓ The paper's design, T_D = 3"
    assert pl.load_code(downloaded(bench, "code")) == pl.design(128, 64, 3)


def test_a_file_is_added_by_its_path_even_after_an_upload():
    bench, wanted = bench_of(32, 16, 2, 4), pl.polar(64, 20)
    intake = bench.intake
    intake.take("other.txt", b"0 1 2 4")
    Path("set.txt").write_text(" ".join(map(str, wanted.frozen_set)))
    intake.name.value = "set.txt"
    for flag, answer in ("as", "frozen"), ("length", "64"):
        intake.read.click()
        assert intake.questions[flag].layout.display is None
        intake.questions[flag].value = answer
    intake.read.click()
    assert bench.model.scene().rows[-1].code == wanted and bench.dimension.value == 20


def test_a_corrected_answer_corrects_the_row_and_a_twin_is_named():
    bench, code = bench_of(32, 16, 2, 4), pl.polar(32, 16)
    intake = bench.intake
    intake.take("mask.txt", "".join(str(int(bit)) for bit in code.info_mask[::-1]).encode())
    intake.questions["as"].value = "info"
    intake.read.click()
    assert bench.model.scene().rows[-1].code != code and "Warning" in intake.note.value
    assert intake.questions["right-to-left"].layout.display is None
    assert "with “It holds” frozen" in intake.note.value and "--" not in intake.note.value
    intake.questions["right-to-left"].value = True
    intake.read.click()
    assert [row.code for row in bench.model.scene().rows[2:]] == [code] and "Corrected" in intake.note.value
    for _ in range(2):
        intake.name.value = "polar:32,16"
        intake.read.click()
        assert "the same code as “mask”" in intake.note.value
    assert bench.summary().name[2:].tolist() == ["mask"]


def test_a_users_text_stays_text():
    bench, name = bench_of(32, 16, 2, 2, target_fer=0.05), '=<i>"$x^$'
    bench.add(pl.pac(32, 16).renamed(name))
    bench.wait()
    for bench.tabs.selected_index in range(4):
        assert "<i>" not in shown(bench.widget) and "=&lt;i&gt;" in shown(bench.widget)
    assert pd.read_csv(downloaded(bench, "table")).code[2] == f"'{name}"
    assert Path(downloaded(bench, "figure")).read_bytes().startswith(b"%PDF")
    assert downloaded(bench, "code") == "i-x-32-16.json"


def test_nothing_that_a_thread_draws_needs_mathtext(monkeypatch):
    """matplotlib's one parser fails if a user's own plot meets it in use."""
    monkeypatch.setattr(MathTextParser, "parse", lambda *_, **__: pytest.fail("it used mathtext"))
    bench = bench_of(16, 8, 2, 2, target_fer=0.05)
    bench.wait()
    assert bench.downloads.make("figure", threading.Event()).content.startswith(b"%PDF")
    assert pl.paper.FerPanel(pl.paper.Study(), [13]).picture.value


def test_programs_of_earlier_releases_keep_their_names():
    from polarlab.widgets.comparison import Entry

    bench = bench_of(16, 8, 2)
    bench.add(Entry(pl.pac(32, 16), None))
    assert bench.valid and len(bench.draw()[0].axes) == 2
    assert bytes(bench.curves.value[:4]) == bytes(bench.picture.value[:4]) == b"\x89PNG"
    saving = bench.takeaway
    for button in saving.buttons.values():
        button.click()
    assert pl.load_code("code.json") == pl.pac(32, 16) and Path("code-comparison.py").exists()
    saving.file.value = "<b>.json"
    Path("<b>.json").write_text("mine")
    saving.buttons["Save code"].click()
    assert "&lt;b&gt;.json exists" in saving.note.value and Path("<b>.json").read_text() == "mine"


@pytest.mark.slow
def test_the_table_and_its_script_agree_in_another_folder(monkeypatch):
    bench = bench_of(40, 20, 1, 4, target_fer=2e-3)
    bench.keep.click()
    bench.threshold.value = 3
    bench.intake.take("<i>.txt", str(np.eye(20, 40, dtype=int) + np.eye(20, 40, 20, dtype=int)).encode())
    assert bench.intake.questions["as"].layout.display is None and "matrix" in bench.intake.note.value
    bench.intake.questions["as"].value = "generator"
    bench.intake.read.click()
    bench.wait()
    table = bench.summary()
    assert table.code[2:].tolist() == [f"kept T_D=1, λ={bench.lambda_.value}", "<i>"] and table.final.all()
    assert table.minimum_distance[3] == 2 and table.gain_db[3] < -1
    saved, script = pd.read_csv(downloaded(bench, "table")), Path(downloaded(bench, "script")).resolve()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    needed = pl.required_ebn0(runpy.run_path(script)["table"], 2e-3).set_index("code").ebn0_db[table.name]
    assert saved.ebn0_db.tolist() == pytest.approx(needed.tolist())
    bench.remove.click()
    bench.length.value = 60
    assert len(bench.summary()) == 2
    bench.length.value = 40
    assert len(bench.summary()) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "detect"), [("awgn", True), ("bec", False), ("bsc", False), ("qam16", False)]
)
def test_a_blocking_workbench_compares_on_any_channel(channel, detect, capsys):
    bench = bench_of(48, 20, 2, 4, target_fer=0.03)
    bench.channel.value, bench.detect.value = channel, detect
    script = downloaded(bench, "script")  # Before anything is measured.
    bench.wait()
    table, answer = bench.summary(), shown(bench.widget)
    assert table.final.all()
    if detect:  # This code was not designed for it, and keeping its false alarms down costs all of its lead.
        assert table.gain_high[0] < 0 and "5G&#x27;s code is best." in answer
        assert table.false_alarms.between(1e-4, 1.5 * 4 * 2**-11).all()  # 5G's, under a list of 4.
        assert pl.load_code(downloaded(bench, "code")).provenance["min_confidence"] == table.min_confidence[0]
    else:
        assert table.gain_low[0] > 0 and "The paper&#x27;s design is best." in answer
    again = pl.gain(runpy.run_path(script)["table"], 0.03, over="5G NR uplink")
    assert again.gain_low.item() == pytest.approx(table.gain_low[0], abs=1e-3)
    printed = capsys.readouterr().out
    assert "gain_low" in printed and "..." not in printed


def test_a_second_click_on_remove_takes_nothing_and_undo_brings_a_row_back():
    bench = bench_of(64, 32, 2, 8, target_fer=1e-3)
    bench.keep.click()
    bench.add("rps:64,32")
    every = bench.summary().name.tolist()
    for bench.row.index in 2, len(every) - 1:  # The catalogue's code, and the user's.
        gone = every[bench.row.index]
        bench.remove.click(), bench.remove.click()
        assert bench.summary().name.tolist() == [name for name in every if name != gone]
        bench._page.undo.click()
        assert bench.summary().name.tolist() == every


def test_a_refused_code_leaves_the_size_as_it_was():
    bench = bench_of(16, 8, 2, 2)
    bench.list_size.value = 0
    with pytest.raises(ValueError, match="L is 0"):
        bench.add("pac:32,16")
    assert bench.model.settings.size == (16, 8)


def test_a_program_in_a_notebook_keeps_and_removes_what_it_has_just_set(monkeypatch):
    monkeypatch.setattr("polarlab.widgets.workbench.sys", SimpleNamespace(modules=["ipykernel"]))
    bench = bench_of(32, 16, 1, 2, target_fer=0.1, blocking=False)
    bench.threshold.value = 2
    bench.keep.click()
    bench.threshold.value = 3
    bench.add("pac:32,16")
    bench.remove.click()
    bench.wait()
    assert bench.summary().name[2:].str[:20].tolist() == ["Kept design, T_D = 2"]
