"""From a user's families and sizes to their codes."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from polarlab.codes.code import Code
from polarlab.codes.nested import Family
from polarlab.common.checks import (
    MAX_SENT,
    brief,
    check_integers,
    check_number,
    listed_numbers,
    several,
    warn,
)
from polarlab.common.types import PathLike
from polarlab.files.family_file import as_family, names_a_family
from polarlab.files.names import SIZED_NAMES, named_code
from polarlab.files.tables import numbered
from polarlab.simulation import identity

Builder = Callable[[int, int], Code | None]  # From a length and a payload.
Families = Family | PathLike | Builder | Iterable[Family | PathLike | Builder]
Numbers = float | str | Iterable[float]
Size = tuple[int, int]
_MOST_SIZES = 10_000


class Member(NamedTuple):
    family: str  # Its label. Different families have different ones.
    code: Code
    rate: float  # The one that was asked for, before the payload was rounded.


def check_sizes(lengths: Numbers, payloads: Numbers | None, rates: Numbers | None) -> dict[Size, float]:
    """Each length with each payload that is shorter, and the rate that the size stands for.

    >>> check_sizes([20, 30], None, rates=0.25)
    {(20, 5): 0.25, (30, 8): 0.25}
    """
    if (payloads is None) == (rates is None):
        raise ValueError("give either payloads (--payload), such as 20:100:4, or rates (--rate), such as 0.5")
    all_lengths = check_integers("lengths", lengths, 2, MAX_SENT)
    if payloads is None:
        shares = sorted(check_number("a rate", rate, 0, 1) for rate in listed_numbers("rates", rates))
        asked = ((length, round(share * length), share) for length in all_lengths for share in shares)
    else:
        dimensions = check_integers("payloads", payloads, 1, MAX_SENT)
        asked = (
            (length, dimension, dimension / length) for length in all_lengths for dimension in dimensions
        )
    sizes = {}
    for length, dimension, rate in asked:
        if 0 < dimension < length:
            sizes[length, dimension] = rate
        if len(sizes) > _MOST_SIZES:
            raise ValueError(f"the lengths and payloads make over {_MOST_SIZES} sizes; take larger steps")
    if not sizes:
        raise ValueError("no payload is shorter than its length, and at least one bit; give other sizes")
    return sizes


def members_of(families: Families, sizes: dict[Size, float]) -> list[Member]:
    """Family by family. A size that a family lacks is left out, with one warning for the family."""
    builders = [_builder(family) for family in several("families", families)]
    codes = [_codes_of(build, list(sizes)) for build in builders]
    names = [identity.family(own[0].name, own[0].length, own[0].dimension) or "codes" for own in codes]
    labels = numbered((name, tuple(own)) for name, own in zip(names, codes, strict=True))
    members = [
        Member(label, code, sizes[code.length, code.dimension])
        for label, own in zip(labels, codes, strict=True)
        for code in own
    ]
    return list(dict.fromkeys(members))


def _builder(family: Family | PathLike | Builder) -> Builder:
    if callable(family):
        return family
    if isinstance(family, Family | str | os.PathLike) and names_a_family(family):
        return as_family(family).code
    if isinstance(family, str) and (name := family.lower().removesuffix(":")) in SIZED_NAMES:
        return partial(_named, name)
    raise ValueError(
        f"a family is {brief(family)}; give a Family, a family file that exists, a function from a length "
        f"and a payload to a Code, or one of {', '.join(SIZED_NAMES)}"
    )


def _named(name: str, length: int, dimension: int) -> Code | None:
    return named_code(f"{name}:{length},{dimension}")


def _codes_of(build: Builder, sizes: list[Size]) -> list[Code]:
    codes = []
    refusals = []
    for length, dimension in sizes:
        try:
            code = build(length, dimension)
        except ValueError as error:
            refusals.append(f"({length},{dimension}): {error}")
            continue
        if code is None:
            refusals.append(f"({length},{dimension})")
        elif isinstance(code, Code) and (code.length, code.dimension) == (length, dimension):
            codes.append(code)
        else:
            raise ValueError(
                f"a family gave {brief(code)} for ({length},{dimension}); give a Code of that size"
            )
    if not codes:
        raise ValueError(f"a family has a code of none of the sizes, such as {refusals[0]}")
    if refusals:
        name = identity.family(codes[0].name, codes[0].length, codes[0].dimension) or "a family"
        warn(f"{name} has no code of {len(refusals)} of the {len(sizes)} sizes, such as {refusals[0]}")
    return codes
