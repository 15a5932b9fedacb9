"""The three estimators, each a value. They differ in their SMC, and so in what they can miss.

GUIDED hands a point to PLAIN if its runs were blind, and PLAIN hands it to STRATIFIED if the runs vary so
widely that too many would be needed. `RunTally.successor` decides.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from polarlab.bounds.enumeration import lightest_row
from polarlab.bounds.limits import first_level
from polarlab.channel.awgn import noise_deviation
from polarlab.estimation.failing_frames import POPULATION, START_FER
from polarlab.estimation.guide import unseen_guided_losses
from polarlab.estimation.plans import guided_plan, plain_plan, stratified_plan
from polarlab.estimation.runs import LEAST_RUNS, Plan
from polarlab.running.points import Point
from polarlab.running.work import Runner


@dataclass(frozen=True)
class Estimator:
    """A way to make the runs of a point.

    Attributes
    ----------
    key : int
        What a store calls its runs. Any unused number will do, and a change to what a run gives needs one.
    make_plan : callable
        Prepares the runs of a point's curve.
    unseen_losses : callable
        The rate of list losses that one run at a point could miss.
    break_even_fer : callable
        For a list size and a number of errors, the FER above which counting those errors is cheaper.
    fall_per_point : float
        The factor by which the FER is expected to fall from one point to the next. A count within that
        factor of the break-even FER is the last, which saves a trial count. With 0, each point has a trial.
    ml_shortfall : float
        The share of the ML errors that its runs seldom see. The upper limit allows for it.
    if_blind, if_slow : Estimator or None
        Who takes over a point whose runs could have missed the losses, or would take too long to agree.
    """

    key: int
    make_plan: Callable[[Point, Runner], Plan | None]
    unseen_losses: Callable[[Point], float]
    break_even_fer: Callable[[int, int], float]
    fall_per_point: float = 0
    ml_shortfall: float = 0
    if_blind: "Estimator | None" = None
    if_slow: "Estimator | None" = None


def _unseen_at_start(point: Point) -> float:
    """Three losses in the first count, of the kind that falls slowest: those of the lightest row."""
    code = point.code
    if point.decoder.keeps_paths and point.list_size >= 1 << len(code.info_set):  # The list holds every word.
        return 0.0
    levels = first_level(code, 0.01), point.ebn0_db
    sigmas = np.array([noise_deviation(level, code.rate) for level in levels])
    at_start, here = special.log_ndtr(-math.sqrt(lightest_row(code)) / sigmas)
    return 3 * START_FER / POPULATION * math.exp(here - at_start)


def _plain_break_even_fer(list_size: int, errors: int) -> float:
    """Where a count takes as many decodings as the least number of runs."""
    # A particle costs its share of the first count, and about 30 moves. A failing frame fills the list, so
    # a move costs about sqrt(L) ordinary frames.
    frames_per_particle = 1 / START_FER + 30 * math.sqrt(list_size)
    # Runs have a least number, and many errors need more runs too. So the errors matter only in this range.
    errors = min(max(errors, 100), 200)
    return errors / (LEAST_RUNS * POPULATION * frames_per_particle)


def _guided_break_even_fer(list_size: int, errors: int) -> float:
    """Guided runs decode about 8000 frames a point in all, so counting is cheaper only for common errors."""
    return 4e-3


STRATIFIED = Estimator(2, stratified_plan, _unseen_at_start, _plain_break_even_fer)
PLAIN = Estimator(1, plain_plan, _unseen_at_start, _plain_break_even_fer, if_slow=STRATIFIED)
GUIDED = Estimator(
    1001,
    guided_plan,
    unseen_guided_losses,
    _guided_break_even_fer,
    fall_per_point=5,
    ml_shortfall=0.12,  # A safe margin over the bias that docs/methods/checks.md gives.
    if_blind=PLAIN,
)
ESTIMATORS = GUIDED, PLAIN, STRATIFIED  # Each hands points only to later ones.
