"""The user's codes and settings, in a folder.

Each code is an ordinary code file, which is written whole or not at all. So several pages can share the
folder without a lock, and none of them can undo what another has saved.
"""

import hashlib
import re
import secrets
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from polarlab import Code, FixedPoint
from polarlab.channel.channels import CHANNELS
from polarlab.common.checks import check_choice, check_flag, check_integer, check_number
from polarlab.common.files import write_atomically
from polarlab.files.native import from_fields, parse_json, write_json
from polarlab.files.text import decode, read_bytes
from polarlab.workbench.settings import Aim, Settings, Size

SEARCHED = "searched"
KEPT = "kept"
ADDED = "added"
KINDS = SEARCHED, KEPT, ADDED
_KEY = re.compile(r"(\d+)-(\d+)-\d+-[0-9a-f]+")  # The length, the dimension, the time, and random digits.


class SavedCode(NamedTuple):
    key: str  # The name of its file, without the ending.
    code: Code
    kind: str
    colour: int  # Its place in the palette.
    aim: Aim | None = None  # Of the search that found it.
    remark: str = ""  # What the user should know about that search.


class Raised(NamedTuple):
    """What tells a threshold for integers from the code's others."""

    arithmetic: FixedPoint
    float_threshold: float  # The one that it was raised from.


def new_key(code: Code) -> str:
    """Keys of one size sort by their age."""
    return f"{code.length}-{code.dimension}-{time.time_ns()}-{secrets.token_hex(2)}"


class SavedWork:
    """Without a `folder`, or where it cannot be written, the work lasts as long as this object."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._lock = threading.RLock()
        self._unwritten: dict[str, SavedCode] = {}
        self._read: dict[str, tuple[int, SavedCode]] = {}  # With the time at which the file was written.
        self._faults: dict[Path, str] = {}

    @property
    def faults(self) -> list[str]:
        """A sentence for each file that could not be read or written."""
        with self._lock:
            return list(dict.fromkeys(self._faults.values()))

    def sizes(self) -> list[Size]:
        """Those that have a code."""
        matches = filter(None, map(_KEY.fullmatch, self._keys()))
        return sorted({(int(match[1]), int(match[2])) for match in matches})

    def codes(self, size: Size) -> list[SavedCode]:
        """Those of one size, oldest first, as the folder has them now."""
        with self._lock:
            self._faults = {path: fault for path, fault in self._faults.items() if self._still_matters(path)}
            keys = [key for key in self._keys() if key.startswith("{}-{}-".format(*size))]
            found = (self._unwritten.get(key) or self._from_file(key, size) for key in keys)
            return [saved for saved in found if saved]

    def put(self, saved: SavedCode) -> None:
        """Save a code, in place of any that has its key."""
        about = {"kind": saved.kind, "colour": saved.colour, "remark": saved.remark}
        about["aim"] = saved.aim and saved.aim._asdict()
        text = write_json(saved.code.renamed(saved.code.name, workbench=about))
        with self._lock:
            self._read.pop(saved.key, None)
            self._unwritten[saved.key] = saved
            if self._write(f"{saved.key}.json", text):
                del self._unwritten[saved.key]

    def remove(self, key: str) -> None:
        """Move a code's file into the folder `removed`, from which the user can move it back."""
        with self._lock:
            self._unwritten.pop(key, None)
            if not self.folder:
                return
            path = self.folder / f"{key}.json"
            if not path.exists():
                return
            try:
                (self.folder / "removed").mkdir(exist_ok=True)
                path.replace(self.folder / "removed" / path.name)
            except FileNotFoundError:  # Another page was quicker.
                pass
            except OSError as error:
                raise ValueError(f"cannot remove {path}: {error.strerror}") from error

    def last_settings(self, start: Settings) -> Settings | None:
        """Where the user left the last workbench that began with the settings `start`."""
        if not self.folder:
            return None
        path = self.folder / _settings_name(start)
        if not path.exists():
            return None
        try:
            return Settings.from_json(decode(read_bytes(path), fallback=None))
        except (ValueError, OSError) as error:
            with self._lock:
                self._faults[path] = f"The settings in {path.name} were not used: {error}."
            return None

    def put_settings(self, start: Settings, now: Settings) -> None:
        with self._lock:
            self._write(_settings_name(start), now.to_json())

    def threshold(self, code: Code, aim: Aim, raised: Raised | None = None) -> float | None:
        """The threshold on the confidence that was found for a code, unless its file cannot be read."""
        if self.folder:
            with suppress(ValueError, OSError):
                text = (self.folder / _threshold_name(code, aim, raised)).read_text("utf-8")
                return check_number("threshold", float(text), -100, 100)
        return None

    def put_threshold(self, code: Code, aim: Aim, threshold: float, raised: Raised | None = None) -> None:
        with self._lock:
            self._write(_threshold_name(code, aim, raised), str(threshold))

    def _keys(self) -> list[str]:
        on_disk = [path.stem for path in self.folder.glob("*.json")] if self.folder else []
        with self._lock:
            return sorted(filter(_KEY.fullmatch, {*on_disk, *self._unwritten}))

    def _still_matters(self, faulty: Path) -> bool:
        return faulty.stem in self._unwritten or faulty.exists()

    def _write(self, name: str, text: str) -> bool:
        if not self.folder:
            return False
        path = self.folder / name
        try:
            self.folder.mkdir(exist_ok=True)
            path.parent.mkdir(exist_ok=True)
            write_atomically(path, text.encode())
        except (ValueError, OSError):
            self._faults[path] = f"Nothing can be saved in {self.folder}, so download what you want to keep."
            return False
        self._faults.pop(path, None)
        return True

    def _from_file(self, key: str, size: Size) -> SavedCode | None:
        """A file that cannot be read stays where it is."""
        assert self.folder is not None
        path = self.folder / f"{key}.json"
        try:
            written = path.stat().st_mtime_ns
            if key not in self._read or self._read[key][0] != written:
                self._read[key] = written, _saved_code(key, read_bytes(path), size)
        except FileNotFoundError:  # Another page has just removed it.
            return None
        except (ValueError, OSError) as error:
            self._faults[path] = f"The saved code {path.name} is left out: {error}."
            return None
        self._faults.pop(path, None)
        return self._read[key][1]


def _settings_name(start: Settings) -> str:
    return f"settings-{hashlib.sha256(start.to_json().encode()).hexdigest()[:8]}.json"


def _threshold_name(code: Code, aim: Aim, raised: Raised | None) -> str:
    stem = f"{code.fingerprint[:16]}-L{aim.list_size}-{aim.target_fer:g}"
    if raised:
        stem += f"-in-{raised.arithmetic.key}-from-{raised.float_threshold:g}"
    return f"thresholds/{stem}.txt"


def _saved_code(key: str, content: bytes, size: Size) -> SavedCode:
    fields = parse_json(decode(content, fallback=None))
    provenance = fields.get("provenance") if isinstance(fields, dict) else None
    about = provenance.pop("workbench", None) if isinstance(provenance, dict) else None
    if not isinstance(about, dict):
        raise ValueError("the workbench did not write it; add it by its path")
    code = from_fields(fields, key)
    if (code.length, code.dimension) != size:
        raise ValueError(f"it holds a ({code.length},{code.dimension}) code, which its name does not say")
    kind = check_choice("kind", about.get("kind"), KINDS)
    if kind == KEPT:  # Its name on the page is made of these.
        check_number("threshold", code.provenance.get("threshold"))
        check_integer("lambda_", code.provenance.get("lambda_"), 0, code.mother_length)
    aim = _aim(about.get("aim")) if kind == SEARCHED else None
    if aim and (so_far := code.provenance.get("so_far")) is not None:
        for name in CHANNELS[aim.channel].parameter, "fer":
            check_number(name, so_far.get(name) if isinstance(so_far, dict) else None)
    colour = check_integer("colour", about.get("colour"))
    return SavedCode(key, code, kind, colour, aim, str(about.get("remark", "")))


def _aim(given: object) -> Aim:
    fields = given if isinstance(given, dict) else {}
    return Aim(
        check_integer("list_size", fields.get("list_size"), 1),
        check_number("target_fer", fields.get("target_fer"), 0, 1),
        check_flag("detect", fields.get("detect")),
        check_choice("channel", fields.get("channel", "awgn"), CHANNELS),
    )
