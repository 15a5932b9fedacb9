"""Set up the server, find a port, open the browser, and stop on a signal."""

import asyncio
import errno
import hashlib
import html
import logging
import os
import secrets
import signal
import socket
import tempfile
import threading
import webbrowser
from pathlib import Path
from urllib.parse import urlencode

import zmq
from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application
from traitlets.config import Config
from voila.app import Voila
from voila.utils import get_page_config

from polarlab.cli.notebooks import JUPYTER
from polarlab.cli.serving import handlers
from polarlab.cli.serving.kernels import Kernels

LOOPBACK = "127.0.0.1"
PORTS_TO_TRY = 50  # As many as Jupyter tries.
KERNEL_ID = "([0-9a-f-]{36})"
# Any other extension that is installed would slow the page down, and might ask other hosts for things.
EXTENSIONS = ["@jupyter-widgets/jupyterlab-manager", "@voila-dashboards/widgets-manager8", "anywidget"]
# The browser itself then keeps the page from other hosts. anywidget loads its scripts as blobs.
CONTENT_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' blob: data:; frame-ancestors 'self'"


def serve(notebook: Path, port: int, open_browser: bool) -> None:
    """Serve the notebook's outputs as a page, until Ctrl-C or SIGTERM."""
    token = _token()
    sockets = _listen(port)
    port = sockets[0].getsockname()[1]
    address = f"http://{LOOPBACK}:{port}/?{urlencode({'token': token})}"
    with tempfile.TemporaryDirectory(prefix="polarlab-") as name:
        private = Path(name)  # Only this user can read it.
        voila = _voila(notebook, token, private)

        async def run() -> None:
            application = _application(voila, notebook)
            server = HTTPServer(application)
            server.add_sockets(sockets)
            stopped = _stop_on_signals()
            print(f"polarlab is at {address}\nCtrl-C stops it.", flush=True)
            if open_browser:
                _open_browser(address, private)
            await stopped.wait()
            server.stop()
            await server.close_all_connections()  # Pages that are still starting then give up.
            await application.settings["kernels"].end_all()

        asyncio.run(run())


def _token() -> str:
    """The token that JupyterLab would take, or else a random one."""
    token = os.environ.get("JUPYTER_TOKEN", "")
    if not token and (file := os.environ.get("JUPYTER_TOKEN_FILE")):
        token = Path(file).read_text()
    return token.strip() or secrets.token_hex(24)


def _listen(first_port: int) -> list[socket.socket]:
    ports = range(first_port, min(first_port + PORTS_TO_TRY, 65536))
    for port in ports:
        try:
            return bind_sockets(port, LOOPBACK)
        except OSError as error:
            if error.errno not in (errno.EADDRINUSE, errno.EACCES):
                raise
    raise ValueError(f"no port from {ports[0]} to {ports[-1]} is free; name another with --port")


def _voila(notebook: Path, token: str, private: Path) -> Voila:
    """Voilà, set up but not started. It knows where its scripts are, and makes the kernels' manager."""
    config = Config()
    config.VoilaConfiguration.extension_allowlist = EXTENSIONS
    config.KernelManager.shutdown_wait_time = 2.0  # Seconds until a busy kernel is killed.
    config.IdentityProvider.cookie_options = {"samesite": "Lax"}  # Other sites cannot start kernels.
    if zmq.has("curve"):  # Keeps other users from reading along. An older Jupyter ignores it.
        config.MappingKernelManager.transport_encryption = "auto"
    voila = Voila.instance(config=config, config_file_paths=[], log_level=logging.ERROR)
    voila.notebook_path = str(notebook)
    voila.connection_dir = str(private)
    voila.token = token
    # A cookie is then good for any server with this token, so it outlasts a restart.
    voila.cookie_secret = hashlib.sha256(f"polarlab cookie {token}".encode()).digest()
    voila.initialize([])
    return voila


def _application(voila: Voila, notebook: Path) -> Application:
    settings = voila.init_settings()
    voila.kernel_spec_manager.kernel_dirs = []  # The kernel is then this Python, which has polarlab.
    settings["allow_remote_access"] = False
    settings["kernels"] = Kernels(voila.kernel_manager)
    settings["template_path"] = JUPYTER / "page"
    settings["headers"] = {"Content-Security-Policy": CONTENT_POLICY}
    settings["log_function"] = lambda handler: None  # Tornado would print each refused address.
    logging.getLogger("tornado.general").setLevel(logging.ERROR)
    page_config = get_page_config("/", settings, voila.log, voila.voila_configuration)
    return Application(
        [
            ("/", handlers.Page, {"notebook": notebook, "page_config": page_config}),
            (f"/presence/{KERNEL_ID}", handlers.Presence),
            (f"/api/kernels/{KERNEL_ID}", handlers.KernelState),
            (f"/api/kernels/{KERNEL_ID}/channels", handlers.KernelChannels),
            (f"/voila/api/shutdown/{KERNEL_ID}", handlers.Shutdown),
            ("/voila/static/(.*)", handlers.Assets, {"path": voila.static_paths}),
            ("/voila/labextensions/(.*)", handlers.Assets, {"path": voila.labextensions_path}),
            (".*", handlers.Missing),
        ],
        **settings,
    )


def _stop_on_signals() -> asyncio.Event:
    """An event that Ctrl-C or SIGTERM sets."""
    stopped = asyncio.Event()
    loop = asyncio.get_running_loop()
    for number in signal.SIGINT, signal.SIGTERM:
        try:
            loop.add_signal_handler(number, stopped.set)
        except NotImplementedError:  # On Windows.
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopped.set))
    return stopped


def _open_browser(address: str, private: Path) -> None:
    """Open a file that leads to the address, because other users can read a browser's command line."""
    link = html.escape(address)
    file = private / "open.html"
    file.write_text(f'<meta http-equiv="refresh" content="0;url={link}"><a href="{link}">Open polarlab</a>')
    threading.Thread(target=webbrowser.open_new_tab, args=[file.as_uri()], daemon=True).start()
