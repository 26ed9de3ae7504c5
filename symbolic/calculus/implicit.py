"""The derivative of a formula in a parameter, through the zeros and unknowns that it names."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import sympy as sp

from symbolic.algebra.tidy import freeze, nodes_in, replaced, short, size
from symbolic.core.derivative import DerivativeAt, derivative_at
from symbolic.core.nodes import Node
from symbolic.core.structures import Argument, distinct_parts, symbols_in


def derivative_through_nodes(
    node: DerivativeAt, formula: sp.Expr, written_out: Callable[[sp.Expr], sp.Expr]
) -> sp.Expr:
    """The value of `node`, whose curve has this formula; or `node` itself if there is none."""
    x = node.curve.variable
    if isinstance(x, Argument):
        return node
    for _ in range(int(node.order)):
        formula = short(_total_derivative(formula, x, written_out))
        if any(isinstance(inner, DerivativeAt) for inner in nodes_in(formula)):
            return node
    return formula if node.point == x else written_out(formula.subs(x, node.point))


def _total_derivative(
    formula: sp.Expr, x: sp.Symbol, written_out: Callable[[sp.Expr], sp.Expr]
) -> sp.Expr:
    """By the chain rule. A node with a `condition` f = 0 has the derivative −f_x/f_z.

    `written_out` gives a formula for an expression in quantities. A node that has neither a
    condition nor a definition stays as an unevaluated derivative.
    """

    def partials(expr: sp.Expr) -> tuple[sp.Expr, dict[Node, sp.Expr]]:
        marks = {node: sp.Dummy() for node in nodes_in(expr) if x in symbols_in(node)}
        marked, back = replaced(expr, dict(marks)), {mark: node for node, mark in marks.items()}
        slopes = {node: _put_back(marked.diff(mark), back) for node, mark in marks.items()}
        return _put_back(marked.diff(x), back), slopes

    def chained(direct: sp.Expr, slopes: dict[Node, sp.Expr]) -> sp.Expr:
        return direct + sp.Add(*(slope * of_node(node) for node, slope in slopes.items()))

    @cache
    def of_node(node: Node) -> sp.Expr:
        if (condition := getattr(node, "condition", None)) is not None:
            f = written_out(condition.lhs)
            direct, slopes = partials(f)
            own = slopes.pop(node)
            return _reduced(-chained(direct, slopes) / own, f, node)
        if (definition := getattr(node, "definition", None)) is not None:
            return chained(*partials(written_out(definition)))
        return derivative_at(node, x, x)

    return chained(*partials(formula))


def _put_back(expr: sp.Expr, back: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """SymPy writes G′(d) as a derivative in the dummy d, where no node may stand."""
    y = sp.Dummy("x")
    at_point = {
        d: sp.Subs(d.xreplace({d.variables[0]: y}), y, d.variables[0])
        for d in expr.atoms(sp.Derivative)
        if d.variables[0] in back
    }
    return replaced(expr.xreplace(at_point), back)


def _reduced(expr: sp.Expr, f: sp.Expr, zero: Node) -> sp.Expr:
    """With f = 0 solved for its one function of the zero, where that is shorter."""
    frozen, thaw = freeze(f)
    functions = [d for d, part in thaw.items() if part != zero and zero in distinct_parts(part)]
    forms = [short(expr)]
    if len(functions) == 1 and not (slope := frozen.diff(functions[0])).has(functions[0]):
        value = replaced(-frozen.xreplace({functions[0]: 0}) / slope, thaw)
        forms.append(short(replaced(expr, {thaw[functions[0]]: value})))
    return min(forms, key=size)
