"""Writing an export's files without harm to anything else in the folder."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from polarlab.common.checks import brief
from polarlab.common.files import write_atomically
from polarlab.common.types import PathLike

MANIFEST = "export.json"  # The settings, and a hash of each file.
_FORMAT = "polarlab-export"
_ADVICE = "move it away, or export to a new folder"


def check_folder(folder: PathLike) -> Path:
    """A folder that can be written to, or made. Nothing is made yet."""
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
        raise ValueError(f"folder is {brief(folder)}; give the path of a folder")
    path = Path(os.path.expanduser(folder))
    nearest = next(part for part in (path, *path.absolute().parents) if os.path.lexists(part))
    if not nearest.is_dir():
        raise ValueError(f"cannot export to {path}: {nearest} is not a folder; name a new or an empty folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise ValueError(f"cannot export to {path}: {nearest} is not writable; name another folder")
    return path


def _check_replaceable(folder: Path, names: Iterable[str]) -> None:
    """Refuse if a file of one of these names is there, unless an export wrote it and it is unchanged."""
    hashes = _earlier_hashes(folder / MANIFEST)
    for name in names:
        path = folder / name
        if not os.path.lexists(path):
            continue
        if name not in hashes or not _is_plain_file(path):
            raise ValueError(f"{path} is not from an earlier export, and would be overwritten; {_ADVICE}")
        if _hash(path.read_bytes()) != hashes[name]:
            raise ValueError(f"{path} has changed since it was exported, and would be overwritten; {_ADVICE}")


def write_folder(folder: Path, files: Mapping[str, str], settings: Mapping[str, object]) -> None:
    """Write the files and their manifest. If that is cut short, the next export can still replace them."""
    _check_replaceable(folder, files)
    contents = {name: text.encode() for name, text in files.items()}
    hashes = {name: _hash(content) for name, content in contents.items()}
    manifest = {"format": _FORMAT, "version": 1, **settings, "sha256": hashes}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # No earlier file may be left under the new manifest.
        for name in {*files, *_leftovers(folder, files)}:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise ValueError(f"cannot export to {folder}: {error.strerror}") from error
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1).encode() + b"\n")
    for name, content in contents.items():
        write_atomically(folder / name, content)


def _leftovers(folder: Path, new_names: Iterable[str]) -> set[str]:
    """An earlier export's files that this one does not replace. Refuse if one holds a code or a family."""
    names = set(_unchanged_files(folder)) - set(new_names)
    for name in names:
        if name.endswith(".json"):  # It may be the very source of this export.
            path = folder / name
            raise ValueError(f"{path} is from another kind of export, and would be removed; {_ADVICE}")
    return names


def _unchanged_files(folder: Path) -> list[str]:
    """Those of an earlier export, which may have been of a family with other tables."""
    hashes = _earlier_hashes(folder / MANIFEST)
    listed = [path for path in folder.iterdir() if path.name in hashes and _is_plain_file(path)]
    return [path.name for path in listed if _hash(path.read_bytes()) == hashes[path.name]]


def _earlier_hashes(manifest: Path) -> dict[str, str]:
    if not os.path.lexists(manifest):
        return {}
    try:
        fields = json.loads(manifest.read_bytes()) if _is_plain_file(manifest) else None
    except (ValueError, RecursionError):
        fields = None
    if (
        isinstance(fields, dict)
        and fields.get("format") == _FORMAT
        and isinstance(fields.get("sha256"), dict)
    ):
        return fields["sha256"]
    raise ValueError(f"{manifest} is not from an earlier export, and would be overwritten; {_ADVICE}")


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
