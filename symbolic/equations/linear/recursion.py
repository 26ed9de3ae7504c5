"""The moment recursion of a matrix equation, for a symbolic order r."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic.algebra.tidy import nodes_in, replaced
from symbolic.calculus.exact import is_explicit, limit_at, slope_at
from symbolic.core.derivative import DerivativeAt
from symbolic.core.matrices import Layered
from symbolic.core.nodes import Named
from symbolic.core.sources import solution_name
from symbolic.core.structures import Argument
from symbolic.display.breaking import LINE, fits
from symbolic.display.labels import Label, equality, joined, matrix_formulas, vector, written
from symbolic.display.printing import primes
from symbolic.equations.derivatives import derivative, matrix_derivative
from symbolic.equations.linear.form import MatrixForm
from symbolic.variables.moment_recursion import INDEX, ORDER, MomentRecursion

_LARGEST_SHOWN = 4


def matrix_recursion(equation: MatrixForm) -> MomentRecursion:
    """Leibniz's rule on x M = u R + b at order r, and at order r + 1 times the null vector."""
    variable, r, k = equation.variable, ORDER, INDEX
    states = range(equation.size)

    def moments(order: Any) -> list[sp.Expr]:
        return [derivative(x, variable, order) for x in equation.entries(variable)]

    def flow(order: Any, k: Any) -> list[sp.Expr]:
        kernel, x = matrix_derivative(equation.kernel, variable, k), moments(order - k)
        return [
            sp.binomial(order, k) * sp.Add(*(x[i] * kernel[i][j] for i in states)) for j in states
        ]

    def right(order: Any) -> list[sp.Expr]:
        sides = [(equation.boundary, equation.unknowns), (equation.source, [1])]
        rows = [
            [weight * entry for entry in row]
            for side, weights in sides
            if side
            for weight, row in zip(weights, matrix_derivative(side, variable, order), strict=True)
        ]
        return [sp.Add(*column) for column in zip(*rows, strict=True)]

    def build() -> list[sp.Eq]:
        found = [
            sp.Eq(lead, given - sp.Sum(lower, (k, 1, r)), evaluate=False)
            for lead, given, lower in zip(flow(r, 0), right(r), flow(r, k), strict=True)
        ]
        if null := equation.null_vector:
            lead, given, lower = (
                sp.Add(*(x * e for x, e in zip(row, null, strict=True)))
                for row in (flow(r + 1, 1), right(r + 1), flow(r + 1, k))
            )
            found.append(sp.Eq(lead, given - sp.Sum(lower, (k, 2, r + 1)), evaluate=False))
        return found

    point = f"{variable} = {variable.regular_point}"
    key = rf"\text{{where }}(k)\text{{ marks the derivative of order }}k\text{{ at }}{point}"
    null = [written(r"M^{(0)} \mathbf{e} = 0")] * (equation.is_singular and equation.size > 1)
    lines = [*rule_lines(equation), written(key), *null, *derivative_lines(equation)]
    return MomentRecursion(tuple(lines), build)


def unknowns_name(equation: MatrixForm) -> Label:
    if len(equation.unknowns) == 1:
        return equation.unknowns[0].label
    return vector(equation.unknowns_letter, len(equation.unknowns))


def right_side(equation: MatrixForm, ending: str) -> Label:
    """u R + b, with `ending` after R and b."""
    source = r"\mathbf{b}" if equation.size > 1 else "b"
    parts = [rf"#0\,R{ending}"] * bool(equation.boundary) + [source + ending] * bool(
        equation.source
    )
    return written(" + ".join(parts), unknowns_name(equation))


def rule_lines(equation: MatrixForm) -> list[Label]:
    """The recursion in matrices. For one state the first line is void, since M^(0) = 0."""
    parts = (solution_name(equation), *(right_side(equation, f"^{{({k})}}") for k in ("r", "r+1")))
    balance = r"#0^{(r)} M^{(0)} = #1 - \sum_{k=1}^{r} \binom{r}{k} #0^{(r-k)} M^{(k)}"
    rest = r"#2 - \sum_{k=2}^{r+1} \binom{r+1}{k} #0^{(r+1-k)} M^{(k)}"
    if not equation.is_singular:
        return [written(balance, *parts)]
    if equation.size == 1:
        return [written(r"(r+1)\,#0^{(r)} M^{(1)} = " + rest, *parts)]
    closing = rf"(r+1)\,#0^{{(r)}} M^{{(1)}} \mathbf{{e}} = \left({rest}\right) \mathbf{{e}}"
    return [written(balance, *parts), written(closing, *parts)]


def sides(equation: MatrixForm) -> list[tuple[str, Layered]]:
    named = [("M", equation.kernel), ("R", equation.boundary), ("b", equation.source)]
    return [(name, side) for name, side in named if side]


def derivative_lines(equation: MatrixForm) -> list[Label]:
    """Orders 0 and 1 stand apart, which leaves order k free of the equation's linear terms."""
    lines, variable = [], equation.variable
    functions: dict[sp.Expr, Label] = {}
    for name, side in sides(equation):
        if max(side.shape) > _LARGEST_SHOWN:
            continue
        found = []
        for order in (sp.S.Zero, sp.S.One, INDEX):
            rows = matrix_derivative(side, variable, order, least=2 * (order == INDEX))
            rows = [[_readable(x, variable, functions) for x in row] for row in rows]
            found += matrix_formulas(f"{name}#0^{{({order})}}", rows)
        found[-1] = written(r"#0 \quad (k \ge 2)", found[-1])
        together = joined(found, r", \quad ")
        lines += [together] if fits(together.latex, LINE - 30) else found
    return lines + [equality(written(f"#0({variable})", x), f) for f, x in functions.items()]


def _readable(entry: sp.Expr, variable: Argument, functions: dict[sp.Expr, Label]) -> sp.Expr:
    """Work out derivatives of order 0 and 1 where possible; name the functions in the others."""
    values = {}
    for node in (x for x in nodes_in(entry) if isinstance(x, DerivativeAt)):
        body, point, order = node.curve.body, node.point, node.order
        if order in (0, 1) and is_explicit(body):
            value = (slope_at if order else limit_at)(body, variable, point)
            values[node] = sp.oo if value is None else value
        elif not hasattr(body, "function_label"):
            name = functions.setdefault(body, written(rf"\psi_{{{len(functions) + 1}}}"))
            values[node] = Named(*written(f"#0{primes(order)}({point})", name), node)
    return replaced(entry, values)
