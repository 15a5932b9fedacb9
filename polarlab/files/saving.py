"""`save_code`: a `Code` to any supported file."""

import io
from pathlib import Path

import numpy as np
import scipy

from polarlab.codes.code import Code, check_code
from polarlab.common.checks import check_choice, check_integer, check_length, warn
from polarlab.common.files import write_atomically
from polarlab.common.types import Array, PathLike
from polarlab.files import foreign
from polarlab.files.meaning import MATRICES
from polarlab.files.native import write_json
from polarlab.kernels.bits import bit_reversal

_WHOLE = {".json": write_json, ".mpec": foreign.write_mpec, ".pc": foreign.write_pc}


def save_code(
    code: Code, path: PathLike, *, kind: str | None = None, base: int = 0, bit_reversed: bool = False
) -> None:
    """Write a code, whole or not at all, in the format that the ending of `path` names.

    `.json` is the code file, `.mpec` is Trifonov's and `.pc` is AFF3CT's. `.alist`, `.mat`, `.npy` and text
    hold one `kind`: "frozen" or "info" indices from `base`, or a "generator", "precoder" or "parity-check"
    matrix, `bit_reversed` if asked. It warns if the file cannot hold all of the code.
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
            scipy.io.savemat(buffer, {kind.replace("-", "_"): array.astype(float)}, do_compression=True)
        else:
            rows = np.atleast_2d(array).tolist() if array.size else [["[]"]]  # Rate 1 has no frozen bits.
            buffer.write(foreign.write_rows(rows, "," if suffix == ".csv" else " ").encode())
    write_atomically(Path(path).expanduser(), buffer.getvalue())
    if lost := _lost(code, "info" if suffix == ".pc" else "mpec" if suffix == ".mpec" else kind):
        warn(f"{path} cannot hold {' or '.join(lost)}, so it describes another code; .json keeps everything")


def _lost(code: Code, kind: str | None) -> list[str]:
    """What a file of that kind leaves out. The code file has no kind."""
    a_set, framing = kind in ("frozen", "info"), code.framing
    in_order = np.array_equal(code.sent, np.arange(code.length))
    as_shortened = in_order and np.isinf(code.copies[code.length :]).all()  # How a matrix is read.
    has_map = framing.message_map is not None and not code.check_bits
    a_matrix = kind in ("generator", "parity-check")
    parts = {
        "the frozen-bit expressions": a_set and bool(code.frozen_expressions),
        "which bits are sent": (a_set or kind == "precoder") and framing.sent is not None,
        "the pattern, without which a list decoder does poorly": a_matrix and not as_shortened,
        "the message map": kind not in (None, "generator") and has_map,
        "the checks as checks": kind is not None and code.check_bits > 0,
        "the offset": kind is not None and framing.offset is not None,
    }
    return [part for part, lost in parts.items() if lost]


def _content(code: Code, kind: str, base: int, bit_reversed: bool) -> Array:
    width = code.length if kind in ("generator", "parity-check") else code.mother_length
    order = bit_reversal(check_length(width)) if bit_reversed else np.arange(width)
    if check_choice("kind", kind, ("frozen", "info", *MATRICES)) not in MATRICES:
        return np.flatnonzero(code.info_mask[order] == (kind == "info")) + base
    matrix = getattr(code, f"{kind.replace('-', '_')}_matrix")()
    return matrix[:, order] if len(matrix) else np.zeros((1, code.length), np.uint8)  # Rate 1 has no checks.
