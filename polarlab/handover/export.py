"""`export`: everything that someone needs to take a code to C, MATLAB or Verilog."""

from pathlib import Path
from typing import cast

from polarlab.codes.code import Code
from polarlab.codes.expression_cost import expression_cost
from polarlab.codes.nested import Family
from polarlab.codes.threshold import own_threshold
from polarlab.common.checks import brief, check_ebn0, check_integer, check_seed
from polarlab.common.types import PathLike
from polarlab.decoding.fixed_point import FixedPoint, check_arithmetic
from polarlab.decoding.scl import SCLDecoder
from polarlab.files.family_file import as_family, names_a_family
from polarlab.files.loading import as_code
from polarlab.files.native import write_json
from polarlab.handover import sources
from polarlab.handover.family import family_files
from polarlab.handover.folder import check_folder, write_folder
from polarlab.handover.tables import decoder_files, sums_of, table_files
from polarlab.handover.vectors import (
    INFINITE_CONFIDENCE,
    Vectors,
    full_scale_frames,
    mixed_vectors,
    vectors_at,
)

FRAMES = 64
LIST_SIZE = 8
_MAX_FRAMES = 100_000
_MAX_FAMILY_FRAMES = 10_000  # Each takes a code of its own.
_MAX_LLRS = 1 << 24  # Of all frames. The vectors then take about 200 MB, in memory and on disk.


def export(
    code: Code | Family | PathLike,
    folder: PathLike,
    *,
    frames: int = FRAMES,
    list_size: int = LIST_SIZE,
    ebn0_db: float | None = None,
    arithmetic: FixedPoint | str = "fixed",
    seed: int = 0,
) -> dict[str, object]:
    """Write a code's tables, an encoder in C and one in MATLAB, and test vectors for a decoder.

    The folder's README.md says what each file holds. There, ``cc *.c`` builds a program that checks the
    vectors. The same arguments give the same files.

    For a family it writes the tables, the specification, one C encoder for all sizes, and a vector for each
    of `frames` sizes and for each row of a detection table. It takes none of the decoder's arguments then.

    Parameters
    ----------
    code : Code, Family, str or path
        A code or a family, its name or its file.
    folder : str or path
        Where to write. It is made if it is not there. The unchanged files of an earlier export are replaced,
        and no other file is touched.
    frames : int, default 64
        The number of test vectors. The last eighth have LLRs at full scale, to make a decoder saturate.
    list_size : int, default 8
        The number of paths (L) of the list decoder whose decisions are written.
    ebn0_db : float, optional
        Eb/N0 in dB on the AWGN channel. By default it is one at which about a quarter of the decisions are
        wrong.
    arithmetic : FixedPoint or str, default "fixed"
        The decoder's integer arithmetic, also as text such as "6,8,8,0.5,min-sum". "fixed" is `FixedPoint()`.
    seed : int, default 0
        Fixes the messages and the noise.

    Returns
    -------
    dict
        The code's `name`, `length`, `dimension`, `mother_length` and `check_bits`; the settings `frames`,
        `list_size`, `ebn0_db`, `arithmetic` and `seed`; and `errors`, the number of wrong decisions. The
        folder's export.json has them too. A family has `name`, `mother_lengths`, `frames` and `seed`.

    Raises
    ------
    ValueError
        If an argument is wrong, or a file that is not an earlier export's would be overwritten. Nothing has
        been written then.

    Examples
    --------
    >>> made = export("nr:108,32", "uplink")
    >>> made["arithmetic"], 0 < made["errors"] < made["frames"]
    ('6,8,8,0.25,table', True)
    """
    path = check_folder(folder)
    if names_a_family(code):
        if (list_size, ebn0_db, check_arithmetic(arithmetic)) != (LIST_SIZE, None, FixedPoint()):
            raise ValueError(
                "list_size, ebn0_db and arithmetic are for a decoder's vectors, which a family lacks; "
                "export the code of one size, such as nested:216,64 or family.json:216,64"
            )
        return _export_family(as_family(cast(Family | PathLike, code)), path, frames, seed)
    code = as_code(cast(Code | PathLike, code))
    most_frames = min(_MAX_FRAMES, _MAX_LLRS // max(code.length, code.mother_length))
    frames = check_integer("frames", frames, 1, most_frames)
    seed = check_seed(seed)
    fixed_point = _check_fixed_point(arithmetic)
    decoder = SCLDecoder(code, list_size, arithmetic=fixed_point)

    if ebn0_db is None:
        vectors = mixed_vectors(decoder, fixed_point, frames, seed)
    else:
        vectors = vectors_at(check_ebn0(ebn0_db), decoder, fixed_point, frames, seed)
    settings: dict[str, object] = {
        "name": code.name,
        "length": code.length,
        "dimension": code.dimension,
        "mother_length": code.mother_length,
        "check_bits": code.check_bits,
        "frames": frames,
        "list_size": decoder.list_size,
        "ebn0_db": vectors.ebn0_db,
        "arithmetic": fixed_point.key,
        "seed": seed,
        "errors": vectors.errors,
    }
    write_folder(path, _files(code, fixed_point, vectors, settings), settings)
    return settings


def _export_family(family: Family, path: Path, frames: int, seed: int) -> dict[str, object]:
    frames = check_integer("frames", frames, 1, _MAX_FAMILY_FRAMES)
    seed = check_seed(seed)
    settings = {"name": family.name, "mother_lengths": list(family.orders), "frames": frames, "seed": seed}
    write_folder(path, family_files(family, frames, seed), settings)
    return settings


def _check_fixed_point(arithmetic: FixedPoint | str) -> FixedPoint:
    fixed_point = check_arithmetic(arithmetic)
    if fixed_point is None:
        raise ValueError(
            f"arithmetic is {brief(arithmetic)}, but only integers can be matched bit for bit; "
            "give 'fixed', or widths such as '6,8,8,0.25,table'"
        )
    return fixed_point


def _files(code: Code, arithmetic: FixedPoint, vectors: Vectors, settings: sources.Facts) -> dict[str, str]:
    """The text of each file, by its name."""
    facts = {**_facts(code, arithmetic, settings), "full_scale": full_scale_frames(len(vectors.llrs))}
    sums = sums_of(code)
    listings = vectors.listings(arithmetic.channel_bits)
    files = sources.filled("README.md", facts)
    files["rules.md"] = sources.manual_page("fixed-point.md", "## The rules")
    files["polar_code.json"] = write_json(code)
    files |= table_files(code, sums)
    files |= decoder_files(code, arithmetic)
    for listing in listings:
        files |= listing.files()
    files |= sources.c_files(code, sums, facts)
    files |= sources.checker_file(listings, files, facts)
    files |= sources.matlab_files(code, sums, facts)
    files |= sources.filled("parameters.vh", facts)
    return files


def _facts(code: Code, arithmetic: FixedPoint, settings: sources.Facts) -> sources.Facts:
    """What the templates say about the code and the decoder."""
    cost = expression_cost(code)
    if not code.check_bits:
        checks_role = "The code has no checks, so every frame passes."
    elif code.framing.choose:
        checks_role = "The decision is the best path that passes the checks, or the best path if none does."
    else:
        checks_role = "The decision is the best path, and the checks only test it."
    if (threshold := own_threshold(code)) is not None:
        checks_role += (
            f" This code's receiver also rejects a `confidence` under {threshold:g}, which is "
            f"{threshold / arithmetic.step:g} steps. `passed` leaves that test out."
        )
    return {
        **settings,
        "name": sources.harmless(code.name),
        "xors": cost.xors,
        "state_bits": cost.state_bits,
        "channel_bits": arithmetic.channel_bits,
        "llr_bits": arithmetic.llr_bits,
        "metric_bits": arithmetic.metric_bits,
        "step": arithmetic.step,
        "box_plus": "min-sum with a table of corrections" if arithmetic.table else "plain min-sum",
        "correction_count": len(arithmetic.corrections),
        "checks_role": checks_role,
        "checks_choose": int(code.framing.choose),
        "infinite_confidence": INFINITE_CONFIDENCE,
    }
