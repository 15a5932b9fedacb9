"""`Store`: a result file, read as the tables of `simulate` and `estimate`."""

import itertools

from polarlab.common.types import PathLike, Table
from polarlab.estimation.summary import FEWEST_SHOWN, RunTally
from polarlab.files.tables import ESTIMATE_COLUMNS, as_table, to_csv
from polarlab.running.points import LADDERS, Counts, result_row
from polarlab.running.store import ResultFile


class Store(ResultFile):
    """Results that outlive the process, in the file at `path`. Unless `create` is off, it may be new.

    Each write is one transaction, and processes can share a file.

    >>> with Store(":memory:") as store:
    ...     len(store.table())
    0
    """

    def table(self) -> Table:
        """A row for each point, over its batches up to the first that is missing."""
        results = []
        for point in self.points():
            before, total, reached = Counts(), Counts(), -1
            for (number, _), counts in self.batches(point):
                if number > reached + 1:
                    break
                if number > reached:  # Otherwise a longer run of the same batch replaces a shorter one.
                    before, reached = total, number
                total = before.plus(counts)
            if total.frames:
                results.append(result_row(point.point, total))
        return as_table(results)

    def estimates(self) -> Table:
        """A row for each point and ladder that there are runs of, up to the first that is missing."""
        tallies = []
        for point, method in itertools.product(self.points(), LADDERS):
            tallies.append(tally := RunTally(point.point, 0, method))
            for number, run in self.runs(point, method):
                tally.add(number, run)
        return as_table([t.row() for t in tallies if len(t.runs) >= FEWEST_SHOWN], ESTIMATE_COLUMNS)

    def to_csv(self, path: PathLike | None = None) -> str:
        """The table as CSV, also written to `path` if that is given."""
        return to_csv(self.table(), path)
