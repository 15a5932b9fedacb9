"""The counts behind `detection` at one point: what passes each threshold, with a word sent and with none."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from polarlab.channel.channels import CHANNELS
from polarlab.channel.noise import random_stream
from polarlab.channel.patterns import void_rows
from polarlab.codes.code import Code
from polarlab.common.statistics import interval
from polarlab.common.types import Array, Stop
from polarlab.decoding.base import mother_llrs
from polarlab.files.tables import Row
from polarlab.running.points import Batch, Point, point_row
from polarlab.running.pool import Pool
from polarlab.simulation.batches import batch_frames, level_key, send

LOWEST_THRESHOLD = -4.0  # It rejects only answers that are wrong 98 times in 100, so it costs nothing.
THRESHOLDS = [-np.inf, *np.arange(LOWEST_THRESHOLD, 24.1, 0.25).tolist()]  # The first leaves only the checks.
_CALIBRATION = 0.15  # For precoded codes, sums of the chance of error have matched counts within this share.
_PRECODED_SHARE = 0.75  # Of the later frozen bits. Plain polar codes have none.
_FEW_TERMS = 4  # A random expression over fewer information bits is often 0.


class Work(NamedTuple):
    """What one task decodes."""

    batch: Batch
    with_words: bool  # Otherwise no word is sent, and whatever passes is a false alarm.


class DetectionCount:
    """Sums over the frames so far. Each array has an entry for each of the `THRESHOLDS`."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.frames = 0
        self.alarm_frames = 0
        self._next_batch = {True: 0, False: 0}  # For `extend`: with words, and without.
        self._with_words = np.zeros((4, len(THRESHOLDS)))  # See `_sums_with_words`.
        self._alarms = np.zeros((2, len(THRESHOLDS)))  # On noise alone, and on random symbols.

    def errors_at(self, threshold: float) -> int:
        """The frames that are wrong, or rejected at that one of the `THRESHOLDS`."""
        return self.frames - int(self._with_words[0, THRESHOLDS.index(threshold)])

    def extend(self, frames: float, alarm_frames: float, pool: Pool, stop: Stop) -> None:
        """Go on to at least so many frames with a word and without. Both kinds advance in step."""
        queue = []
        for with_words, done, wanted in (True, self.frames, frames), (False, self.alarm_frames, alarm_frames):
            while done < wanted:
                number = self._next_batch[with_words]
                size = batch_frames(self.point.code.length, number)
                queue.append((done / wanted, Work((number, size), with_words)))
                self._next_batch[with_words] += 1
                done += size
        self.run([job for _, job in sorted(queue)], pool, stop)

    def run(self, jobs: list[Work], pool: Pool, stop: Stop, tick: Callable[[], None] = lambda: None) -> None:
        """Decode those batches, or as many of them as end before `stop` is set."""
        waiting = iter(jobs)
        results: dict[Work, Array] = {}

        def next_job(under_way: list[Work]) -> Work | None:
            return next(waiting, None) if len(under_way) < 2 * pool.size else None

        def take(job: Work, sums: Array) -> bool:
            results[job] = sums
            return len(results) == len(jobs)

        try:
            if jobs:
                pool.run(_sums, self.point, next_job, take, stop, tick)
        finally:  # In a fixed order, so that rounding does not depend on the workers.
            for job in sorted(results):
                self._add(job, results[job])

    def _add(self, job: Work, sums: Array) -> None:
        if job.with_words:
            self.frames += job.batch[1]
            self._with_words += sums
        else:
            self.alarm_frames += job.batch[1]
            self._alarms += sums

    def rows(self) -> list[Row]:
        """A row of `detection` for each threshold, or none before the first frame."""
        if not self.frames:
            return []
        right, wrong, _, _ = self._with_words
        alarms = self._alarms.max(axis=0)
        rows = []
        for at, (threshold, uer) in enumerate(zip(THRESHOLDS, self._undetected_rates(), strict=True)):
            errors = self.frames - int(right[at])
            row = point_row(replace(self.point, decoder=self.point.decoder.with_threshold(threshold)))
            row |= {"min_confidence": threshold, "frames": self.frames}
            row |= {"errors": errors, "undetected": int(wrong[at])}
            row |= _columns("fer", _counted(errors, self.frames))
            row |= _columns("false_alarms", _counted(int(alarms[at]), self.alarm_frames))
            rows.append(row | _columns("uer", uer))
        return rows

    def _undetected_rates(self) -> list[tuple[float, float, float]]:
        """Each threshold's UER and its interval.

        A calibrated confidence tells the UER from far fewer frames than a count does: add up the chances of
        error that it claims. Where the confidence may be too sure, only the count's interval holds.
        """
        _, wrong, claimed, squared = self._with_words
        margin = np.hypot(1.96 * np.sqrt(squared), _CALIBRATION * claimed)
        unseen = 2 * special.expit(-np.array(THRESHOLDS))  # Two frames that only just pass.
        low = np.maximum(claimed - margin, 0)
        high = np.minimum(claimed + margin + unseen, self.frames)
        # If the count is far outside the claim at any threshold, the confidence is not to be trusted at all.
        too_few = special.pdtr(wrong, low) < 1e-3
        too_many = np.nan_to_num(special.pdtr(wrong - 1, high)) > 1 - 1e-3
        true_llrs = self.point.channel.name in CHANNELS
        if true_llrs and is_precoded(self.point.code) and not (too_few | too_many).any():
            return list(zip(claimed / self.frames, low / self.frames, high / self.frames, strict=True))
        counted = [_counted(int(events), self.frames) for events in wrong]
        if not true_llrs:
            return counted
        # The claim errs on the low side, so it still tells more than a count of 0 does.
        claims = claimed / self.frames
        return [
            (min(max(rate, claim), upper), lower, upper)
            for (rate, lower, upper), claim in zip(counted, claims, strict=True)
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
def _counted(events: int, frames: int) -> tuple[float, float, float]:
    return events / frames if frames else np.nan, *interval(events, frames)


def _columns(name: str, rate: tuple[float, float, float]) -> Row:
    return dict(zip((name, f"{name}_low", f"{name}_high"), rate, strict=True))


def _sums(point: Point, job: Work, stop: Stop) -> Array:
    return (_sums_with_words if job.with_words else _false_alarms)(point, job.batch, stop)


def _sums_with_words(point: Point, batch: Batch, stop: Stop) -> Array:
    """Over the frames that pass: the right ones, the wrong ones, their chances of error, and its square."""
    sent, llr, _ = send(point, batch)
    u, confidence = point.new_decoder().soft_search(llr, stop)
    wrong = (u != sent).any(axis=1)
    chance = special.expit(-confidence)
    return np.array([~wrong, wrong, chance, chance**2]) @ _passes(confidence)


def _false_alarms(point: Point, batch: Batch, stop: Stop) -> Array:
    """The frames that pass on noise alone, and on random symbols in noise."""
    code, (number, frames) = point.code, batch
    decoder = point.new_decoder()
    stream = random_stream(point.seed, level_key(point.ebn0_db), number, 2)
    bits = np.random.Generator(stream).integers(0, 2, (frames, code.length), np.uint8)
    silence = replace(point.channel, llrs=point.channel.silence or point.channel.llrs)
    alarms = []
    for channel in silence, point.channel:
        llr = mother_llrs(code, channel.send(bits, point.ebn0_db, code.rate, stream))
        alarms.append(_passes(decoder.soft_search(llr, stop)[1]).sum(axis=0))
    return np.array(alarms)


def _passes(confidence: Array) -> Array:
    """(frames, thresholds) booleans. An answer that fails a check has -inf, and never passes."""
    return (confidence[:, None] >= THRESHOLDS) & (confidence[:, None] > -np.inf)
