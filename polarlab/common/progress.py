"""Progress bars."""

import sys
from typing import TYPE_CHECKING, ForwardRef

from polarlab.common.checks import check_flag

if TYPE_CHECKING:
    from tqdm import tqdm as Bar
else:
    Bar = ForwardRef("tqdm.tqdm")


def progress_bar(show: bool | None, **options: object) -> Bar:
    """A throttled bar on standard error. By default it appears only in a terminal or a notebook."""
    from tqdm.auto import tqdm

    check_flag("progress", show)
    if show is None:
        show = "ipykernel" in sys.modules or sys.stderr.isatty()
    return tqdm(disable=not show, mininterval=0.5, delay=0.5, leave=False, **options)
