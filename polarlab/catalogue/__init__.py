"""The ready-made codes and families: which there are, and where their files lie. `files` reads them."""

import re
from pathlib import Path

from polarlab.common.checks import check_number, scientific

# A folder for each edition. A released file never changes: a better code goes into a later edition.
CATALOGUE = Path(__file__).parent / "editions"
EDITION = 4
USUAL_FER = 1e-3
LOW_FER = 1e-6
TARGETS = None, USUAL_FER, LOW_FER  # An entry without a target stays ahead of 5G down to 1e-9.

FAMILIES = "nested", "nested-detect"  # They have editions of their own, which never change either.
FAMILY_EDITION = 1


def usual_family(detect: bool) -> str:
    return "nested-detect" if detect else "nested"


def family_path(name: str, edition: int) -> Path:
    return CATALOGUE.parent / "families" / f"{name}-{edition}.json"


def _suffix(target_fer: float | None) -> str:
    """What follows N,K,L in the name of an entry for a target, such as @1e-6."""
    return "" if target_fer is None else "@" + scientific(check_number("target_fer", target_fer, 0, 1))


def entry_name(entry: tuple[int, ...], target_fer: float | None = None) -> str:
    return "best:{},{},{}".format(*entry) + _suffix(target_fer)


def entry_path(entry: tuple[int, ...], target_fer: float | None, edition: int) -> Path:
    return CATALOGUE / str(edition) / ("{}-{}-{}".format(*entry) + f"{_suffix(target_fer)}.json")


def catalogue(target_fer: float | None = None) -> list[tuple[int, ...]]:
    """List the ready-made codes, which `load_code` knows by names such as "best:128,64,8".

    Parameters
    ----------
    target_fer : float, optional
        List the entries that are tuned for this FER: 1e-3 or 1e-6. By default, list the entries without a
        target, which stay ahead of 5G down to 1e-9.

    Returns
    -------
    list of tuple
        The length, dimension and list size (N, K, L) of each entry, sorted.

    Examples
    --------
    >>> (128, 64, 8) in catalogue()
    True
    """
    form = re.compile(r"(\d+)-(\d+)-(\d+)" + re.escape(_suffix(target_fer)))
    matches = (form.fullmatch(path.stem) for path in CATALOGUE.glob("*/*.json"))
    return sorted({tuple(map(int, match.groups())) for match in matches if match})
