"""Where a tail may have further poles that are as near as the one on the real axis."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial

import sympy as sp
from flint import acb, acb_poly, arb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.periods import Lattices
from numeric_bridge.distributions import circle
from numeric_bridge.errors import OutOfReach
from symbolic.algebra.factoring import factor_list
from symbolic.calculus.exact import is_explicit
from symbolic.core.matrices import Layered
from symbolic.core.nodes import Node
from symbolic.core.sources import Source
from symbolic.core.structures import Argument, Z, distinct_parts, symbols_in
from symbolic.laws.counts import FromPGF
from symbolic.variables.random_variable import Stated

_HIGHEST_SOLVED = 64
"""The roots of a factor are found up to this degree. Beyond it, only its period counts."""

_FIRST_TURN = Fraction(1, 2**16)

Place = Callable[[arb], acb]


def rivals(
    calculus: Balls, expr: sp.Expr, argument: Argument, y: arb, bits: int
) -> Iterator[Place]:
    """The ways to the points off the axis, as far out as y, at which a divisor may vanish too.

    They are the turns that leave a divisor as it is, and the roots of a polynomial one. Where a
    user typed a function, whose symmetries nobody has declared, the circle is searched too.
    """
    parts = list(distinct_parts(expr))
    divisors = [x.base for x in parts if x.is_Pow and not (x.exp.is_Integer and x.exp > 0)]
    divisors += [x for x in parts if isinstance(x, Node | sp.Function) and x.func != sp.exp]
    divisors += [x for part in parts if isinstance(part, Source) for x in part.args]
    divisors = [x for x in divisors if isinstance(x, sp.Expr) and argument in symbols_in(x)]
    factors = [f for x in divisors for f in _polynomial_factors(calculus, x, argument)]
    lattices = Lattices(calculus, argument)
    spans = {found.span for x in divisors + factors if (found := lattices.of(x))}
    squares = (x for x in parts if isinstance(x, Layered) and len(set(x.shape)) == 1)
    spans |= {lattices.of_determinant(x) or Fraction(0) for x in squares}

    def turned(angle: Callable[[], arb], at: arb) -> acb:
        return (1 + at) * acb(0, angle()).exp() if argument == Z else acb(-at, angle())

    def share_of_turn(turn: Fraction) -> arb:
        with calculus.deeper(extra=bits) as deeper:
            unit = deeper.number(lattices.unit).real
            return 2 * arb.pi() * balls.from_fraction(turn).real / unit

    for span in sorted(spans - {Fraction(0)}):
        for j in range(1, int(span) // 2 + 1) if argument == Z else (1,):
            yield partial(turned, partial(share_of_turn, j / span))
    for factor in factors:
        for angle in _angles_of_roots(calculus, sp.Poly(factor, argument), y, bits):
            yield partial(turned, angle.mid)
    is_typed = any(isinstance(x, FromPGF | Stated) for x in calculus.problem.parts)
    if argument == Z and is_typed and any(isinstance(x, sp.Function) for x in parts):
        with balls.precision(4 * bits):
            rate, reach = y.log1p(), Fraction(1, 2 ** (bits // 2))
        for turn in circle.turns(calculus, expr, rate, reach, _FIRST_TURN):
            yield partial(turned, partial(share_of_turn, turn / 2))


def _polynomial_factors(calculus: Balls, divisor: sp.Expr, argument: Argument) -> list[sp.Expr]:
    divisor = divisor.xreplace(calculus.problem.values)
    if not (is_explicit(divisor) and divisor.is_rational_function(argument)):
        return []
    with suppress(sp.PolynomialError):
        found = factor_list(sp.numer(sp.together(divisor)))[1]
        return [x for x, _ in found if symbols_in(x) == {argument}]
    return []


def _angles_of_roots(calculus: Balls, factor: sp.Poly, y: arb, bits: int) -> list[arb]:
    """Of the roots off the positive axis that are as far out as y."""
    if factor.degree() > _HIGHEST_SOLVED:
        return []
    with calculus.deeper(extra=2 * bits) as deeper:
        polynomial = acb_poly([deeper.number(c) for c in reversed(factor.all_coeffs())])
        try:
            roots = polynomial.roots(tol=y * balls.two_to(-bits), maxprec=4 * deeper.bits)
        except ValueError:
            raise OutOfReach("the roots of a divisor could not be told apart") from None
        if factor.gen == Z:
            found = [(abs(x) - 1, acb(x.real, abs(x.imag.mid())).arg(), x) for x in roots]
        else:
            found = [(-x.real, abs(x.imag), x) for x in roots]
        return [
            angle
            for distance, angle, x in found
            if abs(distance - y) < y * balls.two_to(-bits // 2)
            and (x.imag > 0 or (factor.gen == Z and x.real < 0 and 0 in x.imag))
        ]
