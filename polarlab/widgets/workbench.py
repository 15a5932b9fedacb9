"""The workbench: which code is best for a length, a rate, a list size and an error rate?"""

import sys
import threading
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import ipywidgets as ui
from matplotlib.figure import Figure

from polarlab.catalogue import catalogue, entry_name
from polarlab.codes.code import Code
from polarlab.codes.families import polar
from polarlab.codes.nr import standard_code
from polarlab.common.checks import MAX_DESIGN_LENGTH, MAX_LIST_SIZE, check_integer, check_number
from polarlab.common.types import PathLike, Stop, Table
from polarlab.files.loading import load_code
from polarlab.running.solver import Solver
from polarlab.search.problem import DesignProblem, InfeasibleThreshold
from polarlab.simulation.counting import simulate
from polarlab.tuning.design import design
from polarlab.widgets.comparison import Comparison, Entry, Question
from polarlab.widgets.intake import Intake
from polarlab.widgets.jobs import Job, Work
from polarlab.widgets.panel import DPI, CodePanel, row, say, slider
from polarlab.widgets.pictures import SIDE, DesignPicture
from polarlab.widgets.results import LOSSES, WORDS, Results
from polarlab.widgets.takeaway import Takeaway

_TABS = "Frozen set", "Light words", "List losses", "Add a code"
_TYPICAL_THRESHOLD = 1.5


@lru_cache(maxsize=16)
def _usual_problem(length: int, dimension: int) -> DesignProblem:
    """Its pattern is chosen once, so that lambda keeps its meaning while T_D moves."""
    problem = DesignProblem(length, dimension)
    with suppress(InfeasibleThreshold):
        if problem.pattern:
            typical = design(length, dimension, _TYPICAL_THRESHOLD)
            return DesignProblem(length, dimension, pattern=typical.provenance["pattern"])
    return problem


@lru_cache(maxsize=16)
def _rival(length: int, dimension: int) -> Entry:
    if code := standard_code(length, dimension):
        return Entry(code, f"pl.nr({length}, {dimension})")
    return Entry(polar(length, dimension), f"pl.polar({length}, {dimension})")


class Workbench(CodePanel):
    """Controls for the length, K, L, the `target_fer`, T_D and lambda, over a comparison of codes.

    `code` is the present design, `rival` 5G's code, and `summary()` the table. Curves are estimated in the
    background and kept in `store`; `wait()` waits for them. "Find the best code" takes `search_seconds`.
    `simulate()` counts `errors` at each point instead, and leaves its counts in `table`.
    """

    def __init__(
        self,
        length: int = 512,
        dimension: int = 256,
        threshold: float = 1.5,
        list_size: int = 32,
        lambda_: int | None = None,
        *,
        errors: int = 100,
        target_fer: float = 1e-4,
        store: PathLike | None = "polarlab.sqlite",
        scheduler: str | None = None,
        search_seconds: float = 120,
    ) -> None:
        DesignProblem(length, dimension, lambda_=lambda_)  # Names a bad argument.
        self._make_controls(_usual_problem(length, dimension), threshold, list_size, lambda_, target_fer)
        self._errors, self._seconds = errors, check_number("search_seconds", search_seconds, 0)
        self._comparison = Comparison(Path(store).expanduser().absolute() if store else None, scheduler)
        self._results, self._design_picture = Results(self._comparison), DesignPicture()
        self._added: list[Entry] = []
        self._removed: set[Code] = set()
        self._live = "ipykernel" in sys.modules  # A script computes curves only when it waits for them.
        self.table: Table | None = None
        self.curves = self._results.curves
        self.search = Job("Find the best code", self._prepare_search, self._seconds)
        self.intake = Intake(self.add)
        self.takeaway = Takeaway(self._comparison, self._question, self._chosen)
        sliders = self.dimension, self.target_fer, self.threshold, self.lambda_
        super().__init__(self.length, self.list_size, *sliders)
        self._lay_out()
        self._results.draw(self._question())

    def _make_controls(
        self, problem: DesignProblem, threshold: float, list_size: int, lambda_: int | None, target_fer: float
    ) -> None:
        narrow = {"style": {"description_width": "initial"}, "layout": {"width": "125px"}}
        self.length = ui.IntText(problem.length, description="length", **narrow)
        self.list_size = ui.IntText(check_integer("list_size", list_size, 1), description="L", **narrow)
        self.dimension = slider("K", problem.dimension, 1, problem.length, width=330)
        self.threshold = slider("T_D", check_number("threshold", threshold, 0, 4096), 0, 14, 0.1, width=330)
        lambda_ = problem.lambda_ if lambda_ is None else lambda_
        self.lambda_ = slider("λ", lambda_, 0, problem.mother_length, width=300)
        self.target_fer = ui.FloatLogSlider(
            check_number("target_fer", target_fer, 1e-12, 0.1), min=-12, max=-1, step=1, readout_format=".0e",
            description="target FER", layout={"width": "350px"},
        )  # fmt: skip
        self.row = ui.Dropdown(layout={"width": "215px"})
        self.length.observe(self._length_changed, "value")
        self.dimension.observe(self._size_changed, "value")
        self._rate = problem.rate

    def _lay_out(self) -> None:
        results, (width, height) = self._results, (round(DPI * inches) for inches in SIDE)
        self.picture.layout.width, self.picture.layout.height = f"{width}px", f"{height}px"
        pages = [self.picture, results.words, results.losses, self.intake.widget]
        box = {"width": f"{width + 20}px", "height": f"{height + 52}px"}
        self.tabs = ui.Tab(pages, titles=_TABS, layout=box)
        self.tabs.add_class("polarlab-tabs").observe(self._tab_changed, "selected_index")
        self.keep = ui.Button(description="Keep this design", layout={"width": "auto"})
        self.remove = ui.Button(description="Remove", layout={"width": "auto"})
        self.keep.on_click(lambda _: self._keep())
        self.remove.on_click(lambda _: self._remove())
        spread = {"justify_content": "space-between", "max_width": "1000px"}
        self.widget.children = (
            row(self.length, self.dimension, self.list_size, self.target_fer),
            row(self.threshold, self.lambda_, self.keep, self.search.start_button, self.search.stop_button),
            ui.HBox([self.text, self.search.bar, self.search.note], layout=spread),
            ui.HBox([self.curves, self.tabs]),
            results.widget,
            row(self.row, self.remove, self.takeaway.widget),
            self.takeaway.note,
            ui.HTML("<style>.polarlab-tabs .widget-tab-contents {padding: 6px !important}</style>"),
        )

    def _length_changed(self, _: object) -> None:
        """Keep the rate."""
        length, rate = self.length.value, self._rate
        if 0 < length <= MAX_DESIGN_LENGTH:
            self.dimension.max = length
            self.dimension.value = max(int(rate * length + 1e-9), 1)
            self._size_changed(None)

    def _size_changed(self, _: object) -> None:
        with suppress(ValueError):  # The redraw says what is wrong.
            problem = _usual_problem(self.length.value, self.dimension.value)
            self.lambda_.max, self._rate = problem.mother_length, problem.rate
            self.lambda_.value = problem.lambda_

    def _changed(self, change: object) -> None:
        self._results.cancel()
        super()._changed(change)

    def _tab_changed(self, _: object) -> None:
        self._results.tab = self.tabs.selected_index
        if self.valid and self._results.tab in (WORDS, LOSSES):
            self._ask()

    def draw(self) -> tuple[Figure, str]:
        size = check_integer("L", self.list_size.value, 1, MAX_LIST_SIZE)
        usual = _usual_problem(self.length.value, self.dimension.value)
        self.problem = problem = usual.replace(lambda_=self.lambda_.value)
        found = Solver(problem).run(round(self.threshold.value, 6))
        self.code, profiles = found.code, problem.profiles(found.code.info_mask)
        marks = self.threshold.value, problem.lambda_, size
        self.picture.value = self._design_picture.show(self.code, profiles, *marks)
        pattern = f", pattern {problem.pattern}" if problem.pattern else ""
        return self._design_picture.figure, (
            f"{self.code.name}, λ = {problem.lambda_}{pattern}: D_apx = {found.d_apx:.3f}, and the TSB at "
            f"{problem.ebn0_db:g} dB is {found.tsb:.2e}."
        )

    def _redraw(self) -> None:
        self.figure, summary = self.draw()
        say(self.text, summary, lines=1)
        self._ask()

    @property
    def rival(self) -> Code:
        """5G's uplink code of the same size, or the plain polar code where 5G has none."""
        return _rival(self.code.length, self.code.dimension).code

    def _present(self) -> Entry:
        problem, threshold = self.problem, self.code.provenance["threshold"]
        pattern = f", pattern={problem.pattern!r}" if problem.pattern else ""
        settings = f"threshold={threshold:g}, lambda_={problem.lambda_}{pattern}"
        return Entry(self.code, f"pl.design({problem.length}, {problem.dimension}, {settings})")

    def _entries(self) -> list[Entry]:
        """Codes of other sizes stay, out of sight, until their size comes back."""
        size, others = (self.code.length, self.code.dimension), list(self._added)
        if (*size, self.list_size.value) in catalogue():
            name = entry_name((*size, self.list_size.value))
            others.insert(0, Entry(load_code(name), f"pl.load_code({name!r})"))
        fitting = (entry for entry in others if (entry.code.length, entry.code.dimension) == size)
        shown = [entry for entry in fitting if entry.code not in self._removed]
        return [self._present(), _rival(*size), *shown]

    def _question(self) -> Question:
        self.current_code()
        return Question(self._entries(), self.list_size.value, float(f"{self.target_fer.value:.3g}"))

    def _ask(self, select: int | None = None) -> None:
        entries = self._entries()
        labels = ["the present design", *(entry.code.name for entry in entries[1:])]
        if list(self.row.options) != labels or select is not None:
            self.row.options = labels
            self.row.index = select or 0
        if self._live:  # A search needs the cores.
            question = Question(entries, self.list_size.value, float(f"{self.target_fer.value:.3g}"))
            self._results.ask(question, compute=not self.search.running)

    def _chosen(self) -> Entry:
        return self._question().entries[self.row.index]

    def add(self, entry: Entry) -> None:
        """Give the code of an `entry` a row, and turn to its size."""
        code = entry.code
        DesignProblem(code.length, code.dimension)  # Refuses a size that the controls cannot show.
        self.length.value, self.dimension.value = code.length, code.dimension
        self.refresh()
        self._removed.discard(code)
        self._added = [other for other in self._added if other.code != code]
        taken = {other.code.name for other in self._entries()}
        names = (code.name, *(f"{code.name} #{number}" for number in range(2, len(taken) + 3)))
        unused = next(name for name in names if name not in taken)
        self._added.append(entry._replace(code=code.renamed(unused)))
        if self.valid:
            self._ask(select=len(self._entries()) - 1)

    def _keep(self) -> None:
        with suppress(ValueError):  # The sentence above already says that there is no design.
            entry = self._question().entries[0]
            name = f"kept T_D={self.threshold.value:g}, λ={self.lambda_.value}"
            self.add(entry._replace(code=entry.code.renamed(name)))

    def _remove(self) -> None:
        if self.valid and self.row.index > 1:
            self._removed.add(self._chosen().code)
            self._ask()
        else:
            refusal = "Choose another row; the present design and the rival stay."
            say(self.takeaway.note, refusal, problem=True, lines=1)

    def _prepare_search(self) -> Work:
        question, size = self._question(), (self.code.length, self.code.dimension)
        self._results.ask(question, compute=False)

        def search(stop: threading.Event) -> None:
            code = design(
                *size, list_size=question.list_size, target_fer=question.target_fer, refine=True, stop=stop,
                time_budget=self._seconds, scheduler=self._comparison.scheduler, progress=False,
            )  # fmt: skip
            self.search.running = False
            name = f"found for L={question.list_size}, {question.target_fer:.0e}"
            self.add(Entry(code.renamed(name), None))

        return search

    def simulate(self, stop: Stop | None = None) -> Table:
        """Count the errors of the present design and the rival down to the target, and return the counts."""
        (present, rival, *_), size, target = self._question()
        stride = 0.25 if self.code.length >= 256 else 0.5
        levels = [self.problem.ebn0_db + stride * offset for offset in range(-4, 9)]
        self.table = simulate(
            [present.code, rival.code], levels, size, errors=self._errors, target_fer=target, progress=False,
            store=self._comparison.store, scheduler=self._comparison.scheduler, stop=stop,
        )  # fmt: skip
        return self.table

    def wait(self) -> None:
        """Block until every curve is sharp."""
        self._results.ask(self._question())
        self._results.work.wait()

    def _repr_mimebundle_(self, **options: object) -> dict[str, object]:
        """The still picture is that of the curves."""
        still = {"image/png": bytes(self.curves.value), "text/plain": f"Workbench: {self.code.name}"}
        return super()._repr_mimebundle_(**options) | still

    def summary(self) -> Table:
        """The table as it stands."""
        return self._comparison.summary(self._question())
