"""What exists only for programs that were written for earlier releases. Nothing in polarlab uses it."""
# ruff: noqa: B010 - setattr keeps the old names from type checkers.

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

from polarlab.codes.code import Code

MOVED_MODULES = {
    "polarlab.catalogue.lengths": "polarlab.paper.lengths",
    "polarlab.paper.standings": "polarlab.paper.catalogue_results",
    "polarlab.tuning.lengths": "polarlab.paper.lengths",
    "polarlab.widgets.comparison": "polarlab.widgets.legacy",
}


class _MovedModuleImporter(Loader):
    """Answers the import of an old name with the moved module, which is not loaded before then."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever `sys.modules` holds afterwards, so both names share one module.
        sys.modules[module.__name__] = import_module(MOVED_MODULES[module.__name__])


def keep_names() -> None:
    setattr(Code, "steered", vars(Code)["unchecked"])
    setattr(Code, "rivals", vars(Code)["candidates"])
    sys.meta_path.append(_MovedModuleImporter())
