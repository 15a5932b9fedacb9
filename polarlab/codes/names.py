"""Codes by name, such as `5g:512,256`, and the catalogue behind `best:N,K,L`."""

import re
from collections.abc import Callable
from pathlib import Path

from polarlab.channel.bit_channels import order_5g
from polarlab.codes import families, nr
from polarlab.codes.bch import ebch
from polarlab.codes.code import Code
from polarlab.codes.formats.native import read_json

# A folder for each edition. A released file never changes: a better code goes into a later edition.
CATALOGUE = Path(__file__).parent / "catalogue"


def catalogue() -> list[tuple[int, ...]]:
    """The (N, K, L) of every code in the catalogue."""
    return sorted({tuple(map(int, path.stem.split("-"))) for path in CATALOGUE.glob("*/*.json")})


def best(length: int, dimension: int, list_size: int, edition: int | None = None) -> Code:
    """The catalogue's code for a size and a list size, from the latest edition that has one unless told."""
    if (length, dimension, list_size) not in catalogue():
        raise ValueError(
            f"the catalogue has no ({length},{dimension}) code for L = {list_size}. Design one with: "
            f"polarlab design {length} {dimension} --list-size {list_size} --refine -o code.json. It has: "
            + " ".join(",".join(map(str, entry)) for entry in catalogue())
        )
    paths = {
        int(path.parent.name): path for path in CATALOGUE.glob(f"*/{length}-{dimension}-{list_size}.json")
    }
    if edition is not None and edition not in paths:
        others = " and ".join(map(str, sorted(paths)))
        raise ValueError(f"edition {edition} of the catalogue lacks this entry; it is in edition {others}")
    return read_json(paths[edition or max(paths)].read_text(), "best")


def _crc(length: int, dimension: int, polynomial: str, order: str | None = None) -> Code:
    given = int(polynomial, 16) if polynomial.startswith("0x") else polynomial
    return families.crc_polar(length, dimension, given, order_5g(length) if order else None)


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
    "crc": ("crc:N,K,NAME|0xPOLYNOMIAL[,5g]", _SIZE + r",(0x[0-9a-f]+|crc[\w-]+)(?:,(5g))?", _crc),
    "pac": (
        "pac:N,K[,TAPS]",
        _SIZE + r"(?:,((?:0o)?\d+))?",
        lambda n, k, taps: families.pac(n, k, taps or families.PAC_TAPS),
    ),
    "pac+": (
        "pac+:N,K[,SWAPS]",
        _SIZE + r"(?:,(\d+))?",
        lambda n, k, swaps: families.pac_plus(n, k, int(swaps or 3)),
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
        "best:N,K,L[,EDITION]",
        _SIZE + r",(\d+)(?:,(\d+))?",
        lambda n, k, size, edition: best(n, k, int(size), edition and int(edition)),
    ),
}
FORMS = [form for form, _, _ in _NAMES.values()]


def named_code(text: str) -> Code | None:
    """The code of that name, or None if the text names no family."""
    family, _, rest = text.lower().replace(" ", "").partition(":")
    if family not in _NAMES:
        return None
    form, pattern, build = _NAMES[family]
    if not (match := re.fullmatch(pattern, rest)):
        raise ValueError(f"write it as {form}")
    return build(*map(int, match.groups()[:2]), *match.groups()[2:])
