"""The parts of a formula that have no name in the field: written out, or called c_1, c_2, …"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

import sympy as sp

from symbolic.algebra.tidy import all_nodes, nodes_in, replaced, size
from symbolic.core.names import WORKING, Notation, Working
from symbolic.core.nodes import Named
from symbolic.core.structures import symbols_in
from symbolic.display.signs import leaning

_LONG, _LEAST_SAVING, _MOST_NAMES = 30, 6, 12
_LONGEST_WRITTEN_OUT = 40
"""A part that is used once keeps its own line if it is longer than this."""


def length(expr: sp.Expr) -> int:
    """The operations in a formula and in the definitions of its abbreviations."""
    parts, found = [expr], set()
    for part in parts:
        fresh = [x for x in nodes_in(part) if isinstance(x, Working) and x not in found]
        found.update(fresh)
        parts += [x.definition for x in fresh]
    return sum(map(operations, parts)) + len(found)


def operations(expr: sp.Expr) -> int:
    """As a reader counts them: a − b and a/b are one each, where SymPy's tree has two."""
    if expr.is_Atom:
        return int(bool(expr.is_Rational and not expr.is_Integer))
    if expr.is_Add:
        return len(expr.args) - 1 + sum(map(operations, expr.args))
    if not (expr.is_Mul or expr.is_Pow):
        return 1 + sum(map(operations, expr.args))
    number, rest = expr.as_coeff_Mul(rational=True)
    above, count = int(abs(number.p) > 1), int(number.q > 1)
    for factor in sp.Mul.make_args(rest):
        base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
        is_below = bool(exponent.is_Rational and exponent < 0)
        above += not is_below
        count += is_below + operations(base) + (exponent not in (1, -1)) + operations(exponent)
    return count + max(0, above - 1)


def redefined(
    expr: sp.Expr, change: Callable[[Named, sp.Expr], sp.Expr], kind: type[Named] = Named
) -> sp.Expr:
    """Replace each name of a kind, innermost first, by `change` of it and its definition."""
    done: dict[sp.Expr, sp.Expr] = {}

    def visit(part: sp.Expr) -> sp.Expr:
        names = [x for x in nodes_in(part) if isinstance(x, kind)]
        for name in names:
            if name not in done:
                done[name] = change(name, visit(name.definition))
        return replaced(part, {name: done[name] for name in names})

    return visit(expr)


def with_definition(name: Named, definition: sp.Expr) -> Named:
    changed: Named = name.func(*name.args[:2], definition, *name.args[3:])
    return changed


def _uses(exprs: Sequence[sp.Expr]) -> Counter[sp.Expr]:
    """How often each part is written, if a repeated part is written only once. −a counts as a."""
    counts: Counter[sp.Expr] = Counter()
    stack = list(exprs)
    while stack:
        part = stack.pop()
        part = -part if part.is_Add and -part in counts else part
        counts[part] += 1
        if part.is_Mul or part.is_Pow:
            stack += part.args
        elif counts[part] == 1 and isinstance(part, Working):
            stack.append(part.definition)
        elif counts[part] == 1 and (part.is_Add or isinstance(part, sp.exp)):
            stack += part.args
    return counts


def _has_fraction(expr: sp.Expr) -> bool:
    factors = (x for term in sp.Add.make_args(expr) for x in sp.Mul.make_args(term))
    return any(sp.denom(x) != 1 for x in factors if x.is_Pow or x.is_Rational)


def written_out(expr: sp.Expr) -> sp.Expr:
    """Without the abbreviations that save nothing, unless they keep a fraction out of another."""
    uses = _uses([expr])

    def change(name: Named, definition: sp.Expr) -> sp.Expr:
        count = operations(definition)
        is_nested = count > 1 and _has_fraction(definition)
        is_idle = count * (uses[name] - 1) < 3 and count <= _LONGEST_WRITTEN_OUT and not is_nested
        return definition if is_idle else with_definition(name, definition)

    return redefined(expr, change, Working)


def abbreviated(expr: sp.Expr) -> sp.Expr:
    """The same formula, with a name for each part that it repeats at length.

    >>> a, b, x = sp.symbols("a b x")
    >>> long = sum((a + b * x + x**2) ** k * x ** (k + 1) for k in range(2, 9))
    >>> [(name, name.definition) for name in all_nodes(*numbered([abbreviated(long)]))]
    [(c_1, a + b*x + x**2)]
    """
    if operations(expr) <= _LONG:
        return expr
    uses = _uses([expr])
    saving = {
        x: operations(x) * (n - 1)
        for x, n in uses.items()
        if (x.is_Add or x.is_Function or (x.is_Pow and x.exp == sp.S.Half)) and operations(x) > 2
    }
    ranked = sorted(saving, key=lambda x: -saving[x])[:_MOST_NAMES]
    rule: dict[sp.Expr, sp.Expr] = {}
    for part in sorted((x for x in ranked if saving[x] >= _LEAST_SAVING), key=size):
        part = -part if part.is_Add and leaning(part) < 0 else part
        name = Working(*WORKING, replaced(part, rule))
        rule |= {part: name, -part: -name}
    return replaced(expr, rule)


def numbered(exprs: Sequence[sp.Expr], beside: Sequence[sp.Expr] = ()) -> list[sp.Expr]:
    """Call the abbreviations c_1, c_2, …, each before those in its definition."""
    whole = sp.Tuple(*exprs)
    nodes = in_order(whole)
    if not any(isinstance(x, Working) for x in nodes):
        return list(exprs)
    others = sp.Tuple(*exprs, *beside)
    taken = {
        str(x)[0] for x in (*symbols_in(others), *all_nodes(others)) if not isinstance(x, Working)
    }
    letter = next((letter for letter in "cdyjnq" if letter not in taken), "c")
    numbers = {x: i for i, x in enumerate((x for x in nodes if isinstance(x, Working)), 1)}

    def change(name: Named, definition: sp.Expr) -> sp.Expr:
        if name not in numbers:
            return with_definition(name, definition)
        return Notation(f"{letter}_{numbers[name]}", f"{letter}_{{{numbers[name]}}}", definition)

    return list(redefined(whole, change))


def in_order(expr: sp.Basic) -> list[sp.Expr]:
    """The nodes of a formula and of its definitions, each before those in its definition."""
    nodes = all_nodes(expr)
    depth = dict.fromkeys(nodes, 0)
    inner = {x: nodes_in(x.definition) for x in nodes if isinstance(x, Named)}
    pending = list(nodes)
    for node in pending:
        for part in inner.get(node, ()):
            if depth[part] <= depth[node]:
                depth[part] = depth[node] + 1
                pending.append(part)
    return sorted(nodes, key=depth.__getitem__)
