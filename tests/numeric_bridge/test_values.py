"""A value shows, formats and pickles the digits that were asked for."""

import copy
import pickle
from fractions import Fraction

import mpmath
import pytest
import sympy as sp

from numeric_bridge import enclose, evaluate, lambdify, sweep

x = sp.Symbol("x", positive=True)
PI = "3.1415926535897932384626433832795028841971693993751"


@pytest.mark.parametrize(
    "value",
    [
        lambda: evaluate(sp.pi, digits=50),
        lambda: lambdify(x, x * sp.pi, digits=50)(1),
        lambda: sweep(x * sp.pi, {x: [1]}, digits=50)[0],
    ],
)
def test_it_shows_its_digits_and_is_an_mpf(value):
    value = value()
    assert isinstance(value, mpmath.mpf) and mpmath.mp.dps == 15
    for same in (value, pickle.loads(pickle.dumps(value)), copy.deepcopy(value)):
        assert (str(same), repr(same), f"{same}") == (PI, f"mpf('{PI}')", PI)
        assert same == value and hash(same) == hash(value)
    assert f"{value:.40f}" == "3.1415926535897932384626433832795028841972"
    assert type(value + 1) is mpmath.mpf and float(sp.sympify(value)) == float(value)


@pytest.mark.parametrize("number", [0.125, -1234.5, 2.0**-30, 0, 3])
@pytest.mark.parametrize(
    "spec", [".5f", ".2f", "+12.3f", ",.1f", ".3e", "e", "g", ".4g", ".1%", ".3"]
)
def test_it_formats_as_a_float_does(number, spec):
    assert format(evaluate(Fraction(number)), spec) == format(float(number), spec)


def test_formats_beyond_a_float():
    assert f"{evaluate(sp.exp(-1000)):.3e}" == "5.076e-435"
    assert f"{evaluate(sp.Rational(1, 3), digits=5):.8f}" == "0.33333000"
    assert f"{evaluate(sp.oo):.3f}" == "inf"


def test_a_complex_value():
    value = pickle.loads(pickle.dumps(evaluate(sp.pi - sp.I / 3, digits=20)))
    assert isinstance(value, mpmath.mpc) and f"{value:.2f}" == "3.14 - 0.33j"
    assert str(value) == "(3.1415926535897932385 - 0.33333333333333333333j)"


def test_an_interval_prints_its_ends_rounded_outward():
    interval = pickle.loads(pickle.dumps(enclose(sp.pi, digits=30)))
    low, high = map(Fraction, str(interval).strip("[]").split(","))
    assert isinstance(interval, mpmath.iv.mpf) and low < Fraction(PI) < high < low + Fraction(
        1, 10**29
    )
    assert str(enclose(-sp.exp(-(10**9)), digits=3)).startswith("[-1.24")
    assert str(enclose(sp.Rational(3, 2), digits=2)) == "[1.500, 1.500]"
