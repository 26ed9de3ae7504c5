"""The infinite product that solves x(s) = K(s) x(g(s))."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import Any

from flint import acb, arb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import OutOfReach, Singular, Undecided
from numeric_bridge.kinds import slow_orbits
from numeric_bridge.kinds.base import Method
from symbolic.core import limits
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.series import Series, terms_needed
from symbolic.equations.iteration import IterationEquation
from symbolic.equations.tied import at_fixed_point
from symbolic.errors import ModelError

_MOST_FACTORS = 200_000


class IterationMethod(Method):
    @cached_property
    def product(self) -> Product:
        return Product(self.calculus, self.source)

    def at(self, frame: Frame) -> Any:
        return self.product.at(frame)

    def divisors(self, frame: Frame) -> list[acb]:
        """Every factor is evaluated in a frame, which sees its divisors."""
        return []

    def inverted_matrices(self) -> list[Layered]:
        return []


class Product:
    """Factors are multiplied until the orbit is near g's fixed point ω.

    The rest of the product is x's Taylor series at ω, which the equation gives term by term. Its
    last terms say how near is near enough.
    """

    def __init__(self, calculus: Balls, equation: IterationEquation) -> None:
        self.calculus, self.equation = calculus, equation
        variable, point = equation.variable, equation.variable.regular_point
        order = min(48, max(12, calculus.bits // 10))
        pinned = equation.first_image == point
        start = calculus.number(equation.first_image)
        self.pinned, self.start = pinned, start
        self.fixed_point = start if pinned else self.find_fixed_point(start)
        factor, inner = (
            calculus.taylor(f, variable, point, order)
            if pinned
            else calculus.taylor_near(f, variable, self.fixed_point, order)
            for f in (equation.K, equation.g)
        )
        self.require_convergence(calculus.head(factor), inner.terms.get(1, balls.ZERO))
        self.tail = at_fixed_point(calculus, [(factor, inner)], balls.ONE)
        last = [
            (k, balls.size(c))
            for k, c in self.tail.terms.items()
            if k >= max(1, self.tail.order - 4)
        ]
        if not last or any(x == math.inf for _, x in last):
            raise Singular
        reach = min(
            min((-calculus.bits - x) / k for k, x in last),
            balls.size(self.fixed_point) + 64 if not pinned else 64,
        )
        self.reach = balls.two_to(math.floor(reach))

    def find_fixed_point(self, x: acb) -> acb:
        """Newton's method, with plain iteration for as long as g is too steep for it."""
        calculus, equation = self.calculus, self.equation
        for _ in range(400 + calculus.bits // 8):
            series = calculus.taylor_near(equation.g, equation.variable, x, 2)
            image, slope = calculus.head(series), series.terms.get(1, balls.ZERO)
            if not image.is_finite() or 1 in slope:
                break
            if not abs(slope) < 1:
                x = image.mid()
                continue
            step = (image - x) / (1 - slope)
            if 0 in step:
                return balls.widened(x, 2 * step.abs_upper())
            x = (x + step).mid()
        if equation.proved:
            raise Undecided("the fixed point of an iteration")
        raise ModelError("g is not a contraction: its iterates approach no fixed point")

    def require_convergence(self, factor: acb, slope: acb) -> None:
        if abs(slope) >= 1:
            raise ModelError("g is not a contraction: its slope at its fixed point is 1 or more")
        if 1 not in factor:
            raise ModelError(
                f"the product diverges: K is {factor.real.str(10, radius=False)}, not 1, at the "
                f"fixed point {self.fixed_point.real.str(10, radius=False)} of g"
            )
        if not abs(slope) < 1:
            raise Undecided("whether g is a contraction")
        self.is_slow = bool(1 - abs(slope) < 2.0**-7)
        self.is_too_slow = bool((1 - abs(slope)) * _MOST_FACTORS < 5)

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
        if self.is_slow and not self.pinned and centre.overlaps(self.start) and few_terms:
            # The moments need only this point, and there x has a short cut.
            shape = partial(
                slow_orbits.relative_taylor, self.calculus, self.equation, centre.union(self.start)
            )
            return calculus.substitute(shape, frame.value) * self.at_start
        if self.is_too_slow:
            raise OutOfReach(
                f"g contracts so slowly that the product needs more than {_MOST_FACTORS} factors"
            )
        return self.multiply(frame) * self.scale

    def multiply(self, frame: Frame) -> Any:
        calculus, equation = frame.calculus, self.equation
        product = balls.ONE
        for count in range(2 * _MOST_FACTORS):
            offset = frame.value - self.fixed_point
            distance = _norm(offset)
            if not distance.is_finite() or calculus.head(frame.value).rad() > 16 * self.reach:
                raise Singular
            if distance < self.reach:
                return self.near_fixed_point(offset) * product
            if calculus.equals(calculus.head(frame.value), equation.variable.regular_point):
                return equation.values(frame)[0] * product / self.scale
            product = frame(equation.K) * product
            if count % 16 == 15 and _is_negligible(product):
                return product
            frame = frame.spawn(equation.variable, frame(equation.g))
        raise OutOfReach("the iterates of g do not approach its fixed point from this point")

    def near_fixed_point(self, offset: Any) -> Any:
        total: Any = balls.ZERO
        for k in reversed(range(self.tail.order)):
            total = offset * total + self.tail.terms[k]
        error = balls.two_to(3 - self.calculus.bits)
        if not isinstance(total, Series):
            return balls.widened(total, error)
        # The dropped terms reach powers of ε that the kept ones may not.
        if offset.order <= 256 and offset.positive_part().valuation == 1:
            total = total + Series(dict.fromkeys(range(offset.order), balls.ZERO), offset.order)
        return total.map(lambda c: balls.widened(c, error))


def _is_negligible(product: Any) -> bool:
    """In a limit s → ∞ the orbit may never come back, but a transform is at most 1."""
    return balls.log2(_norm(product)) < -balls.BEYOND_ANY_INPUT


def _norm(value: Any) -> arb:
    terms = value.terms.values() if isinstance(value, Series) else [value]
    return sum((c.abs_upper() for c in terms), arb(0))
