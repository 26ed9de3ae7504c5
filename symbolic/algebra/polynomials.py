"""Sparse polynomials with whole coefficients, and their factors.

The search for a short formula factors thousands of small polynomials in many variables. SymPy takes
tens of milliseconds for each, and a random time for some. Here a monomial is one integer that holds
the exponents side by side, and a polynomial maps monomials to coefficients. Work is counted in
terms, never in seconds, so a result does not depend on the machine.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from operator import or_

import sympy as sp

Polynomial = dict[int, int]
Powers = tuple[tuple[int, int], ...]
"""Pairs of a factor's number and its exponent, in order."""

_BITS = 12
_GUARD = 1 << (_BITS - 1)
"""The top bit of an exponent stays 0, which shows an overflow and a failed division."""
_FIELD = _GUARD - 1

_MOST_DIVISORS, _LARGEST_FACTORED_NUMBER = 64, 10**6


class TooLarge(ArithmeticError):
    """The allowance of work is spent."""


class Polynomials:
    """Numbers the variables, and the factors that turn up. A variable is a factor too."""

    def __init__(self, work: int) -> None:
        self.work_left = work
        self.factors: list[Polynomial] = []
        self.variables_of: list[tuple[int, ...]] = []
        """For each factor."""
        self._shifts: dict[int, int] = {}
        self._variables: list[int] = []
        self._guards = 0
        self._numbers: dict[frozenset[tuple[int, int]], int] = {}
        self._factored: dict[frozenset[tuple[int, int]], list[int]] = {}
        self._expanded: dict[Powers, Polynomial] = {(): {0: 1}}
        self._exponents: dict[int, Powers] = {}

    def spend(self, terms: int) -> None:
        if terms > self.work_left:
            raise TooLarge
        self.work_left -= terms

    @contextmanager
    def allowance(self, terms: int) -> Iterator[None]:
        """Let one step spend at most this much of what is left."""
        reserve = max(0, self.work_left - terms)
        self.work_left -= reserve
        try:
            yield
        finally:
            self.work_left += reserve

    def new_variable(self) -> int:
        variable, shift = len(self.factors), _BITS * len(self._variables)
        self._shifts[variable] = shift
        self._variables.append(variable)
        self._guards |= _GUARD << shift
        return self.number({1 << shift: 1})

    def is_variable(self, factor: int) -> bool:
        return factor in self._shifts

    def number(self, polynomial: Polynomial) -> int:
        key = frozenset(polynomial.items())
        if key not in self._numbers:
            self._numbers[key] = len(self.factors)
            self.factors.append(polynomial)
            self.variables_of.append(tuple(v for v, _ in self.exponents(reduce(or_, polynomial))))
        return self._numbers[key]

    def exponents(self, monomial: int) -> Powers:
        if monomial not in self._exponents:
            found, rest = [], monomial
            while rest:
                place = (rest.bit_length() - 1) // _BITS
                found.append((self._variables[place], rest >> place * _BITS))
                rest &= (1 << place * _BITS) - 1
            self._exponents[monomial] = tuple(reversed(found))
        return self._exponents[monomial]

    def degree(self, polynomial: Polynomial, variable: int) -> int:
        shift = self._shifts[variable]
        return max(m >> shift & _FIELD for m in polynomial)

    def by_power(self, polynomial: Polynomial, variable: int) -> dict[int, Polynomial]:
        """The coefficient of each power of one variable."""
        self.spend(len(polynomial))
        shift = self._shifts[variable]
        found: dict[int, Polynomial] = {}
        for monomial, c in polynomial.items():
            power = monomial >> shift & _FIELD
            found.setdefault(power, {})[monomial - (power << shift)] = c
        return found

    def combination(self, parts: Iterable[tuple[int, Polynomial]]) -> Polynomial:
        total: Polynomial = {}
        for weight, polynomial in parts:
            self.spend(len(polynomial))
            for monomial, c in polynomial.items():
                total[monomial] = total.get(monomial, 0) + weight * c
        return {m: c for m, c in total.items() if c}

    def product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        self.spend(len(left) * len(right))
        total: Polynomial = {}
        for m, c in left.items():
            for n, d in right.items():
                total[m + n] = total.get(m + n, 0) + c * d
        if reduce(or_, total, 0) & self._guards:
            raise TooLarge
        return {m: c for m, c in total.items() if c}

    def expanded(self, powers: Powers) -> Polynomial:
        if powers not in self._expanded:
            (factor, exponent), rest = powers[-1], powers[:-1]
            result = self.expanded(rest)
            for _ in range(exponent):
                result = self.product(self.factors[factor], result)
            self._expanded[powers] = result
        return self._expanded[powers]

    def quotient(self, dividend: Polynomial, divisor: Polynomial) -> Polynomial | None:
        """None if the division leaves a remainder."""
        guards, lead = self._guards, max(divisor)
        if ((min(dividend) | guards) - min(divisor)) & guards != guards:
            return None
        rest, result = dict(dividend), {}
        while rest:
            top = max(rest)
            factor, remainder = divmod(rest[top], divisor[lead])
            if remainder or top & guards or ((top | guards) - lead) & guards != guards:
                return None
            self.spend(len(divisor) + len(rest) // 16)
            result[top - lead] = factor
            for monomial, c in divisor.items():
                place = monomial + top - lead
                if value := rest.get(place, 0) - c * factor:
                    rest[place] = value
                else:
                    del rest[place]
        return result

    def factorised(self, polynomial: Polynomial, likely: Sequence[int] = ()) -> tuple[int, Powers]:
        """The whole number and the factors of a polynomial that is not 0.

        It finds the `likely` factors, those that lack a variable, and those that are linear in the
        variable of lowest degree. Others stay multiplied together, which costs only brevity.
        """
        self.spend(len(polynomial))
        content = math.gcd(*polynomial.values()) * (1 if polynomial[max(polynomial)] > 0 else -1)
        powers: Counter[int] = Counter()
        common = 0
        for variable, _ in self.exponents(min(polynomial)):
            shift = self._shifts[variable]
            if lowest := min(m >> shift & _FIELD for m in polynomial):
                powers[variable] = lowest
                common += lowest << shift
        if len(polynomial) > 1:
            primitive = {m - common: c // content for m, c in polynomial.items()}
            powers.update(self._factors(primitive, likely))
        return content, tuple(sorted(powers.items()))

    def _factors(self, polynomial: Polynomial, likely: Sequence[int]) -> list[int]:
        if len(polynomial) == 1:
            return []
        key = frozenset(polynomial.items())
        if key not in self._factored:
            for divisor in self._divisors(polynomial, likely):
                rest = self.quotient(polynomial, divisor)
                if rest is not None and len(rest) > 1:
                    found = self._factors(divisor, ()) + self._factors(rest, likely)
                    break
            else:
                found = [self.number(polynomial)]
            self._factored[key] = found
        return self._factored[key]

    def _divisors(self, polynomial: Polynomial, likely: Sequence[int]) -> Iterator[Polynomial]:
        """Candidates, which division confirms."""
        yield from (self.factors[f] for f in likely if not self.is_variable(f))
        bounds = self.exponents(reduce(or_, polynomial))
        variable = min(bounds, key=lambda pair: pair[1])[0]
        coefficients = self.by_power(polynomial, variable)
        if len(shortest := min(coefficients.values(), key=len)) > 1:
            inner = self.factorised(shortest)[1]
            yield from (self.factors[f] for f, _ in inner if not self.is_variable(f))
        if max(coefficients) > 1:
            yield from self._linear_divisors(coefficients, variable)

    def _linear_divisors(
        self, coefficients: dict[int, Polynomial], variable: int
    ) -> Iterator[Polynomial]:
        """In a factor a·x + b, a divides the highest coefficient and b the lowest."""
        degree = max(coefficients)
        values = [self._sample(coefficients.get(k, {})) for k in range(degree + 1)]
        if degree == 2:
            square = values[1] ** 2 - 4 * values[0] * values[2]
            if square < 0 or math.isqrt(square) ** 2 != square:
                return
        at_one = sum(values)
        highs, lows = (self._sampled_divisors(coefficients[k]) for k in (degree, 0))
        self.spend(len(highs) * len(lows) // 4)
        for a, a_number, a_powers in highs:
            for low, b_number, b_powers in lows:
                for sign in (1, -1):
                    b = sign * low
                    if (a + b and at_one % (a + b)) or math.gcd(a_number, b_number) > 1:
                        continue
                    if sum(c * (-b) ** k * a ** (degree - k) for k, c in enumerate(values)):
                        continue
                    slope = self.product(self.factors[variable], self.expanded(a_powers))
                    parts = [(a_number, slope), (sign * b_number, self.expanded(b_powers))]
                    found = self.combination(parts)
                    yield found if found[max(found)] > 0 else self.combination([(-1, found)])

    def _sampled_divisors(self, polynomial: Polynomial) -> list[tuple[int, int, Powers]]:
        """Each divisor's value at the sample point, its whole number and its factors."""
        content, powers = self.factorised(polynomial)
        numbers = sp.divisors(content) if abs(content) < _LARGEST_FACTORED_NUMBER else [1]
        found: list[tuple[int, int, Powers]] = [(int(n), int(n), ()) for n in numbers]
        for factor, exponent in powers:
            value = self._sample(self.factors[factor])
            found += [
                (x * value**k, number, (*lower, (factor, k)))
                for k in range(1, exponent + 1)
                for x, number, lower in found[:_MOST_DIVISORS]
            ]
        return found

    def _sample(self, polynomial: Polynomial) -> int:
        """The value at a fixed point with whole coordinates, which only steers the search."""
        self.spend(len(polynomial))
        return sum(
            c * math.prod((7 * v * v + 10 * v + 23) ** k for v, k in self.exponents(monomial))
            for monomial, c in polynomial.items()
        )
