"""Makes JupyterLab show a panel's still picture once the kernel that ran the panel has ended.

A panel's output holds a picture, and the id of a widget that lives in the kernel. JupyterLab prefers the
widget, and prints "model not found" if it is gone. So the server leaves such ids out of a notebook as it is
opened. `jupyter/jupyter_server_config.json` tells the server to use this class.
"""

from collections.abc import Iterator

from jupyter_server.serverapp import ServerApp
from jupyter_server.services.contents.largefilemanager import AsyncLargeFileManager
from nbformat import NotebookNode, from_dict

_VIEW = "application/vnd.jupyter.widget-view+json"
_STATE = "application/vnd.jupyter.widget-state+json"


class FilesWithStills(AsyncLargeFileManager):
    """Jupyter's usual files. A widget stays live across a reload of the page, as long as its kernel runs."""

    def __init__(self, **options: object) -> None:
        super().__init__(**options)
        self._processes: dict[str, int | None] = {}  # By a widget's id, the kernel that it was saved under.

    async def save(self, model: dict[str, object], path: str = "") -> dict[str, object]:
        if model.get("type") == "notebook" and "content" in model:
            process = await self._kernel_process(path)
            for output in _widget_outputs(from_dict(model["content"])):
                self._processes.setdefault(output[_VIEW].get("model_id"), process)
        return await super().save(model, path)

    async def get(
        self,
        path: str,
        content: bool = True,
        type: str | None = None,
        format: str | None = None,
        require_hash: bool = False,
    ) -> dict[str, object]:
        model = await super().get(path, content, type, format, require_hash)
        if content and model["type"] == "notebook":
            process = await self._kernel_process(path)
            _drop_dead_widgets(model["content"], self._widgets_of(process))
        return model

    def _widgets_of(self, process: int | None) -> set[str]:
        if process is None:
            return set()
        return {widget for widget, owner in self._processes.items() if owner == process}

    async def _kernel_process(self, path: str) -> int | None:
        """The process id of a notebook's kernel, which a restart changes. None if it has no kernel."""
        server = ServerApp.instance()
        for session in await server.session_manager.list_sessions():
            if session["path"] == path.strip("/"):
                kernel = server.kernel_manager.get_kernel(session["kernel"]["id"])
                return getattr(kernel.provisioner, "pid", None)
        return None


def _widget_outputs(notebook: NotebookNode) -> Iterator[NotebookNode]:
    """The data, by media type, of each output that has both a widget and a picture."""
    for cell in notebook.get("cells", []):
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if _VIEW in data and "image/png" in data:
                yield data


def _drop_dead_widgets(notebook: NotebookNode, live: set[str]) -> None:
    """A notebook can also carry its widgets' state, as papermill's do, and then JupyterLab can draw them."""
    carried = notebook.get("metadata", {}).get("widgets", {}).get(_STATE, {}).get("state", {})
    for output in _widget_outputs(notebook):
        widget = output[_VIEW].get("model_id")
        if widget not in live and widget not in carried:
            del output[_VIEW]
