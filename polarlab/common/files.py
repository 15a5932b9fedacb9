"""The files that ship with polarlab, and writing a file without ever leaving half of it."""

import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

from polarlab.common.types import PathLike

_PACKAGE = Path(__file__).resolve().parent.parent
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent  # A wheel, or a clone.
NOTEBOOKS = ROOT / "notebooks"
DATA = ROOT / "figures" / "data"


def write_atomically(path: PathLike, content: bytes) -> None:
    """Replace a file whole and keep its permissions, or leave it as it was."""
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            Path(path).write_bytes(content)  # A pipe or a device cannot be replaced.
            return
        with draft.open("wb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from error
    finally:
        with suppress(OSError):
            draft.unlink()
