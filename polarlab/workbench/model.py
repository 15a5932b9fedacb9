"""The workbench's state: the settings, the rows that follow from them, and what the user does to those.

Changing the settings is quick. The slow steps are `scene`, which designs the sliders' code, `measure` and
`find`. A page runs them on threads, and meanwhile shows whatever the model knows.
"""

import threading
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from polarlab import Code, DesignProblem, InfeasibleThreshold
from polarlab.common.checks import MAX_DESIGN_LENGTH, check_length
from polarlab.common.types import PathLike, Stop, check_stop
from polarlab.workbench.comparison import FAIR, ROUGH, SHARP, Comparison
from polarlab.workbench.rows import (
    CATALOGUE,
    FAMILY,
    RIVAL,
    SLIDERS,
    Row,
    free_colour,
    in_page_order,
    other_rows,
    sliders_problem,
    sliders_row,
)
from polarlab.workbench.saved import ADDED, KEPT, SEARCHED, SavedCode, SavedWork, new_key
from polarlab.workbench.search import Search
from polarlab.workbench.settings import Settings, Size
from polarlab.workbench.standings import Standings, standings_of


class Scene(NamedTuple):
    """The rows for some settings: the sliders' design if there is one, the rival, and the others."""

    settings: Settings
    problem: DesignProblem  # Of the sliders' design.
    rows: list[Row]
    no_design: str  # Why the sliders give no design, if they give none.
    saved_sizes: list[Size]  # Those at which the user has codes.

    @property
    def design(self) -> Row | None:
        return next((row for row in self.rows if row.kind == SLIDERS), None)

    @property
    def rival(self) -> Row:
        return next(row for row in self.rows if row.kind == RIVAL)


class Added(NamedTuple):
    row: Row
    is_new: bool  # Otherwise that row had the same code already.


class Model:
    """It begins with the settings `start`. Counts go into `store`, and the user's work beside it."""

    def __init__(self, start: Settings, store: PathLike | None = None, scheduler: str | None = None) -> None:
        path = Path(store).expanduser().absolute() if store else None
        self.start = start.checked()
        self.settings = self.start.within_reach()
        self.saved = SavedWork(path.with_name(f"{path.stem}-workbench") if path else None)
        self.comparison = Comparison(path, scheduler, self.saved)
        self.last_scene: Scene | None = None  # It is behind the settings while a design is being made.
        self.last_design: Code | None = None
        self.search: Search | None = None  # The latest.
        self.doing = ""  # What `measure` is busy with.
        self.wants_losses = False  # Whether `measure` is to locate the chosen code's list losses.
        self._chosen_key: str | None = None
        self._hidden: set[str] = set()  # The keys of the ready-made rows that the user has removed.
        self._removed: tuple[str, SavedCode | None] = RIVAL, None  # The key of the last, and its code.
        self._search_key: str | None = None  # Of the latest search's row.
        self._designing: defaultdict[Size, threading.Lock] = defaultdict(threading.Lock)

    def change(self, **changes: object) -> None:
        """Set some of the settings. A new size takes its usual lambda, unless that is given too."""
        old = self.settings
        new = replace(old, **changes).within_reach()  # type: ignore[arg-type]
        if new.size != old.size:
            if "lambda_" not in changes:
                new = replace(new, lambda_=None)
            self._chosen_key = None
        elif (new.threshold, new.lambda_) != (old.threshold, old.lambda_):
            self._chosen_key = SLIDERS
        self.settings = new

    def resume(self, settings: Settings | None = None) -> None:
        """Go back to those settings, or else to the last that were saved after the same start."""
        settings = settings or self.saved.last_settings(self.start)
        if settings:
            self.change(**vars(settings))
            self._chosen_key = None

    def save_settings(self) -> None:
        settings = self.settings
        if not settings.fault:
            self.saved.put_settings(self.start, settings)

    def scene(self) -> Scene:
        """The scene of the present settings. Raises ValueError if a number in them is out of range."""
        size = self.settings.size
        with self._designing[size]:  # Threads that queue here all find the newest settings.
            settings = self.settings
            if settings.size == size:
                scene = self._make_scene(settings)
                if self.settings.size == size:
                    self.last_scene = scene
                    if scene.design:
                        self.last_design = scene.design.code
                return scene
        return self.scene()

    def latest_scene(self) -> Scene:
        """The scene of the present settings, or the last one while a number is out of range."""
        return self.last_scene if self.settings.fault and self.last_scene else self.scene()

    def _make_scene(self, settings: Settings) -> Scene:
        if settings.fault:
            raise ValueError(settings.fault)
        problem = sliders_problem(settings.size, settings.lambda_)
        try:
            design = sliders_row(problem, settings.threshold)
        except InfeasibleThreshold as error:
            why = f"T_D is too low for any design; the smallest that works is {error.smallest:g}"
            return Scene(settings, problem, self._other_rows(settings), why, self.saved.sizes())
        return Scene(settings, problem, [design, *self._other_rows(settings)], "", self.saved.sizes())

    def _other_rows(self, settings: Settings) -> list[Row]:
        rows = other_rows(settings, self.saved.codes(settings.size))
        return [row for row in rows if row.key not in self._hidden]

    def has_news(self) -> bool:
        """Whether another page has saved or removed a code since the last scene was made."""
        scene = self.last_scene
        if scene is None or scene.settings != self.settings:
            return False
        shown = [row for row in scene.rows if row.kind != SLIDERS]
        return shown != self._other_rows(scene.settings) or scene.saved_sizes != self.saved.sizes()

    def choose(self, key: str) -> None:
        self._chosen_key = key

    def chosen(self, scene: Scene) -> Row:
        """The row that the side pictures and the download are about. At first it is the top one."""
        return next((row for row in scene.rows if row.key == self._chosen_key), in_page_order(scene.rows)[0])

    def standings(self, scene: Scene) -> Standings:
        return standings_of(scene.rows, scene.settings.question, self.comparison)

    def add(self, code: Code, instead_of: str | None = None) -> Added:
        """Give a code a row, and turn to its size. It corrects the row whose key is `instead_of`."""
        if fault := replace(self.settings, length=code.length, dimension=code.dimension).fault:
            raise ValueError(fault)
        check_length(code.mother_length, MAX_DESIGN_LENGTH)
        self.change(length=code.length, dimension=code.dimension)
        twin = next((row for row in self._other_rows(self.settings) if row.code == code), None)
        if instead_of is not None and (twin is None or twin.key != instead_of):
            self.saved.remove(instead_of)
        if twin is not None:
            self.choose(twin.key)
            return Added(twin, is_new=False)
        return Added(self._save(code, ADDED), is_new=True)

    def keep(self) -> Added:
        """Give the sliders' design a row of its own."""
        scene = self.scene()
        if scene.design is None:
            raise ValueError(scene.no_design)
        code = scene.design.code
        for row in scene.rows:
            if row.kind == KEPT and row.code == code:
                return Added(row, is_new=False)
        name = f"kept T_D={scene.settings.threshold:g}, λ={scene.problem.lambda_}"
        return Added(self._save(code.renamed(name), KEPT), is_new=True)

    def _save(self, code: Code, kind: str) -> Row:
        key = new_key(code)
        colour = free_colour(kind, self.saved.codes(self.settings.size))
        self.saved.put(SavedCode(key, code, kind, colour))
        self.choose(key)
        return next(row for row in self._other_rows(self.settings) if row.key == key)

    def can_remove(self, row: Row) -> bool:
        """The sliders' design and the rival always stay, and a search would bring its row back."""
        return row.kind not in (SLIDERS, RIVAL) and not (self.searching and row.key == self._search_key)

    def remove(self, row: Row) -> None:
        """Then a row that stays is chosen, so that a double click removes no second code."""
        if not self.can_remove(row):
            raise ValueError(f"“{row.name}” cannot be removed")
        size = row.code.length, row.code.dimension
        saved = next((saved for saved in self.saved.codes(size) if saved.key == row.key), None)
        if row.kind in (CATALOGUE, FAMILY):
            self._hidden.add(row.key)
        self.saved.remove(row.key)
        self._removed = row.key, saved
        self.choose(RIVAL)

    def undo_removal(self) -> None:
        key, saved = self._removed
        self._hidden.discard(key)
        if saved:
            self.saved.put(saved)
        self.choose(key)

    @property
    def searching(self) -> bool:
        return self.search is not None and not self.search.ending

    def find(self, seconds: float, stop: Stop, on_news: Callable[[], None] = lambda: None) -> None:
        """Search for the best code, which needs no sliders. Each better code is saved as it comes."""
        settings = self.settings
        key = None
        if settings.fault:
            raise ValueError(settings.fault)

        def offer(code: Code | None, remark: str) -> str | None:
            nonlocal key
            twin = next((r for r in self._other_rows(settings) if r.code == code and r.key != key), None)
            if code is not None and twin is None:
                if key is None:
                    key = new_key(code)
                    self._search_key = key
                    self.choose(key)
                self.saved.put(SavedCode(key, code, SEARCHED, colour, settings.question.aim, remark))
            elif key is not None:  # The code that it had is beaten by one that has a row already.
                self.saved.remove(key)
            on_news()
            return twin.name if twin else None

        self._search_key = None
        colour = free_colour(SEARCHED, self.saved.codes(settings.size))
        self.search = Search(settings, seconds, self.comparison.scheduler)
        on_news()
        self.search.run(stop, offer)

    def take_shipped(self, scene: Scene) -> None:
        """The curves that need no measuring."""
        for row in scene.rows:
            self.comparison.take_shipped(row.code, scene.settings.question)

    def is_sharp(self, scene: Scene) -> bool:
        question = scene.settings.question
        return all(self.comparison.result(row.code, question).precision <= SHARP for row in scene.rows)

    def measure(self, scene: Scene, stop: Stop, on_step: Callable[[], None] = lambda: None) -> None:
        """Ever sharper curves of every row, until they are sharp or `stop` is set."""

        def begin(doing: str) -> None:
            check_stop(stop)
            self.doing = doing
            on_step()

        with suppress(CancelledError):
            self._measure(scene, stop, begin)
            begin("")

    def _measure(self, scene: Scene, stop: Stop, begin: Callable[[str], None]) -> None:
        comparison = self.comparison
        question = scene.settings.question
        chosen = self.chosen(scene)
        rows = [scene.rival, chosen]
        searching = self.searching  # Then the search should have the cores.
        if not searching:
            rows += scene.rows

        def sharpen_all(precision: float) -> None:
            for row in rows:
                if comparison.lacks_threshold(row.code, question):
                    begin(f"Finding the threshold of “{row.name}”…")
                    comparison.find_threshold(row.code, question, stop)
                if comparison.result(row.code, question).precision > precision:
                    begin(f"Measuring “{row.name}” to ±{precision:.0%}…")
                    comparison.sharpen(row.code, question, precision, stop)

        if self.wants_losses:
            begin("Locating the list losses…")
            comparison.locate_losses(chosen.code, question.list_size, stop)
        sharpen_all(ROUGH)
        begin("Listing the lightest words…")
        for row in rows:
            comparison.list_light_words(row.code, stop)
        if searching:
            return
        sharpen_all(FAIR)
        for row in rows:
            comparison.list_light_words(row.code, stop, thoroughly=True)
        sharpen_all(SHARP)
