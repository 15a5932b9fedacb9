"""What a search is asked, and what it answers."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polarlab.bounds.ensemble import log_ensemble_spectrum, log_row_costs
from polarlab.bounds.error_rate import (
    log_pairwise_errors,
    normal_approximation,
    sc_estimate,
    tangential_sphere_bound,
    union_bound,
)
from polarlab.bounds.list_size import Profiles, profiles
from polarlab.channel.awgn import noise_deviation, shannon_limit
from polarlab.channel.bit_channels import entropies, order_5g, reliability_order, reliable_ebn0
from polarlab.codes.code import Code, check_code
from polarlab.common.checks import MAX_DESIGN_LENGTH, check_choice, check_ebn0, check_integer, check_size
from polarlab.common.types import Array

# The paper's Eb/N0 for the error bound and for the reliability order, and lambda.
_PAPER = {(128, 64): (3.5, 3.5, 32), (512, 256): (2.0, 2.75, 96), (512, 128): (1.5, 2.25, 192)}


class InfeasibleThreshold(ValueError):
    """A method has no set within T_D. `smallest` is the least T_D, in steps of 0.01, for which it has one."""

    def __init__(self, threshold: float, smallest: float, method: str) -> None:
        super().__init__(threshold, smallest, method)
        self.smallest = smallest

    def __str__(self) -> str:
        return "threshold (T_D) {0:g} is too low for {2}; the smallest that works is {1:g}".format(*self.args)


class DesignProblem:
    """N, K, three Eb/N0 values and lambda. What is left out takes the paper's value, or is derived.

    - `ebn0_db`, for the error bounds: where the normal approximation is about 1e-5.
    - `reliability_ebn0_db`, for the reliability order: where the SC error estimate is about 0.01.
    - `entropy_ebn0_db`, for the entropies: the Shannon limit plus 0.313 dB.
    - `lambda_`: just above the lowest information index of the reliability-based set.
    - `order`: "gaussian" for the Gaussian approximation, or "5g".

    >>> DesignProblem(256, 128)
    DesignProblem(256, 128, ebn0_db=2.5, reliability_ebn0_db=3.0, entropy_ebn0_db=0.5,
                  lambda_=56, order='gaussian')
    """

    def __init__(
        self,
        length: int,
        dimension: int,
        ebn0_db: float | None = None,
        reliability_ebn0_db: float | None = None,
        entropy_ebn0_db: float | None = None,
        lambda_: int | None = None,
        order: str = "gaussian",
    ) -> None:
        self.length, self.dimension = size = check_size(length, dimension, MAX_DESIGN_LENGTH)
        self.rate = self.dimension / self.length
        paper = _PAPER.get(size)
        if ebn0_db is None:
            ebn0_db = paper[0] if paper else min((q / 4 for q in range(48)), key=self._distance_from_1e5)
        if reliability_ebn0_db is None:
            reliability_ebn0_db = paper[1] if paper else reliable_ebn0(*size)
        if entropy_ebn0_db is None:  # Rate 1 has no finite limit.
            entropy_ebn0_db = round(shannon_limit(min(self.rate, 1 - 0.5 / self.length)) + 0.313, 2)
        self.ebn0_db = check_ebn0(ebn0_db)
        self.reliability_ebn0_db = check_ebn0(reliability_ebn0_db, "reliability_ebn0_db")
        self.entropy_ebn0_db = check_ebn0(entropy_ebn0_db, "entropy_ebn0_db")
        self.order = check_choice("order", order, ("gaussian", "5g"))
        self.ranking = (
            order_5g(self.length)
            if order == "5g"
            else reliability_order(self.length, reliability_ebn0_db, self.rate)
        )
        if lambda_ is None:
            unit = max(self.length // 64, 1)
            lambda_ = paper[2] if paper else (self.ranking[-self.dimension :].min() // unit + 1) * unit
        self.lambda_ = check_integer("lambda", lambda_, 0, self.length)
        self.sigma = noise_deviation(self.ebn0_db, self.rate)
        self.entropies = entropies(self.length, self.entropy_ebn0_db, self.rate)

    def _distance_from_1e5(self, ebn0_db: float) -> float:
        return abs(math.log(max(normal_approximation(self.length, self.dimension, ebn0_db), 1e-300) / 1e-5))

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that make this problem."""
        names = "ebn0_db", "reliability_ebn0_db", "entropy_ebn0_db", "lambda_", "order"
        return {name: getattr(self, name) for name in names}

    def replace(self, **changes: Any) -> "DesignProblem":
        return DesignProblem(self.length, self.dimension, **self.settings | changes)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self.settings.items())
        return f"DesignProblem({self.length}, {self.dimension}, {settings})"

    def mask_of(self, info_set: Array) -> Array:
        mask = np.zeros(self.length, dtype=bool)
        mask[info_set] = True
        return mask

    @property
    def reliable_mask(self) -> Array:
        """The K most reliable indices."""
        return self.mask_of(self.ranking[-self.dimension :])

    @cached_property
    def log_union_costs(self) -> Array:
        return log_row_costs(log_pairwise_errors(self.length, self.sigma))

    def profiles(self, info_mask: Array, exact_q: bool = False) -> Profiles:
        return profiles(info_mask, self.entropies, self.lambda_, exact_q)

    def assess(self, info_mask: Array) -> dict[str, float]:
        """The peaks of the four list-size bounds, the ensemble's error bounds and the SC error estimate."""
        spectrum = log_ensemble_spectrum(info_mask)
        return self.profiles(info_mask).peaks() | {
            "union_bound": union_bound(spectrum, self.sigma),
            "tsb": tangential_sphere_bound(spectrum, self.sigma),
            "sc_estimate": sc_estimate(info_mask, self.ebn0_db),
        }


@dataclass(frozen=True)
class Design:
    """One run of a method. `iterations` counts generations, or passes over the trellis."""

    code: Code
    d_apx: float
    union_bound: float
    tsb: float
    iterations: int
    seconds: float


def problem_of(code: Code, **settings: Any) -> DesignProblem:
    """The design problem for a code's size."""
    return DesignProblem(check_code(code).length, code.dimension, **settings)


def list_size_bounds(
    code: Code, entropy_ebn0_db: float | None = None, lambda_: int | None = None, exact_q: bool = False
) -> Profiles:
    """D_low, D_tight, D_apx and D_up over all m. `exact_q` takes Q* in place of Algorithm 1's set."""
    return problem_of(code, entropy_ebn0_db=entropy_ebn0_db, lambda_=lambda_).profiles(
        code.info_mask, exact_q
    )


def inspect(
    code: Code, ebn0_db: float | None = None, entropy_ebn0_db: float | None = None, lambda_: int | None = None
) -> dict[str, Any]:
    """A code's size, its bounds, and the settings that they were computed with."""
    problem = problem_of(code, ebn0_db=ebn0_db, entropy_ebn0_db=entropy_ebn0_db, lambda_=lambda_)
    facts = {"name": code.name, "length": code.length, "dimension": code.dimension}
    facts |= {
        "ebn0_db": problem.ebn0_db,
        "entropy_ebn0_db": problem.entropy_ebn0_db,
        "lambda": problem.lambda_,
    }
    limit = normal_approximation(code.length, code.dimension, problem.ebn0_db)
    return (
        facts
        | problem.assess(code.info_mask)
        | {"normal_approximation": limit, "info_set": code.info_set.tolist()}
    )
