"""The design loop: race the starts, then let challengers race the leader until that stops paying."""

import math
from collections.abc import Callable
from typing import NamedTuple

from polarlab.bounds.ml_errors import FloorCap
from polarlab.codes.code import Code
from polarlab.tuning.challengers import can_be_improved, challengers
from polarlab.tuning.race import Race, Rates

# After each race in turn, the best code of another pattern stays a leader if its FER is within this factor.
_WITHIN_REACH = 1.6, 1.25, 1.1, 1.0
_LEAST_GAIN = 0.02  # Of the FER, for a round to have paid. It is under 0.01 dB.
_GROWTH, _IDLE_GROWTH = 1.2, 1.8  # Of the frames: after a round that paid, and after one that did not.
_MOST_GROWTH = 8
_FIRST_PRICE, _DEAR_PRICE = 0.08, 2


class Effort(NamedTuple):
    errors: int  # What the first round's frames are worth.
    rounds: int | None = None  # Unless this is given, the loop ends
    patience: int = 3  # after so many rounds in a row that did not pay.


class Loop:
    """`best` is the answer so far: the code with the lowest FER among those whose floor is within the `cap`.

    The `leaders`, which the next challengers come from, may be over the cap. They have the least cost: the
    FER times 1 + `price` times the floor over the cap. That price rises until the first is under the cap.
    With `admits`, only the codes that pass that test may race.
    """

    def __init__(
        self,
        first: Code,
        race: Race,
        on_better: Callable[[Code, float], None],
        admits: Callable[[Code], bool] | None = None,
    ) -> None:
        self._admits = admits or (lambda _: True)
        self.best, self.leaders = first, [first]
        self.race, self._on_better = race, on_better
        self.cap: FloorCap | None = None
        self.rounds, self.price = 0, 0.0
        self.raced = False  # Whether the starts have finished their race.
        self.origins = {first: first}  # The start that each code comes from.
        self._excesses: dict[Code, float] = {}

    def start(self, starts: list[Code], errors: int) -> None:
        self.origins = {code: code for code in starts} | self.origins
        self._race([*filter(self._admits, starts)] or starts, errors, first=True)
        self.raced = True

    def improve(self, effort: Effort) -> None:
        """Round after round, on ever more frames."""
        errors, idle, rounds = float(effort.errors), 0, 0
        while all(map(can_be_improved, self.leaders)) and not self._done(effort, rounds, idle):
            rounds, self.rounds = rounds + 1, self.rounds + 1
            paid = self._round(errors) > max(_LEAST_GAIN, 1 / math.sqrt(errors))
            price_rising = self.excess(self.leaders[0]) > 1 and self.price < _DEAR_PRICE
            idle = 0 if paid else idle + (not price_rising)
            growth = _GROWTH if paid or price_rising else _IDLE_GROWTH
            errors = min(errors * growth, _MOST_GROWTH * effort.errors)

    def _done(self, effort: Effort, rounds: int, idle: int) -> bool:
        if effort.rounds is None:
            return idle >= effort.patience
        spare_rounds = 8 if self.excess(self.best) > 1 else 0
        return rounds >= effort.rounds + spare_rounds

    def _round(self, errors: float) -> float:
        """Race the leaders' challengers. Returns the share by which the answer's FER fell."""
        self.race.follow(self.leaders[0])
        floor_terms = self.cap.mean_terms + math.log(self.price) if self.cap and self.price else -math.inf
        field = []
        for leader in self.leaders:
            tuned, *others = challengers(leader, self.race, errors, floor_terms)
            tuned = tuned if self._admits(tuned) else leader
            others = [*filter(self._admits, others)]
            self.origins |= dict.fromkeys([tuned, *others], self.origins[leader])
            if leader == self.best and self.excess(tuned) <= max(self.excess(leader), 1):
                self.best = tuned  # Tuning only removes words, so its result needs no race.
            field += [tuned, *others]
        before = self.best
        rates = self._race([before, *field], errors)
        if (excess := self.excess(self.leaders[0])) > 1:
            self.price = max(3 * self.price, _FIRST_PRICE / math.sqrt(excess))
        elif excess < 0.6:
            self.price /= 1.5
        return 1 - rates[self.best] / rates[before] if rates[before] else 0

    def _race(self, codes: list[Code], errors: float, first: bool = False) -> Rates:
        """In the `first` race every stage may change the answer, because any start may be far better."""
        if self.cap:
            unknown = [code for code in dict.fromkeys(codes) if code not in self._excesses]
            excesses = self.race.map(FloorCap.excess, self.cap, zip(unknown))
            self._excesses.update(zip(unknown, excesses, strict=True))
        holder = self.best

        def survivors(rates: Rates) -> list[Code]:
            return [self._answer(rates), *self._leaders(rates), *([] if first else [holder])]

        for rates in self.race.stages(codes, errors, survivors):
            if first:
                self._take(rates)
        self._take(rates)
        self.leaders = self._leaders(rates)
        return rates

    def _take(self, rates: Rates) -> None:
        if (answer := self._answer(rates)) != self.best:
            self.best = answer
            self._on_better(answer, rates[answer])

    def excess(self, code: Code) -> float:
        """The code's floor over the cap."""
        if self.cap and code not in self._excesses:
            self._excesses[code] = self.cap.excess(code)
        return self._excesses.get(code, 0)

    def _answer(self, rates: Rates) -> Code:
        """The best code within the cap; failing that, the nearest."""
        return min(rates, key=lambda code: (max(self.excess(code), 1), rates[code]))

    def _leaders(self, rates: Rates) -> list[Code]:
        """The code of least cost of each pattern that is within reach, cheapest first."""
        costs = {code: fer * (1 + self.price * self.excess(code)) for code, fer in rates.items()}
        reach = _WITHIN_REACH[min(self.rounds, len(_WITHIN_REACH) - 1)]
        leaders: dict[bytes, Code] = {}
        for code in sorted(costs, key=costs.__getitem__):
            if costs[code] <= reach * min(costs.values()):
                leaders.setdefault(code.copies.tobytes(), code)
        return list(leaders.values())
