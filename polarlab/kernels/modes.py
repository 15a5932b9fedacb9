"""What the list decoder can do besides decoding. Each mode is a flag, `on`, beside the arrays that it uses.

Kernels test the flags while they run. A mode that is off still has arrays of the same types, which nothing
reads, so no mode makes a kernel compile again.
"""

from typing import NamedTuple

import numpy as np

from polarlab.common.types import Array


class SoftOutput(NamedTuple):
    """Add up the mass of the words that the dropped paths stand for. It needs exact arithmetic."""

    on: bool
    discounts: Array  # (bits,) float32: what the frozen bits and checks after each bit cost a dropped path.
    dropped_metrics: Array  # (frames,) float32, filled with -ln of that mass.


class Tracing(NamedTuple):
    """Measure the list after every bit. It needs exact arithmetic, and a tree whose leaves are all blocks."""

    on: bool
    entropy_sums: Array  # (bits,) float64, to which each frame adds the entropy of its list, in bits.


class Lookahead(NamedTuple):
    """Raise the dropped bound by what a dropped path has yet to pay; see `decoding/lookahead.py`."""

    on: bool
    penalties: Array  # (frames, blocks) float32: what to add for a path that is dropped in each block.


NO_SOFT_OUTPUT = SoftOutput(False, np.zeros(0, np.float32), np.zeros(0, np.float32))
NO_TRACING = Tracing(False, np.zeros(0))
NO_LOOKAHEAD = Lookahead(False, np.zeros((0, 0), np.float32))
