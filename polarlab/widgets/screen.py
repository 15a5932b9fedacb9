"""Quick redraws. Axes, ticks and labels are most of a picture's cost, so they are kept while they stay."""

import io

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.transforms import Bbox

DPI = 90


class Screen:
    """Renders figure after figure. One with the axes of the last has only its contents drawn."""

    def __init__(self) -> None:
        self._frames: list[object] = []
        self._places: list[Bbox] = []
        self._background: object = None

    def render(self, figure: Figure) -> bytes:
        figure.set_dpi(DPI)
        canvas, frames = FigureCanvasAgg(figure), [figure.bbox.bounds, *map(_frame, figure.axes)]
        contents = [artist for ax in figure.axes for artist in _contents(ax)]
        if frames == self._frames:
            for ax, place in zip(figure.axes, self._places, strict=True):
                ax.set_position(place)
            canvas.restore_region(self._background)
        else:
            for artist in contents:
                artist.set_animated(True)  # So `draw` leaves it out.
            canvas.draw()
            self._frames, self._places = frames, [ax.get_position() for ax in figure.axes]
            self._background = canvas.copy_from_bbox(figure.bbox)
        for artist in contents:
            artist.set_animated(False)
            figure.draw_artist(artist)
        return png(canvas)


def png(canvas: FigureCanvasAgg) -> bytes:
    """Hardly compressed, since speed matters more here than size."""
    buffer = io.BytesIO()
    imsave(buffer, canvas.buffer_rgba(), format="png", pil_kwargs={"compress_level": 1})
    return buffer.getvalue()


def _frame(ax: Axes) -> object:
    labels = ax.get_xlabel(), ax.get_ylabel(), ax.get_title()
    return ax.get_xlim(), ax.get_ylim(), ax.get_xscale(), ax.get_yscale(), labels


def _contents(ax: Axes) -> list[Artist]:
    artists = [*ax.collections, *ax.patches, *ax.lines, *ax.texts, ax.get_legend()]
    return sorted(filter(None, artists), key=Artist.get_zorder)
