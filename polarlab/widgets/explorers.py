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
    """A panel that shows a code's four bounds on D_m, as lambda and the entropies' Eb/N0 move.

    Parameters
    ----------
    code : str, default "code-0"
        The name of the code that the menu starts on, such as "pac:128,64".
    lambda_ : int, default 32
        The paper's lambda at the start: frozen bits below this index do not lower D_apx.
    entropy_ebn0_db : float, default 0.5
        The Eb/N0 in dB of the bit-channels' entropies, at the start.

    Examples
    --------
    >>> import polarlab as pl
    >>> panel = pl.widgets.BoundsPanel("pac:128,64")
    >>> figure, summary = panel.draw()
    >>> summary
    'The peaks for PAC-RM (128,64): D_low = 4.127, D_tight = 4.140, D_apx = 4.341, D_up = 6.776.'
    """

    def __init__(self, code: str = "code-0", lambda_: int = 32, entropy_ebn0_db: float = 0.5) -> None:
        self.source = menu("code", code, _CODES)
        self.lambda_ = slider("λ", lambda_, 0, 128)
        self.ebn0_db = slider("Eb/N0 (dB)", entropy_ebn0_db, -2, 4, 0.05)
        super().__init__(self.source, self.lambda_, self.ebn0_db)

    def draw(self) -> tuple[Figure, str]:
        """Draw the four bounds on D_m for the chosen code.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The picture for the present values of the controls.
        summary : str
            A sentence with the peak of each bound, in bits.
        """
        code = load_code(self.source.value)
        problem = problem_of(code, entropy_ebn0_db=self.ebn0_db.value, lambda_=self.lambda_.value)
        profiles = problem.profiles(code.info_mask)
        figure = plot.new_figure(9, 3.8)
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
    """A panel that shows the spectrum and error bounds of a randomly precoded code of length 128.

    The counts of the code's low-weight codewords stand beside the mean of its ensemble.

    Parameters
    ----------
    dimension : int, default 64
        The number of message bits (K) at the start.
    seed : int, default 0
        The seed of the random frozen-bit expressions, at the start.
    ebn0_db : float, default 3.5
        The Eb/N0 in dB at which the text gives the error bounds, at the start.

    Examples
    --------
    >>> import polarlab as pl
    >>> panel = pl.widgets.SpectrumPanel(dimension=16)
    >>> figure, summary = panel.draw()
    >>> summary
    "At 3.5 dB the TSB is 0.00275 and the union bound 0.00297, from exact counts up to weight 128 ..."
    """

    def __init__(self, dimension: int = 64, seed: int = 0, ebn0_db: float = 3.5) -> None:
        self.dimension = slider("K", dimension, 16, 112)
        self.seed = slider("seed", seed, 0, 50)
        self.ebn0_db = slider("Eb/N0 (dB)", ebn0_db, 0, 6, 0.25)
        super().__init__(self.dimension, self.seed, self.ebn0_db)

    def draw(self) -> tuple[Figure, str]:
        """Draw the two spectra on the left, and the code's error bounds on the right.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The picture for the present values of the controls.
        summary : str
            Sentences with the error bounds of the code and the ensemble at the chosen Eb/N0.
        """
        mean, own = _random_spectra(self.dimension.value, self.seed.value)
        level = self.ebn0_db.value
        figure = plot.new_figure(9, 3.8)
        left, right = figure.subplots(1, 2)
        for number, (found, label) in enumerate([(mean, "ensemble"), (own, "this code, exact")]):
            weights = list(found.counts)
            counts = list(found.counts.values())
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
    """A panel that shows the (512,256) sets that GenAlgTS finds under S, and GenAlgTB under B.

    Parameters
    ----------
    threshold : float, default 6.0
        The paper's T_D at the start: the limit in bits on the peak of D_apx.
    s : int, default 160
        The paper's S at the start: only so many of the most reliable frozen bits may change.
    b : int, default 37
        The paper's B at the lowest index weight of an information bit, at the start.
    b_next : int, default 23
        The paper's B at the next weight, at the start.

    Examples
    --------
    >>> import polarlab as pl
    >>> panel = pl.widgets.StructurePanel(threshold=2, s=40)
    >>> figure, summary = panel.draw()
    >>> summary
    'Left: S leaves 165 bits flexible, and a short GenAlgTS run has a TSB of 1.30e-04. Right: ...'
    """

    def __init__(self, threshold: float = 6.0, s: int = 160, b: int = 37, b_next: int = 23) -> None:
        self.threshold = slider("T_D", threshold, 0, 14, 0.1)
        self.s = slider("S", s, 0, 256)
        self.b = slider("B at ℓ", b, 0, 80)
        self.b_next = slider("B at ℓ + 1", b_next, 0, 80)
        self.problem = DesignProblem(512, 256)
        super().__init__(self.threshold, self.s, self.b, self.b_next)

    def draw(self) -> tuple[Figure, str]:
        """Draw the S structure of GenAlgTS's set, and the B structure of GenAlgTB's.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The picture for the present values of the controls.
        summary : str
            Sentences with the number of bits that each constraint lets change, and each set's TSB.
        """
        s = self.s.value
        b = self.b.value, self.b_next.value
        rules = Structure(self.problem, s, b)
        figure = plot.new_figure(10, 4, layout=None)
        margins = {"left": 0.05, "right": 0.99, "top": 0.86, "bottom": 0.12, "wspace": 0.12}
        panels = figure.subplots(1, 2, gridspec_kw=margins)
        first = _short_run(self.problem, "genalg-ts", self.threshold.value, s=s)
        second = _short_run(self.problem, "genalg-tb", self.threshold.value, b=b)
        plot.structure(rules, first.code.info_mask, "S", panels[0])
        mask = second.code.info_mask
        plot.structure(rules, mask, "B", panels[1])
        return figure, (
            f"Left: S leaves {rules.flexible.sum()} bits flexible, and a short GenAlgTS run has a TSB of "
            f"{first.tsb:.2e}. Right: B lets at most {rules.n_flex(mask)} bits swap, and GenAlgTB reaches "
            f"{second.tsb:.2e} with S_min = {rules.s_min(mask)} and Δ = {rules.delta(mask)}; its set "
            f"{'satisfies' if rules.satisfies_b(mask) else 'does not satisfy'} the B-constraint."
        )


class FrontPanel(CodePanel):
    """A panel that designs a code by T_D, lambda and method, shows it beside some fronts, and saves it.

    Parameters
    ----------
    problem : DesignProblem
        The problem to solve. The slider of lambda starts on this problem's value.
    fronts : list of pandas.DataFrame
        The runs to compare with, each from `Solver.front`.
    threshold : float, default 4.0
        The paper's T_D at the start: the limit in bits on the peak of D_apx.
    method : {"trellis", "genalg-t", "genalg-ts", "genalg-tb"}, default "trellis"
        The search at the start: the trellis, or one of the paper's genetic algorithms.

    Examples
    --------
    >>> import polarlab as pl
    >>> problem = pl.DesignProblem(32, 16)
    >>> panel = pl.widgets.FrontPanel(problem, [pl.Solver(problem).front([1.5, 2, 3])], threshold=2)
    >>> panel.current_code().name
    'design (32,16) T_D=2'
    """

    def __init__(
        self, problem: DesignProblem, fronts: list[Table], threshold: float = 4.0, method: str = "trellis"
    ) -> None:
        self.problem = problem
        self.fronts = fronts
        self.threshold = slider("T_D", threshold, 0, max(runs.threshold.max() for runs in fronts), 0.1)
        self.lambda_ = slider("λ", problem.lambda_, 0, problem.length)
        self.method = menu("algorithm", method, METHODS)
        super().__init__(self.threshold, self.lambda_, self.method)
        self.widget.children += (saver(self.current_code),)

    def draw(self) -> tuple[Figure, str]:
        """Run the search once, and draw its result beside the fronts, with its frozen set.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The picture for the present values of the controls.
        summary : str
            Sentences with the result's D_apx, TSB and number of iterations.
        """
        solver = Solver(self.problem.replace(lambda_=self.lambda_.value), self.method.value)
        found = solver.run(round(self.threshold.value, 6))
        figure = plot.new_figure(10, 3.8, layout=None)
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
