"""Progress bars, which leave nothing behind in a terminal or in a notebook's cell."""

import sys
from typing import TYPE_CHECKING, ForwardRef

from polarlab.common.checks import check_flag

if TYPE_CHECKING:
    from tqdm import tqdm as Bar
else:
    Bar = ForwardRef("tqdm.tqdm")

_NOTEBOOK_COLUMNS = 100


def progress_bar(show: bool | None, **options: object) -> Bar:
    """A throttled bar. By default it appears only in a terminal or a notebook."""
    from tqdm.auto import tqdm

    check_flag("progress", show)
    in_notebook = _in_notebook()
    if show is None:
        show = in_notebook or sys.stderr.isatty()
    options |= {"disable": not show, "mininterval": 0.5, "delay": 0.5, "leave": False}
    return _notebook_bar(options) if in_notebook else tqdm(**options)


def _in_notebook() -> bool:
    if "ipykernel" not in sys.modules:
        return False
    from IPython import get_ipython

    return hasattr(get_ipython(), "kernel")


def _notebook_bar(options: dict[str, object]) -> Bar:
    """A line of text that is replaced as the work goes on, and emptied at its end.

    tqdm's own bar for notebooks is a widget. That turns red and stays if the work ends under its total, and
    a saved notebook shows an error in its place.
    """
    from IPython.display import DisplayHandle
    from tqdm import tqdm

    class NotebookBar(tqdm):
        line: DisplayHandle | None = None

        @staticmethod
        def status_printer(file: object) -> None:
            """Nothing is printed."""

        def display(self, msg: str | None = None, pos: int | None = None) -> None:
            text = {"text/plain": str(self)}
            if self.line is None:
                self.line = DisplayHandle()
                self.line.display(text, raw=True)
            else:
                self.line.update(text, raw=True)

        def close(self) -> None:
            super().close()
            if self.line is not None:
                self.line.update({}, raw=True)
                self.line = None

    return NotebookBar(ncols=_NOTEBOOK_COLUMNS, ascii=False, **options)
