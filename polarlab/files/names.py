"""Codes by name, such as `5g:512,256` and the catalogue's `best:N,K,L`."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from polarlab.catalogue import CATALOGUE, EDITION, TARGETS, catalogue, entry_name, entry_path
from polarlab.channel.bit_channels import order_5g
from polarlab.codes import families, nr
from polarlab.codes.code import Code
from polarlab.codes.families import ebch
from polarlab.files.family_file import shipped_family
from polarlab.files.native import read_json


def best(
    length: int, dimension: int, list_size: int, edition: int | None = None, target_fer: float | None = None
) -> Code:
    """The catalogue's code for a size and a list size. An edition keeps what it does not remake."""
    entry = length, dimension, list_size
    if entry not in catalogue(target_fer):
        aim = f" and an FER of {target_fer:g}" if target_fer else ""
        flag = f" --target-fer {target_fer:g}" if target_fer else ""
        held = [entry_name(e, fer).removeprefix("best:") for fer in TARGETS for e in catalogue(fer)]
        raise ValueError(
            f"the catalogue has no ({length},{dimension}) code for L = {list_size}{aim}. Design one with: "
            f"polarlab design {length} {dimension} --list-size {list_size}{flag} --refine -o code.json. "
            f"It has: {' '.join(held)}"
        )
    made = [number for number in range(1, EDITION + 1) if entry_path(entry, target_fer, number).exists()]
    if edition is not None and not made[0] <= edition <= EDITION:
        others = " and ".join(map(str, range(made[0], EDITION + 1)))
        raise ValueError(f"edition {edition} of the catalogue lacks this entry; it is in edition {others}")
    latest = max(number for number in made if number <= (edition or EDITION))
    return read_json(entry_path(entry, target_fer, latest).read_text(), "best")


def catalogue_codes(length: int, dimension: int, list_size: int) -> list[Code]:
    """The entries of one size in every edition. The latest ones for the nearest list size come first."""
    paths = CATALOGUE.glob(f"*/{length}-{dimension}-*.json")
    codes = []
    for path in sorted(paths, key=lambda path: (-int(path.parent.name), path.stem)):
        name = f"best:{path.stem.replace('-', ',', 2)},{path.parent.name}"
        codes.append(read_json(path.read_text(), "best").renamed(name))
    return sorted(codes, key=lambda code: abs(np.log(code.provenance["measured"]["list_size"] / list_size)))


def _crc(length: int, dimension: int, polynomial: str, order: str | None, checked: str | None) -> Code:
    return families.crc_polar(
        length, dimension, polynomial, order_5g(length) if order else None, bool(checked)
    )


def _nested(name: str, length: int, dimension: int, edition: str | None) -> Code:
    return shipped_family(name, None if edition is None else int(edition)).code(length, dimension)


# For each name: its form for people, its form as a pattern, and what builds it from the pattern's groups.
_SIZE = r"(\d+),(\d+)"
_NAMES: dict[str, tuple[str, str, Callable[..., Code]]] = {
    "polar": (
        "polar:N,K[,Eb/N0]",
        _SIZE + r"(?:,(-?\d+\.?\d*))?",
        lambda n, k, db: families.polar(n, k, db and float(db)),
    ),
    "rm": ("rm:N,K", _SIZE, families.rm),
    "5g": ("5g:N,K", _SIZE, families.polar_5g),
    "nr": ("nr:E,A", _SIZE, nr.nr),
    "nr-block": ("nr-block:E,A", _SIZE, nr.nr_block),
    "nr-dci": (
        "nr-dci:E,A[,RNTI]",
        _SIZE + r"(?:,(0x[0-9a-f]+|\d+))?",
        lambda e, a, rnti: nr.nr_dci(e, a, int(rnti or "0", 16 if "x" in (rnti or "") else 10)),
    ),
    "nr-pbch": ("nr-pbch", "(?:864,32)?", nr.nr_pbch),
    "nested": ("nested:E,K[,EDITION]", _SIZE + r"(?:,(\d+))?", partial(_nested, "nested")),
    "nested-detect": (
        "nested-detect:E,K[,EDITION]",
        _SIZE + r"(?:,(\d+))?",
        partial(_nested, "nested-detect"),
    ),
    "crc": (
        "crc:N,K,NAME|0xPOLYNOMIAL[,5g][,checked]",
        _SIZE + r",(0x[0-9a-f]+|crc[\w-]+)(?:,(5g))?(?:,(checked))?",
        _crc,
    ),
    "pac": (
        "pac:N,K[,TAPS]",
        _SIZE + r"(?:,((?:0o)?\d+))?",
        lambda n, k, taps: families.pac(n, k, taps or families.PAC_TAPS),
    ),
    "pac+": (
        "pac+:N,K[,SWAPS[,Eb/N0]]",
        _SIZE + r"(?:,(\d+)(?:,(-?\d+\.?\d*))?)?",
        lambda n, k, swaps, db: families.pac_plus(n, k, int(swaps or 3), ebn0_db=db and float(db)),
    ),
    "number-polar": (
        "number-polar:N,K,a,b,c[,Eb/N0]",
        _SIZE + r",(\d+),(\d+),(\d+)(?:,(-?\d+\.?\d*))?",
        lambda n, k, a, b, c, db: families.number_polar(n, k, (int(a), int(b), int(c)), db and float(db)),
    ),
    "ebch": ("ebch:N,K,d", _SIZE + r",(\d+)", lambda n, k, distance: ebch(n, k, int(distance))),
    "rps": (
        "rps:N,K[,SEED]",
        _SIZE + r"(?:,(\d+))?",
        lambda n, k, seed: families.randomized_subcode(n, k, seed=int(seed or 0)),
    ),
    "recurscode": ("recurscode", "(?:128,64)?", families.recurscode),
    "code-0": ("code-0", "(?:128,64)?", families.code_0),
    "best": (
        "best:N,K,L[@1e-3|@1e-6][,EDITION]",
        _SIZE + r",(\d+)(?:@(\d+\.?\d*(?:e-\d+)?))?(?:,(\d+))?",
        lambda n, k, size, fer, edition: best(n, k, int(size), edition and int(edition), fer and float(fer)),
    ),
}
FORMS = [form for form, _, _ in _NAMES.values()]
SIZED_NAMES = [name for name, (form, _, _) in _NAMES.items() if re.fullmatch(r"[^:]+:\w,\w(\[.*)?", form)]


def named_code(text: str) -> Code | None:
    """The code of that name, or None if the text names no family."""
    family, _, rest = text.lower().replace(" ", "").partition(":")
    if family not in _NAMES:
        return None
    form, pattern, build = _NAMES[family]
    if not (match := re.fullmatch(pattern, rest)):
        raise ValueError(f"write it as {form}")
    return build(*map(int, match.groups()[:2]), *match.groups()[2:])
