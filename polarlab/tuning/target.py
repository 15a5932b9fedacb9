"""Judging candidates at error rates that are too low to count, by a few runs of the guided ladder."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.simulation.batches import Counts, Point
from polarlab.simulation.pool import Tasks
from polarlab.simulation.rare.guide import first_level
from polarlab.simulation.rare.planning import guided_plan
from polarlab.simulation.rare.runs import Order, run_curve
from polarlab.tuning.race import Race

_LOWEST_COUNTED = 3e-4  # A target from here up is reached by counting alone.
_RUNS = 6  # About 15% in FER, or 0.03 dB.
_WORTH = 200  # The errors that those runs are worth.
REPORTED = {"1e-3": 1e-3, "1e-6": 1e-6, "1e-9": 1e-9}


def run_rates(
    race: Race,
    code: Code,
    levels: Sequence[float],
    runs: range,
    share: float,
    report: bool = False,
    until: float = 0,
) -> Array | None:
    """The mean FER and rate of list losses at each level; None if that share of the time ends first.

    A `report` takes a seed that chose nothing, and longer over the light words. A run ends once its FER is
    under `until`.
    """
    point = Point(code, race.decoder, race.list_size, 0, race.seed + 1 if report else race.seed)
    if not (plan := guided_plan(point, lambda: race.in_time(share), rough=not report)):
        return None
    rates = np.zeros((len(runs), len(levels), 2))
    with Tasks(race.pool, run_curve, plan) as tasks:
        for number in runs:
            tasks.submit(Order(number, list(levels), until))
        while tasks.jobs:
            if not race.in_time(share):
                return None
            if finished := tasks.collect():
                order, curve = finished
                rates[runs.index(order.number), : len(curve)] = [(run.fer, run.lost) for run in curve]
    return rates.mean(axis=0)


def halving(race: Race, codes: Iterable[Code], level: float, runs: int, share: float = 5 / 6) -> list[Code]:
    """The codes, best first. Each stage doubles the runs, and the better half goes on.

    If time ends, the order is that of the last whole stage.
    """
    order = list(dict.fromkeys(codes))
    sums, alive, done = dict.fromkeys(order, 0.0), len(order), 0
    while alive > 1:
        race.bar.set_description(f"{alive} candidates on {runs} runs", refresh=False)
        for code in order[:alive]:
            if (rates := run_rates(race, code, [level], range(done, runs), share)) is None:
                race.cut_short = True
                return order
            sums[code] += rates[0, 0] * (runs - done)
        order[:alive] = sorted(order[:alive], key=sums.__getitem__)
        alive, done, runs = (alive + 1) // 2, runs, 2 * runs
    return order


class Standing(NamedTuple):
    """Where a code reaches an FER, and the share of its errors there that are list losses."""

    ebn0_db: float
    loss_share: float

    def counts(self, fer: float) -> Counts:
        """What a count there would look like."""
        return Counts(round(_WORTH / fer), _WORTH, ml_errors=round(_WORTH * (1 - self.loss_share)))


def standings(
    race: Race, code: Code, fers: Sequence[float], share: float, report: bool, stride: float = 0.25
) -> list[Standing] | None:
    """For each FER. None if time ends first, or the curve does not get there within 20 dB."""
    levels = first_level(code, min(10 * max(fers), 0.2)) + np.arange(-stride, 20, stride)
    rates = run_rates(race, code, levels.tolist(), range(_RUNS), share, report, min(fers) / 10)
    if rates is None or rates[-1, 0] > min(fers):
        return None
    falling = -np.log(np.minimum.accumulate(rates[:, 0]).clip(min=min(fers) / 1000))
    loss_shares = rates[:, 1] / rates[:, 0].clip(min=1e-300)
    needed = [float(np.interp(-math.log(fer), falling, levels)) for fer in fers]
    return [Standing(round(level, 3), float(np.interp(level, levels, loss_shares))) for level in needed]


def gains(race: Race, code: Code, standard: Code | None) -> dict[str, float | None]:
    """The dB by which the code is ahead of the standard's at each reported FER, from a fresh seed."""
    race.bar.set_description("comparing with 5G", refresh=False)
    fers, stride = list(REPORTED.values()), 0.25 if code.length > 128 else 0.5  # Short codes bend slowly.
    theirs = standard and standings(race, standard, fers, share=1, report=True, stride=stride)
    ours = theirs and standings(race, code, fers, share=1, report=True, stride=stride)
    if not ours or not theirs:
        return dict.fromkeys(REPORTED)
    return {name: round(b.ebn0_db - a.ebn0_db, 2) for name, a, b in zip(REPORTED, ours, theirs, strict=True)}


class Target:
    def __init__(self, fer: float, race: Race) -> None:
        self.fer, self.race = fer, race
        self.counted_fer, self.is_deep = max(fer, _LOWEST_COUNTED), fer < _LOWEST_COUNTED

    def standing(self, code: Code, share: float = 5 / 6, report: bool = False) -> Standing | None:
        found = standings(self.race, code, [self.fer], share, report)
        return found[0] if found else None

    def best(self, codes: Sequence[Code], runs: int = _RUNS) -> Code:
        """The code with the lowest FER where the first one reaches the target."""
        first = len(set(codes)) > 1 and self.standing(codes[0])
        return halving(self.race, codes, first.ebn0_db, runs)[0] if first else codes[0]

    def report(self, code: Code) -> dict[str, float | None]:
        """From a seed that played no part in the choice."""
        found = self.standing(code, 1, report=True)
        return {"fer": self.fer, "ebn0_db": found.ebn0_db if found else None}
