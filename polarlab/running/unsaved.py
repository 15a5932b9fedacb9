"""Writing a running job's results to a store, without a transaction for each."""

import time
from collections import defaultdict
from contextlib import AbstractContextManager
from typing import Protocol

from polarlab.common.checks import warn
from polarlab.running.store import ResultFile, StoreError


class Saver(Protocol):
    """A tally, which knows where in a store its results belong."""

    def save(self, store: ResultFile, results: list) -> None: ...


class Unsaved(AbstractContextManager["Unsaved"]):
    """Results on their way into a store, if there is one: twice a second, and when the block ends."""

    def __init__(self, store: ResultFile | None) -> None:
        self._store = store
        self._results: defaultdict[Saver, list[object]] = defaultdict(list)
        self._saved_at = 0.0

    def add(self, tally: Saver, result: object) -> None:
        self._results[tally].append(result)

    def save_if_due(self) -> None:
        if time.monotonic() - self._saved_at > 0.5:
            self._save()

    def _save(self) -> None:
        if self._store:
            for tally, results in self._results.items():
                tally.save(self._store, results)
        self._results.clear()
        self._saved_at = time.monotonic()

    def __exit__(self, kind: type | None, *_: object) -> None:
        if not self._store or kind is not KeyboardInterrupt:
            self._save()
            return
        usual = self._store.patience
        self._store.patience = 0.1  # After Ctrl-C, nobody waits for another program's lock.
        try:
            self._save()
        except StoreError:
            warn("the store is locked, so the last results are not in it; the next run will repeat them")
        finally:
            self._store.patience = usual
