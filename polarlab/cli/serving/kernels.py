"""A kernel lives as long as its page is connected.

Jupyter's own rule, to end a kernel that has been idle, does not fit: a closed page's kernel may go on
computing, and an open page's kernel may rest for days.
"""

import asyncio
from collections import Counter

from jupyter_server.services.kernels.kernelmanager import AsyncMappingKernelManager
from jupyter_server.utils import ApiPath

RECONNECT_SECONDS = 20.0  # The time that a page has to come back, as after an SSH tunnel was restarted.


class Kernels:
    """Starts kernels, counts each one's connections to its page, and ends those that have none."""

    def __init__(self, manager: AsyncMappingKernelManager) -> None:
        self.manager = manager
        self._connections: Counter[str] = Counter()
        self._countdowns: dict[str, asyncio.TimerHandle] = {}
        self._endings: dict[str, asyncio.Task[None]] = {}

    async def start(self) -> str:
        """Start a kernel and return its id. The request for the page is its first connection."""
        kernel_id = await self.manager.start_kernel(path=ApiPath(""))
        self._connections[kernel_id] = 1
        return kernel_id

    def __contains__(self, kernel_id: str) -> bool:
        return kernel_id in self._connections

    def connect(self, kernel_id: str) -> None:
        if kernel_id in self:
            self._connections[kernel_id] += 1
            self._cancel_countdown(kernel_id)

    def disconnect(self, kernel_id: str) -> None:
        if kernel_id not in self:
            return
        self._connections[kernel_id] -= 1
        if self._connections[kernel_id] == 0:
            loop = asyncio.get_running_loop()
            self._countdowns[kernel_id] = loop.call_later(RECONNECT_SECONDS, self.end, kernel_id)

    def end(self, kernel_id: str) -> None:
        """Ask the kernel to exit, and kill it if it does not. A second call does nothing."""
        if kernel_id not in self:
            return
        del self._connections[kernel_id]
        self._cancel_countdown(kernel_id)
        # One that is still starting has nothing to save, and would print a traceback if it were asked.
        starting = self.manager.kernel_model(kernel_id)["execution_state"] == "starting"
        ending = asyncio.ensure_future(self.manager.shutdown_kernel(kernel_id, now=starting))
        self._endings[kernel_id] = ending
        ending.add_done_callback(lambda _: self._endings.pop(kernel_id))

    async def end_all(self) -> None:
        for kernel_id in list(self._connections):
            self.end(kernel_id)
        await asyncio.gather(*self._endings.values(), return_exceptions=True)
        await self.manager.shutdown_all(now=True)  # Those that were still starting.

    def _cancel_countdown(self, kernel_id: str) -> None:
        if countdown := self._countdowns.pop(kernel_id, None):
            countdown.cancel()
