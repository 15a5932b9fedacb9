"""What the decoders share: checking LLRs, folding them onto the mother code, and turning u into messages."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from polarlab.codes.code import Code, check_code
from polarlab.codes.threshold import own_threshold
from polarlab.common.checks import MAX_LIST_SIZE, check_integer, warn
from polarlab.common.machine import check_memory
from polarlab.common.types import Array, Stop, check_stop
from polarlab.kernels.information import information_bits
from polarlab.kernels.jit import kernel
from polarlab.kernels.tree import Tree, packed_input, pad_llr, passes

CERTAIN = 1e30  # Stands for an infinite LLR: N of them add up without overflow, and none makes a NaN.
_MINUS_ZERO = np.float32(-0.0).view(np.int32)  # As an integer, it is the lowest of all.
_ONE = np.float32(1).view(np.int32)
_CERTAIN = np.float32(CERTAIN).view(np.int32)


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
def _extremes(llr_bits: Array) -> tuple[np.int32, np.int32]:
    """The lowest LLR and the largest size, as integers. Sizes compare as their floats do, with NaN on top."""
    lowest = np.int32(0x7FFFFFFF)
    largest_size = np.int32(0)
    for at in range(len(llr_bits)):
        lowest = min(lowest, llr_bits[at])
        largest_size = max(largest_size, np.int32(llr_bits[at] & 0x7FFFFFFF))
    return lowest, largest_size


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
    """A decoder that has been built for one code. A subclass has to write `memory` and `search`.

    This class checks a user's LLRs, undoes the framing and turns u into messages, so `search` sees only the
    mother code, of length N = `code.mother_length`. The constructor reads `memory`, so set whatever that
    needs before calling the constructor.

    `search(llr, limits, stop)` gets:

    - `llr`: float32, C-contiguous, of the shape (frames, max(N, 8)), where frames may be 0. The first N
      columns belong to the mother's word `polar_transform(u)`, and are positive for 0. A code shorter than 8
      is padded with columns of 0 on the right. A punctured bit has 0, a shortened one `CERTAIN`, the copies
      of a repeated bit are summed, and the offset is taken out. No value is NaN, infinite or -0.0. The array
      may be the user's own, so do not write to it. A decoder that overrides `prepared` gets what that gives.
    - `limits`: None, or float32 of the shape (frames,). A decoder may ignore it.
    - `stop`: None, or an event. Call `check_stop(stop)` between pieces of work.

    It returns `(u, visits)`:

    - `u`: a new int64 array of the shape (frames, `code.tree.words`), where words = max(N // 64, 4). A row
      holds all N bits of u, the frozen bits' values too, as `code.precode(message)` gives them. Bit i of word
      w is u[64 w + i], and unused bits are 0. A code shorter than 8 takes the last N bits of the first byte.
      `packed_input(bits, code.tree)` in `polarlab.kernels.tree` packs (frames, N) bits in this way, and
      `input_bits(u, N)` unpacks them.
    - `visits`: the number of bits that a sequential search visited in all frames; 0 for other decoders.

    A code's check bits, such as a CRC's, are in its `info_set`, so `search` can take them for information.
    An error is detected if the answer fails the checks, which `passed` tests. If `code.framing.choose` is
    set, `search` should prefer a word that passes, and otherwise return its best word. A decoder that only
    ever returns words that pass, as the example does, detects no errors.

    Parameters
    ----------
    code : Code
        The code to decode.
    list_size : int
        The number of paths that the decoder keeps (L), from 1 to 65536.

    Examples
    --------
    A maximum-likelihood decoder, which tries every message:

    >>> class Exhaustive(BuiltDecoder):
    ...     @property
    ...     def memory(self):
    ...         return (8 * self.code.mother_length) << self.code.dimension
    ...
    ...     def search(self, llr, limits=None, stop=None):
    ...         messages = np.array(list(np.ndindex((2,) * self.code.dimension)))
    ...         u = self.code.precode(messages)
    ...         symbols = 1 - 2.0 * polar_transform(u)
    ...         correlations = llr[:, : self.code.mother_length] @ symbols.T
    ...         return packed_input(u[correlations.argmax(axis=1)], self.code.tree), 0
    >>> from polarlab.kernels.bits import polar_transform
    >>> Exhaustive(Code(4, [1, 3]), list_size=1).decode([-3.0, -2.0, 1.0, -0.5])
    array([1, 0], dtype=uint8)
    """

    def __init__(self, code: Code, list_size: int) -> None:
        self.code = check_code(code)
        self.list_size = check_integer("list_size", list_size, 1, MAX_LIST_SIZE)
        check_memory(self.memory, f"a list of {self.list_size} at length {code.length}")

    @property
    @abstractmethod
    def memory(self) -> int:
        """The most bytes that one call of `decode` works in."""

    def prepared(self, llr: Array) -> Array:
        """Turn the channel's LLRs into the array that `search`, `soft_search` and `survivors` take.

        Override this to see the bits as they were sent, for example to quantise each before copies are added.

        Parameters
        ----------
        llr : ndarray of float32, shape (frames, length)
            The LLRs of the sent bits, positive for 0. All are finite. Do not write to the array.

        Returns
        -------
        ndarray, shape (frames, ...)
            A row for each frame. By default it is what `polarlab.decoding.base.mother_llrs` gives.
        """
        return mother_llrs(self.code, llr)

    @property
    def _takes_mother_llrs(self) -> bool:
        """Whether `prepared` is the usual one, whose work a caller may have done already."""
        return type(self).prepared is BuiltDecoder.prepared

    @abstractmethod
    def search(self, llr: Array, limits: Array | None = None, stop: Stop | None = None) -> tuple[Array, int]:
        """Decode frames of the mother code into packed u vectors.

        The class's docstring gives the layout of the arrays.

        Parameters
        ----------
        llr : ndarray of float32, shape (frames, max(mother_length, 8))
            The mother code's LLRs, as `polarlab.decoding.base.mother_llrs` gives them.
        limits : ndarray of float32, shape (frames,), optional
            For each frame, a min-sum metric that some codeword is known to reach. It saves work, and
            changes no decision but the choice among paths that tie.
        stop : threading.Event, optional
            Once it is set, the call raises `concurrent.futures.CancelledError`.

        Returns
        -------
        u : ndarray of int64, shape (frames, words)
            Each frame's u vector, packed by `polarlab.kernels.tree.packed_input`.
        visits : int
            The bits that a sequential search visited, in all frames; 0 for other decoders.
        """

    def soft_search(self, llr: Array, stop: Stop | None = None) -> tuple[Array, Array]:
        """Decode as `search` does, and give each answer's confidence.

        Only a decoder with soft output has this.

        Parameters
        ----------
        llr : ndarray of float32, shape (frames, max(mother_length, 8))
            The mother code's LLRs, as `polarlab.decoding.base.mother_llrs` gives them.
        stop : threading.Event, optional
            Once it is set, the call raises `concurrent.futures.CancelledError`.

        Returns
        -------
        u : ndarray of int64, shape (frames, words)
            Each frame's u vector, packed by `polarlab.kernels.tree.packed_input`.
        confidence : ndarray of float64, shape (frames,)
            The natural log of the odds that each answer is right.

        Raises
        ------
        NotImplementedError
            If the decoder has no soft output.
        """
        raise NotImplementedError(f"{type(self).__name__} gives no confidence")

    def survivors(self, llr: Array, limits: Array, stop: Stop | None = None) -> tuple[Array, Array]:
        """Decode as `search` does, but allow giving up where no answer is within `limits`.

        A decoder that does not prune gives up only where its answer is not `eligible`.

        Parameters
        ----------
        llr : ndarray of float32, shape (frames, max(mother_length, 8))
            The mother code's LLRs, as `polarlab.decoding.base.mother_llrs` gives them.
        limits : ndarray of float32, shape (frames,)
            For each frame, the highest min-sum metric of interest.
        stop : threading.Event, optional
            Once it is set, the call raises `concurrent.futures.CancelledError`.

        Returns
        -------
        u : ndarray of int64, shape (frames, words)
            Each frame's u vector, packed by `polarlab.kernels.tree.packed_input`.
        gave_up : ndarray of bool, shape (frames,)
            True where the decoder gave up. There `u` is no answer.
        """
        u = self.search(llr, limits, stop)[0]
        return u, ~self.eligible(u)

    def confirmed(self, llr: Array, found: Array, stop: Stop | None = None) -> Array:
        """Give the u vectors that a simulation counts, for frames that `search` got wrong.

        A decoder with a more precise twin can decode those frames again. This one returns `found`.

        Parameters
        ----------
        llr : ndarray of float32, shape (frames, max(mother_length, 8))
            The mother code's LLRs, as `polarlab.decoding.base.mother_llrs` gives them.
        found : ndarray of int64, shape (frames, words)
            The packed u vectors that `search` gave for these frames.
        stop : threading.Event, optional
            Once it is set, the call raises `concurrent.futures.CancelledError`.

        Returns
        -------
        ndarray of int64, shape (frames, words)
            The packed u vectors to count.
        """
        return found

    def decode(self, llr: ArrayLike) -> Array:
        """Decode LLRs into messages.

        Parameters
        ----------
        llr : array_like, shape (..., length)
            Log-likelihood ratios of the sent bits, positive for 0. An erasure is 0, and a known bit may be
            infinite.

        Returns
        -------
        ndarray of uint8, shape (..., dimension)
            The decoded message bits.

        Raises
        ------
        ValueError
            If `llr` has the wrong length, is not real, or holds a NaN.
        """
        frames, shape = self._frames(llr)
        u = self.search(frames)[0]
        return self.messages(u).reshape(*shape, self.code.dimension)

    def decode_checked(self, llr: ArrayLike) -> tuple[Array, Array]:
        """Decode LLRs into messages, and tell whether each frame passes the code's checks.

        Without checks all frames pass, with a warning. It also warns of a code that needs a threshold. With
        checks, a frame with fewer nonzero LLRs than information bits fails, because many words tie in it.

        Parameters
        ----------
        llr : array_like, shape (..., length)
            Log-likelihood ratios of the sent bits, positive for 0. An erasure is 0, and a known bit may be
            infinite.

        Returns
        -------
        messages : ndarray of uint8, shape (..., dimension)
            The decoded message bits.
        passed : ndarray of bool, shape (...)
            Whether each frame passes.

        Raises
        ------
        ValueError
            If `llr` has the wrong length, is not real, or holds a NaN.
        """
        frames, shape = self._frames(llr)
        code = self.code
        u = self.search(frames)[0]
        if (threshold := own_threshold(code)) is not None:
            warn(
                f"the threshold of {code.name} is not applied, so too many wrong frames pass; "
                f"use SCLDecoder with min_confidence={threshold:.12g}"
            )
        elif not code.check_bits:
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
        """Read the messages out of packed u vectors.

        Parameters
        ----------
        u : ndarray of int64, shape (..., words)
            Packed u vectors, as `search` returns them.

        Returns
        -------
        ndarray of uint8, shape (..., dimension)
            The message bits.
        """
        information = information_bits(self.code.tree, u)
        return self.code.framing.message_of(information)

    def passed(self, u: Array) -> Array:
        """Tell whether each packed u vector passes the code's checks, such as a CRC.

        Parameters
        ----------
        u : ndarray of int64, shape (..., words)
            Packed u vectors, as `search` returns them.

        Returns
        -------
        ndarray of bool, shape (...)
            True where every check holds, and everywhere for a code without checks.
        """
        passed = np.empty(u.shape[:-1], bool)
        _check(self._with_checks, np.ascontiguousarray(u).reshape(-1, u.shape[-1]), passed.reshape(-1))
        return passed

    @cached_property
    def _with_checks(self) -> Tree:
        return self.code.tree._replace(checks=packed_input(self.code.checks, self.code.tree).ravel())

    def eligible(self, u: Array) -> Array:
        """Tell whether each u is among the words that the decoder chooses from, and not just its last resort.

        Parameters
        ----------
        u : ndarray of int64, shape (..., words)
            Packed u vectors, as `search` returns them.

        Returns
        -------
        ndarray of bool, shape (...)
            The same as `passed` if the code's checks choose among the list, and otherwise all true.
        """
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
            frames = np.require(values.reshape(-1, length), np.float32, ["C", "W"])
        lowest, largest_size = _extremes(frames.reshape(-1).view(np.int32))
        if lowest == 0 and largest_size == _ONE and values.dtype.kind != "u" and not (frames % 1).any():
            warn("llr holds only 0 and 1, like hard bits. An LLR is negative for a 1; give 1 - 2.0 * bits")
        if largest_size > _CERTAIN:
            if np.isnan(frames).any():
                where = np.argwhere(np.isnan(values))[0].tolist()
                raise ValueError(f"llr is NaN at {where}; use 0 for a symbol that is unknown")
            frames = frames.clip(-CERTAIN, CERTAIN)
        if self._takes_mother_llrs and not self.code.framing.digest and lowest != _MINUS_ZERO:
            return pad_llr(frames), values.shape[:-1]  # A second look at every LLR would slow SC by a tenth.
        return self.prepared(frames), values.shape[:-1]


def prepared_for(decoder: BuiltDecoder, channel_llr: Array, mother_llr: Array) -> Array:
    """`decoder.prepared(channel_llr)`, for a caller that has `mother_llrs` of them already."""
    if decoder._takes_mother_llrs:
        return mother_llr
    return decoder.prepared(np.ascontiguousarray(channel_llr, np.float32))


def in_slices(run: Callable[[int], int], frames: int, stop: Stop | None) -> None:
    """Call `run` until all frames are done. It takes the number that are done, and returns the new number."""
    done = 0
    while done < frames:
        check_stop(stop)
        done = run(done)
