"""Distributions with too many delays to expand in, against the finite sum for M/G/1."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import fmpz_poly

from symbolic import Empirical, SemiMarkovQueue
from tests.digits import assert_digits


def exact(ticks, per_unit, t, *, sojourn=False, density=False):
    """P(W ≤ t) = (1 − ρ) Σ E[(Sₙ − t)ⁿ e^(t − Sₙ) / n!; Sₙ ≤ t], at the arrival rate 1.

    The service times are `ticks / per_unit`, and Sₙ is the sum of n of them.
    """
    last, step = int(t * per_unit), fmpz_poly(np.bincount(ticks).tolist())
    sums, total = step if sojourn else fmpz_poly([1]), 0
    for n in range(60):
        scale = len(ticks) ** (n + sojourn) * mpmath.factorial(n)
        for tick, ways in enumerate(sums.coeffs()[: last + 1]):
            if ways:
                age = t - Fraction(tick, per_unit)
                x = -mpmath.mpf(age.numerator) / age.denominator
                shape = x**n - (n * x ** (n - 1) if n and density else 0)
                total += int(ways) * shape * mpmath.exp(-x) / scale
        sums = sums.mul_low(step, last + 1)
    return (1 - mpmath.mpf(int(sum(ticks))) / (len(ticks) * per_unit)) * total


TICKS = [0, 100, *np.random.default_rng(6).integers(1, 150, size=60).tolist()]
QUEUE = SemiMarkovQueue(1, [[1]], Empirical([Fraction(x, 100) for x in TICKS]))


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        (QUEUE.waiting_time().sf(1), lambda: 1 - exact(TICKS, 100, 1)),
        (QUEUE.sojourn_time().cdf(1), lambda: exact(TICKS, 100, 1, sojourn=True)),
    ],
    ids=["at a kink", "at a jump"],
)
def test_ten_digits_at_one_of_many_samples(quantity, expected):
    assert_digits(quantity, expected, 10)
