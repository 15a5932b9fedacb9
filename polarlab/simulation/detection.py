"""`detection`: what each threshold on the confidence costs in errors, and what it still lets through."""

from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import special

from polarlab.channel.channels import CHANNELS, Channel, Levels, check_channel
from polarlab.channel.noise import random_stream
from polarlab.common.checks import check_integer
from polarlab.common.statistics import interval
from polarlab.common.types import Array, Stop, Table
from polarlab.decoding.base import mother_llrs
from polarlab.decoding.scl import SCLDecoder
from polarlab.files.tables import DETECTION_COLUMNS, Row, as_table
from polarlab.running.cluster import Client
from polarlab.running.points import Batch, Point, point_row, soft_decoder
from polarlab.running.pool import Pool
from polarlab.running.work import Clock, Codes, Sweep, check_curves, open_pool, open_sweep
from polarlab.simulation.batches import level_key, send
from polarlab.simulation.counting import Tally

THRESHOLDS = [-np.inf, *np.arange(-4, 24.1, 0.25).tolist()]  # The first leaves only the code's own checks.
_CALIBRATION = 0.15  # Sums of the chance of error have matched counts within this share.
_BARE_CRC = 5  # For long codes with a CRC and no precoding, they were up to so many times too low.
_SUMS = "frames", "right", "wrong", "chance", "chance_squared", "empty_frames", "noise", "symbols"


def _sums(point: Point, batch: Batch, with_alarms: bool) -> Array:
    """A row for each of `_SUMS`. All but the numbers of frames are over those that pass each threshold."""
    decoder, code = SCLDecoder(point.code, point.list_size), point.code

    def decode(llr: Array) -> tuple[Array, Array, Array]:
        u, confidence = decoder.soft_search(llr)
        return u, confidence, (confidence[:, None] >= THRESHOLDS) & (confidence[:, None] > -np.inf)

    sent, llr, _ = send(point, batch)
    u, confidence, passed = decode(llr)
    wrong, chance = (u != sent).any(axis=1), special.expit(-confidence)
    sums = np.zeros((len(_SUMS), len(THRESHOLDS)))
    sums[0], sums[1:5] = batch[1], np.array([~wrong, wrong, chance, chance**2]) @ passed
    if with_alarms:
        stream = random_stream(point.seed, level_key(point.ebn0_db), batch[0], 2)
        bits = np.random.Generator(stream).integers(0, 2, (batch[1], code.length), np.uint8)
        silence = replace(point.channel, llrs=point.channel.silence or point.channel.llrs)
        heard = (channel.send(bits, point.ebn0_db, code.rate, stream) for channel in (silence, point.channel))
        sums[5], sums[6:] = batch[1], [decode(mother_llrs(code, llr))[2].sum(axis=0) for llr in heard]
    return sums


def _rows(point: Point, sums: Array) -> Iterator[Row]:
    """A calibrated confidence tells the undetected rate from far fewer frames than a count does."""
    frames, right, wrong, chance, squared, empty_frames, noise, symbols = sums
    margin = np.hypot(1.96 * np.sqrt(squared), _CALIBRATION * chance)
    unseen = 2 * special.expit(-np.array(THRESHOLDS))  # Two frames that only just pass.
    low, high = np.maximum(chance - margin, 0), chance + margin + unseen
    contradicted = (
        np.minimum(special.pdtr(wrong, low), 1 - np.nan_to_num(special.pdtr(wrong - 1, high))) < 1e-3
    )
    calibrated = point.channel.name in CHANNELS and not contradicted.any()
    slack = _BARE_CRC if point.code.check_bits > len(point.code.frozen_expressions) else 1
    for at, threshold in enumerate(THRESHOLDS):
        errors, alarms = frames[at] - right[at], max(noise[at], symbols[at])
        row = point_row(replace(point, decoder=soft_decoder(threshold))) | {"min_confidence": threshold}
        row |= {"frames": int(frames[at]), "errors": int(errors), "undetected": int(wrong[at])}
        row |= _rate("fer", errors, frames[at]) | _rate("false_alarms", alarms, empty_frames[at])
        row |= _rate("uer", wrong[at], frames[at])
        if calibrated:
            row |= {"uer": chance[at] / frames[at], "uer_low": low[at] / frames[at]}
            by_the_sum, by_the_count = min(high[at] / frames[at], 1), row["uer_high"]
            row["uer_high"] = max(by_the_sum, min(by_the_count, slack * by_the_sum))
        yield row


def _rate(name: str, events: float, frames: float) -> Row:
    low, high = interval(int(events), int(frames))
    return {name: events / frames, f"{name}_low": low, f"{name}_high": high}


def _measure(tally: Tally, sums: Array, alarm_frames: int, sweep: Sweep, clock: Clock) -> None:
    """Add batches to `sums`, in rounds that grow, until there are enough errors and frames without a word."""
    number, start = 0, 0

    def state() -> tuple[int, float]:
        errors = start - sums[1, 0]
        return start, min(max(start * (tally.errors + 1) / (errors + 1), alarm_frames), tally.max_frames)

    with sweep.stage(f"at {tally.point.ebn0_db:g}", " frames", state) as tick, suppress(CancelledError):
        while start < state()[1]:
            jobs, last = [], number + max(number // 8, 4)
            while number < last and start < tally.max_frames:
                jobs.append((batch := tally.batch(number, start), start < alarm_frames))
                number, start = number + 1, start + batch[1]
            sums += sum(sweep.pool.map(_sums, tally.point, jobs, clock))
            tick()


def detection(
    codes: Codes,
    ebn0_db: Levels | None = None,
    list_size: int | Iterable[int] = 32,
    *,
    channel: str | Channel = "awgn",
    probability: Levels | None = None,
    errors: int = 200,
    alarm_frames: int = 50_000,
    max_frames: int | None = None,
    time_budget: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Client | Pool | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    stop: Stop | None = None,
) -> Table:
    """Three rates with 95% intervals, in a row for each threshold `min_confidence` on `decode_soft`.

    `fer` counts the rejected and the wrong, and `uer` the wrong that pass. `false_alarms` is the share that
    passes when no word was sent: the worse of noise alone and random symbols in noise, `alarm_frames` of
    each. A point ends once `errors` frames fail without a threshold, or at `max_frames`. `channel` and
    `probability` are as in `simulate`, and so are the frames.

    >>> table = detection("rm:32,16", 3, list_size=8, alarm_frames=2000).set_index("min_confidence")
    >>> table.loc[[0, 4], ["fer", "uer", "false_alarms"]].round(3).to_numpy().tolist()
    [[0.016, 0.01, 0.736], [0.078, 0.001, 0.109]]
    """
    channel = check_channel(channel)
    starts = check_curves(codes, list_size, "scl-exact", seed, channel)
    errors, alarm_frames = check_integer("errors", errors, 1), check_integer("alarm_frames", alarm_frames, 1)
    cap = None if max_frames is None else check_integer("max_frames", max_frames, 1)
    points = [start.at(level) for start in starts for level in channel.levels(ebn0_db, probability)]
    sums = np.zeros((len(points), len(_SUMS), len(THRESHOLDS)))

    def table() -> Table:
        begun = (pair for pair in zip(points, sums, strict=True) if pair[1].any())
        return as_table([row for pair in begun for row in _rows(*pair)], DETECTION_COLUMNS)

    place, clock = open_pool(workers, executor, scheduler), Clock(time_budget, stop)
    with open_sweep(starts, place, clock, None, progress, table, None) as sweep:
        for number, point in enumerate(points):
            share = clock.part(1 / (len(points) - number))
            _measure(Tally(point, errors, cap), sums[number], alarm_frames, sweep, share)
    return table()
