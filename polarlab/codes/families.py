"""Known codes. Without `ebn0_db`, reliabilities are those at which SC decoding has an FER near 0.01.

At a length other than 2^n, a family takes the pattern that is best under SC decoding.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from polarlab.channel import patterns
from polarlab.channel.bit_channels import mean_llrs, order_5g, reliability_order, reliable_ebn0
from polarlab.codes.code import Code
from polarlab.codes.crc import POLYNOMIALS, check_polynomial, crc_matrix, degree
from polarlab.codes.precoders import PAC_TAPS, check_taps, precode, random_bits, with_pattern
from polarlab.common.checks import (
    MAX_DESIGN_LENGTH,
    MAX_LENGTH,
    check_indices,
    check_integer,
    check_length,
    check_size,
    warn,
)
from polarlab.common.types import Array

CRC11 = POLYNOMIALS["crc11"]


def gaussian_order(length: int, dimension: int, ebn0_db: float | None = None) -> Array:
    """The reliability order for a code of this size, least reliable first."""
    length, dimension = check_size(length, dimension)
    chosen = reliable_ebn0(length, dimension) if ebn0_db is None else ebn0_db
    return reliability_order(length, chosen, dimension / length)


class _Rows(NamedTuple):
    """The indices that can carry information, least reliable first, and the pattern that sends them."""

    order: Array
    pattern: patterns.Pattern

    @property
    def weights(self) -> Array:
        return patterns.row_weights(self.pattern.copies)

    def of_highest_weight(self, count: int) -> Array:
        """Ties are broken by reliability."""
        return self.order[np.argsort(self.weights[self.order], kind="stable")][-int(count) :]

    def plain(self, info_set: Array) -> Code:
        return Code(len(self.pattern.copies), info_set)

    def sent(self, mother: Code, name: str) -> Code:
        return with_pattern(mother, self.pattern).renamed(name)


def _rows(length: int, dimension: int, ebn0_db: float | None = None, crc_bits: int = 0) -> _Rows:
    length = check_integer("length", length, 1, MAX_LENGTH)
    dimension = check_integer("dimension", dimension, 1, length)
    if dimension + crc_bits > length:
        raise ValueError(
            f"dimension {dimension} and {crc_bits} CRC bits do not fit in length {length}; lower it"
        )
    if length.bit_count() == 1:
        return _Rows(gaussian_order(length, dimension, ebn0_db), patterns.make_pattern(length, "shorten"))
    pattern = patterns.make_pattern(length, patterns.likely_patterns(length, dimension + crc_bits)[0])
    copies = pattern.copies
    rate = dimension / length
    level = patterns.pattern_ebn0(copies, dimension, rate) if ebn0_db is None else ebn0_db
    order = np.argsort(mean_llrs(len(copies), level, rate, copies), kind="stable")
    return _Rows(order[patterns.usable_rows(copies)[order]], pattern)


def polar(length: int, dimension: int, ebn0_db: float | None = None) -> Code:
    """Build Arikan's polar code: the most reliable indices, and frozen bits of 0.

    Parameters
    ----------
    length : int
        The number of bits that are sent. It need not be a power of two.
    dimension : int
        The number of message bits, K.
    ebn0_db : float, optional
        The Eb/N0 in dB at which the bit-channels are ranked. By default it is where SC decoding has an FER
        near 0.01.

    Returns
    -------
    Code
        The polar code.

    Examples
    --------
    >>> polar(8, 4).info_set
    array([3, 5, 6, 7])
    """
    rows = _rows(length, dimension, ebn0_db)
    return rows.sent(rows.plain(rows.order[-int(dimension) :]), f"polar ({length},{dimension})")


def rm(length: int, dimension: int, ebn0_db: float | None = None) -> Code:
    """Build the code on the rows of highest weight, with ties broken by reliability.

    Parameters
    ----------
    length : int
        The number of bits that are sent. It need not be a power of two.
    dimension : int
        The number of message bits, K.
    ebn0_db : float, optional
        The Eb/N0 in dB at which the bit-channels are ranked. By default it is where SC decoding has an FER
        near 0.01.

    Returns
    -------
    Code
        A Reed-Muller code, if there is one of this size. Its frozen bits are 0.

    Examples
    --------
    >>> rm(16, 5).info_set
    array([ 7, 11, 13, 14, 15])
    """
    rows = _rows(length, dimension, ebn0_db)
    return rows.sent(rows.plain(rows.of_highest_weight(dimension)), f"RM ({length},{dimension})")


def pac(
    length: int, dimension: int, taps: str | int = PAC_TAPS, profile: Iterable[int] | None = None
) -> Code:
    """Build Arikan's polarization-adjusted convolutional (PAC) code.

    Parameters
    ----------
    length : int
        The number of bits that are sent. With a `profile` it has to be a power of two.
    dimension : int
        The number of message bits, K.
    taps : str or int, default "1011011"
        The taps of the convolution: bits that start with 1, octal text such as "0o133", or a number such as
        0o133.
    profile : iterable of int, optional
        The K information indices. By default they are those of `rm`.

    Returns
    -------
    Code
        The PAC code, with the convolution as frozen-bit expressions.

    Examples
    --------
    >>> pac(128, 64)
    <Code 'PAC-RM (128,64)': length 128, dimension 64>
    """
    taps = check_taps(taps)
    family = "PAC-RM" if profile is None else "PAC"
    name = f"{family} ({length},{dimension})"
    if taps != PAC_TAPS:
        name += f" {taps}"
    if profile is None:
        rows = _rows(length, dimension)
        mother = precode(len(rows.weights), rows.of_highest_weight(dimension), "pac", taps=taps)
        return rows.sent(mother, name)
    code = precode(length, profile, "pac", taps=taps, name=name)
    if code.dimension != dimension:
        raise ValueError(
            f"profile has {code.dimension} indices but dimension is {dimension}; make them agree"
        )
    return code


def crc_polar(
    length: int,
    dimension: int,
    polynomial: int | str = CRC11,
    order: Iterable[int] | None = None,
    checked: bool = False,
) -> Code:
    """Build a CRC-aided polar code: the message and then its CRC on the most reliable indices.

    Parameters
    ----------
    length : int
        The number of bits that are sent. With an `order` it has to be a power of two.
    dimension : int
        The number of message bits, K, without the CRC.
    polynomial : int or str, default 0xE21
        The CRC's polynomial with its leading term, or a name such as "crc16". The default is 5G's CRC-11.
    order : iterable of int, optional
        All indices, least reliable first. By default the Gaussian approximation ranks them.
    checked : bool, default False
        Whether the CRC chooses among the final list, so that `decode_checked` tells when no word passes.
        Otherwise the CRC's bits are frozen bits, which prune the list and detect nothing.

    Returns
    -------
    Code
        The CRC-aided code.

    Examples
    --------
    >>> crc_polar(64, 32, "crc6")
    <Code 'CRC-6 polar (64,32)': length 64, dimension 32>
    >>> crc_polar(64, 32, "crc6", checked=True).check_bits
    6
    """
    polynomial = check_polynomial(polynomial)
    width = degree(polynomial)
    rows = _rows(length, dimension, crc_bits=width)
    ranked = rows.order if order is None else check_indices("order", order, check_length(length))
    if len(ranked) != len(rows.order):
        raise ValueError(f"order has {len(ranked)} indices; give all {length}, least reliable first")
    name = f"CRC-{width} polar ({length},{dimension})"
    facts = {"polynomial": hex(polynomial)}
    mother = rows.plain(np.sort(ranked[-int(dimension) - width :]))
    code = mother.framed(rows.pattern.sent, crc_matrix(int(dimension), polynomial), checks_choose=True)
    if checked:
        return code.renamed(f"{name}, checked", **facts)
    return code.unchecked.renamed(name, **facts)


def polar_5g(length: int, dimension: int) -> Code:
    """Build the paper's rival: CRC-11 on 5G's reliability order.

    It warns where the standard has another code, which `nr` builds.

    Parameters
    ----------
    length : int
        The code length N, a power of two up to 1024.
    dimension : int
        The number of message bits, K, without the CRC.

    Returns
    -------
    Code
        The code, with the CRC's bits as frozen bits.

    Examples
    --------
    >>> polar_5g(128, 64)
    <Code '5G CRC-11 (128,64)': length 128, dimension 64>
    """
    code = crc_polar(length, dimension, CRC11, order_5g(length)).renamed(f"5G CRC-11 ({length},{dimension})")
    if difference := _unlike_the_standard(code.length, code.dimension):
        warn(f"5g:{length},{dimension} is not the standard's code, which {difference}; see nr:E,A")
    return code


def _unlike_the_standard(length: int, payload: int) -> str | None:
    if payload < 12:
        return "is no polar code under 12 bits"
    if payload < 20:
        return "has CRC-6 and parity-check bits up to 19 bits, and is far better"
    if payload >= 1013:
        return "has two blocks from 1013 bits"
    if 16 * (payload + 11) <= length:
        return "repeats a shorter code at so low a rate"
    return None


def randomized_subcode(
    length: int,
    dimension: int,
    t: int | None = None,
    q: int | None = None,
    seed: int = 0,
    ebn0_db: float | None = None,
) -> Code:
    """Build a randomized polar subcode, by the method of Trifonov and Trofimiuk.

    Of the K + t most reliable indices, the `t` of lowest weight (largest first) are frozen to random
    expressions. So are the `q` most reliable of the other frozen indices.

    Parameters
    ----------
    length : int
        The number of bits that are sent. It need not be a power of two.
    dimension : int
        The number of message bits, K.
    t : int, optional
        The number of reliable indices of low weight to freeze. By default it is log2 N, as far as that fits.
    q : int, optional
        The number of further frozen bits that get an expression. By default it is 64 - t, as far as that
        fits.
    seed : int, default 0
        The seed of the random expressions.
    ebn0_db : float, optional
        The Eb/N0 in dB at which the bit-channels are ranked. By default it is where SC decoding has an FER
        near 0.01.

    Returns
    -------
    Code
        The subcode.

    Examples
    --------
    >>> randomized_subcode(128, 64).provenance
    {'t': 7, 'q': 57, 'seed': 0}
    """
    rows = _rows(length, dimension, ebn0_db)
    order = rows.order
    spare = len(rows.order) - int(dimension)
    if t is None:
        depth = len(rows.weights).bit_length() - 1
        t = min(depth, spare)
    t = check_integer("t", t, 0, spare)
    if q is None:
        q = max(min(64, spare) - t, 0)
    q = check_integer("q", q, 0, spare - t)
    parent = order[spare - t :]
    parent = parent[np.lexsort((-parent, rows.weights[parent]))]
    matrix = rows.plain(parent[t:]).precoder_matrix()
    info = np.sort(parent[t:])
    dynamic = np.sort(np.append(parent[:t], order[spare - t - q : spare - t]))
    coefficients = random_bits(len(info) * (t + q), seed).reshape(len(info), -1)
    matrix[:, dynamic] = coefficients * (info[:, None] < dynamic)  # Only earlier bits may be summed.
    mother = Code.from_precoder(matrix, None, {"t": t, "q": q, "seed": int(seed)})
    return rows.sent(mother, f"randomized subcode ({length},{dimension})")


def number_polar(
    length: int, dimension: int, numbers: tuple[int, int, int], ebn0_db: float | None = None
) -> Code:
    """A number-polar code, rebuilt by a rule that is inferred from two published sets.

    Let l be the least weight among the most reliable indices. The three numbers say how many of the largest
    indices of weight l are struck out, and how many of the least reliable of weight l, and then of l + 1,
    give way to indices of higher weight.
    """
    struck, *swaps = (check_integer("numbers", number) for number in numbers)
    ranked = gaussian_order(length, dimension, ebn0_db)[::-1].tolist()  # The most reliable first.
    min_weight = min(i.bit_count() for i in ranked[:dimension])
    largest = sorted((i for i in ranked if i.bit_count() == min_weight), reverse=True)[:struck]
    allowed = [i for i in ranked if i.bit_count() >= min_weight and i not in largest]
    info = set(allowed[:dimension])
    for weight, count in enumerate(swaps, min_weight):
        leaving = [i for i in reversed(allowed) if i in info and i.bit_count() == weight][:count]
        coming = [i for i in allowed if i not in info and i.bit_count() > weight][:count]
        if len(info) < dimension or min(len(leaving), len(coming)) < count:
            raise ValueError(f"numbers is {tuple(numbers)}, but this size has too few indices to swap")
        info = info - set(leaving) | set(coming)
    name = "number-polar ({},{}) s=({},{},{}), rebuilt".format(length, dimension, *numbers)
    return precode(length, sorted(info), "pi-heavy", name=name)


def pac_plus(
    length: int, dimension: int, swaps: int = 3, taps: str | int = PAC_TAPS, ebn0_db: float | None = None
) -> Code:
    """Build a PAC+ code, rebuilt from the error-coefficient reduction of Rowshan, Dau and Viterbo.

    Starting from the most reliable indices, each swap freezes the index of lowest weight that takes part in
    the most minimum-weight words. It frees the largest frozen index of higher weight or, failing that, a
    frozen index of the same weight that brings in fewer such words than were removed.

    Parameters
    ----------
    length : int
        The code length N, a power of two.
    dimension : int
        The number of message bits, K.
    swaps : int, default 3
        The most swaps to make.
    taps : str or int, default "1011011"
        The taps of the convolution: bits that start with 1, octal text such as "0o133", or a number such as
        0o133.
    ebn0_db : float, optional
        The Eb/N0 in dB at which the bit-channels are ranked. By default it is where SC decoding has an FER
        near 0.01.

    Returns
    -------
    Code
        The PAC code on the information set after the swaps.

    Examples
    --------
    >>> pac_plus(128, 64)
    <Code 'PAC+ (128,64), rebuilt': length 128, dimension 64>
    """
    info = set(gaussian_order(length, dimension, ebn0_db)[-int(dimension) :].tolist())
    places = range(int(length).bit_length() - 1)
    min_weight = min(i.bit_count() for i in info)
    free = set(range(length)) - info

    def moves(i: int) -> set[int]:
        """The indices that differ from i by one moved 1."""
        return {i ^ 1 << a ^ 1 << b for a in places for b in places if i >> a & 1 and not i >> b & 1}

    def led_by(i: int) -> int:
        """The number of minimum-weight words whose first 1 in u is at i."""
        return 2 ** (len(places) - min_weight + sum(j > i for j in moves(i)))

    for _ in range(check_integer("swaps", swaps)):
        of_min_weight = [i for i in info if i.bit_count() == min_weight]
        if not of_min_weight:
            break
        out = max(of_min_weight, key=lambda i: (sum(j < i for j in moves(i)), i))
        below = {j for j in moves(out) if j < out}
        into = max((i for i in free if i.bit_count() > min_weight), default=None)
        if into is None:
            options = below & free or {i for i in free if i.bit_count() == min_weight}
            into = min(options, key=lambda i: (led_by(i), -i), default=None)
            removed = led_by(out) + sum(led_by(j) // 2 for j in below & info)
            if into is None:
                break
            added = led_by(into) // 2 if into in below else led_by(into)
            if added >= removed:
                break
        info = info - {out} | {into}
        free = free - {into}
    return precode(length, info, "pac", taps=taps, name=f"PAC+ ({length},{dimension}), rebuilt")


def _powers(length: int) -> Array:
    """The powers of x in GF(length), modulo the lowest primitive polynomial (0x11d for 256)."""
    for polynomial in range(length + 1, 2 * length, 2):
        powers = [1]
        while True:
            value = powers[-1] << 1
            if value >= length:
                value ^= polynomial
            if value == 1:
                break
            powers.append(value)
        if len(powers) == length - 1:
            return np.array(powers)
    raise ValueError(f"length is {length}; a BCH code needs at least 2")


@lru_cache(32)
def extended_bch(length: int, distance: int) -> Code:
    """Position x of a word stands for the field element x, and the checks are x^j for j = 0 ... d - 2."""
    powers = _powers(length)
    exponents = np.arange(1, distance - 1, 2)  # The check x^2j follows from x^j.
    values = np.zeros((len(exponents), length), dtype=np.uint16)
    values[:, powers] = powers[np.outer(exponents, np.arange(length - 1)) % (length - 1)]
    planes = [(values >> bit & 1).astype(np.uint8) for bit in range(length.bit_length() - 1)]
    return Code.from_parity_check(np.vstack([np.ones((1, length), np.uint8), *planes]))


def ebch(length: int, dimension: int, distance: int, ebn0_db: float | None = None) -> Code:
    """Build an extended BCH code, with its least reliable bits frozen down to K.

    That is a polar subcode, after Trifonov and Miloslavskaya.

    Parameters
    ----------
    length : int
        The code length N, a power of two up to 4096.
    dimension : int
        The number of message bits, K.
    distance : int
        The design distance of the extended BCH code.
    ebn0_db : float, optional
        The Eb/N0 in dB at which the bit-channels are ranked. By default it is where SC decoding has an FER
        near 0.01.

    Returns
    -------
    Code
        The extended BCH code, or its subcode of dimension K.

    Raises
    ------
    ValueError
        If the distance leaves fewer than K information bits.

    Examples
    --------
    >>> ebch(128, 64, 22)
    <Code 'eBCH (128,64) d=22': length 128, dimension 64>
    """
    length, dimension = check_size(length, dimension, MAX_DESIGN_LENGTH)
    distance = check_integer("distance", distance, 2, max(length, 2))
    parent = extended_bch(length, distance)
    if parent.dimension < dimension:
        raise ValueError(
            f"distance {distance} leaves only {parent.dimension} information bits at length {length}; "
            f"lower it, or the dimension {dimension}"
        )
    order = gaussian_order(length, dimension, ebn0_db)
    kept = np.isin(parent.info_set, order[parent.info_mask[order]][-dimension:])
    kind = "eBCH" if kept.all() else "eBCH subcode"
    return Code.from_precoder(parent.precoder_matrix()[kept], f"{kind} ({length},{dimension}) d={distance}")


def recurscode() -> Code:
    """Build Miloslavskaya and Vucetic's RecursCode, as transcribed by You, Wu, Liu and Zhang.

    Returns
    -------
    Code
        The (128,64) code.

    Examples
    --------
    >>> recurscode().frozen_expressions[73]
    [29, 39]
    """
    info_set = set(rm(128, 64).info_set.tolist()) - {15, 23} | {74, 76}
    expressions = {28: [27], 35: [27], 73: [29, 39], 81: [29, 39, 74, 76], 82: [29, 39]}
    expressions |= {84: [29, 39, 74], 97: [29, 39, 74], 98: [76], 100: [29, 39]}
    return Code(128, info_set, expressions, "RecursCode (128,64)")


def code_0(seed: int = 0) -> Code:
    """Build a reconstruction of Coşkun and Pfister's Code-0, with random expressions.

    The information set was not read from their paper. It fits the published mean index, 83.2, and lowest
    index, 0.

    Parameters
    ----------
    seed : int, default 0
        The seed of the random expressions.

    Returns
    -------
    Code
        The (128,64) code.

    Examples
    --------
    >>> print(code_0().info_set.mean().round(1))
    83.2
    """
    info_set = set(rm(128, 64).info_set.tolist()) - {29, 39} | {0, 56}
    return precode(128, info_set, "random", seed=seed, name="Code-0 (128,64), reconstruction")
