from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from numeric_bridge import evaluate, lambdify
from symbolic import (
    BulkServiceQueue,
    Deterministic,
    Discrete,
    Drift,
    Empirical,
    Erlang,
    Exponential,
    FromLST,
    FromPGF,
    GatedQueue,
    General,
    Geometric,
    MarkovDependentQueue,
    Mixture,
    ModelError,
    PhaseType,
    SemiMarkovQueue,
    Uniform,
    UnstableQueueError,
)

lam = sp.Symbol("lambda", positive=True)
s, z = sp.symbols("s z")
E = Exponential(rate=10)
ROWS = [[0.3, 0.7], [0.6, 0.4]]
QUEUE = SemiMarkovQueue(1, ROWS, E)

with mpmath.workdps(60):
    LONG_TENTH = mpmath.mpf(1) / 10


@pytest.mark.parametrize(
    "tenth",
    [
        0.1,
        "0.1",
        " 1/10 ",
        "1e-1",
        "+.1",
        "0.5 / 5",
        Fraction(1, 10),
        Decimal("0.10"),
        np.float64(0.1),
        np.float32(0.1),
        np.array(0.1),
        np.str_("0.1"),
        sp.Rational(1, 10),
        sp.Float(0.1),
        sp.Float("0.1", 40),
        mpmath.mpf("0.1"),
        LONG_TENTH,
    ],
    ids=repr,
)
def test_every_way_to_type_a_tenth_is_the_same(tenth):
    assert Exponential(mean=tenth) == E


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(min_value=1e-200, max_value=1e200))
def test_a_float_means_the_decimal_that_it_prints_as(x):
    assert Deterministic(x) == Deterministic(repr(x)) == Deterministic(mpmath.mpf(x))


@pytest.mark.parametrize(
    "P",
    [
        tuple(map(tuple, ROWS)),
        np.array(ROWS),
        np.array(ROWS, dtype=np.float32),
        sp.Matrix(ROWS),
        mpmath.matrix(ROWS),
        pd.DataFrame(ROWS),
        [["3/10", "7/10"], [Fraction(3, 5), Decimal("0.4")]],
    ],
    ids=lambda P: type(P).__name__,
)
def test_every_way_to_type_a_matrix_is_the_same(P):
    assert SemiMarkovQueue(np.int64(1), P, np.array([E, E])) == QUEUE


def test_floats_that_miss_one_by_rounding_are_normalised():
    assert sp.ones(3) / 3 == SemiMarkovQueue(1, [[1 / 3] * 3] * 3, E).P
    assert Discrete({1: 0.1 + 0.2, 2: 0.7}).moment(0) == 1
    assert PhaseType([1, 0], [[-0.3, 0.1 + 0.2], [0, -1]]).transform(0) == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: SemiMarkovQueue(float("nan"), ROWS, E), "arrival_rate.*finite"),
        (lambda: SemiMarkovQueue(mpmath.inf, ROWS, E), "arrival_rate.*finite"),
        (lambda: SemiMarkovQueue(-1, ROWS, E), "arrival_rate must be positive"),
        (lambda: SemiMarkovQueue(1j, ROWS, E), "arrival_rate must be real"),
        (lambda: SemiMarkovQueue(True, ROWS, E), "arrival_rate must be a number"),
        (lambda: SemiMarkovQueue(None, ROWS, E), "arrival_rate must be a number"),
        (lambda: SemiMarkovQueue("len([7])", ROWS, E), "arrival_rate must be a finite number"),
        (lambda: SemiMarkovQueue("1/0", ROWS, E), "arrival_rate.*divides by zero"),
        (lambda: SemiMarkovQueue("1e999999999", ROWS, E), "arrival_rate.*limit"),
        (lambda: SemiMarkovQueue(1, [[0.333] * 3] * 3, E), r"row 0 sums to 999/1000 = 0\.999"),
        (lambda: SemiMarkovQueue(1, [[1.5, -0.5], [1, 0]], E), "row 0 must not be negative"),
        (lambda: SemiMarkovQueue(1, [[0.5, 0.5]], E), "P must be square"),
        (lambda: SemiMarkovQueue(1, [0.5, 0.5], E), "P: row 0 must be a list"),
        (lambda: SemiMarkovQueue(1, [], E), "P is empty"),
        (lambda: SemiMarkovQueue(1, [[1, 0], [0.5, 0.5]], E), "P is reducible"),
        (lambda: SemiMarkovQueue(1, [[0, 1], [0, 1]], E), "P is reducible"),
        (lambda: SemiMarkovQueue(1, np.eye(501), E), "limit of 500 states"),
        (lambda: SemiMarkovQueue(1, ROWS, [E] * 3), "service must have 2 entries"),
        (lambda: SemiMarkovQueue(1, ROWS, 0.1), "service must be the law of a time"),
        (lambda: SemiMarkovQueue(1, ROWS, [[E, E], [E, Geometric(2)]]), r"entry \(1, 1\)"),
        (lambda: SemiMarkovQueue(1, ROWS, E, batch=E), "batch must be the law of a count"),
        (lambda: SemiMarkovQueue(1, ROWS, E, Discrete({0: 0.5, 1: 0.5})), "batch must have at"),
        (lambda: SemiMarkovQueue.from_counts([[z / 2]], z, z), "A at z = 1: row 0 sums to 1/2"),
        (lambda: SemiMarkovQueue.from_counts([[(1 + z) / 2]], z, z).waiting_time(), "no times"),
        (lambda: MarkovDependentQueue([1], ROWS, E), "arrival_rates must have 2 entries"),
        (lambda: MarkovDependentQueue([1, 0], ROWS, E), "arrival_rates must be positive"),
        (lambda: MarkovDependentQueue.from_map([[-1]], [[2]], E), "row 0 sums to 1, not 0"),
        (lambda: GatedQueue(1, E), "inflow must be an inflow"),
        (lambda: GatedQueue(1, Drift(0.5), setup=0.1), "setup must be the law"),
        (lambda: BulkServiceQueue(2.5, 1, E), "capacity must be a whole number"),
        (lambda: BulkServiceQueue(501, 1, E), "capacity is 501, past the limit"),
        (lambda: BulkServiceQueue(2, 1, E, {-1: (1, E)}), "levels: a queue length"),
        (lambda: Exponential(), "exactly one of rate= and mean="),
        (lambda: Exponential(rate=1, mean=1), "exactly one of rate= and mean="),
        (lambda: Erlang(1.5, rate=1), "k must be a whole number"),
        (lambda: Uniform(2, 1), "high must be above low"),
        (lambda: Geometric(mean=0.5), "mean must be 1 or more"),
        (lambda: Empirical([1, -1]), "samples must not be negative"),
        (lambda: Mixture([(0.5, E), (0.4, E)]), "weights sums to 9/10"),
        (lambda: PhaseType([1, 0], [[-1, 1], [1, -1]]), "T: the chain is never absorbed"),
        (lambda: FromLST(2 / (1 + s), s), "must be 1 at s = 0"),
        (lambda: FromLST(1 / (1 - s), s), "negative mean"),
        (lambda: FromLST("1/(1+s)", s), "expr must be a finite number"),
        (lambda: FromLST(sp.cos(s), s), "negative variance"),
        (lambda: FromPGF(z / 2, z), "must be 1 at z = 1"),
        (lambda: QUEUE.queue_length("exit"), "at must be one of"),
        (lambda: QUEUE.queue_length().joint(2), "state 2 does not exist"),
        (lambda: QUEUE.queue_length().given(-1), "state -1 does not exist"),
        (lambda: QUEUE.queue_length_after(3, state=5), "state 5 does not exist"),
        (lambda: QUEUE.queue_length_after(10**6), "n is 1000000, past the limit"),
        (lambda: QUEUE.queue_length().moment(101), "order is 101, past the limit"),
        (lambda: QUEUE.queue_length().quantile(99), "p must be below 1"),
        (lambda: QUEUE.queue_length().pdf(1), "is a count and has no pdf"),
        (lambda: QUEUE.waiting_time().pmf(0), "is a time and has no pmf"),
        (lambda: QUEUE.transient_transform(1, 0.5), "r must lie inside"),
        (lambda: evaluate(QUEUE.load(), digits=10_001), "digits is 10001, past the limit"),
        (lambda: evaluate(QUEUE.load(), digits=0), "digits must be a whole number"),
        (lambda: evaluate(QUEUE.waiting_time()), "not a quantity"),
    ],
)
def test_bad_input_is_refused_with_its_name(build, message):
    with pytest.raises(ModelError, match=message):
        build()


WAIT = SemiMarkovQueue(lam, [[1]], E).waiting_time().mean()


@pytest.mark.parametrize(
    ("subs", "error", "message"),
    [
        (None, ModelError, "symbol lambda has no value"),
        ({sp.Symbol("lambda"): 1}, ModelError, "other assumptions"),
        ({lam: -1}, ModelError, "lambda is positive"),
        ({lam: 12}, UnstableQueueError, r"load is 1\.2,"),
        ({lam: 10}, UnstableQueueError, "load is 1,"),
        ({lam: 10 + Fraction(1, 10**39)}, UnstableQueueError, r"load is 1\.0{39}1,"),
    ],
)
def test_bad_values_are_refused(subs, error, message):
    with pytest.raises(error, match=message):
        evaluate(WAIT, subs)


def test_a_lambdified_quantity_checks_each_call():
    p = sp.Symbol("p")
    mean = lambdify([lam, p], SemiMarkovQueue(lam, [[p, 1 - p], [1, 0]], E).waiting_time().mean())
    assert mean(5, "1/2") == evaluate("1/10")
    assert mean(np.array([5, 8]), 0.5) == evaluate(["1/10", "2/5"])
    with pytest.raises(UnstableQueueError):
        mean(11, 0.5)
    with pytest.raises(ModelError, match="row 0 must not be negative"):
        mean(5, 1.5)
    with pytest.raises(ModelError, match="reducible"):
        mean(5, 1)


def test_a_general_law_needs_a_law_or_its_moments():
    G = General("G")
    wait = SemiMarkovQueue(1, [[1]], G).waiting_time()
    assert evaluate(wait.mean(), {G.mean(): 0.5, G.moment(2): 3}) == 3
    with pytest.raises(ModelError, match="general law G has no value"):
        evaluate(wait.cdf(1))
