"""The catalogue's entries measured beside the paper's method, 5G, the limits and the public figures."""

import math

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from scipy.stats import binom

from polarlab import Code, design, load_code, nr, plot, polar_5g
from polarlab.bounds.limits import ebn0_limit, first_level
from polarlab.catalogue import LOW_FER, catalogue, entry_name
from polarlab.common.statistics import agreement, interval
from polarlab.common.types import Array, Table
from polarlab.files.names import best
from polarlab.paper.settings import is_guided
from polarlab.paper.study import Study, from_profile, to_profile
from polarlab.plot.curves import rates
from polarlab.plot.style import Look
from polarlab.simulation.comparison import crossing, joined

# Min-sum SCL with L = 32: Eb/N0, errors and frames. You, Wu, Liu and Zhang, barryu9/polar-subcode-design.
PUBLIC: dict[tuple[int, ...], tuple[float, int, int]] = {
    (64, 32, 32): (3.0, 554, 200_000),
    (128, 64, 32): (3.0, 599, 2_300_000),
    (256, 64, 32): (2.0, 557, 520_000),
    (256, 128, 32): (2.5, 586, 1_450_000),
    (256, 171, 32): (3.0, 569, 765_000),
    (1024, 512, 32): (1.5, 527, 95_000),
}
# More of theirs, too low for us to count on a whole catalogue. `estimate` stands against these.
PUBLIC_LOW = {
    "best:64,32,32@1e-6": (4.5, 574, 50_000_000),
    "best:128,64,32@1e-6": (4.0, 103, 50_000_000),
    "best:256,64,32@1e-6": (3.25, 44, 50_000_000),
    "best:256,128,32@1e-6": (3.25, 117, 50_000_000),
    "best:256,171,32@1e-6": (4.0, 126, 50_000_000),
    "best:1024,512,32@1e-6": (2.5, 17, 20_000_000),
    "best:1024,512,256": (1.75, 593, 1_930_000),
}
DECADES = [10.0**-power for power in range(2, 10)]
ROLES = "catalogue", "paper's method", "5G"
_DRAWN = "catalogue", "5G", "catalogue @1e-6", "paper's method"


def design_ebn0(entry: tuple[int, ...]) -> float:
    return best(*entry).provenance["refine"]["ebn0_db"]


def contenders(study: Study, entry: tuple[int, ...]) -> list[Code]:
    """An entry, GenAlgTB's choice for its list size, and 5G's code."""
    length, dimension, size = entry
    scheduler = study.where["scheduler"]

    def compute() -> Table:
        code = design(
            length, dimension, list_size=size, method="genalg-tb", max_floor=math.inf,
            ebn0_db=design_ebn0(entry), time_budget=study.budget.choosing_seconds, scheduler=scheduler,
        )  # fmt: skip
        return pd.DataFrame({"threshold": [code.provenance["threshold"]], "profile": [to_profile(code)]})

    if size > 32 and length == 128:  # Figs. 13 and 14 have chosen one already.
        papers = study.proposed((length, dimension), size)
    else:
        papers = from_profile(study.kept(f"method-{length}-{dimension}-{size}", compute).profile[0])
    name = f"GenAlgTB ({length},{dimension}) L={size}"
    return [best(*entry), papers.renamed(name), polar_5g(length, dimension)]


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
    usual = [e for e in catalogue() if e[0].bit_count() == 1 and entry_name(e) not in PUBLIC_LOW]
    for entry in entries or usual:
        for role, code in zip(ROLES, contenders(study, entry), strict=True):
            if study.budget.extends:
                study.simulate(code, design_ebn0(entry), entry[2], errors=_errors(entry, role))
            tables.append(study.stored(code, design_ebn0(entry), entry[2]).assign(role=role, at_design=True))
    return pd.concat(tables, ignore_index=True)


def curves(study: Study, entries: list[tuple[int, ...]] | None = None) -> Table:
    """Each entry, its twin for 1e-6 if it has one, and the standard's code, down to 1e-9 from seed 0."""
    tables = []
    for entry in entries or catalogue():
        codes = {"catalogue": load_code(entry_name(entry)).renamed(entry_name(entry)), "5G": nr(*entry[:2])}
        if entry in catalogue(LOW_FER):
            name = entry_name(entry, LOW_FER)
            codes["catalogue @1e-6"] = load_code(name).renamed(name)
        length, _, size = entry
        precision = study.budget.precision
        if size > 32 or length > 512:  # Their frames are expensive.
            precision *= 2
        half_steps = first_level(codes["5G"], 0.1) + np.arange(20) / 2  # Long lists take fewer points.
        options = {"ebn0_db": None if size < 256 else half_steps, "guided": is_guided(length, size)}
        for role, code in codes.items():
            table = study.estimate(code, size, min(DECADES), precision, run=study.budget.extends, **options)
            tables.append(table.assign(role=role))
    return pd.concat(tables, ignore_index=True)


def low_points(study: Study, names: list[str] | None = None) -> Table:
    """Estimates where `PUBLIC_LOW` has a count: to 8%, or to 20% under the long list."""
    tables = []
    for name in names or PUBLIC_LOW:
        code = load_code(name)
        size = int(code.provenance["refine"]["list_size"])
        precision = 0.08 if size == 32 else 0.2
        options = {"ebn0_db": PUBLIC_LOW[name][0], "guided": is_guided(code.length, size)}
        table = study.estimate(code, size, min(DECADES), precision, run=study.budget.extends, **options)
        tables.append(table.assign(entry=name))
    return pd.concat(tables, ignore_index=True)


def _rate(errors: int, frames: int) -> str:
    return _with_interval(errors / frames, *interval(errors, frames))


def _with_interval(fer: float, low: float, high: float) -> str:
    mantissa, exponent = f"{fer:.2e}".split("e")
    unit = 10.0 ** int(exponent)
    return f"{mantissa}e{int(exponent)} ({low / unit:.2f}–{high / unit:.2f})"


def summary(table: Table) -> Table:
    """A row for each entry. A win or a loss is significant at 5% in a two-sided exact test."""
    rows = []
    for entry, points in table[table.at_design].groupby(["length", "dimension", "list_size"]):
        ours = points.iloc[0]
        row = {"code": entry_name(entry), "Eb/N0": ours.ebn0_db}
        row |= {point.role: _rate(point.errors, point.frames) for point in points.itertuples()}
        row |= {"public": "", "against public": ""}
        if entry in PUBLIC:
            _, errors, frames = PUBLIC[entry]
            p = agreement(ours.errors, ours.frames, errors, frames)
            if p >= 0.05:
                verdict = "tie"
            elif ours.fer < errors / frames:
                verdict = "win"
            else:
                verdict = "loss"
            row |= {"public": _rate(errors, frames), "against public": f"{verdict} (p = {p:.1g})"}
        rows.append(row)
    return pd.DataFrame(rows)


def low_summary(table: Table) -> Table:
    """A row for each estimate of `PUBLIC_LOW`.

    It is a win if the public count is significantly above even the upper end of our interval, in a one-sided
    exact test at 5%; and a loss likewise.
    """
    rows = []
    for ours in table.itertuples():
        _, errors, frames = PUBLIC_LOW[ours.entry]
        if binom.sf(errors - 1, frames, ours.fer_high) < 0.05:
            verdict = "win"
        elif binom.cdf(errors, frames, ours.fer_low) < 0.05:
            verdict = "loss"
        else:
            verdict = "tie"
        rates = _with_interval(ours.fer, ours.fer_low, ours.fer_high), _rate(errors, frames)
        rows.append([ours.entry, ours.ebn0_db, *rates, round(ours.fer * frames / errors, 2), verdict])
    return pd.DataFrame(rows, columns=["code", "Eb/N0", "ours", "public", "ratio", "verdict"])


def reach(curves: Table) -> Table:
    """For each entry of `curves`, the Eb/N0 for three FERs as "entry / 5G / meta-converse".

    The last column is its least gain over 5G at any decade from 1e-2 to 1e-9.
    """
    rows = []
    for (length, dimension, _), panel in joined(curves).groupby(["length", "dimension", "list_size"]):
        standard = _needed(panel[panel.role == "5G"])
        for name, curve in panel[panel.role != "5G"].groupby("code"):
            row = {"code": name}
            ours = _needed(curve)
            for power in 3, 6, 9:
                at = DECADES.index(10.0**-power)
                limit = ebn0_limit(length, dimension, 10.0**-power)
                row[f"1e-{power}"] = f"{ours[at]:.2f} / {standard[at]:.2f} / {limit:.2f}"
            rows.append(row | {"least gain": (standard - ours).min().round(2)})
    return pd.DataFrame(rows)


def _needed(curve: Table) -> Array:
    """The Eb/N0 for each decade, or NaN where the curve does not reach it."""
    return np.array([crossing(curve, fer)[0] for fer in DECADES])


def _public_points(entry: tuple[int, ...]) -> Table:
    found = [PUBLIC.get(entry), PUBLIC_LOW.get(entry_name(entry)), PUBLIC_LOW.get(entry_name(entry, LOW_FER))]
    rows = [[db, errors / frames, *interval(errors, frames)] for db, errors, frames in filter(None, found)]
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
            look = Look(color="black", marker="*", markersize=8, linestyle="")
            rates(ax, public.ebn0_db, public, "counts by You, Wu, Liu\nand Zhang", look)
        ax.set_title("({},{}), SCL, L = {}".format(*entry), fontsize="medium")
        label = "" if (place - 1) % 4 else ax.get_ylabel()
        ax.set(ylim=(3e-10, 1), yticks=[1e-9, 1e-6, 1e-3, 1], ylabel=label)
        handles, labels = ax.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    key = figure.add_subplot(rows, 4, len(groups) + 1)
    key.set_axis_off()
    key.legend(legend.values(), legend.keys(), loc="center", frameon=False).set_in_layout(False)
    return study.publish("catalogue", figure, table)
