"""The workbench: which code is best for a length, a rate, a list size and an error rate?"""

import sys
import threading
import time
from contextlib import suppress

from polarlab import Code, DesignProblem, FixedPoint, simulate
from polarlab.common.checks import check_flag, check_number
from polarlab.common.types import PathLike, Stop, Table
from polarlab.files.loading import as_code
from polarlab.plot.style import render
from polarlab.running.compile_time import is_compiling
from polarlab.widgets.browser import BrowserLink
from polarlab.widgets.controls import Controls
from polarlab.widgets.intake import Intake
from polarlab.widgets.jobs import Background, Job
from polarlab.widgets.legacy import EarlierNames, Entry
from polarlab.widgets.page import Page, Sheet
from polarlab.widgets.panel import button
from polarlab.widgets.results import LOSSES
from polarlab.widgets.takeaway import Takeaway
from polarlab.workbench.comparison import without_threshold
from polarlab.workbench.downloads import curves_figure
from polarlab.workbench.model import Added, Model
from polarlab.workbench.saved import KINDS
from polarlab.workbench.settings import Settings, Size, arithmetic_key
from polarlab.workbench.wording import sentence

_REST = 0.35  # Seconds after a control's last move at which measuring starts.
_COUNTED = (
    "With detection, in integers or off AWGN, errors have to be counted, "
    "so the target stays at 1e-4 or above."
)
_TICK = 0.5  # Seconds between redraws while work goes on.


class Workbench(EarlierNames):
    """Controls for the length, K, L, the target FER, T_D and lambda, beside a comparison of codes.

    `code` is the sliders' design, `rival` 5G's code, and `summary()` the table. In a notebook, curves are
    measured in the background; `wait()` waits for them. `simulate()` counts errors at each point instead.

    Parameters
    ----------
    length : int, default 512
        The number of bits that are sent (N, or E where it is no power of two).
    dimension : int, default 256
        The number of message bits (K).
    threshold : float, default 1.5
        The paper's T_D: the limit in bits on the peak of D_apx.
    list_size : int, default 32
        The number of paths that the decoder keeps (L).
    lambda_ : int, optional
        The paper's lambda: frozen bits below this index do not lower D_apx. By default it is that of
        `DesignProblem` for the size.
    errors : int, default 100
        The number of frame errors that `simulate()` counts at each point.
    target_fer : float, default 1e-4
        The frame error rate at which the codes are compared, from 1e-12 to 0.1.
    arithmetic : FixedPoint or str, optional
        The integers in which every code is decoded, or their key, such as "6,8,8,0.25,table". Errors are then
        counted, so a target under 1e-4 is raised to that. The default is floating point, in which designs are
        always made.
    store : str or os.PathLike or None, default "polarlab.sqlite"
        The file that keeps the curves. Found, kept and added codes are saved in a folder beside it. With
        None, nothing is saved.
    scheduler : str, optional
        The address of a Dask cluster to run on, in place of threads.
    search_seconds : float, default 120
        The most seconds that "Find the best code" takes.
    blocking : bool, optional
        If true, nothing runs in the background, and a button computes the curves. That is the default in
        Colab.
    resume : bool, optional
        If true, the settings are saved too, and a workbench with the same arguments goes on where the user
        left the last. That is the default in a notebook.

    Attributes
    ----------
    table : pandas.DataFrame or None
        The counts of the last `simulate()`.

    Examples
    --------
    >>> import polarlab as pl
    >>> bench = pl.widgets.Workbench(32, 16, list_size=2, target_fer=0.01, store=None)
    >>> bench.add("pac:32,16")
    >>> bench.summary().name.tolist()
    ["The paper's design, T_D = 1.5", '5G NR uplink', "Nested family's code", 'PAC-RM (32,16)']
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
        arithmetic: FixedPoint | str | None = None,
        store: PathLike | None = "polarlab.sqlite",
        scheduler: str | None = None,
        search_seconds: float = 120,
        blocking: bool | None = None,
        resume: bool | None = None,
    ) -> None:
        in_a_notebook = "ipykernel" in sys.modules
        self._errors = errors
        self._seconds = check_number("search_seconds", search_seconds, 0)
        self._blocking = "google.colab" in sys.modules if blocking is None else blocking
        self._live = in_a_notebook and not self._blocking  # Otherwise nothing is measured before `wait`.
        self._resumes = in_a_notebook if resume is None else check_flag("resume", resume)
        # By default only a browser's user saves settings, so that a run under papermill leaves none.
        self._saves_settings = resume is True
        self._was_shown = False
        self.table: Table | None = None

        key = arithmetic_key(arithmetic)
        start = Settings(length, dimension, list_size, target_fer, threshold, lambda_, arithmetic=key)
        self.model = Model(start, store, scheduler)
        target_was_raised = self.model.settings != self.model.start
        if lambda_ is not None:
            DesignProblem(length, dimension, lambda_=lambda_)  # Refuses one that is past the mother code.
        if not self._live:
            self.current_code()  # In a program, a T_D that is too low is the caller's mistake.
        if self._resumes:
            self.model.resume()
        self._work = Background(self._failed)
        self._ticker = Background(self._failed)
        self._make_widgets()
        if target_was_raised:
            self._page.message = _COUNTED, False
        self._update()

    def _make_widgets(self) -> None:
        model = self.model
        controls = Controls(model.settings, self._change)
        self._controls = controls
        self.length = controls.length
        self.dimension = controls.dimension
        self.list_size = controls.list_size
        self.target_fer = controls.target_fer
        self.channel = controls.channel
        self.arithmetic = controls.arithmetic
        self.detect = controls.detect
        self.threshold = controls.threshold
        self.lambda_ = controls.lambda_

        page = Page(model, controls)
        self._page = page
        # Programs know these widgets by these names. `row.index` is the chosen row of the table.
        self.keep = page.keep
        self.remove = page.remove
        self.text = page.design_note
        self.row = page.results.table
        self.tabs = page.results.tabs
        self.keep.on_click(lambda _: self._keep())
        page.undo.on_click(lambda _: self._undo())
        self.remove.on_click(lambda _: self._remove())
        self.row.observe(lambda change: self._choose(change.new), "index")
        self.tabs.observe(lambda _: self._update(), "selected_index")
        page.sizes.observe(lambda change: self._go_to(change.new), "value")

        self._link = BrowserLink(
            f"polarlab {model.saved.folder} {model.start.to_json()}", self._on_shown, self._on_ping
        )
        self.search = Job("Find the best code", self._search, self._blocking)
        self.intake = Intake(self._add)
        self.downloads = Takeaway(model, self._link.download, self._say, blocking=not self._live)
        if self._blocking:
            actions = [self.search.start_button, button("Compute the curves", self.wait)]
        else:
            actions = [self.search.start_button, self.search.stop_button]
        intake = Sheet("Add by name or file…", "Add a code", self.intake.widget, self.intake.name)
        self.widget = page.lay_out(actions, intake, self.downloads.widget, self._link)

    # What the user does. Each action changes the model, and then `_update` brings the page after it.

    def _change(self, changes: dict[str, object]) -> None:
        self.model.change(**changes)
        target_was_raised = self.model.settings.target_fer > self.target_fer.value
        self._after_an_action(_COUNTED if target_was_raised else "")

    def _go_to(self, size: Size | None) -> None:
        if size is not None and size != self._page.shown_size:
            self._change({"length": size[0], "dimension": size[1]})

    def _choose(self, index: int) -> None:
        results = self._page.results
        if index != results.shown_index and index < len(results.row_keys):
            self.model.choose(results.row_keys[index])
            self._after_an_action()

    def _keep(self) -> None:
        with suppress(ValueError):  # The page already says that there is no design.
            kept = self.model.keep()
            self._after_an_action("" if kept.is_new else f"That is the same code as “{kept.row.name}”.")

    def _remove(self) -> None:
        try:
            chosen = self.model.chosen(self.model.latest_scene())
            self.model.remove(chosen)
        except ValueError as error:
            self._say(sentence(error), True)
            return
        folder = self.model.saved.folder
        where = f" Its file is now in {folder.name}/removed." if folder and chosen.kind in KINDS else ""
        self._after_an_action(f"Removed “{chosen.name}”.{where}")
        self._page.undo.disabled = False

    def _undo(self) -> None:
        self.model.undo_removal()
        self._after_an_action()

    def _add(self, code: Code, instead_of: str | None) -> Added:
        added = self.model.add(code, instead_of)
        self._after_an_action()
        return added

    def add(self, entry: Code | PathLike | Entry) -> None:
        """Give a code a row in the table, and turn to its size.

        Parameters
        ----------
        entry : Code or str or os.PathLike
            A code, its file, or a name such as "nr:216,64".
        """
        self._add(entry.code if isinstance(entry, Entry) else as_code(entry), None)

    def _search(self, stop: threading.Event) -> None:
        if self.model.settings.fault:  # The page already names it.
            return
        try:
            self.model.find(self._seconds, stop, self._update)
        finally:
            self._update()
        if self._blocking:
            self.wait()

    def _on_shown(self, memory: str) -> None:
        """A tab's own settings come before those that another tab saved later."""
        self._page.send_again(self.widget)
        if self._resumes and not self._was_shown:
            self._was_shown = True
            self._saves_settings = True
            with suppress(ValueError):
                if (own := Settings.from_json(memory)) != self.model.settings:
                    self.model.resume(own)
                    self._after_an_action()
            self._link.memory = self.model.settings.to_json()

    def _on_ping(self) -> None:
        if self.model.has_news():
            self._update()

    # Keeping the page up to date.

    def _after_an_action(self, message: str = "") -> None:
        settings = self.model.settings
        self._page.message = message, False
        self._page.undo.disabled = True
        self._controls.show(settings)
        if self._was_shown and not settings.fault:
            self._link.memory = settings.to_json()
        self._update()
        if self._saves_settings:
            self.model.save_settings()

    def _update(self) -> None:
        """Abandon the work for earlier settings, and start on the present ones."""
        self._page.failure = ""
        self.model.wants_losses = self._page.results.tab == LOSSES
        if self._live:
            self._work.start(self._show_and_measure)
            self._ticker.start(self._tick)
        else:
            self._show()

    def _show(self) -> None:
        """The design, and the curves that are known."""
        if not self.model.settings.fault:
            scene = self.model.scene()
            self._paint()
            self.model.take_shipped(scene)
        self._paint()

    def _show_and_measure(self, stop: threading.Event) -> None:
        self._show()
        if not self.model.settings.fault and not stop.wait(_REST):
            self.model.measure(self.model.scene(), stop, self._paint)

    def _measure(self, stop: threading.Event) -> None:
        self._show()
        self.model.measure(self.model.scene(), stop, self._paint)

    def _tick(self, stop: threading.Event) -> None:
        """Curves grow, a search's time passes, and kernels compile, all without telling anyone."""
        while not stop.wait(_TICK):
            more_to_come = self._work.busy or self.model.searching or is_compiling()
            self._paint()
            if not more_to_come:
                return

    def _paint(self) -> None:
        with self._page.painting:
            scene = self._page.paint()
            self.downloads.offer(scene and self.model.chosen(scene))

    def _say(self, text: str, is_warning: bool) -> None:
        self._page.message = text, is_warning
        self._paint()

    def _failed(self, error: Exception) -> None:
        self._page.failure = sentence(error)
        self._paint()

    def _repr_mimebundle_(self, **options: object) -> dict[str, object]:
        """The widget, with a still picture for viewers that cannot run it. It waits for no compiler."""
        while self.model.last_scene is None and self._work.busy and not is_compiling():
            time.sleep(0.02)
        bundle = self.widget._repr_mimebundle_(**options) | {"text/plain": "Workbench"}
        if scene := self.model.last_scene:
            self.model.take_shipped(scene)
            bundle["image/png"] = render(curves_figure(self.model.standings(scene)), "png", 100)
            bundle["text/plain"] = f"Workbench: {scene.rows[0].code.name}"
        return bundle

    # For programs.

    def current_code(self) -> Code:
        """Get the sliders' design for the present settings.

        Returns
        -------
        Code
            The design.

        Raises
        ------
        ValueError
            If the settings give none.
        """
        fault = self.model.settings.fault
        if not fault:
            scene = self.model.scene()
            if scene.design:
                return scene.design.code
            fault = scene.no_design
        raise ValueError(f"these settings give no code: {fault}")

    @property
    def code(self) -> Code:
        """The sliders' design, or the last that there was."""
        try:
            return self.current_code()
        except ValueError:
            if self.model.last_design is None:
                raise
            return self.model.last_design

    @property
    def problem(self) -> DesignProblem:
        """The problem that the sliders' design solves."""
        return self.model.latest_scene().problem

    @property
    def rival(self) -> Code:
        """5G's uplink code of the same size, or the plain polar code where 5G has none."""
        return self.model.latest_scene().rival.code

    def wait(self) -> None:
        """Block until every curve is measured to its final precision."""
        self._work.start(self._measure, blocking=True)
        self._work.wait()

    def summary(self) -> Table:
        """Get the table of codes as it stands, without waiting for the curves.

        Returns
        -------
        pandas.DataFrame
            A row for each code. `name` is what the page calls the code, `ebn0_db` the Eb/N0 in dB that it
            needs for the target, and `gain_db` its gain over the rival; the BSC and BEC have `probability`
            and `gain_probability` instead. What is not measured yet is NaN.
        """
        scene = self.model.scene()
        self.model.take_shipped(scene)
        return self.model.standings(scene).table()

    def simulate(self, stop: Stop | None = None) -> Table:
        """Count the errors of the present design and the rival, down to the target.

        They are counted on the chosen channel, and in the chosen arithmetic.

        Parameters
        ----------
        stop : threading.Event, optional
            Ends the work early once it is set.

        Returns
        -------
        pandas.DataFrame
            The counts, as from `polarlab.simulate`. They are also left in `table`.
        """
        code = self.current_code()
        question = self.model.settings.question
        comparison = self.model.comparison
        levels = question.levels(code)
        if question.channel == "awgn":
            stride = 0.25 if code.length >= 256 else 0.5
            levels = [self.problem.ebn0_db + stride * offset for offset in range(-4, 9)]
        self.table = simulate(
            [without_threshold(code), self.rival],
            ebn0_db=levels if question.in_db else None,
            probability=None if question.in_db else levels,
            list_size=question.list_size,
            arithmetic=question.arithmetic,
            channel=question.channel,
            errors=self._errors,
            target_fer=question.target_fer,
            store=comparison.store,
            scheduler=comparison.scheduler,
            progress=False,
            stop=stop,
        )
        return self.table
