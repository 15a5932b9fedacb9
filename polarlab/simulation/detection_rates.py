"""From the sums of `detection` to its rates and their intervals."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import special

from polarlab.channel.channels import is_built_in
from polarlab.channel.patterns import void_rows
from polarlab.codes.code import Code
from polarlab.common.statistics import interval
from polarlab.files.tables import Row
from polarlab.running.points import THRESHOLDS, Point, ThresholdSums, point_row

_CALIBRATION = 0.15  # For precoded codes, sums of the chance of error have matched counts within this share.
_PRECODED_SHARE = 0.75  # Of the later frozen bits. Plain polar codes have none.
_FEW_TERMS = 4  # A random expression over fewer information bits is often 0.

_Rate = tuple[float, float, float]  # A rate, and the ends of its 95% interval.


def detection_rows(point: Point, words: ThresholdSums, alarms: ThresholdSums) -> list[Row]:
    """A row for each threshold, or none before the first frame with a word."""
    if not words.frames:
        return []
    right, wrong, _, _ = words.passed
    false_alarms = alarms.passed.max(axis=0)  # The worse of noise alone and random symbols.
    undetected_rates = _undetected_rates(point, words)
    rows = []
    for at, threshold in enumerate(THRESHOLDS):
        errors = words.frames - int(right[at])
        row = point_row(replace(point, decoder=point.decoder.with_threshold(threshold)))
        row |= {"min_confidence": threshold, "frames": words.frames}
        row |= {"errors": errors, "undetected": int(wrong[at])}
        row |= _columns("fer", _counted(errors, words.frames))
        row |= _columns("false_alarms", _counted(int(false_alarms[at]), alarms.frames))
        row |= _columns("uer", undetected_rates[at])
        rows.append(row)
    return rows


def _undetected_rates(point: Point, words: ThresholdSums) -> list[_Rate]:
    """Each threshold's UER and its interval.

    A calibrated confidence tells the UER from far fewer frames than a count does: add up the chances of
    error that it claims. Where the confidence may be too sure, only the count's interval holds.
    """
    frames = words.frames
    _, wrong, claimed, squared = words.passed
    margin = np.hypot(1.96 * np.sqrt(squared), _CALIBRATION * claimed)
    unseen = 2 * special.expit(-np.array(THRESHOLDS))  # Two frames that only just pass.
    low = np.maximum(claimed - margin, 0)
    high = np.minimum(claimed + margin + unseen, frames)
    # If the count is far outside the claim at any threshold, the confidence is not to be trusted at all.
    too_few = special.pdtr(wrong, low) < 1e-3
    too_many = np.nan_to_num(special.pdtr(wrong - 1, high)) > 1 - 1e-3
    true_llrs = is_built_in(point.channel) and not point.decoder.arithmetic
    if true_llrs and is_precoded(point.code) and not (too_few | too_many).any():
        return list(zip(claimed / frames, low / frames, high / frames, strict=True))
    counted = [_counted(int(events), frames) for events in wrong]
    if not true_llrs:
        return counted
    # The claim errs on the low side, so it still tells more than a count of 0 does.
    return [
        (min(max(rate, claim), upper), lower, upper)
        for (rate, lower, upper), claim in zip(counted, claimed / frames, strict=True)
    ]


def is_precoded(code: Code) -> bool:
    """Whether a wrong path meets the frozen bits at random, as the confidence assumes.

    That takes frozen-bit expressions, above all on the later frozen bits, which every wrong path has to pass.
    """
    frozen = np.flatnonzero(~code.info_mask & ~void_rows(code.copies))
    frozen = frozen[np.searchsorted(code.info_set, frozen) >= min(_FEW_TERMS, len(code.info_set))]
    later = frozen[len(frozen) // 2 :]
    return bool(np.isin(later, list(code.frozen_expressions)).sum() >= _PRECODED_SHARE * len(later))


@lru_cache(1024)  # Many thresholds have the same count.
def _counted(events: int, frames: int) -> _Rate:
    return events / frames if frames else np.nan, *interval(events, frames)


def _columns(name: str, rate: _Rate) -> Row:
    return dict(zip((name, f"{name}_low", f"{name}_high"), rate, strict=True))
