"""What is wanted of a design, as values: among which codes, best at what, against whom, with what effort."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from polarlab.catalogue import USUAL_FER
from polarlab.channel.patterns import likely_patterns
from polarlab.codes.code import Code
from polarlab.codes.nested import Family
from polarlab.codes.precoders import Precoder
from polarlab.common.checks import MAX_LIST_SIZE, check_ebn0, check_integer, check_number, check_seed
from polarlab.running.solver import Solver
from polarlab.search.problem import DesignProblem
from polarlab.search.user_cost import CostFunction
from polarlab.tuning.link import USUAL_LINK, Link

LOWEST_DETECTING_FER = 1e-4  # Rejections have to be counted,
LOWEST_FALSE_ALARMS = 1e-5  # and so do false alarms.
LOWEST_LINK_FER = 1e-4  # On any link but the usual one, all errors are counted.
RACED_PATTERNS = 3  # The best under SC decoding. A list can change their order, and each costs its starts.

Seeds = Iterator[int]


def seeds_from(*numbers: int) -> Seeds:
    """They are far from the seeds that people type, so that their frames are fresh."""
    random = np.random.default_rng(numbers)
    while True:
        yield int(random.integers(1 << 40, 1 << 62))


@dataclass(frozen=True)
class DesignSpace:
    """The codes that a design chooses among, and how the paper's method is set up for them; see `design`."""

    length: int
    dimension: int
    method: str = "trellis"
    ebn0_db: float | None = None
    reliability_ebn0_db: float | None = None
    entropy_ebn0_db: float | None = None
    lambda_: int | None = None
    order: str = "gaussian"
    pattern: str | None = None
    crc: int = 0
    seed: int = 0
    precoder: Precoder | None = None  # None leaves the expressions to the design.
    cost: CostFunction | None = None
    family: Family | None = None  # Its code of this size is among the starts.

    @property
    def is_genetic(self) -> bool:
        return self.method != "trellis"

    def solvers(self, most_patterns: int | None = RACED_PATTERNS) -> list[Solver]:
        """A solver for each pattern that is worth a search. A length of 2^n has only one."""
        first = self._problem(self.pattern)
        problems = [first]
        if first.pattern and not self.pattern:
            for pattern in likely_patterns(first.length, first.info_bits)[1:most_patterns]:
                with suppress(ValueError):  # The lambda that was given may not fit its mother code.
                    problems.append(self._problem(pattern))
        best = problems[:RACED_PATTERNS]
        shortest = min(problem.mother_length for problem in best)  # A longer one has to be among the best.
        others = [problem for problem in problems[RACED_PATTERNS:] if problem.mother_length == shortest]
        return [Solver(problem, self.method, seed=self.seed, cost=self.cost) for problem in best + others]

    def _problem(self, pattern: str | None) -> DesignProblem:
        levels = self.ebn0_db, self.reliability_ebn0_db, self.entropy_ebn0_db
        precoding = self.precoder.settings if self.precoder else {}
        size = self.length, self.dimension
        return DesignProblem(*size, *levels, self.lambda_, self.order, pattern, self.crc, **precoding)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Baseline:
    """The code that a design has to stay ahead of, and that its gains are over.

    Attributes
    ----------
    key : str or None
        What a code's provenance calls it.
    label : str
        What messages call it.
    code_for : callable
        Its code for a length and a dimension, or None if it has none. A design with a CRC also asks for the
        dimension that includes the CRC. A baseline of a single code gives that one code.
    is_near_the_best : bool
        Whether its codes are known to be good, so that a search may take its first Eb/N0 from one.
    has_strict_guard : bool
        Whether the guard acts on any deficit, even one within the estimates' noise. That suits a baseline
        which designs usually lead by far. Against an equal, noise alone would set the guard off.
    """

    key: str | None
    label: str
    code_for: Callable[[int, int], Code | None] = field(compare=False, repr=False)
    is_near_the_best: bool = False
    has_strict_guard: bool = False


NO_BASELINE = Baseline(None, "the baseline", lambda length, dimension: None)


@dataclass(frozen=True)
class Goal:
    """What makes one code better than another; see `design`."""

    list_size: int
    baseline: Baseline = NO_BASELINE
    target_fer: float | None = None
    max_floor: float | None = None
    ebn0_db: float | None = None
    seed: int = 0
    detect: bool = False
    max_false_alarms: float | None = None  # With `detect`. None stands for the baseline's.
    max_uer: float | None = None
    precoder: Precoder | None = None  # Only its codes count. None allows any expressions.
    link: Link = USUAL_LINK

    @property
    def label(self) -> str:
        """What the result's name ends with."""
        size = f"L={self.list_size}" if self.link.decoder.has_list else ""
        return f"{size}{self.precoder.suffix if self.precoder else ''}{self.link.suffix}".strip()

    def checked(self) -> "Goal":
        """The goal from a user's arguments, with plain numbers in range."""

        def optional(name: str, value: float | None, low: float, high: float) -> float | None:
            return None if value is None else check_number(name, value, low, high)

        target_fer = optional("target_fer", self.target_fer, 1e-12, 0.1)
        if self.detect:
            target_fer = check_number("with detect, target_fer", self.fer, LOWEST_DETECTING_FER, 0.1)
        if not self.link.is_usual:
            self._check_link()
        return Goal(
            list_size=check_integer("list_size", self.list_size, 1, MAX_LIST_SIZE),
            baseline=self.baseline,
            target_fer=target_fer,
            max_floor=optional("max_floor", self.max_floor, 1e-6, np.inf),
            ebn0_db=None if self.ebn0_db is None else check_ebn0(self.ebn0_db),
            seed=check_seed(self.seed),
            detect=self.detect,
            max_false_alarms=optional("max_false_alarms", self.max_false_alarms, LOWEST_FALSE_ALARMS, 1),
            max_uer=optional("max_uer", self.max_uer, 1e-12, 1),
            precoder=self.precoder,
            link=self.link,
        )

    def _check_link(self) -> None:
        """Refuse what rests on AWGN and the list decoder, or on FERs too low to count."""
        other = "for another channel, decoder or arithmetic"
        if self.detect:
            raise ValueError(f"detect stays with AWGN and the list decoder in floats; {other}, give crc")
        if self.max_floor not in (None, np.inf):
            raise ValueError(
                f"max_floor stays with AWGN and the list decoder in floats; {other}, leave it out"
            )
        check_number(f"{other}, target_fer", self.fer, LOWEST_LINK_FER, 0.1)
        if self.ebn0_db is not None and not self.link.takes_db:
            raise ValueError(
                f"the channel {self.link.channel.name} has no Eb/N0; give target_fer, not ebn0_db"
            )

    def allows(self, code: Code) -> bool:
        """Whether the code is of the kind that was asked for."""
        return self.precoder is None or self.precoder.made(code)

    @property
    def fer(self) -> float:
        """The FER at which codes are compared."""
        return self.target_fer or USUAL_FER

    @property
    def allows_baselines_floor(self) -> bool:
        return self.max_floor is None or self.max_floor >= 1

    @property
    def choosing_seed(self) -> int:
        """For frames that choose a code. It is far from the seeds that people type, so theirs are fresh."""
        return (1 << 40) + 2 * self.seed % (1 << 60)

    @property
    def reporting_seed(self) -> int:
        """For frames that measure the chosen code. It is odd, and every choosing seed is even."""
        return self.choosing_seed + 1

    def new_seeds(self) -> Seeds:
        """A seed for each random step of one search, in turn."""
        return seeds_from(self.choosing_seed)


class Effort(NamedTuple):
    """How long the loop goes on, if the clock allows."""

    errors: int  # The first round's frames tell as much as a count of so many errors.
    rounds: int | None = None  # Unless this is given, the loop ends
    patience: int = 3  # after so many rounds in a row without a gain.


@dataclass(frozen=True)
class ThresholdRequest:
    """The paper's design: the lowest error bound under a threshold T_D."""

    space: DesignSpace
    threshold: float


@dataclass(frozen=True)
class ListRequest:
    """The best code of a size for a list decoder."""

    space: DesignSpace
    goal: Goal
    effort: Effort

    @property
    def name(self) -> str:
        return f"design ({self.space.length},{self.space.dimension}) {self.goal.label}"

    @property
    def may_return_baseline(self) -> bool:
        """Not if the user has asked for a certain kind of code, or for a lower floor than the baseline's."""
        space = self.space
        any_kind_will_do = space.pattern is None and not space.crc and not space.is_genetic
        return any_kind_will_do and self.goal.allows_baselines_floor


@dataclass(frozen=True)
class RefineRequest:
    """A better code than this one, which sends the same bits."""

    code: Code
    goal: Goal
    effort: Effort

    @property
    def name(self) -> str:
        return f"refined ({self.code.length},{self.code.dimension}) {self.goal.label}"

    @property
    def may_return_baseline(self) -> bool:
        """Only if the baseline is the code itself, and has no checks that the result would have to keep."""
        code = self.code
        is_the_baseline = code == self.goal.baseline.code_for(code.length, code.dimension)
        return is_the_baseline and not code.check_bits and self.goal.allows_baselines_floor
