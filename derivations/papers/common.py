"""What the claims of several papers share."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic import latex
from symbolic.core.nodes import Named

PROOF_STEP = "A step inside a proof. The result that it leads to is checked."
NOTATION = "A definition or an assumption, which says nothing that could fail."
QUOTED = "A general result that is quoted from a textbook, and is not about this queue."


def called(name: str, value: Any, *arguments: Any) -> Named:
    """A value under the paper's name for it, such as A_12(z), which the report then shows."""
    text, tex = name, latex(sp.Symbol(name))
    if arguments:
        text += f"({', '.join(map(str, arguments))})"
        tex += rf"\left({', '.join(map(latex, arguments))}\right)"
    return Named(text, tex, sp.S(value))


def table(name: str, matrix: sp.Matrix, *arguments: Any) -> sp.Matrix:
    """The entries under the names name_11, name_12, …"""
    return sp.Matrix(
        *matrix.shape, lambda i, j: called(f"{name}_{i + 1}{j + 1}", matrix[i, j], *arguments)
    )
