import pytest
import sympy as sp

from numeric_bridge import evaluate
from symbolic import (
    BulkServiceQueue,
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    General,
    GeneralCount,
    Geometric,
    IterationEquation,
    MarkovDependentQueue,
    SemiMarkovQueue,
    Uniform,
    Weibull,
)
from symbolic.core.derivative import derivative_at
from symbolic.core.structures import S, Z
from symbolic.equations.derivatives import derivative

P, k, s = [["1/4", "3/4"], ["1/2", "1/2"]], sp.Symbol("k", integer=True), sp.Symbol("s")
LAWS = {General("G"): Erlang(2, mean="1/10"), GeneralCount("B"): Geometric(mean=2)}


@pytest.mark.parametrize(
    ("function", "variable"),
    [
        (3 * Z**4 - Z + 2, Z),
        (S / 3 - 1, S),
        (Gamma("5/2", rate=3).transform(2 - 2 * Z), Z),
        (Exponential(rate=3).transform(S), S),
        (Deterministic(2).transform(1 - Z), Z),
        (sp.expand(Uniform(1, 2).transform(S)), S),
        (Weibull(2, 1).transform(3 * S), S),
        (General("G").transform(2 * (1 - Z)), Z),
        (GeneralCount("B").transform(Z) - 1, Z),
    ],
)
def test_the_formula_for_order_k_gives_each_derivative(function, variable):
    laws = {x: law for x, law in LAWS.items() if function.has(x.function)}
    for order in range(4):
        formula = derivative(function, variable, k, least=min(order, 2)).xreplace({k: sp.S(order)})
        direct = derivative_at(function, variable, variable.regular_point, order)
        ours, theirs = (evaluate(sp.S(x) + 1, laws) for x in (formula, direct))
        assert abs(ours - theirs) < 1e-25 * (1 + abs(theirs))


@pytest.mark.parametrize(
    "equation",
    [
        SemiMarkovQueue(1, P, [Exponential(rate=9), Deterministic("1/5")], Geometric(2)).equation,
        MarkovDependentQueue([1, 2], P, [Erlang(2, rate=9), Uniform(0, "1/2")]).equation,
        BulkServiceQueue(3, 2, Exponential(rate=1)).equation,
        IterationEquation(s, K=1 / (1 + s), g=s / 2, kind="lst"),
    ],
    ids=["semi-Markov", "dependent", "bulk", "iteration"],
)
def test_the_moments_satisfy_the_recursion(equation):
    for order in (0, 2):
        for each in equation.recursion().at(order):
            left, right = evaluate([each.lhs + 1, each.rhs + 1])
            assert abs(left - right) < 1e-25 * (1 + abs(left))


def test_the_display_is_in_the_moments_of_the_laws():
    waits = MarkovDependentQueue([1, 2], P, [General("G_1"), General("G_2")]).waiting_time()
    lengths = SemiMarkovQueue.general(2).queue_length("departure")
    assert "(-1)**k*E[G_1^k]" in repr(waits.recursion())
    assert "psi_2(z) = G_12(lambda*(1 - B(z)))" in repr(lengths.recursion())
    for variable in (waits, lengths):
        assert not any(word in repr(variable.recursion()) for word in ("Derivative", "Kronecker"))
