"""Names for the types that every package passes around."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ForwardRef, Protocol

from numpy.typing import NDArray

if TYPE_CHECKING:
    from pandas import DataFrame as Table
else:  # pandas is imported on first use, which keeps a command's start quick.
    Table = ForwardRef("pandas.DataFrame")

Array = NDArray[Any]  # Of any dtype.
PathLike = str | os.PathLike[str]
CarryOn = Callable[[], bool]  # Asked often during long work, which ends when it says no.


class Stop(Protocol):
    """A signal to end work early, such as a `threading.Event`."""

    def is_set(self) -> bool: ...


__all__ = ["Array", "CarryOn", "PathLike", "Stop", "Table"]
