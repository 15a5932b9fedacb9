"""What the server answers. Every handler first checks the host's name and the token."""

import asyncio
import re
from pathlib import Path

import nbformat
from jupyter_core.utils import ensure_async
from jupyter_server.base.handlers import FileFindHandler, JupyterHandler
from jupyter_server.base.websocket import WebSocketMixin
from jupyter_server.services.kernels.handlers import KernelHandler
from jupyter_server.services.kernels.websocket import KernelWebsocketHandler
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from tornado.iostream import StreamClosedError
from tornado.web import HTTPError
from tornado.websocket import WebSocketHandler

from polarlab.cli.serving.kernels import Kernels

NO_TOKEN = "Open the whole address that “polarlab app” printed in its terminal, with the token at its end."
OTHER_HOST = "Open this page as localhost or 127.0.0.1, and from another machine through an SSH tunnel."
NOT_FOUND = "There is nothing at this address; open the one that “polarlab app” printed."
GOING_AWAY = 1001  # A browser closes a websocket with this code when its page is closed or reloaded.
TERMINAL_COLOURS = re.compile(r"\x1b\[[0-9;]*m")


class Guarded(JupyterHandler):
    """Refuses other host names, and requests that have neither the token nor the cookie that it earns."""

    @property
    def kernels(self) -> Kernels:
        return self.settings["kernels"]

    async def prepare(self, **options: bool) -> None:
        if not self.check_host():
            self.refuse(403, OTHER_HOST)
        elif await ensure_async(self.identity_provider.get_user(self)) is None:
            self.refuse(403, NO_TOKEN)
        else:
            await super().prepare(**options)

    def check_xsrf_cookie(self) -> None:
        """Tornado calls this before `prepare`, and Jupyter again once the user is known."""
        if hasattr(self, "_jupyter_current_user"):
            super().check_xsrf_cookie()

    def refuse(self, status: int, sentence: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.set_header("Cache-Control", "no-store")
        self.finish(sentence + "\n")

    def write_error(self, status_code: int, **details: object) -> None:
        self.refuse(status_code, NOT_FOUND if status_code == 404 else f"{status_code}: {self._reason}")


class Page(Guarded):
    """Starts a kernel, sends the waiting page, runs the notebook, and sends the notebook's outputs."""

    def initialize(self, notebook: Path, page_config: dict[str, object]) -> None:
        self.notebook = notebook
        self.page_config = page_config
        self.closed = asyncio.Event()

    def on_connection_close(self) -> None:
        self.closed.set()

    async def get(self) -> None:
        self.set_header("Cache-Control", "no-store")
        _ = self.xsrf_token  # Reading it sets the cookie that Voilà's request to end the kernel needs.
        kernel_id = await self.kernels.start()
        self.write(self.render_string("start.html", config=self.page_config | {"kernelId": kernel_id}))
        try:
            await self.flush()
        except StreamClosedError:  # The page was closed before this handler could be told.
            self.kernels.end(kernel_id)
            return

        running = asyncio.create_task(self._run_notebook(kernel_id))
        closing = asyncio.create_task(self.closed.wait())
        await asyncio.wait([running, closing], return_when=asyncio.FIRST_COMPLETED)
        closing.cancel()
        if self.closed.is_set():
            self.kernels.end(kernel_id)
            running.cancel()
        try:
            outputs = await running
        except (asyncio.CancelledError, CellExecutionError, RuntimeError) as error:
            if kernel_id in self.kernels:
                self._report(error)
            self.kernels.end(kernel_id)
        else:
            self.write(self.render_string("outputs.html", outputs=outputs))
            self.kernels.disconnect(kernel_id)

    async def _run_notebook(self, kernel_id: str) -> list[dict[str, object]]:
        """Run the cells, and return what they display. Raises a RuntimeError if the kernel dies."""
        notebook = nbformat.read(self.notebook, as_version=4)
        kernel = self.kernel_manager.get_kernel(kernel_id)
        runner = NotebookClient(notebook, km=kernel)
        runner.kc = kernel.client()
        runner.kc.allow_stdin = False
        runner.kc.start_channels()
        try:
            await ensure_async(runner.kc.wait_for_ready())
            for index, cell in enumerate(notebook.cells):
                await runner.async_execute_cell(cell, index, store_history=False)
        finally:
            runner.kc.stop_channels()
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return [output | {"trusted": True} for output in outputs if "data" in output]

    def _report(self, error: BaseException) -> None:
        reason = TERMINAL_COLOURS.sub("", str(error))
        self.log.error("The page could not start. %s", reason)
        self.write(self.render_string("failure.html", reason=reason))


class Presence(WebSocketMixin, WebSocketHandler, Guarded):
    """A websocket that carries nothing, and is open as long as the page is.

    The kernel's own websocket would not do: it opens only once the page has loaded. The browser answers
    the pings itself, also while it has put the page's scripts to sleep.
    """

    ping_interval = 10_000  # Milliseconds.
    ping_timeout = 25_000  # So a dropped network is noticed at the third ping.

    def open(self, kernel_id: str) -> None:
        super().open()
        self.kernel_id = kernel_id
        self.kernels.connect(kernel_id)

    def on_message(self, message: str | bytes) -> None:
        pass

    def on_close(self) -> None:
        if self.close_code == GOING_AWAY:
            self.kernels.end(self.kernel_id)
        else:
            self.kernels.disconnect(self.kernel_id)


class Shutdown(Guarded):
    """Voilà's page sends a beacon here as it closes."""

    def post(self, kernel_id: str) -> None:
        self.kernels.end(kernel_id)
        self.set_status(204)


class KernelState(Guarded, KernelHandler):
    SUPPORTED_METHODS = ("GET",)

    async def get(self, kernel_id: str) -> None:
        if kernel_id not in self.kernels:
            raise HTTPError(404)
        await ensure_async(super().get(kernel_id))


class KernelChannels(KernelWebsocketHandler, Guarded):
    """The widgets' messages."""


class Assets(Guarded, FileFindHandler):
    """The scripts, styles and fonts of Voilà and of the widgets."""


class Missing(Guarded):
    def get(self) -> None:
        self.refuse(404, NOT_FOUND)
