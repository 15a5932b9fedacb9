"""The structure of a frozen set, and the S- and B-constraints on it (the paper's section III-E)."""

import math
from typing import NamedTuple

import numpy as np

from polarlab.channel.bit_channels import index_weights, unequal
from polarlab.common.checks import check_integer
from polarlab.common.types import Array
from polarlab.search.problem import DesignProblem

Pair = tuple[int, int]  # A value for the lowest information weight, and one for the next.

# The paper's B and X.
_PAPER = {(128, 64): ((37, 8), (8, 6)), (512, 256): ((37, 23), (8, 6)), (512, 128): ((24, 5), (6, 0))}


class Shape(NamedTuple):
    """A set by index weight v. Positions count along tau_v, from the least reliable; -1 stands for none."""

    lightest: int  # l: the least weight of an information index.
    alpha: Array  # The position of the first information index; c_v if there is none.
    beta: Array  # The position of the last frozen index that is below chi.
    chi: Array  # The largest information index.


class Structure:
    """The paper's S- and B-constraints on the information sets of a problem.

    The weight of an index is its number of ones.

    Parameters
    ----------
    problem : DesignProblem
        A problem whose length N is a power of two, without a CRC.
    s : int, optional
        The paper's S: the N - K - S least reliable indices are always frozen. By default it is 160, or 5 N /
        16 if that is more. It is cut to N - K.
    b : pair of int, optional
        The paper's B, for the lowest weight of an information index and for the next weight. By default it is
        the paper's for this size, or else for (128,64) up to N = 128 and for (512,256) above.
    x : pair of int, optional
        The paper's X, for the same two weights. Its default is chosen like that of `b`.

    Attributes
    ----------
    weights : ndarray of int, shape (N,)
        The weight of each index.
    tau : list of ndarray
        For each weight v, the indices of that weight, least reliable first.
    ell : int
        The lowest weight in the reliability-based information set.
    always_frozen, always_free, flexible : ndarray of bool, shape (N,)
        The indices that the S-constraint freezes, those that it gives to information, and the others.

    Examples
    --------
    >>> problem = DesignProblem(128, 64)
    >>> structure = Structure(problem)
    >>> structure.ell
    3
    >>> structure.satisfies_s(problem.reliable_mask)
    True
    """

    def __init__(
        self, problem: DesignProblem, s: int | None = None, b: Pair | None = None, x: Pair | None = None
    ) -> None:
        if unequal(problem.copies) or problem.crc:
            raise ValueError(
                "the paper's genetic algorithms take a length that is a power of two, and no CRC; use the "
                "method trellis"
            )
        self.problem = problem
        length = problem.length
        spare = problem.length - problem.dimension
        nearest_size = (128, 64) if length <= 128 else (512, 256)
        usual_b, usual_x = _PAPER.get((length, problem.dimension), _PAPER[nearest_size])
        if s is None:
            s = max(160, 5 * length // 16)
        self.s = min(spare, check_integer("s", s))
        self.b = _check_pair("b", b or usual_b)
        self.x = _check_pair("x", x or usual_x)
        self.weights = index_weights(length)
        self.tau = [problem.ranking[self.weights[problem.ranking] == v] for v in range(length.bit_length())]
        self._grid = np.full((len(self.tau), max(map(len, self.tau))), -1)  # tau, padded.
        for v, indices in enumerate(self.tau):
            self._grid[v, : len(indices)] = indices
        self.reliable = self.shape(problem.reliable_mask)
        self.ell = self.reliable.lightest
        self.always_frozen = problem.mask_of(problem.ranking[: spare - self.s]) | (self.weights < self.ell)
        self.always_free = problem.reliable_mask & (self.weights >= self.ell + 2)
        self.flexible = ~(self.always_frozen | self.always_free)

    def shape(self, info_mask: Array) -> Shape:
        """Describe an information set weight by weight, with the paper's l, alpha, beta and chi.

        Parameters
        ----------
        info_mask : ndarray of bool, shape (N,)
            True on the information set.

        Returns
        -------
        Shape
            A named tuple. `lightest` is l, the lowest weight of an information index. The others are arrays
            over the weights v = 0 ... log2 N. `chi` is the largest information index, or -1. `alpha` is the
            position in ``tau[v]`` of the first information index, or ``len(tau[v])``. `beta` is the position
            of the last frozen index that is below chi, or -1.
        """
        real = self._grid >= 0
        positions = np.arange(self._grid.shape[1])
        info = info_mask[self._grid] & real
        chi = np.where(info, self._grid, -1).max(axis=1)
        frozen_below_chi = real & ~info & (self._grid < chi[:, None])
        beta = np.where(frozen_below_chi, positions, -1).max(axis=1)
        has_info = chi >= 0
        alpha = np.where(has_info, info.argmax(axis=1), real.sum(axis=1))
        return Shape(int(has_info.argmax()), alpha, beta, chi)

    def s_min(self, info_mask: Array) -> int:
        """Find the least S for which the N - K - S least reliable indices are all frozen.

        Parameters
        ----------
        info_mask : ndarray of bool, shape (N,)
            True on the information set.

        Returns
        -------
        int
            That S, which is 0 for the reliability-based set.
        """
        frozen_count = (~info_mask).sum()
        first_info_rank = info_mask[self.problem.ranking].argmax()
        return int(frozen_count - first_info_rank)

    def delta(self, info_mask: Array) -> int:
        """Count the indices of weight `ell` above the largest information index of that weight.

        Parameters
        ----------
        info_mask : ndarray of bool, shape (N,)
            True on the information set.

        Returns
        -------
        int
            The paper's Delta.
        """
        return int((self.tau[self.ell] > self.shape(info_mask).chi[self.ell]).sum())

    def satisfies_s(self, info_mask: Array) -> bool:
        """Test an information set against the S-constraint.

        Parameters
        ----------
        info_mask : ndarray of bool, shape (N,)
            True on the information set.

        Returns
        -------
        bool
            Whether the set holds all of `always_free` and none of `always_frozen`.
        """
        return bool(not info_mask[self.always_frozen].any() and info_mask[self.always_free].all())

    def satisfies_b(self, info_mask: Array) -> bool:
        """Test an information set against the B-constraint.

        Parameters
        ----------
        info_mask : ndarray of bool, shape (N,)
            True on the information set.

        Returns
        -------
        bool
            Whether beta - alpha is under `b` at the weights l and l + 1, and negative at all higher weights.
        """
        lightest, alpha, beta, chi = self.shape(info_mask)
        gaps = (beta - alpha)[lightest:]
        # Where no frozen index lies past the first information one, there is nothing to bound.
        return bool((gaps[:2] < self.b[: len(gaps)]).all() and (gaps[2:] < 0).all())

    @property
    def omega_s(self) -> int:
        """The number of sets that satisfy the S-constraint."""
        still_to_choose = self.problem.dimension - int(self.always_free.sum())
        return math.comb(int(self.flexible.sum()), still_to_choose)

    def n_flex(self, info_mask: Array) -> int:
        """Compute the most bits that GenAlgTB may swap in an information set.

        Parameters
        ----------
        info_mask : ndarray of bool, shape (N,)
            True on the information set.

        Returns
        -------
        int
            One bit for each weight from l up, plus the two values of `b`.
        """
        return len(self.tau) - self.shape(info_mask).lightest + sum(self.b)

    def swappable(self, info_mask: Array) -> Array:
        """Find the bits that GenAlgTB may swap in an information set.

        Parameters
        ----------
        info_mask : ndarray of bool, shape (N,)
            True on the information set.

        Returns
        -------
        ndarray of bool, shape (N,)
            True on Z of the paper's last equation.
        """
        lightest, _, beta, chi = self.shape(info_mask)
        mask = np.zeros_like(info_mask)
        for v in range(lightest, len(self.tau)):
            if v < lightest + 2:
                end = min(beta[v], self.reliable.beta[v]) + self.x[v - lightest] + 1
                start = max(end - self.b[v - lightest], 0)
                mask[self.tau[v][start:end]] = True
                if chi[v] >= 0:
                    mask[chi[v]] = True
            elif beta[v] >= 0:
                mask[self.tau[v][beta[v]]] = True
        return mask


def _check_pair(name: str, pair: Pair) -> Pair:
    if np.shape(pair) != (2,):
        raise ValueError(f"{name} is {pair!r}; give two whole numbers")
    return check_integer(name, pair[0]), check_integer(name, pair[1])
