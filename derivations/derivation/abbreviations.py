"""Name the parts that a long formula repeats."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import sympy as sp

from symbolic.algebra.tidy import all_nodes, replaced, size
from symbolic.core.nodes import Named
from symbolic.display.signs import leaning

_LONG, _SMALLEST_PART, _LEAST_SAVING, _MOST_NAMES = 45, 3, 8, 12


def _repeated_sums(exprs: Sequence[sp.Expr]) -> Counter[sp.Expr]:
    """How often each sum is written, if a repeated sum is written only once. −a counts as a."""
    counts: Counter[sp.Expr] = Counter()
    stack = list(exprs)
    while stack:
        part = stack.pop()
        if part.is_Add:
            part = -part if -part in counts else part
            counts[part] += 1
        if (part.is_Add and counts[part] == 1) or part.is_Mul or part.is_Pow:
            stack += part.args
    return counts


def _free_letter(expr: sp.Expr) -> str:
    taken = {str(x)[0] for x in (*expr.free_symbols, *all_nodes(expr))}
    return next((letter for letter in "cdyjnq" if letter not in taken), "c")


def abbreviated(expr: sp.Expr) -> sp.Expr:
    """The same formula, in `Named` parts.

    >>> a, b, x = sp.symbols("a b x")
    >>> long = sum((a + b * x + x**2) ** k * x ** (k + 1) for k in range(2, 9))
    >>> [(name, name.definition) for name in all_nodes(abbreviated(long))]
    [(c_1, a + b*x + x**2)]
    """
    if size(expr) <= _LONG:
        return expr
    counts = _repeated_sums([expr])
    saving = {x: size(x) * (n - 1) for x, n in counts.items() if size(x) >= _SMALLEST_PART}
    ranked = sorted(saving, key=lambda x: (-saving[x], str(x)))[:_MOST_NAMES]
    chosen = sorted((x for x in ranked if saving[x] >= _LEAST_SAVING), key=size)
    letter = _free_letter(expr)
    rule: dict[sp.Expr, sp.Expr] = {}
    for i, part in enumerate(chosen, 1):
        part = -part if leaning(part) < 0 else part
        name = Named(f"{letter}_{i}", f"{letter}_{{{i}}}", replaced(part, rule))
        rule |= {part: name, -part: -name}
    return replaced(expr, rule)
