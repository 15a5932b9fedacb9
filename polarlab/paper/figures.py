"""The paper's fourteen figures. Each function draws one from a study, saves it there and returns it."""

import itertools
import math
import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, LogLocator

from polarlab import DesignProblem, Structure, code_0, list_size_bounds, plot
from polarlab.common.types import Table
from polarlab.paper import analysis
from polarlab.paper.settings import FER_FIGURES, FRONT_SYMBOLS, PAPER_ITERATIONS, Size
from polarlab.paper.study import Study, profile_mask
from polarlab.plot.curves import rates
from polarlab.plot.designs import METHOD_LOOKS
from polarlab.plot.style import GREY, grid, series
from polarlab.search.genetic import GENETIC_METHODS
from polarlab.search.methods import METHODS, front_codes

_TSB_SIZES = list(PAPER_ITERATIONS)


def _panels(sizes: list[Size]) -> tuple[Figure, list[tuple[Size, Axes]]]:
    figure = plot.new_figure(5 * len(sizes), 4)
    panels = list(zip(sizes, figure.subplots(1, len(sizes)), strict=True))
    for size, ax in panels:
        ax.set_title("({},{})".format(*size), fontsize="medium")
    return figure, panels


def _one_legend(figure: Figure) -> None:
    """Move the panels' legends above them, clear of the data."""
    key = figure.axes[0].get_legend_handles_labels()
    for ax in figure.axes:
        ax.legend().remove()
    figure.legend(*key, loc="outside upper center", ncols=4, frameon=False, fontsize="small")


def list_size(study: Study) -> Figure:
    """Fig. 1: the four bounds beside the simulated D_m, and how that grows as the list doubles."""
    simulated = analysis.simulated_d(study)
    margins = analysis.simulated_d_margins(study)
    longest = simulated.columns[-1]
    figure = plot.new_figure(10, 4)
    left, right = figure.subplots(1, 2, width_ratios=[2.2, 1])
    d_m = simulated[longest]
    margin = margins[longest]
    peak = d_m.idxmax()
    left.plot(d_m, "o", color="black", markersize=2.2, label=f"simulated, L = {longest}")
    left.fill_between(d_m.index, d_m - margin, d_m + margin, color="0.85", label="its 95% interval")
    plot.bounds(list_size_bounds(code_0()), left)
    left.set_title(f"{code_0().name}, at 0.5 dB", fontsize="medium")
    sizes = simulated.columns.astype(int)
    right.errorbar(sizes, simulated.iloc[peak], margins.iloc[peak], fmt="o-", color="black", ms=4, capsize=2)
    right.set_xscale("log", base=2)
    right.set(xlabel="list size $L$", ylabel=f"simulated $D_{{{peak}}}$, the peak (bits)")
    right.set_title("the same frames as the list doubles", fontsize="medium")
    grid(right)
    return study.publish("fig01_list_size_bounds", figure)


def _measure(study: Study, name: str, y: str, methods: tuple[str, ...]) -> Figure:
    """A marker for each run. Except among the iterations, those of the Pareto front stand out."""
    figure, panels = _panels(_TSB_SIZES)
    for (size, ax), method in itertools.product(panels, methods):
        runs = analysis.structured(study, size, method)
        plot.front(runs, ax, y, line=False)
        if y != "iterations":
            best = front_codes(runs)
            label, colour, marker, _ = METHOD_LOOKS[method]
            bold = "P" if marker == "+" else marker
            ax.plot(best.d_apx, best[y], bold, color=colour, ms=4.5, mew=0, label=f"{label}, on its front")
    _one_legend(figure)
    return study.publish(name, figure)


def s_min(study: Study) -> Figure:
    """Fig. 2: S_min of the sets that GenAlgT and GenAlgTS find."""
    return _measure(study, "fig02_s_min", "s_min", GENETIC_METHODS[:2])


def delta(study: Study) -> Figure:
    """Fig. 4: Delta of the sets that GenAlgTS finds."""
    return _measure(study, "fig04_delta", "delta", ("genalg-ts",))


def iterations(study: Study) -> Figure:
    """Fig. 7: the generations of every run."""
    return _measure(study, "fig07_iterations", "iterations", GENETIC_METHODS)


def structure(study: Study, constraint: str) -> Figure:
    """Figs. 3 and 5: the S or B structure of the best (512,256) set under T_D = 6."""
    plans = {"S": ("genalg-ts", "fig03_s_structure"), "B": ("genalg-tb", "fig05_b_structure")}
    method, name = plans[constraint]
    best = study.front((512, 256), method).query("threshold == 6").nsmallest(1, "tsb").iloc[0]
    figure = plot.new_figure(7.5, 4)
    rules = Structure(DesignProblem(512, 256))
    plot.structure(rules, profile_mask(best.profile), constraint, figure.add_subplot())
    title = f"The {constraint} structure of {METHOD_LOOKS[method][0]}'s best (512,256) set under $T_D$ = 6"
    figure.suptitle(title, fontsize="medium")
    return study.publish(name, figure)


def cost_of_s(study: Study) -> Figure:
    """Not in the paper: the TSB that GenAlgTS reaches as S narrows. It is drawn, and not saved."""
    runs = analysis.cost_of_s(study)
    by_s = runs.groupby("s").tsb
    figure = plot.new_figure(7.5, 4)
    ax = figure.add_subplot(xlabel="S", title="GenAlgTS at (512,256), $T_D$ = 6")
    ax.plot(runs.s, runs.tsb, ".", color=GREY, markersize=3, label="each run")
    ax.plot(by_s.min(), label="the best run", **series(0))
    ax.plot(by_s.median(), label="the median run", **series(1))
    ax.set_ylim(0.9 * runs.tsb.min(), 2.6 * runs.tsb.min())  # The narrowest S is far above.
    ax.set_ylabel(f"TSB of the ensemble at {DesignProblem(512, 256).ebn0_db:g} dB")
    ax.legend(fontsize="small")
    grid(ax)
    return figure


def _tsb_label(ax: Axes, size: Size) -> None:
    ax.set_ylabel(f"TSB of the ensemble at {DesignProblem(*size).ebn0_db:g} dB")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.yaxis.set(major_formatter=LogFormatterSciNotation(minor_thresholds=(9, 9)), minor_formatter="")


def fronts(study: Study) -> Figure:
    """Fig. 6: every run of the three algorithms, their fronts, and the trellis's."""
    figure, panels = _panels(_TSB_SIZES)
    for size, ax in panels:
        for method in METHODS[::-1]:
            plot.front(study.front(size, method), ax)
        _tsb_label(ax, size)
    return study.publish("fig06_pareto_fronts", figure)


def labelled_fronts(study: Study) -> Figure:
    """Fig. 8: the GenAlgTB fronts, with the sets that Figs. 10 to 14 simulate."""
    figure, panels = _panels(list(FRONT_SYMBOLS))
    for size, ax in panels:
        for method in "genalg-tb", "trellis":
            plot.front(study.front(size, method).query("pareto"), ax)
        chosen: dict[tuple[float, float], list[int]] = {}
        plans = [plan for plan in FER_FIGURES.values() if plan.size == size]
        for list_size in sorted(n for plan in plans for n in plan.list_sizes):
            best = study.choice(size, list_size)
            chosen.setdefault((best.d_apx, best.tsb), []).append(list_size)
        key = []
        for number, (point, sizes) in enumerate(sorted(chosen.items()), 1):
            symbol = f"{FRONT_SYMBOLS[size]}{number}"
            ax.plot(*point, "x", color="black", markersize=8, markeredgewidth=1.5, zorder=5)
            offset = (6, 5) if number % 2 else (-19, -12)  # Neighbours take opposite sides.
            ax.annotate(symbol, point, offset, textcoords="offset points", fontsize="small")
            key.append(f"{symbol}: L = {', '.join(map(str, sizes))}")
        box = {"facecolor": "white", "edgecolor": "0.8"}
        ax.text(0.6, 0.95, "\n".join(key), transform=ax.transAxes, va="top", fontsize="small", bbox=box)
        ax.margins(y=0.08)
        _tsb_label(ax, size)
    _one_legend(figure)
    return study.publish("fig08_labelled_fronts", figure)


def draw_choice(ax: Axes, table: Table) -> None:
    """FER against D_apx for each list size of `Study.front_fer`, with the best ringed."""
    for number, (size, curve) in enumerate(table.groupby("list_size")):
        rates(ax, curve.d_apx, curve, f"SCL, L = {size}", series(number))
        best = curve.nsmallest(1, "fer")
        ax.plot(best.d_apx, best.fer, "o", color=series(number)["color"], fillstyle="none", markersize=13)
    ax.plot(curve.d_apx, curve.tsb, ":", color="black", label="TSB of the ensemble")
    ax.set(xlabel="$D_{apx}$ (bits)", ylabel="frame error rate at 3.5 dB")
    ax.legend(fontsize="small", loc="lower left")
    grid(ax)


def choice(study: Study) -> Figure:
    """Fig. 9: the FER along the (128,64) front."""
    figure = plot.new_figure(7.5, 5)
    table = study.front_fer()
    draw_choice(figure.add_subplot(title="(128,64): the GenAlgTB front"), table)
    return study.publish("fig09_choice_of_list_size", figure, table)


def error_rates(study: Study, number: int) -> Figure:
    """Figs. 10 to 14: a panel for each list size, all on the same axes. A spare cell takes the legend."""
    plan = FER_FIGURES[number]
    table = study.curves(number)
    count = len(plan.list_sizes)
    rows = math.ceil(count / 4)
    columns = min(count, 4)
    width = max(4.2 * columns, 10)
    height = 4.4 * rows
    if rows == 1:
        height += 1.2  # For the legend above the panels.
    else:
        width *= 0.85
    figure = plot.new_figure(width, height)
    cells = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    labels = table.code.str.replace(" ({},{})".format(*plan.size), "")
    shown = table.assign(code=labels.str.replace("proposed .*", "proposed, GenAlgTB", regex=True))
    span = table.fer_low.min() / 1.5, 1.5 * table.fer_high.max()
    cells[0].set_xlim(table.ebn0_db.min() - 0.05, table.ebn0_db.max() + 0.05)
    for place, (size, ax) in enumerate(zip(plan.list_sizes, cells, strict=False)):
        panel = shown[shown.list_size == size]
        plot.fer(panel, ax, order=list(shown.code.unique()), shade=True).legend().remove()
        for line in ax.lines:
            if line.get_color() == series(0)["color"]:  # The proposed code, which its rivals would hide.
                line.set_zorder(3)
        peak = study.choice(plan.size, size).d_apx
        ax.set_title(f"{ax.get_title()}; proposed $D_{{apx}}$ = {peak:.2f}", fontsize="medium")
        ax.set(ylim=span, ylabel="" if place % columns else ax.get_ylabel())
        ax.tick_params(labelbottom=True)
        ax.minorticks_off()  # They would double the time to draw.
    key = cells[0].get_legend_handles_labels()
    if count < len(cells):
        cells[-1].set_axis_off()
        cells[-1].legend(*key, loc="center", frameon=False).set_in_layout(False)
    else:
        figure.legend(*key, loc="outside upper center", ncols=4, frameon=False, fontsize="small")
    caption = "({},{}) codes over BPSK and AWGN, with 95% intervals. ".format(*plan.size)
    caption += "Markers are counts, and red is on top. "
    caption += "A rebuilt code follows its authors' rule, and is not their own set. "
    caption += f"Absent, because we found no definition of them: {plan.absent}."
    figure.supxlabel(textwrap.fill(caption, 140), fontsize="small")
    return study.publish("fig{}_fer_{}_{}".format(number, *plan.size), figure, table)
