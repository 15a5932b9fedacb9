"""Aiming at an error rate that is too low to count."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from polarlab.codes.code import Code
from polarlab.simulation.comparison import required_ebn0
from polarlab.simulation.estimation import estimate
from polarlab.tuning.race import Race

_LOWEST_COUNTED = 3e-4  # A target from here up is reached by counting alone.
_PRECISION = 0.25  # About 0.03 dB.


class Standing(NamedTuple):
    """Where a code reaches the target, and its rate of list losses there."""

    ebn0_db: float
    loss_rate: float


class Target:
    def __init__(self, fer: float, race: Race) -> None:
        self.fer, self.race = fer, race
        self.counted_fer, self.is_deep = max(fer, _LOWEST_COUNTED), fer < _LOWEST_COUNTED
        self._known: dict[Code, Standing] = {}

    def standing(self, code: Code, share: float = 5 / 6, seed: int = 0) -> Standing | None:
        """By `estimate`, or None if that share of the time ends first. `seed` is added to the race's."""
        race = self.race
        if not seed and code in self._known:
            return self._known[code]
        table = estimate(
            code, race.ebn0_db + np.arange(-1, 48) / 4, race.list_size, precision=_PRECISION,
            target_fer=self.fer, seed=race.seed + seed, executor=race.pool, progress=False,
            time_budget=max(share * race.clock.budget - race.clock.elapsed, 0), stop=race.clock,
        )  # fmt: skip
        needed = required_ebn0(table, self.fer).ebn0_db.dropna()
        if needed.empty:
            return None
        log_losses = np.interp(
            needed.item(), table.ebn0_db, np.log(table.loss_fer + 1e-3 * table.fer + 1e-300)
        )
        found = Standing(needed.item(), float(np.exp(log_losses)))
        return found if seed else self._known.setdefault(code, found)

    def best(self, codes: Iterable[Code], share: float = 5 / 6) -> Code | None:
        """The code that needs the least Eb/N0, of those that there is time for."""
        needs = {code: found.ebn0_db for code in codes if (found := self.standing(code, share))}
        return min(needs, key=needs.__getitem__, default=None)

    def report(self, code: Code) -> dict[str, float | None]:
        """From a seed that played no part in the choice."""
        found = self.standing(code, 1, seed=1)
        return {"fer": self.fer, "ebn0_db": round(found.ebn0_db, 3) if found else None}
