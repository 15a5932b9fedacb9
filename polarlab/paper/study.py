"""The data behind the figures: read where they exist, computed and kept where they do not."""

import shutil
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from polarlab import __version__, plot
from polarlab.channel.channels import Levels
from polarlab.codes.code import Code
from polarlab.codes.precoders import precode
from polarlab.common.checks import check_choice
from polarlab.common.files import DATA, write_atomically
from polarlab.common.types import Array, PathLike, Stop, Table
from polarlab.estimation.estimate import estimate
from polarlab.estimation.store import Store
from polarlab.files.loading import load_code
from polarlab.files.tables import to_csv
from polarlab.paper import settings
from polarlab.paper.choosing import FAMILIES, best_along, shortlist
from polarlab.paper.settings import FER_FIGURES, Size, decoder_for
from polarlab.running.solver import Solver
from polarlab.running.work import Resources
from polarlab.search.methods import front_codes, mark_pareto
from polarlab.search.problem import DesignProblem
from polarlab.simulation.measuring import Codes
from polarlab.simulation.simulate import simulate
from polarlab.tuning.request import Goal

PROPOSED = "proposed"
MAX_FRAMES = 10**10
_NO_WORK: dict[str, object] = {"time_budget": 0, "progress": False, "scheduler": None}
_FIRST_CODES = 12  # Of a family, in the race for a list size.
CHOOSING_SEED = 1  # Of Fig. 9. The curves use seed 0.


def to_profile(code: Code) -> str:
    """The information set in hexadecimal, index 0 leftmost."""
    return "0x" + np.packbits(code.info_mask).tobytes().hex()


def profile_mask(profile: str) -> Array:
    return np.unpackbits(np.frombuffer(bytes.fromhex(profile[2:]), np.uint8)).view(bool)


@cache
def from_profile(profile: str) -> Code:
    """The code on that set with the paper's precoder."""
    mask = profile_mask(profile)
    return precode(len(mask), np.flatnonzero(mask))


@cache
def _member(family: str, profile: str) -> Code:
    if family == PROPOSED:
        return from_profile(profile)
    mask = profile_mask(profile)
    return FAMILIES[family].code(len(mask), np.flatnonzero(mask))


_named = cache(load_code)


def save_pictures(figure: Figure, folder: Path, name: str) -> None:
    """As PNG and as PDF."""
    for suffix in "png", "pdf":
        plot.save(figure, folder / f"{name}.{suffix}")
        figure.set_layout_engine("none")  # Laying it out again would take longer than drawing it.


class Study:
    """A folder of the paper's figures, with their data under `data`.

    It starts as a copy of the data that ship with polarlab.

    Parameters
    ----------
    budget : {"quick", "full", "paper"}, default "quick"
        How much the study computes of what those data lack. With "quick" the curves are drawn as they are
        stored, and "paper" asks for more errors and narrower intervals than "full".
    folder : str or os.PathLike, default "results"
        Where the figures go. It is made if it does not exist.
    scheduler : str, optional
        The address of a Dask cluster to run on, in place of threads.

    Attributes
    ----------
    data : pathlib.Path
        The folder of the tables and the stores.
    store : pathlib.Path
        The store of the counts, and of the curves of Figs. 10 to 14.

    Examples
    --------
    >>> import polarlab as pl
    >>> study = pl.paper.Study(folder="results")
    >>> study.proposed((128, 64), list_size=32).name
    'proposed (128,64) D_apx=3.38'
    """

    def __init__(
        self, budget: str = "quick", folder: PathLike = "results", scheduler: str | None = None
    ) -> None:
        self.budget = settings.BUDGETS[check_choice("budget", budget, settings.BUDGETS)]
        self.folder = Path(folder)
        self.where = {"scheduler": scheduler or None}
        self.data = self.folder / "data"
        self.data.mkdir(parents=True, exist_ok=True)
        self.store = self.data / "counts.sqlite"
        if self.data.resolve() != DATA.resolve():
            self._take_shipped_data()

    def _take_shipped_data(self) -> None:
        """Copy what the folder lacks. Once for each release, its stores also gain the shipped results."""
        mark = self.data / f".polarlab-{__version__}"
        for source in filter(Path.is_file, DATA.glob("*")):
            own = self.data / source.name
            if not own.exists():
                shutil.copyfile(source, own)
            elif own.suffix == ".sqlite" and not mark.exists():
                with Store(own) as store:
                    store.merge(source)
        mark.touch()

    def kept(self, name: str, compute: Callable[[], Table]) -> Table:
        """Read a table from the study's data, computing and saving it first if it is missing.

        Parameters
        ----------
        name : str
            The name of the table's CSV file, without the ending.
        compute : callable
            Takes no arguments, and returns the table.

        Returns
        -------
        pandas.DataFrame
            The table as its file has it: without an index, and with numbers of 8 significant digits.

        Examples
        --------
        >>> import pandas as pd
        >>> import polarlab as pl
        >>> study = pl.paper.Study()
        >>> study.kept("thirds", lambda: pd.DataFrame({"x": [1 / 3, 2 / 3]})).x.tolist()
        [0.33333333, 0.66666667]
        """
        path = self.data / f"{name}.csv"
        if not path.exists():
            write_atomically(path, compute().to_csv(index=False, float_format="%.8g").encode())
        return pd.read_csv(path)

    def simulate(self, codes: Codes, ebn0_db: Levels, list_size: int, **options: object) -> Table:
        """Count errors with this study's store and cluster, and the paper's decoder.

        That decoder is SCL up to L = 1024, and the sequential one above.

        Parameters
        ----------
        codes : Code or str or os.PathLike, or an iterable of them
            One or several, each a code, a file, or a name such as "nr:216,64".
        ebn0_db : float or str or iterable of float
            Eb/N0 in dB: one value, several, or a range such as "1:3:0.25".
        list_size : int
            The number of paths that the decoder keeps (L).
        **options
            Keywords of `polarlab.simulate`, which override the study's own.

        Returns
        -------
        pandas.DataFrame
            A row for each point, as from `polarlab.simulate`.
        """
        usual = {"decoder": decoder_for(list_size), "max_frames": MAX_FRAMES, "store": self.store}
        return self._measure(simulate, codes, ebn0_db, list_size, **usual | options)

    def estimate(
        self, codes: Codes, list_size: int, target_fer: float, precision: float = 0.15, **options: object
    ) -> Table:
        """Estimate error rates with this study's cluster and its store of estimates.

        Parameters
        ----------
        codes : Code or str or os.PathLike, or an iterable of them
            One or several, each a code, a file, or a name such as "nr:216,64".
        list_size : int
            The number of paths that the decoder keeps (L).
        target_fer : float
            The frame error rate down to which each curve goes.
        precision : float, default 0.15
            The half-width of each point's 95% interval, as a share of its FER.
        **options
            Keywords of `polarlab.estimate`, and `run`. With `run=False` nothing is computed, and the table
            has only what the store holds.

        Returns
        -------
        pandas.DataFrame
            A row for each point, as from `polarlab.estimate`.
        """
        usual = {"store": self.data / "estimates.sqlite", "target_fer": target_fer, "precision": precision}
        work = {} if options.pop("run", True) else _NO_WORK
        return self._measure(estimate, codes, list_size=list_size, **usual | work | options)

    def _measure(self, measure: Callable[..., Table], *given: object, **options: object) -> Table:
        return measure(*given, **self.where | options)

    def stored(self, codes: Codes, ebn0_db: Levels, list_size: int, seed: int = 0) -> Table:
        """Read all that the store holds of some points, and simulate nothing.

        Parameters
        ----------
        codes : Code or str or os.PathLike, or an iterable of them
            One or several, each a code, a file, or a name such as "nr:216,64".
        ebn0_db : float or str or iterable of float
            Eb/N0 in dB: one value, several, or a range such as "1:3:0.25".
        list_size : int
            The number of paths that the decoder keeps (L).
        seed : int, default 0
            The seed of the frames that were counted.

        Returns
        -------
        pandas.DataFrame
            A row for each stored point, as from `polarlab.simulate`.
        """
        return self.simulate(codes, ebn0_db, list_size, errors=MAX_FRAMES, seed=seed, **_NO_WORK)

    def publish(self, name: str, figure: Figure, counts: Table = None) -> Figure:
        """Save a figure as PNG and PDF in the study's folder, and its counts as CSV under `data`.

        Parameters
        ----------
        name : str
            The name of the files, without an ending.
        figure : matplotlib.figure.Figure
            The figure to save.
        counts : pandas.DataFrame, optional
            The points that the figure shows.

        Returns
        -------
        matplotlib.figure.Figure
            The same figure, with its layout fixed.
        """
        save_pictures(figure, self.folder, name)
        if counts is not None:
            to_csv(counts, self.data / f"{name}.csv")
        return figure

    def front(self, size: Size, method: str) -> Table:
        """Get every run of a search at steps of 0.1 in T_D, from seed 0.

        A genetic algorithm has five runs at each T_D.

        Parameters
        ----------
        size : {(128, 64), (512, 256), (512, 128)}
            The pair (N, K).
        method : {"trellis", "genalg-t", "genalg-ts", "genalg-tb"}
            The trellis, or one of the paper's genetic algorithms.

        Returns
        -------
        pandas.DataFrame
            A row for each run, as from `Solver.front`. In place of `code`, `profile` has the information set
            in hexadecimal, index 0 leftmost.
        """

        def compute() -> Table:
            b, x = settings.WIDE if size == (512, 128) else (None, None)
            solver = Solver(DesignProblem(*size), method, b=b, x=x)
            runs = solver.front(settings.THRESHOLDS[size], scheduler=self.where["scheduler"])
            return runs.assign(profile=runs.code.map(to_profile)).drop(columns=["code", "pareto"])

        return mark_pareto(self.kept(f"front-{size[0]}-{size[1]}-{method}", compute))

    def front_fer(self) -> Table:
        """Get Fig. 9's counts: each code on the (128,64) GenAlgTB front at each list size, at 3.5 dB.

        Returns
        -------
        pandas.DataFrame
            A row for each code and list size, as from `polarlab.simulate`, with the code's `threshold`,
            `d_apx`, `tsb` and `profile`.
        """
        points = front_codes(self.front((128, 64), "genalg-tb"))
        points = points.assign(code=[f"front (128,64) D_apx={d:.4f}" for d in points.d_apx])
        codes = [from_profile(row.profile).renamed(row.code) for row in points.itertuples()]
        tables = []
        for list_size in settings.FIGURE_9_LIST_SIZES:
            if self.budget.extends:
                self.simulate(codes, 3.5, list_size, errors=self.budget.errors[0], seed=CHOOSING_SEED)
            tables.append(self.stored(codes, 3.5, list_size, CHOOSING_SEED))
        return pd.concat(tables).merge(points[["code", "threshold", "d_apx", "tsb", "profile"]], on="code")

    def candidates(self, size: Size, family: str = PROPOSED) -> Table:
        """Get the shortlist of a family: the members that no other beats in both list losses and ML errors.

        The proposed codes come from the whole GenAlgTB front.

        Parameters
        ----------
        size : {(128, 64), (512, 256), (512, 128)}
            The pair (N, K).
        family : str, default "proposed"
            The GenAlgTB front, or a rival: "pac-plus", "number-polar", "d-low" or "systematic-pac".

        Returns
        -------
        pandas.DataFrame
            A row for each member, fewest list losses first. `profile` is its information set in hexadecimal.
            A proposed code also has `threshold`, `d_apx` and `tsb`, and a rival has `detail`.
        """

        def compute() -> Table:
            if family == PROPOSED:
                table = front_codes(self.front(size, "genalg-tb"))[["threshold", "d_apx", "tsb", "profile"]]
            else:
                sets = FAMILIES[family].members(*size)
                members = [(detail, to_profile(Code(size[0], info))) for detail, info in sets]
                table = pd.DataFrame(members, columns=["detail", "profile"]).drop_duplicates("profile")
            return table.iloc[shortlist([_member(family, profile) for profile in table.profile])]

        return self.kept(f"shortlist-{size[0]}-{size[1]}-{family}", compute)

    def choice(self, size: Size, list_size: int, family: str = PROPOSED) -> pd.Series:
        """Get the member of a family that is best for a list size, at the paper's design Eb/N0.

        Parameters
        ----------
        size : {(128, 64), (512, 256), (512, 128)}
            The pair (N, K).
        list_size : int
            The number of paths that the decoder keeps (L).
        family : str, default "proposed"
            The GenAlgTB front, or a rival: "pac-plus", "number-polar", "d-low" or "systematic-pac".

        Returns
        -------
        pandas.Series
            That member's row of `candidates`.
        """

        def raced() -> Table:
            table = self.candidates(size, family)
            codes = [_member(family, profile) for profile in table.profile]
            errors = settings.choosing_errors(list_size) * self.budget.choosing_runs
            goal = Goal(list_size, ebn0_db=DesignProblem(*size).ebn0_db)
            with Resources(scheduler=self.where["scheduler"]).open() as runner:
                chosen = best_along(codes, goal, _FIRST_CODES, errors, runner)
            return table.iloc[[codes.index(chosen)]]

        return self.kept(f"choice-{size[0]}-{size[1]}-{list_size}-{family}", raced).iloc[0]

    def proposed(self, size: Size, list_size: int) -> Code:
        """Get the code of the GenAlgTB front that is best for a list size.

        Parameters
        ----------
        size : {(128, 64), (512, 256), (512, 128)}
            The pair (N, K).
        list_size : int
            The number of paths that the decoder keeps (L).

        Returns
        -------
        Code
            The code with the paper's precoder, named by its size and its D_apx.
        """
        row = self.choice(size, list_size)
        name = f"proposed ({size[0]},{size[1]}) D_apx={row.d_apx:.2f}"
        origin = {"method": "genalg-tb", "threshold": float(row.threshold), "seed": 0}
        return from_profile(row.profile).renamed(name, **origin)

    def contenders(self, figure: int, list_size: int) -> list[Code]:
        """Get the codes of one panel of a figure.

        Parameters
        ----------
        figure : int
            The number of one of the paper's FER figures, from 10 to 14.
        list_size : int
            The number of paths that the decoder keeps (L).

        Returns
        -------
        list of Code
            The proposed code, and then its rivals.
        """
        plan = FER_FIGURES[figure]
        chosen = [_member(name, self.choice(plan.size, list_size, name).profile) for name in plan.families]
        return [self.proposed(plan.size, list_size), *map(_named, plan.rivals), *chosen]

    def levels(self, figure: int) -> list[float]:
        """Get the Eb/N0 values of a figure's curves.

        Parameters
        ----------
        figure : int
            The number of one of the paper's FER figures, from 10 to 14.

        Returns
        -------
        list of float
            The 24 values in dB, a quarter of a dB apart.

        Examples
        --------
        >>> import polarlab as pl
        >>> pl.paper.Study().levels(13)[:3]
        [1.5, 1.75, 2.0]
        """
        return [FER_FIGURES[figure].first_ebn0_db + quarter / 4 for quarter in range(24)]

    def curve(
        self, figure: int, list_size: int, codes: Codes, run: bool, finer: float = 1, stop: Stop | None = None
    ) -> Table:
        """Get some curves of one panel of a figure.

        Parameters
        ----------
        figure : int
            The number of one of the paper's FER figures, from 10 to 14.
        list_size : int
            The number of paths that the decoder keeps (L).
        codes : Code or str or os.PathLike, or an iterable of them
            One or several, each a code, a file, or a name such as "nr:216,64".
        run : bool
            Whether to compute what the store lacks. Otherwise the curves go as far as the store has them.
        finer : float, default 1
            The factor by which the intervals are to be narrower than the budget asks.
        stop : threading.Event, optional
            Ends the work early once it is set.

        Returns
        -------
        pandas.DataFrame
            A row for each point, as from `polarlab.estimate`.
        """
        length = FER_FIGURES[figure].size[0]
        precision = self.budget.precision
        if list_size > 1024:  # Its frames are expensive.
            precision *= 2
        return self.estimate(
            codes,
            list_size,
            settings.target_fer(length, list_size),
            precision / finer,
            ebn0_db=self.levels(figure),
            guided=settings.is_guided(length, list_size),
            store=self.store,
            run=run,
            stop=stop,
            progress=None if run and not stop else False,
        )

    def extend(self, figure: int, list_size: int, code: Code) -> None:
        """Run one curve of a figure to its target FER, and keep the points in the store.

        Parameters
        ----------
        figure : int
            The number of one of the paper's FER figures, from 10 to 14.
        list_size : int
            The number of paths that the decoder keeps (L).
        code : Code
            The code whose curve is run.
        """
        self.curve(figure, list_size, code, run=True)

    def curves(self, figure: int) -> Table:
        """Get all the FER curves of a figure.

        Parameters
        ----------
        figure : int
            The number of one of the paper's FER figures, from 10 to 14.

        Returns
        -------
        pandas.DataFrame
            A row for each code, list size and Eb/N0, as from `polarlab.estimate`.
        """
        sizes = FER_FIGURES[figure].list_sizes
        run = self.budget.extends
        tables = [self.curve(figure, size, self.contenders(figure, size), run) for size in sizes]
        return pd.concat(tables, ignore_index=True)
