"""What each of the paper's figures compares, and how much work each budget spends on it."""

from typing import NamedTuple

from polarlab.common.checks import check_choice

Size = tuple[int, int]


class Budget(NamedTuple):
    """How far a `Study` goes."""

    extends: bool  # Whether it computes what the data lack. `quick` draws them and rechecks a sample.
    errors: tuple[int, int]  # Of a counted point in Fig. 9, and in the workbench.
    last_errors: tuple[int, int]  # Not used here; programs written for 0.2 may read it.
    choosing_seconds: float  # For GenAlgTB's code beside a catalogue entry.
    precision: float = 0.15  # Of the curves of Figs. 10 to 14; twice that above L = 1024.
    choosing_runs: int = 1  # A factor on the frames by which their codes are chosen.


BUDGETS = {
    "quick": Budget(False, (100, 100), (100, 50), 0),
    "full": Budget(True, (100, 100), (100, 50), 150),
    "paper": Budget(True, (1000, 400), (1000, 400), 3600, 0.06, 10),
}


def workbench_effort(budget: str) -> dict[str, object]:
    """How far the workbench's button simulates."""
    chosen = BUDGETS[check_choice("budget", budget, BUDGETS)]
    return {"errors": chosen.errors[1], "target_fer": {"quick": 1e-3, "full": 1e-4, "paper": 1e-5}[budget]}


THRESHOLDS = {(128, 64): "1:7:0.1", (512, 256): "1:14:0.1", (512, 128): "1:14:0.1"}
WIDE = (37, 23), (8, 6)  # B and X of (512,256), which the paper also allows at (512,128).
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
    rivals: tuple[str, ...]  # Names of codes.
    absent: str  # The paper's rivals at this size whose definitions are not public.
    families: tuple[str, ...] = ("pac-plus",)  # Of `choosing.FAMILIES`. Each list size gets a member.


def _rivals(size: str, distance: int) -> tuple[str, ...]:
    return f"5g:{size}", f"ebch:{size},{distance}", f"rps:{size}"


_GREEDY_PAC = "PAC P=10 and P=12"
_HALF = _rivals("512,256", 24), _GREEDY_PAC, ("pac-plus", "number-polar", "d-low")
_SHORT = (
    (*_rivals("128,64", 14), "pac:128,64", "recurscode", "code-0"),
    f"GNN IMP, {_GREEDY_PAC}",
    ("pac-plus", "systematic-pac"),
)
FER_FIGURES = {
    10: FerFigure((512, 256), (32, 64, 128), 1.0, *_HALF),
    11: FerFigure((512, 256), (1024, 4096, 16384), 1.25, *_HALF),
    12: FerFigure(
        (512, 128), (16, 64, 128, 1024, 4096, 8192, 16384), 0.5, _rivals("512,128", 48), _GREEDY_PAC
    ),
    13: FerFigure((128, 64), (32, 64), 1.5, *_SHORT),
    14: FerFigure((128, 64), (128, 256, 1024), 1.5, *_SHORT),
}


def decoder_for(list_size: int) -> str:
    """The paper's decoder. Figs. 10 to 14 use SCL throughout, which is the quicker on frames that fail."""
    return "sequential" if list_size > 1024 else "scl"


def is_guided(length: int, list_size: int) -> bool:
    """Whether a curve takes the guided estimator. Short lists take the plain one, which tuned no code."""
    return length > 128 and list_size > 32


def choosing_errors(list_size: int) -> int:
    """What the frames of a family's first race are worth. Above L = 1024 each error takes seconds."""
    return 200 if list_size <= 1024 else 50


def target_fer(length: int, list_size: int) -> float:
    """How deep a curve goes. That is the same at every length."""
    if list_size <= 128:
        return 1e-6
    if list_size <= 1024:
        return 1e-5
    return 1e-4


# The ensemble columns of Table I as the paper prints them: for each K, the mean count of each weight.
TABLE_I = {
    48: {16: 1864, 20: 17050, 22: 405, 24: 306960, 26: 40132, 28: 3399934, 30: 1725681},
    64: {8: 272, 12: 896, 16: 85423, 18: 6104},
    80: {8: 4308, 10: 2016, 12: 363408, 14: 1077792},
}
