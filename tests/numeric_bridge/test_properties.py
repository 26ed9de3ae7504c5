"""What must hold for every model, on random ones."""

from fractions import Fraction

import sympy as sp
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from numeric_bridge import evaluate
from symbolic import (
    BulkServiceQueue,
    CompoundPoisson,
    Deterministic,
    Discrete,
    Drift,
    Erlang,
    Exponential,
    Gamma,
    GammaProcess,
    GatedQueue,
    Geometric,
    MarkovDependentQueue,
    Mixture,
    SemiMarkovQueue,
    Subordinated,
    Uniform,
)
from tests.chains import assert_digits

seeded = settings(
    max_examples=10,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
sizes = st.integers(1, 12).map(lambda k: sp.Rational(k, 4))
loads = st.sampled_from([Fraction(1, 2), Fraction(1, 50), Fraction(9, 10), Fraction(999, 1000)])
laws = st.one_of(
    st.builds(Exponential, sizes),
    st.builds(Erlang, st.integers(2, 4), sizes),
    st.builds(Gamma, sizes, sizes),
    st.builds(Deterministic, sizes),
    st.builds(lambda low, width: Uniform(low, low + width), sizes, sizes),
    st.builds(lambda x: Mixture([(0.25, Deterministic(0)), (0.75, Exponential(x))]), sizes),
)
batches = st.sampled_from([None, Geometric(2), Discrete({1: 0.5, 3: 0.25, 4: 0.25})])
inflows = st.one_of(
    st.builds(Drift, sizes), st.builds(GammaProcess, sizes), st.builds(CompoundPoisson, sizes, laws)
)


def several(strategy, n):
    return st.lists(strategy, min_size=n, max_size=n)


@st.composite
def chains(draw):
    """A cycle through all states makes it irreducible. Zeros elsewhere can make it periodic."""
    n = draw(st.integers(1, 3))
    rows = draw(several(several(st.integers(0, 3), n), n))
    for i, row in enumerate(rows):
        row[(i + 1) % n] += 1
    return [[Fraction(x, sum(row)) for x in row] for row in rows]


def at_load(build, load):
    """`build(speed)` has a load in proportion to its speed."""
    return build(load / build(sp.S.One).load().doit())


@st.composite
def semi_markov(draw):
    P, batch = draw(chains()), draw(batches)
    table = draw(several(several(laws, len(P)), len(P)))
    return at_load(lambda rate: SemiMarkovQueue(rate, P, table, batch), draw(loads))


@st.composite
def markov_dependent(draw):
    P = draw(chains())
    rates, service = draw(several(sizes, len(P))), draw(several(laws, len(P)))
    return at_load(
        lambda speed: MarkovDependentQueue([speed * x for x in rates], P, service), draw(loads)
    )


@st.composite
def gated(draw):
    inflow, setup, load = draw(inflows), draw(laws), min(draw(loads), Fraction(9, 10))
    slowed = Subordinated(inflow, Drift(load / inflow.mean() / 2))
    return GatedQueue(load / setup.mean() / 2, slowed, setup)


@st.composite
def bulk(draw):
    r, service = draw(st.integers(1, 5)), draw(laws)
    levels = draw(st.dictionaries(st.integers(0, 6), st.tuples(sizes, laws), max_size=2))
    return at_load(lambda rate: BulkServiceQueue(r, rate, service, levels), draw(loads))


def assert_equal(left, right):
    assert_digits(left, evaluate(right, digits=25), 20)


def times(T):
    return [T.mean(), T.variance(), T.cdf(0), T.transform(1)]


def counts(N):
    return [N.mean(), N.moment(3), N.pmf(2), N.transform(-0.5)]


def slope(variable, point):
    """A difference quotient of the transform, which owes nothing to the moments' own routes."""
    step = sp.Rational(1, 10**40)
    return (1 - variable.transform(point + (-step if point else step))) / step


@settings(seeded, max_examples=25)
@given(st.one_of(semi_markov(), markov_dependent(), gated(), bulk()), st.integers(3, 30))
def test_d_digits_agree_with_twice_as_many(queue, digits):
    quantities = counts(queue.queue_length("departure"))
    if not isinstance(queue, BulkServiceQueue):
        quantities += times(queue.waiting_time())
    assert_digits(quantities, evaluate(quantities, digits=2 * digits), digits)


@seeded
@given(st.one_of(semi_markov(), markov_dependent(), gated()))
def test_littles_law(queue):
    L, T = queue.queue_length("arbitrary"), queue.sojourn_time()
    throughput = queue.load() / queue.service_time().mean()
    assert_equal(
        [L.mean(), slope(L, 1), slope(T, 0), L.pmf(0)],
        [throughput * slope(T, 0), throughput * T.mean(), T.mean(), 1 - queue.load()],
    )


@seeded
@given(bulk())
def test_the_bulk_server_takes_what_arrives(queue):
    L, r = queue.queue_length("arbitrary"), queue.capacity
    busy_to_idle = queue.mean_busy_period() / queue.idle_period().mean()
    assert_equal(
        [queue.arrival_intensity() * queue.mean_service_cycle(), busy_to_idle, L.mean()],
        [r, L.sf(r - 1) / L.cdf(r - 1), slope(L, 1)],
    )


@seeded
@given(laws, loads)
def test_all_four_queues_hold_the_m_g_1_queue(service, load):
    rate = load / service.mean()
    plain = SemiMarkovQueue(rate, [[1]], service)
    others = [
        MarkovDependentQueue([rate], [[1]], service),
        MarkovDependentQueue.from_map([[-rate - 1, 1], [2, -rate - 2]], rate * sp.eye(2), service),
        GatedQueue(rate, Drift(0), service),
    ]
    assert_equal([plain.waiting_time().mean()], [rate * service.moment(2) / (2 * (1 - load))])
    for queue in others:
        assert_equal(times(queue.waiting_time()), times(plain.waiting_time()))
    for queue in [*others, BulkServiceQueue(1, rate, service)]:
        assert_equal(counts(queue.queue_length()), counts(plain.queue_length()))


@seeded
@given(markov_dependent(), loads)
def test_one_arrival_rate_makes_the_markov_dependent_queue_semi_markov(model, load):
    P, service = model.P, list(model.service)
    semi = at_load(lambda rate: SemiMarkovQueue(rate, P, service), load)
    dependent = MarkovDependentQueue([semi.arrival_rate] * P.rows, P, service)
    assert_equal(*(times(q.waiting_time().given(P.rows - 1)) for q in (dependent, semi)))
    assert_equal(*(counts(q.queue_length("departure")) for q in (dependent, semi)))


@seeded
@given(semi_markov())
def test_the_counts_alone_give_the_same_lengths(queue):
    z = sp.Symbol("z")
    rate = queue.arrival_rate * (1 - queue.batch.transform(z))
    A = queue.P.multiply_elementwise(
        sp.Matrix([[x.transform(rate) for x in row] for row in queue.service])
    )
    twin = SemiMarkovQueue.from_counts(A, queue.batch, z)
    assert_equal(*(counts(q.queue_length("departure").joint(0)) for q in (twin, queue)))


@seeded
@given(laws, st.integers(2, 4), loads)
def test_a_bulk_server_sees_erlang_arrivals(service, r, load):
    # Each r-th arrival completes a group, and the groups form an E_r/G/1 queue.
    rate = r * load / service.mean()
    D1 = sp.Matrix(r, r, lambda i, j: rate * int((i, j) == (r - 1, 0)))
    D0 = sp.Matrix(r, r, lambda i, j: rate * ((j == i + 1) - (j == i)))
    groups = MarkovDependentQueue.from_map(D0, D1, service).queue_length()
    customers = BulkServiceQueue(r, rate, service).queue_length()
    assert_equal(
        [customers.mean(), customers.pmf(r + 1)],
        [r * groups.mean() + sp.Rational(r - 1, 2), groups.joint(1).pmf(1)],
    )
