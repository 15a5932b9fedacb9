"""Panels that explore bounds, spectra, structure and fronts, computing as the sliders move."""

from functools import lru_cache, partial

import numpy as np
from matplotlib.figure import Figure

from polarlab import Solver, Spectrum, Structure, load_code, plot, polar, precode, spectrum
from polarlab.bounds.ml_errors import weight_limit
from polarlab.common.types import Table
from polarlab.plot.style import grid, series
from polarlab.search.methods import METHODS
from polarlab.search.problem import Design, DesignProblem, problem_of
from polarlab.widgets.panel import CodePanel, Panel, menu, saver, slider

_LEVELS = np.arange(0, 6.1, 0.5)
_CODES = [
    "code-0",
    "pac:128,64",
    "recurscode",
    "5g:128,64",
    "ebch:128,64,22",
    "polar:512,256,2",
    "5g:512,256",
]


class BoundsPanel(Panel):
    """The four bounds on D_m for the `code` of that name, as lambda and the entropies' Eb/N0 move."""

    def __init__(self, code: str = "code-0", lambda_: int = 32, entropy_ebn0_db: float = 0.5) -> None:
        self.source, self.lambda_ = menu("code", code, _CODES), slider("λ", lambda_, 0, 128)
        self.ebn0_db = slider("Eb/N0 (dB)", entropy_ebn0_db, -2, 4, 0.05)
        super().__init__(self.source, self.lambda_, self.ebn0_db)

    def draw(self) -> tuple[Figure, str]:
        code = load_code(self.source.value)
        problem = problem_of(code, entropy_ebn0_db=self.ebn0_db.value, lambda_=self.lambda_.value)
        profiles, figure = problem.profiles(code.info_mask), plot.new_figure(9, 3.8)
        plot.bounds(profiles, figure.add_subplot())
        peaks = ", ".join(f"D{name[1:]} = {peak:.3f}" for name, peak in profiles.peaks().items())
        return figure, f"The peaks for {code.name}: {peaks}."


@lru_cache(maxsize=32)
def _random_spectra(dimension: int, seed: int) -> tuple[Spectrum, Spectrum]:
    code = precode(128, polar(128, dimension, 4).info_set, "random", seed=seed)
    limit = weight_limit(code, 100_000)
    return spectrum(code, limit, ensemble=True), spectrum(code, limit, progress=False)


@lru_cache(maxsize=32)
def _error_bounds(dimension: int, seed: int) -> dict[str, list[float]]:
    own = _random_spectra(dimension, seed)[1]
    return {"TSB": [*map(own.tsb, _LEVELS)], "union bound": [*map(own.union_bound, _LEVELS)]}


class SpectrumPanel(Panel):
    """A randomly precoded code of length 128 beside its ensemble: light words, and error bounds."""

    def __init__(self, dimension: int = 64, seed: int = 0, ebn0_db: float = 3.5) -> None:
        self.dimension, self.seed = slider("K", dimension, 16, 112), slider("seed", seed, 0, 50)
        self.ebn0_db = slider("Eb/N0 (dB)", ebn0_db, 0, 6, 0.25)
        super().__init__(self.dimension, self.seed, self.ebn0_db)

    def draw(self) -> tuple[Figure, str]:
        mean, own = _random_spectra(self.dimension.value, self.seed.value)
        figure, level = plot.new_figure(9, 3.8), self.ebn0_db.value
        left, right = figure.subplots(1, 2)
        for number, (found, label) in enumerate([(mean, "ensemble"), (own, "this code, exact")]):
            weights, counts = list(found.counts), list(found.counts.values())
            left.semilogy(weights, counts, label=label, **series(number) | {"linestyle": ""})
        for number, (label, bound) in enumerate(_error_bounds(self.dimension.value, self.seed.value).items()):
            right.semilogy(_LEVELS, bound, label=label, **series(number))
        right.axvline(level, color="black", linewidth=0.7)
        left.set(xlabel="weight", ylabel="words")
        right.set(xlabel="$E_b/N_0$ (dB)", ylabel="bound on the FER of ML decoding", ylim=(1e-8, 10))
        for ax in left, right:
            ax.legend(fontsize="small", frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
            grid(ax)
        return figure, (
            f"At {level:g} dB the TSB is {own.tsb(level):.3g} and the union bound "
            f"{own.union_bound(level):.3g}, from exact counts up to weight {own.exact_up_to} and the "
            f"ensemble above. The ensemble's TSB is {mean.tsb(level):.3g}."
        )


@lru_cache(maxsize=64)
def _short_run(
    problem: DesignProblem,
    method: str,
    threshold: float,
    s: int | None = None,
    b: tuple[int, int] | None = None,
) -> Design:
    """Short and remembered, so that the sliders stay quick."""
    return Solver(problem, method, s=s, b=b, patience=8).run(threshold)


class StructurePanel(Panel):
    """At (512,256), what GenAlgTS finds under S = `s`, and GenAlgTB under B = (`b`, `b_next`)."""

    def __init__(self, threshold: float = 6.0, s: int = 160, b: int = 37, b_next: int = 23) -> None:
        self.threshold, self.s = slider("T_D", threshold, 0, 14, 0.1), slider("S", s, 0, 256)
        self.b, self.b_next = slider("B at ℓ", b, 0, 80), slider("B at ℓ + 1", b_next, 0, 80)
        self.problem = DesignProblem(512, 256)
        super().__init__(self.threshold, self.s, self.b, self.b_next)

    def draw(self) -> tuple[Figure, str]:
        s, b = self.s.value, (self.b.value, self.b_next.value)
        rules, figure = Structure(self.problem, s, b), plot.new_figure(10, 4, layout=None)
        margins = {"left": 0.05, "right": 0.99, "top": 0.86, "bottom": 0.12, "wspace": 0.12}
        panels = figure.subplots(1, 2, gridspec_kw=margins)
        first = _short_run(self.problem, "genalg-ts", self.threshold.value, s=s)
        second = _short_run(self.problem, "genalg-tb", self.threshold.value, b=b)
        plot.structure(rules, first.code.info_mask, "S", panels[0])
        plot.structure(rules, mask := second.code.info_mask, "B", panels[1])
        return figure, (
            f"Left: S leaves {rules.flexible.sum()} bits flexible, and a short GenAlgTS run has a TSB of "
            f"{first.tsb:.2e}. Right: B lets at most {rules.n_flex(mask)} bits swap, and GenAlgTB reaches "
            f"{second.tsb:.2e} with S_min = {rules.s_min(mask)} and Δ = {rules.delta(mask)}; its set "
            f"{'satisfies' if rules.satisfies_b(mask) else 'does not satisfy'} the B-constraint."
        )


class FrontPanel(CodePanel):
    """Pick a point by T_D, lambda and method; see it against the `fronts`, and save its code."""

    def __init__(
        self, problem: DesignProblem, fronts: list[Table], threshold: float = 4.0, method: str = "trellis"
    ) -> None:
        self.problem, self.fronts = problem, fronts
        self.threshold = slider("T_D", threshold, 0, max(runs.threshold.max() for runs in fronts), 0.1)
        self.lambda_ = slider("λ", problem.lambda_, 0, problem.length)
        self.method = menu("algorithm", method, METHODS)
        super().__init__(self.threshold, self.lambda_, self.method)
        self.widget.children += (saver(self.current_code),)

    def draw(self) -> tuple[Figure, str]:
        solver = Solver(self.problem.replace(lambda_=self.lambda_.value), self.method.value)
        found, figure = solver.run(round(self.threshold.value, 6)), plot.new_figure(10, 3.8, layout=None)
        margins = {"left": 0.08, "right": 0.99, "top": 0.97, "bottom": 0.14}
        left, right = figure.subplots(1, 2, gridspec_kw=margins)
        for runs in self.fronts:
            plot.front(runs[runs.pareto], left)
        star = partial(left.plot, marker="*", color="#e69f00", markeredgecolor="black", markersize=14)
        star(found.d_apx, found.tsb, zorder=4)
        self.code = found.code.renamed(found.code.name, restarts=1)
        plot.frozen_set(self.code, right)
        return figure, (
            f"The star is one run with λ = {self.lambda_.value}: D_apx = {found.d_apx:.3f} and "
            f"TSB = {found.tsb:.3e}, after {found.iterations} iterations. "
            f"The fronts are for λ = {self.problem.lambda_}."
        )
