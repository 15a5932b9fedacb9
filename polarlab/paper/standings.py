"""The catalogue's entries measured beside the paper's method, 5G, the limits and the public figures."""

import math

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from polarlab import plot
from polarlab.catalogue.standing import DECADES, PUBLIC, PUBLIC_LOW, design_ebn0, low_summary, reach, summary
from polarlab.codes.code import Code
from polarlab.codes.families import polar_5g
from polarlab.codes.loading import load_code
from polarlab.codes.names import LOW_FER, best, catalogue, entry_name
from polarlab.codes.nr import nr
from polarlab.common.types import Table
from polarlab.paper.study import Study, from_profile, to_profile
from polarlab.plot.curves import rates
from polarlab.simulation.estimation import estimate
from polarlab.simulation.rare.guide import first_level
from polarlab.simulation.results import interval
from polarlab.tuning.design import design

__all__ = [
    "PUBLIC", "PUBLIC_LOW", "best", "contenders", "counts", "curves", "design_ebn0", "draw", "low_points",
    "low_summary", "reach", "summary",
]  # fmt: skip

ROLES = "catalogue", "paper's method", "5G"
_DRAWN = "catalogue", "5G", "catalogue @1e-6", "paper's method"


def contenders(study: Study, entry: tuple[int, ...]) -> list[Code]:
    """An entry, GenAlgTB's choice for its list size, and 5G's code."""
    length, dimension, size = entry

    def compute() -> Table:
        code = design(
            length, dimension, list_size=size, method="genalg-tb", max_floor=math.inf,
            ebn0_db=design_ebn0(entry), time_budget=study.budget.choosing_seconds, **study.where,
        )  # fmt: skip
        return pd.DataFrame({"threshold": [code.provenance["threshold"]], "profile": [to_profile(code)]})

    if size > 32 and length == 128:  # Figs. 13 and 14 have chosen one already.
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
    """Each contender at the design Eb/N0, from seed 0, which chose none of them.

    The numbers of errors are fixed beforehand, so that no row runs until it happens to win. The paper's
    method takes only lengths of 2^n, and the entry for L = 256 is among the `low_points`.
    """
    tables = []
    for entry in entries or [
        e for e in catalogue() if e[0].bit_count() == 1 and entry_name(e) not in PUBLIC_LOW
    ]:
        for role, code in zip(ROLES, contenders(study, entry), strict=True):
            if study.budget.extends:
                study.simulate(code, design_ebn0(entry), entry[2], errors=_errors(entry, role))
            tables.append(study.stored(code, design_ebn0(entry), entry[2]).assign(role=role, at_design=True))
    return pd.concat(tables, ignore_index=True)


def _estimate(study: Study, code: Code, list_size: int, ebn0_db: float | None, precision: float) -> Table:
    """A point, or without `ebn0_db` the whole curve. Short lists take the ladder that tuned no entry."""
    first = first_level(code, 0.1)
    # Long lists take fewer points.
    usual = None if list_size < 256 else [first + half / 2 for half in range(20)]
    return estimate(
        code, ebn0_db or usual, list_size, precision=precision, target_fer=min(DECADES),
        guided=list_size > 32 and code.length > 128, store=study.data / "estimates.sqlite",
        time_budget=None if study.budget.extends else 0, progress=False, **study.where,
    )  # fmt: skip


def curves(study: Study, entries: list[tuple[int, ...]] | None = None) -> Table:
    """Each entry, its twin for 1e-6 if it has one, and the standard's code, down to 1e-9 from seed 0."""
    tables = []
    for entry in entries or catalogue():
        codes = {"catalogue": load_code(entry_name(entry)).renamed(entry_name(entry)), "5G": nr(*entry[:2])}
        if entry in catalogue(LOW_FER):
            codes["catalogue @1e-6"] = load_code(name := entry_name(entry, LOW_FER)).renamed(name)
        for role, code in codes.items():
            precision = study.budget.precision * (1 + (entry[2] > 32 or entry[0] > 512))
            tables.append(_estimate(study, code, entry[2], None, precision).assign(role=role))
    return pd.concat(tables, ignore_index=True)


def low_points(study: Study, names: list[str] | None = None) -> Table:
    """Estimates where `PUBLIC_LOW` has a count: to 8%, or to 20% under the long list."""
    tables = []
    for name in names or PUBLIC_LOW:
        code = load_code(name)
        size = code.provenance["refine"]["list_size"]
        tables.append(
            _estimate(study, code, size, PUBLIC_LOW[name][0], 0.08 if size == 32 else 0.2).assign(entry=name)
        )
    return pd.concat(tables, ignore_index=True)


def _public_points(entry: tuple[int, ...]) -> Table:
    found = [PUBLIC.get(entry), PUBLIC_LOW.get(entry_name(entry)), PUBLIC_LOW.get(entry_name(entry, LOW_FER))]
    rows = [
        [level, errors / frames, *interval(errors, frames)] for level, errors, frames in filter(None, found)
    ]
    return pd.DataFrame(rows, columns=["ebn0_db", "fer", "fer_low", "fer_high"])


def draw(study: Study, table: Table) -> Figure:
    """A panel for each size and list size of `curves` or `counts`, and the legend in the last cell."""
    groups = list(table.groupby(["length", "dimension", "list_size"]))
    rows = math.ceil((len(groups) + 1) / 4)
    figure = plot.new_figure(13, 2.9 * rows)
    legend: dict[str, Artist] = {}
    for place, (entry, points) in enumerate(groups, 1):
        ax = figure.add_subplot(rows, 4, place)
        plot.fer(points.assign(code=points.role), ax, order=_DRAWN, shade=True).legend().remove()
        if len(public := _public_points(entry)):
            look = {"color": "black", "marker": "*", "markersize": 8, "linestyle": ""}
            rates(ax, public.ebn0_db, public, "counts by You, Wu, Liu\nand Zhang", look)
        ax.set_title("({},{}), SCL, L = {}".format(*entry), fontsize="medium")
        ax.set(
            ylim=(3e-10, 1), yticks=[1e-9, 1e-6, 1e-3, 1], ylabel="" if (place - 1) % 4 else ax.get_ylabel()
        )
        legend |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    key = figure.add_subplot(rows, 4, len(groups) + 1)
    key.set_axis_off()
    key.legend(legend.values(), legend.keys(), loc="center", frameon=False).set_in_layout(False)
    return study.publish("catalogue", figure, table)
