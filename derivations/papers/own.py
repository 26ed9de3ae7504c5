"""A user's own paper: a Python file that defines a `Paper`. To read the file is to run it."""

from __future__ import annotations

import codecs
import re
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

import sympy as sp

from derivations.checking.claims import Claim, Entry, Paper
from symbolic import ModelError
from symbolic.core import inputs

_MODULE = "lindley_own_paper"
_SWALLOWED_COMMAND = re.compile(r"[\a\b\f\r\t\v][a-z]")
"""What Python makes of \\alpha, \\beta, \\frac, \\rho, \\tau or \\var in a plain string."""
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class PaperError(Exception):
    """A file of claims cannot be used. The message names the file, the place and the cause."""


def read(path: Path) -> Paper:
    """The file's paper, under the file's name, with every claim built and read."""
    source = _source(path)
    with _running(path) as module:
        exec(compile(source, str(path), "exec"), vars(module))
        paper = _the_paper(vars(module))
        claims, derivations = _claims(paper.claims()), paper.derivations()
        _require_mapping(derivations, "derivations", sp.Expr, "{'The mean wait': wait.mean()}")
        _require_mapping(paper.unchecked, "unchecked", str, "{'Lemma 1': 'It is quoted.'}")
    title = paper.title or path.stem
    return replace(
        paper, key=path.stem, claims=claims, title=title, derivations=derivations, file=path
    )


def _source(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise PaperError(f"{path}: {error.strerror}") from None
    try:
        marked = next((name for mark, name in _MARKED if raw.startswith(mark)), None)
        source = raw.decode(marked) if marked else decode_source(raw)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise PaperError(f"{path}, line {line}: this is not UTF-8; save it as UTF-8") from None
    except SyntaxError as error:
        raise PaperError(f"{path}: {error.msg}; save it as UTF-8") from None
    if "\0" in source:
        raise PaperError(f"{path}: this is not UTF-8 text; save it as UTF-8")
    return source


@contextmanager
def _running(path: Path) -> Iterator[ModuleType]:
    """As a script it can import its neighbours. What it prints stays out of the results."""
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__, folder = str(path), str(path.resolve().parent)
    sys.path.insert(0, folder)
    try:
        with redirect_stdout(sys.stderr), warnings.catch_warnings():
            # Without an r before it, a formula such as "\lambda" is still read as it was meant.
            warnings.filterwarnings("ignore", "invalid escape sequence")
            yield module
    except (Exception, SystemExit) as error:
        raise PaperError(_explained(error, path)) from error
    finally:
        sys.path.remove(folder)


def _explained(error: BaseException, path: Path) -> str:
    if isinstance(error, SyntaxError) and error.filename == str(path):
        return f"{path}, line {error.lineno}: SyntaxError: {error.msg}"
    lines = [x.lineno for x in traceback.extract_tb(error.__traceback__) if x.filename == str(path)]
    place = f"{path}, line {lines[-1]}" if lines else str(path)
    if isinstance(error, SystemExit):
        return f"{place}: the file exits before its paper can be read"
    kind = "" if isinstance(error, ModelError) else f"{type(error).__name__}: "
    return f"{place}: {kind}{error}"


def _the_paper(names: Mapping[str, Any]) -> Paper:
    found = {id(x): x for x in names.values() if isinstance(x, Paper)}
    paper = names.get("PAPER", next(iter(found.values())) if len(found) == 1 else None)
    if not isinstance(paper, Paper):
        raise ModelError(
            "it must define PAPER = Paper(claims=[Formula(...), ...]), with both from derivations"
        )
    return paper


def _claims(given: Any) -> list[Claim]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    claims = list(given) if is_list else [given]
    if not claims:
        raise ModelError("its paper has no claims; give Paper(claims=[Formula(...), ...])")
    for number, claim in enumerate(claims, start=1):
        if not isinstance(claim, Claim):
            raise ModelError(
                f"claim {number} must be a Formula, a Relation or an Entry, "
                f"not {inputs.show(claim)}"
            )
        try:
            claim.statements()
            if not isinstance(claim, Entry) and (correction := claim.correction()):
                correction.statements()
        except ModelError as error:
            raise ModelError(f"claim {claim.item}: {error}{_hint(claim)}") from error
    return claims


def _hint(claim: Claim) -> str:
    typed = (x for x in vars(claim).values() if isinstance(x, str))
    if any(_SWALLOWED_COMMAND.search(text) for text in typed):
        return '\nPut an r before the quotes, as in r"\\frac{1}{2}", so that the backslashes stay.'
    return ""


def _require_mapping(given: Any, name: str, kind: type, example: str) -> None:
    if not isinstance(given, Mapping) or not all(
        isinstance(key, str) and isinstance(x, kind) for key, x in given.items()
    ):
        raise ModelError(f"{name} must be a dictionary such as {example}, not {inputs.show(given)}")
