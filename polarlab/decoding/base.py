"""What the decoders have in common: checking LLRs, and turning u into messages."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import CancelledError

import numpy as np
from numpy.typing import ArrayLike

from polarlab.codes.code import Code, check_code
from polarlab.common.checks import MAX_LIST_SIZE, check_integer, warn
from polarlab.common.machine import check_memory
from polarlab.common.types import Array, Stop
from polarlab.decoding.folding import CERTAIN, mother_llrs
from polarlab.kernels.tree import input_bits, packed_input


class Decoder(ABC):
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

        `limits` holds a metric for each frame that some codeword is known to reach. It saves work and
        changes no decision. Once `stop` is set the search raises `CancelledError`.
        """

    def survivors(self, llr: Array, limits: Array, stop: Stop | None = None) -> tuple[Array, Array]:
        """As `search`, but it may give up on a frame that has no answer within its limit. Returns the u
        vectors, and for each frame whether it gave up."""
        u = self.search(llr, limits, stop)[0]
        return u, ~self.eligible(u)

    def confirmed(self, llr: Array, found: Array, stop: Stop | None = None) -> Array:
        """The u vectors that a simulation counts, for frames in which `search` found wrong ones."""
        return found

    def decode(self, llr: ArrayLike) -> Array:
        """(..., length) LLRs, positive for 0, to (..., K) message bits, uint8."""
        return self.decode_checked(llr)[0]

    def decode_checked(self, llr: ArrayLike) -> tuple[Array, Array]:
        """The messages, and for each frame whether its word passes the checks. Without checks, all do."""
        frames, shape = self._frames(llr)
        u = self.search(frames)[0]
        return self.messages(u).reshape(*shape, self.code.dimension), self.passed(u).reshape(shape)

    def messages(self, u: Array) -> Array:
        """The messages of packed u vectors."""
        information = input_bits(u, self.code.mother_length).take(self.code.info_set, axis=-1)
        return self.code.framing.message_of(information)

    def passed(self, u: Array) -> Array:
        passed = np.ones(u.shape[:-1], bool)
        for check in packed_input(self.code.checks, self.code.tree):
            passed &= np.bitwise_count(np.bitwise_xor.reduce(u & check, axis=-1).view(np.uint64)) % 2 == 0
        return passed

    def eligible(self, u: Array) -> Array:
        """Whether each u is among the words that the decoder chooses from, and not just its last resort."""
        return self.passed(u) if self.code.framing.choose else np.ones(u.shape[:-1], bool)

    def _frames(self, llr: ArrayLike) -> tuple[Array, tuple[int, ...]]:
        """A user's LLRs as `search` takes them, and the shape of their leading axes."""
        values, length = np.asarray(llr), self.code.length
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


def in_slices(run: Callable[[slice], int], frames: int, stop: Stop | None) -> None:
    """Call `run` on the frames that are left, which does some and says how many, until none is left."""
    done = 0
    while done < frames:
        if stop and stop.is_set():
            raise CancelledError
        done += run(slice(done, None))
