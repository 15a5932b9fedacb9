"""What the decoders share: checking LLRs, folding them onto the mother code, and turning u into messages."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from polarlab.codes.code import Code, check_code
from polarlab.common.checks import MAX_LIST_SIZE, check_integer, warn
from polarlab.common.machine import check_memory
from polarlab.common.types import Array, Stop, check_stop
from polarlab.kernels.jit import kernel
from polarlab.kernels.tree import Tree, input_bits, packed_input, pad_llr, passes

CERTAIN = 1e30  # Stands for an infinite LLR: N of them add up without overflow, and none makes a NaN.
_MINUS_ZERO = np.float32(-0.0).view(np.int32)  # As an integer, it is the lowest of all.


def mother_llrs(code: Code, llr: Array) -> Array:
    """(frames, length) LLRs as the kernels take them. Copies add, and the offset is taken out.

    No result is -0.0. The kernels decide by the sign bit, so they would read it as a 1, and an erasure that
    was made by multiplying a symbol by 0 would give that symbol away.
    """
    if code.framing.sent is None and code.framing.offset is None:
        return _without_minus_zero(pad_llr(llr))
    folded = np.empty((len(llr), code.mother_length), np.float32)
    folded[:] = np.where(np.isinf(code.copies), CERTAIN, 0)  # A sum that starts at 0.0 is never -0.0.
    signs = 1 - 2 * code.offset.astype(np.float32)
    _fold(np.require(llr, np.float32, ["C", "W"]), code.sent.copy(), signs, folded)
    return pad_llr(folded)


def _without_minus_zero(llr: Array) -> Array:
    """The same float32 values. Looking for a -0.0 is much cheaper than the copy that removes it."""
    if llr.view(np.int32).min(initial=0) == _MINUS_ZERO:
        return llr + np.float32(0)
    return llr


@kernel
def _fold(llr: Array, sent: Array, signs: Array, folded: Array) -> None:
    for frame in range(len(llr)):
        for at in range(len(sent)):
            folded[frame, np.uint64(sent[at])] += signs[at] * llr[frame, at]


@kernel
def _check(tree: Tree, u: Array, passed: Array) -> None:
    for frame in range(len(u)):
        passed[frame] = passes(tree, u[frame])


class BuiltDecoder(ABC):
    """A decoder that has been built for one code. A subclass has to write `memory` and `search`."""

    def __init__(self, code: Code, list_size: int) -> None:
        self.code = check_code(code)
        self.list_size = check_integer("list_size", list_size, 1, MAX_LIST_SIZE)
        check_memory(self.memory, f"a list of {self.list_size} at length {code.length}")

    @property
    @abstractmethod
    def memory(self) -> int:
        """The most bytes that one call of `decode` works in."""

    @abstractmethod
    def search(self, llr: Array, limits: Array | None = None, stop: Stop | None = None) -> tuple[Array, int]:
        """From `mother_llrs`: each frame's packed u vector, and the bits that a sequential search visited.

        `limits` holds a metric for each frame that some codeword is known to reach. It saves work, and
        changes no decision but the choice among paths that tie. Once `stop` is set the search raises
        `CancelledError`.
        """

    def soft_search(self, llr: Array, stop: Stop | None = None) -> tuple[Array, Array]:
        """As `search`, with each answer's confidence. Only a decoder with soft output has this."""
        raise NotImplementedError(f"{type(self).__name__} gives no confidence")

    def survivors(self, llr: Array, limits: Array, stop: Stop | None = None) -> tuple[Array, Array]:
        """As `search`, but it gives up where no answer is within `limits`. Returns u, and where it did."""
        u = self.search(llr, limits, stop)[0]
        return u, ~self.eligible(u)

    def confirmed(self, llr: Array, found: Array, stop: Stop | None = None) -> Array:
        """The u vectors that a simulation counts, for frames in which `search` has `found` wrong ones."""
        return found

    def decode(self, llr: ArrayLike) -> Array:
        """(..., length) LLRs, positive for 0, to (..., K) message bits, uint8."""
        frames, shape = self._frames(llr)
        u = self.search(frames)[0]
        return self.messages(u).reshape(*shape, self.code.dimension)

    def decode_checked(self, llr: ArrayLike) -> tuple[Array, Array]:
        """The messages, and for each frame whether its word passes the checks. Without checks, all do.

        A frame with fewer nonzero LLRs than information bits fails, because many words tie in it.
        """
        frames, shape = self._frames(llr)
        code = self.code
        u = self.search(frames)[0]
        if not code.check_bits:
            warn(
                f"{code.name} has no checks, so every frame passes; see design(crc=) and crc_polar(checked=)"
            )
        with np.errstate(over="ignore"):
            seen = np.asarray(llr, np.float32).reshape(-1, code.length)  # A tiny LLR is 0 to the kernels.
        passed = self.passed(u)
        if code.check_bits:
            passed &= np.count_nonzero(seen, axis=1) >= len(code.info_set)
        return self.messages(u).reshape(*shape, code.dimension), passed.reshape(shape)

    def messages(self, u: Array) -> Array:
        """The messages of packed u vectors."""
        information = input_bits(u, self.code.mother_length).take(self.code.info_set, axis=-1)
        return self.code.framing.message_of(information)

    def passed(self, u: Array) -> Array:
        """Whether each packed u vector passes the code's checks."""
        passed = np.empty(u.shape[:-1], bool)
        _check(self._with_checks, np.ascontiguousarray(u).reshape(-1, u.shape[-1]), passed.reshape(-1))
        return passed

    @cached_property
    def _with_checks(self) -> Tree:
        return self.code.tree._replace(checks=packed_input(self.code.checks, self.code.tree).ravel())

    def eligible(self, u: Array) -> Array:
        """Whether each u is among the words that the decoder chooses from, and not just its last resort."""
        if self.code.framing.choose:
            return self.passed(u)
        return np.ones(u.shape[:-1], bool)

    def _frames(self, llr: ArrayLike) -> tuple[Array, tuple[int, ...]]:
        """A user's LLRs as `search` takes them, and the shape of their leading axes."""
        values = np.asarray(llr)
        length = self.code.length
        if values.dtype.kind not in "iuf":
            raise ValueError(f"llr has the type {values.dtype}; give real numbers")
        if values.shape[-1:] != (length,):
            raise ValueError(f"llr has the shape {values.shape}; its last axis must be the length, {length}")
        if values.dtype.kind == "u":
            warn(
                f"llr is {values.dtype}, so none is negative. 1 - 2 * bits wraps around; write 1 - 2.0 * bits"
            )
        with np.errstate(over="ignore"):
            frames = values.reshape(-1, length).astype(np.float32, copy=False)
        lowest, highest = (frames.min(), frames.max()) if frames.size else (0, 0)
        if (lowest, highest) == (0, 1) and values.dtype.kind != "u" and not (frames % 1).any():
            warn("llr holds only 0 and 1, like hard bits. An LLR is negative for a 1; give 1 - 2.0 * bits")
        if not -CERTAIN <= lowest <= highest <= CERTAIN:
            if np.isnan(frames).any():
                where = np.argwhere(np.isnan(values))[0].tolist()
                raise ValueError(f"llr is NaN at {where}; use 0 for a symbol that is unknown")
            frames = frames.clip(-CERTAIN, CERTAIN)
        return mother_llrs(self.code, frames), values.shape[:-1]


def in_slices(run: Callable[[int], int], frames: int, stop: Stop | None) -> None:
    """Call `run` until all frames are done. It takes the number that are done, and returns the new number."""
    done = 0
    while done < frames:
        check_stop(stop)
        done = run(done)
