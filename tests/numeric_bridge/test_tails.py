"""The singularity that governs a tail, however faint, and periods of any length."""

import mpmath
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from numeric_bridge import PrecisionError, evaluate
from symbolic import (
    BulkServiceQueue,
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    FromLST,
    FromPGF,
    Geometric,
    Lomax,
    MarkovDependentQueue,
    Mixture,
    ModelError,
    SemiMarkovQueue,
    SingleServerQueue,
    Uniform,
)
from tests.digits import assert_digits, real

s, z = sp.symbols("s z")
TINY = sp.Rational(1, 10**60)
MM1 = SemiMarkovQueue(1, [[1]], Exponential(2))


def mg1(rate, law, batch=None):
    return SemiMarkovQueue(rate, [[1]], law, batch)


def cycle(size):
    return [[int(j == (i + 1) % size) for j in range(size)] for i in range(size)]


def normalised(shape):
    return FromLST(shape / shape.subs(s, 0), s)


def test_a_rare_slow_level_governs_the_tail():
    """The values are from the embedded chain, iterated without subtraction."""
    queue = BulkServiceQueue(30, 1, Deterministic(1), {29: (1, Exponential(mean=50))})
    X, far = queue.queue_length("departure"), real("1.322543211551873e-32")
    assert_digits(X.pmf(64), lambda: real("5.395678317523593e-34"), 12)
    assert_digits(X.sf(1000), lambda: far * real("50/51") ** 900, 12)
    rate, constant = X.tail_asymptotics()
    assert_digits(constant * sp.exp(-100 * rate), lambda: far, 12)
    with pytest.raises(ModelError, match="diverges"):
        evaluate(X.transform(1.1), digits=10)


def test_a_rare_slow_level_governs_the_tail_of_a_time():
    law = Mixture([(TINY, Exponential(1)), (1 - TINY, Exponential(2))]) + Uniform(0, 1)
    assert_digits(law.sf(400), lambda: real(TINY) * (mpmath.e - 1) * mpmath.exp(-400), 12)


@pytest.mark.parametrize(
    ("variable", "rate"),
    [
        (normalised(sp.exp(-1000) / (1 + s) + 1 / (2 + s)), 1),
        (normalised(1 / sp.expand((1 + s) * (1001 + 1000 * s) * (1002 + 1000 * s))), 1),
        (normalised(1 / sp.expand((1 + s) ** 2 * (1001 + 1000 * s))), 1),
        (normalised((1 - sp.exp(-s - 1)) / (1 + s) / (3 + s)), 3),
        (normalised(3 / (3 + s) + TINY * sp.exp(1 - sp.sqrt(1 + s))), 1),
        (mg1(1 - TINY, Deterministic(1)).waiting_time(), 2 * TINY),
        (
            SemiMarkovQueue(
                0.5, [[1 - TINY, TINY], [1, 0]], [Exponential(1), Erlang(2, rate=0.1)]
            ).waiting_time(),
            sp.Rational(1, 10),
        ),
    ],
    ids=["faint", "close", "double", "cancelled", "faint branch", "full", "rare type"],
)
def test_the_first_singularity_is_found(variable, rate):
    assert_digits(variable.tail_asymptotics().rate, lambda: real(rate), 12)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.dictionaries(st.integers(1000, 1020), st.integers(0, 40), min_size=2, max_size=4))
def test_the_slowest_phase_governs_whatever_its_weight(exponents):
    weights = {rate: sp.Rational(1, 10**k) for rate, k in exponents.items()}
    total, slowest = sum(weights.values()), min(weights)
    top, bottom = sp.fraction(sp.cancel(sum(w * r / (r + s) for r, w in weights.items()) / total))
    rate, constant = (FromLST(top / bottom, s) + Deterministic(0)).tail_asymptotics()
    assert_digits(rate, lambda: real(slowest), 12)
    assert_digits(constant, lambda: real(weights[slowest] / total), 12)


def test_a_faint_double_pole_leaves_no_constant():
    law = Mixture([(TINY, Erlang(2, rate=1)), (1 - TINY, Exponential(1))])
    with pytest.raises(ModelError, match="repeated pole"):
        evaluate(law.tail_asymptotics().constant, digits=10)


def test_equal_states_leave_the_tail_of_one():
    L = MarkovDependentQueue([1, 1], [[0.5, 0.5]] * 2, Exponential(2)).queue_length("departure")
    assert_digits(L.pmf(90), lambda: real(2) ** -91, 18)
    assert_digits(L.transform(1.5), lambda: real(2), 18)
    assert_digits(L.tail_asymptotics().rate, lambda: mpmath.log(2), 18)


@pytest.mark.parametrize(
    "variable",
    [
        mg1(0.01, Exponential(1), Discrete({29: 1})).arrivals_per_service(),
        FromPGF(2 / sp.expand((2 - z**101) * (3 - z)), z),
        FromLST(1 / (2 - sp.exp(-sp.sqrt(2) * s)), s),
        normalised(1 / (s + 1) + (s + 1) / ((s + 1) ** 2 + 49)),
    ],
    ids=["batches", "multiplied out", "a time on a lattice", "a wave"],
)
def test_a_periodic_tail_has_no_constant(variable):
    with pytest.raises(ModelError, match="periodic"):
        evaluate(variable.tail_asymptotics().constant, digits=10)


def test_poles_that_the_structure_allows_may_cancel():
    length = mg1("1/14", Exponential(1), Discrete({7: 1})).queue_length("departure")
    rate, constant = length.tail_asymptotics()
    assert_digits(length.sf(2000) / (constant * sp.exp(-2000 * rate)), lambda: real(1), 12)


def test_a_far_probability_sees_every_pole_on_the_circle():
    """The sum of an M/M/1 queue's length and of 11 times a geometric count."""
    (waiting,) = MM1.equation.solution(z)
    behind = z * waiting - (z - 1) * MM1.equation.unknowns[0]
    both = MM1.equation.random_variable(behind / (2 - z**11), z)
    terms = (real(2) ** (-(4000 - j) - 11 * j - 5) for j in range(10))
    assert_digits(both.pmf(11 * 4000 + 3), lambda: mpmath.fsum(terms), 12)


def test_a_periodic_model_with_heavy_tails_is_refused():
    laws = [Exponential(0.5), Lomax(4.5, 2.8), Lomax(2, 0.7)] * 2
    queue = SemiMarkovQueue("1/53", cycle(6), laws, Discrete({3: 0.5, 6: 0.5}))
    with pytest.raises(ModelError, match="period 3"):
        evaluate(queue.queue_length().pmf(0), digits=10)


@pytest.mark.parametrize(
    ("quantity", "value"),
    [
        (
            mg1(1, Mixture([(0.5, Deterministic(0)), (0.5, Deterministic(1000))]))
            .arrivals_per_service()
            .pmf(3),
            lambda: mpmath.exp(-1000) * 10**9 / 12,
        ),
        (mg1("1e-30", Exponential("1e30")).queue_length().pmf(10), lambda: real(10) ** -600),
        (Geometric(1 + TINY).sf(10), lambda: real(TINY) ** 10),
        (Discrete({1: 1 - TINY**10, 5: TINY**10}).sf(3), lambda: real(TINY) ** 10),
        (Geometric(10**4).pmf(10**5), lambda: real("9999/10000") ** (10**5 - 1) / 10**4),
    ],
    ids=["a long time", "two small numbers", "a mean near 1", "a bounded law", "far out"],
)
def test_a_tiny_probability_is_not_zero(quantity, value):
    assert_digits(quantity, value, 12)


def test_a_probability_does_not_depend_on_its_list():
    length = BulkServiceQueue(5, 1, Deterministic(1), {4: (1, Exponential(mean=3))}).queue_length()
    alone = evaluate(length.pmf(40), digits=15)
    for highest in (41, 70, 900):
        assert mpmath.almosteq(evaluate(length.pmf([40, highest]), digits=15)[0], alone, 1e-15, 0)


def test_a_count_that_is_out_of_reach_is_refused():
    with pytest.raises(PrecisionError, match="computed up to"):
        evaluate(Geometric(10**6).pmf(10**6), digits=10)


def test_a_pole_in_a_parameter_of_an_equation():
    """After a long idle time, each customer is of the other type with the chance 3/5."""
    queue = SemiMarkovQueue(1, [[0.3, 0.7], [0.4, 0.6]], [Exponential(3), Erlang(2, mean=0.5)])
    assert_digits(queue.interdeparture_time(0).tail_asymptotics().rate, lambda: real("2/5"), 8)


def test_a_busy_period_ends_at_a_branch_point():
    rate, constant = mg1(0.5, Deterministic(1)).busy_period().tail_asymptotics()
    assert_digits(rate, lambda: mpmath.log(2) - 0.5, 10)
    with pytest.raises(ModelError, match="branch point"):
        evaluate(constant, digits=10)


def test_a_heavy_tail_that_cannot_occur_yet_has_no_say():
    cycle = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
    queue = SemiMarkovQueue(0.1, cycle, [Exponential(1), Exponential(2), Lomax(2.5, 1)])
    first, second, third = (queue.queue_length_after(n, state=0) for n in (1, 2, 3))
    assert_digits(first.transform(2), lambda: mpmath.mpf(10) / 9, 12)
    assert_digits(second.tail_asymptotics().rate, lambda: mpmath.log(11), 12)
    with pytest.raises(ModelError, match="heavy"):
        evaluate(third.tail_asymptotics().rate)


def test_a_pole_whose_residue_is_beyond_all_digits_is_not_passed():
    wait = SingleServerQueue(Deterministic("3412884092616704/83"), Exponential(1)).waiting_time()
    with pytest.raises(PrecisionError, match="may diverge"):
        evaluate(wait.transform(-2), digits=3)
