"""The threshold on the decoder's confidence that a detecting code carries in its provenance."""

from polarlab.codes.code import Code

LOWEST_THRESHOLD = -4.0  # It rejects only answers that are wrong 98 times in 100, so it costs nothing.


def own_threshold(code: Code) -> float | None:
    """The threshold that a code was designed with, if that rejects anything."""
    threshold = code.provenance.get("min_confidence")
    if isinstance(threshold, int | float) and threshold > LOWEST_THRESHOLD:
        return threshold
    return None
