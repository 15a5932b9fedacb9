"""Work that runs off the kernel's thread, so that the controls stay alive."""

import threading
from collections.abc import Callable
from functools import partial

import ipywidgets as ui

from polarlab.widgets.panel import row, say

Work = Callable[[threading.Event], object]  # It should end soon after that event is set.


class Background:
    """One piece of work at a time. Nobody would see a traceback from its thread, so `on_error` shows it."""

    def __init__(self, on_error: Callable[[Exception], None]) -> None:
        self.stop, self._thread, self._on_error = threading.Event(), threading.Thread(), on_error
        self._error: Exception | None = None

    def start(self, work: Work) -> None:
        """Abandon any earlier work, and start this."""
        self.stop.set()
        self.stop, self._error = threading.Event(), None
        self._thread = threading.Thread(target=self._run, args=[work, self.stop], daemon=True)
        self._thread.start()

    def _run(self, work: Work, stop: threading.Event) -> None:
        try:
            work(stop)
        except Exception as error:
            if stop is self.stop:
                self.fail(error)

    def fail(self, error: Exception) -> None:
        self._error = error
        self._on_error(error)

    def wait(self) -> None:
        """Block until the work ends, and raise what it raised."""
        while self._thread.is_alive():
            self._thread.join(0.1)
        if self._error:
            raise self._error


class Job:
    """A Start and a Stop button. `prepare` reads the controls when Start is pressed, and returns the work.

    Work that takes about `seconds` gets a progress bar.
    """

    def __init__(self, description: str, prepare: Callable[[], Work], seconds: float = 0) -> None:
        fitted = {"width": "auto"}
        self.start_button = ui.Button(description=description, button_style="primary", layout=fitted)
        self.stop_button = ui.Button(description="Stop", disabled=True, layout=fitted)
        self.note = ui.HTML()
        self.bar = ui.FloatProgress(max=seconds, layout={"width": "150px", "display": "none"})
        self.widget = row(self.start_button, self.stop_button, self.note)
        self.running, self._prepare = False, prepare
        self._work, self._ticker = (Background(partial(say, self.note, problem=True)) for _ in range(2))
        self.start_button.on_click(lambda _: self.start())
        self.stop_button.on_click(lambda _: self._work.stop.set())

    def start(self) -> None:
        if self.start_button.disabled:
            return
        try:
            work = self._prepare()
        except ValueError as error:
            self._work.fail(error)
            return
        self.running = self.start_button.disabled = True
        self.stop_button.disabled = False
        say(self.note, "Running…", lines=1)
        self._ticker.start(self._tick)
        self._work.start(partial(self._run, work))

    def _run(self, work: Work, stop: threading.Event) -> None:
        try:
            work(stop)
            say(self.note, "Stopped. What was found is kept." if stop.is_set() else "Done.", lines=1)
        finally:
            self._ticker.stop.set()
            self.stop_button.disabled = True
            self.running = self.start_button.disabled = False

    def _tick(self, ended: threading.Event) -> None:
        self.bar.value, self.bar.layout.display = 0, None if self.bar.max else "none"
        while not ended.wait(1):
            self.bar.value += 1
        self.bar.layout.display = "none"

    def wait(self) -> None:
        """Block until the work ends, and raise what it raised. Ctrl-C stops it."""
        try:
            self._work.wait()
        finally:
            self._work.stop.set()
