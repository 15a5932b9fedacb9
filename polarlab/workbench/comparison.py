"""Measuring the codes, and what is known of each so far."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from polarlab import Code, Store, detection, estimate, simulate
from polarlab.common.checks import collected_warnings
from polarlab.common.files import DATA
from polarlab.common.types import Array, PathLike, Stop, Table, check_stop
from polarlab.estimation.low_weight import SLICES, LowWeightWords, list_low_weights
from polarlab.running.work import Resources
from polarlab.simulation.comparison import crossing, joined, sharpest
from polarlab.simulation.ebn0_search import Interval
from polarlab.simulation.insight import loss_positions
from polarlab.tuning.request import Goal
from polarlab.tuning.requirements import threshold_for
from polarlab.workbench.integer_threshold import IntegerThreshold
from polarlab.workbench.saved import Raised, SavedWork
from polarlab.workbench.settings import BASELINE, Aim, Question

# The half-widths of a curve's intervals, over its FER. The curves that ship with polarlab have SHIPPED.
ROUGH, FAIR, SHIPPED, SHARP = 0.5, 0.2, 0.15, 0.1
UNKNOWN = Interval(math.nan, math.nan, math.nan)
_QUICK_SLICES = 6  # Of the listing of light words: a fraction of a second.
_THRESHOLD_SECONDS = 6
_FRAMES_PER_ALARM = 250  # 5G's CRC-11 gives about one false alarm in so many frames, under a list of 8.


class CurvePoint(NamedTuple):
    level: float
    fer: float
    low: float
    high: float
    estimated: bool


class Result(NamedTuple):
    """What is known of one code under one question."""

    curve: Table | None = None  # As `simulate` or `estimate` gave it.
    points: tuple[CurvePoint, ...] = ()  # One for each level that has errors, the noisiest first.
    needed: Interval = UNKNOWN  # The level at which the curve meets the target.
    precision: float = 1
    uer: Interval = UNKNOWN
    false_alarms: Interval = UNKNOWN

    @property
    def final(self) -> bool:
        return self.precision <= SHIPPED

    def with_curve(self, curve: Table, target_fer: float) -> "Result":
        points = sharpest(joined(curve[curve.fer > 0]))
        columns = points[["level", "fer", "fer_low", "fer_high", "estimated"]]
        listed = tuple(CurvePoint(*point) for point in columns.itertuples(index=False))
        return self._replace(curve=curve, points=listed, needed=Interval(*crossing(points, target_fer)))


class Losses(NamedTuple):
    ebn0_db: float
    positions: Array  # For each list loss, the bit at which the sent path left the list.


def without_threshold(code: Code) -> Code:
    """The controls say whether a design's threshold applies, so `simulate` need not warn of it."""
    return code.renamed(code.name, min_confidence=None)


class Comparison:
    """Each method that takes a `stop` does some work, and raises CancelledError if it is stopped.

    A threshold is here always the one on the decoder's confidence, and never T_D.
    """

    def __init__(self, store: PathLike | None, scheduler: str | None, saved: SavedWork) -> None:
        self.store = store
        self.scheduler = scheduler
        self._saved = saved
        self.floors: dict[Code, LowWeightWords] = {}
        self.losses: dict[tuple[Code, int], Losses] = {}  # By the code and the list size; in floats.
        self._found_thresholds: dict[tuple[Code, Aim], float] = {}  # For floating point.
        self._raised_thresholds: dict[tuple[Code, Aim, Raised], float] = {}  # For integers.
        self._results: dict[tuple[Code, Question, float | None], Result] = {}
        self._listed_thoroughly: set[Code] = set()
        self._finding_a_threshold = threading.Lock()

    def result(self, code: Code, question: Question) -> Result:
        return self._results.get(_key(code, question), Result())

    def threshold(self, code: Code, question: Question) -> float | None:
        """None for 5G's code, whose CRC is enough. NaN for a code whose threshold has yet to be found."""
        if code == BASELINE.code_for(code.length, code.dimension):
            return None
        float_threshold = self._float_threshold(code, question.aim)
        if question.arithmetic is None:
            return float_threshold
        raised = Raised(question.arithmetic, float_threshold)
        return self._raised_thresholds.get((code, question.aim, raised), math.nan)

    def _float_threshold(self, code: Code, aim: Aim) -> float:
        own = own_threshold(code, aim)
        return self._found_thresholds.get((code, aim), math.nan) if own is None else own

    def lacks_threshold(self, code: Code, question: Question) -> bool:
        threshold = self.threshold(code, question) if question.detect else None
        return threshold is not None and math.isnan(threshold)

    def call(
        self, code: Code, question: Question, precision: float
    ) -> tuple[Callable[..., Table], dict[str, object]]:
        """The function that gives a code's curve, and its arguments. Any threshold has to be known."""
        options: dict[str, object] = {"list_size": question.list_size, "target_fer": question.target_fer}
        if not question.counted:
            return estimate, options | {"precision": precision}
        options["channel"] = question.channel
        options["errors"] = round(4 / precision**2)
        if question.arithmetic:
            options["arithmetic"] = question.arithmetic.key
        elif question.detect:
            options["decoder"] = "scl-exact"
        if question.detect and (threshold := self.threshold(code, question)) is not None:
            options["min_confidence"] = threshold
        return simulate, options | {question.parameter: question.levels(code)}

    def take_shipped(self, code: Code, question: Question) -> None:
        """Use the curve that ships with polarlab, if there is a whole one."""
        if question.counted or _key(code, question) in self._results:
            return
        measure, options = self.call(code, question, SHIPPED)
        with Store(DATA / "estimates.sqlite", create=False) as shipped:
            curve = measure(without_threshold(code), **options, store=shipped, time_budget=0, progress=False)
        result = Result()
        if (curve.fer <= question.target_fer).any() and not any(curve.note):
            result = Result(precision=SHIPPED).with_curve(curve, question.target_fer)
        self._results.setdefault(_key(code, question), result)

    def sharpen(self, code: Code, question: Question, precision: float, stop: Stop) -> None:
        """Measure a curve to that precision, and with detection the rates where it meets the target."""
        key = _key(code, question)

        def show_rough(curve: Table) -> None:
            """A first curve grows on the page. A later one appears when it is whole."""
            shown = self.result(code, question)
            if shown.precision > ROUGH and len(curve) >= len(shown.points) and not stop.is_set():
                self._results[key] = shown.with_curve(curve, question.target_fer)

        measure, options = self.call(code, question, precision)
        with Store(self.store or ":memory:") as store:
            run = partial(measure, store=store, scheduler=self.scheduler, progress=False, stop=stop)
            curve = run(without_threshold(code), **options, callback=show_rough)
        check_stop(stop)
        result = Result(precision=precision).with_curve(curve, question.target_fer)
        if question.detect and math.isfinite(result.needed.middle):
            uer, false_alarms = self._detection_rates(code, question, result, stop)
            result = result._replace(uer=uer, false_alarms=false_alarms)
        self._results[key] = result

    def _detection_rates(
        self, code: Code, question: Question, result: Result, stop: Stop
    ) -> tuple[Interval, Interval]:
        alarm_frames = round(2 * _FRAMES_PER_ALARM / result.precision**2)
        frames_for_the_fer = round(1 / (result.precision**2 * question.target_fer))
        level = result.needed.middle
        table = detection(
            code,
            ebn0_db=level if question.in_db else None,
            probability=None if question.in_db else level,
            list_size=question.list_size,
            arithmetic=question.arithmetic,
            channel=question.channel,
            alarm_frames=alarm_frames,
            max_frames=max(frames_for_the_fer, alarm_frames),
            scheduler=self.scheduler,
            progress=False,
            stop=stop,
        )
        check_stop(stop)
        threshold = self.threshold(code, question)
        # Of the table's thresholds, the highest that is no stricter than ours.
        row = table[table.min_confidence <= (-math.inf if threshold is None else threshold)].iloc[-1]
        uer = Interval(row.uer, row.uer_low, row.uer_high)
        return uer, Interval(row.false_alarms, row.false_alarms_low, row.false_alarms_high)

    def find_threshold(self, code: Code, question: Question, stop: Stop) -> None:
        """Once for each code, aim and arithmetic, so that the page and the files that it saves agree."""
        aim = question.aim
        with self._finding_a_threshold:
            if self.lacks_threshold(code, question.in_floats):
                self._found_thresholds[code, aim] = self._new_threshold(code, aim, stop)
            if question.arithmetic and self.lacks_threshold(code, question):
                raised = Raised(question.arithmetic, self._float_threshold(code, aim))
                self._raised_thresholds[code, aim, raised] = self._raised_threshold(code, aim, raised, stop)

    def _new_threshold(self, code: Code, aim: Aim, stop: Stop) -> float:
        if (earlier := self._saved.threshold(code, aim)) is not None:
            return earlier
        goal = Goal(aim.list_size, BASELINE, aim.target_fer, detect=True)
        resources = Resources(
            scheduler=self.scheduler, time_budget=_THRESHOLD_SECONDS, stop=stop, progress=False
        )
        with resources.open() as runner, collected_warnings():  # The rates will tell.
            threshold = threshold_for(code, goal, runner)
        check_stop(stop)
        self._saved.put_threshold(code, aim, threshold)  # It depends on the clock, so it is not found twice.
        return threshold

    def _raised_threshold(self, code: Code, aim: Aim, raised: Raised, stop: Stop) -> float:
        if (earlier := self._saved.threshold(code, aim, raised)) is not None:
            return earlier
        search = IntegerThreshold(code, aim, raised.arithmetic, self.scheduler, stop)
        threshold = search.raised_from(raised.float_threshold)
        self._saved.put_threshold(code, aim, threshold, raised)
        return threshold

    def list_light_words(self, code: Code, stop: Stop, thoroughly: bool = False) -> None:
        """To list them `thoroughly` takes seconds, and is for a code in which the quick look found none."""
        known = self.floors.get(code)
        if known and (known.samples or not thoroughly or code in self._listed_thoroughly):
            return
        floor = list_low_weights(code, stop, SLICES if thoroughly else _QUICK_SLICES)
        check_stop(stop)
        self.floors[code] = floor
        if thoroughly:
            self._listed_thoroughly.add(code)

    def locate_losses(self, code: Code, list_size: int, stop: Stop) -> None:
        if (code, list_size) not in self.losses:
            losses = Losses(*loss_positions(code, list_size, stop))
            check_stop(stop)
            self.losses[code, list_size] = losses


def _key(code: Code, question: Question) -> tuple[Code, Question, float | None]:
    """Two equal codes can come with different thresholds."""
    return code, question, own_threshold(code, question.aim) if question.detect else None


def with_threshold(code: Code, aim: Aim, threshold: float) -> Code:
    """The code with a threshold that `own_threshold` will know."""
    return code.renamed(
        code.name, min_confidence=threshold, min_confidence_for=[aim.list_size, aim.target_fer]
    )


def own_threshold(code: Code, aim: Aim) -> float | None:
    """The threshold that a code came with, if that is for this list size and target."""
    facts = code.provenance
    made_for = facts.get("min_confidence_for")
    measured = facts.get("measured")
    target = facts.get("target")
    # `design` records the two in other entries.
    if made_for is None and isinstance(measured, dict) and isinstance(target, dict):
        made_for = [measured.get("list_size"), target.get("fer")]
    threshold = facts.get("min_confidence")
    is_a_number = isinstance(threshold, int | float) and math.isfinite(threshold)
    return threshold if is_a_number and made_for == [aim.list_size, aim.target_fer] else None
