"""An infinite sum has its digits, with a proved bound, or no value."""

import pytest
import sympy as sp

from numeric_bridge import PrecisionError, enclose, evaluate

j, k = sp.symbols("j k", integer=True, nonnegative=True)
half = sp.S.Half


@pytest.mark.parametrize(
    ("term", "start", "value"),
    [
        (1 / k**2, 1, sp.pi**2 / 6),
        (1 / (k**2 + 1), 0, (1 + sp.pi / sp.tanh(sp.pi)) / 2),
        (1 / (k * (k + 1)), 1, 1),
        ((-30) ** k / sp.factorial(k), 0, sp.exp(-30)),
        (k**2 * sp.Rational(99, 100) ** k, 0, 99 * 199 * 100),
        (sp.exp(-k / 2) * (k / 2) ** (k - 1) / sp.factorial(k), 1, 1),
        (sp.binomial(2 * k, k) / 5**k, 0, sp.sqrt(5)),
        (sp.log(1 + half**k), 0, sp.log(sp.Product(1 + half**k, (k, 0, sp.oo)))),
        (sp.exp(-sp.pi * k**2), 1, (sp.pi ** (half / 2) / sp.gamma(3 * half / 2) - 1) / 2),
        (sp.Product(3 / (j + 1), (j, 0, k - 1)), 0, sp.exp(3)),
        # Its first terms are tiny, and all its mass lies near k = 300.
        (sp.exp(-300) * 300**k / sp.factorial(k), 0, 1),
    ],
)
def test_known_sums(term, start, value):
    assert 1 in enclose(sp.Sum(term, (k, start, sp.oo)) / value, digits=40)


@pytest.mark.parametrize("term", [(-1) ** k, k ** (-3 * half), sp.floor(k / 2) / 2**k])
def test_a_sum_without_a_bound_has_no_value(term):
    with pytest.raises(PrecisionError):
        evaluate(sp.Sum(term, (k, 1, sp.oo)))
