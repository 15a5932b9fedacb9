"""The workbench and the other panels, as a user meets them in Chromium."""

import os
import re
import runpy
import secrets
from pathlib import Path

import pytest
from browser import (
    CHROMIUM,
    PANELS,
    chromium,
    free_port,
    kernels,
    open_panels,
    run_all,
    served,
    server,
    set_control,
)
from playwright.sync_api import expect

import polarlab as pl

NO_BROWSER = not CHROMIUM and not os.environ.get("POLARLAB_REQUIRE_BROWSER")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(NO_BROWSER, reason="no Chromium")]
LAPTOP = {"width": 1280, "height": 720}
GAIN = re.compile(r"[−+]\d\.\d\d ± ")
expect.set_options(timeout=120_000)


def opened(page, address=None):
    if address:
        page.goto(address)
    expect(page.locator(".pl-answer")).to_contain_text("It needs")
    return page


def type_into(page, label, value):
    page.get_by_label(label).fill(str(value))
    page.keyboard.press("Enter")


def press(page, button):
    page.get_by_role("button", name=button).click()


def row(page, name):
    return page.locator(".pl-table tbody tr", has_text=name)


def slide(page, name, steps):
    page.get_by_role("slider", name=name).focus()
    for _ in range(abs(steps)):
        page.keyboard.press("ArrowUp" if steps > 0 else "ArrowDown")


def download(page, button):
    with page.expect_download() as arriving:
        press(page, button)
    arriving.value.save_as(path := Path("downloads") / arriving.value.suggested_filename)
    return path


def colour(locator):
    return locator.evaluate("part => getComputedStyle(part).backgroundColor")


def fits(page):
    page.set_viewport_size(LAPTOP)
    parts = page.locator(".pl-answer, .pl-frame:visible, .pl-table, .pl-download, .polarlab [role=slider]")
    expect(parts).to_have_count(10)
    for part in parts.all():
        expect(part).to_be_in_viewport(ratio=0.99, timeout=10_000)


def test_the_page_from_the_question_to_the_downloads():
    with served("work", "app") as (page, address, token):
        opened(page, f"{address}/?token={token}")
        expect(page.locator(".pl-answer")).to_contain_text(re.compile(r"\+0\.\d\d dB.*does not"))
        fits(page)
        for step in (
            hover_over_a_point,
            move_the_sliders,
            find_a_code,
            take_it_away,
            bring_a_code,
            ask_for_detection,
        ):
            step(page)
        light = colour(page.locator(".polarlab"))
        page.emulate_media(color_scheme="dark")
        expect(page.locator(".polarlab")).not_to_have_css("background-color", light)
        page.set_viewport_size({"width": 420, "height": 800})
        expect(page.locator(".polarlab")).to_have_css("width", "420px")
        question, answer = (page.locator(part).bounding_box() for part in (".pl-question", ".pl-answer"))
        assert answer["y"] > question["y"] + question["height"]
        assert page.locator(".polarlab").evaluate("page => page.scrollWidth <= page.clientWidth")
        assert "import" not in page.inner_text("body") and "Traceback" not in page.content()


def hover_over_a_point(page):
    expect(page.locator(".pl-status")).to_contain_text("Every curve is within")
    page.locator(".pl-curves .pl-dot").last.hover()  # No other curve's dot can lie over it.
    expect(page.locator(".pl-tip:visible")).to_contain_text(re.compile(r"FER \S+ at 3\.25 dB95%: \S+ to "))


def move_the_sliders(page):
    slide(page, "List-size limit", -10)
    expect(page.locator(".pl-design-note")).to_contain_text("the smallest that works")
    slide(page, "List-size limit", 20)
    slide(page, "Switch-over bit", 3)
    expect(page.locator(".pl-side")).to_contain_text("TD = 2. With λ = 35")
    expect(page.locator(".pl-warning")).to_have_count(0)
    code = pl.load_code(download(page, "↓ The paper's design, T_D = 2"))
    assert code == pl.design(200, 100, 2, lambda_=35, pattern=code.provenance["pattern"])


def find_a_code(page):
    type_into(page, "Bits sent", 5000)
    expect(page.locator(".pl-question")).to_contain_text("N is 5000")
    type_into(page, "Bits sent", 150)
    type_into(page, "Message bits", 60)
    press(page, "Find the best code")
    expect(page.locator(".pl-progress")).to_contain_text(re.compile(r"Searching: \d+ s of at most"))
    expect(row(page, "Searched code")).to_contain_text(re.compile(r"[−+]\d\.\d\d"))
    press(page, "Stop")
    expect(page.locator(".pl-progress")).to_contain_text("The search was stopped")
    expect(row(page, "Searched code")).to_contain_text(GAIN)
    row(page, "5G NR").click()
    expect(page.locator(".pl-side .pl-caption:visible")).to_contain_text("5G NR uplink")
    row(page, "5G NR").get_by_role("radio").focus()
    page.keyboard.press("ArrowUp")
    expect(page.locator(".pl-side .pl-caption:visible")).to_contain_text("Nested family's code")
    row(page, "Searched code").click()
    for tab, said in (
        ("Frozen set", "frozen bits"),
        ("Weights", "minimum distance is"),
        ("List losses", "lost the"),
    ):
        page.get_by_role("tab", name=tab).click()
        expect(page.locator(".pl-side .pl-caption:visible")).to_contain_text(
            re.compile(f"Searched code.*{said}")
        )


def take_it_away(page):
    assert repr(pl.load_code(download(page, "↓ Searched code"))).endswith("length 150, dimension 60>")
    assert download(page, "↓ Figure").read_bytes().startswith(b"%PDF")
    assert "Searched code" in download(page, "↓ Table").read_text()
    assert len(runpy.run_path(download(page, "↓ Python"))["table"]) == 4


def bring_a_code(page):
    sheet = page.locator(".pl-intake")
    press(page, "Add by name or file")
    expect(page.get_by_label("Name or path")).to_be_focused()
    page.keyboard.type("ebch:100,50,8\n")
    expect(sheet).to_contain_text("not a power of two")
    Path("set.txt").write_text(" ".join(map(str, pl.polar(64, 20).frozen_set)))
    with page.expect_file_chooser() as chooser:
        press(page, "Upload a file")
    chooser.value.set_files("set.txt")
    expect(sheet).to_contain_text("frozen or information")
    sheet.get_by_label("It holds").select_option("frozen")
    sheet.get_by_role("button", name="Add").click()
    expect(sheet).to_contain_text("does not tell the length")
    sheet.get_by_label("Length").fill("64")
    sheet.get_by_role("button", name="Add").click()
    expect(row(page, re.compile("^set"))).to_contain_text("dB")
    page.keyboard.press("Escape")
    expect(sheet).to_be_hidden()
    press(page, "Remove")
    expect(row(page, re.compile("^set"))).to_have_count(0)
    expect(page.get_by_role("button", name="Undo")).to_be_focused()


def ask_for_detection(page):
    type_into(page, "List size", 2)
    page.get_by_label("Target FER").select_option("1e-1")
    page.get_by_label("Channel").select_option("Rayleigh")
    expect(page.locator(".pl-answer")).to_contain_text("designs for Rayleigh fading")
    page.get_by_label("Detect errors").check()
    expect(row(page, "5G NR")).to_contain_text(re.compile(r"its CRC.*\de-\d.* to "))
    page.get_by_label("Arithmetic").select_option("6-bit min-sum")
    expect(page.locator(".pl-answer")).to_contain_text("Decoded in integers: 5/6/6 bits, step 0.5, min-sum")


def test_work_outlives_reloads_tabs_and_the_server():
    port, token = free_port(), secrets.token_hex()
    with chromium() as first:
        with server("work", "app", port, token) as process:
            opened(first, f"http://127.0.0.1:{port}/?token={token}")
            second = opened(first.context.new_page(), first.url)
            slide(first, "List-size limit", 5)
            expect(row(first, "TD = 1.5")).to_be_visible()
            press(first, "Keep this design")
            expect(row(second, "Kept design")).to_be_visible()
            press(second, "Add by name or file")
            type_into(second, "Name or path", "pac:32,16")
            expect(row(second, "PAC-RM")).to_be_visible()

            first.reload()  # The other tab has saved its settings later.
            expect(row(first, "TD = 1.5")).to_have_count(2)
            expect(first.get_by_label("Bits sent")).to_have_value("200")
            second.close()
            for _ in range(600):
                if len(kernels(process)) == 1:
                    break
                first.wait_for_timeout(100)
            [kernel] = kernels(process)
            expect(first.locator(".pl-notice")).to_be_hidden()
            kernel.kill()
            expect(first.locator(".pl-notice")).to_contain_text("not answering")
            first.reload()
            expect(row(first, "Kept design")).to_be_visible()
            expect(first.locator(".pl-notice")).to_be_hidden()
        expect(first.locator(".pl-notice")).to_contain_text("not answering")

        with server("work", "app", port, token):
            third = opened(first.context.new_page(), first.url)
            expect(row(third, "TD = 1.5")).to_have_count(2)
            third.get_by_label("Saved at").select_option("(32,16)")
            expect(row(third, "PAC-RM")).to_be_visible()


def test_jupyterlab():
    Path("work").mkdir()
    Path("work/01_list_size_bounds.ipynb").write_text("my edits")
    with served("work") as (page, address, token):
        assert Path("work/01_list_size_bounds.ipynb").read_text() == "my edits"
        assert page.request.get(f"{address}/api/contents").status == 403
        page.set_viewport_size(LAPTOP)
        page.goto(f"{address}/?token={token}")
        run_all(page)
        fits(opened(page))
        assert "Jupyter news" not in page.content() and "Workbench(" not in page.inner_text("body")
        assert not Path("jupyter/CONFIG/labconfig").exists()
        slide(page, "List-size limit", 5)  # JupyterLab would take these keys to go to another cell.
        expect(row(page, "TD = 1.5")).to_contain_text(GAIN)
        page.get_by_role("button", name="Keep this design").press("Enter")
        page.get_by_role("tab", name="List size").press("ArrowRight")
        page.keyboard.press("Enter")
        expect(page.locator(".pl-side .pl-caption:visible")).to_contain_text(re.compile("Kept.*frozen bits"))
        assert pl.load_code(download(page, "↓ Kept design")).provenance["threshold"] == 1.5

        light = colour(page.locator(".polarlab"))
        for item in "Settings", "Theme", "JupyterLab Dark":
            page.locator(".lm-MenuBar-itemLabel, .lm-Menu-itemLabel").get_by_text(item, exact=True).click()
        expect(page.locator(".polarlab")).not_to_have_css("background-color", light)

        page.locator(".polarlab").evaluate("old => old.id = 'before'")
        page.get_by_role("menuitem", name="Kernel", exact=True).click()
        page.locator('.lm-Menu-item[data-command="runmenu:restart-and-run-all"]').click()
        page.locator(".jp-Dialog .jp-mod-accept").click()
        expect(page.locator("#before")).to_have_count(0)
        expect(row(page, "TD = 1.5")).to_have_count(2)


def test_notebook_7_and_the_other_panels():
    with served("work") as (page, address, token):
        page.goto(f"{address}/notebooks/00_workbench.ipynb?token={token}")
        run_all(page)
        slide(opened(page), "List-size limit", 1)  # Its curve is not stored, so a thread has to bring it.
        expect(row(page, "TD = 1.1")).to_contain_text(GAIN)
        type_into(page, "Bits sent", 5000)  # That ends its work.
        panels = open_panels(page, address, token, "work", PANELS)
        for panel, (name, values) in zip(panels, PANELS.values(), strict=True):
            picture = panel.locator("img").first
            before = picture.get_attribute("src")
            set_control(page, panel, name, values[0])
            expect(picture).not_to_have_attribute("src", before)
