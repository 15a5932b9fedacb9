"""The codes that the workbench compares, and what is known of each. It has no widgets."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from polarlab.bounds.limits import ebn0_limit
from polarlab.codes.code import Code
from polarlab.common.files import DATA
from polarlab.common.types import PathLike, Stop, Table
from polarlab.estimation.curve import estimate
from polarlab.estimation.floor import Floor, light_floor
from polarlab.estimation.store import Store
from polarlab.simulation.comparison import required_ebn0

ROUGH, SHARP = 0.5, 0.15  # Precisions.
_QUICK_SLICES = 6  # Of the listing of light words: a fraction of a second.
Report = Callable[[], None]


class Entry(NamedTuple):
    """A row. `source` is the Python that makes its code again, or None if only a file can."""

    code: Code
    source: str | None


class Question(NamedTuple):
    """The first entry is the present design, and the second the rival."""

    entries: list[Entry]
    list_size: int
    target_fer: float


@dataclass
class Comparison:
    store: PathLike | None
    scheduler: str | None
    floors: dict[Code, Floor] = field(default_factory=dict)
    _curves: dict[tuple[Code, int, float], Table] = field(default_factory=dict)
    _precisions: dict[tuple[Code, int, float], float] = field(default_factory=dict)

    def curve(self, code: Code, question: Question) -> Table:
        """What is known so far. At first that is what the data that ship with polarlab hold."""
        if (key := (code, *question[1:])) not in self._curves:
            with Store(DATA / "estimates.sqlite", create=False) as shipped:
                table = estimate(
                    code, None, question.list_size, target_fer=question.target_fer, store=shipped,
                    time_budget=0, progress=False,
                )  # fmt: skip
            self._curves[key] = table
            if (table.fer <= question.target_fer).any() and not table.note.eq("stopped early").any():
                self._precisions[key] = SHARP
        return self._curves[key].assign(code=code.name)

    def answer(self, question: Question, stop: Stop, report: Report) -> None:
        """The floors, then a rough curve of each code, then sharp ones. `report` is told of each advance."""
        codes = [entry.code for entry in question.entries]
        for code in (code for code in codes if code not in self.floors):
            floor = light_floor(code, stop, _QUICK_SLICES)
            if stop.is_set():
                return
            self.floors[code] = floor
            if code is codes[0]:
                report()
        report()
        with Store(Path(self.store) if self.store else ":memory:") as store:
            for precision, code in ((precision, code) for precision in (ROUGH, SHARP) for code in codes):
                self._sharpen(code, question, precision, store, stop, report)

    def _sharpen(
        self, code: Code, question: Question, precision: float, store: Store, stop: Stop, report: Report
    ) -> None:
        key, shown = (code, *question[1:]), self.curve(code, question)
        if stop.is_set() or self._precisions.get(key, 1) <= precision:
            return

        def advance(table: Table) -> None:
            if len(table) >= max(len(shown), 1) and not stop.is_set():  # A curve never shrinks.
                self._curves[key] = table
                report()

        table = estimate(
            code, None, question.list_size, precision=precision, target_fer=question.target_fer, store=store,
            scheduler=self.scheduler, progress=False, callback=advance, stop=stop,
        )  # fmt: skip
        if not stop.is_set():
            self._curves[key], self._precisions[key] = table, precision
            report()

    def summary(self, question: Question) -> Table:
        """A row for each entry. What is not yet known is NaN."""
        codes, target = [entry.code for entry in question.entries], question.target_fer
        limit, rows = ebn0_limit(codes[0].length, codes[0].dimension, target), []
        for code in codes:
            needed = required_ebn0(self.curve(code, question), target)
            level, _, high = needed.iloc[0, -3:] if len(needed) else [math.nan] * 3
            samples = self.floors[code].samples if code in self.floors else []
            sharp = self._precisions.get((code, *question[1:])) == SHARP
            rows.append([code.name, level, high - level, samples[0].weight if samples else math.nan, sharp])
        table = pd.DataFrame(rows, columns=["code", "ebn0_db", "margin", "minimum_distance", "final"])
        gain = (table.ebn0_db[1] - table.ebn0_db).mask(table.index == 1)
        margin = np.hypot(table.margin, table.margin[1])
        table = table.assign(gain_db=gain, gain_low=gain - margin, gain_high=gain + margin)
        table = table.assign(gap_db=table.ebn0_db - limit, list_size=question.list_size, target_fer=target)
        shown = ["ebn0_db", "gain_db", "gain_low", "gain_high", "gap_db", "minimum_distance", "final"]
        return table[["code", "list_size", "target_fer", *shown]]

    def advice(self, question: Question) -> str:
        """What would help the present design next."""
        curve = self.curve(question.entries[0].code, question)
        if not (curve.fer <= question.target_fer).any():
            return ""
        last = curve.iloc[-1]
        if last.loss_fer > last.ml_fer:
            share = f"{last.loss_fer / last.fer:.0%} of the present design's errors are list losses"
            return f"At the target {share}, so a longer list would help most, or a lower T_D."
        share = f"{last.ml_fer / last.fer:.0%} of the present design's errors are ML errors"
        return f"At the target {share}, so a stronger code would help most: raise T_D."
