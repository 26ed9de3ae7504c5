"""Recursions of times, the built-in queues as recursions, and what is refused."""

import pickle

import mpmath
import pytest
import sympy as sp
from sympy import Eq, Max, Min, Piecewise

from derivations import check, derive, simulate
from numeric_bridge import evaluate, lambdify
from symbolic import (
    BulkServiceQueue,
    CompoundPoisson,
    Deterministic,
    Discrete,
    Drift,
    Erlang,
    Exponential,
    FromLST,
    GatedQueue,
    General,
    Geometric,
    Lomax,
    MarkovDependentQueue,
    Mixture,
    ModelError,
    Poisson,
    RandomSum,
    SemiMarkovQueue,
    StochasticRecursion,
    Uniform,
    UnstableQueueError,
    Weibull,
    conditions_of,
)
from symbolic.display.breaking import LINE
from tests.digits import assert_digits
from tests.tex import article, assert_within_margins, needs_tex

X, W, A, B, D, N, S, T, U = sp.symbols("X W A B D N S T U")
lam, mu, nu, a = sp.symbols("lambda mu nu a", positive=True)
s, z = sp.symbols("s z")
G, ONE = General("G"), Exponential(1)
TWO = [[0.3, 0.7], [0.6, 0.4]]
LINDLEY = Max(W + S - A, 0)


def count(step, draws, P=None):
    return StochasticRecursion(X, step, draws, kind="pgf", P=P).random_variable()


def time(step, draws, P=None):
    return StochasticRecursion(W, step, draws, kind="lst", P=P).random_variable()


def either(*laws):
    return Mixture([(sp.Rational(1, len(laws)), law) for law in laws])


def assert_same(first, second, point):
    assert check(first.transform(point), second.transform(point), proof_seconds=0)


def test_the_semi_markov_queue():
    queue = SemiMarkovQueue("1/3", TWO, [[ONE, Uniform(0, 1)], Deterministic(1)], Geometric(2))
    draws = {S: queue.service, N: Poisson(S / 3), A: RandomSum(N, queue.batch), B: queue.batch}
    stated = count(Piecewise((B - 1 + A, Eq(X, 0)), (X - 1 + A, True)), draws, TWO)
    assert_same(queue.queue_length("departure").joint(1), stated.joint(1), "1/3")
    plain = count(Max(X - 1, 0) + A, {S: G, A: Poisson(lam * S)})
    built_in = SemiMarkovQueue(lam, [[1]], G).queue_length("departure")
    assert check(built_in.transform(z), plain.transform(z)) == "proved"


def test_the_markov_dependent_queue():
    laws = [Deterministic("1/2"), Uniform(0, 1)]
    stated = time(LINDLEY, {S: laws, A: [[ONE, Exponential(2)]] * 2}, TWO)
    assert_same(MarkovDependentQueue([1, 2], TWO, laws).waiting_time().joint(0), stated.joint(0), 2)


def test_the_gated_queue():
    inflow = CompoundPoisson(1, Exponential(3))
    queue = GatedQueue(1, inflow, Deterministic("1/5"))
    draws = {A: ONE, T: inflow.over(A), U: queue.setup}
    assert_same(queue.sojourn_time(), time(Max(W - A, 0) + T + U, draws), 2)


def test_the_bulk_service_queue():
    queue = BulkServiceQueue(3, 2, Deterministic(1), {1: (1, ONE)})
    step = Max(X - 3, 0) + Piecewise((B, Eq(X, 1)), (A, True))
    stated = count(step, {A: Poisson(2), S: ONE, B: Poisson(S)})
    assert_same(queue.queue_length("departure"), stated, "-1/2")


def hidden(rate):
    """An exponential time whose transform does not look rational."""
    return FromLST(sp.sqrt(2) / (sp.sqrt(1 + s / rate) * sp.sqrt(2 + 2 * s / rate)), s)


@pytest.mark.parametrize(
    "scale", [Deterministic("9/10"), either(*map(Deterministic, (0, 0.5, 0.25)))]
)
def test_both_sides_give_one_answer_for_a_scaled_state(scale):
    """The second rate is the first over a scale, so two ladders of poles meet."""
    draws = {U: scale, S: either(Erlang(2, 1), Exponential(2))}
    first, second = (time(Max(U * W + S - A, 0), {**draws, A: gap}) for gap in (ONE, hidden(1)))
    assert type(first.model.equation) is not type(second.model.equation)
    assert_digits(second.variance(), lambda: evaluate(first.variance(), digits=25), 20)


def test_both_sides_give_one_answer():
    service = [Erlang(2, mean="1/2"), either(ONE, Exponential(3))]
    by_gaps = time(LINDLEY, {S: service, A: [ONE, Exponential("1/2")]}, TWO)
    by_services = time(LINDLEY, {S: service, A: [hidden(1), hidden(sp.S.Half)]}, TWO)
    equations = [x.model.derivation[1].rule for x in (by_gaps, by_services)]
    assert equations[0] != equations[1]
    assert_same(by_gaps.joint(0), by_services.joint(0), 1)


def test_fixed_gaps_and_exponential_services():
    wait = time(Max(W + S - 1, 0), {S: Exponential("5/4")})

    def idle():
        return 1 + mpmath.lambertw(-1.25 * mpmath.exp(-mpmath.mpf(1.25))).real / 1.25

    assert_digits(wait.cdf(0), idle, 30)


def test_a_halved_wait_has_its_first_two_pieces():
    """F(x) = F(y) + e^(x−1) E[e^(−W/2); W > y], with y = 2(x − 1), and F(0) is a known product."""
    wait = time(Max(W / 2 + 1 - A, 0), {A: ONE})
    atom = evaluate(wait.cdf(0), digits=40)
    assert_digits(wait.cdf("1/2"), lambda: atom * mpmath.exp(0.5), 25)
    assert_digits(wait.mean(), lambda: 2 * atom, 30)

    def second_piece():
        x, y = mpmath.mpf(6) / 5, mpmath.mpf(2) / 5
        below = atom * (2 * mpmath.exp(y / 2) - 1)
        return atom * mpmath.exp(y) + mpmath.exp(x) * (atom - below / mpmath.e)

    assert_digits(wait.cdf("6/5"), second_piece, 12)


COIN = Discrete({0: 0.25, 1: 0.75})
SCALED, SIGNED = Max(U * W + S - A, 0), Max((2 * U - 1) * W + S - A, 0)
SIMULATED = {
    "Erlang gaps": (LINDLEY, {S: Uniform(0, 1), A: Erlang(2, mean=1)}),
    "Erlang services": (LINDLEY, {A: Uniform(1, 2), S: Erlang(3, mean=1)}),
    "a sojourn": (Max(W - 2, 0) + S, {S: either(ONE, Exponential(2))}),
    "an orbit through a pole": (Max(W / 3 + S - A, 0), {S: ONE, A: either(ONE, Exponential(3))}),
    "cleared": (SCALED, {U: COIN, S: Deterministic(1), A: ONE}),
    "cleared, with fixed gaps": (SCALED, {U: COIN, S: Erlang(2, mean=1), A: Deterministic(1)}),
    "kept or halved": (
        SCALED,
        {U: either(Deterministic(1), Deterministic("1/2")), S: ONE, A: Erlang(2, mean=1)},
    ),
    "scaled, with fixed gaps": (Max(W / 2 + S - 1, 0), {S: Erlang(2, mean=1)}),
    "subtracted": (Max(S - A - W, 0), {S: either(ONE, Exponential(0.5)), A: Uniform(0, 1)}),
    "added or subtracted": (SIGNED, {U: COIN, S: Erlang(2, mean=1), A: Deterministic(1)}),
    "a first service": (
        Piecewise((Max(T - A, 0), Eq(W, 0)), (LINDLEY, True)),
        {T: Deterministic(2), S: Exponential(2), A: Erlang(2, mean=1)},
    ),
    "a restart": (Piecewise((W - A + S, W > A), (2, True)), {S: Exponential(2), A: ONE}),
    "a capped service": (Max(W + Min(S, 1) - A, 0), {S: Erlang(2, mean=1), A: ONE}),
    "the later of two": (
        Max(W + Max(S, T) - A, 0),
        {S: Exponential(3), T: Uniform(0, 1), A: ONE},
    ),
    "work during the gap": (
        Max(W + T + S - A, 0),
        {A: Erlang(2, 2), N: Poisson(A), T: RandomSum(N, Exponential(3)), S: Uniform(0, "1/2")},
    ),
    "a chain, by its first state": (
        LINDLEY,
        {S: [Deterministic(0.3), Uniform(0, 1)], A: [Erlang(2, mean=1), Exponential(2)]},
        TWO,
    ),
    "a chain, with rational services": (
        LINDLEY,
        {S: [ONE, Erlang(2, mean=0.5)], A: [Deterministic(1), Uniform(1, 2)]},
        TWO,
    ),
}


@pytest.mark.parametrize("name", SIMULATED)
def test_each_class_agrees_with_its_simulation(name):
    step, draws, *P = SIMULATED[name]
    queue = StochasticRecursion(W, step, draws, "lst", *P)
    run = simulate(queue, steps=40_000, seed=1, confidence=0.999).random_variable()

    def quantities(wait):
        return [wait.mean(), wait.transform(2), *(wait.joint(0).mean() for _ in P)]

    values = evaluate(quantities(queue.random_variable()), digits=15)
    assert all(x in seen for x, seen in zip(values, quantities(run), strict=True))


@needs_tex
def test_derivations_are_typeset():
    recursions = [
        time(Max(W / 2 + Min(S, 1) - A, 0), {S: ONE, A: ONE}),
        time(LINDLEY, {S: [ONE, Erlang(2, mean=0.5)], A: Deterministic(2)}, TWO),
        time(Max(W / 2 + S - 1, 0), {S: ONE}),
        count(Min(Max(X - 1, 0) + A, 2), {A: Poisson(lam)}),
        count(T + A, {T: RandomSum(Max(X - 1, 0), COIN), A: Poisson(lam)}),
        SemiMarkovQueue("1/2", TWO, [ONE, Deterministic(1)]).busy_period(),
        SemiMarkovQueue(lam, [[1]], G).busy_period(),
    ]
    assert_within_margins(article("\n".join(derive(x.mean()).latex() for x in recursions)), LINE)


def test_closed_forms():
    alternating = time(Max(S - A - W, 0), {S: Exponential(mu), A: G})
    busy = 2 * G.transform(mu) / (2 + G.transform(mu))
    assert check(busy / mu, alternating.mean()) == "proved"
    n = sp.Symbol("n", positive=True, integer=True)
    draws = {S: G, A: Poisson(lam * S)}
    policy = count(Piecewise((n - 1 + A, Eq(X, 0)), (X - 1 + A, True)), draws)
    plain = count(Max(X - 1, 0) + A, draws)
    assert sp.simplify((policy.variance() - plain.variance()).doit() - (n**2 - 1) / 12) == 0
    room = count(Min(Max(X - 1, 0) + A, 3), {S: ONE, A: Poisson(lam * S)})
    assert check(1 / (1 + lam + lam**2 + lam**3), room.pmf(0)) == "proved"


def test_a_threshold_may_be_a_symbol_until_it_has_a_value():
    K = sp.Symbol("K", positive=True, integer=True)
    mean = count(Min(Max(X - 1, 0) + A, K), {S: ONE, A: Poisson(S)}).mean()
    assert_digits(pickle.loads(pickle.dumps(mean)).subs(K, 9), lambda: mpmath.mpf(4.5), 30)
    with pytest.raises(ModelError, match="K of A sets the number of unknowns"):
        mean.doit()


def test_a_derivation_starts_at_the_recursion():
    steps = derive(count(Max(X - 1, 0) + A, {S: G, A: Poisson(lam * S)}).mean()).steps
    titles = [step.title for step in steps]
    assert titles[:5] == ["Model", "Expectation", "Expectation", "Balance", "Equation"]
    assert "E[z**A | S] = exp(S*lambda*(z - 1))" in str(steps[1])
    assert "u_0 = P(X = 0)" in str(steps[3])
    assert "zero" not in str(steps[5])


@pytest.mark.parametrize(
    "variable",
    [
        lambda: count(Max(X - 1, 0) + A, {A: Poisson(1)}),
        lambda: count(Max(X + 1 - D, 0), {D: Poisson(0.9)}),
        lambda: count(X + A, {A: Poisson(1)}),
        lambda: count(T + 1, {T: RandomSum(X, Poisson(1))}),
        lambda: time(Max(W + S - 1, 0), {S: ONE}),
        lambda: time(Max(2 * W + S - A, 0), {S: ONE, A: ONE}),
        lambda: time(LINDLEY, {S: Lomax(1, 1), A: ONE}),
    ],
)
def test_unstable_recursions(variable):
    with pytest.raises(UnstableQueueError):
        evaluate(variable().mean())


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (lambda: count(Max(X - 1, 0) + A, {}), "the symbol A has no law"),
        (lambda: count(A, {A: Poisson(D), D: Poisson(A)}), "in a circle: A depends on D, which"),
        (lambda: count(X - 1 + A, {A: Poisson(0.5)}), "can go negative"),
        (lambda: time(Max(W - A, 0) + S - 1, {S: ONE, A: ONE}), "can go negative"),
        (lambda: StochasticRecursion(a, a / 2 + 1, {}, kind="lst"), "a is declared positive"),
        (lambda: count(Piecewise((A, X < 2)), {A: Poisson(1)}), "undefined"),
        (lambda: count(X / 2 + A, {A: Poisson(1)}), "X/2 need not be one"),
        (lambda: count(A, {A: [Poisson(1), Poisson(2)]}), "needs the chain P"),
        (lambda: time(sp.sqrt(W) + S, {S: ONE}), r"sqrt\(W\) is not linear"),
        (lambda: time(LINDLEY, {S: Lomax(3, 1), A: Weibull(1.5, 2)}), "neither side's transform"),
    ],
)
def test_what_is_refused_is_named(variable, message):
    with pytest.raises(ModelError, match=message):
        evaluate(variable().mean())


def test_a_recursion_with_no_equation_is_still_simulated():
    """A uniform share of W, plus an exponential time, has the mean 2."""
    queue = StochasticRecursion(W, U * W + S, {U: Uniform(0, 1), S: ONE}, kind="lst")
    assert 2 in simulate(queue, 20_000, seed=2, confidence=0.999).random_variable().mean()


def test_a_walk_that_cannot_rise_keeps_its_load():
    def slotted(step, arrivals):
        return StochasticRecursion(X, step, {A: arrivals}, kind="pgf")

    single = Discrete({0: "2/3", 1: "1/3"})
    assert slotted(sp.Max(X - 1, 0) + A, single).load().doit() == sp.Rational(1, 3)
    assert slotted(sp.Min(sp.Max(X - 1, 0) + A, 3), Poisson(2)).load().doit() == 0


THETA = sp.Symbol("theta", real=True)
FAST, COIN = {S: Exponential(2), A: ONE}, Discrete({0: "1/2", 1: "1/2"})


def mean_of(step, draws):
    return StochasticRecursion(W, step, draws, kind="lst").random_variable().mean()


@pytest.mark.parametrize(
    ("step", "draws", "symbol", "value", "same"),
    [
        (Max(W + Min(S, a) - A, 0), {S: Uniform(0, 1), A: ONE}, a, 2, sp.Rational(1, 3)),
        (Max(W + Min(S, 2) - A, 0), {S: Uniform(0, a), A: ONE}, a, 1, sp.Rational(1, 3)),
        (Max(W + (1 - a) * S - A, 0), FAST, a, 2, 0),
        (Max(W + THETA * S - A, 0), FAST, THETA, -1, 0),
        (Max(W + S - A + THETA, 0), FAST, THETA, 0, sp.S.Half),
        # At a = 2 the step is D·W + A, whose mean m has m = m/2 + 1.
        (Max(D * W + T - A, 0), {D: COIN, T: Drift(a).over(A), A: ONE}, a, 2, 2),
    ],
)
def test_no_formula_rests_on_a_sign_that_is_open(step, draws, symbol, value, same):
    mean = mean_of(step, draws)
    with pytest.raises(ModelError, match="changes with the sign"):
        mean.doit()
    assert abs(lambdify(symbol, mean)(value) - evaluate(same)) < 1e-25


def test_signs_that_the_model_fixes_are_used_and_listed():
    x = sp.Symbol("x")
    for mean, formula, relations in [
        (mean_of((1 - a) * W + S, {S: ONE}), 1 / a, [a <= 1]),
        (mean_of(W / 2 + S + THETA, {S: ONE}), 2 + 2 * THETA, [THETA >= 0]),
        (mean_of(Max(W + x * S - A, 0), FAST), x**2 / (4 - 2 * x), [x / 2 < 1, x > 0]),
    ]:
        assert sp.cancel(mean.doit() - formula) == 0
        assert [each.relation for each in conditions_of(mean)] == relations
    cut = mean_of(Max(W + Min(S, a) - A, 0), {S: Uniform(0, a + mu), A: ONE})
    point = {a: "1/2", mu: 1}
    assert abs(evaluate(cut.doit(), point) - evaluate(cut, point)) < 1e-25
    with pytest.raises(ModelError, match="can be negative"):
        StochasticRecursion(X, Max(X - 1, 0) + A, {A: Poisson(-S), S: ONE}, kind="pgf")


def test_a_delayed_gap_has_a_closed_form():
    # The G/M/1 queue, whose mean wait is σ/(μ(1 − σ)) with σ = A(μ − μσ).
    root = mpmath.findroot(lambda x: x - mpmath.exp(2 * x - 2) / (3 - 2 * x), 0.05)
    formula = mean_of(Max(W + S - A - 1, 0), FAST).doit()
    assert abs(evaluate(formula) - root / (2 - 2 * root)) < 1e-12
