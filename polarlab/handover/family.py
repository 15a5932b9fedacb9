"""The files of a family's export: its tables, an encoder in C for all sizes, and vectors that check it."""

import itertools
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, astuple

import numpy as np

from polarlab.codes.nested import NO_CHECKS, DetectionRow, Family
from polarlab.codes.precoders import random_bits
from polarlab.common.checks import MAX_SENT
from polarlab.common.types import Array
from polarlab.files.family_file import write_family
from polarlab.handover import sources
from polarlab.handover.listings import Listing

_NO_DETECTION = DetectionRow(payload=1, redundancy=0, polynomial=NO_CHECKS, min_confidence=0.0)
_INDEX_BITS = 16
_LEAST_DRAWS = 2000  # Of sizes. The rarest kind is about one in two hundred.


def family_files(family: Family, frames: int, seed: int) -> dict[str, str]:
    """The text of each file, by its name."""
    random = np.random.default_rng(seed)
    sizes = _varied_sizes(family, frames, random) + _sizes_of_the_rows(family)
    facts = {
        "name": sources.harmless(family.name),
        "longest_mother": max(family.orders),
        "longest_word": MAX_SENT,
        "least_payload": family.least_payload,
        "register": hex(family.register),
        "vectors": len(sizes),
        **_c_tables(family),
    }
    files: dict[str, str] = {}
    for name in "README.md", "polar_family.h", "polar_family.c", "check_vectors.c":
        files |= sources.filled(name, facts, folder="family")
    files["specification.md"] = sources.manual_page("nested-spec.md", "# ", end="## The shipped tables")
    files["family.json"] = write_family(family)
    for length, order in family.orders.items():
        files |= Listing(f"order_{length}", order[None], _INDEX_BITS).files()
    files["rules.csv"] = _csv(
        [{"mother_length": length} | asdict(rules) for length, rules in family.rules.items()]
    )
    if family.detection:
        files["detection.csv"] = _csv(
            [row._asdict() | {"polynomial": hex(row.polynomial)} for row in family.detection]
        )
    files["vectors.txt"] = _vectors(family, sizes, random)
    return files


def _csv(rows: list[dict[str, object]]) -> str:
    lines = [list(rows[0]), *(row.values() for row in rows)]
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


def _c_tables(family: Family) -> dict[str, str]:
    orders = ""
    mothers = ""
    for length, order in family.orders.items():
        numbers = sources.number_lines([order], line="    {},\n", separator=", ")
        orders += f"static const uint16_t order_{length}[] = {{\n{numbers}}};\n"
        rules = (
            f"BUFFER_{rule.upper()}" if isinstance(rule, str) else str(rule)
            for rule in astuple(family.rules[length])
        )
        mothers += f"    {{order_{length}, {', '.join(rules)}}},\n"
    detection = ""
    for row in family.detection or [_NO_DETECTION]:
        detection += f"    {{{row.payload}, {row.redundancy}, {row.polynomial:#x}, {row.min_confidence}}},\n"
    return {"orders": orders, "mothers": mothers, "detection": detection}


def _vectors(family: Family, sizes: list[tuple[int, int]], random: np.random.Generator) -> str:
    lines = []
    for length, dimension in sizes:
        code = family.code(length, dimension)
        message = random_bits(dimension, int(random.integers(1 << 62)))
        threshold = code.provenance.get("min_confidence", _NO_DETECTION.min_confidence)
        lines.append(f"{length} {dimension} {threshold} {_digits(message)} {_digits(code.encode(message))}\n")
    return "".join(lines)


def _varied_sizes(family: Family, count: int, random: np.random.Generator) -> list[tuple[int, int]]:
    """The kinds of size take turns: each mother code, repeated or not, at a low rate or a high one."""
    kinds = defaultdict(list)
    for _ in range(max(_LEAST_DRAWS, 2 * count)):
        length = round(2 ** random.uniform(4, max(family.orders).bit_length()))
        dimension = int(random.integers(1, length + 1))
        with suppress(ValueError):  # The family has no such code.
            layout = family.layout(length, dimension)
            mother_length = layout.mother_length
            is_high_rate = family.rules[mother_length].is_high_rate(length, layout.info_bits)
            kinds[mother_length, length >= mother_length, is_high_rate].append((length, dimension))
    if not kinds:
        raise ValueError(f"{family.name} has codes of too few sizes for any vector")
    turns = itertools.cycle([itertools.cycle(sizes) for sizes in kinds.values()])
    return [next(sizes) for sizes in itertools.islice(turns, count)]


def _sizes_of_the_rows(family: Family) -> list[tuple[int, int]]:
    """The shortest size of each row of the detection table."""
    sizes = []
    for row in family.detection:
        dimension = max(row.payload, family.least_payload)
        with suppress(ValueError):  # The family has no such code.
            family.layout(dimension + row.redundancy, dimension)
            sizes.append((dimension + row.redundancy, dimension))
    return sizes


def _digits(bits: Array) -> str:
    return "".join(map(str, bits.tolist()))
