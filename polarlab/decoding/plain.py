"""Successive cancellation list decoding as a textbook has it: bit by bit, with no shortcut, in float64.

The tuned kernel is tested against this twin. The twin also does the exact arithmetic, and lets an observer
watch the list. Arrays are (frames, paths, ...).
"""

from collections.abc import Callable

import numpy as np

from polarlab.codes.code import Code
from polarlab.common.types import Array

Observer = Callable[[int, Array, Array], None]


def min_sum(a: Array, b: Array) -> Array:
    return np.sign(a) * np.sign(b) * np.minimum(abs(a), abs(b))


def box_plus(a: Array, b: Array) -> Array:
    """2 artanh(tanh(a / 2) tanh(b / 2)), accurate for tiny and for huge LLRs."""
    small = np.minimum(abs(a), abs(b))
    large = np.maximum(abs(a), abs(b))
    correction = np.expm1(-small) * np.expm1(-large) / (np.exp(-small.clip(max=40)) + np.exp(-large))
    size = np.where(small < 40, np.log1p(correction), small - np.log1p(np.exp(small - large)))
    return np.sign(a) * np.sign(b) * size


def frames_at_once(code: Code, list_size: int) -> int:
    """Enough frames for NumPy to be efficient, and few enough to stay in the cache."""
    return max(1, (1 << 19) // (code.length * list_size))


def plain_list(
    code: Code, llr: Array, list_size: int, exact: bool = False, observer: Observer | None = None
) -> tuple[Array, Array]:
    """The final list for (frames, N) LLRs, best first: messages (frames, paths, K) and metrics.

    After each bit m, `observer(m, u, metrics)` sees each path's u, packed into bytes, and its metric.
    """
    frames = np.arange(len(llr))[:, None]
    rows = dict(zip(code.info_set.tolist(), np.packbits(code.precoder_matrix(), axis=1), strict=True))
    u = np.zeros((len(llr), 1, -(-code.length // 8)), dtype=np.uint8)  # Decided bits, then frozen values.
    metrics = np.zeros((len(llr), 1))
    check = box_plus if exact else min_sum

    def cost(llr: Array, bit: Array | int) -> Array:
        against = np.where(bit, llr, -llr)
        return np.logaddexp(0, against) if exact else np.maximum(against, 0)

    def leaf(llr: Array, m: int) -> tuple[Array, Array]:
        nonlocal u, metrics
        if m in rows:
            candidates = np.concatenate([metrics + cost(llr, 0), metrics + cost(llr, 1)], axis=1)
            kept = np.argsort(candidates, axis=1, kind="stable")[:, :list_size]
            bits, parents = np.divmod(kept, llr.shape[1])
            u = u[frames, parents] ^ (bits[..., None].astype(np.uint8) * rows[m])
            metrics = candidates[frames, kept]
        else:
            bits = (u[..., m // 8] >> (7 - m % 8)) & 1
            parents = np.broadcast_to(np.arange(llr.shape[1]), llr.shape)
            metrics = metrics + cost(llr, bits)
        if observer:
            observer(m, u, metrics)
        return bits[..., None].astype(bool), parents

    def walk(llr: Array, first: int) -> tuple[Array, Array]:
        """Decode a node. Returns each surviving path's word there, and the path that it came from."""
        half = llr.shape[2] // 2
        if not half:
            return leaf(llr[..., 0], first)
        left, parents = walk(check(llr[..., :half], llr[..., half:]), first)
        a, b = llr[frames, parents, :half], llr[frames, parents, half:]
        right, later = walk(b + np.where(left, -a, a), first + half)
        return np.concatenate([left[frames, later] ^ right, right], axis=2), parents[frames, later]

    walk(llr.astype(np.float64)[:, None, :], 0)
    order = np.argsort(metrics, axis=1, kind="stable")
    return np.unpackbits(u[frames, order], axis=2)[..., code.info_set], metrics[frames, order]
