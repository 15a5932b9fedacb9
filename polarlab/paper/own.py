"""What the notebooks' sections "At your own size" share."""

import math
from collections.abc import Iterable

import pandas as pd
from matplotlib.figure import Figure

from polarlab import Code, load_code
from polarlab.common.checks import check_integer
from polarlab.common.files import write_atomically
from polarlab.common.types import Table
from polarlab.files.tables import to_csv
from polarlab.paper.settings import FER_FIGURES, FIGURE_9_LIST_SIZES
from polarlab.paper.study import Study, save_pictures, to_profile


def save(study: Study, name: str, figure: Figure, points: Table) -> Figure:
    """Save the reader's `figure` as PNG and PDF, and its `points` as CSV. Returns it, laid out.

    They go under `own` in the study's folder, apart from the paper's figures.
    """
    folder = study.folder / "own"
    folder.mkdir(exist_ok=True)
    save_pictures(figure, folder, name)
    text = to_csv(points) if "code" in points else points.to_csv(index=False, lineterminator="\n")
    write_atomically(folder / f"{name}.csv", text.encode())
    return figure


def run_points(*fronts: Table) -> Table:
    """The runs of some tables from `Solver.front`, each with its information set in place of its code."""
    runs = pd.concat(fronts, ignore_index=True)
    return runs.assign(profile=runs.code.map(to_profile)).drop(columns=["code", "seconds"])


def rivals(length: int, dimension: int, families: Iterable[str]) -> list[Code]:
    """The code of each family, such as "nr", at that size. One that has none is left out, with the reason."""
    codes = []
    for family in families:
        try:
            codes.append(load_code(f"{family}:{length},{dimension}"))
        except ValueError as reason:
            print(f"Left out {reason}.")
    return codes


def nearest_list_size(list_size: int, figures: Iterable[int]) -> int:
    """Of the list sizes that some of Figs. 9 to 14 have, the one nearest to the reader's, by ratio."""
    sizes: list[int] = []
    for figure in figures:
        sizes += FIGURE_9_LIST_SIZES if figure == 9 else FER_FIGURES[figure].list_sizes
    wanted = check_integer("list_size", list_size, 1)
    return min(sizes, key=lambda size: abs(math.log(size / wanted)))
