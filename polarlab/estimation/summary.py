"""From a point's runs to its row: each sign of trouble widens the interval, and leaves a note.

docs/estimates.md lists the notes. They call SMC "the ladder", after its ladder of noise levels.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from polarlab.estimation.runs import LEAST_RUNS
from polarlab.estimation.tally import MINOR_SHARE, Estimate, RunTally, mean_of
from polarlab.files.tables import Row
from polarlab.running.points import point_row

STOPPED_EARLY = "stopped early"
ROUGHER = "wider than asked"  # Starts the notes that explain a sound interval's width.
_DISTRUST = 10  # A part that is unreliable counts for an order of magnitude more in the upper limit.
# Above this FER the second estimate of the list losses is ignored. SMC cannot miss losses that are so common.
# And the second estimate is too high there: it shares a frame among all codewords that beat the sent one, and
# undercounts those codewords when they are many (`LowWeightWords.loss_rate`).
_SURELY_SEEN_FER = 1e-5
# With a lower acceptance rate, a particle is seldom moved in a whole step, so its copies stay alike.
_LEAST_ACCEPTANCE = 0.02
_NOTABLE_SHARE = 0.02  # Of the FER. Missed losses of less are far inside the usual interval of 15%.


@dataclass(frozen=True)
class _Summary:
    fer: float
    low: float
    high: float
    losses: float  # The part of the FER that is list losses.
    notes: tuple[str, ...] = ()

    def noting(self, note: str) -> "_Summary":
        return replace(self, notes=(*self.notes, note))


def reported_fer(tally: RunTally) -> float:
    """The FER that the point's row will show."""
    return _allow_for_rare_losses(_plain_summary(tally), tally).fer


def estimate_row(tally: RunTally) -> Row:
    """A row of `estimate`."""
    summary = _plain_summary(tally)
    if tally.precision and not tally.done:
        summary = summary.noting(STOPPED_EARLY)
    summary = _allow_for_rare_losses(summary, tally)
    summary = _allow_for_unsteady_smc(summary, tally)
    summary = _allow_for_unlisted_words(summary, tally)
    summary = _allow_for_blindness(summary, tally)

    ml_fer = _part(tally, "light").fer + _part(tally, "heavy").fer
    with_missed_ml_errors = summary.fer + tally.estimator.ml_shortfall * ml_fer
    widened_for_ml_errors = with_missed_ml_errors > summary.high
    summary = replace(summary, high=min(max(summary.high, with_missed_ml_errors), 1))

    if not summary.fer:
        summary = replace(summary, high=1, notes=("no failure was found",))
    precision = Estimate(summary.fer, summary.low, summary.high).precision
    if tally.precision and not summary.notes and precision > tally.precision:
        summary = summary.noting(_why_rough(tally, widened_for_ml_errors))
    return point_row(tally.point) | {
        "fer": summary.fer,
        "fer_low": summary.low,
        "fer_high": summary.high,
        "method": "estimate",
        "ml_fer": ml_fer,
        "loss_fer": summary.losses,
        "runs": len(tally.runs),
        "floor_weight": tally.runs[0].floor_weight or math.nan,
        "note": "; ".join(summary.notes),
    }


def _plain_summary(tally: RunTally) -> _Summary:
    return _Summary(*tally.estimate, losses=_part(tally, "lost").fer)


def _part(tally: RunTally, name: str) -> Estimate:
    """The mean of one field of the runs."""
    return mean_of(np.array([getattr(run, name) for run in tally.runs], float))


def _allow_for_rare_losses(summary: _Summary, tally: RunTally) -> _Summary:
    """If the lightest rows alone cause more list losses than SMC found in all, take their rate instead.

    That rate is only a lower bound, because it leaves out the losses that all other rows cause.
    """
    by_smc = _part(tally, "lost")
    by_rows = _part(tally, "row_lost")
    deviation = float(np.std([run.row_lost for run in tally.runs]))
    at_least = by_rows.fer - 3 * deviation / math.sqrt(len(tally.runs))
    smc_missed_some = at_least > by_smc.high and by_rows.fer - by_smc.fer > _NOTABLE_SHARE * summary.fer
    if not smc_missed_some or max(at_least, summary.fer) >= _SURELY_SEEN_FER:
        return summary
    summary = summary.noting("a rare kind of list loss, known only from below")
    fer = summary.fer - by_smc.fer + by_rows.fer
    return replace(summary, fer=fer, losses=by_rows.fer, high=summary.high + _DISTRUST * by_rows.high)


def _allow_for_unsteady_smc(summary: _Summary, tally: RunTally) -> _Summary:
    """If one run makes a quarter of the sum, or the particles hardly move, SMC's part is unreliable."""
    count = len(tally.runs)
    by_smc = np.array([run.heavy + run.lost for run in tally.runs], float)
    acceptance_rate = np.median([run.accepted for run in tally.runs])
    if count >= LEAST_RUNS and by_smc.max() > 0.25 * count * summary.fer:
        summary = summary.noting("the runs disagree")
    elif acceptance_rate < _LEAST_ACCEPTANCE and _DISTRUST * by_smc.mean() > summary.fer:
        summary = summary.noting("the population collapsed")
    else:
        return summary
    return replace(summary, low=_part(tally, "light").low, high=summary.high + _DISTRUST * by_smc.mean())


def _allow_for_unlisted_words(summary: _Summary, tally: RunTally) -> _Summary:
    unseen = tally.runs[0].unseen  # It is the same in every run.
    if unseen > MINOR_SHARE * summary.fer:
        summary = summary.noting("too many light words to list")
        unseen *= _DISTRUST
    return replace(summary, high=summary.high + unseen)


def _allow_for_blindness(summary: _Summary, tally: RunTally) -> _Summary:
    if not tally.blind:
        return summary
    summary = summary.noting("list losses are too rare for the ladder")
    return replace(summary, high=summary.high + tally.unseen_losses / len(tally.runs))


def _why_rough(tally: RunTally, widened_for_ml_errors: bool) -> str:
    """Why a point that is done, and in no trouble, has a wider interval than was asked for."""
    if tally.estimate.precision > tally.precision:
        return f"{ROUGHER}: the limit on runs was reached"
    if widened_for_ml_errors:
        return f"{ROUGHER}: the guided ladder can miss ML errors"
    return f"{ROUGHER}: some light words are not listed"
