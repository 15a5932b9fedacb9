"""`Store`: a result file, read as the tables of `simulate`, `estimate` and `detection`."""

from collections.abc import Iterable

from polarlab.common.types import PathLike, Table
from polarlab.estimation.estimators import ESTIMATORS
from polarlab.estimation.summary import estimate_row
from polarlab.estimation.tally import FEWEST_SHOWN, RunTally
from polarlab.files.tables import DETECTION_COLUMNS, ESTIMATE_COLUMNS, Row, as_table, to_csv
from polarlab.running.points import Batch, Counts, ThresholdSums, result_row
from polarlab.running.store import ResultFile
from polarlab.simulation.detection_rates import detection_rows
from polarlab.simulation.tally import Sums


class Store(ResultFile):
    """A file of results that outlive the process.

    Each write is one transaction, and processes can share a file. Use it in a `with` block, or `close` it.

    Parameters
    ----------
    path : str or path
        The SQLite file, or ":memory:" for a store that is not kept.
    create : bool, default True
        Whether the file may be new.

    Raises
    ------
    StoreError
        If the file cannot be opened, is no store, or is from a newer polarlab.

    Examples
    --------
    >>> import polarlab as pl
    >>> with Store(":memory:") as store:
    ...     counts = pl.simulate("rm:32,16", [1, 2], list_size=8, store=store)
    ...     store.table().ebn0_db.tolist()
    [1.0, 2.0]
    """

    def table(self) -> Table:
        """Read the counts as a table of `simulate`.

        Returns
        -------
        pandas.DataFrame
            A row for each point, over its batches up to the first that is missing.
        """
        rows = []
        for stored in self.points():
            total = _total(self.batches(stored), Counts())
            if total.frames:
                rows.append(result_row(stored.point, total))
        return as_table(rows)

    def estimates(self) -> Table:
        """Read the runs as a table of `estimate`.

        Returns
        -------
        pandas.DataFrame
            A row for each point and estimator, over its runs up to the first that is missing.
        """
        rows = []
        for stored in self.points():
            for estimator in sorted(ESTIMATORS, key=lambda estimator: estimator.key):
                tally = RunTally(stored.point, 0, estimator)
                for number, run in self.runs(stored, estimator.key):
                    tally.add(number, run)
                if len(tally.runs) >= FEWEST_SHOWN:
                    rows.append(estimate_row(tally))
        return as_table(rows, ESTIMATE_COLUMNS)

    def detections(self) -> Table:
        """Read the sums for each threshold as a table of `detection`.

        Returns
        -------
        pandas.DataFrame
            A row for each point and threshold, over the point's batches up to the first that is missing.
        """
        rows: list[Row] = []
        for stored in self.points():
            words = _total(self.detection_batches(stored, with_word=True), ThresholdSums.zero(True))
            alarms = _total(self.detection_batches(stored, with_word=False), ThresholdSums.zero(False))
            rows += detection_rows(stored.point, words, alarms)
        return as_table(rows, DETECTION_COLUMNS)

    def to_csv(self, path: PathLike | None = None) -> str:
        """Write the table of counts as CSV.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to as well.

        Returns
        -------
        str
            The CSV text.
        """
        return to_csv(self.table(), path)


def _total(batches: Iterable[tuple[Batch, Sums]], zero: Sums) -> Sums:
    """The sum of batches that come in order, up to the first gap. The longest version of a batch counts."""
    total = before_this_batch = zero
    reached = -1
    for (number, _), sums in batches:
        if number > reached + 1:
            break
        if number > reached:
            before_this_batch = total
            reached = number
        total = before_this_batch.plus(sums)
    return total
