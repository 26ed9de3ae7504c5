"""The "where" list under a formula: one definition for each name in it."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress

import sympy as sp

from symbolic import ClosedFormError
from symbolic.algebra.tidy import nodes_in, replaced, size, vanishes
from symbolic.core.matrices import Layered, Table
from symbolic.core.nodes import Named, Node
from symbolic.display.labels import (
    LARGEST_MATRIX,
    Label,
    equality,
    joined,
    label,
    matrix_formulas,
    written,
)
from symbolic.equations.matrix import Unknown, Zero

LONGEST_FORMULA = 600
"""In operations: about half a page."""

_LONGEST_IMPLICIT = 60
_MOST_DEFINITIONS = 80
_MOST_STATES_SOLVED = 2


def shown(expr: sp.Expr) -> Label:
    """The formula, or its size if nobody would read it."""
    if (operations := size(expr)) <= LONGEST_FORMULA:
        return label(expr)
    return written(rf"\left[\text{{a formula of {operations} operations}}\right]")


def matrix_lines(template: str, matrix: Table | Layered) -> list[Label]:
    """As `matrix_formulas`, but a large matrix shows only its shape."""
    if max(matrix.shape) <= LARGEST_MATRIX:
        return matrix_formulas(template, matrix.tolist())
    return [equality(written(template, Label("", "")), matrix.label)]


def _meaning(node: Node) -> sp.Expr | None:
    """What a name stands for, where that is short enough to help. For a zero, what vanishes."""
    if isinstance(node, Named):
        return node.definition
    if isinstance(node, Unknown | Zero):
        equation = node.equation
        if max(equation.size, len(equation.unknowns)) <= _MOST_STATES_SOLVED:
            with suppress(ClosedFormError):
                formula = node.definition if isinstance(node, Unknown) else node.condition.lhs
                return formula if size(formula) <= _LONGEST_IMPLICIT else None
    return None


def _natural(node: Node) -> list[str]:
    return [x.zfill(6) if x.isdigit() else x for x in re.split(r"(\d+)", node.label.text)]


def _family(node: Node) -> str:
    return re.sub(r"\d+", "", node.label.text)


def _precedence(node: Node) -> tuple[bool, int, list[str]]:
    return node.label.text != "rho", len(_family(node)), _natural(node)


def _names(exprs: Iterable[sp.Expr], skip: Collection[Node]) -> dict[Node, sp.Expr | None]:
    """The nodes of the formulas, then those of their definitions, and so on."""
    found: dict[Node, sp.Expr | None] = {}
    layer = list(exprs)
    while layer:
        fresh = [x for expr in layer for x in nodes_in(expr) if x not in found and x not in skip]
        meanings = {node: _meaning(node) for node in sorted(dict.fromkeys(fresh), key=_precedence)}
        found |= meanings
        layer = [x for x in meanings.values() if x is not None and size(x) <= LONGEST_FORMULA]
    # Names that differ only in their numbers stand together, and the zeros come last.
    families = list(dict.fromkeys(map(_family, found)))
    order = sorted(
        found, key=lambda x: (isinstance(x, Zero), families.index(_family(x)), _natural(x))
    )
    return {node: found[node] for node in order}


def _renaming(names: Iterable[Node]) -> dict[sp.Expr, sp.Expr]:
    """Parts with one name are merged if they are equal, and numbered if they are not."""
    rule: dict[sp.Expr, sp.Expr] = {}
    distinct: dict[str, list[Node]] = {}
    for node in (x for x in names if isinstance(x, Named)):
        others = distinct.setdefault(node.label.text, [])
        same = next((x for x in others if vanishes(x - node)), None)
        if same is not None:
            rule[node] = rule.get(same, same)
            continue
        others.append(node)
        if len(others) > 1:
            rule[node] = numbered(node, len(others), node.definition)
    return rule


def numbered(node: Node, number: int, definition: sp.Expr) -> Named:
    text, tex = node.label
    return Named(f"{text}[{number}]", f"{{{tex}}}^{{[{number}]}}", definition)


def with_definitions(
    equalities: Sequence[tuple[Label | sp.Expr, sp.Expr]], skip: Collection[Node] = ()
) -> tuple[tuple[Label, ...], tuple[Label, ...]]:
    """The lines left = right, and the "where" list for the names in them."""
    sides = [x for pair in equalities for x in pair if not isinstance(x, Label)]
    sides = [x for x in sides if size(x) <= LONGEST_FORMULA]
    rule = _renaming(_names(sides, skip))

    def renamed(side: Label | sp.Expr) -> Label:
        return side if isinstance(side, Label) else shown(replaced(side, rule))

    where: list[Label] = []
    listed: set[sp.Expr] = set()
    open_unknowns = []
    for node, meaning in _names([replaced(x, rule) for x in sides], skip).items():
        if (name := rule.get(node, node)) in listed:
            continue
        listed.add(name)
        if meaning is None:
            open_unknowns += [node.label] * isinstance(node, Unknown)
        elif isinstance(node, Zero):
            where.append(written(r"#0\text{ solves}\ #1 = 0", node, renamed(meaning)))
        else:
            where.append(equality(name, renamed(meaning)))
    if (more := len(where) - _MOST_DEFINITIONS) > 0:
        where[-more:] = [written(rf"\text{{and {more} more definitions}}")]
    if open_unknowns:
        together = joined(open_unknowns)
        verb = "follow" + "s" * (len(open_unknowns) == 1)
        where.append(written(rf"#0\ \text{{{verb} from the boundary conditions}}", together))
    return tuple(equality(*map(renamed, pair)) for pair in equalities), tuple(where)


def definitions(exprs: Sequence[sp.Expr]) -> tuple[Label, ...]:
    return with_definitions([(Label("", ""), expr) for expr in exprs])[1]
