"""The catalogue's entries measured beside the paper's method and 5G."""

import math

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from polarlab import plot
from polarlab.catalogue.standing import PUBLIC, design_ebn0, summary
from polarlab.codes.code import Code
from polarlab.codes.families import polar_5g
from polarlab.codes.names import best, catalogue
from polarlab.common.types import Table
from polarlab.paper.study import Study, from_profile, to_profile
from polarlab.plot.curves import rates
from polarlab.simulation.results import interval
from polarlab.tuning.design import design

__all__ = ["PUBLIC", "best", "contenders", "counts", "design_ebn0", "draw", "summary"]

ROLES = "catalogue", "paper's method", "5G"
_OFFSETS = -0.25, 0, 0.25, 0.5


def contenders(study: Study, entry: tuple[int, ...]) -> list[Code]:
    """An entry, GenAlgTB's choice for its list size, and 5G's code."""
    length, dimension, size = entry

    def compute() -> Table:
        settings = {
            "ebn0_db": design_ebn0(entry),
            "time_budget": study.budget.choosing_seconds,
            **study.where,
        }
        code = design(length, dimension, list_size=size, method="genalg-tb", **settings)
        return pd.DataFrame({"threshold": [code.provenance["threshold"]], "profile": [to_profile(code)]})

    if size > 32:  # The figures have chosen one already.
        papers = study.proposed((length, dimension), size)
    else:
        papers = from_profile(study.kept(f"method-{length}-{dimension}-{size}", compute).profile[0])
    return [
        best(*entry),
        papers.renamed(f"GenAlgTB ({length},{dimension}) L={size}"),
        polar_5g(length, dimension),
    ]


def _errors(entry: tuple[int, ...], role: str) -> int:
    """How many errors a row counts. Short codes differ from their public rivals by a few percent."""
    if role == "catalogue" and entry in PUBLIC:
        return 20_000 if entry[0] <= 128 else 3000
    return 400 if role == "5G" or entry[2] > 128 else 1000


def counts(study: Study, entries: list[tuple[int, ...]] | None = None) -> Table:
    """Each contender at the design Eb/N0 and around it, from seed 0, which chose none of them.

    The numbers of errors are fixed beforehand, so that no row runs until it happens to win.
    """
    tables = []
    for entry in entries or catalogue():
        centre, size = design_ebn0(entry), entry[2]
        for role, code in zip(ROLES, contenders(study, entry), strict=True):
            levels = [centre + offset for offset in _OFFSETS[: 4 if size == 32 else 3]]
            if study.budget.extends:
                study.simulate(code, centre, size, errors=_errors(entry, role))
                study.simulate(code, levels, size, errors=max(study.budget.last_errors[1], 200))
            table = study.stored(code, levels, size)
            tables.append(table.assign(role=role, at_design=table.ebn0_db == centre))
    return pd.concat(tables, ignore_index=True)


def draw(study: Study, table: Table) -> Figure:
    """A panel for each entry: first those for L = 32, then a row for each other list size."""
    groups = list(table.groupby([table.list_size != 32, "list_size", "length", "dimension"]))
    rows = math.ceil(len(groups) / 3)
    blanks = 3 * rows - len(groups)  # They go after the panels for L = 32.
    figure = plot.new_figure(11, 2.8 * rows)
    legend: dict[str, Artist] = {}
    for place, ((_, size, length, dimension), curves) in enumerate(groups, 1):
        ax = figure.add_subplot(rows, 3, place if size == 32 else place + blanks)
        plot.fer(curves.assign(code=curves.role), ax, limit=False)
        if public := PUBLIC.get((length, dimension, size)):
            point = pd.DataFrame(
                [[public[1] / public[2], *interval(*public[1:])]], columns=["fer", "fer_low", "fer_high"]
            )
            look = {"color": "black", "marker": "*", "markersize": 9, "linestyle": ""}
            rates(ax, [public[0]], point, "best public figure that we found (You, Wu, Liu and Zhang)", look)
        ax.set_title(f"({length},{dimension}), SCL, L = {size}", fontsize="medium")
        legend |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
        ax.legend().remove()
    figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=4, frameon=False)
    return study.publish("catalogue", figure, table)
