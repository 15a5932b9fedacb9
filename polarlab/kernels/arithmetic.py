"""The decoders' arithmetics: min-sum and exact.

Each arithmetic is a class, whose methods are all that sets it apart. numba compiles a kernel once for each
type of its arguments, so a kernel that takes `MIN_SUM` or `EXACT` gets that class's methods inlined, and
chooses nothing while it runs. It calls them as functions: `branch_metric(arithmetic, penalty, magnitude)`.

Another arithmetic is another class with the same methods, added to `Arithmetic`. Kernels can read its fields,
if it has any. Tuples without fields are all equal, so tell arithmetics apart with `is`, never with `==`.
"""

from collections.abc import Callable
from typing import NamedTuple

from polarlab.kernels import simd
from polarlab.kernels.exact import box_plus, correction
from polarlab.kernels.jit import step_by_class
from polarlab.kernels.simd import Vector


class MinSum(NamedTuple):
    """A path's metric is the sum of |LLR| over the bits at which it goes against the hard decision."""

    def is_exact(self) -> bool:
        """Whether a metric is -ln of a probability. If not, following a hard decision costs nothing."""
        return False

    def check_magnitude(self, smaller: Vector, larger: Vector) -> Vector:
        """The |LLR| of the sum of two bits, from their own."""
        return smaller

    def branch_metric(self, penalty: Vector, magnitude: Vector) -> Vector:
        """What a bit adds to a path's metric, from its min-sum penalty and its |LLR|."""
        return penalty


class Exact(NamedTuple):
    """Exact box-plus, and a path's metric is -ln of its probability."""

    def is_exact(self) -> bool:
        return True

    def check_magnitude(self, smaller: Vector, larger: Vector) -> Vector:
        return box_plus(smaller, larger)

    def branch_metric(self, penalty: Vector, magnitude: Vector) -> Vector:
        return simd.add(penalty, correction(magnitude))


Arithmetic = MinSum | Exact
MIN_SUM = MinSum()
EXACT = Exact()

is_exact: Callable[[Arithmetic], bool] = step_by_class("is_exact")
check_magnitude: Callable[[Arithmetic, Vector, Vector], Vector] = step_by_class("check_magnitude")
branch_metric: Callable[[Arithmetic, Vector, Vector], Vector] = step_by_class("branch_metric")
