"""The two public functions. They check their arguments, and hand a request and resources to `stages.py`."""

from collections.abc import Callable

from polarlab.catalogue import usual_family
from polarlab.channel.channels import AWGN, Channel, check_awgn
from polarlab.codes.code import Code, check_code
from polarlab.codes.nested import Family
from polarlab.codes.precoders import Precoder, check_precoder
from polarlab.common.checks import (
    MAX_DESIGN_LENGTH,
    check_flag,
    check_integer,
    check_length,
    check_seed,
    warn,
)
from polarlab.common.types import PathLike, Stop
from polarlab.decoding.decoders import Decoder
from polarlab.decoding.fixed_point import FixedPoint
from polarlab.files.family_file import as_family
from polarlab.running.cluster import Client
from polarlab.running.work import Resources
from polarlab.search.methods import chosen_method
from polarlab.search.user_cost import CostFunction
from polarlab.tuning.baselines import FIVE_G, BaselineArgument, check_baseline
from polarlab.tuning.link import Link, check_link
from polarlab.tuning.request import (
    NO_BASELINE,
    DesignSpace,
    Effort,
    Goal,
    ListRequest,
    RefineRequest,
    ThresholdRequest,
)
from polarlab.tuning.stages import design_for_list, design_for_threshold, refine_code

TIME_BUDGET = 110.0  # Seconds, so that a design ends within two minutes.


def design(
    length: int,
    dimension: int,
    threshold: float | None = None,
    list_size: int | None = None,
    *,
    target_fer: float | None = None,
    max_floor: float | None = None,
    baseline: BaselineArgument = "nr",
    start: Family | PathLike | None = "nested",
    precoder: str | None = None,
    taps: str | int | None = None,
    method: str | None = None,
    cost: CostFunction | None = None,
    ebn0_db: float | None = None,
    reliability_ebn0_db: float | None = None,
    entropy_ebn0_db: float | None = None,
    lambda_: int | None = None,
    order: str = "gaussian",
    pattern: str | None = None,
    crc: int = 0,
    detect: bool = False,
    max_false_alarms: float | None = None,
    max_uer: float | None = None,
    channel: str | Channel = "awgn",
    decoder: str | Decoder = "scl",
    arithmetic: FixedPoint | str | None = None,
    refine: bool = False,
    time_budget: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Client | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    callback: Callable[[Code], object] | None = None,
    stop: Stop | None = None,
) -> Code:
    """Design a precoded polar code of any length, for a threshold on D_apx or for a list size.

    For a threshold it is the paper's design. For a list size, many starting codes race each other under the
    real decoder, and the leaders are improved until no round gains any more. The starts include the
    baseline, a family's code, and any codes of this size in the catalogue. `target_fer`, `max_floor`,
    `baseline`, `start`, `detect` and `refine` need a list size, and `cost` needs a threshold.

    Parameters
    ----------
    length : int
        The number of bits that are sent (N, or E where it is no power of two), up to 4096.
    dimension : int
        The number of message bits (K).
    threshold : float, optional
        The paper's T_D, the limit on the peak of D_apx, in bits. Give this or `list_size`.
    list_size : int, optional
        The number of paths of the decoder that the code is for (L). It may be left out for a `decoder`
        without a list.
    target_fer : float, optional
        The aim is the least Eb/N0 for this FER. Without it the aim is 1e-3, among the codes that are level
        with the baseline or ahead of it down to 1e-9.
    max_floor : float, optional
        In place of that guard, the highest error floor as a multiple of the baseline's; `math.inf` for any.
    baseline : Code, str, path or None, default "nr"
        The code to stay ahead of, and to report the gain over. "nr" is 5G's uplink code, where it has this
        size. Otherwise give a code of this size, its file or its name, or a family such as "nr-dci:" or
        "pac:". With None there is no guard and no gain.
    start : Family, str, path or None, default "nested"
        For a list size, the family whose code of this size is among the starts. With `detect`, "nested"
        stands for "nested-detect". With None, a seed gives the code that it gave in release 0.5.
    precoder : {"none", "pi", "pi-heavy", "random", "pac"}, optional
        Keep to this rule of `precode`, and search only for the information set: "none" gives a plain polar
        code, and "pac" a PAC code. By default a threshold takes "pi", and a list size tunes the expressions.
        A plain polar code has a guard only against a baseline that is plain too.
    taps : str or int, optional
        The taps of the precoder "pac", as in `precode`. The default is "1011011".
    method : str, optional
        The search under a threshold: "trellis", or one of the paper's "genalg-t", "genalg-ts" and
        "genalg-tb". The default is the trellis, or "genalg-t" with a `cost`. For a list size, a genetic
        method starts only from its own designs, and changes the winner only if the guard or `max_floor`
        needs that.
    cost : callable, optional
        A function from a candidate `Code` to a number, which a genetic method minimises in place of the error
        bound. It gets each code within the threshold at most once, on the workers, several at a time.
    ebn0_db : float, optional
        The Eb/N0 in dB of the error bound. For a list size, the codes also race there.
    reliability_ebn0_db : float, optional
        The Eb/N0 in dB of the reliability order, as in `DesignProblem`.
    entropy_ebn0_db : float, optional
        The Eb/N0 in dB of the bit-channels' entropies. The default is 0.313 dB over Shannon's limit.
    lambda_ : int, optional
        The paper's lambda: frozen bits below this index do not lower D_apx.
    order : str, default "gaussian"
        The reliability order: by the Gaussian approximation, or "5g".
    pattern : str, optional
        The rate matching at a length other than 2^n, such as "shorten". It is chosen unless it is given.
    crc : int, default 0
        The bits to keep for detecting errors. A wrong word passes with the chance 2^-crc.
    detect : bool, default False
        Whether the FER also counts the answers whose confidence is under `provenance["min_confidence"]`.
        That threshold keeps the next two limits. The aim is `target_fer` or 1e-3, with no guard. The search
        adds check bits where they help, unless `crc` or a finite `max_floor` is given.
    max_false_alarms : float, optional
        With `detect`, the highest rate of false alarms. The default is that of the baseline's checks under
        this list, or 2^-8 if it has none.
    max_uer : float, optional
        With `detect`, the highest rate of undetected errors. The default is the baseline's, or 2^-8 of the
        target FER if it has no checks.
    channel : str or Channel, default "awgn"
        The channel that the code is for, as in `simulate`. If the order of the bits matters to it, the search
        chooses that order too, and the code's `sent` holds it.
    decoder : str or Decoder, default "scl"
        The decoder that the code is for, as in `simulate`.
    arithmetic : FixedPoint or str, optional
        The integers that the list decoder works in. With these, or with another channel or decoder, all
        errors are counted. So `target_fer` is 1e-4 or more, there is no guard, and `max_floor` is refused.
    refine : bool, default False
        Whether to search for longer, with twice the frames.
    time_budget : float, optional
        The seconds to take; compiling does not count, and a last count may add up to five. For a list size
        the default is 110, or twice that with `detect` or `refine`.
    seed : int, default 0
        Fixes the code, unless the clock ends the search; `provenance["cut_short"]` tells. The trellis under
        a `threshold` uses no chance.
    workers : int, optional
        The number of threads. By default there is one for each core.
    executor : distributed.Client, optional
        A Dask client to run on, in place of threads.
    scheduler : str, optional
        The address of a Dask cluster to run on, in place of threads.
    progress : bool, optional
        Whether to show a progress bar. By default it shows in a terminal or a notebook.
    callback : callable, optional
        Gets each better code as it is found. The code that is returned may be a tuned form of the last.
    stop : threading.Event, optional
        Once it is set, the search ends with the best code so far.

    Returns
    -------
    Code
        For a list size, its `provenance` holds what fresh seeds say of it: an FER as "measured", the Eb/N0
        for the "target", and the gain over the baseline as "gain_db" and "gain_interval_db". If they put the
        best code behind the baseline, there is a warning, and the baseline's words are returned. With a
        `pattern`, a `crc`, a genetic `method` or a `max_floor` under 1, or a `precoder` that is not the
        baseline's, there is only the warning. A gain is None if the time did not reach it, and then the code
        was not compared at that FER. docs/channels.md lists what another channel or decoder adds.

    Raises
    ------
    InfeasibleThreshold
        If the method finds no code within `threshold`.

    Examples
    --------
    >>> design(128, 64, threshold=2.5)
    <Code 'design (128,64) T_D=2.5': length 128, dimension 64>
    """
    link = check_link(channel, decoder, arithmetic)
    if threshold is None and not link.is_usual:
        list_size = _list_size_for(link, list_size)
    if (threshold is None) == (list_size is None):
        raise ValueError("give exactly one of threshold (--threshold T_D) and list_size (--list-size L)")
    refine = check_flag("refine", refine)
    detect = check_flag("detect", detect)
    if not detect and (max_false_alarms, max_uer) != (None, None):
        raise ValueError("max_false_alarms and max_uer need detect=True (--detect)")
    if cost is not None and list_size is not None:
        raise ValueError("cost needs a threshold in place of list_size, whose codes are judged by decoding")
    if threshold is not None:
        check_awgn(channel, "the design for a threshold")
    if order == "5g" and reliability_ebn0_db is not None:
        warn("reliability_ebn0_db has no effect, because 5G's order is the same at every Eb/N0")
    if list_size is not None and time_budget is None:
        time_budget = TIME_BUDGET * (2 if refine or detect else 1)

    space = DesignSpace(
        length=check_integer("length", length, 1, MAX_DESIGN_LENGTH),
        dimension=dimension,
        method=chosen_method(method, has_a_cost=cost is not None),
        ebn0_db=ebn0_db if link.channel == AWGN else None,
        reliability_ebn0_db=reliability_ebn0_db,
        entropy_ebn0_db=entropy_ebn0_db,
        lambda_=lambda_,
        order=order,
        pattern=pattern,
        crc=check_integer("crc", crc),
        seed=seed,
        precoder=check_precoder(precoder, taps, check_seed(seed)),
        cost=cost,
        family=_starting_family(start, detect),
    )
    resources = Resources(
        workers=workers,
        executor=executor,
        scheduler=scheduler,
        time_budget=time_budget,
        stop=stop,
        progress=progress,
        callback=callback,
    )
    if list_size is None:
        _refuse_without_a_list(
            refine=refine,
            target_fer=target_fer is not None,
            max_floor=max_floor is not None,
            detect=detect,
            arithmetic=link.decoder.arithmetic is not None,
            decoder=not link.is_usual,
            baseline=check_baseline(baseline, space.length, dimension) not in (FIVE_G, NO_BASELINE),
            start=start not in ("nested", None),
        )
        assert threshold is not None
        return design_for_threshold(ThresholdRequest(space, threshold), resources)

    goal = Goal(
        list_size=list_size,
        baseline=check_baseline(baseline, space.length, dimension),
        target_fer=target_fer,
        max_floor=max_floor,
        ebn0_db=ebn0_db,
        seed=seed,
        detect=detect,
        max_false_alarms=max_false_alarms,
        max_uer=max_uer,
        precoder=space.precoder,
        link=link,
    ).checked()
    request = ListRequest(space, goal, _effort(space, goal, refine))
    return _naming_its_baseline(design_for_list(request, resources), goal)


def _list_size_for(link: Link, list_size: int | None) -> int:
    """A decoder without a list needs none. The search's models and its start then take SC decoding."""
    if list_size is None and link.decoder.has_list:
        raise ValueError(f"the decoder {link.decoder.key} needs list_size (--list-size)")
    return 1 if list_size is None else list_size


def _starting_family(start: Family | PathLike | None, detect: bool) -> Family | None:
    if start is None:
        return None
    try:
        return as_family(usual_family(detect) if start == "nested" else start)
    except ValueError as error:
        raise ValueError(f"start takes a family, and refine takes one code to improve. {error}") from error


def _refuse_without_a_list(**given: bool) -> None:
    for name, is_given in given.items():
        if is_given:
            raise ValueError(f"{name} needs a list size: give list_size (--list-size)")


def _effort(space: DesignSpace, goal: Goal, refine: bool) -> Effort:
    if refine:
        return Effort(errors=400, patience=5)
    rounds = 0 if space.is_genetic else None  # Its own code stays, unless the floor is too high.
    if not goal.link.is_usual:
        return Effort(errors=300, rounds=rounds, patience=3)  # Its rounds are slower, and so fewer.
    patience = 5 if goal.target_fer else 3  # Without a target, the guard needs time of its own.
    return Effort(errors=200, rounds=rounds, patience=patience)


def _naming_its_baseline(code: Code, goal: Goal) -> Code:
    """A provenance that names none has its gains over 5G."""
    return code if goal.baseline == FIVE_G else code.renamed(code.name, baseline=goal.baseline.key)


def _precoder_to_keep(code: Code, precoder: str | None, taps: str | int | None, seed: int) -> Precoder | None:
    """A code that names its taps, or the seed of its random expressions, keeps them."""
    facts = code.provenance
    if precoder == "pac" and taps is None and "taps" in facts:
        taps = str(facts.get("taps"))
    if precoder == "random":
        seed = check_integer("precoder_seed", facts.get("precoder_seed", seed))
    return check_precoder(precoder, taps, check_seed(seed))


def refine(
    code: Code,
    list_size: int | None = None,
    time_budget: float = TIME_BUDGET,
    *,
    target_fer: float | None = None,
    max_floor: float | None = None,
    baseline: BaselineArgument = "nr",
    precoder: str | None = None,
    taps: str | int | None = None,
    ebn0_db: float | None = None,
    rounds: int | None = None,
    errors: int = 400,
    channel: str | Channel = "awgn",
    decoder: str | Decoder = "scl",
    arithmetic: FixedPoint | str | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Client | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    callback: Callable[[Code], object] | None = None,
    stop: Stop | None = None,
) -> Code:
    """Lower a code's FER under list decoding, or under another decoder.

    It is the search of `design`, started from this code alone. An error floor that is too high comes down
    first, at some cost. The sent bits, the message map and the offset stay. On a channel that cares for the
    order of the bits, that order may change, and each bit takes its bit of the offset along.

    Parameters
    ----------
    code : Code
        The code to start from.
    list_size : int, optional
        The number of paths of the decoder that the code is for (L). Only a `decoder` without a list can do
        without.
    time_budget : float, default 110
        The seconds to take; compiling does not count, and a last count may add up to five.
    target_fer : float, optional
        The aim is the least Eb/N0 for this FER. Without it the aim is 1e-3, among the codes that are level
        with the baseline or ahead of it down to 1e-9.
    max_floor : float, optional
        In place of that guard, the highest error floor as a multiple of the baseline's; `math.inf` for any.
    baseline : Code, str, path or None, default "nr"
        The code to stay ahead of, and to report the gain over. "nr" is 5G's uplink code, where it has this
        size. Otherwise give a code of this size, its file or its name, or a family such as "nr-dci:" or
        "pac:". With None there is no guard and no gain.
    precoder : {"none", "pi", "pi-heavy", "random", "pac"}, optional
        Keep to this rule of `precode`, as in `design`. The search then starts from the code's information set
        with that rule's expressions, whatever the code's own are.
    taps : str or int, optional
        The taps of the precoder "pac". By default they are those in the code's provenance, or else "1011011".
    ebn0_db : float, optional
        The Eb/N0 in dB at which the codes race, in place of that for the target.
    rounds : int, optional
        The rounds of challengers. By default the search ends once no round gains any more. The guard and
        `max_floor` add rounds if they need them.
    errors : int, default 400
        The first round's frames tell as much as a count of this many errors. Later rounds take more.
    channel : str or Channel, default "awgn"
        The channel that the code is for, as in `simulate`. If the order of the bits matters to it, the search
        chooses that order too, and the code's `sent` holds it.
    decoder : str or Decoder, default "scl"
        The decoder that the code is for, as in `simulate`.
    arithmetic : FixedPoint or str, optional
        The integers that the list decoder works in. With these, or with another channel or decoder, all
        errors are counted. So `target_fer` is 1e-4 or more, there is no guard, and `max_floor` is refused.
    seed : int, default 0
        Fixes the code, unless the clock ends the search.
    workers : int, optional
        The number of threads. By default there is one for each core.
    executor : distributed.Client, optional
        A Dask client to run on, in place of threads.
    scheduler : str, optional
        The address of a Dask cluster to run on, in place of threads.
    progress : bool, optional
        Whether to show a progress bar. By default it shows in a terminal or a notebook.
    callback : callable, optional
        Gets each better code as it is found. The code that is returned may be a tuned form of the last.
    stop : threading.Event, optional
        Once it is set, the search ends with the best code so far.

    Returns
    -------
    Code
        A code of the same size, or the same code if no better one is found. Its `provenance` holds the
        measurements, as after `design`.

    Examples
    --------
    >>> import polarlab as pl
    >>> start = pl.polar(32, 16)
    >>> code = refine(start, list_size=8, rounds=1, errors=50, baseline=None)
    >>> code, code == start
    (<Code 'refined (32,16) L=8': length 32, dimension 16>, False)
    """
    link = check_link(channel, decoder, arithmetic)
    check_length(check_code(code).mother_length, MAX_DESIGN_LENGTH)
    goal = Goal(
        list_size=_list_size_for(link, list_size),
        baseline=check_baseline(baseline, code.length, code.dimension),
        target_fer=target_fer,
        max_floor=max_floor,
        ebn0_db=ebn0_db,
        seed=seed,
        precoder=_precoder_to_keep(code, precoder, taps, seed),
        link=link,
    ).checked()
    effort = Effort(
        errors=check_integer("errors", errors, 1),
        rounds=None if rounds is None else check_integer("rounds", rounds),
    )
    resources = Resources(
        workers=workers,
        executor=executor,
        scheduler=scheduler,
        time_budget=time_budget,
        stop=stop,
        progress=progress,
        callback=callback,
    )
    if code.framing.choose:
        warn("refine turns checks that choose among the list into frozen bits, so its code detects no errors")
    elif code.provenance.get("min_confidence") is not None:
        warn("refine aims at the FER alone, so its code has no threshold; see design(detect=True)")
    return _naming_its_baseline(refine_code(RefineRequest(code, goal, effort), resources), goal)
