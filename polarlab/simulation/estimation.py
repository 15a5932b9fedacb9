"""`estimate`: whole curves, down to error rates that no count could reach."""

from collections.abc import Iterable

import numpy as np

from polarlab.channel.channels import Channel, Levels, check_awgn
from polarlab.common.checks import check_levels, check_number
from polarlab.common.types import PathLike, Stop, Table
from polarlab.simulation.batches import Point
from polarlab.simulation.cluster import Client
from polarlab.simulation.pool import Pool
from polarlab.simulation.rare.curve import Curve
from polarlab.simulation.rare.guide import first_level
from polarlab.simulation.results import ESTIMATE_COLUMNS, as_table
from polarlab.simulation.store import Store
from polarlab.simulation.sweep import Callback, Codes, check_curves, open_sweep
from polarlab.simulation.work import Work


def estimate(
    codes: Codes,
    ebn0_db: Levels | None = None,
    list_size: int | Iterable[int] = 32,
    *,
    precision: float = 0.15,
    target_fer: float | None = None,
    decoder: str = "scl",
    guided: bool = False,
    channel: str | Channel = "awgn",
    time_budget: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Client | Pool | None = None,
    scheduler: str | None = None,
    store: PathLike | Store | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
    stop: Stop | None = None,
) -> Table:
    """Frame error rates over BPSK and AWGN, however low. Returns a DataFrame, a row a point.

    Each point runs until its 95% interval's half-width is `precision` times its FER. A curve ends once a
    point is at or below `target_fer`, and with that `ebn0_db` may be left out. The column `method` says
    whether a point is a count or an estimate, and `note` names any reason to doubt it. `guided` takes a
    ladder that is far quicker for long codes and long lists. The other arguments are those of `simulate`.

    >>> table = estimate("pac:64,32", [2, 7], list_size=8)
    >>> table.method.tolist(), table.floor_weight[1].item()
    (['count', 'estimate'], 8.0)
    """
    check_awgn(channel, "estimate")
    if ebn0_db is None and target_fer is None:
        raise ValueError(
            "give ebn0_db (--ebn0), such as 2:5:0.25, or target_fer (--target-fer), such as 1e-9"
        )
    starts = check_curves(codes, list_size, decoder, seed)
    precision = check_number("precision", precision, 0.005, 1)
    target = -1 if target_fer is None else check_number("target_fer", target_fer, 1e-30, 1)
    given = None if ebn0_db is None else check_levels(ebn0_db)
    curves = [
        Curve(start, given or _usual_levels(start), precision, target, bool(guided)) for start in starts
    ]

    def table() -> Table:
        return as_table([row for curve in curves for row in curve.rows()], ESTIMATE_COLUMNS)

    work = Work(workers, executor, scheduler, progress, time_budget, stop)
    with open_sweep(starts, work, store, table, callback) as sweep:
        for curve in curves:  # Counts first, so that a run that is cut short leaves curves to compare.
            curve.count(sweep)
        for curve in curves:
            curve.estimate(sweep)
    return table()


def _usual_levels(start: Point) -> list[float]:
    """Steps of 0.25 dB, from where no code of this size is reliable."""
    return np.arange(first_level(start.code, 0.1), 30, 0.25).tolist()
