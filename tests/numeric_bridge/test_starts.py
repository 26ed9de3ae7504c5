"""The fast starts in float64 lead to the right zeros."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

from numeric_bridge import evaluate, lambdify
from numeric_bridge.core.linear import float_inverses
from symbolic import Deterministic, Exponential, MarkovDependentQueue
from symbolic.equations.matrix import Zero
from tests.digits import assert_digits


@pytest.mark.parametrize("size", [5, 70])
@pytest.mark.parametrize("unit", [1, 1j])
def test_inverses_of_a_stack(size, unit):
    real, other = np.random.default_rng(1).normal(size=(2, 3, size, size))
    matrices = real + unit * other
    assert abs(float_inverses(matrices.copy()) @ matrices - np.eye(size)).max() < 1e-9
    with pytest.raises(np.linalg.LinAlgError):
        float_inverses(0 * matrices)


def test_many_states_that_only_relabel_one_queue():
    weights = np.random.default_rng(2).integers(1, 9, size=(66, 66)).tolist()
    P = [[Fraction(w, sum(row)) for w in row] for row in weights]
    wait = MarkovDependentQueue([1] * 66, P, Exponential(rate=2)).waiting_time()
    assert abs(evaluate(wait.mean(), digits=25) - 0.5) < 1e-25


def test_a_zero_that_moves_a_little_or_far_between_calls():
    rate = sp.Symbol("rate", positive=True)
    service = [Exponential(mean="1/100"), Exponential(mean="1/3")]
    wait = MarkovDependentQueue([rate, 2], [[0.3, 0.7], [0.4, 0.6]], service).waiting_time().mean()
    function = lambdify(rate, wait, digits=25)
    for value in (1, 1.01, 40, 41, 1e-7, 0.02, 1):
        expected = evaluate(wait, {rate: value}, digits=40)
        assert abs(function(value) - expected) < 1e-25 * expected


@pytest.mark.parametrize("digits", [5, 30, 140, 400])
def test_the_one_zero_of_two_types_against_a_scalar_search(digits):
    queue = MarkovDependentQueue(
        [1, 2], [[0, 1], [1, 0]], [Deterministic("1/4"), Exponential(rate=2)]
    )

    def determinant(s):
        return (s - 1) * (s / 2 - 1) - mpmath.exp(-s / 4) * 2 / (2 + s)

    assert_digits(Zero(queue.equation, 0), lambda: mpmath.findroot(determinant, 2.3), digits)
