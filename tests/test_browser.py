"""The workbench and the other panels, as a user meets them: in Chromium at 1440 x 900."""

import os
import re
from pathlib import Path

import pytest
from browser import CHROMIUM, PANELS, drag, lab, open_panels, run_all, screenshot, set_control, type_into
from playwright.sync_api import expect

import polarlab as pl


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM and not os.environ.get("POLARLAB_REQUIRE_BROWSER"), reason="no Chromium")
def test_from_the_first_screen_to_a_saved_code():
    Path("work").mkdir()
    Path("work/01_list_size_bounds.ipynb").write_text("my edits")
    expect.set_options(timeout=200_000)
    with lab("work") as (page, address, token):
        assert Path("work/01_list_size_bounds.ipynb").read_text() == "my edits"
        assert page.request.get(f"{address}/api/contents").status == 403
        page.goto(f"{address}/?token={token}")
        run_all(page)
        page.get_by_text("ok: the design").wait_for(state="attached")
        panel = page.locator(".widget-vbox").first
        panel.scroll_into_view_if_needed()
        expect(panel.locator("tr", has_text="best (512,256)")).to_contain_text(re.compile(r"\+0\.\d\d dB"))
        expect(panel).to_contain_text("would help most")
        screenshot(page, "opening")
        expect(panel).to_be_in_viewport(ratio=0.99)

        move_the_sliders(page, panel)
        find_a_code(page, panel)
        bring_a_code(page, panel)
        assert "Traceback" not in page.content()

        for other, (name, values) in zip(
            open_panels(page, address, token, "work", PANELS), PANELS.values(), strict=True
        ):
            picture = other.locator("img").first
            before = picture.get_attribute("src")
            set_control(page, other, name, values[0])
            expect(picture).not_to_have_attribute("src", before)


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
    for name, value in ("length", 200), ("L", 8), ("target FER", "1e-5"), ("T_D", 1.5):
        type_into(page, name, value)
    expect(panel).to_contain_text("design (200,100) T_D=1.5")
    expect(panel).to_contain_text("Eb/N0 for 1e-5")
    panel.get_by_role("button", name="Find the best code").click()
    expect(panel.locator(".progress")).to_be_visible()
    screenshot(page, "searching")
    if not os.environ.get("POLARLAB_SCREENSHOTS"):
        page.wait_for_timeout(3000)
        panel.get_by_role("button", name="Stop").click()
    found = panel.locator("tr", has_text="found for L=8")
    expect(found).to_contain_text(re.compile(r"[-+]0\.\d\d dB \("))
    expect(found).to_have_css("opacity", "1")
    screenshot(page, "found")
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
    expect(panel.locator("tr")).to_have_count(3)
