"""Write a report's files without touching anyone else's.

Each file ends in a comment with the hash of its name and contents, which both TeX and PDF ignore.
So a file shows by itself whether it is ours and unchanged, and the folder needs no record.
"""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

_SEAL = b"% Written by lindley report, which replaces it only while it matches "


class ReportError(Exception):
    """A report cannot be written as asked."""


def _seal(name: str, contents: bytes) -> bytes:
    return _SEAL + hashlib.sha256(name.encode() + b"\0" + contents).hexdigest().encode() + b"\n"


def _objection(path: Path) -> str | None:
    if path.is_symlink() or path.is_dir():
        return f"{path} is a {'link' if path.is_symlink() else 'folder'}"
    if not path.exists():
        return None
    contents, mark, rest = (path.read_bytes() if path.is_file() else b"").rpartition(_SEAL)
    if not mark:
        return f"{path} was not written by lindley report"
    if mark + rest != _seal(path.name, contents):
        return f"{path} has been changed since lindley report wrote it"
    return None


def require_free(folder: Path, names: Iterable[str]) -> None:
    """Raise unless all these files can be written, with nothing of the user's lost."""
    nearest = next(x for x in (folder, *folder.absolute().parents) if os.path.lexists(x))
    if not nearest.is_dir():
        raise ReportError(f"{nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise ReportError(f"there is no permission to write in {nearest}")
    if objections := [found for name in names if (found := _objection(folder / name))]:
        raise ReportError(
            "\n".join([*objections, "Nothing was written. Move these, or choose another --out."])
        )


def write(folder: Path, files: Mapping[str, bytes]) -> None:
    """Each file appears whole or not at all, and none does until all are on the disk."""
    require_free(folder, files)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".lindley-") as staging:
        for name, contents in files.items():
            whole = contents if contents.endswith(b"\n") else contents + b"\n"
            Path(staging, name).write_bytes(whole + _seal(name, whole))
        for name in files:
            Path(staging, name).replace(folder / name)
