"""The workbench's curves, table and side pictures, kept up to date by a thread."""

import threading
import time

import ipywidgets as ui

from polarlab.simulation.insight import loss_positions
from polarlab.widgets.comparison import Comparison, Question
from polarlab.widgets.panel import DRAWING, say, show
from polarlab.widgets.pictures import curves_figure, losses_figure, words_figure
from polarlab.widgets.report import as_html

_REST = 0.35  # Seconds after a control's last move at which work starts.
_BETWEEN_REDRAWS = 0.8
WORDS, LOSSES = 1, 2  # The tabs whose pictures are made here.


class Results:
    def __init__(self, comparison: Comparison) -> None:
        self.comparison, self.tab = comparison, 0
        self.curves, self.words, self.losses = (ui.Image(format="png") for _ in range(3))
        self.table, self._fading = ui.HTML(), ui.HTML(_STYLE)
        self.widget = ui.VBox([self.table, self._fading])
        self._stop, self._thread, self._error = threading.Event(), threading.Thread(), list[Exception]()

    def cancel(self) -> None:
        """End the work, and fade what is shown until it is current again."""
        self._stop.set()
        for shown in self.curves, self.words, self.losses, self.table:
            shown.add_class("polarlab-stale")

    def ask(self, question: Question, compute: bool = True) -> None:
        """Without `compute`, only show what is known."""
        self.cancel()
        self._stop, self._error = threading.Event(), []
        self._thread = threading.Thread(target=self._run, args=[question, self._stop, compute], daemon=True)
        self._thread.start()

    def wait(self) -> None:
        while self._thread.is_alive():
            self._thread.join(0.1)
        if self._error:
            raise self._error[0]

    def _run(self, question: Question, stop: threading.Event, compute: bool) -> None:
        drawn, calls = 0.0, 0

        def report() -> None:
            nonlocal drawn, calls
            calls += 1
            if calls <= 2 or time.monotonic() - drawn > _BETWEEN_REDRAWS:  # The first two bring the floors.
                self.draw(question, stop)
                drawn = time.monotonic()

        if stop.wait(_REST):
            return
        try:
            if self.tab == LOSSES:
                self._draw_losses(question, stop)
            if compute:
                self.comparison.answer(question, stop, report)
            self.draw(question, stop)
        except Exception as error:  # Nobody would see a traceback from this thread.
            if not stop.is_set():
                self._error.append(error)
                say(self.table, error, problem=True)
                self.table.remove_class("polarlab-stale")

    def draw(self, question: Question, stop: threading.Event | None = None) -> None:
        comparison, codes = self.comparison, [entry.code for entry in question.entries]
        with DRAWING:
            if stop and stop.is_set():
                return
            rival = "5G" if codes[1].check_bits else "polar"
            self.table.value = as_html(comparison.summary(question), rival, comparison.advice(question))
            show(self.curves, curves_figure(comparison, question))
            if self.tab == WORDS:
                show(
                    self.words,
                    words_figure({c.name: comparison.floors[c] for c in codes if c in comparison.floors}),
                )
            for shown in (self.curves, self.words, self.table) if not (stop and stop.is_set()) else ():
                shown.remove_class("polarlab-stale")

    def _draw_losses(self, question: Question, stop: threading.Event) -> None:
        code = question.entries[0].code
        ebn0_db, positions = loss_positions(code, question.list_size, stop)
        with DRAWING:
            if not stop.is_set():
                show(self.losses, losses_figure(positions, code.mother_length, ebn0_db))
                self.losses.remove_class("polarlab-stale")


_STYLE = "<style>.polarlab-stale {opacity: 0.25}</style>"
