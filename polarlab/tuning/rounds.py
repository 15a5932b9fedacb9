"""Rounds of refinement, one after another, and the choice among their codes."""

import itertools
import math
from functools import partial

from polarlab.codes.code import Code
from polarlab.common.checks import warn
from polarlab.search.problem import problem_of
from polarlab.tuning.floor_cap import FloorCap
from polarlab.tuning.race import Race
from polarlab.tuning.refinement import Refinement
from polarlab.tuning.target import Target

_ROUNDS_SHARE = 0.7  # Of the time budget. The rest is for the last race and the report.
_GROWTH, _GROWING_ROUNDS = 1.25, 12  # Later rounds have finer differences to tell.
_SPARE_ROUNDS = 5  # Beyond those asked for, while the floor is over its cap.


def improved(
    code: Code, race: Race, target: Target | None, cap: FloorCap | None, rounds: int | None, errors: int
) -> tuple[Code, dict[str, object]]:
    """The best code that the rounds find, and how they went. With `rounds` of None, time ends them."""
    # The rounds see the words that the decoder chooses among, and so a rate that counts a CRC's bits.
    inner, ebn0_db = code.rivals, race.ebn0_db
    race.ebn0_db -= 10 * math.log10(inner.dimension / code.dimension)
    deep = target if target and target.is_deep else None
    problem = problem_of(inner, ebn0_db=race.ebn0_db)
    refinement = Refinement(problem, race, partial(race.in_time, _ROUNDS_SHARE), deep, cap)
    found, last_errors = _rounds(refinement, inner, rounds, errors)
    cut_short = not refinement.carry_on()
    allowed = _within(cap, found, race)
    if deep:
        winner = deep.best([*allowed[::-1][:3], allowed[0]])
    else:
        winner = _latest_that_holds(race, allowed, last_errors // 4 + 1)
    race.ebn0_db = ebn0_db
    facts: dict[str, object] = {"list_size": race.list_size, "ebn0_db": ebn0_db, "rounds": len(found) - 1}
    facts |= {"errors": errors, "cut_short": cut_short or race.cut_short}
    return winner.under(code.framing) if inner.dimension > code.dimension else winner, facts


def _rounds(refinement: Refinement, code: Code, most: int | None, errors: int) -> tuple[list[Code], int]:
    """The code and that of each round, and the errors that the last round drew."""
    found, wanted, race, cap = [code], errors, refinement.race, refinement.cap
    if code.mother_length < 8 or not 1 < code.dimension < refinement.problem.usable.sum() or most == 0:
        return found, wanted
    last_growing = _GROWING_ROUNDS if most is None else min(most - 1, _GROWING_ROUNDS)
    for number in itertools.count() if most is None else range(most + _SPARE_ROUNDS):
        settled = most is None and len(found) > 8 and len(set(found[-4:])) == 1
        enough = most is not None and number >= most and not (cap and min(map(cap.excess, found)) > 1)
        if settled or enough or not refinement.carry_on():
            break
        race.bar.set_description(f"round {number + 1}", refresh=False)
        wanted = round(errors * _GROWTH ** min(number, last_growing))
        found.append(refinement.improve(found[-1], wanted, race.seed + ((number + 1) << 44)))
    return found, wanted


def _within(cap: FloorCap | None, found: list[Code], race: Race) -> list[Code]:
    """The codes whose floor is within the cap; failing that, the nearest."""
    if not cap:
        return found
    if allowed := [code for code in found if cap.excess(code) <= 1]:
        return allowed
    nearest = min(found, key=cap.excess)
    if not race.clock.stopped:
        warn(
            f"the code's error floor is still {cap.excess(nearest):.2g} times what max_floor (--max-floor) "
            "allows; give more time or rounds, or raise that"
        )
    return [nearest]


def _latest_that_holds(race: Race, found: list[Code], errors: int) -> Code:
    """Of the last three rounds' codes, the latest that ends a race ahead of the first code; or that one.

    A round tells close codes apart better than this race does, so the race does not rank them.
    """
    start, latest = found[0], found[-3:][::-1]
    alive = race.run([*latest, start], errors)
    ahead = alive[: alive.index(start)] if start in alive else alive
    return max(ahead, key=found.index, default=start)
