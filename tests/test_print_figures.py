"""Figures that a journal takes: TrueType fonts, and the width of one column."""

import threading
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import polarlab as pl
from polarlab.plot.style import render

DATA = Path(__file__).parents[1] / "figures" / "data"


def labelled():
    figure = pl.plot.new_figure(2, 1)
    figure.supxlabel("a label")
    return figure


def font_types():
    return matplotlib.rcParams["pdf.fonttype"], matplotlib.rcParams["ps.fonttype"]


@pytest.mark.parametrize(
    ("name", "truetype", "type_3"),
    [("a.pdf", b"/FontFile2", b"/Type3"), ("a.eps", b"/FontType 42", b"/FontType 3")],
)
def test_saved_fonts_are_truetype(name, truetype, type_3):
    pl.plot.save(labelled(), name)
    assert truetype in Path(name).read_bytes() and type_3 not in Path(name).read_bytes()
    assert font_types() == (3, 3)


def test_a_failed_save_puts_the_font_settings_back():
    figure = labelled()
    figure.suptitle(r"$\nonsense$")
    with pytest.raises(ValueError, match="nonsense"):
        pl.plot.save(figure, "a.pdf")
    assert font_types() == (3, 3)


def test_saves_on_two_threads_leave_the_settings_as_the_user_has_them(monkeypatch):
    """The second save starts during the first and ends after it, and the user sets something meanwhile."""
    first, second, seen = labelled(), labelled(), []
    other = threading.Thread(target=render, args=(second, "pdf", 100))
    first_is_done = threading.Event()

    def save_first(*_, **__):
        other.start()
        other.join(0.3)
        matplotlib.rcParams["lines.linewidth"] = 7

    def save_second(*_, **__):
        first_is_done.wait(10)
        seen.append(font_types())

    monkeypatch.setattr(first, "savefig", save_first)
    monkeypatch.setattr(second, "savefig", save_second)
    with matplotlib.rc_context():
        render(first, "pdf", 100)
        first_is_done.set()
        other.join()
        assert seen == [(42, 42)] and font_types() == (3, 3)
        assert matplotlib.rcParams["lines.linewidth"] == 7


def curves(count):
    table = pd.read_csv(DATA / "fig10_fer_512_256.csv").query("list_size == 32")
    return table[table.code.isin(table.code.unique()[:count])]


def fronts(ax):
    for method in "genalg-t", "genalg-ts", "genalg-tb", "trellis":
        pl.plot.front(pl.paper.Study().front((128, 64), method), ax)


PLOTS = {
    "two curves": lambda ax: pl.plot.fer(curves(2), ax),
    "three curves, shaded": lambda ax: pl.plot.fer(curves(3), ax, shade=True),
    "five curves": lambda ax: pl.plot.fer(curves(5), ax),
    "five curves, shaded": lambda ax: pl.plot.fer(curves(5), ax, shade=True),
    "a long name": lambda ax: pl.plot.fer(curves(1).assign(code="a code with a long name " * 4), ax),
    "detection": lambda ax: pl.plot.detection(pd.read_csv(DATA / "detection.csv"), ax),
    "lengths": lambda ax: pl.plot.against_length(pd.read_csv(DATA / "lengths.csv"), ax),
    "bounds": lambda ax: pl.plot.bounds(pl.list_size_bounds(pl.polar(128, 64)), ax, threshold=2),
    "fronts": fronts,
}


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_fits_one_column(name):
    figure = pl.plot.new_figure(3.5, 2.6)
    ax = figure.add_subplot()
    PLOTS[name](ax)
    figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    points = np.vstack([line.get_transform().transform(line.get_xydata()) for line in ax.lines])
    shown = [point for point in points if ax.bbox.contains(*point)]
    assert shown and not legend.count_contains(shown)
    assert not legend.overlaps(ax.xaxis.label.get_window_extent())
    assert figure.bbox.count_contains(ax.get_tightbbox().corners()) == 4
    assert ax.bbox.height > 0.45 * figure.bbox.height and ax.bbox.width > 0.75 * figure.bbox.width
    texts = [text for text in figure.findobj(Text) if text.get_text()]
    assert all(6.5 <= text.get_fontsize() <= 8 for text in texts)


def test_a_figure_of_the_usual_size_keeps_its_type_and_its_legend_inside():
    figure = pl.plot.new_figure()
    ax = pl.plot.fer(curves(5), figure.add_subplot())
    figure.draw_without_rendering()
    assert ax.xaxis.label.get_fontsize() == 10
    assert ax.bbox.count_contains(ax.get_legend().get_window_extent().corners()) == 4
