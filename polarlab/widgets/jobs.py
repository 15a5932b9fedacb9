"""Work that runs off the kernel's thread, so that the controls stay alive."""

import atexit
import threading
from collections.abc import Callable
from functools import partial

import ipywidgets as ui

from polarlab.widgets.panel import button, row, say

Work = Callable[[threading.Event], object]  # It should end soon after that event is set.


class _Threads:
    """The threads of all background work, which have to end before Python does.

    Python kills a daemon thread where it next asks for the GIL. Within compiled code that aborts the process.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._stops: dict[threading.Thread, threading.Event] = {}
        self._exiting = False

    def start(self, thread: threading.Thread, stop: threading.Event) -> None:
        with self._lock:
            if self._exiting:  # Work that ends may start other work.
                return
            self._stops = {each: event for each, event in self._stops.items() if each.is_alive()}
            self._stops[thread] = stop
            thread.start()

    def end_all(self) -> None:
        with self._lock:
            self._exiting = True
        for stop in self._stops.values():
            stop.set()
        for thread in self._stops:
            thread.join()


_THREADS = _Threads()
# The hook of `threading` runs before Python waits for the pools' tasks, which only these stops cut short.
getattr(threading, "_register_atexit", atexit.register)(_THREADS.end_all)


class Background:
    """One piece of work at a time. Nobody would see a traceback from its thread, so `on_error` shows it."""

    def __init__(self, on_error: Callable[[Exception], None]) -> None:
        self.stop = threading.Event()
        self._thread = threading.Thread()
        self._on_error = on_error
        self._error: Exception | None = None
        self._starting = threading.Lock()  # Any thread may start work.

    @property
    def busy(self) -> bool:
        return self._thread.is_alive()

    def start(self, work: Work, blocking: bool = False) -> None:
        """Abandon any earlier work, and start this. Some front ends show only what `blocking` work does."""
        with self._starting:
            self.stop.set()
            self.stop = threading.Event()
            self._error = None
            thread = threading.Thread(target=self._run, args=[work, self.stop], daemon=True)
            self._thread = thread
            if not blocking:
                _THREADS.start(thread, self.stop)
        if blocking:
            thread.run()

    def _run(self, work: Work, stop: threading.Event) -> None:
        try:
            work(stop)
        except Exception as error:
            if not stop.is_set():
                self._error = error
                self._on_error(error)

    def wait(self) -> None:
        """Block until the work ends, and raise what it raised. Ctrl-C stops it."""
        try:
            while self._thread.is_alive():
                self._thread.join(0.1)
        finally:
            self.stop.set()
        if self._error:
            raise self._error


class Job(Background):
    """A button that starts the `work`, and one that stops it."""

    def __init__(self, description: str, work: Work, blocking: bool = False) -> None:
        self.note = ui.HTML()
        self._work = work
        super().__init__(partial(say, self.note, problem=True, lines=1))
        self.start_button = button(description, lambda: self.start(blocking=blocking), button_style="primary")
        self.stop_button = button("Stop", lambda: self.stop.set(), disabled=True)
        self.widget = row(self.start_button, self.stop_button, self.note)

    @property
    def running(self) -> bool:
        return self.start_button.disabled

    def start(self, work: Work | None = None, blocking: bool = False) -> None:
        if not self.running:
            self.start_button.disabled = True
            self.stop_button.disabled = False
            say(self.note, "Running…", lines=1)
            super().start(work or self._work, blocking)

    def _run(self, work: Work, stop: threading.Event) -> None:
        super()._run(work, stop)
        self.start_button.disabled = False
        self.stop_button.disabled = True
        if not self._error:
            say(self.note, "Stopped. What was found is kept." if stop.is_set() else "", lines=1)
