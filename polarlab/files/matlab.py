"""MATLAB's .mat files. A damaged one can crash SciPy's reader, so that runs in a process of its own.

This file is that process's script too, so it imports nothing of polarlab.
"""

import io
import subprocess
import sys
import warnings
from collections.abc import Iterator

import numpy as np

_MOST_ENTRIES = 1 << 27
_MOST_SECONDS = 120
_MOST_MEMORY = 4 << 30


def is_mat(content: bytes) -> bool:
    return content.startswith(b"MATLAB ") and b"MAT-file" in content[:24]


def read_mat(content: bytes, variable: str | None = None) -> dict[str, np.ndarray]:
    """The numeric arrays by name, with a struct's fields as `code.G`; at least `variable`, if given."""
    if content.startswith(b"MATLAB 7.3"):
        raise ValueError("it is a MATLAB 7.3 file; save it again with -v7")
    command = [sys.executable, "-P", __file__, *([variable.split(".")[0]] if variable else [])]
    try:
        child = subprocess.run(command, input=content, capture_output=True, timeout=_MOST_SECONDS)
    except subprocess.TimeoutExpired:
        raise ValueError("it is a broken .mat file: reading it does not end") from None
    if child.returncode:
        cause = child.stderr.decode(errors="replace").strip().split("\n")[-1]
        raise ValueError(
            f"it is a broken .mat file: {cause if child.returncode == 1 else 'it crashed the reader'}"
        )
    names, *arrays = np.load(io.BytesIO(child.stdout), allow_pickle=False).values()
    return dict(zip(names.tolist(), arrays, strict=True))


def choose_variable(content: bytes, variable: str | None) -> tuple[str, np.ndarray]:
    """The name and the value of the chosen variable, or of the only one that is no scalar."""
    arrays = read_mat(content, variable)
    if variable not in arrays:
        arrays = read_mat(content) if variable else arrays
        inside = [name for name in arrays if not variable or name.startswith(f"{variable}.")]
        candidates = [name for name in inside if arrays[name].size > 1] or inside
        if len(candidates) != 1:
            raise ValueError(
                f"its numeric variables are: {', '.join(arrays) or 'none'}; choose one with --variable"
            )
        variable = candidates[0]
    return str(variable), arrays[str(variable)]


def _numeric(name: str, value: object) -> Iterator[tuple[str, np.ndarray]]:
    from scipy import sparse

    if np.prod(getattr(value, "shape", ()), dtype=float) > _MOST_ENTRIES:
        raise ValueError(f"its variable {name} is too large: the limit is {_MOST_ENTRIES} entries")
    if isinstance(value, sparse.spmatrix | sparse.sparray):
        value.check_format()
        value = value.toarray()
    if type(value) is not np.ndarray:  # Text in the header, or an object of one of MATLAB's classes.
        return
    if value.dtype.kind in "biuf":
        yield name, value
    for field in (value.dtype.names or ()) if value.size == 1 else ():
        yield from _numeric(f"{name}.{field}", value[field].item())


def _main() -> None:
    from scipy.io import loadmat

    if sys.platform == "linux":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        soft = _MOST_MEMORY if hard < 0 else min(_MOST_MEMORY, hard)
        resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))
    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(io.BytesIO(sys.stdin.buffer.read()), variable_names=sys.argv[1:] or None)
    own = {name: value for name, value in variables.items() if not name.startswith("__")}
    arrays = {name: array for root, value in own.items() for name, array in _numeric(root, value)}
    np.savez(packed := io.BytesIO(), np.array(list(arrays), dtype=str), *arrays.values())
    sys.stdout.buffer.write(packed.getvalue())


if __name__ == "__main__":
    _main()
