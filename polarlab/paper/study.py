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
from polarlab.estimation.curve import estimate
from polarlab.estimation.store import Store
from polarlab.files.loading import load_code
from polarlab.files.tables import to_csv
from polarlab.paper import settings
from polarlab.paper.choosing import FAMILIES, best_along, shortlist
from polarlab.paper.settings import FER_FIGURES, Size, decoder_for
from polarlab.running.solver import Solver
from polarlab.running.work import Clock, Codes, open_pool
from polarlab.search.methods import front_codes, mark_pareto
from polarlab.search.problem import DesignProblem
from polarlab.simulation.counting import simulate
from polarlab.tuning.race import Race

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
    """A `folder` of figures, with their data under `data`. It starts as a copy of the data that ship.

    The `budget`, "quick", "full" or "paper", says how much it computes of what those data lack.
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
            if not (own := self.data / source.name).exists():
                shutil.copyfile(source, own)
            elif own.suffix == ".sqlite" and not mark.exists():
                with Store(own) as store:
                    store.merge(source)
        mark.touch()

    def kept(self, name: str, compute: Callable[[], Table]) -> Table:
        """The table that is kept under `name`, for which `compute` is called if it is missing."""
        path = self.data / f"{name}.csv"
        if not path.exists():
            write_atomically(path, compute().to_csv(index=False, float_format="%.8g").encode())
        return pd.read_csv(path)

    def simulate(self, codes: Codes, ebn0_db: Levels, list_size: int, **options: object) -> Table:
        """`simulate` with those `options`, this study's store and cluster, and the paper's decoder."""
        usual = {"decoder": decoder_for(list_size), "max_frames": MAX_FRAMES, "store": self.store}
        return self._measure(simulate, codes, ebn0_db, list_size, **usual | options)

    def estimate(
        self, codes: Codes, list_size: int, target_fer: float, precision: float = 0.15, **options: object
    ) -> Table:
        """`estimate` to `target_fer` at that `precision`, with this study's cluster and store of estimates.

        The `options` go to `estimate`. With `run=False` it gives only what the store holds.
        """
        usual = {"store": self.data / "estimates.sqlite", "target_fer": target_fer, "precision": precision}
        work = {} if options.pop("run", True) else _NO_WORK
        return self._measure(estimate, codes, list_size=list_size, **usual | work | options)

    def _measure(self, measure: Callable[..., Table], *given: object, **options: object) -> Table:
        return measure(*given, **self.where | options)

    def stored(self, codes: Codes, ebn0_db: Levels, list_size: int, seed: int = 0) -> Table:
        """All that the store holds of some points."""
        return self.simulate(codes, ebn0_db, list_size, errors=MAX_FRAMES, seed=seed, **_NO_WORK)

    def publish(self, name: str, figure: Figure, counts: Table = None) -> Figure:
        """Save a `figure` under `name` as PNG and PDF, and its `counts` as CSV. Returns it, laid out."""
        save_pictures(figure, self.folder, name)
        if counts is not None:
            to_csv(counts, self.data / f"{name}.csv")
        return figure

    def front(self, size: Size, method: str) -> Table:
        """Every run of a method at steps of 0.1 in T_D, five runs each for the genetic ones, from seed 0."""

        def compute() -> Table:
            b, x = settings.WIDE if size == (512, 128) else (None, None)
            solver = Solver(DesignProblem(*size), method, b=b, x=x)
            runs = solver.front(settings.THRESHOLDS[size], scheduler=self.where["scheduler"])
            return runs.assign(profile=runs.code.map(to_profile)).drop(columns=["code", "pareto"])

        return mark_pareto(self.kept(f"front-{size[0]}-{size[1]}-{method}", compute))

    def front_fer(self) -> Table:
        """Fig. 9: each code on the (128,64) GenAlgTB front at each list size, at 3.5 dB."""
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
        """The shortlist of a `family`. The proposed codes come from the whole GenAlgTB front."""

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
        """The row of a `family`, by default of the GenAlgTB front, that is best for a list size."""

        def raced() -> Table:
            table = self.candidates(size, family)
            codes = [_member(family, profile) for profile in table.profile]
            errors = settings.choosing_errors(list_size) * self.budget.choosing_runs
            with open_pool(scheduler=self.where["scheduler"]) as pool:
                race = Race(list_size, 0, pool, Clock(), ebn0_db=DesignProblem(*size).ebn0_db)
                return table.iloc[[codes.index(best_along(codes, race, _FIRST_CODES, errors))]]

        return self.kept(f"choice-{size[0]}-{size[1]}-{list_size}-{family}", raced).iloc[0]

    def proposed(self, size: Size, list_size: int) -> Code:
        """The code of the GenAlgTB front that is best for a list size."""
        row = self.choice(size, list_size)
        name = f"proposed ({size[0]},{size[1]}) D_apx={row.d_apx:.2f}"
        origin = {"method": "genalg-tb", "threshold": float(row.threshold), "seed": 0}
        return from_profile(row.profile).renamed(name, **origin)

    def contenders(self, figure: int, list_size: int) -> list[Code]:
        """The proposed code of one panel of a figure, then its rivals."""
        plan = FER_FIGURES[figure]
        chosen = [_member(name, self.choice(plan.size, list_size, name).profile) for name in plan.families]
        return [self.proposed(plan.size, list_size), *map(_named, plan.rivals), *chosen]

    def levels(self, figure: int) -> list[float]:
        """The Eb/N0 values of a figure's curves."""
        return [FER_FIGURES[figure].first_ebn0_db + quarter / 4 for quarter in range(24)]

    def curve(
        self, figure: int, list_size: int, codes: Codes, run: bool, finer: float = 1, stop: Stop | None = None
    ) -> Table:
        """Some curves of a panel, as far as the store has them unless told to `run`, and so much `finer`."""
        length = FER_FIGURES[figure].size[0]
        precision = self.budget.precision * (1 + (list_size > 1024)) / finer
        return self.estimate(
            codes, list_size, settings.target_fer(length, list_size), precision, ebn0_db=self.levels(figure),
            guided=settings.is_guided(length, list_size), store=self.store, run=run, stop=stop,
            progress=None if run and not stop else False,
        )  # fmt: skip

    def extend(self, figure: int, list_size: int, code: Code) -> None:
        """Run the curve of `code` for `list_size` in that `figure` to its target FER."""
        self.curve(figure, list_size, code, run=True)

    def curves(self, figure: int) -> Table:
        """The FER curves of one of Figs. 10 to 14."""
        sizes, run = FER_FIGURES[figure].list_sizes, self.budget.extends
        tables = [self.curve(figure, size, self.contenders(figure, size), run) for size in sizes]
        return pd.concat(tables, ignore_index=True)
