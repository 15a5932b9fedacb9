"""The codes that are compared, each with one name and one colour."""

import math
from collections import Counter
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from polarlab import Code, DesignProblem, InfeasibleThreshold, Solver, design, load_code, load_family, polar
from polarlab.catalogue import LOW_FER, USUAL_FER, catalogue, entry_name, usual_family
from polarlab.common.checks import scientific
from polarlab.workbench.comparison import with_threshold
from polarlab.workbench.saved import KEPT, SEARCHED, SavedCode
from polarlab.workbench.settings import BASELINE, Aim, Settings, Size

# The kinds of rows, besides the saved ones.
SLIDERS, RIVAL, CATALOGUE, FAMILY = "sliders", "rival", "catalogue", "family"
# All of these can be read on white and on near black.
BLUE, ORANGE, GREY = "#1a7fc9", "#dd6410", "#7c8693"
_BROWN = "#9c6b45"
_GREENS = "#0f9d76", "#7d9f1f"
_PALETTE = BLUE, "#a05cc8", "#b8900a", "#d1568f", "#22a7bd", "#e0464b", "#6a6fe0"
_TYPICAL_THRESHOLD = 1.5
_FAMILY_AIM = Aim(list_size=8, target_fer=USUAL_FER, detect=True)  # What the shipped thresholds are for.


class Row(NamedTuple):
    key: str  # It stays the same while the row's code or name changes.
    kind: str
    code: Code
    name: str  # What the page calls it.
    colour: str
    source: str | None = None  # The Python that makes the code again, if a call can.
    aim: Aim | None = None  # Of the search that found it.
    remark: str = ""


@lru_cache(maxsize=16)
def usual_problem(size: Size) -> DesignProblem:
    """Its pattern is chosen once, so that lambda keeps its meaning while T_D moves."""
    problem = DesignProblem(*size)
    with suppress(InfeasibleThreshold):
        if problem.pattern:
            typical = design(*size, _TYPICAL_THRESHOLD, progress=False)
            return DesignProblem(*size, pattern=typical.provenance["pattern"])
    return problem


@lru_cache(maxsize=16)
def sliders_problem(size: Size, lambda_: int | None) -> DesignProblem:
    usual = usual_problem(size)
    return usual if lambda_ is None else usual.replace(lambda_=min(lambda_, usual.mother_length))


@lru_cache(maxsize=64)
def sliders_row(problem: DesignProblem, threshold: float) -> Row:
    """The paper's design. Raises InfeasibleThreshold if T_D is too low."""
    code = Solver(problem).run(threshold).code
    arguments = f"{problem.length}, {problem.dimension}, threshold={threshold:g}, lambda_={problem.lambda_}"
    if problem.pattern:
        arguments += f", pattern={problem.pattern!r}"
    name = f"The paper's design, T_D = {threshold:g}"
    return Row(SLIDERS, SLIDERS, code, name, ORANGE, f"pl.design({arguments})")


@lru_cache(maxsize=16)
def _rival_row(size: Size) -> Row:
    if code := BASELINE.code_for(*size):
        return Row(RIVAL, RIVAL, code, "5G NR uplink", GREY, f"pl.nr{size}")
    return Row(RIVAL, RIVAL, polar(*size), "Plain polar code", GREY, f"pl.polar{size}")


@lru_cache(maxsize=16)
def _catalogue_rows(size: Size, list_size: int, fer: float) -> list[Row]:
    """The catalogue's code for the nearest list size, and any that is tuned for such an FER."""
    rows: list[Row] = []
    for target, suits in (None, True), (USUAL_FER, fer >= USUAL_FER), (LOW_FER, fer <= LOW_FER):
        entries = [entry for entry in catalogue(target) if entry[:2] == size]
        if not suits or not entries:
            continue
        nearest = min(entries, key=lambda entry: abs(math.log(entry[2] / list_size)))
        key = entry_name(nearest, target)
        name = f"Catalogue code for L = {nearest[2]}" + (f" and {scientific(target)}" if target else "")
        code = load_code(key).renamed(key)
        rows.append(Row(key, CATALOGUE, code, name, _GREENS[len(rows)], f"pl.load_code({key!r})"))
    return rows


@lru_cache(maxsize=16)
def _family_rows(size: Size, detect: bool) -> list[Row]:
    """The code of a shipped family, if that has this size."""
    family = load_family(usual_family(detect))
    key = "{}:{},{}".format(family.name, *size)
    try:
        code = family.code(*size).renamed(key)
    except ValueError:
        return []
    if detect:  # For any other aim, the workbench finds a threshold.
        code = with_threshold(code, _FAMILY_AIM, code.provenance["min_confidence"])
    return [Row(key, FAMILY, code, "Nested family's code", _BROWN, f"pl.load_code({key!r})")]


def other_rows(settings: Settings, saved_codes: list[SavedCode]) -> list[Row]:
    """All but the sliders' design: the rival, the ready-made codes, and the user's."""
    rows = [_rival_row(settings.size)]
    rows += _catalogue_rows(settings.size, settings.list_size, settings.target_fer)
    rows += _family_rows(settings.size, settings.detect)
    uses = Counter(row.name for row in rows)
    for saved in saved_codes:
        name = _name_of(saved, settings.question.aim)
        uses[name] += 1
        if uses[name] > 1:
            name += f" #{uses[name]}"
        colour = _PALETTE[saved.colour % len(_PALETTE)]
        rows.append(Row(saved.key, saved.kind, saved.code, name, colour, None, saved.aim, saved.remark))
    return rows


def _name_of(saved: SavedCode, aim: Aim) -> str:
    if saved.kind == KEPT:
        return "Kept design, T_D = {threshold:g}, λ = {lambda_}".format(**saved.code.provenance)
    if saved.aim is None:
        return saved.code.name
    if saved.aim == aim:
        return "Searched code"
    is_for_awgn_instead = saved.aim.channel != aim.channel and not saved.aim.suffix
    return f"Searched for {saved.aim.text}" + (", awgn" if is_for_awgn_instead else "")


def free_colour(kind: str, saved_codes: list[SavedCode]) -> int:
    """The first that no code of the size has. Blue is left for a search."""
    taken = {saved.colour for saved in saved_codes}
    first = 0 if kind == SEARCHED else 1
    return min(set(range(first, len(taken) + 2)) - taken)


def in_page_order(rows: list[Row]) -> list[Row]:
    """The likeliest winners come first and the rival last. No measurement moves a row."""
    place = {SEARCHED: 0, CATALOGUE: 1, SLIDERS: 2, FAMILY: 3, RIVAL: 5}
    # A catalogue code with "@" in its name is tuned for the target.
    return sorted(rows, key=lambda row: (place.get(row.kind, 4), "@" not in row.key))
