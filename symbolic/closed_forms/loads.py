"""The load of an equation that a user states, read from its drift."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.algebra.polynomials import Polynomial, TooLarge
from symbolic.algebra.ratios import Chart, Field, Ratio, alone
from symbolic.algebra.tidy import size
from symbolic.calculus.exact import Exact, slope_at
from symbolic.core.nodes import Named
from symbolic.core.structures import Z
from symbolic.equations.linear.form import MatrixForm

_WORK = 50_000


def load_of(calculus: Exact, equation: MatrixForm) -> sp.Expr | None:
    """Write the drift πM′e as a multiple of capacity − demand. The load is demand/capacity.

    It is 1 exactly where the drift is 0. Which side is the demand is judged from the sign of the
    right side, at small values of the symbols: that chooses a name, and decides no value.
    """
    point = equation.regular_point(calculus)
    if equation.drift_is_idleness:
        return 1 - point.drift
    shares = [x for x in point.stationary if isinstance(x, Named)]
    sides = [point.expand(x, 3) for x in (equation.boundary, equation.source) if x]
    slope = sp.Add(*(x for each in sides if 1 in each.terms for x in each.terms[1] * point.null))
    with suppress(TooLarge, ZeroDivisionError):
        raw = Chart(Field(_WORK))
        apart = raw.pinning(shares[:-1])
        last = {x: apart(1 - sp.Add(*point.stationary) + x) for x in shares[-1:]}
        # An average over the states is seen best in π.
        in_shares = _loads(Chart(raw.field, apart.solved | last), point.drift, slope)
        averages = [x for x in in_shares if sp.denom(x).is_number]
        return min(averages or _loads(raw, point.drift, slope), key=size, default=None)
    return None


def _loads(chart: Chart, drift: sp.Expr, right: sp.Expr) -> Iterator[sp.Expr]:
    field, ratio = chart.field, chart(drift)
    mixed = [f for f, _ in ratio.above if min(field.factors[f].values()) < 0]
    mixed = [f for f in mixed if not field.is_complement(f)] or mixed
    if len(mixed) == 1 and chart(right).top:
        sign = _sign(field, ratio.times(alone(mixed[0]), -1).times(chart(right)))
        margin = field.combination([(sign, field.factors[mixed[0]])])
        for capacity in _capacities(field, margin):
            demand = field.ratio(field.combination([(1, capacity), (-1, margin)]))
            yield field.expression(demand.times(field.ratio(capacity), -1))


def _capacities(field: Field, margin: Polynomial) -> Iterator[Polynomial]:
    if margin.get(0, 0) > 0:
        yield {0: margin[0]}
        return
    if positive := {m: c for m, c in margin.items() if c > 0}:
        yield positive
    # With a factor 1 − p in it, the capacity has negative terms too.
    for variable in field.variables_of[field.number(margin)]:
        free = field.by_power(margin, variable).get(0, {})
        sides = [free, field.combination([(1, free), (-1, margin)])]
        if all(x and _is_positive(field, field.ratio(x)) for x in sides):
            yield free


def _is_positive(field: Field, ratio: Ratio) -> bool:
    definite = (
        min(field.factors[f].values()) > 0 or field.is_complement(f) for f, _ in ratio.powers
    )
    return all(definite) and _sign(field, ratio) > 0


def _sign(field: Field, ratio: Ratio) -> int:
    """Where whole numbers are a few, and the other symbols small."""

    def value(polynomial: Polynomial) -> float:
        return sum(
            c
            * math.prod(
                (3 if field.parts[v].is_integer else 0.1) ** k for v, k in field.exponents(m)
            )
            for m, c in polynomial.items()
        )

    negatives = sum(k for f, k in ratio.powers if value(field.factors[f]) < 0)
    return -1 if (negatives + (ratio.top < 0)) % 2 else 1


def is_positive_multiple(margin: sp.Expr, of: sp.Expr) -> bool:
    """Whether the quotient is shown to be made of positive symbols by sums and products."""
    chart = Chart(field := Field(_WORK))
    with suppress(TooLarge, ZeroDivisionError):
        ratio = chart(margin).times(chart(of), -1)
        is_definite = all(min(field.factors[f].values()) > 0 for f, _ in ratio.powers)
        parts = (field.parts[v] for v in field.variables(ratio))
        return ratio.top > 0 and is_definite and all(x.is_positive for x in parts)
    return False


def offered_load(equation: MatrixForm) -> sp.Expr | None:
    """The mean count of the one general law in M, if there is just one."""
    entries = [x for row in equation.kernel.tolist() for x in row]
    laws = {f for x in entries for f in x.atoms(AppliedUndef) if f.has(Z)}
    return slope_at(laws.pop(), Z, sp.S.One) if len(laws) == 1 else None
