"""The server of `polarlab app`, on a small notebook: who gets in, and how long a kernel lives."""

import http.client
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import nbformat
import psutil
import pytest
import websocket
from browser import CHROMIUM, chromium, free_port, kernels
from helpers import COMMAND
from nbformat.v4 import new_code_cell, new_notebook

NO_BROWSER = not CHROMIUM and not os.environ.get("POLARLAB_REQUIRE_BROWSER")
needs_browser = pytest.mark.skipif(NO_BROWSER, reason="no Chromium")
TOKEN = "a-token"

# A widget that a thread updates for ever, as the workbench's is while it computes.
COUNTER = """
import threading, time, anywidget, traitlets

class Counter(anywidget.AnyWidget):
    _esm = '''export default {render({model, el}) {
        el.id = "counter";
        model.on("change:count", () => { el.textContent = `count ${model.get("count")}`; });
    }}'''
    count = traitlets.Int().tag(sync=True)

def count():
    while True:
        time.sleep(0.5)
        counter.count += 1

counter = Counter()
threading.Thread(target=count).start()
counter
"""
NEVER_READY = "import signal, time; signal.signal(signal.SIGINT, signal.SIG_IGN); time.sleep(600)"
SERVE = """
import sys
from pathlib import Path
from polarlab.cli.serving import handlers, kernels, server

kernels.RECONNECT_SECONDS = float(sys.argv[3])
handlers.Presence.ping_interval = 500
handlers.Presence.ping_timeout = 2500
server.serve(Path(sys.argv[1]), int(sys.argv[2]), open_browser=False)
"""


@contextmanager
def started(command, **variables):
    """Yields the server's process, and the address that it printed, also in parts."""
    environment = os.environ | {"JUPYTER_TOKEN": TOKEN} | variables
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().split()[-1]
            parts = urlsplit(address)
            token = parse_qs(parts.query)["token"][0]
            yield SimpleNamespace(process=process, address=address, port=parts.port, token=token)
        finally:
            process.terminate()


def small_server(folder=Path(), source=COUNTER, port=None, reconnect_seconds=600, **variables):
    """Unless `reconnect_seconds` is given, a kernel that ends in a test has ended at once."""
    notebook = folder.resolve() / "small.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell(source)]), notebook)
    arguments = notebook, port or free_port(), reconnect_seconds
    return started([sys.executable, "-c", SERVE, *map(str, arguments)], **variables)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with small_server(tmp_path_factory.mktemp("served")) as running:
        yield running


@pytest.fixture
def page(server):
    with chromium() as page:
        page.context.set_default_timeout(30_000)
        yield page
        for tab in page.context.pages:
            tab.close()
        assert eventually(lambda: not kernels(server.process))  # The next test counts them.


def ask(server, path, method="GET", **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)) as connection:
        connection.request(method, path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()


def eventually(condition, pause=time.sleep):
    for _ in range(200):
        if condition():
            return True
        pause(0.1)
    return False


def opened(page, address):
    """Open the page, wait until its widget hears from the kernel, and return the kernel's id."""
    page.goto(address)
    page.get_by_text("count ").wait_for()
    return page.evaluate("JSON.parse(document.getElementById('jupyter-config-data').text).kernelId")


def is_counting(page):
    before = page.inner_text("#counter")
    return eventually(lambda: page.inner_text("#counter") != before)


@contextmanager
def tunnel(port):
    """Forwards another port, as `ssh -L` does. It can `cut` its connections, or silently drop their data."""
    listener = socket.create_server(("127.0.0.1", 0))
    ends = []

    def copy(source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                if not state.silent:
                    target.sendall(data)
            if not state.silent:
                target.shutdown(socket.SHUT_WR)

    def accept():
        with suppress(OSError):
            while True:
                near = listener.accept()[0]
                far = socket.create_connection(("127.0.0.1", port))
                ends.extend([near, far])
                threading.Thread(target=copy, args=(near, far), daemon=True).start()
                threading.Thread(target=copy, args=(far, near), daemon=True).start()

    def cut():
        while ends:
            with suppress(OSError), ends.pop() as end:
                end.shutdown(socket.SHUT_RDWR)

    state = SimpleNamespace(port=listener.getsockname()[1], silent=False, cut=cut)
    threading.Thread(target=accept, daemon=True).start()
    try:
        yield state
    finally:
        ends.append(listener)
        cut()


@pytest.mark.parametrize("path", ["/", "/?token=", "/?token=wrong", "/voila/static/voila.js", "/other"])
def test_without_the_token_a_sentence_says_what_to_do(server, path):
    status, text = ask(server, path)
    assert status == 403 and text.startswith("Open the whole address")
    assert not kernels(server.process)


def test_only_this_machines_names_are_served(server):
    path = f"/voila/static/voila.js?token={TOKEN}"
    for host in f"127.0.0.1:{server.port}", f"localhost:{server.port}", "localhost:9000":
        assert ask(server, path, Host=host)[0] == 200
    for host in "other.example", f"localhost.example:{server.port}":
        for asked in path, f"/?token={TOKEN}":
            status, text = ask(server, asked, Host=host)
            assert status == 403 and "SSH tunnel" in text


@pytest.mark.parametrize("folder", ["", "/files", "/voila/files", "/voila/static", "/api/contents"])
def test_no_files_are_served(server, folder):
    for name in "small.ipynb", "polarlab.ipynb", "start.html":
        assert ask(server, f"{folder}/{name}?token={TOKEN}")[0] == 404


def test_a_kernel_is_only_for_those_with_the_token(server):
    kernel = ask(server, f"/?token={TOKEN}")[1].split('"kernelId": "')[1][:36]
    for path in f"/api/kernels/{kernel}/channels", f"/presence/{kernel}":
        address = f"ws://127.0.0.1:{server.port}{path}"
        with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
            websocket.create_connection(address)
        with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
            websocket.create_connection(f"{address}?token={TOKEN}", host="other.example")
        websocket.create_connection(f"{address}?token={TOKEN}").close()
    assert ask(server, f"/api/kernels/{kernel}")[0] == 403
    assert ask(server, f"/voila/api/shutdown/{kernel}", "POST")[0] == 403
    assert ask(server, f"/api/kernels/{kernel}?token={TOKEN}")[0] == 200
    assert ask(server, f"/voila/api/shutdown/{kernel}?token={TOKEN}", "POST")[0] == 204
    assert eventually(lambda: not kernels(server.process))


@pytest.mark.slow
def test_the_command_takes_the_next_port_and_keeps_its_token_off_the_browsers_command_line():
    browser = Path("browser").resolve()
    browser.write_text('#!/bin/sh\necho "$@" > asked.part && mv asked.part asked\n')
    browser.chmod(0o700)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        command = [*COMMAND, "app", "work", f"--port={port}"]
        with started(command, BROWSER=str(browser), JUPYTER_TOKEN="") as server:
            assert server.port > port and len(server.token) >= 32
            assert ask(server, f"/voila/static/voila.js?token={server.token}")[0] == 200
            assert eventually(Path("asked").exists)
            asked = Path("asked").read_text().strip()
            file = Path(urlsplit(asked).path)
            assert server.token not in asked and server.address in file.read_text()
            assert file.parent.stat().st_mode & 0o077 == 0
    assert not file.exists()


@pytest.mark.slow
@needs_browser
def test_the_page_asks_no_other_host(server, page):
    asked, complaints = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("websocket", lambda connection: asked.append(connection.url))
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", complaints.append)
    opened(page, server.address)
    hosts = {urlsplit(url.removeprefix("blob:")).netloc for url in asked if not url.startswith("data:")}
    assert hosts == {f"127.0.0.1:{server.port}"}
    assert not complaints  # A request that the content policy stops is one.
    assert page.title() == "polarlab" and TOKEN not in page.url
    assert not page.get_by_text("Starting polarlab…").is_visible()


@pytest.mark.slow
@needs_browser
def test_each_open_page_has_one_kernel(server, page):
    opened(page, server.address)
    for _ in range(2):
        page.reload()
        page.get_by_text("count ").wait_for()
    assert eventually(lambda: len(kernels(server.process)) == 1)
    other = page.context.new_page()
    opened(other, page.url)
    assert len(kernels(server.process)) == 2
    other.close()
    assert eventually(lambda: len(kernels(server.process)) == 1)
    assert is_counting(page)
    page.goto("about:blank")
    assert eventually(lambda: not kernels(server.process))


@pytest.mark.slow
@needs_browser
def test_a_page_that_is_closed_while_it_starts_leaves_no_kernel(page, capfd):
    with small_server(source=NEVER_READY) as server:
        with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
            connection.request("GET", f"/?token={TOKEN}")  # Gone before its kernel is ready.
        page.goto(server.address, wait_until="commit")
        page.get_by_text("Starting polarlab…").wait_for()
        for scheme, colour in ("light", "rgb(245, 247, 250)"), ("dark", "rgb(20, 23, 28)"):
            page.emulate_media(color_scheme=scheme)
            assert page.evaluate("getComputedStyle(starting).backgroundColor") == colour
        page.wait_for_timeout(2000)
        assert kernels(server.process)
        page.close()
        assert eventually(lambda: not kernels(server.process))
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.slow
@needs_browser
def test_a_kernel_outlasts_a_short_break_but_not_a_dropped_network(page):
    with small_server(reconnect_seconds=4) as server, tunnel(server.port) as link:
        opened(page, f"http://127.0.0.1:{link.port}/?token={TOKEN}")
        link.cut()
        page.wait_for_timeout(8000)  # Longer than the pings and the reconnection together may take.
        assert is_counting(page)
        link.silent = True
        assert eventually(lambda: not kernels(server.process))


@pytest.mark.slow
@needs_browser
def test_the_cookie_outlasts_another_server_and_a_restart_but_not_a_new_token(server, page):
    port = free_port()
    for stop in signal.SIGINT, signal.SIGTERM:
        with small_server(port=port, JUPYTER_TOKEN="second") as second:
            if stop == signal.SIGINT:
                opened(page, second.address)
                opened(page, server.address)
            opened(page, f"http://127.0.0.1:{port}/")
            running = kernels(second.process)
            second.process.send_signal(stop)
            assert second.process.wait(20) == 0
            assert running and not any(psutil.pid_exists(kernel.pid) for kernel in running)
    opened(page, f"http://127.0.0.1:{server.port}/")
    with small_server(port=port, JUPYTER_TOKEN="third"):
        assert page.goto(f"http://127.0.0.1:{port}/").status == 403


@pytest.mark.slow
def test_a_page_that_cannot_start_says_why():
    with small_server(source="raise OSError('the disk is <' + 'full>')") as server:
        text = ask(server, f"/?token={TOKEN}")[1]
        assert "could not start" in text and "the disk is &lt;full&gt;" in text
        assert eventually(lambda: not kernels(server.process))


@pytest.mark.slow
def test_ctrl_c_while_a_page_starts_is_quiet(capfd):
    source = f"open('busy', 'w').close(); {NEVER_READY}"
    with small_server(source=source) as server:
        with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
            connection.request("GET", f"/?token={TOKEN}")
            assert eventually(Path("busy").exists)
            [kernel] = kernels(server.process)
            server.process.send_signal(signal.SIGINT)
            assert server.process.wait(20) == 0
        assert not kernel.is_running()
    assert "Traceback" not in capfd.readouterr().err
