"""Formulas and sentences that exist both as text and as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy as sp

from symbolic.display.breaking import LINE, fits
from symbolic.display.printing import grid, latex, name_latex, text

LARGEST_MATRIX = 6
_MOST_ENTRIES_LISTED = 16

_PLAIN = [
    (r"\\(?:math[a-z]+|operatorname|text|texttt|tilde)\{([^{}]*)\}", r"\1"),
    (r"\\hat\{([^{}]*)\}", r"\1_hat"),
    (r"\\binom\{([^{}]*)\}\{([^{}]*)\}", r"C(\1, \2)"),
    (r"\\(sum|prod)_\{([^{}]*)\}\^\{([^{}]*)\}", r"\1_(\2..\3)"),
    (r"\\(?:left|right|[Bb]ig[lr])|\$", ""),
    (r"\\(?:q?quad|[, ])", " "),
    (r"\\ge\b", ">="),
    (r"\\le\b", "<="),
    (r"\\dots", "..."),
    (r"\\sim\b", "~"),
    (r"\\circ\b", "o"),
    (r"([_^])\{(\w|#\d|\([^(){}]*\))\}", r"\1\2"),
    (r"([_^])\{([^{}]*)\}", r"\1(\2)"),
    (r"[\\{}]", ""),
    (r" +", " "),
]


class Label(NamedTuple):
    text: str
    latex: str


def label(value: Any) -> Label:
    return value if isinstance(value, Label) else Label(text(value), latex(value))


def written(template: str, *parts: Any) -> Label:
    r"""From LaTeX of our own, in which #0, #1, … stand for labels or expressions.

    >>> print(written(r"\mathbf{x}^{(r)} M^{(0)} = #0", 1 - sp.Symbol("rho")).text)
    x^(r) M^(0) = 1 - rho
    """
    plain, shown = template, [label(part) for part in parts]
    for pattern, replacement in _PLAIN:
        plain = re.sub(pattern, replacement, plain)
    return Label(
        re.sub(r"#(\d)", lambda match: shown[int(match[1])].text, plain),
        re.sub(r"#(\d)", lambda match: shown[int(match[1])].latex, template),
    )


def equality(left: Any, right: Any) -> Label:
    return written("#0 = #1", left, right)


def joined(labels: Sequence[Label], separator: str = ", ") -> Label:
    between = written(separator)
    return Label(
        between.text.join(x.text for x in labels), between.latex.join(x.latex for x in labels)
    )


def vector(name: str, size: int) -> Label:
    """A user's name for a row, in bold if it has several entries."""
    tex = name_latex(name)
    font = "boldsymbol" if "\\" in tex else "mathbf"
    return Label(name, rf"{{\{font}{{{tex}}}}}" if size > 1 else f"{{{tex}}}")


def matrix_formulas(template: str, rows: Sequence[Sequence[Any]]) -> list[Label]:
    """A matrix if it fits on a line, and otherwise its entries, one to a formula.

    `template` names the matrix, with #0 where the subscript of an entry goes.
    """
    name, cells = written(template, Label("", "")), [[label(x) for x in row] for row in rows]
    if len(rows) == len(rows[0]) == 1 or all(x is sp.S.Zero for row in rows for x in row):
        return [equality(name, cells[0][0])]
    listed = ", ".join(f"[{', '.join(x.text for x in row)}]" for row in cells)
    whole = equality(name, Label(f"[{listed}]", grid([[x.latex for x in row] for row in cells])))
    if fits(whole.latex, LINE - 40):
        return [whole]
    entries = []
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            index = f"{i + 1}" * (len(rows) > 1) + f"{j + 1}" * (len(row) > 1)
            if entry is not sp.S.Zero:
                place = written(template, Label(f"_{index}", f"_{{{index}}}"))
                entries.append(equality(place, cells[i][j]))
    if (more := len(entries) - _MOST_ENTRIES_LISTED) > 0:
        entries[-more:] = [written(rf"\text{{and {more} more entries}}")]
    elif len(entries) < len(rows) * len(rows[0]):
        entries.append(written(r"\text{and the other entries are }0"))
    return entries
