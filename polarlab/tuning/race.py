"""The race, by successive halving.

The stages have ..., 8, 4 and at last 2 candidates; the first has all. Each stage doubles the frames that its
candidates have met so far, but adds no fewer than `FEWEST_ERRORS` are worth.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from polarlab.codes.code import Code
from polarlab.running.work import Runner
from polarlab.tuning.evaluator import RaceEvaluator

FEWEST_ERRORS = 25  # They give an FER to 20%. Fewer are no ground for dropping a candidate.


@dataclass(frozen=True)
class Candidate:
    """A code in the search. Two candidates with the same code are equal."""

    code: Code
    origin: str = field(compare=False)  # The name of the starting code that it descends from.
    floor_over_cap: float = field(default=0, compare=False)  # Over 1 if it is too high; 0 without a cap.


Standings = dict[Candidate, float]  # Each candidate's FER, the lowest first.


def successive_halving(
    candidates: Iterable[Candidate],
    evaluator: RaceEvaluator,
    errors: float,
    runner: Runner,
    protected: Callable[[Standings], list[Candidate]] = lambda standings: [],
) -> Iterator[Standings]:
    """Yield the standings after each stage. All stages together are as sharp as a count of `errors` errors.

    `protected` names candidates that go on to the next stage whatever their rank.
    """
    sums = dict.fromkeys(candidates, 0.0)  # Each stage's FER times that stage's errors, added up.
    spent = 0.0
    stages = max(len(sums) - 2, 1).bit_length()
    for stages_left in reversed(range(stages)):
        stage_errors = max(errors / 2**stages_left - spent, FEWEST_ERRORS)
        rates = evaluator.error_rates([candidate.code for candidate in sums], stage_errors, runner)
        for candidate in sums:
            sums[candidate] += stage_errors * rates[candidate.code]
        spent += stage_errors
        ranked = sorted(sums, key=sums.__getitem__)
        standings = {candidate: sums[candidate] / spent for candidate in ranked}
        yield standings
        going_on = [*ranked[: 2**stages_left], *protected(standings)]
        sums = {candidate: sums[candidate] for candidate in going_on}


def finalists(codes: Iterable[Code], evaluator: RaceEvaluator, errors: float, runner: Runner) -> list[Code]:
    """The codes that reach the last stage of a race, the best first. It is for races outside the loop."""
    candidates = [Candidate(code, code.name) for code in codes]
    *_, standings = successive_halving(candidates, evaluator, errors, runner)
    return [candidate.code for candidate in standings]
