"""What each of the paper's figures compares, and how much work each budget spends on it."""

from typing import Any, NamedTuple

from polarlab.common.checks import check_choice

Size = tuple[int, int]


class Budget(NamedTuple):
    """`errors` holds the errors of a point at length 128 and at length 512."""

    extends: (
        bool  # Whether it computes what the data lack. `quick` draws them as they are and rechecks a sample.
    )
    errors: tuple[int, int]
    last_errors: tuple[int, int]  # On a curve's last point.
    choosing_seconds: float  # For the choice of one code of length 512.


BUDGETS = {
    "quick": Budget(False, (100, 100), (100, 50), 0),
    "full": Budget(True, (100, 100), (100, 50), 150),
    "paper": Budget(True, (1000, 400), (1000, 400), 3600),
}


def workbench_effort(budget: str) -> dict[str, Any]:
    """How far the workbench's button simulates."""
    chosen = BUDGETS[check_choice("budget", budget, BUDGETS)]
    return {"errors": chosen.errors[1], "target_fer": {"quick": 1e-3, "full": 1e-4, "paper": 1e-5}[budget]}


THRESHOLDS = {(128, 64): "1:7:0.1", (512, 256): "1:14:0.1", (512, 128): "1:14:0.1"}
FRONT_SYMBOLS = {(128, 64): "Φ", (512, 256): "F", (512, 128): "Θ"}
PAPER_ITERATIONS = {
    (128, 64): {"genalg-t": 239, "genalg-ts": 117, "genalg-tb": 42},
    (512, 256): {"genalg-t": 1617, "genalg-ts": 1220, "genalg-tb": 98},
}
FIGURE_9_LIST_SIZES = (32, 64, 128, 256, 512, 1024)


class FerFigure(NamedTuple):
    size: Size
    list_sizes: tuple[int, ...]
    first_ebn0_db: float
    rivals: tuple[str, ...]
    absent: str  # The paper's rivals at this size whose definitions are not public.


def _rivals(size: str, distance: int) -> tuple[str, ...]:
    return f"5g:{size}", f"ebch:{size},{distance}", f"rps:{size}", f"pac+:{size}"


_SHORT = (*_rivals("128,64", 14), "pac:128,64", "recurscode", "code-0")
_ABSENT_SHORT = "systematic PAC, GNN IMP and PAC P=10 and P=12"
_ABSENT_LONG = "Code-1, Code-2, the number-polar codes and PAC P=10 and P=12"
FER_FIGURES = {
    10: FerFigure((512, 256), (32, 64, 128), 1.0, _rivals("512,256", 24), _ABSENT_LONG),
    11: FerFigure((512, 256), (1024, 4096, 16384), 0.75, _rivals("512,256", 24), _ABSENT_LONG),
    12: FerFigure(
        (512, 128), (16, 64, 128, 1024, 4096, 8192, 16384), 0.25, _rivals("512,128", 48), "PAC P=10 and P=12"
    ),
    13: FerFigure((128, 64), (32, 64), 1.5, _SHORT, _ABSENT_SHORT),
    14: FerFigure((128, 64), (128, 256, 1024), 1.5, _SHORT, _ABSENT_SHORT),
}


def decoder_for(list_size: int) -> str:
    return "sequential" if list_size > 1024 else "scl"


def target_fer(length: int, list_size: int) -> float:
    return 1e-3 if length == 512 and list_size >= 1024 else 1e-4


# The ensemble columns of Table I as the paper prints them: for each K, the mean count of each weight.
TABLE_I = {
    48: {16: 1864, 20: 17050, 22: 405, 24: 306960, 26: 40132, 28: 3399934, 30: 1725681},
    64: {8: 272, 12: 896, 16: 85423, 18: 6104},
    80: {8: 4308, 10: 2016, 12: 363408, 14: 1077792},
}
