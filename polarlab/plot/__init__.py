"""Functions that draw on the caller's Axes, or on the current ones."""

from polarlab.plot.curves import detection, fer
from polarlab.plot.designs import bounds, front, frozen_set, structure
from polarlab.plot.lengths import against_length
from polarlab.plot.style import check_format, new_figure, save
from polarlab.plot.sweeps import against_payload, gain_map

__all__ = [
    "against_length",
    "against_payload",
    "bounds",
    "check_format",
    "detection",
    "fer",
    "front",
    "frozen_set",
    "gain_map",
    "new_figure",
    "save",
    "structure",
]
