"""Noticing that a file was probably read the wrong way: another reading gives a far better code."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from polarlab.channel.bit_channels import bit_error_rates, reliable_ebn0
from polarlab.codes.code import Code
from polarlab.codes.formats.meaning import Reading

_FAR_BETTER = 3  # Times fewer errors.
_POOR = 0.02  # Twice the SC errors of the best polar code. No reading is far better than a code under this.
_HOPELESS = 2  # Wrong bits a frame. A reading with more is no polar code either.


def suspicion(code: Code, reading: Reading, read: Callable[[Reading], Code]) -> str | None:
    """What to warn of, if anything. `read` makes the code of the same numbers under another reading."""
    own = 0 if code.framing.sent is not None else _sc_errors(code)
    for other, question in _other_readings(reading) if own > _POOR else ():
        with suppress(ValueError):
            if (errors := _sc_errors(read(other))) * _FAR_BETTER < own and errors < _HOPELESS:
                return f"read so, it makes {own / errors:.2g} times the SC errors that it would {question}"
    return None


def _sc_errors(code: Code) -> float:
    """The mean number of bits that SC gets wrong, with a genie, where a polar code's FER is 0.01."""
    size = code.length, code.dimension
    return float(bit_error_rates(code.length, reliable_ebn0(*size), code.rate)[code.info_set].sum()) + 1e-300


def _other_readings(reading: Reading) -> Iterator[tuple[Reading, str]]:
    change = "without" if reading.bit_reversed else "with"
    yield replace(reading, bit_reversed=not reading.bit_reversed), f"{change} --bit-reversed"
    if opposite := {"frozen": "info", "info": "frozen"}.get(reading.kind or ""):
        yield replace(reading, kind=opposite), f"with --as {opposite}"
    if reading.base is not None:
        yield replace(reading, base=1 - reading.base), f"with --base {1 - reading.base}"
    ends = {"first": "last", "last": "first", "lowest": "highest", "highest": "lowest"}
    if end := ends.get(reading.most_reliable or ""):
        yield replace(reading, most_reliable=end), f"with --most-reliable {end}"
