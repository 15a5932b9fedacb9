"""The workbench's answer, curves, table and side pictures, kept up to date by a thread."""

import threading
import time
from functools import partial

import ipywidgets as ui

from polarlab.common.types import is_set
from polarlab.simulation.insight import loss_positions
from polarlab.widgets import wording
from polarlab.widgets.comparison import SHARP, Comparison, Question
from polarlab.widgets.jobs import Background
from polarlab.widgets.panel import DRAWING, say, show
from polarlab.widgets.pictures import curves_figure, losses_figure, words_figure

_REST = 0.35  # Seconds after a control's last move at which work starts.
WORDS, LOSSES = 1, 2  # The tabs whose pictures are made here.


class Results:
    def __init__(self, comparison: Comparison) -> None:
        self.comparison, self.tab = comparison, 0
        self.curves, self.words, self.losses = (ui.Image(format="png") for _ in range(3))
        self.answer, self.status, self.table, self.advice = (ui.HTML() for _ in range(4))
        self._fading = self.answer, self.curves, self.words, self.table, self.advice
        self.work = Background(partial(say, self.status, problem=True, lines=1))

    def cancel(self) -> None:
        """End the work, and fade what is shown until it is current again."""
        self.work.stop.set()
        say(self.status, "", lines=1)
        for shown in *self._fading, self.losses:
            shown.add_class("polarlab-stale")

    def ask(self, question: Question, roughly: bool = False, blocking: bool = False) -> None:
        self.work.start(partial(self._run, question, roughly), blocking)

    def _run(self, question: Question, roughly: bool, stop: threading.Event) -> None:
        drawn, last_doing = 0.0, ""

        def report(doing: str) -> None:
            nonlocal drawn, last_doing
            if (doing != last_doing or time.monotonic() - drawn > 1) and not stop.is_set():
                self.draw(question, stop)
                say(self.status, doing, lines=1)
                drawn, last_doing = time.monotonic(), doing

        if stop.wait(_REST):
            return
        report("Examining the codes…")
        if self.tab == LOSSES:
            ebn0_db, positions = loss_positions(question.chosen, question.list_size, stop)
            with DRAWING:
                show(self.losses, losses_figure(positions, question.chosen, ebn0_db))
            self.losses.remove_class("polarlab-stale")
        self.comparison.answer(question, stop, report, roughly)
        report(" " if roughly else f"Every curve is within about ±{SHARP:.0%}.")

    def draw(self, question: Question, stop: threading.Event | None = None) -> None:
        comparison = self.comparison
        with DRAWING:
            summary = comparison.summary(question)
            if is_set(stop):
                return
            say(self.answer, wording.answer(summary, question))
            self.table.value = wording.as_html(summary, question)
            curve = comparison.result(question.chosen, question).curve
            say(self.advice, wording.advice(curve, question), lines=1)
            show(self.curves, curves_figure(comparison, question))
            if self.tab == WORDS:
                show(self.words, words_figure(comparison, question))
            for shown in self._fading if not is_set(stop) else ():
                shown.remove_class("polarlab-stale")
