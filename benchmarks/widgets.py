"""Each panel's redraw, in Chromium: from a control's change to the new picture."""

import contextlib
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from browser import PANELS, open_panels, served, set_control
from playwright.sync_api import Locator, Page

WORKBENCH = {"pl.widgets.Workbench(target_fer=1e-3)": ("T_D", [2, 3, 1.2, 2.5, 4])}
# Times the picture's next load from the last key or choice before it.
WATCH = """picture => {
    window.took = null;
    for (const kind of ["keydown", "change"])
        document.addEventListener(kind, () => window.began = performance.now(), true);
    picture.addEventListener("load", () => window.took = performance.now() - window.began, {once: true});
}"""


def redraw_seconds(page: Page, panel: Locator, picture: Locator, name: str | None, values: list) -> float:
    times = []
    for value in values:
        picture.evaluate(WATCH)
        set_control(page, panel, name, value)
        times.append(page.wait_for_function("window.took").json_value() / 1000)
    return statistics.median(times)


def rough_curve_seconds(page: Page, panel: Locator) -> float:
    """From a T_D that is new to the store until its row has an Eb/N0."""
    set_control(page, panel, "T_D", 1.7)
    start = time.perf_counter()
    panel.locator("tr", has_text="T_D=1.7").filter(has_text=" dB").wait_for()
    return time.perf_counter() - start


def measure(panels: dict) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), served("work") as (page, *server):
        for panel, source in zip(open_panels(page, *server, "work", panels), panels, strict=True):
            picture = panel.locator(".widget-tab img" if source in WORKBENCH else "img").first
            print(f"{source}: {redraw_seconds(page, panel, picture, *panels[source]):.2f} s", flush=True)
            if source in WORKBENCH:
                print(f"the design's Eb/N0 for 1e-3, roughly: {rough_curve_seconds(page, panel):.1f} s")


if __name__ == "__main__":
    measure(PANELS)
    measure(WORKBENCH)  # Apart, because it keeps the cores busy with its curves.
