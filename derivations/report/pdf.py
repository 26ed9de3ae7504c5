"""Run pdflatex in a folder of its own, with no shell escape."""

from __future__ import annotations

import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

_OPTIONS = ("-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error")
_MOST_RUNS, _SECONDS = 3, 120
_SOURCE = "report.tex"
"""pdflatex reads its argument as TeX, so it never gets the name of a user's file."""


class TeXError(Exception):
    """pdflatex gave no PDF."""


class Compiled(NamedTuple):
    pdf: bytes
    log: str


def find_pdflatex() -> str | None:
    return shutil.which("pdflatex")


def compiled(name: str, files: Mapping[str, bytes]) -> Compiled:
    """From the source `name`, which is one of the `files`."""
    with tempfile.TemporaryDirectory(prefix="lindley-") as scratch:
        for each, contents in files.items():
            Path(scratch, _SOURCE if each == name else each).write_bytes(contents)
        for _ in range(_MOST_RUNS):
            log = _run(Path(scratch, _SOURCE), name)
            if "Rerun" not in log:
                break
        return Compiled(Path(scratch, _SOURCE).with_suffix(".pdf").read_bytes(), log)


def _run(source: Path, name: str) -> str:
    try:
        run = subprocess.run(
            [find_pdflatex() or "pdflatex", *_OPTIONS, source.name],
            cwd=source.parent,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_SECONDS,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise TeXError(f"pdflatex did not finish {name}: {error}") from error
    written = source.with_suffix(".log")
    log = (written.read_bytes() if written.exists() else run.stdout).decode(errors="replace")
    if run.returncode or not source.with_suffix(".pdf").exists():
        first = re.search(r"^! (.*)", log, re.MULTILINE)
        cause = first[1] if first else f"its exit status was {run.returncode}"
        raise TeXError(f"pdflatex failed on {name}: {cause}")
    return log
