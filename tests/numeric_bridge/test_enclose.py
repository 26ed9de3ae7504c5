"""An enclosure holds the value, and where a step is no proof there is none."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import acb, acb_mat

from numeric_bridge import PrecisionError, UnstableQueueError, enclose, evaluate
from numeric_bridge.core import balls, linear, proofs
from numeric_bridge.core.pencil import Pencil
from numeric_bridge.core.problem import Problem
from numeric_bridge.errors import Undecided, Unproved
from numeric_bridge.evaluating.attempt import Attempt
from numeric_bridge.zeros import counting, far_field, krawczyk, repeated
from numeric_bridge.zeros.clusters import Cluster
from numeric_bridge.zeros.simple import BallZero
from symbolic import (
    BulkServiceQueue,
    Deterministic,
    Exponential,
    FixedPointEquation,
    FromLST,
    Gamma,
    Geometric,
    IterationEquation,
    LogNormal,
    Lomax,
    MarkovDependentQueue,
    MatrixEquation,
    SemiMarkovQueue,
    Uniform,
    Weibull,
)
from symbolic.core.matrices import Layered
from symbolic.core.structures import S, Z
from tests.benchmarks.family import deterministic_queue, member

s, z = sp.symbols("s z")
lam = sp.Symbol("lambda", positive=True)
half = sp.S.Half
TWO = SemiMarkovQueue(
    1, [[0.3, 0.7], [0.4, 0.6]], [Exponential(10), Deterministic(0.2)], Geometric(3)
)


def assert_encloses(quantity, expected, digits=25, subs=None):
    """`expected` is a formula, or the same quantity by a route that is not the one proved."""
    interval = enclose(quantity, subs, digits)
    low, high = map(mpmath.mp.make_mpf, interval._mpi_)
    value = evaluate(expected, subs, digits + 15)
    with mpmath.workdps(digits + 30):
        slack = abs(value) / mpmath.mpf(10) ** (digits + 14)
        assert low - slack <= value <= high + slack
        assert high - low <= abs(value) / mpmath.mpf(10) ** digits


def own_wait(rate, law):
    M = s - rate + rate * law.transform(s)
    return MatrixEquation(s, M=M, R=s, kind="lst").random_variable()


def own_length(M, unknowns):
    R = [z**k * (z - 1) for k in range(unknowns)]
    return MatrixEquation(z, M=M * (2 - z), R=R, kind="pgf").random_variable()


@pytest.mark.parametrize("n", [2, 3, 20, 50])
def test_the_idle_time_of_many_states(n):
    queue = deterministic_queue(member(n))
    idle = sum(
        v / rate for v, rate in zip(queue.equation.unknowns, queue.arrival_rates, strict=True)
    )
    assert_encloses(idle / queue._mean_gap(), sp.Rational(1, 5), 40)


def test_quantities_with_zeros_and_eigenvalues():
    bulk = BulkServiceQueue(12, 9, Uniform(0, 2), {14: (1, Exponential(2))})
    assert_encloses(bulk.arrival_intensity() * bulk.mean_service_cycle(), 12)
    many = deterministic_queue(member(8))
    assert_encloses(many.queue_length().pmf(0), sp.Rational(1, 5))
    for quantity in (
        TWO.waiting_time().variance(),
        TWO.equation.zeros[0],
        TWO.queue_length().pmf(4),
    ):
        assert_encloses(quantity, quantity)


def test_zeros_that_nearly_coincide():
    third, e = Fraction(1, 3), Fraction(1, 10**12)
    P = [[third + e * x for x in row] for row in ([1, -1, 0], [0, 2, -2], [-3, 0, 3])]
    queue = SemiMarkovQueue(1, P, [Exponential(2), Deterministic(0.5), Uniform(0, 1)])
    assert_encloses(sum(queue.equation.unknowns), half)


def test_zeros_that_equal_states_repeat():
    P = [[Fraction(1 + 3 * (i == j), 7) for j in range(4)] for i in range(4)]
    law = Deterministic(half)
    plain = SemiMarkovQueue(1, [[1]], law)
    by_type, by_gap = SemiMarkovQueue(1, P, law), MarkovDependentQueue([1] * 4, P, law)
    assert_encloses(by_type.queue_length().variance(), plain.queue_length().variance().doit())
    assert_encloses(by_gap.waiting_time().mean(), sp.Rational(1, 4))
    assert_encloses(by_type.equation.unknowns[3], sp.Rational(1, 8))
    # Rows i and i + 21 of this chain are alike, and so are their laws.
    model = member(44)
    rate = Fraction(4, 5) / model.average(model.means)
    large = SemiMarkovQueue(rate, model.P, [Exponential(mean=x) for x in model.means])
    assert 1 in 5 * enclose(sum(large.equation.unknowns), digits=12)


def test_a_repeated_zero_is_not_claimed_for_zeros_that_differ(calculus):
    def proved(gap):
        M = Layered.diagonal([Z - sp.Rational(1, 3), Z - sp.Rational(1, 3) - gap, Z - 2])
        return repeated.proved(Pencil(calculus, M, Z), Cluster(acb(0.3333), acb(0.01), 2, False))

    third, tiny = acb(1) / 3, sp.Rational(1, 2**70)
    assert proved(0).place.overlaps(third) and proved(sp.Rational(1, 10**6)) is None
    assert third in proved(tiny).place and third + 2.0**-70 in proved(tiny).place


def test_a_zero_on_the_unit_circle():
    A = sp.exp((z**2 - 1) / 2)
    pairs = MatrixEquation(z, M=z**2 - A, R=[(z**2 - 1) * A, (z - 1) * (z**2 + 1)], kind="pgf")
    plain = SemiMarkovQueue(half, [[1]], Deterministic(1)).queue_length()
    assert_encloses(pairs.random_variable().mean(), 2 * plain.mean().doit())


@pytest.mark.parametrize(
    "law", [Lomax(3.5, 2), FromLST(1 / (1 + s - s * sp.sqrt(s) / (1 + sp.sqrt(s))), s)]
)
def test_a_users_equation_that_ends_at_the_edge_of_its_region(law):
    expected = (1 - law.mean() / 2) / (half + law.transform(1) / 2)
    assert_encloses(own_wait(half, law).transform(1), expected, 10)


@pytest.mark.parametrize(
    "law", [LogNormal(-1, 1), LogNormal(0, 0.05), Weibull(half, 2), Weibull(3, 1)]
)
def test_the_proved_integrals_hold_the_estimated_ones(law):
    for point in (sp.Rational(1, 100), 30, 3 * sp.I, 1 - 2 * sp.I):
        assert_encloses(sp.re(law.transform(point)), sp.re(law.transform(point)), 15)
    arrivals = SemiMarkovQueue(2, [[1]], law).arrivals_per_service()
    slope = arrivals.transform(z).diff(z, 2).subs(z, half)
    assert_encloses(slope, slope, 15)


def test_a_transform_where_its_formula_reads_zero_over_zero():
    A = sp.exp((z - 1) / 2)
    length = MatrixEquation(z, M=z * (z - A), R=[z * (z - 1) * A, z**3 - 1], kind="pgf")
    assert_encloses(length.random_variable().transform(0), half)


@pytest.mark.parametrize("law", [Deterministic(1), Uniform(0, 2), Gamma(1.5, mean=1)])
@pytest.mark.parametrize("load", [Fraction(1, 100), 1 - Fraction(1, 10**9)])
def test_a_users_equation(law, load):
    mean = lam * law.moment(2) / (2 * (1 - lam))
    assert_encloses(own_wait(lam, law).mean(), mean, subs={lam: load})
    A = law.transform(3 * load * (1 - z))
    own = MatrixEquation(z, M=z**3 - A, R=[A * (z**3 - z**k) for k in range(3)], kind="pgf")
    length = BulkServiceQueue(3, 3 * load, law).queue_length("departure")
    assert_encloses(own.random_variable().mean(), length.mean(), 12)


def test_lists_symbols_complex_values_and_exact_zeros():
    wait = SemiMarkovQueue(lam, [[1]], Exponential(1)).waiting_time()
    mean, nothing, rectangle = enclose(
        [wait.mean(), wait.cdf(-1), wait.transform(sp.I)], {lam: 0.5}
    )
    assert 1 in mean and nothing == 0 and 3 in 5 * rectangle.real
    assert 3 - 1j in 5 * pickle.loads(pickle.dumps(rectangle))
    assert str(rectangle).startswith("([0.5" + "9" * 29)
    with pytest.raises(UnstableQueueError):
        enclose(wait.mean(), {lam: 1})


@pytest.mark.parametrize(
    "quantity, step",
    [
        (Weibull(2, 1).transform(-1), "Weibull"),
        (SemiMarkovQueue(half, [[1]], Lomax(2, 1)).waiting_time().mean(), "infinite"),
        (own_length((z - 1) * (3 * z - 1) ** 2, 3).mean(), "repeated"),
        (sp.sin(lam - 1) / (lam - 1), "0/0"),
    ],
)
def test_an_estimated_step_is_named(quantity, step):
    evaluate(quantity, {lam: 1}, 10)
    with pytest.raises(PrecisionError, match=f"{step}.* is only estimated"):
        enclose(quantity, {lam: 1}, 10)


def test_what_is_not_marked_counts_as_estimated():
    marked = proofs.audited(type("Marked", (), {}))
    with proofs.demanded():
        proofs.require_audit(marked, "a step")
        with pytest.raises(Unproved):
            proofs.require_audit(type("Heir", (marked,), {}), "a step")
        with pytest.raises(Unproved):
            balls.widened(balls.ONE, 0.1)


@pytest.fixture
def calculus():
    with balls.precision(100), proofs.demanded():
        yield Attempt(Problem([sp.Integer(40) * z], 60), 100, 70)


def test_krawczyk_accepts_only_true_and_distinct_zeros(calculus):
    M = (z - 1) * (z**2 - sp.Rational(1, 3))
    equation = MatrixEquation(z, M=M, R=[z - 1, z * (z - 1), z**3 - 1], kind="pgf")

    class Given(BallZero):
        def refine(self, kernel):
            return self.point, acb_mat([[1]])

    def proved(*points):
        groups = [Given(acb(x), balls.ONE, False) for x in points]
        return krawczyk.proved(calculus, equation, groups, real=True)[0].points

    assert all((1 - 3 * x * x).contains(0) and x.rad() < 1e-3 for x in proved(0.5773, -0.5774))
    for wrong in ([0.5773, 0.1], [0.5773, 0.5774], [0.5773, 1], [0.5773]):
        with pytest.raises(Undecided):
            proved(*wrong)


@pytest.mark.parametrize(
    "M",
    [
        (z - 1) * (z - 1 + sp.Rational(1, 10**7) - sp.I / 10**4),
        (z - 1) * (3 * z - 1) / (3 * z - 2),
        (z - 1) * (5 + sp.sqrt(z - half)),
        (s + s**2 / (1 + s)) * (1 - s / 10**9),
    ],
)
def test_the_count_sees_a_further_zero_a_pole_or_a_cut(calculus, M):
    x, kind = (z, "pgf") if M.has(z) else (s, "lst")
    calculus.problem.expressions = [M]
    with pytest.raises(Unproved, match="number of zeros"):
        counting.require_no_other_zero(
            calculus, MatrixEquation(x, M=M, R=x - int(x == z), kind=kind), real=not M.has(sp.I)
        )


def test_the_winding_number_and_the_far_field(calculus):
    square = np.array([1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j])
    powers = Layered.diagonal([Z**k - sp.Rational(1, 9) for k in range(1, 9)])
    assert counting.winding_number(Pencil(calculus, powers, Z), square) == 36
    late = Layered.diagonal([S - 40 + sp.exp(-S)])
    assert 40 < far_field.zero_free_radius(Pencil(calculus, late, S)) <= 256


def test_large_solves_and_eigenvalues_hold_the_exact_ones(calculus):
    n = 16
    basis = acb_mat([[(i * j + 2 * i) % 5 + 20 * (i == j) for j in range(n)] for i in range(n)])
    exact = acb_mat([[acb(i + 1) / 3] for i in range(n)])
    found = linear.Solver(basis).right(basis * exact)
    assert found.overlaps(exact) and max(map(balls.radius, found.entries())) < -80
    steps = acb_mat([[(i + 1) * (i == j) for j in range(n)] for i in range(n)])
    matrix = basis * steps * basis.inv()
    values, vectors = linear.eigen(matrix, None)
    assert all(sum(k in x for x in values) == 1 for k in range(1, n + 1))
    scaled = balls.to_matrix(balls.to_array(vectors) * np.array(values))
    assert (matrix * vectors).overlaps(scaled) and max(map(balls.radius, values)) < -70


def holds(interval, exact):
    with mpmath.workdps(60):
        low, high = map(mpmath.mpf, (interval.a, interval.b))
        return low <= mpmath.mpf(str(sp.N(exact, 55))) <= high


def test_a_users_fixed_point_is_proved_to_be_the_only_one():
    x = sp.Symbol("x")
    borel = FixedPointEquation(z, x, z * sp.exp((x - 1) / 2), kind="pgf").random_variable()
    assert holds(enclose(borel.pmf(3)), sp.exp(-3 * half) * sp.Rational(3, 8))
    assert holds(enclose(borel.transform(half)), -2 * sp.LambertW(-sp.exp(-half) / 4))


def test_an_iteration_with_unknowns_is_enclosed():
    halved = IterationEquation(s, K=sp.exp(-s) / (1 - s), g=s / 2, R=-s / (1 - s), kind="lst")
    wait = halved.random_variable()
    # No pole at s = 1 means that the unknown is exp(−1)·x(1/2).
    empty = enclose(halved.unknowns[0], digits=20)
    assert holds(empty, evaluate(wait.transform(half) / sp.E, digits=50))
    assert holds(enclose(wait.transform(2), digits=20), evaluate(wait.transform(2), digits=50))


def test_a_rational_transform_is_enclosed_up_to_its_first_pole():
    wait = SemiMarkovQueue(half, [[1]], Exponential(1)).waiting_time()
    assert holds(enclose(wait.transform(-half / 2)), 3 * half)
    with pytest.raises(PrecisionError, match="no proved enclosure"):
        enclose(wait.transform(-1))
