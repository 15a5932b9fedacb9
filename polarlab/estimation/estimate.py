"""`estimate`: whole curves, counted where that is cheaper, and estimated at lower FERs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.channel.channels import Channel, Levels, check_awgn
from polarlab.common.checks import check_flag, check_levels, check_number
from polarlab.common.types import PathLike, Stop, Table
from polarlab.decoding.decoders import Decoder, Decoders, check_decoders, in_arithmetics
from polarlab.decoding.fixed_point import Arithmetics
from polarlab.estimation.curve import Curve
from polarlab.estimation.estimators import GUIDED, PLAIN, Estimator
from polarlab.files.tables import ESTIMATE_COLUMNS, as_table
from polarlab.running.cluster import Client
from polarlab.running.points import Point
from polarlab.running.pool import Pool
from polarlab.running.store import ResultFile
from polarlab.running.work import Resources
from polarlab.simulation.measuring import Callback, Codes, check_curves, measuring, warn_of_unused_thresholds


def estimate(
    codes: Codes,
    ebn0_db: Levels | None = None,
    list_size: int | Iterable[int] = 32,
    *,
    precision: float = 0.15,
    target_fer: float | None = None,
    decoder: Decoders = "scl",
    arithmetic: Arithmetics = None,
    guided: bool = False,
    channel: str | Channel = "awgn",
    time_budget: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Client | Pool | None = None,
    scheduler: str | None = None,
    store: PathLike | ResultFile | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
    stop: Stop | None = None,
) -> Table:
    """Estimate frame error rates over BPSK and AWGN, however low.

    Common errors are counted. Rare ones come from importance sampling and sequential Monte Carlo.

    Parameters
    ----------
    codes : Code, str, path, or a list of them
        The codes to measure, each a `Code`, a file, or a name such as "nr:216,64".
    ebn0_db : float, list of float or str, optional
        The Eb/N0 values in dB, or a range such as "2:5:0.25". With `target_fer` they may be left out, and
        then rise in steps of 0.25 dB.
    list_size : int or list of int, default 32
        The number of paths that the decoder keeps (L). Several sizes give a curve each.
    precision : float, default 0.15
        Each point runs until its 95% interval's half-width is this share of its FER.
    target_fer : float, optional
        A curve ends once a point is at or below this FER.
    decoder : str or list of str, default "scl"
        The list decoder with min-sum ("scl") or exact arithmetic ("scl-exact"), "sequential", "fano" or
        "sc-flip". Several give a curve each. A function of your own is refused; `simulate` takes it.
    arithmetic : FixedPoint or str, optional
        Integers are refused, because rounding and saturation can add a floor; `simulate` takes them.
    guided : bool, default False
        Whether the forecast guides the sampling, which is far quicker for long codes under long lists.
        It needs a decoder that keeps a list, and its FER can be a little low.
    channel : str or Channel, default "awgn"
        Any other channel is refused; `simulate` takes them.
    time_budget : float, optional
        The seconds after which the table so far is returned. Compiling does not count.
    seed : int, default 0
        Fixes the frames. One seed gives one answer, wherever and in however many parts it is run.
    workers : int, optional
        The number of threads. By default there is one for each core.
    executor : distributed.Client, optional
        A Dask client to run on, in place of threads.
    scheduler : str, optional
        The address of a Dask cluster to run on, in place of threads.
    store : Store or path, optional
        Keeps the results. A later call resumes from them.
    progress : bool, optional
        Whether to show a progress bar. By default it shows in a terminal or a notebook.
    callback : callable, optional
        Gets the table so far, about twice a second.
    stop : threading.Event, optional
        Once it is set, the table so far is returned.

    Returns
    -------
    pandas.DataFrame
        A row for each code, list size and Eb/N0, with `fer` and the 95% interval from `fer_low` to
        `fer_high`. `method` says whether a point is a count or an estimate. `note` names any reason for
        caution, or for an interval that is wider than asked. The reference lists all columns.

    Raises
    ------
    Interrupted
        After Ctrl-C. Its `table` holds the results so far.

    Examples
    --------
    >>> table = estimate("pac:64,32", [2, 7], list_size=8)
    >>> table.method.tolist(), table.floor_weight[1].item()
    (['count', 'estimate'], 8.0)
    """
    check_awgn(channel, "estimate")
    if ebn0_db is None and target_fer is None:
        raise ValueError(
            "give ebn0_db (--ebn0), such as 2:5:0.25, or target_fer (--target-fer), such as 1e-9"
        )
    request = EstimateRequest(
        curves=check_curves(codes, list_size, in_arithmetics(check_decoders(decoder), arithmetic), seed),
        levels=None if ebn0_db is None else check_levels(ebn0_db),
        precision=check_number("precision", precision, 0.005, 1),
        target_fer=None if target_fer is None else check_number("target_fer", target_fer, 1e-30, 1),
        estimator=GUIDED if check_flag("guided", guided) else PLAIN,
    )
    resources = Resources(
        workers=workers,
        executor=executor,
        scheduler=scheduler,
        store=store,
        time_budget=time_budget,
        stop=stop,
        progress=progress,
        callback=callback,
    )
    warn_of_unused_thresholds(request.curves, "estimate applies none, so use simulate with")
    return estimate_curves(request, resources)


@dataclass(frozen=True)
class EstimateRequest:
    """What is to be estimated; see `estimate`."""

    curves: list[Point]  # A point of each, at any level.
    levels: list[float] | None
    precision: float
    target_fer: float | None = None
    estimator: Estimator = PLAIN

    def __post_init__(self) -> None:
        for curve in self.curves:
            _check_trusted(curve.decoder, self.estimator)

    def points_of(self, curve: Point) -> list[Point]:
        """Unless levels are given, they start where no code of this size is reliable."""
        levels = self.levels or np.arange(first_level(curve.code, 0.1), 30, 0.25).tolist()
        return [curve.at(level) for level in levels]


def _check_trusted(decoder: Decoder, estimator: Estimator) -> None:
    if decoder.min_confidence is not None:
        raise ValueError("decoder has a threshold, and estimate cannot see rejections; use simulate")
    if decoder.arithmetic:
        raise ValueError(
            "estimate cannot be trusted in integer arithmetic: rounding and saturation can add a floor of "
            "errors that its samplers do not look for; use simulate"
        )
    if not decoder.symmetric:
        raise ValueError(
            f"estimate cannot be trusted with the decoder {decoder.name!r}: it assumes a decoder that is "
            "deterministic and treats all codewords alike, and it cannot see rejections; use simulate"
        )
    if estimator == GUIDED and not decoder.keeps_paths:
        raise ValueError(
            f"guided follows a forecast of list losses, and the decoder {decoder.name!r} keeps no list of "
            "paths; leave guided out"
        )


def estimate_curves(request: EstimateRequest, resources: Resources) -> Table:
    """All counts come first, so that a run that is cut short leaves curves that can be compared."""
    curves = [
        Curve(request.points_of(curve), request.precision, request.target_fer, request.estimator)
        for curve in request.curves
    ]

    def table() -> Table:
        return as_table([row for curve in curves for row in curve.rows()], ESTIMATE_COLUMNS)

    with measuring(request.curves, resources, table) as runner:
        for curve in curves:
            curve.count(runner)
        for curve in curves:
            curve.estimate(runner)
    return table()
