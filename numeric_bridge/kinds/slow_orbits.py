"""x(s) = K(s) x(g(s)) where g hardly contracts, as for a steady inflow at a load near 1.

The product would need about 1/(1 − slope) factors. But once the steps of the orbit are short beside
the distance to any singularity, log x is smooth over many of them, and the equation fixes its
Taylor series on the spot. This is Euler-Maclaurin summation, as one linear system.

The error is estimated, from two runs. The method fails if g has a singularity near the orbit.
"""

from __future__ import annotations

from flint import acb, acb_mat, acb_poly

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import Singular
from symbolic.core.frame import Frame
from symbolic.core.series import Series
from symbolic.equations.iteration import IterationEquation

_BITS_A_DEGREE, _HIGHEST_DEGREE = 6, 300
"""The system costs the cube of the degree, so beyond this the orbit is followed further instead."""
_BERNOULLI = 17
"""About 2πe: after n steps, the terms of degree d have the size (d/(2πe·n))^d."""
_MOST_BITS_BY_STEPS = 12
"""For each degree. Each further bit would double the steps."""
_SAFETY = 4


def relative_taylor(calculus: Balls, equation: IterationEquation, point: acb, order: int) -> Series:
    """x(point + ε)/x(point). Two runs that leave the orbit at different places give the error."""
    if order == 1:
        return Series({0: balls.ONE}, 1)
    degree = min(calculus.bits // _BITS_A_DEGREE, _HIGHEST_DEGREE) + order
    gain = min(calculus.bits / degree, _MOST_BITS_BY_STEPS)
    steps = int(degree / _BERNOULLI * 2**gain) + 2 * degree
    frame = Frame(calculus, equation.variable, Series({0: point, 1: balls.ONE}, order))
    product, results = Series({0: balls.ONE}, order), []
    for run in range(2):
        for _ in range(steps):
            factor = frame(equation.K)
            product = product * factor * (1 / calculus.head(factor))
            frame = Frame(calculus, equation.variable, frame(equation.g))
        logarithm = _local_logarithm(calculus, equation, calculus.head(frame.value), degree + run)
        results.append(product * frame.exp(calculus.substitute(logarithm.truncated, frame.value)))
    rough, fine = (each.terms for each in results)
    step = "the sum along a slow orbit"
    terms = {k: balls.widened(c, _SAFETY * abs(c - rough[k]), step) for k, c in fine.items()}
    return Series(terms, order)


def _local_logarithm(calculus: Balls, equation: IterationEquation, s: acb, degree: int) -> Series:
    """The polynomial with L(0) = 0 and L(ε) − L(g(s + ε) − s) = log K(s + ε) + O(ε^degree)."""
    factor, image = (
        calculus.taylor_near(f, equation.variable, s, degree) for f in (equation.K, equation.g)
    )
    # In units of s, the system is well scaled.
    unit = s.mid()
    moved = acb_poly(
        [(image - s).terms.get(k, balls.ZERO) * unit ** (k - 1) for k in range(degree)]
    )
    columns, power = [], acb_poly([1])
    for k in range(1, degree + 1):
        power = (power * moved).truncate(degree)
        columns.append([int(j == k) - power[j] for j in range(degree)])
    logarithm = calculus.constants.logarithm(factor).terms
    given = acb_mat([[logarithm.get(j, balls.ZERO) * unit**j] for j in range(degree)])
    try:
        found = acb_mat(columns).transpose().solve(given, algorithm="lu").entries()
    except ZeroDivisionError:
        raise Singular from None
    return Series({k: c / unit**k for k, c in enumerate(found, 1)}, degree + 1)
