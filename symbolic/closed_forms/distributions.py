"""Probabilities, quantiles and tails as formulas."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy as sp

from symbolic.calculus.series import Series
from symbolic.closed_forms.boundary import admissible_points
from symbolic.closed_forms.inversion import PartialFractions, inverse_laplace, power_coefficient
from symbolic.closed_forms.tidy import replaced, short, vanishes
from symbolic.equations.matrices import Layered
from symbolic.equations.recurrence import Recurrence
from symbolic.errors import ClosedFormError
from symbolic.factoring import factored
from symbolic.nodes import Node, S, Z
from symbolic.variables.quantities import Probability, Quantile, TailParameter

if TYPE_CHECKING:
    from symbolic.closed_forms.exact import Exact


def derive(calculus: Exact, node: Node) -> sp.Expr:
    if isinstance(node, Probability):
        return _probability(calculus, node.subject, node.kind, calculus.number(node.at))
    if isinstance(node, Quantile):
        return _quantile(calculus, node)
    if isinstance(node, TailParameter):
        return _tail(calculus, node.subject)[0 if node.is_rate else 1]
    raise ClosedFormError(f"{node} has no closed form")


def _probability(calculus: Exact, variable: Any, kind: str, at: sp.Expr) -> sp.Expr:
    mass = calculus.formula(variable.transform(variable.argument.regular_point))
    outside = mass if kind == "sf" else sp.S.Zero
    if at.is_negative or (kind == "pmf" and at.is_integer is False):
        return outside
    transform = calculus.formula(variable.expression)
    if variable.argument == S:
        image = {"pdf": transform, "cdf": transform / S, "sf": (mass - transform) / S}[kind]
        inside = inverse_laplace(image, S, at)
    else:
        image = {"pmf": transform, "cdf": transform / (1 - Z), "sf": (mass - transform) / (1 - Z)}
        index = at if kind == "pmf" else sp.floor(at)
        if index.is_Integer and not (index > 10 and transform.is_rational_function(Z)):
            calculus.allow_order(int(index))
            inside = calculus.scalar_taylor(image[kind], Z, sp.S.Zero, int(index)) / sp.factorial(
                index
            )
        else:
            inside = power_coefficient(image[kind], Z, index)
    # A symbol that may be negative is taken as a point of the support, as a paper would take it.
    return inside


def _quantile(calculus: Exact, node: Quantile) -> sp.Expr:
    t = sp.Dummy("t", positive=True)
    tail = _probability(calculus, node.subject, "sf", t)
    rate = sp.cancel(-tail.diff(t) / tail) if node.subject.argument == S and tail != 0 else t
    if rate.has(t):
        raise ClosedFormError("only a single exponential tail gives a quantile in closed form")
    return sp.Max(0, sp.log(short(tail.xreplace({t: 0}) / (1 - node.args[1]))) / short(rate))


def _tail(calculus: Exact, variable: Any) -> tuple[sp.Expr, sp.Expr]:
    """From the pole nearest the regular point, if it is the same one at all sample points."""
    x, transform = variable.argument, calculus.formula(variable.expression)
    fractions = PartialFractions.of(transform, x)
    if fractions.thaw or any(sp.degree(f, x) > 2 for f, _ in fractions.factors):
        raise ClosedFormError("the pole that governs the tail is not explicit")
    poles = {p: m for f, m in fractions.factors for p in sp.roots(f, x, multiple=True)}
    points = admissible_points(calculus, transform.free_symbols - {x})
    nearest = {
        min(poles, key=lambda p, point=point: abs(complex(p.xreplace(point))))  # type: ignore[misc]
        for point, _ in zip(points if poles else (), range(20), strict=False)
    }
    if len(nearest) != 1 or poles[pole := nearest.pop()] != 1:
        raise ClosedFormError("no single simple pole governs the tail")
    for factor, _ in fractions.factors:
        others = sp.roots(factor, x, multiple=True)
        if pole not in others and not all(_is_further(other, pole) for other in others):
            raise ClosedFormError("which pole governs the tail depends on the parameters")
        if pole in others and any(vanishes(other + pole) for other in others):
            raise ClosedFormError("the tail is periodic: several poles are equally near")
    top, bottom = sp.fraction(sp.cancel(transform))
    residue = replaced(top / bottom.diff(x), {x: pole})
    if x == S:
        return short(-pole), short(residue / -pole)
    return sp.log(short(pole)), short(residue / (pole * (1 - pole)))


def _is_further(other: sp.Expr, pole: sp.Expr) -> bool:
    """For every value of the symbols. The governing pole is real: below 0 for s, above 1 for z."""
    if other.is_number and pole.is_number:
        return bool(abs(other) > abs(pole))
    gap = factored(other - pole)
    return bool(gap.is_negative if other.is_negative else other.is_positive and gap.is_positive)


def history(calculus: Exact, recurrence: Recurrence) -> list[Any]:
    _, start, kernel, refill, _ = recurrence.args
    length = recurrence.steps + 1

    def at_origin(f: sp.Expr) -> Series:
        series = calculus.taylor(calculus.formula(f), Z, sp.S.Zero, length)
        if series.order < length:
            raise ClosedFormError(f"{f} has no power series that can be derived")
        return series

    def matrix_at_origin(matrix: Layered) -> Series:
        series: Series = matrix.combine(calculus, {f: at_origin(f) for f in matrix.functions})
        return series

    row, step, gain = matrix_at_origin(start), matrix_at_origin(kernel), at_origin(refill)
    rows = [row.terms.get(0, sp.zeros(1, recurrence.size))]
    for _ in range(recurrence.steps):
        moved = (row + gain.__rmul__(rows[-1])).positive_part() * step
        row = Series({k - 1: c.applyfunc(short) for k, c in moved.terms.items()}, moved.order - 1)
        rows.append(row.terms.get(0, sp.zeros(1, recurrence.size)))
    return rows
