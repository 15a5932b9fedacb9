"""`design_family`: from a user's arguments to the request of a training."""

import os
from collections.abc import Callable, Iterable

from polarlab.catalogue import USUAL_FER, usual_family
from polarlab.channel.bit_channels import order_pw
from polarlab.codes.nested import Family
from polarlab.codes.register import MOST_REGISTER_BITS
from polarlab.common.checks import MAX_DESIGN_LENGTH, brief, check_flag, check_integer, check_integers, warn
from polarlab.common.machine import check_memory
from polarlab.common.types import PathLike, Stop
from polarlab.files.family_file import as_family, shipped_family
from polarlab.running.cluster import Client
from polarlab.running.work import Resources
from polarlab.training.models import model_bytes
from polarlab.training.schedule import Effort, FamilyRequest, train
from polarlab.training.sizes import HIGHEST_RATE, LEAST_PAYLOAD, SizeRange
from polarlab.tuning.baselines import FIVE_G
from polarlab.tuning.request import Goal

SAMPLES = 40
ROUNDS = 3
REGISTER_BITS = 16
_LEAST_SAMPLES = 5  # One of them judges.
_MOST_ROUNDS = 12


def design_family(
    lengths: int | str | Iterable[int],
    payloads: int | str | Iterable[int] | None = None,
    list_size: int = 8,
    *,
    target_fer: float = USUAL_FER,
    detect: bool = False,
    start: Family | PathLike | None = None,
    mother_lengths: int | Iterable[int] | None = None,
    samples: int = SAMPLES,
    rounds: int = ROUNDS,
    search_rules: bool = True,
    register_bits: int | None = REGISTER_BITS,
    finish: bool = True,
    name: str | None = None,
    checkpoint: PathLike | None = None,
    time_budget: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Client | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    callback: Callable[[Family], object] | None = None,
    stop: Stop | None = None,
) -> Family:
    """Train one table of codes for many lengths and payloads, with BPSK over AWGN.

    It lowers the mean Eb/N0 that the sizes need for `target_fer`. A guard penalises any size whose model
    comes near 5G's uplink code at an FER of 1e-6, unless the target is that low itself. It takes minutes, and
    `sweep` then measures the result.

    Parameters
    ----------
    lengths : int, iterable of int or str
        The numbers of bits that are sent (E), up to 4096, also as text such as "108,216" or "144:256:1".
    payloads : int, iterable of int or str, optional
        The numbers of message bits (K). By default they run from 12 bits up to a rate of 0.95.
    list_size : int, default 8
        The number of paths of the decoder that the codes are for (L).
    target_fer : float, default 1e-3
        The FER at which the codes are compared.
    detect : bool, default False
        Whether the codes get check bits and thresholds on the confidence, with which they detect errors as
        well as 5G's do. There is no guard then.
    start : Family, str or path, optional
        The family to improve. Its longest mother code is the result's too. By default it is "nested" or
        "nested-detect", with the polarization weight's order for any longer mother code that is needed.
    mother_lengths : int or iterable of int, optional
        Train only on the sizes that these mother codes serve. By default it is all that the sizes need.
    samples : int, default 40
        The sizes that the first round draws for each mother length.
    rounds : int, default 3
        The rounds that train each order. Each has twice the sizes of the last.
    search_rules : bool, default True
        Whether to search the rate matching, the number of lightest rows and any check bits too.
    register_bits : int or None, default 16
        The length of the feedback register that is chosen. With None, the start's stays.
    finish : bool, default True
        Whether to end by mending the sizes that are behind at 1e-6, or with `detect` by counting the
        thresholds. Those steps are wasted on a family that is trained further.
    name : str, optional
        What the names of the family's codes start with. The default is such as "family L=8".
    checkpoint : str or path, optional
        A family file that is written after each step. A call with the same arguments resumes from it.
    time_budget : float, optional
        The seconds after which the family of the last whole step is returned. Compiling does not count.
    seed : int, default 0
        Fixes the family, wherever and in however many parts it is trained.
    workers : int, optional
        The number of threads. By default there is one for each core.
    executor : distributed.Client, optional
        A Dask client that makes the sizes' models, in place of threads.
    scheduler : str, optional
        The address of a Dask cluster to do so.
    progress : bool, optional
        Whether to show a progress bar. By default it shows in a terminal or a notebook.
    callback : callable, optional
        Gets the family after each step.
    stop : threading.Event, optional
        Once it is set, the family of the last whole step is returned.

    Returns
    -------
    Family
        The family. Its `provenance` has these arguments, and "cut_short" tells whether steps are left.

    Examples
    --------
    >>> family = design_family(lengths=[40, 48], payloads=[16, 24], samples=5, rounds=1, search_rules=False)
    >>> family.code(48, 20)
    <Code 'family L=8 (48,20)': length 48, dimension 20>
    """
    all_lengths = check_integers("lengths", lengths, 2, MAX_DESIGN_LENGTH)
    all_payloads = None if payloads is None else check_integers("payloads", payloads, 1, MAX_DESIGN_LENGTH)
    goal = Goal(list_size, FIVE_G, target_fer, seed=seed, detect=check_flag("detect", detect)).checked()
    if register_bits is not None:
        register_bits = check_integer("register_bits", register_bits, 1, MOST_REGISTER_BITS)
    effort = Effort(
        samples=check_integer("samples", samples, _LEAST_SAMPLES),
        rounds=check_integer("rounds", rounds, 0, _MOST_ROUNDS),
        search_rules=check_flag("search_rules", search_rules),
        register_bits=register_bits,
        finish=check_flag("finish", finish),
    )
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise ValueError(f"checkpoint is {brief(checkpoint)}; give a file, such as 'family.json'")

    first = _usual_start(max(all_lengths), goal.detect) if start is None else as_family(start)
    if bool(first.detection) != goal.detect:
        mend = "give detect=True (--detect)" if first.detection else "start from one that does"
        raise ValueError(f"start {'detects' if first.detection else 'does not detect'} errors; {mend}")
    first = first.replace(
        name=f"family L={goal.list_size}" if name is None else name,
        least_payload=min([first.least_payload, *(all_payloads or [])]),
    )
    mothers = (
        list(first.orders) if mother_lengths is None else check_integers("mother_lengths", mother_lengths, 1)
    )
    sizes = SizeRange(first, all_lengths, all_payloads, mothers)
    if not sizes.mother_lengths:
        usual = f", which are {LEAST_PAYLOAD} bits up to a rate of {HIGHEST_RATE}" if payloads is None else ""
        own = "" if mother_lengths is None else ", from those mother_lengths,"
        raise ValueError(f"the family has no code of those lengths{own} with any of the payloads{usual}")
    if all_payloads and mother_lengths is None:
        asked = sum(payload < length for length in all_lengths for payload in all_payloads)
        if lacking := asked - len(sizes.lengths):
            warn(f"the start has no code of {lacking} of the {asked} sizes, so they are left out")
    memory = effort.most_samples * model_bytes(max(sizes.mother_lengths))
    check_memory(memory, f"a round of {effort.most_samples} sizes", "lower samples or rounds")

    resources = Resources(
        workers=workers,
        executor=executor,
        scheduler=scheduler,
        time_budget=time_budget,
        stop=stop,
        progress=progress,
        callback=callback,
    )
    return train(FamilyRequest(first, sizes, goal, effort), resources, checkpoint)


def _usual_start(longest_length: int, detect: bool) -> Family:
    shipped = shipped_family(usual_family(detect))
    longest = max(shipped.orders)
    orders = dict(shipped.orders)
    rules = dict(shipped.rules)
    while longest < longest_length:
        longest *= 2
        orders[longest] = order_pw(longest)
        rules[longest] = rules[longest // 2]
    return shipped.replace(orders=orders, rules=rules, provenance={"name": shipped.name})
