import os
from pathlib import Path

import pytest
from browser import CHROMIUM, drag, lab, run_all
from playwright.sync_api import expect

import polarlab as pl


@pytest.mark.skipif(not CHROMIUM and not os.environ.get("POLARLAB_REQUIRE_BROWSER"), reason="no Chromium")
def test_the_workbench_in_a_real_browser():
    Path("work").mkdir()
    Path("work/01_list_size_bounds.ipynb").write_text("my edits")
    expect.set_options(timeout=120_000)
    with lab("work") as (page, address, token):
        assert Path("work/01_list_size_bounds.ipynb").read_text() == "my edits"
        assert page.request.get(f"{address}/api/contents").status == 403
        page.goto(f"{address}/?token={token}")
        run_all(page)
        page.get_by_text("ok: the design").wait_for(state="attached")
        page.get_by_role("heading", name="Which code is best").scroll_into_view_if_needed()
        panel = page.locator(".widget-vbox").first
        picture = panel.locator("img").first
        expect(panel).to_contain_text("T_D=1.5, λ = 96")
        size, first = picture.bounding_box(), picture.screenshot()

        drag(page, "T_D", 0)
        expect(panel).to_contain_text("the smallest that works")
        assert picture.bounding_box() == size and "Traceback" not in page.content()
        threshold = float(drag(page, "T_D", 0.3))
        expect(panel).to_contain_text(f"T_D={threshold:g}, λ = 96")
        second = picture.screenshot()
        lambda_ = int(drag(page, "λ", 0.25))
        expect(panel).to_contain_text(f"T_D={threshold:g}, λ = {lambda_}")
        assert len({first, second, picture.screenshot()}) == 3

        panel.get_by_role("button", name="Save code").click()
        expect(panel).to_contain_text("Saved")
        assert pl.load_code("work/code.json") == pl.design(512, 256, threshold, lambda_=lambda_)

        panel.locator("select").last.select_option("4096")  # So slow that it cannot end by itself.
        panel.get_by_role("button", name="Simulate beside 5G").click()
        expect(panel.locator("img").last).to_be_visible()
        threshold = float(drag(page, "T_D", 0.5))
        expect(panel).to_contain_text(f"T_D={threshold:g},")
        panel.get_by_role("button", name="Stop").click()
        expect(panel).to_contain_text("Stopped")
