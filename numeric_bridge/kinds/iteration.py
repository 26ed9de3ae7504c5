"""The infinite product that solves x(s) = K(s) x(g(s))."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

from flint import acb, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import OutOfReach, Singular, Undecided
from numeric_bridge.kinds import orbits, slow_orbits
from numeric_bridge.kinds.base import Method
from symbolic.calculus.exact import limit_at
from symbolic.core import budget, limits
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.series import Series, terms_needed
from symbolic.equations.iteration import IterationEquation
from symbolic.equations.tied import at_fixed_point
from symbolic.errors import ModelError

_NEWTON_STEPS = 400
"""Most of them are plain steps, while g is too steep. One more for each 8 bits is ample."""
_SLOW = 2.0**-7
"""With 1 − slope below this, `slow_orbits` is faster than the product."""
_FACTORS_BETWEEN_LOOKS = 16
_DISKS_TRIED = 48
_REMAINDER = "the remainder of an infinite product"


@proofs.audited
class IterationMethod(Method):
    @cached_property
    def product(self) -> Product:
        return Product(self.calculus, self.source)

    def at(self, frame: Frame) -> Any:
        return self.product.at(frame)

    def divisors(self, frame: Frame) -> list[acb]:
        """The frame sees those of K and g, also where the series alone gives the value."""
        frame(self.source.K)
        frame(self.source.g)
        return []

    def inverted_matrices(self) -> list[Layered]:
        return []


class Product:
    """Factors are multiplied until the orbit is near g's fixed point ω.

    The rest of the product is x's Taylor series at ω, which the equation gives term by term. Its
    last terms estimate the error. For a proof, Cauchy's inequality bounds it instead, which needs K
    and g to be analytic around ω. The method fails where g hardly contracts.
    """

    def __init__(self, calculus: Balls, equation: IterationEquation) -> None:
        self.calculus, self.equation = calculus, equation
        variable, point = equation.variable, equation.variable.regular_point
        order = orbits.terms_for(calculus.bits)
        self.pinned = pinned = equation.first_image == point
        self.start = calculus.number(equation.first_image)
        self.fixed_point = self.start if pinned else self.find_fixed_point(self.start)
        factor, inner = (
            calculus.taylor(f, variable, point, order)
            if pinned
            else calculus.taylor_near(f, variable, self.fixed_point, order)
            for f in (equation.K, equation.g)
        )
        self.require_convergence(calculus.head(factor), inner.terms.get(1, balls.ZERO))
        self.tail = tail = at_fixed_point(calculus, [(factor, inner)], balls.ONE)
        if tail.order < 2:
            raise OutOfReach("the product needs its laws to have a finite mean")
        scale = 0 if pinned else balls.size(self.fixed_point)
        self.reach = orbits.reach([tail], calculus.bits, scale)
        if not (proofs.are_demanded() and self.prove_remainder()):
            proofs.estimated(_REMAINDER)
            self.remainder = balls.two_to(3 - calculus.bits) / self.reach**tail.order

    def prove_remainder(self) -> bool:
        """On a disk of radius R where |K′| ≤ c and |g′| ≤ q < 1, the product is below e^(cR/(1−q)).

        Within R/2, its Taylor coefficients of order n are then below that over (R/2)ⁿ.
        """
        calculus, equation, order = self.calculus, self.equation, self.tail.order
        radius = self.reach * balls.two_to(calculus.bits // order)
        for _ in range(_DISKS_TRIED):
            radius /= 2
            disk = self.fixed_point + acb(arb(0, radius), arb(0, radius))
            frame = Frame(calculus, equation.variable, Series({0: disk, 1: balls.ONE}, 2))
            try:
                parts = [frame(f) for f in (equation.K, equation.g)]
            except (Singular, Undecided):
                continue
            c, q = (
                abs(x.terms.get(1, 0) + balls.ZERO) if isinstance(x, Series) else 0 for x in parts
            )
            if q < 1 and c * radius < 1 - q:
                self.remainder = arb.const_e() / (radius / 2) ** order
                self.reach = (radius * balls.two_to(-1 - calculus.bits // order)).lower()
                return True
        return False

    def find_fixed_point(self, x: acb) -> acb:
        """Newton's method, with plain iteration for as long as g is too steep for it."""
        calculus, equation = self.calculus, self.equation

        def at(point: acb) -> tuple[acb, acb]:
            series = calculus.taylor_near(equation.g, equation.variable, point, 2)
            return calculus.head(series), series.terms.get(1, balls.ZERO)

        for _ in range(_NEWTON_STEPS + calculus.bits // 8):
            image, slope = at(x)
            if not image.is_finite() or 1 in slope:
                break
            if not abs(slope) < 1:
                x = image.mid()
                continue
            step = (image - x) / (1 - slope)
            if 0 in step:
                # A ball that one step of Newton's method maps into itself holds the point.
                ball = balls.bounded(x, 2 * step.abs_upper())
                if proofs.are_demanded() and not ball.contains(x + (image - x) / (1 - at(ball)[1])):
                    proofs.estimated("the fixed point of g")
                return ball
            x = (x + step).mid()
        if equation.proved:
            raise Undecided("the fixed point of an iteration")
        raise ModelError("g is not a contraction: its iterates approach no fixed point")

    def require_convergence(self, factor: acb, slope: acb) -> None:
        equation = self.equation
        if abs(slope) >= 1:
            raise ModelError("g is not a contraction: its slope at its fixed point is 1 or more")
        if 1 not in factor:
            raise ModelError(
                f"the product diverges: K is {factor.real.str(10, radius=False)}, not 1, at the "
                f"fixed point {self.fixed_point.real.str(10, radius=False)} of g"
            )
        if not abs(slope) < 1:
            raise Undecided("whether g is a contraction")
        if proofs.are_demanded() and not equation.proved and not self.starts_at_one:
            proofs.estimated("that K is 1 at the fixed point of g")
        self.is_slow = bool(1 - abs(slope) < _SLOW)
        self.is_too_slow = orbits.is_too_slow(slope)

    @property
    def starts_at_one(self) -> bool:
        equation = self.equation
        return self.pinned and limit_at(equation.K, equation.variable, equation.first_image) == 1

    @cached_property
    def scale(self) -> Any:
        """What makes the product 1 at the regular point."""
        if self.pinned:
            return balls.ONE
        return self.at_start / self.multiply(
            Frame(self.calculus, self.equation.variable, self.start)
        )

    @cached_property
    def at_start(self) -> acb:
        """x at the first image of the regular point, which the equation gives at once."""
        variable = self.equation.variable
        return 1 / self.calculus.head(
            self.calculus.taylor(self.equation.K, variable, variable.regular_point, 1)
        )

    def at(self, frame: Frame) -> Any:
        calculus, centre = frame.calculus, frame.calculus.head(frame.value)
        few_terms = terms_needed(frame.value) <= 2 * limits.MOMENT_ORDER
        has_short_cut = self.is_slow and not self.pinned and not proofs.are_demanded()
        if has_short_cut and centre.overlaps(self.start) and few_terms:
            # The moments need only this point, and there x has a short cut.
            shape = partial(
                slow_orbits.relative_taylor, self.calculus, self.equation, centre.union(self.start)
            )
            return calculus.substitute(shape, frame.value) * self.at_start
        if self.is_too_slow:
            raise OutOfReach(orbits.TOO_SLOW)
        return self.multiply(frame) * self.scale

    def multiply(self, frame: Frame) -> Any:
        calculus, equation = frame.calculus, self.equation
        product = balls.ONE
        for count in range(1, 2 * orbits.MOST_FACTORS):
            budget.checkpoint()
            offset = frame.value - self.fixed_point
            distance = orbits.norm(offset)
            # A ball that has grown wider than the reach never gets within it.
            if not distance.is_finite() or calculus.head(frame.value).rad() > 16 * self.reach:
                raise Singular
            if distance < self.reach:
                return (
                    orbits.polynomial(self.tail, offset, self.tail.order, self.remainder) * product
                )
            if calculus.equals(calculus.head(frame.value), equation.variable.regular_point):
                return equation.values(frame)[0] * product / self.scale
            product = frame(equation.K) * product
            if count % _FACTORS_BETWEEN_LOOKS == 0 and orbits.is_negligible(product):
                proofs.estimated(_REMAINDER)
                return product
            frame = frame.spawn(equation.variable, frame(equation.g))
        raise OutOfReach("the iterates of g do not approach its fixed point from this point")
