"""`save_code`: a `Code` to any supported file."""

import io
import re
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
from polarlab.kernels.bits import bit_reversal, null_space

FIXED_CONTENT = {".json": write_json, ".mpec": foreign.write_mpec, ".pc": foreign.write_pc}
_USUAL_KIND = {".alist": "parity-check", ".mat": "generator"}
_HOLDS = {".pc": "info", ".mpec": "mpec"}
NEED_A_KIND = (".npy", ".txt", ".csv", ".tsv")
ENDINGS = (*FIXED_CONTENT, *_USUAL_KIND, *NEED_A_KIND)
# Endings that promise no format: none at all, a general one, a kind, or the rest of a name like code_2.5dB.
_NEUTRAL = re.compile(
    r"|\.(dat|data|text|asc|out|tmp|temp|bak|old|new|code|polar|frozen|info|generator|precoder|parity-check)"
    r"|\.(?!7z)v?\d.*"
)


def save_code(
    code: Code, path: PathLike, *, kind: str | None = None, base: int = 0, bit_reversed: bool = False
) -> None:
    """Write a code, whole or not at all, in the format that the file's ending names.

    `.json` is the code file, `.mpec` is Trifonov's and `.pc` is AFF3CT's. `.alist`, `.mat`, `.npy` and text
    hold one `kind`. A name with no ending, or with a neutral one such as `.dat`, gets text if there is a
    `kind`, and else the code file. It warns if the file cannot hold all of the code.

    Parameters
    ----------
    code : Code
        The code to write.
    path : str or path-like
        The file, which is replaced if it exists.
    kind : str, optional
        What to write: "frozen" or "info" indices, or a "generator", "precoder", "parity-check" or
        "constraints" matrix. By default `.alist` holds "parity-check" and `.mat` "generator". `.npy`, `.txt`,
        `.csv` and `.tsv` have no default.
    base : {0, 1}, default 0
        Whether the indices start at 0 or at 1.
    bit_reversed : bool, default False
        Whether to bit-reverse the indices, or the columns of a matrix.

    Raises
    ------
    ValueError
        If the ending is any other, the options do not suit the format, or the file cannot be written.

    Examples
    --------
    >>> from polarlab import load_code, pac
    >>> save_code(pac(128, 64), "code.json")
    >>> load_code("code.json") == pac(128, 64)
    True
    """
    check_code(code)
    suffix = _checked_ending(path, kind)
    kind = kind or _USUAL_KIND.get(suffix)
    write_atomically(Path(path).expanduser(), _file_content(code, path, kind, base, bit_reversed))
    if losses := _losses(code, _HOLDS.get(suffix, kind)):
        warn(f"{path} {losses}; .json keeps everything")


def holds_whole(path: PathLike, code: Code) -> bool:
    """Whether `save_code(code, path)` keeps the code's encoder and any threshold."""
    suffix = Path(path).suffix.lower()
    return not _losses(code, _HOLDS.get(suffix, _USUAL_KIND.get(suffix)))


def check_can_save(path: PathLike, code: Code | None = None) -> None:
    """Raise the ValueError that `save_code(code, path)` would raise for the format, and write nothing.

    Without a `code`, only the ending is checked. Whether the folder can be written to is not checked.
    """
    suffix = _checked_ending(path, kind=None)
    if code is not None:
        _file_content(check_code(code), path, _USUAL_KIND.get(suffix), base=0, bit_reversed=False)


def _checked_ending(path: PathLike, kind: str | None) -> str:
    """The ending in lower case, if polarlab writes such a file."""
    suffix = Path(path).suffix.lower()
    if suffix not in ENDINGS and not _NEUTRAL.fullmatch(suffix):
        raise ValueError(
            f"{path}: polarlab does not write {suffix} files; end the name with one of {' '.join(ENDINGS)}"
        )
    if kind is None and suffix in NEED_A_KIND:
        raise ValueError(
            f"{path}: name a .json file for the whole code, or say what this one should hold with "
            f"convert's --to (kind=): frozen, info, {', '.join(MATRICES)}"
        )
    return suffix


def _file_content(code: Code, path: PathLike, kind: str | None, base: int, bit_reversed: bool) -> bytes:
    suffix = Path(path).suffix.lower()
    if suffix in FIXED_CONTENT or kind is None:
        if kind or bit_reversed or base:
            raise ValueError(
                f"{path}: this format has a fixed content; for a list or a matrix name a .txt file"
            )
        return FIXED_CONTENT.get(suffix, write_json)(code).encode()
    array = _content(code, kind, check_integer("base", base, 0, 1), bit_reversed)
    buffer = io.BytesIO()
    if suffix == ".alist":
        check_choice("kind", kind, MATRICES)
        buffer.write(foreign.write_alist(array).encode())
    elif suffix == ".npy":
        np.save(buffer, array)
    elif suffix == ".mat":
        scipy.io.savemat(buffer, {kind.replace("-", "_"): array.astype(float)}, do_compression=True)
    else:
        rows = np.atleast_2d(array).tolist() if array.size else [["[]"]]  # Rate 1 has no frozen bits.
        separator = {".csv": ",", ".tsv": "\t"}.get(suffix, " ")
        buffer.write(foreign.write_rows(rows, separator).encode())
    return buffer.getvalue()


def _losses(code: Code, kind: str | None) -> str:
    """What a file of that kind leaves out, as the rest of a sentence; empty if it holds everything."""
    clauses = []
    if lost := _lost(code, kind):
        clauses.append(f"cannot hold {' or '.join(lost)}, so it describes another code")
    threshold = code.provenance.get("min_confidence")
    if kind is not None and threshold is not None:
        clauses.append(f"drops the threshold that detects errors, min_confidence = {threshold}")
    return ", and it ".join(clauses)


def _lost(code: Code, kind: str | None) -> list[str]:
    """The parts of the encoder that a file of that kind leaves out. The code file has no kind."""
    a_set = kind in ("frozen", "info")
    framing = code.framing
    in_order = np.array_equal(code.sent, np.arange(code.length))
    as_shortened = in_order and np.isinf(code.copies[code.length :]).all()  # How a matrix is read.
    has_map = framing.message_map is not None and not code.check_bits
    a_matrix = kind in ("generator", "parity-check")
    parts = {
        "the frozen-bit expressions": a_set and bool(code.frozen_expressions),
        "which bits are sent": (a_set or kind in ("precoder", "constraints")) and framing.sent is not None,
        "the pattern (without which a list decoder does poorly)": a_matrix and not as_shortened,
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
    if kind == "constraints":
        matrix = null_space(code.precoder_matrix())
    else:
        matrix = getattr(code, f"{kind.replace('-', '_')}_matrix")()
    return matrix[:, order] if len(matrix) else np.zeros((1, width), np.uint8)  # Rate 1 has no checks.
