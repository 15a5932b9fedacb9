"""What all panels share: controls that redraw one picture and one line of text.

They use `observe` and an `Image`, because `interact` hangs papermill and hides its errors.
"""

import asyncio
import html
import io
import threading
from collections.abc import Callable, Iterable
from pathlib import Path

import ipywidgets as ui
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.transforms import Bbox

from polarlab import Code, save_code

DRAWING = threading.RLock()  # matplotlib's text layout is shared between figures, and is not thread-safe.
DPI = 90


class Screen:
    """Renders figure after figure. Axes and labels are most of the cost, so they are kept while they stay."""

    def __init__(self) -> None:
        self._frames: list[object] = []
        self._places: list[Bbox] = []
        self._background: object = None

    def render(self, figure: Figure) -> bytes:
        """A PNG."""
        figure.set_dpi(DPI)
        canvas = FigureCanvasAgg(figure)
        frames = [figure.bbox.bounds, *map(_frame, figure.axes)]
        contents = [artist for ax in figure.axes for artist in _contents(ax)]
        if frames == self._frames:
            for ax, place in zip(figure.axes, self._places, strict=True):
                ax.set_position(place)
            canvas.restore_region(self._background)
        else:
            for artist in contents:
                artist.set_animated(True)  # So `draw` leaves it out.
            canvas.draw()
            self._frames = frames
            self._places = [ax.get_position() for ax in figure.axes]
            self._background = canvas.copy_from_bbox(figure.bbox)
        for artist in contents:
            artist.set_animated(False)
            figure.draw_artist(artist)
        buffer = io.BytesIO()  # Hardly compressed, since speed matters more here than size.
        imsave(buffer, canvas.buffer_rgba(), format="png", pil_kwargs={"compress_level": 1})
        return buffer.getvalue()


def _frame(ax: Axes) -> object:
    labels = [ax.get_xlabel(), ax.get_ylabel(), ax.get_title()]
    legend = ax.get_legend()
    if legend and not legend.get_frame_on():
        labels += [text.get_text() for text in legend.get_texts()]
    return ax.get_xlim(), ax.get_ylim(), ax.get_xscale(), ax.get_yscale(), labels


def _contents(ax: Axes) -> list[Artist]:
    """A legend without a frame covers no line, and so stays with the axes."""
    artists = [*ax.collections, *ax.patches, *ax.lines, *ax.texts]
    legend = ax.get_legend()
    if legend and legend.get_frame_on():
        artists.append(legend)
    return sorted(artists, key=Artist.get_zorder)


def slider(
    description: str, value: float, low: float, high: float, step: float = 1, width: int = 440
) -> ui.Widget:
    """A slider whose range stretches to hold the value."""
    kind = ui.IntSlider if isinstance(step, int) else ui.FloatSlider
    shown = "d" if isinstance(step, int) else ".2f"
    limits = {"min": min(low, value), "max": max(high, value), "step": step}
    layout = {"width": f"{width}px"}
    return kind(value, **limits, description=description, readout_format=shown, layout=layout)


def menu(description: str, value: object, options: Iterable[object]) -> ui.Widget:
    """A drop-down list that also holds the value."""
    options = list(dict.fromkeys([*options, value]))
    return ui.Dropdown(options=options, value=value, description=description, layout={"width": "218px"})


def button(description: str, action: Callable[[], object], **options: object) -> ui.Widget:
    made = ui.Button(description=description, layout={"width": "auto"}, **options)
    made.on_click(lambda _: action())
    return made


def row(*widgets: ui.Widget) -> ui.Widget:
    return ui.HBox(widgets, layout={"flex_flow": "row wrap"})


def say(label: ui.HTML, text: object, problem: bool = False, lines: int = 2) -> None:
    style = f"line-height:1.4;min-height:{1.4 * lines:g}em;"
    if problem:
        style += "color:#c1272d"
    label.value = f'<div style="{style}">{html.escape(str(text))}</div>'


def show(image: ui.Image, figure: Figure, screen: Screen | None = None) -> None:
    """Swap the picture in one step, in a box of fixed size, so that nothing flickers or jumps."""
    width, height = figure.get_size_inches() * DPI
    image.value = (screen or Screen()).render(figure)
    image.layout.width = f"{width:.0f}px"
    image.layout.height = f"{height:.0f}px"


class Panel:
    """A subclass passes its controls and defines `draw`, which raises `ValueError` for a bad setting."""

    def __init__(self, *controls: ui.Widget) -> None:
        self.picture = ui.Image(format="png", layout={"object_fit": "contain"})
        self.text = ui.HTML()
        self.widget = ui.VBox([row(*controls), self.text, self.picture])
        self.valid = True
        self._due = False
        self._screen = Screen()
        self._redraw()  # A bad starting value is the caller's mistake, and raises.
        for control in controls:
            control.observe(self._changed, "value")

    def draw(self) -> tuple[Figure, str]:
        """The picture and the line of text for the controls as they are."""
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
        still = {"image/png": bytes(self.picture.value), "text/plain": type(self).__name__}
        return self.widget._repr_mimebundle_(**options) | still


class CodePanel(Panel):
    """A panel whose `draw` also sets `code`."""

    code: Code

    def current_code(self) -> Code:
        """Get the code for the controls as they are now, even if their redraw is still due.

        Returns
        -------
        Code
            The code that the panel shows.

        Raises
        ------
        ValueError
            If the settings give no code.
        """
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
    name = ui.Text("code.json", description="file")
    note = ui.HTML()

    def save() -> None:
        try:
            path = new_path(Path(name.value.strip()).expanduser())
            code = current()
            save_code(code, path)
            say(note, f"Saved {code.name} as {path}.")
        except (ValueError, OSError, RuntimeError) as error:
            say(note, error, problem=True)

    return row(name, button("Save code", save), note)
