"""The notebooks and the data that ship with polarlab."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent  # A wheel, or a clone.
NOTEBOOKS = _ROOT / "notebooks"
DATA = _ROOT / "figures" / "data"
