"""What `simulate` and `estimate` share: their arguments, and the pool, store, clock and callback of a run."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field

from polarlab.channel.channels import AWGN, Channel
from polarlab.codes.code import Code
from polarlab.codes.loading import as_code
from polarlab.common.checks import (
    MAX_LIST_SIZE,
    check_choice,
    check_integer,
    check_seed,
    several,
)
from polarlab.common.machine import check_memory
from polarlab.common.progress import progress_bar
from polarlab.common.types import CarryOn, PathLike, Table
from polarlab.simulation.batches import DECODERS, Counts, Point
from polarlab.simulation.cluster import ClusterError
from polarlab.simulation.engine import Tally, measure
from polarlab.simulation.pool import Pool
from polarlab.simulation.store import Store, open_store
from polarlab.simulation.work import Clock, Work

Codes = Code | PathLike | Iterable[Code | PathLike]
Callback = Callable[[Table], None]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `simulate` or `estimate`. `table` holds the results so far."""

    def __init__(self, table: Table) -> None:
        super().__init__(f"stopped with these counts:\n{table.iloc[:, :9].to_string(index=False)}")
        self.table = table


def check_curves(
    codes: Codes, list_size: int | Iterable[int], decoder: str, seed: int, channel: Channel = AWGN
) -> list[Point]:
    """For each code and list size, the point at the level 0 that stands for its curve."""
    members = [as_code(c) for c in several("codes", codes)]
    sizes = [check_integer("list_size", size, 1, MAX_LIST_SIZE) for size in several("list_size", list_size)]
    decoder, seed = check_choice("decoder", decoder, DECODERS), check_seed(seed)
    return [Point(code, decoder, size, 0.0, seed, channel) for code in members for size in sizes]


@dataclass
class Sweep:
    """A run over several points. `report` hands the table so far to the user's callback."""

    pool: Pool
    store: Store | None
    clock: Clock
    progress: bool | None
    report: Callable[[], None]
    _reported: float = field(default_factory=time.monotonic)

    def carry_on(self) -> bool:
        if time.monotonic() - self._reported > 0.5:
            self.report()
            self._reported = time.monotonic()
        return self.clock.in_time()

    @contextmanager
    def stage(self, title: str, unit: str, state: Callable[[], tuple[int, float]]) -> Iterator[CarryOn]:
        """`carry_on` with a progress bar. `state` gives the units that are done, and those needed."""
        with progress_bar(self.progress, desc=title, unit=unit, unit_scale=True) as bar:

            def carry_on() -> bool:
                done, needed = state()
                bar.total = max(round(needed), done, 1)
                bar.update(done - bar.n)
                return self.carry_on()

            yield carry_on

    def count(self, tally: Tally, title: str) -> Counts:
        with self.stage(title, " frames", lambda: (tally.total.frames, tally.frames_needed())) as carry_on:
            return measure(tally, self.pool, self.store, carry_on)


@contextmanager
def open_sweep(
    curves: list[Point],
    work: Work,
    store: PathLike | Store | None,
    table: Callable[[], Table],
    callback: Callback | None,
) -> Iterator[Sweep]:
    """`table` makes the results so far, for the callback and for an early end."""
    clock, report = work.start_clock(), lambda: callback(table()) if callback else None
    try:
        with work.open_pool() as pool:
            for point in curves if pool.local else []:
                purpose = f"a list of {point.list_size} on each worker"
                check_memory(pool.size * point.new_decoder().memory, purpose)
            with nullcontext() if store is None else open_store(store) as kept:
                yield Sweep(pool, kept, clock, work.progress, report)
    except KeyboardInterrupt:
        raise Interrupted(table()) from None
    except ClusterError as error:
        error.table = table()
        raise
    report()
