"""The codes that the workbench compares, and what is known of each. It has no widgets."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from polarlab import Code, Store, detection, estimate, noise_deviation, simulate
from polarlab.bounds.limits import ebn0_limit, first_level
from polarlab.channel.channels import CHANNELS
from polarlab.codes.nr import standard_code
from polarlab.common.files import DATA
from polarlab.common.types import PathLike, Stop, Table
from polarlab.estimation.floor import Floor, light_floor
from polarlab.running.work import Clock, open_pool
from polarlab.simulation.comparison import crossing, joined, sharpest
from polarlab.tuning.race import usual_slope
from polarlab.tuning.report import Interval
from polarlab.tuning.terms import Request, threshold_for

ROUGH, SHIPPED, SHARP = 0.5, 0.15, 0.1  # The half-widths of a curve's intervals, over its FER.
_QUICK_SLICES = 6  # Of the listing of light words: a fraction of a second.
_THRESHOLD_SECONDS = 6
Report = Callable[[str], None]  # It is told what is being done, whenever there is something new to show.


def without_threshold(code: Code) -> Code:
    """The controls say whether a design's threshold applies, so `simulate` need not warn of it."""
    return code.renamed(code.name, min_confidence=None)


class Entry(NamedTuple):
    """A row. `source` is the Python that makes its code again, or None if only a file can."""

    code: Code
    source: str | None


class Question(NamedTuple):
    """How the `codes` are compared. The first is the sliders' design, and the second the rival."""

    codes: list[Code]
    chosen: Code
    list_size: int
    target_fer: float
    channel: str
    detect: bool

    @property
    def counted(self) -> bool:
        """Whether the curves are out of `estimate`'s reach."""
        return self.detect or self.channel != "awgn"

    @property
    def parameter(self) -> str:
        return CHANNELS[self.channel].parameter

    def levels(self) -> list[float]:
        """Of counted curves. A probability is that of a channel about as good as AWGN at such an Eb/N0."""
        code = self.codes[0]
        levels = first_level(code, 0.2) + np.arange(40) * (0.25 if self.channel == "awgn" else 0.5)
        snr = np.array([noise_deviation(level, code.rate) ** -2 for level in levels[:20]])
        chances = {"bsc": ndtr(-np.sqrt(snr)), "bec": np.exp(-snr / 2)}
        return chances.get(self.channel, levels).round(4).tolist()


@dataclass
class Result:
    """What is known of one code under one question."""

    curve: Table
    precision: float = 1
    min_confidence: float | None = None
    uer: float = math.nan
    false_alarms: float = math.nan

    def needed(self, fer: float) -> Interval:
        return Interval(*crossing(sharpest(joined(self.curve[self.curve.fer > 0])), fer))


@dataclass
class Comparison:
    store: PathLike | None
    scheduler: str | None
    floors: dict[Code, Floor] = field(default_factory=dict)
    _results: dict[tuple[object, ...], Result] = field(default_factory=dict)

    def result(self, code: Code, question: Question) -> Result:
        """At first that is what the data that ship with polarlab hold."""
        if (key := (code, *question[2:])) not in self._results:
            measure, options = self.call(code, question, SHIPPED)
            with Store(DATA / "estimates.sqlite", create=False) as shipped:
                table = measure(
                    without_threshold(code), **options, store=shipped, time_budget=0, progress=False
                )
            whole = not question.counted and (table.fer <= question.target_fer).any() and not any(table.note)
            self._results[key] = Result(table, SHIPPED) if whole else Result(table.head(0))
        return self._results[key]

    def call(
        self, code: Code, question: Question, precision: float
    ) -> tuple[Callable[..., Table], dict[str, object]]:
        """The function that gives a code's curve, and its arguments."""
        options: dict[str, object] = {"list_size": question.list_size, "target_fer": question.target_fer}
        if not question.counted:
            return estimate, options | {"precision": precision}
        options |= {"channel": question.channel, "errors": round(4 / precision**2)}
        if question.detect and (known := self._results.get((code, *question[2:]))):
            options |= {"decoder": "scl-exact", "min_confidence": known.min_confidence}
        return simulate, options | {question.parameter: question.levels()}

    def answer(self, question: Question, stop: Stop, report: Report, roughly: bool = False) -> None:
        """The floors, then ever sharper curves. Beside a search it takes only the rival and the chosen."""
        first = [question.codes[1], question.chosen]
        codes = list(dict.fromkeys(first if roughly else first + question.codes))
        for code in (code for code in codes if code not in self.floors):
            floor = light_floor(code, stop, _QUICK_SLICES)
            if stop.is_set():
                return
            self.floors[code] = floor
        with Store(self.store or ":memory:") as store:
            for precision in (ROUGH,) if roughly else (ROUGH, 2 * SHARP, SHARP):
                for code in codes:
                    if self.result(code, question).precision > precision and not stop.is_set():
                        self._sharpen(code, question, precision, store, stop, report)

    def _sharpen(
        self, code: Code, question: Question, precision: float, store: Store, stop: Stop, report: Report
    ) -> None:
        result = self.result(code, question)
        if question.detect and result.min_confidence is None:
            report(f"Finding the threshold of {code.name}…")
            result.min_confidence = self._threshold(code, question, stop)

        def advance(table: Table) -> None:
            if precision == ROUGH and len(table) >= len(result.curve) and not stop.is_set():
                result.curve = table  # Later on, a curve stays until a sharper one is whole.
            report(f"Measuring {code.name} to ±{precision:.0%}…")

        advance(result.curve)
        measure, options = self.call(code, question, precision)
        run = partial(measure, without_threshold(code), scheduler=self.scheduler, progress=False, stop=stop)
        table = run(**options, store=store, callback=advance)
        if stop.is_set():
            return
        result.curve = table
        if question.detect and math.isfinite(level := result.needed(question.target_fer).middle):
            point = {question.parameter: level, "channel": question.channel, "list_size": question.list_size}
            alarms = 500 // precision**2
            frames = {"max_frames": max(precision**-2 // question.target_fer, alarms), "alarm_frames": alarms}
            rates = detection(code, **point, **frames, **run.keywords)  # type: ignore[arg-type]
            lowest = -math.inf if result.min_confidence is None else result.min_confidence
            for row in rates[rates.min_confidence >= lowest].head(1).itertuples():
                result.uer, result.false_alarms = row.uer, row.false_alarms
        result.precision = result.precision if stop.is_set() else precision

    def _threshold(self, code: Code, question: Question, stop: Stop) -> float | None:
        """For AWGN. 5G's code has its CRC, and a code that was designed for this question has its own."""
        facts, aim = code.provenance, (question.list_size, question.target_fer)
        designed_for = facts.get("measured", {}).get("list_size"), facts.get("target", {}).get("fer")
        has_its_own = "min_confidence" in facts and designed_for == aim
        if has_its_own or code == standard_code(code.length, code.dimension):
            return facts.get("min_confidence")
        with open_pool(scheduler=self.scheduler) as pool:
            threshold = threshold_for(code, Request(*aim), pool, Clock(_THRESHOLD_SECONDS, stop))
        return None if stop.is_set() else threshold

    def _needed(self, code: Code, question: Question) -> Interval:
        """Until a found code has a curve, it is the search's own guess, which has no interval."""
        needed, guess = self.result(code, question).needed(question.target_fer), code.provenance.get("so_far")
        if math.isnan(needed.middle) and guess and guess["fer"] and not question.counted:
            step = math.log(guess["fer"] / question.target_fer) / usual_slope(code, question.list_size)
            return Interval(guess["ebn0_db"] + step, math.nan, math.nan)
        return needed

    def summary(self, question: Question) -> Table:
        """A row for each code. What is not yet known is NaN."""
        in_db, theirs, rows = question.parameter == "ebn0_db", self._needed(question.codes[1], question), []
        for code in question.codes:
            result, ours = self.result(code, question), self._needed(code, question)
            gain = theirs.minus(ours, 4) if in_db else ours.minus(theirs, 4)
            row = {"code": code.name, "list_size": question.list_size, "target_fer": question.target_fer}
            row |= {"channel": question.channel, question.parameter: ours.middle}
            row["gain_db" if in_db else "gain_probability"], row["gain_low"], row["gain_high"] = gain
            if question.detect:
                row |= {name: getattr(result, name) for name in ("min_confidence", "uer", "false_alarms")}
            if question.channel == "awgn":
                row["gap_db"] = ours.middle - ebn0_limit(code.length, code.dimension, question.target_fer)
            words = self.floors[code].samples if code in self.floors else []
            rows.append(row | {"minimum_distance": words[0].weight if words else math.nan})
            rows[-1]["final"] = result.precision <= SHIPPED
        table = pd.DataFrame(rows)
        table.loc[1, table.columns.str.startswith("gain")] = math.nan
        return table
