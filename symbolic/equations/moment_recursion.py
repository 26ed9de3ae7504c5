"""The moment recursion of an equation, for a symbolic order r."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symbolic import inputs, limits
from symbolic.calculus.derivative import derivative_at
from symbolic.equations.iteration import IterationEquation
from symbolic.equations.matrices import Layered
from symbolic.equations.matrix import MatrixEquation
from symbolic.nodes import Argument, Label, S
from symbolic.printing import latex, name_latex

ORDER = sp.Symbol("r", integer=True, nonnegative=True)
_INDEX = sp.Symbol("k", integer=True, nonnegative=True)
_LARGEST_SHOWN = 4


@dataclass(frozen=True)
class MomentRecursion:
    """Equations that give the derivatives of order r at the regular point from lower ones.

    Those derivatives are the factorial moments of a count, and (−1)^r times the moments of a time.
    """

    lines: tuple[Label, ...]
    build: Callable[[], list[sp.Eq]]
    order: sp.Symbol = ORDER

    @property
    def equations(self) -> list[sp.Eq]:
        """The scalar equations, between quantities, for the symbolic `order`."""
        return self.build()

    def at(self, order: Any) -> list[sp.Eq]:
        """The scalar equations for one order, with their sums written out."""
        value = sp.Integer(inputs.integer(order, "order", 0, limits.MOMENT_ORDER))

        def written_out(side: sp.Expr) -> sp.Expr:
            side = side.xreplace({self.order: value})
            return side.xreplace({each: _terms(each) for each in side.atoms(sp.Sum)})

        return [sp.Eq(*map(written_out, each.args), evaluate=False) for each in self.equations]

    def __add__(self, other: MomentRecursion) -> MomentRecursion:
        return MomentRecursion(self.lines + other.lines, lambda: self.build() + other.build())

    def latex(self) -> str:
        body = " \\\\\n".join(f"& {line.latex}" for line in self.lines)
        return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"

    def __repr__(self) -> str:
        return "\n".join(line.text for line in self.lines)


def _terms(total: sp.Sum) -> sp.Expr:
    ((index, low, high),) = total.limits
    return sp.Add(*(total.function.xreplace({index: sp.Integer(k)}) for k in range(low, high + 1)))


def _derivative(function: sp.Expr, variable: Argument, order: Any) -> sp.Expr:
    """At the regular point. A polynomial is differentiated at once, so that zeros show."""
    point = variable.regular_point
    if not function.is_polynomial(variable):
        return derivative_at(function, variable, point, order)
    shifted = sp.Poly(function.xreplace({variable: variable + point}), variable)
    return sp.Add(
        *(c * sp.factorial(k) * sp.KroneckerDelta(order, k) for (k,), c in shifted.terms())
    )


def _matrix_derivative(matrix: Layered, variable: Argument, order: Any) -> list[list[sp.Expr]]:
    layers = [([_derivative(f, variable, order) for f in fs], c) for fs, c in matrix.layers]
    return Layered.of(matrix.shape[1], layers).tolist()


def matrix_recursion(equation: MatrixEquation) -> MomentRecursion:
    """Leibniz's rule on x M = u R + b at order r, and at order r + 1 times the null vector."""
    variable, r, k = equation.variable, ORDER, _INDEX
    states = range(equation.size)

    def moments(order: Any) -> list[sp.Expr]:
        return [_derivative(x, variable, order) for x in equation.entries(variable)]

    def flow(order: Any, k: Any) -> list[sp.Expr]:
        kernel, x = _matrix_derivative(equation.kernel, variable, k), moments(order - k)
        return [
            sp.binomial(order, k) * sp.Add(*(x[i] * kernel[i][j] for i in states)) for j in states
        ]

    def right(order: Any) -> list[sp.Expr]:
        sides = [(equation.boundary, equation.unknowns), (equation.source, [1])]
        rows = [
            [weight * entry for entry in row]
            for side, weights in sides
            if side
            for weight, row in zip(weights, _matrix_derivative(side, variable, order), strict=True)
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

    return MomentRecursion(_matrix_lines(equation), build)


def _matrix_lines(equation: MatrixEquation) -> tuple[Label, ...]:
    x, u, point = equation.letter, equation.args[5][1].name, equation.variable.regular_point
    row, unknowns = (rf"\mathbf{{{name_latex(letter)}}}" for letter in (x, u))

    def right(order: str) -> Label:
        parts = [(f"{u} R^({order})", rf"{unknowns}\,R^{{({order})}}")] * bool(equation.boundary)
        parts += [(f"b^({order})", rf"\mathbf{{b}}^{{({order})}}")] * bool(equation.source)
        return Label(*(" + ".join(each) for each in zip(*parts, strict=True)))

    lines = [
        Label(
            f"{x}^(r) M^(0) = {right('r').text} - sum_(k=1..r) C(r, k) {x}^(r-k) M^(k)",
            rf"{row}^{{(r)}} M^{{(0)}} = {right('r').latex}"
            rf" - \sum_{{k=1}}^{{r}} \binom{{r}}{{k}} {row}^{{(r-k)}} M^{{(k)}}",
        )
    ]
    if equation.null_vector:
        lines.append(
            Label(
                f"(r+1) {x}^(r) M^(1) e = ({right('r+1').text}"
                f" - sum_(k=2..r+1) C(r+1, k) {x}^(r+1-k) M^(k)) e",
                rf"(r+1)\,{row}^{{(r)}} M^{{(1)}} \mathbf{{e}} = \Big({right('r+1').latex}"
                rf" - \sum_{{k=2}}^{{r+1}} \binom{{r+1}}{{k}} {row}^{{(r+1-k)}} M^{{(k)}}\Big)"
                r"\mathbf{e}",
            )
        )
    sign = "(-1)^r E[X^r; state]" if equation.variable == S else "E[X(X-1)...(X-r+1); state]"
    lines.append(
        Label(
            f"where ^(k) is the k-th derivative at {equation.variable} = {point}, M^(0) e = 0, "
            f"and {x}^(r) = {sign}",
            rf"\text{{where }} {{}}^{{(k)}} \text{{ is the derivative of order }} k \text{{ at }}"
            rf" {equation.variable} = {point} \text{{, and }} M^{{(0)}} \mathbf{{e}} = 0",
        )
    )
    for name, side in (("M", equation.kernel), ("R", equation.boundary)):
        if side and max(side.shape) <= _LARGEST_SHOWN:
            entries = sp.Matrix(_matrix_derivative(side, equation.variable, _INDEX))
            lines.append(
                Label(f"{name}^(k) = {entries.tolist()}", f"{name}^{{(k)}} = {latex(entries)}")
            )
    return tuple(lines)


def iteration_recursion(equation: IterationEquation) -> MomentRecursion:
    """Leibniz's rule on x = K·x(g)."""
    variable, r, k = equation.variable, ORDER, _INDEX
    term = (
        sp.binomial(r, k)
        * _derivative(equation.K, variable, r - k)
        * _derivative(equation.total(equation.g), variable, k)
    )
    rule = sp.Eq(
        _derivative(equation.total(variable), variable, r), sp.Sum(term, (k, 0, r)), evaluate=False
    )
    name, point = equation.total(variable).function_label, variable.regular_point
    line = Label(
        f"{name.text}^(r)({point}) = sum_(k=0..r) C(r, k) K^(r-k)({point})"
        f" ({name.text} o g)^(k)({point})",
        rf"{name.latex}^{{(r)}}({point}) = \sum_{{k=0}}^{{r}} \binom{{r}}{{k}}"
        rf" K^{{(r-k)}}({point})\,({name.latex} \circ g)^{{(k)}}({point})",
    )
    parts = (
        Label(f"{letter}({variable}) = {f}", f"{letter}({variable}) = {latex(f)}")
        for letter, f in (("K", equation.K), ("g", equation.g))
    )
    return MomentRecursion((line, *parts), lambda: [rule])
