"""The shortcuts of the inversion, each against the plain way."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import acb, arb

from numeric_bridge import evaluate
from numeric_bridge.core import balls
from numeric_bridge.inversion.lines import Accelerated, Line, dot
from numeric_bridge.laws.bins import Bins
from symbolic import Deterministic, Discrete, Empirical, SemiMarkovQueue
from tests.digits import assert_digits
from tests.numeric_bridge.test_many_delays import exact


@pytest.mark.parametrize(("length", "count", "bits"), [(9, 1, 40), (70, 3, 100), (400, 2**50, 300)])
def test_the_powers_of_samples_are_within_their_bound(length, count, bits):
    places = sorted({pow(3, 500 + k, 2**length) for k in range(200)})
    width = Fraction(2**length, 7)
    bins = Bins(places, [count] * len(places), Fraction(1), width)
    with balls.precision(2 * bits):
        sums, unit, error = bins.moments(arb(2), bits)
        assert error < balls.two_to(1 - bits)
        s = 4 / balls.from_fraction(width)
        x = -s * balls.from_fraction(bins.scale)
        found = sum(
            (-4 * acb(b)).exp() * total * unit * x**p / arb(p + 1).gamma()
            for p, row in enumerate(sums)
            for b, total in zip(bins.indices, row, strict=True)
        )
        truth = sum(count * (-s * place).exp() for place in places)
        assert abs(found - truth) < error * count * len(places)


@pytest.mark.parametrize("count", [17, 48, 150])
def test_an_accelerated_sum_has_the_weights_of_the_rule(count):
    with balls.precision(200):
        line = Line(None, None, Fraction(4), 60)
        terms = [1 / (line.node(k) + 1).sqrt() for k in range(count)]
        shared = Accelerated(line, terms)
        for t in (Fraction(21, 10), Fraction(4)):
            assert abs(shared.at(t) - dot(line.rule(t, None, count), terms)) < 1e-30


def test_many_samples_on_a_lattice():
    ticks = np.arange(1, 1801)
    queue = SemiMarkovQueue(1, [[1]], Empirical([Fraction(int(k), 1800) for k in ticks]))
    t = Fraction(1, 4)
    assert_digits(queue.waiting_time().cdf(t), lambda: exact(ticks, 1800, t), 7)


def test_many_types_with_one_fixed_service_wait_as_one_type_does():
    weights = np.random.default_rng(0).integers(1, 9, (16, 16)).tolist()
    P = [[Fraction(w, sum(row)) for w in row] for row in weights]
    points = [Fraction(k, 4) for k in range(1, 60, 7)]
    many, one = (SemiMarkovQueue(1, x, Deterministic(0.7)).waiting_time() for x in (P, [[1]]))
    pairs = zip(evaluate(many.cdf(points), digits=12), evaluate(one.cdf(points)), strict=True)
    assert all(abs(x - y) < 1e-12 * y for x, y in pairs)


def test_a_large_fixed_batch_waits_as_one_long_service_and_a_place_in_it():
    wait = SemiMarkovQueue("1/80", [[1]], Deterministic(1), Discrete({40: 1})).waiting_time()

    def expected():
        # Before one batch's time, M/D/1 has P(W ≤ x) = (1 − ρ)·e^(λx).
        return sum(mpmath.exp((mpmath.mpf(30.25) - k) / 80) / 2 for k in range(31)) / 40

    assert_digits(wait.cdf(30.25), expected, 12)
