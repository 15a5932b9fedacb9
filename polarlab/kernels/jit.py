"""How polarlab compiles: serial kernels that release the GIL, cached under a key that cannot go stale."""

import hashlib
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.dispatcher import Dispatcher
from numba.extending import overload

# numba watches only the file that defines a kernel, so a change to a shared block has to rename the cache.
_SHARED = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_CACHE_KEY = hashlib.sha256(_SHARED).hexdigest()[:8]

# No kernel allocates: callers pass every array. Without reference counts, passing arrays around is free.
_OPTIONS: dict[str, object] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_STEP_OPTIONS = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., object]) -> Dispatcher:
    """A function that Python calls. It may call its own file's steps and those of this package."""
    function.__qualname__ += f"_{_CACHE_KEY}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Nowhere to write a cache.
        return numba.njit(**_OPTIONS)(function)


def step(function: Callable[..., object]) -> Dispatcher:
    """A named part of a kernel, inlined into it."""
    return numba.njit(**_STEP_OPTIONS)(function)


def step_by_class(method: str) -> Callable[..., Any]:
    """A step that calls that method of its first argument, a NamedTuple. numba cannot call methods of those.

    The argument's class is part of its type, so the method is chosen when a kernel is compiled.
    """

    def call(value: tuple, *arguments: object) -> object:
        return getattr(value, method)(*arguments)

    @overload(call, jit_options=_STEP_OPTIONS, strict=False)
    def choose(value: numba.types.BaseNamedTuple, *arguments: numba.types.Type) -> Callable[..., object]:
        return getattr(value.instance_class, method)

    return call


class _CompileNotice(event.Listener):
    """Explains the wait, once, when a kernel is not in the cache."""

    unsaid = threading.Lock()

    def on_start(self, started: event.Event) -> None:
        module = getattr(started.data["dispatcher"], "__module__", None)  # Other programs' may have none.
        if str(module).startswith("polarlab.") and self.unsaid.acquire(False):
            print("polarlab is compiling its kernels; later runs will reuse them.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        """Nothing to add when it is done."""


event.register("numba:compile", _CompileNotice())
