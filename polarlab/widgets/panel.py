"""What all panels share: controls that redraw one picture and one line of text.

They use `observe` and an `Image`, because `interact` hangs papermill and hides its errors.
"""

import asyncio
import html
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import ipywidgets as ui
from matplotlib.figure import Figure

from polarlab.codes.code import Code
from polarlab.codes.saving import save_code
from polarlab.widgets.screen import DPI, Screen

DRAWING = threading.RLock()  # matplotlib's text layout is shared between figures, and is not thread-safe.


def slider(
    description: str, value: float, low: float, high: float, step: float = 1, width: int = 440
) -> ui.Widget:
    """A slider whose range stretches to hold the value."""
    kind, shown = (ui.IntSlider, "d") if isinstance(step, int) else (ui.FloatSlider, ".2f")
    limits = {"min": min(low, value), "max": max(high, value), "step": step}
    return kind(
        value, **limits, description=description, readout_format=shown, layout={"width": f"{width}px"}
    )


def menu(description: str, value: object, options: Iterable[object]) -> ui.Widget:
    """A drop-down list that also holds the value."""
    options = list(dict.fromkeys([*options, value]))
    return ui.Dropdown(options=options, value=value, description=description, layout={"width": "218px"})


def row(*widgets: ui.Widget) -> ui.Widget:
    return ui.HBox(widgets, layout={"flex_flow": "row wrap", "max_width": "1000px"})


def say(label: ui.HTML, text: object, problem: bool = False, lines: int = 2) -> None:
    style = f"line-height:1.4;min-height:{1.4 * lines:g}em;max-width:900px;" + "color:#c1272d" * problem
    label.value = f'<div style="{style}">{html.escape(str(text))}</div>'


def show(image: ui.Image, figure: Figure, screen: Screen | None = None) -> None:
    """Swap the picture in one step, in a box of fixed size, so that nothing flickers or jumps."""
    width, height = figure.get_size_inches() * DPI
    image.value = (screen or Screen()).render(figure)
    image.layout.width, image.layout.height = f"{width:.0f}px", f"{height:.0f}px"


class Panel:
    """A subclass passes its controls and defines `draw`, which raises `ValueError` for a bad setting."""

    def __init__(self, *controls: ui.Widget) -> None:
        self.picture, self.text = ui.Image(format="png", layout={"object_fit": "contain"}), ui.HTML()
        self.widget = ui.VBox([row(*controls), self.text, self.picture])
        self.valid, self._due, self._screen = True, False, Screen()
        self._redraw()  # A bad starting value is the caller's mistake, and raises.
        for control in controls:
            control.observe(self._changed, "value")

    def draw(self) -> tuple[Figure, str]:
        raise NotImplementedError

    def _redraw(self) -> None:
        with DRAWING:
            self.figure, summary = self.draw()
            show(self.picture, self.figure, self._screen)
        say(self.text, summary)

    def refresh(self) -> None:
        """Redraw now. A bad setting gives a sentence, and leaves the last good picture."""
        self._due = False
        try:
            self._redraw()
            self.valid = True
        except ValueError as error:
            self.valid = False
            say(self.text, f"{str(error)[:1].upper()}{str(error)[1:]}.", problem=True, lines=1)

    def _changed(self, _: object) -> None:
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            self.refresh()
            return
        if not self._due:  # The changes that are already waiting arrive first, and share one redraw.
            self._due = True
            loop.call_later(0.01, self.refresh)

    def _repr_mimebundle_(self, **options: object) -> dict[str, object]:
        """The widget, with a still picture for viewers that cannot run it."""
        return self.widget._repr_mimebundle_(**options) | {
            "image/png": bytes(self.picture.value),
            "text/plain": type(self).__name__,
        }


class CodePanel(Panel):
    """A panel whose `draw` also sets `code`."""

    code: Code

    def current_code(self) -> Code:
        """The code for the controls as they are now, even if their redraw is still due."""
        if self._due:
            self.refresh()
        if not self.valid:
            raise ValueError("These settings give no code; change them first.")
        return self.code


def new_path(path: Path) -> Path:
    """A panel never writes over a file."""
    if path.exists():
        raise ValueError(f"{path} exists; choose another name.")
    return path


def saver(current: Callable[[], Code]) -> ui.Widget:
    """A file name and a button that saves a code there, never over another file."""
    name, button, note = (
        ui.Text("code.json", description="file"),
        ui.Button(description="Save code"),
        ui.HTML(),
    )

    def save(_: object) -> None:
        try:
            path = new_path(Path(name.value.strip()).expanduser())
            code = current()
            save_code(code, path)
            say(note, f"Saved {code.name} as {path}.")
        except (ValueError, OSError, RuntimeError) as error:
            say(note, error, problem=True)

    button.on_click(save)
    return row(name, button, note)


class Job:
    """A Start and a Stop button for work that runs off the kernel's thread, so that sliders stay alive.

    `prepare` reads the controls when Start is pressed, and returns the work, which takes the stop event.
    Work that takes about `seconds` gets a progress bar.
    """

    def __init__(
        self, description: str, prepare: Callable[[], Callable[[threading.Event], object]], seconds: float = 0
    ) -> None:
        self.start_button = ui.Button(
            description=description, button_style="primary", layout={"width": "auto"}
        )
        self.stop_button, self.note = (
            ui.Button(description="Stop", disabled=True, layout={"width": "auto"}),
            ui.HTML(),
        )
        self.bar, self.running = (
            ui.FloatProgress(max=seconds, layout={"width": "150px", "display": "none"}),
            False,
        )
        self.widget = row(self.start_button, self.stop_button, self.note)
        self._prepare, self._stop, self._thread = prepare, threading.Event(), threading.Thread()
        self._error: Exception | None = None
        self.start_button.on_click(lambda _: self.start())
        self.stop_button.on_click(lambda _: self._stop.set())

    def start(self) -> None:
        if self._thread.is_alive():
            return
        self._stop.clear()
        self._error = None
        try:
            self._thread = threading.Thread(target=self._run, args=[self._prepare()], daemon=True)
        except ValueError as error:
            self._error = error
            say(self.note, error, problem=True)
            return
        self.start_button.disabled, self.stop_button.disabled = True, False
        self.running = True
        say(self.note, "Running…", lines=1)
        self._thread.start()
        if self.bar.max:
            threading.Thread(target=self._tick, args=[self._thread], daemon=True).start()

    def _tick(self, work: threading.Thread) -> None:
        start, self.bar.layout.display = time.monotonic(), None
        while work.is_alive():
            self.bar.value = time.monotonic() - start
            work.join(1)
        self.bar.layout.display = "none"

    def wait(self) -> None:
        """Block until the work ends, and raise what it raised."""
        try:
            while self._thread.is_alive():
                self._thread.join(0.1)
        finally:
            self._stop.set()
        if self._error:
            raise self._error

    def _run(self, work: Callable[[threading.Event], object]) -> None:
        try:
            work(self._stop)
            say(self.note, "Stopped. What was found is kept." if self._stop.is_set() else "Done.", lines=1)
        except Exception as error:  # Nobody would see a traceback from this thread.
            self._error = error
            say(self.note, error, problem=True)
        finally:
            self.start_button.disabled, self.stop_button.disabled, self.running = False, True, False
