"""The Eb/N0 that a code needs for some FERs, by `simulate` and `estimate`, and so not by the race's models.

The runner's store keeps every result, so a second call for the same curve goes on from the first.
"""

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.codes.code import Code
from polarlab.estimation.estimate import EstimateRequest, estimate_curves
from polarlab.running.points import Point
from polarlab.running.work import Runner
from polarlab.simulation.ebn0_search import Interval, count_required_ebn0, interpolated_ebn0, usual_slope
from polarlab.tuning.request import Goal

LOWEST_COUNTED_FER = 3e-4  # A lower one takes over a million frames for a sharp count, and is estimated.

Needed = dict[float, Interval]  # The Eb/N0 for each FER that the time has allowed.


def curve_of(code: Code, goal: Goal, seed: int) -> Point:
    """The code's curve on the link that the design is for. Any one of its points stands for a curve."""
    return Point(code, goal.link.decoder, goal.list_size, 0, seed, goal.link.channel)


def counted_ebn0(curve: Point, fer: float, errors: int, runner: Runner) -> tuple[Needed, float]:
    """The Eb/N0 for that FER, and the last level that was counted."""
    first = first_level(curve.code, min(10 * fer, 0.5))
    stride = round(1 / usual_slope(curve.code, curve.list_size), 2)  # It takes the FER to about a third.
    levels = np.arange(first - stride, first + 20, stride).round(2).tolist()
    found, table = count_required_ebn0(curve, fer, levels, errors, runner.lent())
    return {fer: found} if found else {}, max(table.ebn0_db, default=first)


def estimated_ebn0(curve: Point, fers: list[float], runner: Runner) -> Needed:
    """The estimate is as rough as `estimate` allows, which still gives about 0.1 dB at 1e-9."""
    stride = 0.25 if curve.code.length > 256 else 0.5  # A long code's curve is steep.
    levels = np.arange(first_level(curve.code, 0.01), 30, stride).tolist()
    request = EstimateRequest([curve], levels, precision=1, target_fer=min(fers))
    table = estimate_curves(request, runner.lent())
    return {fer: found for fer in fers if (found := interpolated_ebn0(table, fer))}
