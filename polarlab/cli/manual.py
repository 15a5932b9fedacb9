"""A copy of the manual beside the notebooks, so that their links open in JupyterLab.

A notebook links to `../docs/glossary.md`, which is right on the site and on a git host. JupyterLab serves
nothing above its own folder, and reads that link as `docs/glossary.md` inside the folder.
"""

import hashlib
import json
import os
import posixpath
import re
from pathlib import Path

from polarlab.common.files import ROOT, write_atomically

PATTERNS = "docs/**/*.md", "docs/*.rst", "docs/*.png", "figures/*.md", "figures/*.png"
_RECORD = "docs/.polarlab-copies.json"  # The digest of each file as it was copied.
_LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[)#])")  # The path in [text](path#heading); an address has a colon.
_HEADING = re.compile(r"^##+ (.+)$", re.MULTILINE)


def manual_files() -> list[str]:
    """The manual's pages and pictures, as paths from the top of the repository."""
    paths = [path.relative_to(ROOT).as_posix() for pattern in PATTERNS for path in ROOT.glob(pattern)]
    return sorted(path for path in paths if "/." not in path)


def copy_manual(folder: Path) -> None:
    """Add the files that `folder` lacks, and bring up to date the copies that nobody has changed."""
    copied = _read_record(folder / _RECORD)
    before = dict(copied)
    for source in manual_files():
        name = _place_of(source)
        target = folder / name
        content = _with_links_moved(source)
        if os.path.lexists(target):
            is_our_copy = target.is_file() and _digest(target.read_bytes()) == copied.get(name)
            if not is_our_copy or _digest(content) == copied[name]:
                continue
        target.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(target, content)
        copied[name] = _digest(content)
    if copied != before:
        write_atomically(folder / _RECORD, json.dumps(copied, indent=1).encode())


def _place_of(source: str) -> str:
    """Where a file of the repository is in the user's folder, which leaves `figures` to the user."""
    if source.startswith("figures/"):
        return f"docs/{source}"
    return source.removeprefix("notebooks/")


def _with_links_moved(source: str) -> bytes:
    """A file's content, with links that lead from its place in the user's folder to those of the others."""
    content = (ROOT / source).read_bytes()
    if not source.endswith(".md"):
        return content

    def moved(link: re.Match[str]) -> str:
        linked = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[0]))
        return posixpath.relpath(_place_of(linked), posixpath.dirname(_place_of(source)))

    text = _LINK.sub(moved, content.decode())
    return _HEADING.sub(_with_anchor, text).encode()


def _with_anchor(heading: re.Match[str]) -> str:
    """Links name a heading in lower case, as the site and git hosts do. JupyterLab keeps its capitals."""
    name = re.sub(r"[^\w -]", "", heading[1].lower()).replace(" ", "-")
    return f'<div id="{name}" data-jupyter-id="{name}"></div>\n\n{heading[0]}'


def _read_record(path: Path) -> dict[str, str]:
    """Without a readable record, every file that is there counts as the user's."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
