"""Different things that have one name in a formula, such as the mean waits of two queues."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cmp_to_key
from typing import Any

import sympy as sp

Spelling = tuple[str, str]
"""As text, and in LaTeX."""


def with_number(name: Spelling, number: int) -> Spelling:
    text, tex = name
    return f"{text}_[{number}]", f"{{{tex}}}_{{[{number}]}}"


def namesakes(expr: Any, spell: Callable[[Any], Spelling]) -> dict[sp.Basic, Spelling]:
    """A numbered name for each part that would print like another. `spell` gives their own."""
    if not isinstance(expr, sp.Basic | sp.MatrixBase) or getattr(expr, "is_Atom", False):
        return {}
    parts, seen = list(expr) if isinstance(expr, sp.MatrixBase) else [expr], set()
    alike: dict[str, list[sp.Basic]] = {}
    for part in parts:
        if part in seen or part.is_Number:
            continue
        seen.add(part)
        # A transform's argument stands for the user's symbol of that name.
        is_symbol = part.is_Symbol and not (part.is_Dummy or hasattr(part, "regular_point"))
        if is_symbol or (hasattr(type(part), "label") and isinstance(part, sp.Expr)):
            alike.setdefault(spell(part)[1], []).append(part)
        elif not hasattr(type(part), "label") and not isinstance(part, sp.Subs):
            parts += part.args
    return {
        part: with_number(spell(part), number)
        for group in alike.values()
        if len(group) > 1
        for number, part in enumerate(sorted(group, key=cmp_to_key(sp.Basic.compare)), 1)
    }


def being_printed(printer: Any) -> Any:
    """The whole formula, of which SymPy's printers show a part only itself."""
    frame, whole = inspect.currentframe(), None
    while frame and frame.f_globals.get("__name__", "").startswith(("sympy.", "symbolic.")):
        if frame.f_code.co_name == "doprint" and frame.f_locals.get("self") is printer:
            whole = frame.f_locals.get("expr")
        frame = frame.f_back
    return whole
