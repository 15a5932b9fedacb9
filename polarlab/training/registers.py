"""The choice of the register.

List losses hardly depend on the frozen bits' expressions, but the few lightest codewords do. So candidates
compete by the ML errors of their codes' own low-weight words, at the target and at the guard.
"""

import math

import numpy as np

from polarlab.bounds.ml_errors import counted_spectrum, log_ml_terms, ml_errors
from polarlab.channel.awgn import noise_deviation
from polarlab.codes.nested import Family
from polarlab.training.models import Levels
from polarlab.training.sizes import has_code
from polarlab.training.trainer import Trainer, is_clear_gain

_CANDIDATES = 8  # Most polynomials are about as good as random expressions, and only a few are poor.


def improve_register(family: Family, bits: int, count: int, trainer: Trainer) -> Family:
    """The best of some random registers of so many bits. The family's stays unless it is clearly worse."""
    random = np.random.default_rng(next(trainer.seeds))
    middles = random.integers(1 << (bits - 1), size=_CANDIDATES).tolist()
    registers = [1 << bits | middle << 1 | 1 for middle in middles]
    may_stay = family.register.bit_length() - 1 == bits
    if may_stay:
        registers.insert(0, family.register)
    sizes = trainer.sizes.draw(count, next(trainer.seeds))
    levels = trainer.levels(family, [size for size in sizes if has_code(family, size)])
    candidates = [family.replace(register=register) for register in registers]
    costs = np.array(trainer.map(_costs, candidates, [(each,) for each in levels]))  # (sizes, candidates)
    best = int(costs.mean(axis=0).argmin())
    if may_stay and not is_clear_gain(costs[:, 0] - costs[:, best]):
        return family
    return candidates[best]


def _costs(candidates: list[Family], levels: Levels) -> list[float]:
    """For each candidate, how much its ML errors add to ln FER at the size's levels."""
    codes = [candidate.code(*levels.size) for candidate in candidates]
    spectra = [counted_spectrum(code.candidates, levels.target.low_weight) for code in codes]
    searched_rate = len(codes[0].info_set) / codes[0].length  # The levels take check bits for message bits.
    costs = np.zeros(len(candidates))
    for evaluator in filter(None, [levels.target, levels.guard]):
        sigma = noise_deviation(evaluator.ebn0_db, searched_rate)
        log_terms = log_ml_terms(codes[0].length, sigma, evaluator.fer, levels.target.low_weight)
        log_terms += math.log(evaluator.ml_penalty)
        costs += [math.log1p(ml_errors(spectrum, log_terms) / evaluator.fer) for spectrum in spectra]
    return costs.tolist()
