"""`load_code`: a name or any supported file to a `Code`."""

import os
import re
from dataclasses import replace
from pathlib import Path

from polarlab.codes.code import Code
from polarlab.codes.formats import foreign
from polarlab.codes.formats.meaning import MATRICES, Reading, from_numbers, from_text
from polarlab.codes.formats.native import read_json
from polarlab.codes.formats.text import decode, read_bytes
from polarlab.codes.names import FORMS, named_code
from polarlab.codes.precoders import precode
from polarlab.common.checks import brief
from polarlab.common.types import PathLike

_BINARY = re.compile(rb"\x93NUMPY|MATLAB \d\.\d MAT-file")


def load_code(
    source: PathLike,
    *,
    kind: str | None = None,
    length: int | None = None,
    dimension: int | None = None,
    base: int | None = None,
    layout: str | None = None,
    most_reliable: str | None = None,
    row: int | None = None,
    variable: str | None = None,
    bit_reversed: bool = False,
    precoder: str | None = None,
    seed: int = 0,
) -> Code:
    """A code from a name such as "5g:512,256", or from a file.

    The options are the flags of `polarlab convert`, with `kind` for `--as`. A file needs only those that it
    leaves open, and the error names them. `precoder` replaces the frozen-bit expressions.

    >>> load_code("pac:128,64")
    <Code 'PAC-RM (128,64)': length 128, dimension 64>
    """
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"source is {brief(source)}; give a file or a name such as '5g:128,64'")
    reading = Reading(kind, length, dimension, base, layout, most_reliable, row, bit_reversed)
    try:
        code = None if os.path.isfile(source) else named_code(str(source))
        if code is None:
            if not os.path.exists(os.path.expanduser(source)):
                raise ValueError(f"there is no such file, and the names of codes are {' '.join(FORMS)}")
            code = _read(Path(source), reading, variable)
        for name, wanted in ("length", length), ("dimension", dimension):
            if wanted not in (None, getattr(code, name)):
                raise ValueError(f"its {name} is {getattr(code, name)}, not the {wanted} that was given")
    except ValueError as error:
        hint = " (in Python the flags are keywords, and --as is kind=)" if "--as" in str(error) else ""
        raise ValueError(f"{source}: {error}{hint}") from error
    return (
        code if precoder is None else precode(code.length, code.info_set, precoder, seed=seed, name=code.name)
    )


def _read(path: Path, reading: Reading, variable: str | None) -> Code:
    content, suffix = read_bytes(path), path.suffix.lower()
    if content.startswith(b"\x93NUMPY"):
        return from_numbers(foreign.read_npy(content), reading).renamed(path.stem)
    if _BINARY.match(content):
        name, array = foreign.read_mat(content, variable)
        evident = name.replace("_", "-") if name.replace("_", "-") in MATRICES else None
        return from_numbers(array, replace(reading, kind=reading.kind or evident)).renamed(path.stem)
    text = decode(content)
    if _is_json(text):
        return read_json(decode(content, fallback=None), path.stem)  # Its name would depend on the code page.
    head = foreign.split_lines(text[: 1 << 18])
    if suffix == ".mpec" or foreign.is_mpec(head):
        return foreign.read_mpec(foreign.split_lines(text), path.stem)
    if suffix == ".alist" or foreign.is_alist(head):
        matrix = foreign.read_alist(foreign.split_lines(text))
        code = from_numbers(matrix, replace(reading, kind=reading.kind or "parity-check"))
    elif suffix == ".pc" or foreign.is_pc(head):
        code = from_numbers(foreign.read_pc(head), replace(reading, kind="order", most_reliable="first"))
    else:
        code = from_text(text, reading)
    return code.renamed(path.stem)


def describes_itself(source: PathLike) -> bool:
    """Whether a source that loads is a name, a code file or .mpec, which no option has a bearing on."""
    if not os.path.isfile(source):
        return True
    content = read_bytes(source)[: 1 << 18]
    return not _BINARY.match(content) and (
        _is_json(text := decode(content)) or foreign.is_mpec(foreign.split_lines(text))
    )


def _is_json(text: str) -> bool:
    """A Python set starts with a brace too, but then a digit follows."""
    return bool(re.match(r"(?:\s|(?:#|//).*\n)*+\{\s*(?![\s\d{])", text))
