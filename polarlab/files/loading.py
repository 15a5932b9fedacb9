"""`load_code`: a name or any supported file to a `Code`."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from polarlab.channel.patterns import void_rows
from polarlab.codes.code import Code, check_code
from polarlab.codes.precoders import precode
from polarlab.common.checks import brief, warn
from polarlab.common.types import PathLike
from polarlab.files import foreign, matlab
from polarlab.files.family_file import FORMAT as FAMILY_FORMAT
from polarlab.files.family_file import load_family
from polarlab.files.foreign import read_other_json
from polarlab.files.meaning import MATRICES, Reading, from_numbers, numbers_of
from polarlab.files.names import FORMS, named_code
from polarlab.files.native import from_fields, is_code_file, parse_json
from polarlab.files.plausibility import hopelessness, suspicion
from polarlab.files.text import decode, read_bytes

_NPY = b"\x93NUMPY"
_HEAD = 1 << 18  # Characters that are enough to tell a format.
_OPTION = re.compile(r"--(as|length|dimension|base|layout|most-reliable|row|variable)\b")


class OpenQuestion(ValueError):
    """A file leaves something open that the option `flag` settles."""

    def __init__(self, question: str, flag: str) -> None:
        super().__init__(f"{question} (in Python the flags are keywords of load_code, and --as is kind=)")
        self.question = question
        self.flag = flag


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
    right_to_left: bool = False,
    keep_rows: bool = False,
    precoder: str | None = None,
    seed: int = 0,
) -> Code:
    """Build a code from its name, or read it from a file.

    A file needs only the options that it leaves open, and the error names them. It warns if a file's code is
    far worse than a sensible one of its size, and names any option that would mend that.

    Parameters
    ----------
    source : str or path-like
        A name such as "5g:512,256", a file, or a family's file with a size, such as "family.json:216,64".
    kind : str, optional
        What the file holds: "frozen", "info", "order", or a matrix: "generator", "precoder", "parity-check",
        whose rows check the word, or "constraints", whose rows check u.
    length : int, optional
        The number of bits that are sent, which a list of indices does not tell. A code of another length is
        refused.
    dimension : int, optional
        The number of message bits, which an order does not tell. A code of another dimension is refused.
    base : {0, 1}, optional
        Whether the indices start at 0 or at 1.
    layout : {"list", "mask", "hex", "words"}, optional
        How a set is written: as indices, as a bit for each index, as a hexadecimal rate profile whose
        leftmost bit is index 0, or as a program's hexadecimal words with the lowest bit first.
    most_reliable : {"first", "last", "lowest", "highest"}, optional
        The reliable end of an order, "first" or "last", or of a value for each index, "lowest" or "highest".
    row : int, optional
        Which of several masks or orders to read, counted from 0.
    variable : str, optional
        Which variable of a .mat file to read.
    bit_reversed : bool, default False
        Whether the file's positions are bit-reversed.
    right_to_left : bool, default False
        Whether index 0 comes last, as in a mask that is written like a binary number.
    keep_rows : bool, default False
        Whether ``encode(m)`` is m G, for a generator matrix G.
    precoder : str, optional
        A rule for new frozen-bit expressions, as in `precode`. By default the code keeps its own.
    seed : int, default 0
        The seed of the precoder "random".

    Returns
    -------
    Code
        The code.

    Raises
    ------
    ValueError
        If the source is neither a name nor a readable file, or leaves something open that no option settles.

    Examples
    --------
    >>> load_code("pac:128,64")
    <Code 'PAC-RM (128,64)': length 128, dimension 64>
    >>> from pathlib import Path
    >>> _ = Path("frozen.txt").write_text("0 1 2 4")
    >>> load_code("frozen.txt", kind="frozen", length=8).info_set
    array([3, 5, 6, 7])
    """
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"source is {brief(source)}; give a file or a name such as '5g:128,64'")
    reading = Reading(
        kind, length, dimension, base, layout, most_reliable, row, bit_reversed, keep_rows, right_to_left
    )
    try:
        code = None if os.path.isfile(source) else named_code(str(source)) or _of_a_family_file(str(source))
        if code is None:
            if not os.path.exists(os.path.expanduser(source)):
                raise ValueError(f"there is no such file, and the names of codes are {' '.join(FORMS)}")
            code = _read(Path(source), reading, variable)
        if right_to_left and describes_itself(source):
            raise ValueError("it says itself where index 0 is; leave out --right-to-left")
        for name, wanted in ("length", length), ("dimension", dimension):
            if wanted not in (None, getattr(code, name)):
                raise ValueError(f"its {name} is {getattr(code, name)}, not the {wanted} that was given")
    except ValueError as error:
        if option := _OPTION.search(str(error)):
            raise OpenQuestion(f"{source}: {error}", option[1]) from error
        raise ValueError(f"{source}: {error}") from error
    if precoder is None:
        return code
    mother = precode(code.mother_length, code.info_set, precoder, seed=seed)
    matrix = mother.precoder_matrix() * ~void_rows(code.copies)
    changed = Code.from_precoder(matrix, code.name, mother.provenance).under(code.framing)
    if (np.isinf(code.copies) & ~np.isinf(changed.copies)).any():
        raise ValueError(f"{source}: new frozen-bit expressions would undo its shortening")
    return changed if changed == code else changed.renamed(f"{code.name}, precoder {precoder}")


def as_code(source: Code | PathLike) -> Code:
    """A code as it is, or that of a name or of a file that needs no options."""
    if not isinstance(source, str | os.PathLike):
        return check_code(source)
    try:
        return load_code(source)
    except OpenQuestion as error:
        raise ValueError(
            f"{error.question}. That is an option of convert, so make a code file first: polarlab convert "
            f"{source} code.json --{error.flag} ... (in Python, pass what load_code gives with those options)"
        ) from error


def _of_a_family_file(text: str) -> Code | None:
    """The code of a name such as family.json:216,64."""
    file, _, size = text.rpartition(":")
    if not os.path.isfile(os.path.expanduser(file)):
        return None
    family = load_family(file)
    if not (match := re.fullmatch(r"\s*(\d+),\s*(\d+)", size)):
        raise ValueError(f"write it as {file}:E,K")
    return family.code(int(match[1]), int(match[2]))


def _read(path: Path, reading: Reading, variable: str | None) -> Code:
    content = read_bytes(path)
    suffix = path.suffix.lower()
    read: Callable[[Reading], Code]
    if content.startswith(_NPY):
        read = partial(from_numbers, foreign.read_npy(content))
    elif matlab.is_mat(content):
        name, array = matlab.choose_variable(content, variable)
        evident = name.split(".")[-1].replace("_", "-")
        reading = replace(reading, kind=reading.kind or (evident if evident in MATRICES else None))
        read = partial(from_numbers, array)
    elif _is_json(text := decode(content)):
        fields = parse_json(decode(content, fallback=None))  # Its name would depend on the code page.
        if fields.get("format") == FAMILY_FORMAT:
            raise ValueError(f"it holds a family of codes; add a size, as in {path}:216,64")
        if is_code_file(fields):
            return _looked_over(from_fields(fields, path.stem), path)
        read = partial(read_other_json, fields)
    elif foreign.is_mpec(head := foreign.split_lines(text[:_HEAD])) or suffix == ".mpec":
        return _looked_over(foreign.read_mpec(foreign.split_lines(text), path.stem), path)
    elif suffix == ".alist" or foreign.is_alist(head):
        reading = replace(reading, kind=reading.kind or "parity-check")
        read = partial(from_numbers, foreign.read_alist(foreign.split_lines(text)))
    elif suffix == ".pc" or foreign.is_pc(head):
        reading = replace(reading, kind="order", most_reliable="first")
        read = partial(from_numbers, foreign.read_pc(foreign.split_lines(text)))
    else:
        array, reading = numbers_of(text, reading)
        read = partial(from_numbers, array)
    code = read(reading)
    if tied := code.provenance.get("tied_indices"):
        warn(
            f"{path}: {tied} indices have the same value, and only some of them fit in the information set; "
            "the most reliable by the Gaussian approximation were taken"
        )
    if warning := suspicion(code, reading, read):
        warn(f"{path}: {warning}")
    return code.renamed(path.stem)


def _looked_over(code: Code, path: Path) -> Code:
    """The code of a file that has only one reading, with a warning if it is hopeless."""
    designed = code.provenance.keys() & {"threshold", "measured"}  # Perhaps for a very long list.
    if not designed and (verdict := hopelessness(code)):
        warn(f"{path}: {verdict}")
    return code


def describes_itself(source: PathLike) -> bool:
    """Whether a source that loads is a name, a code file or .mpec, which no option has a bearing on."""
    if not os.path.isfile(source):
        return True
    content = read_bytes(source)
    if content.startswith(_NPY) or matlab.is_mat(content):
        return False
    if _is_json(text := decode(content)):
        return is_code_file(fields := parse_json(text)) or "profile" in fields
    return foreign.is_mpec(foreign.split_lines(text[:_HEAD]))


def _is_json(text: str) -> bool:
    """A Python set starts with a brace too, but then a digit follows."""
    return bool(re.match(r"(?:\s++|(?:#|//).*+\n)*+\{\s*+(?![\d{])", text[:_HEAD]))
