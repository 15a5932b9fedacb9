"""The workbench's curves, table and side pictures, kept up to date by a thread."""

import html
import math
import threading
import time
from functools import partial

import ipywidgets as ui

from polarlab.common.types import Table, is_set
from polarlab.simulation.insight import loss_positions
from polarlab.widgets.comparison import Comparison, Question
from polarlab.widgets.jobs import Background
from polarlab.widgets.panel import DRAWING, say, show
from polarlab.widgets.pictures import curves_figure, losses_figure, words_figure

_REST = 0.35  # Seconds after a control's last move at which work starts.
_BETWEEN_REDRAWS = 0.8
WORDS, LOSSES = 1, 2  # The tabs whose pictures are made here.
_STYLE = "<style>.polarlab-stale {opacity: 0.25}</style>"
_CELL = "padding:1px 14px 1px 0;text-align:left;line-height:1.45"


class Results:
    def __init__(self, comparison: Comparison) -> None:
        self.comparison, self.tab = comparison, 0
        self.curves, self.words, self.losses = (ui.Image(format="png") for _ in range(3))
        self.table, self._fading = ui.HTML(), ui.HTML(_STYLE)
        self.widget = ui.VBox([self.table, self._fading])
        self.work = Background(self._show_error)

    def cancel(self) -> None:
        """End the work, and fade what is shown until it is current again."""
        self.work.stop.set()
        for shown in self.curves, self.words, self.losses, self.table:
            shown.add_class("polarlab-stale")

    def ask(self, question: Question, compute: bool = True) -> None:
        """Without `compute`, only show what is known."""
        self.cancel()
        self.work.start(partial(self._run, question, compute))

    def _show_error(self, error: Exception) -> None:
        if not self.work.stop.is_set():
            say(self.table, error, problem=True)
            self.table.remove_class("polarlab-stale")

    def _run(self, question: Question, compute: bool, stop: threading.Event) -> None:
        drawn, calls = 0.0, 0

        def report() -> None:
            nonlocal drawn, calls
            calls += 1
            if calls <= 2 or time.monotonic() - drawn > _BETWEEN_REDRAWS:  # The first two bring the floors.
                self.draw(question, stop)
                drawn = time.monotonic()

        if stop.wait(_REST):
            return
        if self.tab == LOSSES:
            self._draw_losses(question, stop)
        if compute:
            self.comparison.answer(question, stop, report)
        self.draw(question, stop)

    def draw(self, question: Question, stop: threading.Event | None = None) -> None:
        comparison, codes = self.comparison, [entry.code for entry in question.entries]
        with DRAWING:
            if is_set(stop):
                return
            rival = "5G" if codes[1].check_bits else "polar"
            self.table.value = as_html(comparison.summary(question), rival, comparison.advice(question))
            show(self.curves, curves_figure(comparison, question))
            if self.tab == WORDS:
                floors = {code.name: comparison.floors[code] for code in codes if code in comparison.floors}
                show(self.words, words_figure(floors))
            for shown in (self.curves, self.words, self.table) if not is_set(stop) else ():
                shown.remove_class("polarlab-stale")

    def _draw_losses(self, question: Question, stop: threading.Event) -> None:
        code = question.entries[0].code
        ebn0_db, positions = loss_positions(code, question.list_size, stop)
        with DRAWING:
            if not stop.is_set():
                show(self.losses, losses_figure(positions, code.mother_length, ebn0_db))
                self.losses.remove_class("polarlab-stale")


def as_html(summary: Table, rival: str, advice: str) -> str:
    """Rows that are still being sharpened are grey."""
    target = f"{summary.target_fer[0]:.1e}".replace(".0e", "e").replace("e-0", "e-")
    headings = f"Eb/N0 for {target}", f"gain over {rival} (95%)", "gap to the limit", "min. distance"
    lines = [_line("th", ["code", *headings], final=True)]
    for row in summary.itertuples():
        needed = _known(row.ebn0_db, f"{row.ebn0_db:.2f} dB")
        gain = _known(row.gain_db, f"{row.gain_db:+.2f} dB ({row.gain_low:+.2f} to {row.gain_high:+.2f})")
        gap = _known(row.gap_db, f"{row.gap_db:.2f} dB")
        distance = _known(row.minimum_distance, f"{row.minimum_distance:.0f}", "?" if row.final else "…")
        is_rival = row.Index == 1
        lines.append(_line("td", [row.code, needed, "–" if is_rival else gain, gap, distance], row.final))
    return f'<table>{"".join(lines)}</table><div style="line-height:1.6">{html.escape(advice)}&nbsp;</div>'


def _known(value: float, text: str, otherwise: str = "…") -> str:
    return otherwise if math.isnan(value) else text


def _line(tag: str, cells: list[str], final: bool) -> str:
    inner = "".join(f'<{tag} style="{_CELL}">{html.escape(cell)}</{tag}>' for cell in cells)
    return f'<tr style="opacity:{1 if final else 0.6}">{inner}</tr>'
