"""JupyterLab, Notebook 7 and Voilà on loopback, and Chromium to drive them."""

import os
import secrets
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import nbformat
import psutil
from helpers import COMMAND
from nbformat.v4 import new_code_cell, new_notebook
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def server(folder, route, port, token):
    """Yields the process of `polarlab lab` or `polarlab app`. Enter it again for a restart."""
    home = Path("jupyter").resolve()
    settings = {f"JUPYTER_{name}_DIR": str(home / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    options = ["--no-browser", f"--port={port}"]
    if route == "lab":  # Nothing may reach for the internet.
        options += ["--ip=127.0.0.1", "--LabApp.extension_manager=readonly", "--LabApp.news_url=None"]
        options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with open("lab.log", "a") as log:
        environment = os.environ | settings | {"JUPYTER_TOKEN": token}
        environment.pop("MPLBACKEND", None)
        process = subprocess.Popen([*COMMAND, route, folder, *options], env=environment, stderr=log)
    try:
        for _ in range(600):
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    break
            time.sleep(0.1)
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        except subprocess.TimeoutExpired:
            process.kill()
            if route != "lab":  # That is JupyterLab itself, which can hang after ending its kernels.
                raise


@contextmanager
def chromium():
    """Yields a page. `page.context.new_page()` opens another tab, with the same cookies."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        context = browser.new_context(viewport={"width": 1440, "height": 900})
        context.route(lambda url: "//127.0.0.1" not in url[:20], lambda request: request.abort())
        context.set_default_timeout(240_000)  # The first run compiles.
        yield context.new_page()


@contextmanager
def served(folder, route="lab"):
    """Yields a page, the server's address and its token. JupyterLab's server also has Notebook 7."""
    port, token = free_port(), secrets.token_hex()
    with server(folder, route, port, token), chromium() as page:
        yield page, f"http://127.0.0.1:{port}", token


def kernels(process=None):
    """The running kernels of a server's process, or of every server that this test has started."""
    found = []
    for child in psutil.Process(process and process.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if "ipykernel_launcher" in child.cmdline():
                found.append(child)
    return found


def run_all(page):
    """The indicator also says idle before there is a kernel, when a run would be dropped."""
    page.locator(".jp-Toolbar-kernelName", has_text="Python 3").last.wait_for()
    page.locator('.jp-Notebook-ExecutionIndicator[data-status="idle"]').last.wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()


# Each of the other panels, one of its controls, and some values for that.
PANELS = {
    "pl.widgets.BoundsPanel('5g:512,256')": ("λ", [100, 120, 110, 90, 80]),
    "pl.widgets.SpectrumPanel()": ("Eb/N0 (dB)", [2, 4, 3, 1, 5]),
    "pl.widgets.StructurePanel()": ("S", [100, 200, 120, 180, 140]),
    "pl.widgets.FrontPanel(pl.DesignProblem(512, 256), [study.front((512, 256), 'trellis')])": (
        "T_D",
        [2, 3, 5, 6, 7],
    ),
    "pl.paper.ListSizePanel(study)": (None, ["64", "128", "32", "128", "64"]),
    "pl.paper.FerPanel(study, [10])": (None, ["64", "128", "32", "128", "64"]),
}


def open_panels(page, address, token, folder, sources):
    """Run a notebook with these panels. Yields each in turn, in view."""
    cells = ["import polarlab as pl\nstudy = pl.paper.Study()", *sources]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(
        new_notebook(cells=[*map(new_code_cell, cells)], metadata=kernel), Path(folder) / "panels.ipynb"
    )
    page.goto(f"{address}/lab/workspaces/panels/tree/panels.ipynb?token={token}")
    run_all(page)
    page.get_by_text(f"[{len(cells)}]:").first.wait_for(state="attached")
    for number in range(1, len(cells)):
        cell = page.locator(f'.jp-Notebook .jp-Cell[data-windowed-list-index="{number}"]')
        page.locator(".jp-WindowedPanel-outer").evaluate("box => box.scrollTop = 0")
        while not cell.is_visible():
            page.locator(".jp-WindowedPanel-outer").evaluate("box => box.scrollTop += 200")
            page.wait_for_timeout(50)
        cell.locator(".widget-vbox").first.scroll_into_view_if_needed()
        yield cell


def set_control(page, panel, name, value):
    if name is None:
        panel.locator("select").first.select_option(value)
        return
    panel.locator(".widget-slider", has=page.get_by_text(name, exact=True)).locator(".widget-readout").click()
    page.keyboard.press("Control+A")
    page.keyboard.type(f"{value}\n")
