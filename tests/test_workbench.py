"""The workbench's model, which has no widgets: what it keeps, and what it says."""

import html
import json
import math
import re
import shutil
import sqlite3
import subprocess
import sys
import threading
import warnings
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import polarlab as pl
from polarlab.common.checks import collected_warnings, warn
from polarlab.simulation.ebn0_search import Interval
from polarlab.workbench import cards, downloads, pictures, wording
from polarlab.workbench.chart import Axis
from polarlab.workbench.comparison import SHARP, UNKNOWN, Result, with_threshold
from polarlab.workbench.model import Model
from polarlab.workbench.settings import Settings

pytestmark = pytest.mark.usefixtures("unhurried_thresholds", "no_family_row")
HERE = Path(__file__).parent
SMALL = Settings(length=32, dimension=16, list_size=4, target_fer=0.02, threshold=2)
GO_ON = threading.Event()


def model_of(**changes):
    return Model(replace(SMALL, **changes), "counts.sqlite")


def names(model):
    return [row.name for row in model.scene().rows]


def own_codes(model):
    return [(row.name, row.code, row.colour) for row in model.scene().rows if row.source is None]


def test_the_model_imports_no_widgets():
    program = "import sys, polarlab.workbench.downloads; print('ipywidgets' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"


def test_codes_and_settings_come_back():
    model = model_of()
    model.change(threshold=3, lambda_=9)
    model.keep()
    model.add(pl.pac(32, 16))
    model.save_settings()
    again = model_of()
    again.resume()
    assert again.settings == model.settings and own_codes(again) == own_codes(model)
    assert names(again)[2:] == ["Kept design, T_D = 3, λ = 9", "PAC-RM (32,16)"]
    assert len({row.colour for row in again.scene().rows}) == 4


def test_two_pages_lose_nothing_of_each_other():
    first, second = model_of(), model_of()
    first.scene(), second.scene()
    first.add(pl.pac(32, 16))
    assert second.has_news()
    second.keep()
    second.add(pl.pac(64, 32))
    first.remove(first.scene().rows[2])
    second.scene()
    assert not second.has_news()
    third = model_of()
    assert [name[:4] for name in names(third)[2:]] == ["Kept"] and third.saved.sizes() == [(32, 16), (64, 32)]
    [removed] = Path("counts-workbench/removed").iterdir()
    assert pl.load_code(removed) == pl.pac(32, 16)


def test_a_saved_folder_of_this_release_opens():
    shutil.copytree(HERE / "workbench_v1", "counts-workbench")
    model = model_of()
    model.resume()
    assert model.settings == replace(SMALL, threshold=3, lambda_=9, channel="bec") and not model.saved.faults
    assert names(model)[2:] == [
        "Searched for L = 4 and 2e-2, awgn",
        "Kept design, T_D = 3, λ = 9",
        "PAC-RM (32,16)",
    ]
    assert model.scene().rows[3].code == pl.design(32, 16, 3, lambda_=9)


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_store_opens_and_keeps_its_counts(version):
    with closing(sqlite3.connect("counts.sqlite")) as file:
        file.executescript((HERE / f"store_v{version}.sql").read_text())
    with pl.Store("counts.sqlite") as store:
        before = store.table()
    model = model_of(length=16, dimension=8, target_fer=0.1)
    model.measure(model.scene(), GO_ON)
    with pl.Store("counts.sqlite") as store:
        assert model.is_sharp(model.scene()) and store.table().head(len(before)).frames.equals(before.frames)


@pytest.mark.parametrize("damage", ["", "[]", '{"provenance": {"workbench": {"kind": "kept"}}}', "\0\0\xff"])
def test_a_damaged_file_is_named_and_left_alone(damage):
    model = model_of()
    model.keep(), model.add(pl.pac(32, 16)), model.save_settings()
    kept, _, settings = sorted(Path("counts-workbench").iterdir())
    for path in kept, settings:
        path.write_text(damage)
    again = model_of()
    again.resume()
    assert names(again)[2:] == ["PAC-RM (32,16)"] and again.settings == SMALL
    assert all(path.name in " ".join(again.saved.faults) for path in (kept, settings))
    assert kept.read_text() == damage


def test_a_folder_that_cannot_be_written_keeps_the_code_on_the_page_and_says_so():
    Path("counts-workbench").write_text("a file is in the way")
    model = model_of()
    model.add(pl.pac(32, 16))
    assert names(model)[2] == "PAC-RM (32,16)" and "Nothing can be saved" in model.saved.faults[0]


def test_a_kept_design_is_seen_with_its_own_lambda():
    model = model_of(length=150, dimension=60, threshold=3, lambda_=128)
    kept = model.keep().row
    own = model.scene().problem.profiles(kept.code.info_mask).d_apx.max()
    model.change(threshold=2, lambda_=10)
    picture = pictures.list_size(kept, pictures.problem_of_row(kept, model.scene()), 4)
    assert f"With λ = 128, D_apx peaks at {own:.2f}" in picture


def test_a_code_whose_words_were_not_counted_has_a_true_bound_and_a_picture(monkeypatch):
    model = model_of(length=128, dimension=64)
    code = model.add(pl.pac(128, 64)).row.code
    walk = pl.estimation.low_weight.sample_words
    monkeypatch.setattr(
        "polarlab.estimation.low_weight.sample_words", lambda *a: walk(*a)._replace(complete=False)
    )
    model.comparison.list_light_words(code, GO_ON)
    scene = model.scene()
    standings, row = model.standings(scene), scene.rows[-1]
    assert standings.of(row).distance == (16, False) and "at least 16" in cards.table(standings)
    assert "pl-hollow" in pictures.weights(standings, row, model.comparison.floors)


def test_a_search_needs_no_sliders_and_its_code_comes_back(no_gains):
    model = model_of(length=40, dimension=16, threshold=0)
    assert model.scene().design is None
    model.find(60, GO_ON)
    assert model.search.ending.startswith("The search finished") and model.search.share_done == 1
    again = model_of(length=40, dimension=16, threshold=0)
    assert names(again) == ["5G NR uplink", "Searched code"] and not again.scene().rows[1].remark
    again.change(list_size=8)
    assert names(again)[1] == "Searched for L = 4 and 2e-2"
    model.find(60, GO_ON)
    assert "same as “Searched code”" in model.search.ending and len(names(model)) == 2


@pytest.mark.parametrize("channel", ["qam64-nr", "bec"])
def test_a_search_follows_the_channel_and_its_code_comes_back(channel):
    settings = {"length": 24, "dimension": 12, "target_fer": 0.1, "threshold": 0, "channel": channel}
    model, unfinished = model_of(**settings), []
    model.find(60, GO_ON, lambda: unfinished.extend(own_codes(model_of(**settings))))
    assert any("so_far" in code.provenance for _, code, _ in unfinished)
    again = model_of(**settings)
    assert names(again)[-1] == "Searched code" and not again.saved.faults
    assert again.scene().rows[-1].code.provenance["channel"] == channel
    again.change(channel="awgn")
    assert names(again)[-1] == f"Searched for L = 4 and 1e-1, {channel}"
    assert replace(SMALL, channel=channel, detect=True).question.aim.channel == "awgn"


@pytest.mark.parametrize(
    ("seconds", "stopped", "verb"), [(0, False, "ran out of time"), (60, True, "was stopped")]
)
def test_a_search_that_is_cut_off_says_so(seconds, stopped, verb, no_gains):
    model, stop = model_of(length=40, dimension=8), threading.Event()
    if stopped:
        stop.set()
    model.find(seconds, stop)
    for text in model.search.ending, model.scene().rows[-1].remark:
        assert verb in text and "before it could improve" in text


def test_5gs_own_code_is_not_offered_as_found():
    model = model_of(length=432, dimension=256, list_size=1)
    model.find(0, GO_ON)
    assert "had not got past 5G's own code" in model.search.ending and not own_codes(model)


def answer_for(ours, theirs=None, rates=(UNKNOWN, UNKNOWN), precision=SHARP, **changes):
    """The answer if the design and the rival had been measured so. The rival's rates are those of 5G."""
    model = model_of(length=60, dimension=changes.pop("dimension", 32), **changes)
    scene = model.scene()
    of_5g = Interval(1e-6, 0, 4e-5), Interval(1e-3, 8e-4, 1.2e-3)
    for row, needed, (uer, alarms) in zip(scene.rows, (ours, theirs or 3), (rates, of_5g), strict=True):
        interval = Interval(needed, needed - 0.02, needed + 0.02)
        result = Result(needed=interval, precision=precision, uer=uer, false_alarms=alarms)
        model.comparison._results[row.code, scene.settings.question, None] = result
    return wording.answer(model.standings(scene))


@pytest.mark.parametrize(
    ("ours", "figure", "verdict"),
    [
        (2.5, "+0.50 dB", "The paper's design is best."),
        (2.99, "+0.01 dB", "The paper's design is level with 5G's code."),
        (3.2, "−0.20 dB", "5G's code is best."),
        (math.nan, "–", "There is no gain to give."),
    ],
)
def test_a_code_is_called_best_only_beyond_the_intervals(ours, figure, verdict):
    assert answer_for(ours)[:3:2] == (figure, verdict)


def test_rough_curves_give_an_answer_so_far():
    assert answer_for(2.5, precision=0.5).verdict.endswith("best so far.")


def test_a_higher_probability_is_the_better():
    answer = answer_for(0.4, 0.3, channel="bec")
    assert answer.figure == "+0.100" and answer.verdict == "The paper's design is best."


@pytest.mark.parametrize(
    ("uer", "alarms", "said", "warns"),
    [
        (UNKNOWN, UNKNOWN, "not known yet", True),
        ((2e-6, 1e-6, 3e-6), (2.5e-2, 2e-2, 3e-2), "less well.*: false alarms 2.5e-2 against 1.0e-3.$", True),
        ((1e-4, 5e-5, 2e-4), (1e-4, 0, 2e-4), "less well.*: undetected errors 1.0e-4 against", True),
        ((2e-6, 1e-6, 3e-6), (1e-4, 0, 2e-4), "fewer false alarms.*cannot tell its undetected", False),
        ((2e-6, 1e-6, 3e-6), (1e-3, 7e-4, 2e-3), "^The counts cannot tell its und.* and false", False),
    ],
)
def test_the_sentence_on_detection_follows_the_intervals(uer, alarms, said, warns):
    answer = answer_for(2.5, rates=(Interval(*uer), Interval(*alarms)), detect=True)
    [remark] = answer.remarks
    assert ("not on equal terms" in answer.verdict) == ("less well" in said)
    assert re.search(said, remark.text) and remark.is_warning == warns


def test_where_5g_has_no_code_nothing_is_said_of_its_detection():
    answer = answer_for(2.5, dimension=8, detect=True)
    assert "over plain polar" in answer.caption and "5G has no code" in answer.remarks[0].text
    assert answer_for(2.5, dimension=8).remarks == []


@pytest.mark.slow
def test_on_the_bec_a_lax_threshold_is_not_called_as_good_as_the_crc():
    model = model_of(length=64, dimension=32, list_size=2, target_fer=1e-2, channel="bec", detect=True)
    for row in model.scene().rows[2:]:  # The catalogue's.
        model.remove(row)
    # The page's own threshold, about 8.5, gives false alarms at the very edge of 5G's interval.
    model.saved.put_threshold(model.scene().design.code, model.settings.question.aim, 6)
    model.measure(model.scene(), GO_ON)
    standings = model.standings(model.scene())
    assert "less well" in wording.detection_remark(*standings.all).text


@pytest.mark.slow
def test_a_longer_code_keeps_its_lead_when_it_has_to_detect_errors():
    model = model_of(length=160, dimension=56, threshold=1, list_size=8, target_fer=0.03, detect=True)
    model.measure(model.scene(), GO_ON)
    standings = model.standings(model.scene())
    assert standings.all[0].gain.low > 0 and not wording.answer(standings).remarks[0].is_warning


def test_a_downloaded_threshold_is_the_one_that_the_page_shows_also_after_a_restart(monkeypatch):
    model = model_of(detect=True, target_fer=0.1, list_size=2)
    scene = model.scene()
    file = downloads.code_file(model, scene, scene.design, downloads.FORMATS["code file"], GO_ON)
    threshold = model.standings(scene).all[0].threshold
    assert json.loads(file.content)["provenance"]["min_confidence"] == threshold > -math.inf
    assert f"<td>{threshold:g}</td>" in cards.table(model.standings(scene))
    monkeypatch.delattr("polarlab.workbench.comparison.threshold_for")
    again = model_of(detect=True, target_fer=0.1, list_size=2)
    assert downloads.code_file(again, scene, scene.design, downloads.FORMATS["code file"], GO_ON) == file


@pytest.mark.parametrize("form", downloads.FORMATS.values(), ids=downloads.FORMATS)
def test_every_format_is_what_save_code_writes(form):
    model = model_of()
    row = model.add(pl.polar(32, 16)).row
    file = downloads.code_file(model, model.scene(), row, form, GO_ON)
    Path(file.name).write_bytes(file.content)
    sizes = {"length": 32, "dimension": 16, "base": 0 if form.kind == "info" else None}
    assert pl.load_code(file.name, kind=form.kind, **sizes) == row.code and not file.warning


def test_a_format_that_loses_something_says_what():
    model = model_of()
    row = model.add(pl.pac(32, 16)).row
    file = downloads.code_file(model, model.scene(), row, downloads.FORMATS["frozen set"], GO_ON)
    assert file.warning.startswith("it cannot hold the frozen-bit expressions")


def test_the_chart_puts_each_point_and_the_gain_where_the_numbers_say():
    model = model_of(length=200, dimension=100, threshold=1, list_size=8, target_fer=1e-3)
    model.take_shipped(scene := model.scene())
    standings = model.standings(scene)
    chart = pictures.error_rates(standings, scene.design, None)
    ticks = {
        float(x): float(left) for left, x in re.findall(r'"pl-x" style="left:([\d.]+)%">([\d.]+)', chart)
    }
    dots = re.findall(r'pl-dot" style="left:([\d.]+)%;top:([\d.]+)%.*?FER (\S+) at (\S+) dB', chart)
    left, top, fer, level = np.array(dots, dtype=float).T
    assert fer == pytest.approx(
        [point.fer for each in standings.all for point in each.result.points], rel=0.01
    )
    assert left == pytest.approx(np.interp(level, list(ticks), list(ticks.values())), abs=0.02)
    assert top == pytest.approx(-25 * np.log10(fer), abs=0.1)  # Four decades.
    [width] = re.findall(r'pl-arrow" style="[^"]*top:75.00%;width:([\d.]+)', chart)
    assert float(width) / (ticks[2] - ticks[1]) == pytest.approx(standings.all[0].gain.middle, abs=1e-3)
    for row in scene.rows:
        named = f'style="color:{row.colour}"></i>{html.escape(row.name[:10])}'
        assert named in chart and named in cards.table(standings)


def test_a_deep_axis_has_few_ticks():
    assert [label for _, label in Axis("", 1e-13, 1, log=True).ticks()][::6] == [
        "10<sup>0</sup>",
        "10<sup>−12</sup>",
    ]


def test_collected_warnings_are_only_this_threads():
    with warnings.catch_warnings(record=True, action="always") as escaped, collected_warnings() as collected:
        other = threading.Thread(target=warn, args=["theirs"])
        other.start(), other.join()
        warn("ours")
    assert collected == ["ours"] and [str(each.message) for each in escaped] == ["theirs"]


def test_a_code_that_comes_with_a_threshold_keeps_it_beside_an_equal_code():
    model = model_of(detect=True, target_fer=0.1, list_size=2)
    aim, design = model.settings.question.aim, model.scene().design
    row = model.add(with_threshold(design.code, aim, 0.5)).row
    scene = model.scene()
    for each in design, row:
        model.comparison.find_threshold(each.code, scene.settings.question, GO_ON)
        model.comparison.sharpen(each.code, scene.settings.question, 0.5, GO_ON)
    found, own = (model.standings(scene).of(each) for each in (design, row))
    assert own.threshold == 0.5 < found.threshold and own.needed.middle < found.needed.middle
    file = downloads.code_file(model, scene, row, downloads.FORMATS["code file"], GO_ON)
    assert json.loads(file.content)["provenance"]["min_confidence"] == 0.5


def test_where_5g_has_no_code_a_missed_limit_is_named():
    rates = Interval(1e-6, 0, 1e-5), Interval(5e-2, 4e-2, 6e-2)
    [remark] = answer_for(2.5, rates=rates, dimension=8, detect=True).remarks
    assert remark.is_warning and remark.text.endswith("false alarms 5.0e-2 against 3.9e-3.")
