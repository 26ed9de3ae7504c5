"""One contract for every kind of node, and the readability of general closed forms."""

import pickle

import mpmath
import pytest
import sympy as sp

from numeric_bridge import evaluate
from symbolic import (
    BulkServiceQueue,
    ClosedFormError,
    CompoundPoisson,
    Deterministic,
    Erlang,
    Exponential,
    GatedQueue,
    General,
    GeneralCount,
    GeneralInflow,
    Geometric,
    LogNormal,
    Lomax,
    MarkovDependentQueue,
    MatrixEquation,
    SemiMarkovQueue,
    UnstableQueueError,
    latex,
)
from symbolic.algebra.tidy import all_nodes, size
from symbolic.core.nodes import Node
from symbolic.core.structures import distinct_parts

lam, mu, t, a, b = sp.symbols("lambda mu t a b", positive=True)
k = sp.Symbol("k", integer=True, nonnegative=True)
s, z = sp.symbols("s z")
P = [["3/10", "7/10"], ["2/5", "3/5"]]


def quantities(rate):
    laws = [Exponential(rate=5), Erlang(2, mean="1/4")]
    queue = SemiMarkovQueue(rate, P, laws, Geometric(2))
    single = SemiMarkovQueue(rate, P, laws)
    dependent = MarkovDependentQueue([rate, 2], P, laws)
    gated = GatedQueue(1, CompoundPoisson(rate, laws[0]), laws[1])
    own = MatrixEquation(s, s - rate + rate * laws[0].transform(s), s, kind="lst")
    length = queue.queue_length("departure")
    return {
        "moment": length.moment(2),
        "factorial moment": length.factorial_moment(2),
        "variance": length.given(1).variance(),
        "transform": length.joint(0).transform("1/2"),
        "pmf": length.pmf(2),
        "sf": queue.waiting_time().sf(1),
        "quantile": length.quantile("0.9"),
        "tail": length.tail_asymptotics().constant,
        "load": queue.load(),
        "stationary": queue.types[0] * rate,
        "unknown": queue.equation.unknowns[0],
        "zero": queue.equation.zeros[0],
        "solution": queue.equation.solution("1/3")[1],
        "recurrence": queue.queue_length_after(3).mean(),
        "transient": queue.transient_transform("1/2", "1/3"),
        # As after sympy.factor, a number that stands before a sum is multiplied in on rebuilding.
        "named parts": length.mean().doit().expand(),
        "matrix argument": dependent.queue_length("departure").mean(),
        "correlation": dependent.arrival_service_correlation(),
        "iteration": gated.sojourn_time().mean().doit(),
        "fitted law": LogNormal(0, 1).transform(rate),
        "bulk": BulkServiceQueue(2, rate, laws[0]).mean_busy_period(),
        "departures": single.interdeparture_correlation(2),
        "own equation": own.random_variable().mean(),
    }


SYMBOLIC, CONCRETE = quantities(lam), quantities(sp.Rational(7, 10))


@pytest.mark.parametrize("name", SYMBOLIC)
def test_a_node_is_a_sympy_value(name):
    quantity = SYMBOLIC[name]
    for part in distinct_parts(quantity):
        if part.args:
            rebuilt = part.func(*part.args)
            assert rebuilt == part and hash(rebuilt) == hash(part)
    assert pickle.loads(pickle.dumps([quantity**2 + 1])) == [quantity**2 + 1]
    assert quantity.free_symbols == {lam}
    assert "^{2}" in latex(quantity**2)
    expected = evaluate(CONCRETE[name], digits=20)
    for value in (evaluate(quantity.subs(lam, 0.7), digits=20), evaluate(quantity, {lam: 0.7}, 20)):
        assert abs(value / expected - 1) < 1e-15


def test_different_models_are_different_nodes():
    first, second = (SemiMarkovQueue(1, P, Exponential(rate=x)).load() for x in (2, 3))
    assert first != second and evaluate(first - second) == evaluate("1/6")


def test_a_quantity_can_be_differentiated_and_made_a_float():
    mean = SemiMarkovQueue(lam, [[1]], Exponential(rate=1)).queue_length().mean()
    assert evaluate(mean.diff(lam), {lam: "3/4"}) == 16
    assert float(mean.subs(lam, sp.Rational(3, 4))) == 3


def test_a_users_z_is_not_the_argument_of_the_transform():
    length = SemiMarkovQueue(z, [[1]], Exponential(rate=1)).queue_length()
    assert sp.simplify(length.transform(s).doit() - (1 - z) / (1 - z * s)) == 0


MM1 = SemiMarkovQueue(lam, [[1]], Exponential(rate=mu))
G = General("G")


@pytest.mark.parametrize(
    ("quantity", "formula"),
    [
        (MM1.queue_length().variance(), lam * mu / (mu - lam) ** 2),
        (MM1.queue_length().pmf(k), (1 - lam / mu) * (lam / mu) ** k),
        (MM1.queue_length().sf(2), (lam / mu) ** 3),
        (MM1.waiting_time().sf(t), lam / mu * sp.exp((lam - mu) * t)),
        (MM1.sojourn_time().pdf(t), (mu - lam) * sp.exp((lam - mu) * t)),
        (MM1.sojourn_time().quantile("1/2"), sp.Max(0, sp.log(2) / (mu - lam))),
        (MM1.waiting_time().tail_asymptotics().rate, mu - lam),
        (MM1.queue_length().tail_asymptotics().constant, lam / mu),
        (MM1.queue_length_after(1).mean(), lam / mu),
        (
            SemiMarkovQueue(lam, [[1]], G).waiting_time().mean(),
            lam * G.moment(2) / (2 * (1 - lam * G.mean())),
        ),
        (
            SemiMarkovQueue(lam, [[1 - a, a], [b, 1 - b]], G).queue_length().joint(0).pmf(0),
            b / (a + b) * (1 - lam * G.mean()),
        ),
        (
            BulkServiceQueue(2, lam, Exponential(rate=1)).equation.zeros[0],
            (1 - sp.sqrt(1 + 4 * lam)) / (2 * lam),
        ),
    ],
    ids=str,
)
def test_explicit_closed_forms_are_plain_sympy(quantity, formula):
    derived = quantity.doit()
    assert not derived.has(Node)
    assert sp.simplify(derived - formula) == 0


LAWS = [Exponential(rate=4), Deterministic("1/5"), Erlang(3, mean="1/7"), Lomax(9, 1)]


@pytest.mark.parametrize(("n", "order"), [(2, 1), (2, 2), (2, 3), (3, 1)])
def test_general_moments_are_compact_and_right(n, order):
    queue = SemiMarkovQueue.general(n)
    moment = queue.queue_length("departure").moment(order)
    formula = moment.doit()
    assert size(formula) < 40 * order * (n - 1)
    symbols = sorted(queue.free_symbols, key=str)
    point = {x: sp.Rational(i + 2, 23) for i, x in enumerate(symbols)}
    point |= {law: LAWS[i % 4] for i, law in enumerate(x for row in queue.service for x in row)}
    point[GeneralCount("B")] = Geometric(2)
    assert mpmath.almosteq(evaluate(formula, point), evaluate(moment, point), 1e-15)


def test_a_general_gated_mean_is_in_the_derivative_at_the_gate_rate():
    inflow, setup = GeneralInflow("phi"), General("V")
    mean = GatedQueue(mu, inflow, setup).sojourn_time().mean()
    assert "r'(mu)" in str(mean.doit())
    point = {mu: 1, inflow: CompoundPoisson(2, Exponential(mean="1/5")), setup: Erlang(2, mean=0.3)}
    assert mpmath.nstr(evaluate(mean.doit(), point), 25) == "1.567781693484040960373701"


@pytest.mark.parametrize("service", [[Exponential(rate=2), Exponential(rate=3)], Erlang(3, rate=4)])
def test_a_rational_transform_gives_its_distribution_in_closed_form(service):
    queue = SemiMarkovQueue(1, P, service)
    for closed, direct in [
        (evaluate(queue.waiting_time().sf(t).doit(), {t: 3}), queue.waiting_time().sf(3)),
        (evaluate(queue.queue_length().pmf(k).doit(), {k: 4}), queue.queue_length().pmf(4)),
    ]:
        assert mpmath.almosteq(closed, evaluate(direct), 1e-15)


@pytest.mark.parametrize(
    "quantity",
    [
        SemiMarkovQueue.general(7).queue_length().mean(),
        MM1.queue_length().moment(11),
        SemiMarkovQueue(lam, [[1]], Deterministic(1)).waiting_time().cdf(t),
    ],
    ids=["states", "order", "not rational"],
)
def test_a_closed_form_out_of_reach_points_to_evaluate(quantity):
    with pytest.raises(ClosedFormError, match="evaluate"):
        quantity.doit()


def test_an_unstable_queue_has_no_closed_form_either():
    with pytest.raises(UnstableQueueError, match="load is 2"):
        MM1.queue_length().mean().subs({lam: 2, mu: 1}).doit()


def test_sympy_can_simplify_around_a_quantity():
    mean = MM1.queue_length().mean()
    assert sp.simplify((mean * lam - mean * mu) / (lam - mu), doit=False) == mean
    assert sp.cancel(sp.simplify(mean - lam / (mu - lam))) == 0


def test_a_general_law_gives_probabilities_in_its_derivatives():
    length = SemiMarkovQueue(lam, [[1]], G).queue_length("departure")
    assert evaluate(length.pmf(2).doit(), {lam: 1, G: Exponential(rate=2)}) == 0.125


def test_a_short_formula_is_written_out_in_the_zero():
    queue = SemiMarkovQueue(lam, P, [Exponential(mean=0.1), Deterministic(0.2)], Geometric(3))
    mean = queue.queue_length("departure").mean()
    assert all_nodes(mean.doit()) == list(queue.equation.zeros)
    assert mpmath.almosteq(evaluate(mean.doit(), {lam: 1}), evaluate(mean, {lam: 1}), 1e-15)


def test_a_tail_has_no_closed_form_if_the_parameters_choose_its_pole():
    service = SemiMarkovQueue(lam, P, [Exponential(mu), Exponential(10)]).service_time()
    with pytest.raises(ClosedFormError, match="values of the parameters"):
        service.tail_asymptotics().rate.doit()
