"""JupyterLab on loopback, started by `polarlab lab`, and Chromium to drive it."""

import os
import secrets
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from helpers import COMMAND
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def lab(folder):
    """Yields a page, the server's address and its token."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    token, home = secrets.token_hex(), Path("jupyter").resolve()
    settings = {f"JUPYTER_{name}_DIR": str(home / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    options = ["--no-browser", "--ip=127.0.0.1", f"--port={port}", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.news_url=None", "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with open("lab.log", "w") as log:
        environment = os.environ | settings | {"JUPYTER_TOKEN": token}
        environment.pop("MPLBACKEND", None)
        server = subprocess.Popen([*COMMAND, "lab", folder, *options], env=environment, stderr=log)
    try:
        for _ in range(600):
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    break
            time.sleep(0.1)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
            page = browser.new_page(viewport={"width": 1400, "height": 1700})
            page.set_default_timeout(240_000)  # The first run compiles.
            yield page, f"http://127.0.0.1:{port}", token
    finally:
        server.terminate()
        server.wait(60)


def run_all(page):
    page.get_by_text("| Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()


def slider(page, name):
    return page.locator(".widget-slider", has=page.get_by_text(name, exact=True))


def drag(page, name, share):
    """Pull a slider's handle to a share of its range, in many small moves."""
    slider(page, name).locator(".noUi-handle").hover()
    track = slider(page, name).locator(".noUi-base").bounding_box()
    page.mouse.down()
    page.mouse.move(track["x"] + share * track["width"], track["y"], steps=20)
    page.mouse.up()
    return slider(page, name).locator(".widget-readout").inner_text()
