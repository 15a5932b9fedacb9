"""The data behind the figures: read where they exist, computed and kept where they do not."""

import shutil
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from polarlab import plot
from polarlab.channel.channels import Levels
from polarlab.codes.code import Code
from polarlab.codes.loading import load_code
from polarlab.codes.precoders import precode
from polarlab.common.bundle import DATA
from polarlab.common.checks import check_choice
from polarlab.common.files import write_atomically
from polarlab.common.types import Array, PathLike, Table
from polarlab.paper import settings
from polarlab.paper.settings import FER_FIGURES, Size, decoder_for
from polarlab.search.methods import Solver, front_codes, mark_pareto
from polarlab.search.problem import DesignProblem
from polarlab.simulation.counting import simulate
from polarlab.simulation.estimation import estimate
from polarlab.simulation.results import to_csv
from polarlab.simulation.sweep import Codes
from polarlab.simulation.work import Work
from polarlab.tuning.race import open_race

MAX_FRAMES = 10**10
CHOOSING_SEED = 1  # Of Fig. 9, which picks the short codes. The curves use seed 0.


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


class Study:
    """A folder of figures, with their data under `data`. It starts as a copy of the data that ship."""

    def __init__(
        self, budget: str = "quick", folder: PathLike = "results", scheduler: str | None = None
    ) -> None:
        self.budget = settings.BUDGETS[check_choice("budget", budget, settings.BUDGETS)]
        self.folder = Path(folder)
        self.where: dict[str, Any] = {"scheduler": scheduler or None}
        self.data = self.folder / "data"
        self.data.mkdir(parents=True, exist_ok=True)
        for source in DATA.glob("*"):
            if source.is_file() and not (self.data / source.name).exists():
                shutil.copyfile(source, self.data / source.name)
        self.store = self.data / "counts.sqlite"

    def kept(self, name: str, compute: Callable[[], Table]) -> Table:
        """The table in data/NAME.csv, computed first if that is missing."""
        path = self.data / f"{name}.csv"
        if not path.exists():
            write_atomically(path, compute().to_csv(index=False, float_format="%.8g").encode())
        return pd.read_csv(path)

    def simulate(self, codes: Codes, ebn0_db: Levels, list_size: int, **options: Any) -> Table:
        """`simulate` with this study's store, cluster and the paper's decoder for the list size."""
        usual: dict[str, Any] = {
            "decoder": decoder_for(list_size),
            "max_frames": MAX_FRAMES,
            "store": self.store,
        }
        return simulate(codes, ebn0_db, list_size, **usual | options, **self.where)

    def estimate(self, codes: Codes, list_size: int, target_fer: float, precision: float = 0.15) -> Table:
        """`estimate` down to a target, with this study's cluster and its store of estimates."""
        store = self.data / "estimates.sqlite"
        return estimate(
            codes, None, list_size, target_fer=target_fer, precision=precision, store=store, **self.where
        )

    def stored(self, codes: Codes, ebn0_db: Levels, list_size: int, seed: int = 0) -> Table:
        """All that the store holds of some points."""
        options: dict[str, Any] = {
            "errors": MAX_FRAMES,
            "max_frames": MAX_FRAMES,
            "time_budget": 0,
            "progress": False,
        }
        return simulate(
            codes, ebn0_db, list_size, decoder=decoder_for(list_size), seed=seed, store=self.store, **options
        )

    def publish(self, name: str, figure: Figure, counts: Table = None) -> Figure:
        """Save a figure as PNG and PDF, and the counts that it shows as CSV."""
        for suffix in "png", "pdf":
            plot.save(figure, self.folder / f"{name}.{suffix}")
        if counts is not None:
            to_csv(counts, self.data / f"{name}.csv")
        return figure

    def front(self, size: Size, method: str) -> Table:
        """Every run of a method at steps of 0.1 in T_D, five runs each for the genetic ones, from seed 0."""

        def compute() -> Table:
            runs = Solver(DesignProblem(*size), method).front(settings.THRESHOLDS[size], **self.where)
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

    def choice(self, size: Size, list_size: int) -> Any:
        """The row of the GenAlgTB front that is best for a list size."""

        def compute() -> Table:
            if size == (128, 64):
                rates = self.front_fer().query(f"list_size == {list_size}")
                return rates.nsmallest(1, "fer")[["threshold", "d_apx", "tsb", "profile"]]
            return self._race(size, list_size)

        return self.kept(f"choice-{size[0]}-{size[1]}-{list_size}", compute).iloc[0]

    def _race(self, size: Size, list_size: int) -> Table:
        """Coarse, then fine along the front. A longer list starts near the choice for the one before it.

        At this length the list losses rise steeply with D_apx, so sets far along the front need not run.
        """
        shorter = [s for f in FER_FIGURES.values() if f.size == size for s in f.list_sizes if s < list_size]
        lowest = self.choice(size, max(shorter)).d_apx - 0.5 if shorter else 0
        points = front_codes(self.front(size, "genalg-tb"))
        points = points[points.d_apx.between(lowest, 1 + 0.4 * np.log2(list_size))]
        codes, errors = [from_profile(profile) for profile in points.profile], self.budget.errors[1]
        stride = len(codes) // 6 + 1
        # At the design Eb/N0 a long list errs too rarely to choose by.
        ebn0_db = DesignProblem(*size).ebn0_db - 0.25 * (list_size >= 1024) - 0.25 * (list_size >= 4096)
        work = Work(progress=False, time_budget=self.budget.choosing_seconds, **self.where)
        with open_race(codes[0], list_size, ebn0_db, 0, work, decoder_for(list_size)) as race:
            best = codes.index(race.run(codes[::stride], errors // 2)[0])
            nearby = codes[max(best - stride, 0) : best + stride : stride // 4 + 1]
            best = codes.index(race.run([codes[best], *nearby], 2 * errors)[0])
        return points.iloc[[best]][["threshold", "d_apx", "tsb", "profile"]]

    def proposed(self, size: Size, list_size: int) -> Code:
        row = self.choice(size, list_size)
        name = f"proposed ({size[0]},{size[1]}) D_apx={row.d_apx:.2f}"
        return from_profile(row.profile).renamed(
            name, method="genalg-tb", threshold=float(row.threshold), seed=0
        )

    def contenders(self, figure: int, list_size: int) -> list[Code]:
        """The proposed code of one panel of a figure, then its rivals."""
        plan = FER_FIGURES[figure]
        return [self.proposed(plan.size, list_size), *map(load_code, plan.rivals)]

    def levels(self, figure: int) -> list[float]:
        return [FER_FIGURES[figure].first_ebn0_db + quarter / 4 for quarter in range(16)]

    def extend(self, figure: int, list_size: int, code: Code) -> None:
        """Run a curve to its target FER, with at least four points."""
        levels, long = self.levels(figure), code.length > 128
        target = settings.target_fer(code.length, list_size)
        for count, level in enumerate(levels, 1):
            for errors in self.budget.last_errors[long], self.budget.errors[long]:
                self.simulate(code, level, list_size, errors=errors)
                if count >= 4 and (self.stored(code, level, list_size).fer <= target).all():
                    return

    def curves(self, figure: int) -> Table:
        """The FER curves of one of Figs. 10 to 14."""
        tables = []
        for list_size in FER_FIGURES[figure].list_sizes:
            codes = self.contenders(figure, list_size)
            for code in codes if self.budget.extends else []:
                self.extend(figure, list_size, code)
            tables.append(self.stored(codes, self.levels(figure), list_size))
        return pd.concat(tables, ignore_index=True)
