"""From the LLRs of what was sent to those of the mother code."""

import numpy as np

from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.kernels.jit import kernel
from polarlab.kernels.tree import pad_llr

CERTAIN = 1e30  # Stands for an infinite LLR: N of them add up without overflow, and none makes a NaN.


def mother_llrs(code: Code, llr: Array) -> Array:
    """(frames, length) LLRs as the kernels take them. Copies add, and the offset is taken out."""
    if code.framing.sent is None and code.framing.offset is None:
        return pad_llr(llr)
    folded = np.empty((len(llr), code.mother_length), np.float32)
    folded[:] = np.where(np.isinf(code.copies), CERTAIN, 0)
    _fold(
        np.require(llr, np.float32, ["C", "W"]),
        code.sent.copy(),
        1 - 2 * code.offset.astype(np.float32),
        folded,
    )
    return pad_llr(folded)


@kernel
def _fold(llr: Array, sent: Array, signs: Array, folded: Array) -> None:
    for frame in range(len(llr)):
        for at in range(len(sent)):
            folded[frame, np.uint64(sent[at])] += signs[at] * llr[frame, at]
