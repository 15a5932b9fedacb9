"""Whether the code in a file is a sensible one, and if not, which other reading of the file gives one.

The yardstick is the best polar code of the same size, at the Eb/N0 where SC decodes it with an FER of 0.01.
"SC errors" are the mean number of bits that SC then gets wrong when a genie corrects each in turn: 0.01 for
that polar code, and the more there are, the longer the list that a code needs.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy

from polarlab.channel.bit_channels import bit_error_rates
from polarlab.channel.patterns import pattern_ebn0, row_weights, usable_rows
from polarlab.codes.code import Code
from polarlab.common.types import Array
from polarlab.files.meaning import Reading

_POLAR_ERRORS = 0.01  # Where `pattern_ebn0` puts the best polar code.
_FAR_BETTER = 3  # Times fewer SC errors.
_MOST_ERRORS = 0.3  # For a code that gains no distance by them. One useless bit alone makes 0.5.
_MOST_ERRORS_FOR_DISTANCE = 2  # eBCH (128,64) makes 1.6, and a random (128,64) code 12.
_OVER_REED_MULLER = 1.5  # Room for another choice among the rows of equal weight.
_LEAST_LOSS_DB = 1.5  # A long code's curve is steep: it makes many errors when it is only a little behind.
_MOST_LOSS_DB = 30
_MOST_ADVICE = 2
_MISTAKEN_FOR = {
    "generator": ["precoder"],
    "precoder": ["generator", "constraints"],
    "parity-check": ["constraints"],
    "constraints": ["parity-check", "precoder"],
}


def suspicion(code: Code, reading: Reading, read: Callable[[Reading], Code]) -> str | None:
    """What to warn of, if anything. `read` makes the code of the same numbers under another reading."""
    if code.framing.sent is not None and _sc_errors(code) > _MOST_ERRORS_FOR_DISTANCE / 2:
        return "it is read as shortened at its end, so it decodes poorly; a code file keeps another pattern"
    verdict = hopelessness(code)
    advice = _better_readings(code, reading, read, hopeless=verdict is not None)
    if advice:
        return f"read so, {verdict or 'it is a poor code'}; {', or '.join(advice)}"
    if verdict:
        return f"read so, {verdict}. No other reading that polarlab knows mends it, so check the file"
    return None


def hopelessness(code: Code) -> str | None:
    """A sentence if the code is far worse than a sensible one of its size, and else None."""
    level = _level(code)
    rates = _error_rates(code, level)
    errors = rates[code.info_set].sum()
    if errors <= _MOST_ERRORS or errors <= _errors_allowed(code, rates):
        return None

    def excess(loss_db: float) -> float:
        return float(_error_rates(code, level + loss_db)[code.info_set].sum()) - _POLAR_ERRORS

    if excess(_LEAST_LOSS_DB) < 0:
        return None
    if excess(_MOST_LOSS_DB) > 0:
        loss = f"over {_MOST_LOSS_DB}"
    else:
        loss = f"about {scipy.optimize.brentq(excess, _LEAST_LOSS_DB, _MOST_LOSS_DB, xtol=0.01):.1f}"
    return (
        f"a short list will decode it poorly: its information set needs {loss} dB more under SC than that "
        f"of a polar ({code.length},{code.dimension}) code"
    )


def _errors_allowed(code: Code, rates: Array) -> float:
    """The most SC errors of a sensible code. Reed-Muller, CRC-aided and designed codes buy distance."""
    count = len(code.info_set)
    weights = row_weights(code.copies)
    usable = np.flatnonzero(usable_rows(code.copies))
    by_reliability = usable[np.argsort(rates[usable], kind="stable")]
    reed_muller = by_reliability[np.argsort(-weights[by_reliability], kind="stable")][:count]
    polar_distance = weights[by_reliability[:count]].min()

    allowed = _MOST_ERRORS
    min_row_weight = weights[code.info_set].min()
    min_word_weight = code.unchecked.generator_matrix().sum(axis=1).min()  # The distance is no more.
    if min_word_weight > min(polar_distance, min_row_weight):  # Expressions may make up for a low-weight row.
        allowed = _MOST_ERRORS_FOR_DISTANCE
    if min_row_weight > polar_distance or min_row_weight >= weights[reed_muller].min():
        allowed = max(allowed, _OVER_REED_MULLER * rates[reed_muller].sum())
    return allowed


def _level(code: Code) -> float:
    return pattern_ebn0(code.copies, len(code.info_set), code.rate)


def _error_rates(code: Code, ebn0_db: float) -> Array:
    return bit_error_rates(code.mother_length, ebn0_db, code.rate, code.copies)


def _sc_errors(code: Code) -> float:
    return float(_error_rates(code, _level(code))[code.info_set].sum()) + 1e-300


def _better_readings(
    code: Code, reading: Reading, read: Callable[[Reading], Code], hopeless: bool
) -> list[str]:
    """A clause for each of the best sensible readings. One that keeps the dimension comes first."""
    own = _sc_errors(code)
    if own < _FAR_BETTER * _POLAR_ERRORS:
        return []
    found: dict[Code, tuple[float, str]] = {}
    for other, option in _other_readings(reading, hopeless):
        try:
            candidate = read(other)
        except ValueError:
            continue
        errors = _sc_errors(candidate)
        fits = reading.dimension in (None, candidate.dimension)
        if fits and errors * _FAR_BETTER < own and not hopelessness(candidate):
            found.setdefault(candidate, (errors, option))
    fewest = min((errors for errors, _ in found.values()), default=0)
    advice = []
    for candidate in sorted(found, key=lambda other: (other.dimension != code.dimension, found[other][0])):
        errors, option = found[candidate]
        if errors < _FAR_BETTER * fewest:
            size = f"({candidate.length},{candidate.dimension})"
            advice.append(f"{option} it is a {size} code with 1/{own / errors:.0f} of the SC errors")
    return advice[:_MOST_ADVICE]


def _other_readings(reading: Reading, hopeless: bool) -> Iterator[tuple[Reading, str]]:
    """The usual slips, each with the words for its option."""
    change = "without" if reading.bit_reversed else "with"
    yield replace(reading, bit_reversed=not reading.bit_reversed), f"{change} --bit-reversed"
    if opposite := {"frozen": "info", "info": "frozen"}.get(reading.kind or ""):
        yield replace(reading, kind=opposite), f"with --as {opposite}"
    if reading.layout == "hex":
        for kind in "frozen", "info":
            yield replace(reading, layout="words", kind=kind), f"with --layout words --as {kind}"
    if reading.base is not None:
        yield replace(reading, base=1 - reading.base), f"with --base {1 - reading.base}"
    ends = {"first": "last", "last": "first", "lowest": "highest", "highest": "lowest"}
    if end := ends.get(reading.most_reliable or ""):
        yield replace(reading, most_reliable=end), f"with --most-reliable {end}"
    if not hopeless:  # These slips leave no middling code, and a large matrix is slow to read again.
        return
    mirrored = replace(reading, right_to_left=not reading.right_to_left)
    mirror = "without --right-to-left" if reading.right_to_left else "with --right-to-left (index 0 last)"
    yield mirrored, mirror
    yield replace(mirrored, bit_reversed=not reading.bit_reversed), f"{mirror} and {change} --bit-reversed"
    for kind in _MISTAKEN_FOR.get(reading.kind or "", ()):
        yield replace(reading, kind=kind, keep_rows=False), f"with --as {kind}"
