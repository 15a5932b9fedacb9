"""The workbench: which code is best for a length, a rate, a list size and an error rate?"""

import math
import sys
import threading
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from pathlib import Path

import ipywidgets as ui
from matplotlib.figure import Figure

from polarlab import Code, DesignProblem, InfeasibleThreshold, Solver, design, load_code, polar, simulate
from polarlab.catalogue import LOW_FER, USUAL_FER, catalogue, entry_name
from polarlab.channel.channels import CHANNELS
from polarlab.codes.nr import standard_code
from polarlab.common.checks import MAX_DESIGN_LENGTH, MAX_LIST_SIZE, check_integer, check_number, scientific
from polarlab.common.types import PathLike, Stop, Table
from polarlab.search.problem import problem_of
from polarlab.tuning.terms import LOWEST_FER
from polarlab.widgets.comparison import Comparison, Entry, Question
from polarlab.widgets.intake import Intake
from polarlab.widgets.jobs import Job
from polarlab.widgets.panel import CodePanel, button, menu, row, say, slider
from polarlab.widgets.pictures import DesignPicture
from polarlab.widgets.results import Results
from polarlab.widgets.takeaway import Takeaway
from polarlab.widgets.wording import GLOSSARY, MEANINGS

_TABS = "Frozen set", "Light words", "List losses", "Add a code", "Terms"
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


@lru_cache(maxsize=16)
def _ready_made(length: int, dimension: int, list_size: int, fer: float) -> list[Entry]:
    """The catalogue's code for the nearest list size, and any that is tuned for such an FER."""
    names = []
    for target, suits in (None, True), (USUAL_FER, fer >= USUAL_FER), (LOW_FER, fer <= LOW_FER):
        entries = [entry for entry in catalogue(target) if entry[:2] == (length, dimension)]
        if suits and entries:
            nearest = min(entries, key=lambda entry: abs(math.log(entry[2] / list_size)))
            names.append(entry_name(nearest, target))
    return [Entry(load_code(name).renamed(name), f"pl.load_code({name!r})") for name in names]


class Workbench(CodePanel):
    """Controls for the length, K, L, the `target_fer`, T_D and lambda, over a comparison of codes.

    `code` is the sliders' design, `rival` 5G's code, and `summary()` the table. Curves are measured in the
    background and kept in `store`; `wait()` waits for them. "Find the best code" takes `search_seconds` at
    most. `simulate()` counts `errors` at each point instead, and leaves its counts in `table`. With
    `blocking`, the default in Colab, nothing runs in the background, and a button computes the curves.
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
        blocking: bool | None = None,
    ) -> None:
        DesignProblem(length, dimension, lambda_=lambda_)  # Names a bad argument.
        self._make_controls(_usual_problem(length, dimension), threshold, list_size, lambda_, target_fer)
        self._errors, self._seconds = errors, check_number("search_seconds", search_seconds, 0)
        self._comparison = Comparison(Path(store).expanduser().absolute() if store else None, scheduler)
        self._results, self._design_picture = Results(self._comparison), DesignPicture()
        self._added: list[Entry] = []
        self._removed: set[Code] = set()
        self._settings: object = None  # Of the sliders' last design.
        self._blocking = "google.colab" in sys.modules if blocking is None else blocking
        self._live = "ipykernel" in sys.modules and not self._blocking  # A script has to `wait`.
        self._lock, self._searching = threading.RLock(), False  # A search adds rows from its own thread.
        self.table: Table | None = None
        self.curves = self._results.curves
        self.search = Job("Find the best code", self._search, self._blocking)
        self.intake = Intake(self.add)
        self.takeaway = Takeaway(self._comparison, self._question, self._entries)
        aim = self.length, self.dimension, self.list_size, self.target_fer, self.channel, self.detect
        super().__init__(*aim, self.threshold, self.lambda_)
        self._lay_out()
        self._results.draw(self._question())

    def _make_controls(
        self, problem: DesignProblem, threshold: float, list_size: int, lambda_: int | None, target_fer: float
    ) -> None:
        narrow = {"layout": {"width": "115px"}}
        self.length = ui.IntText(problem.length, description="length", **narrow)
        self.list_size = ui.IntText(check_integer("list_size", list_size, 1), description="L", **narrow)
        self.dimension = slider("K", problem.dimension, 1, problem.length, width=250)
        self.threshold = slider("T_D", check_number("threshold", threshold, 0, 4096), 0, 14, 0.1, width=270)
        lambda_ = problem.lambda_ if lambda_ is None else lambda_
        self.lambda_ = slider("λ", lambda_, 0, problem.mother_length, width=230)
        self.target_fer = ui.FloatLogSlider(
            check_number("target_fer", target_fer, 1e-12, 0.1), min=-12, max=-1, step=1, readout_format=".0e",
            description="target FER", layout={"width": "290px"},
        )  # fmt: skip
        self.channel, self.row = menu("channel", "awgn", CHANNELS), ui.RadioButtons()
        self.channel.layout.width = "170px"
        self.detect = ui.Checkbox(description="detect errors", indent=False, **narrow)
        for control in self.channel, self.detect:  # These kinds do not show their tooltip.
            name, control.description_allow_html = control.description, True
            control.description = f'<span title="{MEANINGS[name]}">{name}</span>'
        self.row.observe(self._choice_changed, "index")
        self.length.observe(self._length_changed, "value")
        self.dimension.observe(self._size_changed, "value")
        self._rate = problem.rate

    def _lay_out(self) -> None:
        results, search = self._results, self.search
        pages = [self.picture, results.words, results.losses, self.intake.widget, ui.HTML(GLOSSARY)]
        self.tabs = ui.Tab(pages, titles=_TABS)
        self.tabs.observe(self._choice_changed, "selected_index")
        self.keep, self.remove = button("Keep this design", self._keep), button("Remove", self._remove)
        middle = button("Compute the curves", self.wait) if self._blocking else search.stop_button
        rows = [
            row(self.length, self.dimension, self.list_size, self.target_fer),
            row(self.threshold, self.lambda_, self.channel, self.detect),
            row(search.start_button, middle, self.keep, search.note, results.status),
        ]
        for control in chain([self.remove], *(line.children for line in (*rows, self.takeaway.widget))):
            control.tooltip = MEANINGS.get(control.description, control.tooltip)
        self.widget.add_class("polarlab").children = (
            results.answer.add_class("polarlab-answer"),
            *rows,
            self.text,
            ui.HBox([self.curves, self.tabs]).add_class("polarlab-pictures"),
            ui.Box([results.table, self.row]).add_class("polarlab-table"),
            results.advice,
            row(self.takeaway.widget, self.remove, self.takeaway.note),
            ui.HTML(f"<style>{Path(__file__).with_suffix('.css').read_text()}</style>"),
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
        if self.detect.value or self.channel.value != "awgn":  # Then errors have to be counted.
            self.target_fer.value = max(self.target_fer.value, LOWEST_FER)
        self._results.cancel()
        super()._changed(change)

    def _choice_changed(self, _: object) -> None:
        self._results.tab = self.tabs.selected_index
        if self.valid and self.row.index is not None:
            self._show_chosen()

    def draw(self) -> tuple[Figure, str]:
        check_integer("L", self.list_size.value, 1, MAX_LIST_SIZE)
        usual = _usual_problem(self.length.value, self.dimension.value)
        self.problem = usual.replace(lambda_=self.lambda_.value)
        code = Solver(self.problem).run(round(self.threshold.value, 6)).code
        moved, self.code, self._settings = code.provenance != self._settings, code, code.provenance
        self._list_rows(0 if moved else None)
        return self._design_picture.figure, self.text.value

    def _redraw(self) -> None:
        self.figure = self.draw()[0]

    def _list_rows(self, chosen: int | None = None) -> None:
        """Give each entry a radio button. Unless told, the choice stays."""
        with self._lock:
            names, before = [entry.code.name for entry in self._entries()], self.row.index or 0
            self.row.unobserve(self._choice_changed, "index")  # One redraw does for both changes.
            self.row.options = ["the sliders' design", *names[1:]]
            self.row.index = min(before, len(names) - 1) if chosen is None else chosen
            self.row.observe(self._choice_changed, "index")
            self._show_chosen()

    def _show_chosen(self) -> None:
        """Its frozen set and bounds at once, and all else from the background."""
        with self._lock:
            question, own = self._asked(), not self.row.index
            code = question.chosen
            problem = self.problem if own else problem_of(code)
            marks = self.threshold.value if own else math.nan, problem.lambda_, question.list_size
            self.picture.value = self._design_picture.show(code, problem.profiles(code.info_mask), *marks)
            facts = problem.assess(code.info_mask)
            text = "{0.name}, λ = {1.lambda_}: D_apx = {d_apx:.3f}, TSB at {1.ebn0_db:g} dB = {tsb:.2e}."
            say(self.text, text.format(code, problem, **facts), lines=1)
            if self._live:
                self._results.ask(question, roughly=self._searching)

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
        size = self.code.length, self.code.dimension
        added = (entry for entry in self._added if (entry.code.length, entry.code.dimension) == size)
        others = [*_ready_made(*size, self.list_size.value, self._target), *added]
        return [self._present(), _rival(*size), *(e for e in others if e.code not in self._removed)]

    @property
    def _target(self) -> float:
        return float(f"{self.target_fer.value:.3g}")

    def _asked(self) -> Question:
        codes = [entry.code for entry in self._entries()]
        setting = self.list_size.value, self._target, self.channel.value, self.detect.value
        return Question(codes, codes[self.row.index], *setting)

    def _question(self) -> Question:
        """As the controls are now, even if their redraw is still due."""
        self.current_code()
        return self._asked()

    def add(self, entry: Entry) -> None:
        """Give the code of an `entry` a row, and turn to its size."""
        code = entry.code
        DesignProblem(code.length, code.dimension)  # Refuses a size that the controls cannot show.
        self.length.value, self.dimension.value = code.length, code.dimension
        self.refresh()
        self._removed.discard(code)
        self._put(entry, instead_of=code)

    def _put(self, entry: Entry, instead_of: Code | None) -> None:
        """Give it the last row, under a name of its own, and choose it if its size is on show."""
        with self._lock:
            self._added, code = [other for other in self._added if other.code != instead_of], entry.code
            taken = {other.code.name for other in self._entries()}
            names = (code.name, *(f"{code.name} #{number}" for number in range(2, len(taken) + 3)))
            self._added.append(entry._replace(code=code.renamed(next(n for n in names if n not in taken))))
            if self.valid:
                self._list_rows(len(self._entries()) - 1 if self._entries()[-1].code == code else None)

    def _keep(self) -> None:
        with suppress(ValueError):  # The sentence above already says that there is no design.
            name = f"kept T_D={self.threshold.value:g}, λ={self.lambda_.value}"
            self.add(Entry(self.current_code().renamed(name), self._present().source))

    def _remove(self) -> None:
        if self.valid and self.row.index > 1:
            self._removed.add(self._question().chosen)
            self._list_rows(0)
        else:
            say(self.takeaway.note, "Choose another row; the first two stay.", problem=True, lines=1)

    def _search(self, stop: threading.Event) -> None:
        _, code, size, fer, _, detect = self._question()
        name, last = f"found for L={size}, {scientific(fer)}" + ", detecting" * detect, None

        def show(found: Code) -> None:
            nonlocal last
            self._put(Entry(found.renamed(name), None), instead_of=last)
            last = found
            if self._searching:
                seconds = found.provenance["so_far"]["seconds"]
                say(self.search.note, f"Searching. Last gain after {seconds:.0f} s.", lines=1)

        self._searching = True
        try:
            self._show_chosen()
            found = design(
                code.length, code.dimension, list_size=size, target_fer=fer, detect=detect, callback=show,
                time_budget=self._seconds, scheduler=self._comparison.scheduler, progress=False, stop=stop,
            )  # fmt: skip
        finally:
            self._searching = False
        show(found)
        if self._blocking:
            self.wait()

    def simulate(self, stop: Stop | None = None) -> Table:
        """Count the errors of the present design and the rival down to the target, and return the counts."""
        (present, rival, *_), _, size, target, *_ = self._question()
        stride = 0.25 if self.code.length >= 256 else 0.5
        levels = [self.problem.ebn0_db + stride * offset for offset in range(-4, 9)]
        self.table = simulate(
            [present, rival], levels, size, errors=self._errors, target_fer=target, progress=False,
            store=self._comparison.store, scheduler=self._comparison.scheduler, stop=stop,
        )  # fmt: skip
        return self.table

    def wait(self) -> None:
        """Block until every curve is sharp."""
        self._results.ask(self._question(), blocking=True)
        self._results.work.wait()

    def _repr_mimebundle_(self, **options: object) -> dict[str, object]:
        """The still picture is that of the curves."""
        still = {"image/png": bytes(self.curves.value), "text/plain": f"Workbench: {self.code.name}"}
        return super()._repr_mimebundle_(**options) | still

    def summary(self) -> Table:
        """The table as it stands."""
        return self._comparison.summary(self._question())
