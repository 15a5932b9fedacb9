"""`sweep`: from a user's arguments to the search of each curve."""

import math
from collections.abc import Iterable
from dataclasses import replace

from polarlab.bounds.limits import ebn0_limit
from polarlab.channel.channels import AWGN, Channel, check_channel
from polarlab.codes.threshold import own_threshold
from polarlab.common.checks import check_confidence, check_integer, check_number, scientific, warn
from polarlab.common.progress import progress_bar
from polarlab.common.types import PathLike, Stop, Table
from polarlab.decoding.decoders import EXACT_SCL, SCL, Decoder, Decoders, check_decoders, in_arithmetics
from polarlab.decoding.fixed_point import Arithmetics
from polarlab.running.cluster import Client
from polarlab.running.points import Point
from polarlab.running.pool import Pool
from polarlab.running.store import ResultFile
from polarlab.running.work import Resources
from polarlab.simulation.measuring import (
    Callback,
    check_curves,
    measuring,
)
from polarlab.sweeping.counted import Aim, CountedLevel
from polarlab.sweeping.estimated import EstimatedLevel
from polarlab.sweeping.members import Families, Member, Numbers, check_sizes, members_of
from polarlab.sweeping.table import Level, level_row, table_with_gains

_LOWEST_COUNTED_FER = 1e-4  # A lower one is quicker to estimate.
_MAX_FRAMES = 10**7
_FEWEST_ERRORS = 20  # Fewer do not give a level.


def sweep(
    families: Families,
    lengths: Numbers,
    payloads: Numbers | None = None,
    fer: float = 1e-3,
    list_size: int | Iterable[int] = 8,
    *,
    rates: Numbers | None = None,
    precision: float = 0.05,
    decoder: Decoders = "scl",
    arithmetic: Arithmetics = None,
    min_confidence: float | None = None,
    channel: str | Channel = "awgn",
    errors: int | None = None,
    max_frames: int | None = None,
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
    """Find the Eb/N0 that families of codes need for one FER, at many lengths and payloads.

    It finds its own levels. An FER under 1e-4 is estimated where `estimate` can be trusted, and otherwise
    counted. A code that has a threshold on the confidence is measured with it, so its rejections are errors.
    The list decoder in floats is then the exact one for all families, so that they meet the same receiver.

    Parameters
    ----------
    families : Family, str, path, callable, or a list of them
        Each is a `Family` or its file, a name such as "nr" or "nested", or a function from a length and a
        payload to a `Code`. Gains are over the first.
    lengths : int, iterable of int or str
        The numbers of bits that are sent (E), also as text such as "108,216".
    payloads : int, iterable of int or str, optional
        The numbers of message bits (K), also as text such as "20:100:4". A length takes those that are
        shorter. A size that a family lacks is left out, with a warning.
    fer : float, default 1e-3
        The frame error rate to reach, 0.1 or less.
    list_size : int or list of int, default 8
        The number of paths that the decoder keeps (L). Several sizes give a row each.
    rates : float, iterable of float or str, optional
        In place of `payloads`: the rates K/E. Each payload is rounded.
    precision : float, default 0.05
        The half-width of each 95% interval, in dB. For a probability p it is in 10 log10((1 - p) / p).
    decoder : str, Decoder, or a list of them, default "scl"
        As in `simulate`. Several give a row each.
    arithmetic : FixedPoint, str, or a list of them, optional
        Runs the decoder "scl" in integers, as in `simulate`.
    min_confidence : float, optional
        A threshold on the confidence for all codes, in place of their own.
    channel : str or Channel, default "awgn"
        As in `simulate`. For a channel that takes a probability, it finds that probability.
    errors : int, optional
        In place of `precision`: count about so many errors at the level that is found.
    max_frames : int, optional
        The most frames to count at one level. The default is 1e7.
    time_budget : float, optional
        The seconds after which the table so far is returned. Every size gets a rough answer first.
    seed : int, default 0
        Fixes the frames. One seed gives one answer, wherever and in however many parts it is run.
    workers : int, optional
        The number of threads. By default there is one for each core.
    executor : distributed.Client, optional
        A Dask client to run on, in place of threads.
    scheduler : str, optional
        The address of a Dask cluster to run on, in place of threads.
    store : Store or path, optional
        Keeps the counts and estimates. A later call resumes from them.
    progress : bool, optional
        Whether to show a progress bar. By default it shows in a terminal or a notebook.
    callback : callable, optional
        Gets the table so far, about twice a second.
    stop : threading.Event, optional
        Once it is set, the table so far is returned.

    Returns
    -------
    pandas.DataFrame
        A row for each family, size, decoder and list size. It has `ebn0_db`, with the 95% interval from
        `ebn0_low` to `ebn0_high`; `esn0_db`, which on "awgn" is that of QPSK; and `gain_db`. The level is NaN
        where it was not found, and `note` says why. The reference lists all columns.

    Raises
    ------
    Interrupted
        After Ctrl-C. Its `table` holds the results so far.

    Examples
    --------
    >>> table = sweep(["nr", "nested"], lengths=64, payloads=[20, 32], fer=0.01, precision=0.2)
    >>> table.code.tolist()
    ['5G NR (64,20)', '5G NR (64,32)', 'nested (64,20)', 'nested (64,32)']
    >>> (table.gain_low[2:] > 0).all().item()
    True
    """
    channel = check_channel(channel)
    decoders = in_arithmetics(check_decoders(decoder), arithmetic)
    threshold = None if min_confidence is None else check_confidence(min_confidence)
    aim = Aim(
        fer=check_number("fer", fer, 1e-15, 0.1),
        precision=check_number("precision", precision, 0.002, 10),
        errors=None if errors is None else check_integer("errors", errors, _FEWEST_ERRORS),
        max_frames=_MAX_FRAMES if max_frames is None else check_integer("max_frames", max_frames, 1),
    )
    members = members_of(families, check_sizes(lengths, payloads, rates))
    if threshold is not None or any(own_threshold(member.code) is not None for member in members):
        decoders = list(dict.fromkeys(EXACT_SCL if each == SCL else each for each in decoders))
    levels = [
        (member, _level(_with_threshold(curve, threshold), aim))
        for member in members
        for curve in check_curves(member.code, list_size, decoders, seed, channel)
    ]
    without_soft_output = [level.curve for _, level in levels if not level.curve.decoder.soft_output]
    if any(own_threshold(curve.code) is not None for curve in without_soft_output):
        warn("only the list decoder applies a code's threshold, so other decoders' FERs leave out rejections")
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
    return _find_levels(levels, aim, resources)


def _with_threshold(curve: Point, threshold: float | None) -> Point:
    """Under the user's threshold, or else under the code's own, if the decoder can apply it."""
    if threshold is None and curve.decoder.soft_output:
        threshold = own_threshold(curve.code)
    return curve if threshold is None else replace(curve, decoder=curve.decoder.with_threshold(threshold))


def _level(curve: Point, aim: Aim) -> Level:
    if aim.fer < _LOWEST_COUNTED_FER and not aim.errors and _can_be_estimated(curve.decoder, curve.channel):
        return EstimatedLevel(curve, aim)
    if aim.max_frames * aim.fer < _FEWEST_ERRORS:
        raise ValueError(
            f"an FER of {scientific(aim.fer)} has to be counted here, in more than {aim.max_frames} frames; "
            f"give a higher fer (--fer), or max_frames (--max-frames) of {math.ceil(200 / aim.fer)} or so"
        )
    return CountedLevel(curve, aim)


def _can_be_estimated(decoder: Decoder, channel: Channel) -> bool:
    return channel == AWGN and decoder.symmetric and not decoder.arithmetic and decoder.min_confidence is None


def _find_levels(levels: list[tuple[Member, Level]], aim: Aim, resources: Resources) -> Table:
    """A rough pass over all sizes comes first, so that a run that is cut short leaves a whole map."""
    if resources.store is None and any(isinstance(level, EstimatedLevel) for _, level in levels):
        resources = replace(resources, store=":memory:")
    by_size = sorted((level for _, level in levels), key=lambda each: _size_of(each.curve))
    limits: dict[tuple[int, int], float] = {}

    def table() -> Table:
        rows = [
            level_row(member, level, aim.fer, limits.get(_size_of(level.curve), math.nan))
            for member, level in levels
        ]
        return table_with_gains(rows)

    with (
        measuring([level.curve for level in by_size], resources, table) as runner,
        progress_bar(resources.progress, total=2 * len(levels), unit=" passes") as bar,
    ):
        for rough in True, False:
            for level in by_size:
                bar.set_description(level.curve.code.name, refresh=False)
                level.advance(replace(runner, progress=False), rough)
                size = _size_of(level.curve)
                if level.needed and level.curve.channel == AWGN and size not in limits:
                    limits[size] = ebn0_limit(*size, aim.fer)
                bar.update()
    return table()


def _size_of(curve: Point) -> tuple[int, int]:
    return curve.code.length, curve.code.dimension
