"""Read an equation whose unknowns are tied to its solution, as a user states it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symbolic.algebra.factoring import factor_list
from symbolic.algebra.tidy import vanishes
from symbolic.calculus.exact import explicit_series, is_explicit, limit_at
from symbolic.core import inputs, limits
from symbolic.core.formulas import formula
from symbolic.core.structures import Argument, Z
from symbolic.equations.tied import Condition, Side, TiedIteration
from symbolic.errors import ModelError


class Placeholder:
    """The x that a function of conditions is given: `x(point)`, `x.coefficient(k, at=0)`."""

    def __init__(self) -> None:
        self.marks: dict[tuple[sp.Expr, int], sp.Symbol] = {}

    def __call__(self, point: Any) -> sp.Symbol:
        return self.coefficient(0, point)

    def coefficient(self, k: Any, at: Any = 0) -> sp.Symbol:
        """Of the power series about a point. For a count, that about 0 is P(X = k)."""
        key = inputs.number(at, "at", real=False), inputs.integer(k, "k", 0, limits.STATES)
        return self.marks.setdefault(key, sp.Dummy())


def read(
    variable: Any, argument: Argument, typed: dict[str, Any], conditions: Any, name: str
) -> TiedIteration:
    """`typed` has K, g, R and source, each an expression, a list or None."""
    K, g, R, source = (
        [formula(x, key, variable, argument) for x in _listed(value, key)]
        for key, value in typed.items()
    )
    if len(K) != len(g):
        raise ModelError(f"K has {len(K)} entries and g has {len(g)}; each term needs one of each")
    point = argument.regular_point
    for image in g:
        if not vanishes(limit_at(image, argument, point) - point):
            raise ModelError(
                f"with unknowns, a source or several terms, g must keep {variable} = {point}; "
                "write a term in x at a constant as an unknown, and tie that to x"
            )
    side = Side([x for x in zip(K, g, strict=True) if x[0] != 0], R, sp.Add(*source))
    found = [] if conditions is None else stated(conditions, argument, len(R))
    tied = len(found)
    if tied < len(R):
        found += _at_poles(side, argument)
    if len(found) != len(R):
        raise ModelError(
            f"the conditions and the unknowns do not match in number. Stated conditions: {tied}; "
            f"poles of K and R inside the region: {len(found) - tied}; unknowns: {len(R)}"
        )
    equation = TiedIteration.of(argument, side, found, name)
    if equation.is_singular and not all(vanishes(limit_at(x, argument, point)) for x in R + source):
        raise ModelError(f"K is 1 at {variable} = {point}, so R and the source must be 0 there")
    return equation


def with_conditions(
    build: Callable[..., Any], typed: dict[str, Any], conditions: Any
) -> TiedIteration:
    """A scalar matrix equation, in which each condition takes the place of one zero.

    x is linear in the last unknowns, one for each condition. `build` solves for the others, with
    those at 0 and with each in turn at 1. `typed` has R, source and normalisation.
    """
    R, source, weigh = _listed(typed["R"], "R"), typed["source"], typed["normalisation"]
    if any(map(inputs.is_sequence, (*R, source))):
        raise ModelError("conditions are taken only for an equation in a single transform")
    tied = len(stated(conditions, Z, len(R)))
    if not 0 < tied <= len(R):
        raise ModelError(f"there are {tied} conditions for {len(R)} unknowns")
    free = len(R) - tied
    weigh = weigh or (None if source is not None else lambda x, _: x[0])

    def solved(values: list[int]) -> Any:
        parts = [row for row, v in zip(R[free:], values, strict=True) if v]
        parts += [] if source is None else [source]
        normalisation = weigh and (lambda x, u: weigh(x, [*u, *values]))
        given = sum(parts[1:], parts[0]) if parts else None
        return build(R=R[:free] or None, source=given, normalisation=normalisation)

    base, *units = (solved([int(j == k) for j in range(tied)]) for k in range(-1, tied))
    argument, whole = base.variable, base.total(base.variable)
    side = Side((), [*[0] * free, *(x.total(argument) - whole for x in units)], whole)
    found = stated(conditions, argument, len(R))
    for j, u in enumerate(base.unknowns):
        rows = [*(-int(k == j) for k in range(free)), *(x.unknowns[j] - u for x in units)]
        found.append(Condition(sp.S.Zero, 0, Side((), rows, u)))
    return TiedIteration.of(argument, side, found, base.letter)


def _listed(value: Any, name: str) -> list[Any]:
    if value is None:
        return []
    return inputs.sequence(value, name) if inputs.is_sequence(value) else [value]


def stated(conditions: Callable[..., Any], argument: Argument, count: int) -> list[Condition]:
    if not callable(conditions):
        raise ModelError("conditions must be a function such as lambda x, u: [Eq(u[0], x(0))]")
    x, u, found = Placeholder(), [sp.Dummy() for _ in range(count)], []
    try:
        results = conditions(x, u)
    except IndexError:
        raise ModelError(f"conditions: u has {count} entries, one for each in R") from None
    marks = [*x.marks.values(), *u]
    for each in _listed(results, "conditions"):
        form = inputs.number(each.lhs - each.rhs if isinstance(each, sp.Eq) else each, "conditions")
        weights = {mark: form.diff(mark) for mark in marks}
        if any(w.has(*marks) for w in weights.values()) or not any(weights.values()):
            raise ModelError("each condition must be a linear equation in u and the values of x")
        # Shifted to one order about 0, all its coefficients are that of a single sum.
        used = {key: weights[mark] for key, mark in x.marks.items() if weights[mark] != 0}
        order = max((k for _, k in used), default=0)
        side = Side(
            [(w * argument**-k, at + argument) for (at, k), w in used.items()],
            [weights[mark] for mark in u],
            form.xreplace(dict.fromkeys(marks, sp.S.Zero)),
        )
        found.append(Condition(sp.S.Zero, order, side.scaled(argument**order)))
    return found


def _at_poles(side: Side, argument: Argument) -> list[Condition]:
    """x is analytic in the region, so the right side has no negative powers at a pole there."""
    functions = [*(K for K, _ in side.terms), *side.rows, side.source]
    divisors = {x.base for f in functions for x in f.atoms(sp.Pow) if x.exp.is_negative}
    roots = {
        root
        for divisor in divisors
        if is_explicit(divisor) and divisor.has(argument) and divisor.is_polynomial(argument)
        for factor, _ in factor_list(sp.Poly(divisor, argument))[1]
        if factor.degree() <= 2
        for root in sp.roots(factor)
        if (1 - abs(root) if argument == Z else sp.re(root)).is_positive
    }
    found = []
    for root in sorted(roots, key=sp.default_sort_key):
        pieces = [x for f in functions for x in _explicit_factors(f)]
        lowest = min(explicit_series(x, argument, root, 8).valuation for x in pieces)
        found += [Condition(root, order, side) for order in range(lowest, 0)]
    return found


def _explicit_factors(function: sp.Expr) -> list[sp.Expr]:
    """Of each term. A law's transform has no pole in the region."""
    if is_explicit(function):
        return [function]
    terms = map(sp.Mul.make_args, sp.Add.make_args(function))
    return [sp.Mul(*filter(is_explicit, factors)) for factors in terms]
