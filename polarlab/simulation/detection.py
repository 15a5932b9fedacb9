"""`detection`: what each threshold on the confidence costs in errors, and what it still lets through."""

import math
from collections.abc import Iterable

from polarlab.channel.channels import Channel, Levels, check_channel
from polarlab.common.checks import check_integer
from polarlab.common.types import Stop, Table
from polarlab.decoding.decoders import EXACT_SCL
from polarlab.files.tables import DETECTION_COLUMNS, as_table
from polarlab.running.cluster import Client
from polarlab.running.pool import Pool
from polarlab.running.work import Clock, Codes, Sweep, check_curves, open_pool, open_sweep
from polarlab.simulation.batches import batch_frames
from polarlab.simulation.counting import Tally
from polarlab.simulation.detection_count import DetectionCount, Work

_ALARM_FRAMES = 50_000  # They show 5G's false alarms at L = 8 to within 14%.


def _measure(count: DetectionCount, rule: Tally, alarm_frames: int, sweep: Sweep, clock: Clock) -> None:
    """Add batches in rounds that grow, until there are enough errors and enough frames without a word."""
    number, start = 0, 0  # Of the next batch.
    most_frames = max(rule.max_frames, alarm_frames)

    def state() -> tuple[int, float]:
        errors = count.errors_at(-math.inf)
        for_errors = min(count.frames * (rule.errors + 1) / (errors + 1), rule.max_frames)
        return start, max(for_errors, alarm_frames)

    with sweep.stage(f"at {count.point.ebn0_db:g}", " frames", state) as tick:
        while start < state()[1] and not clock.is_set():
            jobs = []
            last = number + max(number // 8, 4)
            while number < last and start < most_frames:
                size = min(batch_frames(count.point.code.length, number), most_frames - start)
                if start < rule.max_frames:
                    jobs.append(Work(rule.batch(number, start), with_words=True))
                if start < alarm_frames:
                    jobs.append(Work((number, size), with_words=False))
                number += 1
                start += size
            count.run(jobs, sweep.pool, clock, tick)


def detection(
    codes: Codes,
    ebn0_db: Levels | None = None,
    list_size: int | Iterable[int] = 32,
    *,
    channel: str | Channel = "awgn",
    probability: Levels | None = None,
    errors: int = 200,
    alarm_frames: int | None = None,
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
    each. That is 50,000 by default, or `max_frames` if that is less. The frames with a word end once `errors`
    fail without a threshold, or at `max_frames`; short of that they are at least as many as those without.
    `channel` and `probability` are as in `simulate`, and so are the frames.

    >>> table = detection("rm:32,16", 3, list_size=8, alarm_frames=2000).set_index("min_confidence")
    >>> table.loc[[0, 4], ["fer", "uer", "false_alarms"]].round(3).to_numpy().tolist()
    [[0.016, 0.011, 0.736], [0.078, 0.001, 0.109]]
    """
    channel = check_channel(channel)
    starts = check_curves(codes, list_size, EXACT_SCL, seed, channel)
    errors = check_integer("errors", errors, 1)
    cap = None if max_frames is None else check_integer("max_frames", max_frames, 1)
    if alarm_frames is None:
        alarm_frames = min(_ALARM_FRAMES, cap or _ALARM_FRAMES)
    alarm_frames = check_integer("alarm_frames", alarm_frames, 1)
    levels = channel.levels(ebn0_db, probability)
    counts = [DetectionCount(start.at(level)) for start in starts for level in levels]

    def table() -> Table:
        return as_table([row for count in counts for row in count.rows()], DETECTION_COLUMNS)

    place, clock = open_pool(workers, executor, scheduler), Clock(time_budget, stop)
    with open_sweep(starts, place, clock, None, progress, table, None) as sweep:
        for number, count in enumerate(counts):
            share = clock.part(1 / (len(counts) - number))
            _measure(count, Tally(count.point, errors, cap), alarm_frames, sweep, share)
    return table()
