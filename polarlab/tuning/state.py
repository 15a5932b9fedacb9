"""Where a search stands. Each step of the design takes a `SearchState` and returns another."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from polarlab.bounds.ml_errors import FloorCap
from polarlab.codes.code import Code
from polarlab.codes.framing import moved_offset
from polarlab.codes.precoders import Precoder
from polarlab.tuning.evaluator import Evaluator
from polarlab.tuning.race import Candidate
from polarlab.tuning.request import Seeds


@dataclass(frozen=True)
class SearchState:
    """The candidates' codes are those that the decoder chooses among: a CRC's bits count as message bits.

    Attributes
    ----------
    best : Candidate
        The answer so far: the lowest FER among the candidates whose error floor is within the cap.
    leaders : tuple of Candidate
        The parents of the next challengers, the best first. They may be over the cap, because the way to a
        better code can lead through such codes. It is empty until the starts have finished their race.
    starts : tuple of Candidate
        What the search began with.
    evaluator : Evaluator
        Gives all error rates.
    seeds : iterator of int
        The seeds of the random steps to come. It is the one thing that all states of a search share.
    template : Code
        The answer gets this code's name, message map, checks and offset.
    admits : callable
        Whether a code may enter a race.
    on_better : callable
        Is told of each answer that wins a race against the last: its code, the Eb/N0 in dB, and its FER
        there. An answer whose expressions have only been tuned is not announced.
    cap : FloorCap or None
        The limit on the error floor.
    penalty_weight : float
        The penalty for a floor at the cap, as a share of the FER; see `penalised`.
    rounds : int
        The rounds of challengers that have begun.
    cut_short : bool
        Whether the clock has ended any step early.
    precoder : Precoder or None
        The rule for every candidate's expressions. Without one, the search tunes them.
    leader_margins : tuple of float
        For each round, how far behind the best code of another pattern or mapping may be, and still lead.
        If it is empty, the loop's own margins hold.
    """

    best: Candidate
    evaluator: Evaluator
    seeds: Seeds
    template: Code
    admits: Callable[[Code], bool]
    on_better: Callable[[Code, float, float], None]
    leaders: tuple[Candidate, ...] = ()
    starts: tuple[Candidate, ...] = ()
    cap: FloorCap | None = None
    penalty_weight: float = 0.0
    rounds: int = 0
    cut_short: bool = False
    precoder: Precoder | None = None
    leader_margins: tuple[float, ...] = ()

    @property
    def code(self) -> Code:
        """The answer so far, as the user gets it."""
        return framed_like(self.template, self.best.code)

    def penalised(self, candidate: Candidate, fer: float) -> float:
        """The objective by which leaders are chosen."""
        return fer * (1 + self.penalty_weight * candidate.floor_over_cap)


def framed_like(template: Code, code: Code) -> Code:
    """The code with the template's name, message map, checks and offset, and systematic if that is."""
    message_map = template.precoder_matrix()[:, template.candidates.info_set]
    mother = Code.from_precoder(code.mother.precoder_matrix())
    offset = moved_offset(template.offset, template.sent, code.sent)
    framed = mother.framed(code.framing.sent, message_map, offset)
    if template.framing.message_map is not None and template.message_positions is not None:
        framed = framed.systematic()
    return framed.renamed(template.name)


def rate_loss_db(searched: Code, sent: Code) -> float:
    """How much higher the Eb/N0 of `sent` is at the same noise, since it spends some bits on checks."""
    return 10 * math.log10(searched.dimension / sent.dimension)
