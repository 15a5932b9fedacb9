"""What exists only for programs that were written for earlier releases. Nothing in polarlab uses it."""
# ruff: noqa: B010 - setattr keeps the old names from type checkers.

import sys

from polarlab.codes.code import Code
from polarlab.tuning import lengths


def keep_names() -> None:
    setattr(Code, "steered", vars(Code)["unchecked"])
    setattr(Code, "rivals", vars(Code)["candidates"])
    sys.modules["polarlab.catalogue.lengths"] = lengths


def keep_paper_names() -> None:
    from polarlab.paper import Study, catalogue_results

    def extend(self: Study, figure: int, list_size: int, code: Code) -> None:
        """Run the curve of `code` for `list_size` in that `figure` to its target FER."""
        self.curve(figure, list_size, code, run=True)

    setattr(Study, "extend", extend)
    setattr(sys.modules["polarlab.paper"], "standings", catalogue_results)
    sys.modules["polarlab.paper.standings"] = catalogue_results
