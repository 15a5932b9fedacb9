"""Error counts that others have published, to test the whole chain against.

The list-decoding counts and the number-polar set (Miloslavskaya et al.'s, for the triplet 13, 1, 4) are from
You, Wu, Liu and Zhang, barryu9/polar-subcode-design. The SC counts are from aff3ct/error_rate_references.
"""

import pandas as pd

from polarlab import Code, agreement, ebch, order_5g, pac, polar, precode, recurscode, simulate
from polarlab.common.types import Table
from polarlab.paper.study import from_profile

_NUMBER_POLAR = (
    "0x000000000000000000000000000000010000000000000001000000170117177f"
    "000000000000011700010117011f3fff0001013f077f7fff177f7fff7fffffff"
    "000000010001011f0001037f177f7fff0007177f177fffff1fffffffffffffff"
    "011717ff1fffffff177f7fff7fffffff177f7fff7fffffff7fffffffffffffff"
)


def number_polar() -> Code:
    return precode(1024, from_profile(_NUMBER_POLAR).info_set, "pi-heavy", name="number-polar (1024,512)")


def published() -> list[tuple[Code, int, float, int, int]]:
    """Each point's code, L, Eb/N0, errors and frames. AFF3CT designs its (128,96) code at each point."""
    ordered = Code(1024, order_5g(1024)[512:], name="5G order (1024,512), no CRC")
    return [
        (pac(128, 64), 32, 2.0, 3646, 200_000),
        (pac(128, 64), 32, 3.0, 574, 1_005_000),
        (recurscode(), 32, 2.0, 2942, 200_000),
        (recurscode(), 32, 3.0, 586, 1_535_000),
        (ebch(256, 128, 24, 2), 32, 2.0, 2667, 200_000),
        (ebch(256, 128, 24, 2), 32, 2.5, 553, 425_000),
        (number_polar(), 32, 1.5, 502, 60_000),
        (number_polar(), 32, 1.75, 556, 440_000),
        (polar(128, 96, 3), 1, 3.0, 502, 3504),
        (polar(128, 96, 4.5), 1, 4.5, 500, 104_216),
        (ordered, 1, 2.0, 1371, 13_400),
        (ordered, 1, 3.0, 500, 323_674),
    ]


def comparison(errors: int = 1000, **options: object) -> Table:
    """Our counts beside the published ones, with the p-value of an exact test that they share a rate."""
    rows = []
    for code, size, ebn0_db, their_errors, their_frames in published():
        ours = simulate(code, ebn0_db, size, errors=errors, **options).iloc[0]  # type: ignore[arg-type]
        theirs = f"{their_errors} / {their_frames}"
        p = agreement(ours.errors, ours.frames, their_errors, their_frames)
        rates = [f"{their_errors / their_frames:.2e}", f"{ours.errors} / {ours.frames}", f"{ours.fer:.2e}"]
        rows.append([code.name, size, ebn0_db, theirs, *rates, round(p, 4)])
    return pd.DataFrame(rows, columns=["code", "L", "Eb/N0", "public", "public FER", "ours", "our FER", "p"])
