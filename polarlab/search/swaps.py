"""Moving single bits between the frozen and the information set, judged by the list decoder itself.

An error is either a list loss, where no word as likely as the sent one survives, or an ML error. Losses
hardly depend on the expressions, and nearly all happen on frames that a much shorter list loses too. So they
are counted on a small set of such hard frames, while ML errors come from the weight spectrum.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from polarlab.bounds.ensemble import log_ensemble_spectrum, log_row_costs
from polarlab.bounds.error_rate import log_tsb_terms
from polarlab.codes.code import Code
from polarlab.codes.precoders import precode
from polarlab.common import Array
from polarlab.decoding.scl import SCLDecoder
from polarlab.search.expressions import LONGEST_COUNTED, linear_bound, tune_expressions, weight_limit
from polarlab.search.problem import DesignProblem
from polarlab.search.trellis import TrellisSearch
from polarlab.simulation.batches import batch_frames, draw, transmit
from polarlab.simulation.pool import Pool

_MEASURED = 16  # Bits of each kind whose effect a round measures.
_ML_SLOPE = 0.8  # The measured ML error rate moves by about this share of a change in the TSB.
_TRIED = 24  # Swaps that a round tries.


class HardFrames(NamedTuple):
    """LLRs for the zero word, which stands for any word of a linear code."""

    list_size: int
    llr: Array
    limits: Array
    drawn: int  # The frames that they were picked from.
    ml_errors: int  # Of the code that picked them, among all those frames.


def _screen(task: tuple[Code, int, float, int], number: int) -> tuple[Array, Array, int, int]:
    code, list_size, ebn0_db, seed = task
    bits, noise = draw(code.length, ebn0_db, seed, (number, batch_frames(code.length, number)))
    _, llr, limits = transmit(code, ebn0_db, 0 * bits, noise)
    u, metrics = SCLDecoder(code, max(list_size // (8 if list_size < 256 else 16), 1)).survivors(llr, limits)
    hard = np.isinf(metrics) | u.any(axis=1)
    u, metrics = SCLDecoder(code, list_size).survivors(llr[hard], limits[hard])
    return llr[hard], limits[hard], int(np.isinf(metrics).sum()), int(u.any(axis=1).sum())


def hard_frames(
    code: Code,
    list_size: int,
    ebn0_db: float,
    seed: int,
    errors: int,
    pool: Pool,
    carry_on: Callable[[], bool],
) -> HardFrames:
    """Draw frames until the code has made that many errors, and keep the hard ones."""
    parts, found, drawn = [], 0, 0
    jobs = ((number,) for number in itertools.count())
    for number, part in enumerate(pool.map(_screen, (code, list_size, ebn0_db, seed), jobs)):
        parts.append(part)
        found, drawn = found + part[2] + part[3], drawn + batch_frames(code.length, number)
        if found >= errors or not carry_on():
            break
    llr, limits, _, ml_errors = zip(*parts, strict=True)
    return HardFrames(list_size, np.concatenate(llr), np.concatenate(limits), drawn, sum(ml_errors))


def losses(frames: HardFrames, code: Code) -> Array:
    return np.isinf(SCLDecoder(code, frames.list_size).survivors(frames.llr, frames.limits)[1])


def flipped(code: Code, bits: Iterable[int], spare: Array) -> Code:
    """The code with those bits moved to the other set. New coefficients come from the N x N bits `spare`."""
    mask, table = code.info_mask, np.triu(spare)
    table[np.ix_(code.info_set, code.frozen_set)] = code.precoder_matrix()[:, code.frozen_set]
    mask[list(bits)] ^= True
    matrix = table[mask]
    matrix[:, mask] = np.eye(len(matrix), dtype=np.uint8)
    return Code.from_precoder(matrix)


def swap_bounds(mask: Array, log_costs: Array) -> Array:
    """[i, j]: the linear bound after freezing the i-th information bit and freeing the j-th frozen bit."""
    info, frozen = np.flatnonzero(mask)[:, None], np.flatnonzero(~mask)
    terms = np.exp((log_costs + (mask.sum() - mask.cumsum()) * math.log(2)).clip(max=600))
    upto = (terms * mask).cumsum()
    # The information bits between the two gain a later one, and double, or lose one, and halve.
    later = terms[frozen] + upto[frozen] - upto[info]
    earlier = (terms[frozen] - (upto[info] - terms[info] - upto[frozen])) / 2
    return upto[-1] - terms[info] + np.where(frozen > info, later, earlier)


def _guessed_effects(problem: DesignProblem, mask: Array) -> Array:
    """For each bit, a guess from D_tight of the log of the factor by which flipping it changes the losses."""

    def exposure(changed: Array) -> float:
        d = problem.profiles(changed).d_tight
        return math.log(problem.entropies[problem.length :] * np.exp2(d.clip(max=200) / 2) @ changed + 1e-9)

    return np.array([exposure(mask ^ unit) for unit in np.eye(len(mask), dtype=bool)]) - exposure(mask)


def _log_ml_terms(problem: DesignProblem, code: Code, fer: float) -> Array:
    """What a word of each weight adds to the ML errors.

    Most of a long code's TSB comes from frames so noisy that the list loses them anyway. Leave them out.
    """
    outside = min(2 * fer, 0.5) if code.length > LONGEST_COUNTED else 0
    return log_tsb_terms(log_ensemble_spectrum(code.info_mask), problem.sigma, outside)


def other_starts(problem: DesignProblem, code: Code, fer: float) -> list[Code]:
    """Trellis designs that weigh ML errors against the list's doubt, in several proportions."""
    costs, search = log_row_costs(_log_ml_terms(problem, code, fer)) - math.log(fer), TrellisSearch(problem)
    threshold = 1.5 * problem.profiles(code.info_mask).d_apx.max() + 0.1
    unit = 1 / search.exposure(code.info_mask)
    found = (search.sweep(threshold, costs, 0.02, math.inf, share * unit) for share in (0.1, 0.3, 1, 3))
    return [precode(code.length, np.flatnonzero(sets[0])) for sets in found if len(sets)]


def improve(
    problem: DesignProblem,
    code: Code,
    frames: HardFrames,
    random: np.random.Generator,
    pool: Pool,
    carry_on: Callable[[], bool],
) -> Code:
    """One round: measure what flipping each promising bit does, then try the best pairs one by one."""
    spare = random.integers(0, 2, (code.length, code.length), dtype=np.uint8)
    lost, scale = losses(frames, code), _ML_SLOPE * frames.drawn
    log_terms = _log_ml_terms(problem, code, (lost.sum() + frames.ml_errors) / frames.drawn)
    log_costs = log_row_costs(log_terms)
    limit = weight_limit(code) if 10 * frames.ml_errors > lost.sum() else 0  # Else expressions hardly matter.
    bound = linear_bound(code, log_terms, limit)

    def ranked(effects: Array) -> Array:
        """All swaps, as rows of (bit to freeze, bit to free), by the errors that they should give."""
        mask, info, frozen = code.info_mask, code.info_set, code.frozen_set
        errors = (lost.sum() + 1) * np.exp(effects[info, None] + effects[frozen])
        errors += scale * bound / linear_bound(code, log_terms, 0) * swap_bounds(mask, log_costs)
        order = np.argsort(errors, axis=None, kind="stable")[: np.isfinite(errors).sum()]
        return np.column_stack([info[order // len(frozen)], frozen[order % len(frozen)]])

    guesses = _guessed_effects(problem, code.info_mask) * random.lognormal(0, 0.35, code.length)
    bits = [bit for side in ranked(guesses).T for bit in list(dict.fromkeys(side.tolist()))[:_MEASURED]]
    effects = np.full(code.length, np.inf)
    jobs = ((flipped(code, [bit], spare),) for bit in bits if carry_on())
    for bit, changed in zip(bits, pool.map(losses, frames, jobs), strict=False):
        effects[bit] = math.log((changed.sum() + 1) / (lost.sum() + 1))
    tried: set[tuple[int, int]] = set()
    while len(tried) < _TRIED and carry_on():
        swaps = [swap for swap in map(tuple, ranked(effects).tolist()) if swap not in tried][:2]
        if not swaps:
            break
        tried.update(swaps)
        trials = ((flipped(code, swap, spare), log_terms, limit, random.integers(2**32)) for swap in swaps)
        gains = {}
        for swap, (other, its_lost, its_bound) in zip(swaps, pool.map(_judge, frames, trials), strict=True):
            gain = int(lost.sum()) - int(its_lost.sum()) + scale * (bound - its_bound)
            gains[gain - 0.7 * math.sqrt((lost ^ its_lost).sum())] = swap, other, its_lost, its_bound
        if max(gains) > 0:
            swap, code, lost, bound = gains[max(gains)]
            effects[list(swap)] = np.inf
    return tune_expressions(code, log_terms, weight_limit(code, 30_000), 2, random) if limit else code


def _judge(
    frames: HardFrames, code: Code, log_terms: Array, limit: int, seed: int
) -> tuple[Code, Array, float]:
    if limit:
        code = tune_expressions(code, log_terms, limit, 2, np.random.default_rng(seed))
    return code, losses(frames, code), linear_bound(code, log_terms, limit)
