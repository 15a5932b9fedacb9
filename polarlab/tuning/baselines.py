"""From a user's `baseline=` to a `Baseline`. Nothing below the public functions looks 5G's code up."""

import os

from polarlab.bounds.ml_errors import BaselineFloor
from polarlab.codes.code import Code, check_code
from polarlab.codes.nr import standard_code
from polarlab.common.checks import MAX_DESIGN_LENGTH, brief, check_any_size, check_length
from polarlab.common.types import PathLike
from polarlab.files.loading import as_code
from polarlab.tuning.request import NO_BASELINE, Baseline

FIVE_G = Baseline("nr", "5G", standard_code, is_near_the_best=True, has_strict_guard=True)
BaselineArgument = Code | PathLike | Baseline | None


def check_baseline(baseline: BaselineArgument, length: int, dimension: int) -> Baseline:
    """The baseline that a user has named, for a design of that size.

    >>> check_baseline("nr-dci:", 108, 40).code_for(108, 40)
    <Code '5G DCI (108,40)': length 108, dimension 40>
    """
    if isinstance(baseline, Baseline):
        return baseline
    if not isinstance(baseline, Code | str | os.PathLike | None):
        raise ValueError(f"baseline is {brief(baseline)}; give a Code, a file, or a name such as 'pac:'")
    word = baseline.lower() if isinstance(baseline, str) else ""
    if baseline is None or word == "none":
        return NO_BASELINE
    if word.removesuffix(":") == FIVE_G.key:
        return FIVE_G
    length, dimension = check_any_size(length, dimension)
    if word.endswith(":"):
        baseline = f"{word}{length},{dimension}"
    try:
        code = as_code(baseline)
        check_length(code.mother_length, MAX_DESIGN_LENGTH)
    except ValueError as error:
        looks_like_a_family = word.replace("-", "").isalnum()
        hint = " (a family at the design's size ends in a colon)" if looks_like_a_family else ""
        raise ValueError(f"baseline{hint}: {error}") from error
    if (code.length, code.dimension) != (length, dimension):
        raise ValueError(
            f"baseline is {code.name!r}, of the size ({code.length},{code.dimension}); "
            f"give a code of the size ({length},{dimension})"
        )
    return Baseline(f"{code.name} [{code.fingerprint[:8]}]", "the baseline", lambda length, dimension: code)


def floor_ratio(code: Code, baseline: BaselineArgument = "nr") -> float:
    """Compare a code's error floor with a baseline's.

    A floor is the union bound over the low-weight codewords. The two are compared where the baseline's is
    1e-9 and where it is 1e-15, and the worse ratio counts. It is what `max_floor` limits in `design`.

    Parameters
    ----------
    code : Code
        The code.
    baseline : Code, str or path, default "nr"
        A code of the same size, as in `design`. The default is 5G's uplink code.

    Returns
    -------
    float
        The code's floor over the baseline's.

    Examples
    --------
    >>> from polarlab import load_code
    >>> round(floor_ratio(load_code("best:512,256,32,2")), 2)  # 320 words of weight 16 against 81
    3.95
    """
    size = check_code(code).length, code.dimension
    chosen = check_baseline(baseline, *size)
    if chosen == NO_BASELINE:
        raise ValueError("baseline is None; give the code to compare with")
    theirs = chosen.code_for(*size)
    if theirs is None:
        raise ValueError(f"5G has no uplink polar code of the size ({code.length},{code.dimension})")
    return BaselineFloor(theirs).times(1).ratio_of(code)
