"""`save_code`: a `Code` to any supported file."""

import io
import warnings
from pathlib import Path

import numpy as np

from polarlab.codes.code import Code, check_code
from polarlab.codes.formats import foreign
from polarlab.codes.formats.meaning import MATRICES, bit_reversal
from polarlab.codes.formats.native import write_json
from polarlab.common.checks import check_choice, check_integer
from polarlab.common.files import write_atomically
from polarlab.common.types import Array, PathLike

_WHOLE = {".json": write_json, ".mpec": foreign.write_mpec, ".pc": foreign.write_pc}


def save_code(
    code: Code, path: PathLike, *, kind: str | None = None, base: int = 0, bit_reversed: bool = False
) -> None:
    """Write a code, whole or not at all, in the format that the file's ending names.

    `.json` is the code file, `.mpec` is Trifonov's and `.pc` is AFF3CT's. `.alist`, `.mat`, `.npy` and text
    hold one `kind`: "frozen" or "info" indices from `base`, or a "generator", "precoder" or "parity-check"
    matrix. It warns if the file cannot hold the frozen-bit expressions.
    """
    check_code(code)
    suffix, buffer = Path(path).suffix.lower(), io.BytesIO()
    if kind is None and suffix in (".txt", ".csv", ".npy"):
        raise ValueError(
            f"{path}: say what it should hold with --to (kind=): frozen, info, {', '.join(MATRICES)}"
        )
    kind = kind or {".alist": "parity-check", ".mat": "generator"}.get(suffix)
    if suffix in _WHOLE or kind is None:
        if kind or bit_reversed or base:
            raise ValueError(
                f"{path}: this format has a fixed content; for a list or a matrix name a .txt file"
            )
        buffer.write(_WHOLE.get(suffix, write_json)(code).encode())
    else:
        array = _content(code, kind, check_integer("base", base, 0, 1), bit_reversed)
        if suffix == ".alist":
            check_choice("kind", kind, MATRICES)
            buffer.write(foreign.write_alist(array).encode())
        elif suffix == ".npy":
            np.save(buffer, array)
        elif suffix == ".mat":
            from scipy.io import savemat

            savemat(buffer, {kind.replace("-", "_"): array.astype(float)}, do_compression=True)
        else:
            rows = np.atleast_2d(array).tolist() if array.size else [["[]"]]  # Rate 1 has no frozen bits.
            buffer.write(foreign.write_rows(rows, "," if suffix == ".csv" else " ").encode())
    write_atomically(Path(path).expanduser(), buffer.getvalue())
    if (suffix == ".pc" or kind in ("frozen", "info")) and code.frozen_expressions:
        warnings.warn(
            f"{path} cannot hold the frozen-bit expressions, so it describes another code, with frozen bits "
            "of 0; .json, .mpec and matrices keep them",
            stacklevel=2,
        )


def _content(code: Code, kind: str, base: int, bit_reversed: bool) -> Array:
    order = bit_reversal(code.length) if bit_reversed else np.arange(code.length)
    if check_choice("kind", kind, ("frozen", "info", *MATRICES)) not in MATRICES:
        return np.flatnonzero(code.info_mask[order] == (kind == "info")) + base
    matrix = getattr(code, f"{kind.replace('-', '_')}_matrix")()
    return matrix[:, order] if len(matrix) else np.zeros((1, code.length), np.uint8)  # Rate 1 has no checks.
