"""Compare a quantity with a value that is computed apart from the engine."""

import mpmath
import sympy as sp

from numeric_bridge import evaluate


def real(value):
    """At mpmath's current precision."""
    if isinstance(value, mpmath.mpf):
        return value
    exact = value if isinstance(value, sp.Expr) else sp.Rational(value)
    return mpmath.mpf(str(sp.N(exact, mpmath.mp.dps + 5)))


def assert_digits(quantity, expected, digits, working=None):
    value = evaluate(quantity, digits=digits)
    assert isinstance(value, mpmath.mpf)
    with mpmath.workdps(working or 2 * digits + 40):
        truth = expected()
        assert abs(value - truth) <= abs(truth) * real(10) ** -digits, (value, truth)
