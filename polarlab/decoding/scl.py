"""The successive cancellation list decoder."""

from concurrent.futures import CancelledError

import numpy as np
from numpy.typing import ArrayLike

from polarlab.codes.code import Code
from polarlab.common.types import Array, Stop
from polarlab.decoding.base import Decoder, in_slices
from polarlab.decoding.list_kernel import NO_LIMIT, decode_frames, workspace
from polarlab.decoding.plain import frames_at_once, plain_list
from polarlab.kernels.bits import combine_rows


class SCLDecoder(Decoder):
    """List decoding with `list_size` (L) paths, in float32 with min-sum.

    With `exact`, it uses exact box-plus and exact path metrics in float64, which is far slower.

    >>> code = Code(8, [3, 5, 6, 7])
    >>> llr = 4.0 - 8.0 * code.encode([1, 0, 1, 1])
    >>> llr[2] *= -0.5
    >>> SCLDecoder(code, list_size=4).decode(llr)
    array([1, 0, 1, 1], dtype=uint8)
    """

    def __init__(self, code: Code, list_size: int = 32, exact: bool = False) -> None:
        self.exact = bool(exact)
        super().__init__(code, list_size)

    @property
    def _paths(self) -> int:
        return min(self.list_size, 1 << len(self.code.info_set))

    @property
    def memory(self) -> int:
        return (self._paths + 8) * (self.code.mother_length + 32) * (48 if self.exact else 5)

    def decode_list(self, llr: ArrayLike) -> tuple[Array, Array]:
        """The final list, best first: messages (..., P, K) and metrics (..., P), with P = min(L, 2^K).

        A min-sum metric is the sum of |LLR| where the word differs from the hard decisions. An exact one is
        minus the log of the word's probability, taking the symbols as independent. Checks play no part here.
        """
        frames, shape = self._frames(llr)
        if self.exact:
            u, metrics = self._plain_pass(frames, None)
        else:
            u, metrics, _ = self._pass(frames, self._paths, np.full(len(frames), NO_LIMIT), self._paths)
        order = np.argsort(metrics, axis=1, kind="stable")
        rows = np.arange(len(frames))[:, None]
        messages = self.messages(u[rows, order]).reshape(*shape, self._paths, self.code.dimension)
        return messages, metrics[rows, order].reshape(*shape, self._paths)

    def search(self, llr: Array, limits: Array | None = None, stop: Stop | None = None) -> tuple[Array, int]:
        if self.exact:
            u = self._plain_pass(llr, stop, best_only=True)[0]
            return u[:, 0], 0
        # A short list finds a word cheaply, and that word's metric limits the next, longer one.
        shorter = [] if limits is not None else [size for size in (1, 4, 32, 256) if 8 * size <= self._paths]
        limits = np.full(len(llr), NO_LIMIT) if limits is None else limits.copy()
        answers = np.zeros((len(llr), self.code.tree.words), dtype=np.int64)
        left = np.arange(len(llr))
        for size in [*shorter, self._paths]:
            u, metrics, floors = self._pass(
                llr if len(left) == len(llr) else llr[left], size, limits[left], 1, stop
            )
            best = np.where(self.eligible(u[:, 0]), metrics[:, 0], np.float32(np.inf))
            # If all that a list dropped was worse than its answer, a longer list has the same answer.
            settled = best < (np.inf if size == self._paths else floors)
            settled |= (size == self._paths) & (limits[left] >= NO_LIMIT)
            answers[left[settled]] = u[settled, 0]
            limits[left] = np.minimum(limits[left], best * np.float32(1.0001))
            left = left[~settled]
        if len(left):  # The list lost every path within the limit.
            answers[left] = self._pass(llr[left], self._paths, np.full(len(left), NO_LIMIT), 1, stop)[0][:, 0]
        return answers, 0

    def survivors(self, llr: Array, limits: Array, stop: Stop | None = None) -> tuple[Array, Array]:
        if self.exact:
            return super().survivors(llr, limits, stop)
        u, metrics, _ = self._pass(llr, self._paths, limits, 1, stop)
        return u[:, 0], np.isinf(metrics[:, 0]) | ~self.eligible(u[:, 0])

    def _pass(
        self, llr: Array, size: int, limits: Array, kept: int, stop: Stop | None = None
    ) -> tuple[Array, Array, Array]:
        tree = self.code.tree
        work = workspace(tree, size)
        u = np.zeros((len(llr), kept, tree.words), dtype=np.int64)
        metrics, floors = np.full((len(llr), kept), np.inf, np.float32), np.full(len(llr), np.inf, np.float32)
        in_slices(
            lambda at: decode_frames(tree, work, size, llr[at], limits[at], u[at], metrics[at], floors[at]),
            len(llr),
            stop,
        )
        return u, metrics, floors

    def _plain_pass(self, llr: Array, stop: Stop | None, best_only: bool = False) -> tuple[Array, Array]:
        mother, tree, kept = self.code.mother, self.code.tree, 1 if best_only else self._paths
        u, metrics = np.zeros((len(llr), kept, tree.words), dtype=np.int64), np.zeros((len(llr), kept))
        count = frames_at_once(mother, self._paths)

        def run(at: slice) -> int:
            messages, found = plain_list(mother, llr[at][:count, : mother.length], self._paths, True, watch)
            paths = combine_rows(messages, tree.rows.reshape(-1, tree.words))
            chosen = np.s_[np.arange(len(paths))[:, None], self.eligible(paths).argmax(axis=1)[:, None]]
            u[at][:count], metrics[at][:count] = (
                (paths[chosen], found[chosen]) if best_only else (paths, found)
            )
            return count

        def watch(*_: object) -> None:
            if stop and stop.is_set():
                raise CancelledError

        in_slices(run, len(llr), stop)
        return u, metrics
