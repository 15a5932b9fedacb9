"""In Chromium: the time from a control's change to the new picture, and the page's start."""

import contextlib
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from browser import PANELS, open_panels, served, set_control
from playwright.sync_api import Locator, Page

# Times the picture's next load from the last key or choice before it.
WATCH = """picture => {
    window.took = null;
    for (const kind of ["keydown", "change"])
        document.addEventListener(kind, () => window.began = performance.now(), true);
    picture.addEventListener("load", () => window.took = performance.now() - window.began, {once: true});
}"""
WATCH_THE_WORKBENCH = """() => {
    window.took = null;
    document.addEventListener("keydown", () => window.began = performance.now(), true);
    const whenDrawn = () => requestAnimationFrame(() => window.took ??= performance.now() - window.began);
    const picture = document.querySelector(".pl-side .pl-picture");
    new MutationObserver(whenDrawn).observe(picture, {childList: true, subtree: true});
}"""


def redraw_seconds(page: Page, panel: Locator, picture: Locator, name: str | None, values: list) -> float:
    times = []
    for value in values:
        picture.evaluate(WATCH)
        set_control(page, panel, name, value)
        times.append(page.wait_for_function("window.took").json_value() / 1000)
    return statistics.median(times)


def panels() -> None:
    with served("work") as (page, *server):
        for panel, source in zip(open_panels(page, *server, "work", PANELS), PANELS, strict=True):
            seconds = redraw_seconds(page, panel, panel.locator("img").first, *PANELS[source])
            print(f"{source}: {seconds:.2f} s", flush=True)


def workbench() -> None:
    with served("work", "app") as (page, address, token):
        page.wait_for_timeout(20_000)  # The server loads the kernels in the background at first.
        starts = []
        for _ in range(5):
            page.goto("about:blank")
            page.wait_for_timeout(3000)
            start = time.perf_counter()
            page.goto(f"{address}/?token={token}")
            page.wait_for_function("document.querySelector('.pl-answer')?.textContent.includes('It needs')")
            starts.append(time.perf_counter() - start)
        print(f"the page's first answer: {statistics.median(starts):.1f} s")
        for size in (200, 100), (512, 256):
            for label, value in zip(("Bits sent", "Message bits"), size, strict=True):
                page.get_by_label(label).fill(str(value))
                page.keyboard.press("Enter")
            page.wait_for_timeout(5000)
            print(f"the workbench's slider at {size}: {slider_seconds(page):.2f} s")


def slider_seconds(page: Page) -> float:
    """Each move comes while the curve of the last one is being measured."""
    times = []
    page.get_by_role("slider", name="List-size limit").focus()
    for _ in range(5):
        page.evaluate(WATCH_THE_WORKBENCH)
        page.keyboard.press("ArrowUp")
        times.append(page.wait_for_function("window.took").json_value() / 1000)
        page.wait_for_timeout(1000)
    return statistics.median(times)


if __name__ == "__main__":
    for measure in panels, workbench:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            measure()
