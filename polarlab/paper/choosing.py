"""Choosing a code for a list size at the paper's design Eb/N0: from the front, and from each rival family.

A family's members are rebuilt by its rule, so none of them is its authors' own code.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from polarlab import Code, DesignProblem, noise_deviation, precode
from polarlab.bounds.ensemble import log_ensemble_spectrum
from polarlab.bounds.enumeration import exact_counts, lightest_row
from polarlab.bounds.error_rate import log_pairwise_errors, tangential_sphere_bound
from polarlab.bounds.ml_errors import counted_spectrum, light_spectrum, ml_errors
from polarlab.channel.noise import gaussian_noise, random_stream
from polarlab.codes.families import number_polar, pac, pac_plus
from polarlab.common.types import Array
from polarlab.decoding.forecast import Forecast
from polarlab.estimation.guide import Guide
from polarlab.running.work import Runner
from polarlab.search.trellis import TrellisSearch
from polarlab.tuning.hard_frame_evaluator import hard_frame_evaluator
from polarlab.tuning.race import finalists
from polarlab.tuning.request import Goal

# Yao, Fazeli and Vardy's. They leave fewer low-weight codewords than Arikan's taps, with which the genetic
# search found no set better than the Reed-Muller profile.
TAPS = "0o3211"
Members = Iterator[tuple[str, Array]]  # What tells each from the others, and its information set.
_FRAMES = 16_384  # Of the shortlist's forecast. More would tell closer codes apart, and take longer.
_TIE = 1.15  # FERs within this factor are about 0.02 dB apart.


def d_low_problem(length: int, dimension: int) -> DesignProblem:
    """With no shorter transform to tighten it, and lambda at 0, D_apx is D_low."""
    problem = DesignProblem(length, dimension, lambda_=0)
    problem.entropies[:length] = 1
    return problem


def _under_d_low(length: int, dimension: int) -> Members:
    search = TrellisSearch(d_low_problem(length, dimension))
    for threshold in np.geomspace(0.5, 5, 40).round(2):
        with suppress(ValueError):  # No set is within so low a threshold.
            yield f"D_low <= {threshold:g}", np.flatnonzero(search.run(threshold)[0])


def _pac_plus(length: int, dimension: int) -> Members:
    for swaps, ebn0_db in itertools.product(range(17), np.arange(1, 5.1, 0.25)):
        yield f"{swaps} swaps at {ebn0_db:g} dB", pac_plus(length, dimension, swaps, ebn0_db=ebn0_db).info_set


def _number_polar(length: int, dimension: int) -> Members:
    for ebn0_db, *numbers in itertools.product((2, 2.5, 3), range(16), range(9), range(0, 7, 2)):
        with suppress(ValueError):  # Too few indices to swap.
            code = number_polar(length, dimension, (numbers[0], numbers[1], numbers[2]), ebn0_db)
            yield "s=({},{},{}) at {:g} dB".format(*numbers, ebn0_db), code.info_set


def bred_pac(
    length: int, dimension: int, generations: int = 60, population: int = 24, seed: int = 0
) -> Members:
    """A genetic search from the Reed-Muller profile for the PAC code with the fewest words of least weight.

    It yields the best set whenever that improves. Systematic encoding changes no word, and so no FER.
    """
    random = np.random.default_rng(seed)
    start = pac(length, dimension).info_set
    weight = 1 << min(int(index).bit_count() for index in start)
    costs: dict[tuple[int, ...], list[int]] = {}

    def cost(info_set: tuple[int, ...]) -> list[int]:
        """The exact counts by rising weight, so that a lower weight decides before any higher one."""
        if info_set not in costs:
            costs[info_set] = exact_counts(pac(length, dimension, TAPS, info_set), weight, False).tolist()
        return costs[info_set]

    def child(parents: list[tuple[int, ...]]) -> tuple[int, ...]:
        """What two parents share, filled up from the rest of theirs, with one index swapped."""
        first, second = (set(parents[at]) for at in random.integers(len(parents), size=2))
        info = [*sorted(first & second), *random.permutation(sorted(first ^ second))][:dimension]
        frozen = [i for i in range(length) if i not in info and 2 << i.bit_count() >= weight]
        info[random.integers(dimension)] = random.choice(frozen)
        return tuple(sorted(map(int, info)))

    parents = [tuple(start.tolist())]
    best = None
    for generation in range(1, generations + 1):
        children = {child(parents) for _ in range(population)}
        parents = sorted(sorted(children.union(parents)), key=cost)[: population // 3]
        if parents[0] != best:
            best = parents[0]
            yield f"generation {generation}, {cost(best)[-1]} words of weight {weight}", np.array(best)


class Family(NamedTuple):
    label: str
    precoder: str
    members: Callable[[int, int], Members]

    def code(self, length: int, info_set: Array) -> Code:
        name = f"{self.label} ({length},{len(info_set)}), rebuilt"
        return precode(length, info_set, self.precoder, taps=TAPS, name=name)


FAMILIES = {
    "pac-plus": Family("PAC+", "pac", _pac_plus),
    "number-polar": Family("number-polar", "pi-heavy", _number_polar),
    "d-low": Family("D_low design for Code-1 and Code-2", "random", _under_d_low),
    "systematic-pac": Family("systematic PAC", "pac", bred_pac),
}


def shortlist(codes: Sequence[Code]) -> list[int]:
    """The places of the codes that no other beats in both list losses and ML errors, fewest losses first.

    The losses are the forecast's for L = 128, on the same frames. The ML errors are the TSB, with the
    codewords of the lowest row weight counted exactly.
    """
    guide = Guide.for_list(codes[0], 128)
    sigma = DesignProblem(codes[0].length, codes[0].dimension).sigma
    noise = gaussian_noise(random_stream(1), _FRAMES, codes[0].length)
    forecast = Forecast(guide.llrs(1 + np.float32(guide.sigma) * noise))
    losses = [np.minimum(forecast.risks(code.info_mask) / guide.full_risk, 1).mean() for code in codes]
    kept = []
    lowest = np.inf
    for place in np.argsort(losses, kind="stable").tolist():
        spectrum = log_ensemble_spectrum(codes[place].info_mask)
        row_weight = lightest_row(codes[place])
        spectrum[: row_weight + 1] = counted_spectrum(codes[place], row_weight, 1)[: row_weight + 1]
        bound = tangential_sphere_bound(spectrum, sigma)
        if bound < 0.98 * lowest:
            kept.append(place)
            lowest = bound
    return kept


def best_along(codes: list[Code], goal: Goal, first: int, errors: int, runner: Runner) -> Code:
    """Coarse, then fine: `first` codes from end to end, then the best two and the best one's neighbours.

    Of those that tie, the one with the lowest floor wins.
    """
    evaluator = hard_frame_evaluator(codes[len(codes) // 2], goal, goal.new_seeds(), runner)
    stride = max((len(codes) - 1) / (first - 1), 1)
    tried = np.arange(0, len(codes) - 0.5, stride).round().astype(int)
    leaders = finalists([codes[place] for place in tried], evaluator, errors, runner)[:2]
    nearby = codes.index(leaders[0]) + np.round(stride * np.array([-1, 1, -2, 2]) / 3).astype(int)
    neighbours = [codes[place] for place in nearby if 0 <= place < len(codes)]
    evaluator = evaluator.centred_on(leaders[0], runner)
    fers = evaluator.error_rates(list(dict.fromkeys([*leaders, *neighbours])), 2 * errors, runner)
    tied = [code for code, fer in fers.items() if fer <= _TIE * min(fers.values())]
    sigma_of_the_floor = noise_deviation(evaluator.ebn0_db + 2, codes[0].rate)
    on_the_floor = log_pairwise_errors(codes[0].length, sigma_of_the_floor)
    return min(tied, key=lambda code: ml_errors(light_spectrum(code), on_the_floor))
