"""Watching the list as it decodes: the simulated D_m, and where the sent path ranks."""

from typing import NamedTuple

import numpy as np

from polarlab.bounds.limits import first_level
from polarlab.codes.code import Code, check_code
from polarlab.common.checks import check_ebn0, check_integer, check_seed
from polarlab.common.types import Array, Stop
from polarlab.decoding.decoders import EXACT_SCL, SCL
from polarlab.decoding.plain import frames_at_once, plain_list
from polarlab.decoding.scl import SCLDecoder
from polarlab.kernels.tree import input_bits
from polarlab.running.points import Point
from polarlab.simulation.batches import send


class ListTrace(NamedTuple):
    """Both arrays are (frames, N), taken after each bit m."""

    entropies: Array  # Of the posterior over the list, in bits.
    ranks: Array  # Of the sent path, from 1; L + 1 once it is lost.

    @property
    def d_m(self) -> Array:
        """The simulated D_m. With exact metrics it rises to the true one as the list grows."""
        return self.entropies.mean(axis=0)

    def rank_distribution(self) -> Array:
        """Entry r is the share of frames in which the sent path's worst rank is r."""
        return np.bincount(self.ranks.max(axis=1)) / len(self.ranks)


def trace_list(
    code: Code, ebn0_db: float, list_size: int, frames: int = 200, seed: int = 0, exact: bool = True
) -> ListTrace:
    """Decode random frames sent over AWGN, and record what the list holds after each bit.

    Parameters
    ----------
    code : Code
        The code to send. The trace is that of its mother code, of length N.
    ebn0_db : float
        Eb/N0 in dB.
    list_size : int
        The number of paths that the decoder keeps, L.
    frames : int, default 200
        The number of frames.
    seed : int, default 0
        A whole number that fixes the messages and the noise.
    exact : bool, default True
        Whether the path metrics are exact. Otherwise they are min-sum.

    Returns
    -------
    ListTrace
        A named tuple of two arrays of shape (frames, N). `entropies` holds the entropy of the posterior over
        the list, in bits. `ranks` holds the rank of the sent path, from 1, and L + 1 once it is lost. Its
        `d_m` is the simulated D_m, and its `rank_distribution()` gives the share of frames with each worst
        rank.

    Examples
    --------
    >>> from polarlab import rm
    >>> trace = trace_list(rm(32, 16), 1.0, list_size=8, frames=50)
    >>> trace.ranks.shape
    (50, 32)
    >>> print(trace.d_m.max().round(1))
    0.9
    """
    size = SCLDecoder(check_code(code), list_size, exact=True).list_size
    point = Point(code, SCL, size, check_ebn0(ebn0_db), check_seed(seed))
    mother = code.mother
    sent, llr, _ = send(point, (0, check_integer("frames", frames, 1)))
    return trace_frames(mother, input_bits(sent, mother.length), llr[:, : mother.length], size, exact)


def list_entropies(code: Code, ebn0_db: float, list_size: int, frames: int, seed: int, groups: int) -> Array:
    """The simulated D_m of so many groups of the frames, a row each. Their spread gives its interval."""
    point = Point(check_code(code), EXACT_SCL, list_size, check_ebn0(ebn0_db), check_seed(seed))
    llr = send(point, (0, check_integer("frames", frames, 1)))[1]
    decoder = SCLDecoder(code, list_size, exact=True)
    return np.array([decoder.mean_entropies(group) for group in np.array_split(llr, groups)])


def loss_positions(code: Code, list_size: int, stop: Stop | None = None) -> tuple[float, Array]:
    """An Eb/N0 at which errors are common, and for some list losses there the bit where they happen."""
    point = Point(code, SCL, list_size, first_level(code, 0.01), 0)
    mother = code.mother
    # Both counts fall as the length and the list grow, which bounds the work.
    frames = max((1 << 25) // (code.mother_length * max(list_size, 32)), 16)
    most_traced = min(max((1 << 21) // (code.mother_length * list_size), 2), 300)
    sent, llr, limits = send(point, (0, frames))
    lost = np.flatnonzero(point.new_decoder().survivors(llr, limits, stop)[1])
    lost = lost[:most_traced]
    u = input_bits(sent[lost], mother.length)
    ranks = trace_frames(mother, u, llr[lost, : mother.length], list_size, False).ranks
    return point.ebn0_db, (ranks > list_size).argmax(axis=1)


def trace_frames(code: Code, sent: Array, llr: Array, list_size: int, exact: bool) -> ListTrace:
    """`trace_list` for given frames: (frames, N) bits of u, and their LLRs."""
    trace = ListTrace(np.zeros(llr.shape), np.zeros(llr.shape, dtype=np.int64))
    count = frames_at_once(code, list_size)
    packed = np.packbits(sent, axis=1)

    def watch(m: int, u: Array, metrics: Array) -> None:
        excess = metrics - metrics.min(axis=1, keepdims=True)
        weights = np.exp(-excess)
        mass = weights.sum(axis=1)
        trace.entropies[part, m] = ((weights * excess).sum(axis=1) / mass + np.log(mass)) / np.log(2)
        differs = u[..., : m // 8 + 1] ^ packed[part, None, : m // 8 + 1]
        differs[..., -1] >>= 7 - m % 8
        own = np.where(differs.any(axis=2), np.inf, metrics).min(axis=1, keepdims=True)
        lost = np.isinf(own[:, 0])
        paths_ahead = (metrics < own).sum(axis=1)
        trace.ranks[part, m] = np.where(lost, list_size, paths_ahead) + 1

    for first in range(0, len(llr), count):
        part = slice(first, first + count)
        plain_list(code, llr[part], list_size, exact, watch)
    return trace
