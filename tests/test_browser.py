"""The workbench and the other panels, as a user meets them in Chromium."""

import os
import re
from pathlib import Path

import pytest
from browser import (
    CHROMIUM,
    PANELS,
    SCREENS,
    drag,
    open_panels,
    run_all,
    screenshot,
    served,
    set_control,
    type_into,
)
from playwright.sync_api import expect

import polarlab as pl
from polarlab.widgets.wording import MEANINGS

NO_BROWSER = not CHROMIUM and not os.environ.get("POLARLAB_REQUIRE_BROWSER")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(NO_BROWSER, reason="no Chromium")]
GAIN = re.compile(r"[-+]\d\.\d\d dB \(")
expect.set_options(timeout=300_000)


def test_the_page():
    with served("work", "app") as (page, address, _):
        page.goto(address)
        the_whole_path(page)
        assert "import" not in page.inner_text("body")


def test_jupyterlab():
    Path("work").mkdir()
    Path("work/01_list_size_bounds.ipynb").write_text("my edits")
    with served("work") as (page, address, token):
        assert Path("work/01_list_size_bounds.ipynb").read_text() == "my edits"
        assert page.request.get(f"{address}/api/contents").status == 403
        page.goto(f"{address}/?token={token}")
        run_all(page)
        the_whole_path(page)
        assert "Jupyter news" not in page.content() and "Workbench(" not in page.inner_text("body")
        assert not Path("jupyter/CONFIG/labconfig").exists()


def test_notebook_7_and_the_other_panels():
    with served("work") as (page, address, token):
        page.goto(f"{address}/notebooks/00_workbench.ipynb?token={token}")
        run_all(page)
        type_into(page, "T_D", 2)  # Its curve is not stored, so a thread has to bring it.
        expect(page.locator(".polarlab tr", has_text="T_D=2")).to_contain_text(GAIN)
        screenshot(page, "opening")
        for name in "length", "K", "L", "target FER", "T_D", "λ", "channel", "detect errors", "Stop", "PDF":
            expect(page.get_by_title(MEANINGS[name], exact=True).first).to_have_text(name, timeout=5000)
        type_into(page, "length", 5000)  # That ends its work.
        panels = open_panels(page, address, token, "work", PANELS)
        for panel, (name, values) in zip(panels, PANELS.values(), strict=True):
            picture = panel.locator("img").first
            before = picture.get_attribute("src")
            set_control(page, panel, name, values[0])
            expect(picture).not_to_have_attribute("src", before)


def the_whole_path(page):
    panel = page.locator(".polarlab")
    expect(panel.locator(".polarlab-answer")).to_contain_text(re.compile(r"a gain of \+0\.\d\d dB.*does not"))
    screenshot(page, "opening")
    for size in SCREENS:
        page.set_viewport_size(size)
        for part in panel.locator(".polarlab-answer"), panel.locator("img").first:
            expect(part).to_be_in_viewport(ratio=0.99, timeout=5000)
    for step in move_the_sliders, find_a_code, bring_a_code, ask_for_detection:
        step(page, panel)
    assert "Traceback" not in page.content()


def ask_for_detection(page, panel):
    for name, value in ("L", 4), ("target FER", "1e-2"):
        type_into(page, name, value)
    panel.get_by_label("detect errors").check()
    expect(panel.locator("tr", has_text="5G NR")).to_contain_text(re.compile(r"\de-0\d.*\de-0\d"))
    # No code here was designed for 5G's false alarms under this list, and its threshold costs it its lead.
    expect(panel.locator(".polarlab-answer")).to_contain_text("Best: 5G NR (64,32)")
    screenshot(page, "detection")
    panel.get_by_label("detect errors").uncheck()
    panel.get_by_label("channel").select_option("rayleigh")
    expect(panel).to_contain_text("on rayleigh; its design")
    expect(panel).to_contain_text("Every curve is within about ±10%")
    panel.get_by_role("tab", name="Terms").click()
    screenshot(page, "rayleigh")


def move_the_sliders(page, panel):
    picture = panel.locator(".widget-tab img").first
    size, first = picture.bounding_box(), picture.screenshot()
    drag(page, "T_D", 0)
    expect(panel).to_contain_text("the smallest that works")
    expect(panel.locator("img").first).to_have_class(re.compile("stale"))
    screenshot(page, "too-low")
    assert picture.bounding_box() == size
    threshold = float(drag(page, "T_D", 0.3))
    expect(panel).to_contain_text(f"T_D={threshold:g}, λ = 96")
    second = picture.screenshot()
    lambda_ = int(drag(page, "λ", 0.25))
    expect(panel).to_contain_text(f"T_D={threshold:g}, λ = {lambda_}")
    assert len({first, second, picture.screenshot()}) == 3
    panel.get_by_role("button", name="Save code").click()
    expect(panel).to_contain_text("Saved")
    assert pl.load_code("work/code.json") == pl.design(512, 256, threshold, lambda_=lambda_)


def find_a_code(page, panel):
    type_into(page, "length", 5000)
    expect(panel).to_contain_text("Length is 5000")
    screenshot(page, "too-long")
    for name, value in ("length", 200), ("L", 8), ("target FER", "1e-4"), ("T_D", 1.5):
        type_into(page, name, value)
    expect(panel).to_contain_text("design (200,100) T_D=1.5")
    expect(panel).to_contain_text("Eb/N0 for 1e-4")
    panel.get_by_role("button", name="Find the best code").click()
    found = panel.locator("tr", has_text="found for L=8")
    expect(found).to_contain_text(re.compile(r"[-+]\d\.\d\d dB"))
    screenshot(page, "searching")
    if not os.environ.get("POLARLAB_SCREENSHOTS"):
        panel.get_by_role("button", name="Stop").click(force=True)
    expect(panel.get_by_role("button", name="Find the best code")).to_be_enabled()
    expect(found).to_contain_text(GAIN)
    if os.environ.get("POLARLAB_SCREENSHOTS"):
        expect(panel).to_contain_text("Every curve is")
    screenshot(page, "found")
    for number, name in (1, "5G NR \\(200,100\\)"), (2, "found for L=8, 1e-4"):
        panel.locator(".widget-radio-box label").nth(number).click(position={"x": 400, "y": 10})
        expect(panel).to_contain_text(re.compile(f"{name}, λ = \\d+: D_apx"))
    panel.get_by_role("button", name="Save code").click()
    expect(panel).to_contain_text("code.json exists")
    panel.locator('input[type="text"]').last.fill("mine.json")  # An early stop may give any pattern.
    for button, said in (
        ("Save code", "Saved found"),
        ("PDF", "mine.pdf"),
        ("CSV", "mine.csv"),
        ("Python", "mine-comparison.py"),
    ):
        panel.get_by_role("button", name=button, exact=True).click()
        expect(panel).to_contain_text(said)
    assert repr(pl.load_code("work/mine.json")).endswith("length 200, dimension 100>")
    for tab in "Light words", "List losses":
        panel.get_by_role("tab", name=tab).click()
        page.wait_for_timeout(300)
        expect(panel.locator(".widget-tab img:visible")).not_to_have_class(re.compile("stale"))
        screenshot(page, tab)


def bring_a_code(page, panel):
    panel.get_by_role("tab", name="Add a code").click()
    panel.get_by_placeholder("such as").fill("ebch:100,50,8")
    panel.get_by_role("button", name="Add", exact=True).click()
    expect(panel).to_contain_text("not a power of two")
    Path("set.txt").write_text(" ".join(map(str, pl.polar(64, 32).frozen_set)))
    with page.expect_file_chooser() as chooser:
        panel.get_by_role("button", name="Upload a file").click()
    chooser.value.set_files("set.txt")
    expect(panel).to_contain_text("frozen or information")
    panel.get_by_label("it holds").select_option("frozen")
    panel.get_by_role("button", name="Read the file").click()
    expect(panel).to_contain_text("does not tell the length")
    screenshot(page, "question")
    panel.locator(".widget-tab").get_by_label("length").fill("64")
    panel.get_by_role("button", name="Read the file").click()
    expect(panel.locator("tr", has_text=re.compile("^set"))).to_contain_text("dB")
    screenshot(page, "uploaded")
    panel.get_by_role("button", name="Remove").click()
    expect(panel.locator("tr", has_text=re.compile("^set"))).to_have_count(0)
