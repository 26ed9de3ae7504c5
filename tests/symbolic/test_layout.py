import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from symbolic.algebra.polynomials import TooLarge
from symbolic.algebra.ratios import Chart, Field
from symbolic.closed_forms.abbreviations import operations
from symbolic.closed_forms.layout import Layout
from symbolic.closed_forms.typesetting import Typesetter

a, b, p, q, x = sp.symbols("a b p q x")
POINT = {y: sp.Rational(k, 1009) for y, k in ((a, 13), (b, 257), (p, 1601), (q, 71), (x, 4099))}

formulas = st.recursive(
    st.sampled_from([a, b, p, x, sp.S.One, sp.Integer(-2), sp.Rational(3, 4)]),
    lambda inner: st.one_of(
        st.builds(lambda f, g: f + g, inner, inner),
        st.builds(lambda f, g: f * g, inner, inner),
        st.builds(lambda f, g: f / g, inner, inner),
        st.builds(lambda f, g: (1 - f) ** 2 * g, inner, inner),
    ),
    max_leaves=9,
)


def laid_out(expr):
    field = Field(1_000_000)
    terms = Layout(field, lambda _: 0, [], lambda _: 0).written(Chart(field)(expr), 3)
    return Typesetter(field, field.parts.__getitem__)(terms)


def divisors(expr):
    bases = (y.base for y in expr.atoms(sp.Pow) if y.exp.is_negative)
    return {abs(f.xreplace(POINT)) for base in bases for f, _ in sp.factor_list(base)[1]}


@settings(max_examples=60, derandomize=True, deadline=None)
@given(formulas)
def test_a_layout_keeps_the_value_and_has_no_new_pole(expr):
    value = expr.xreplace(POINT)
    assume(value.is_finite and value != 0 and not expr.has(sp.zoo))
    shown = laid_out(expr)
    assert shown.xreplace(POINT) == value
    assert divisors(shown) <= divisors(sp.cancel(expr))


@pytest.mark.parametrize(
    "factors",
    [
        [a + b, a - b],
        [1 - p * x, a * b + x, a * b + x],
        [2 * a * x + 3 * b, 3 * b * x - a, x + a + b],
        [a**2 + b**2 + 1, x - a],
    ],
)
def test_factors_are_found_in_an_expanded_product(factors):
    field = Field(100_000)
    ratio = Chart(field)(sp.expand(sp.Mul(*factors)))
    assert sum(k for _, k in ratio.powers) == len(factors)
    assert sp.expand(field.expression(ratio) - sp.Mul(*factors)) == 0


@pytest.mark.parametrize(
    "form",
    [
        (1 - p) * a + p * b,
        a / (1 - x) + b / (1 + p),
        a + b / (1 - x) ** 2,
        (a - b) * (p + q) / (1 - x),
    ],
)
def test_a_form_is_found_again_from_one_expanded_fraction(form):
    assert laid_out(sp.cancel(form)) == form


def test_a_sum_that_cancels_is_short():
    assert operations(laid_out(sum(1 / (x + k) - 1 / (x + k + 1) for k in range(1, 9)))) <= 5


def test_work_ends_when_its_allowance_does():
    with pytest.raises(TooLarge):
        Chart(Field(10_000))((a + b + p + q + x) ** 30 + 1)
