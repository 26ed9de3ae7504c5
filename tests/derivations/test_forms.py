"""Closed forms beside the literature's, and beside the numerics, which share no search."""

import re
from functools import cache
from itertools import chain

import pytest
import sympy as sp

from derivations import derive, formula
from numeric_bridge import evaluate
from symbolic import (
    MAP,
    BulkServiceQueue,
    ClosedFormError,
    Deterministic,
    Erlang,
    Exponential,
    General,
    GeneralCount,
    Geometric,
    MarkovDependentQueue,
    MatrixEquation,
    ModelError,
    SemiMarkovQueue,
    SingleServerQueue,
    Uniform,
    latex,
)
from symbolic.algebra.tidy import all_nodes, nodes_in
from symbolic.closed_forms.abbreviations import operations
from symbolic.core.nodes import Named
from symbolic.display.breaking import LINE
from tests.tex import article, assert_within_margins, needs_tex

lam, mu, nu, a, b, r, t, x = sp.symbols("lambda mu nu a b r t x", positive=True)
N, (s, z) = sp.Symbol("N", positive=True, integer=True), sp.symbols("s z")
G, V, B = General("G"), General("V"), GeneralCount("B")
P, A = [[1 - a, a], [b, 1 - b]], G.transform(lam * (1 - z))
RATES = sp.symbols("mu_11 mu_12 mu_21 mu_22", positive=True)
TWO_TYPES = SemiMarkovQueue.general(2)
MG1 = SemiMarkovQueue(lam, [[1]], G)
DEPENDENT = MarkovDependentQueue([lam, nu], P, [G, V])
CHANGEOVER = SemiMarkovQueue(lam, P, [list(map(Exponential, RATES[i : i + 2])) for i in (0, 2)])

VALUES = {lam: "1/2", mu: 3, nu: "5/4", a: "1/3", b: "1/5", r: "1/2", t: 1, x: "2/5", N: 3}
VALUES |= {G: Erlang(2, mean="1/3"), V: Uniform(0, 1), B: Geometric(2)}
VALUES |= dict(zip(RATES, (2, 3, 5, 7), strict=True))
VALUES |= {TWO_TYPES.P[0, 1]: "1/3", TWO_TYPES.P[1, 0]: "1/4"}
VALUES |= {law: Exponential(3 + k) for k, law in enumerate(chain(*TWO_TYPES.service))}


def count(M, R):
    return MatrixEquation(z, M=M, R=R, kind="pgf").random_variable()


def slots(servers):
    arrivals = sp.exp(lam * (z - 1))
    return count(z**servers - arrivals, [arrivals * (z**servers - z**i) for i in range(servers)])


WORKING_VACATIONS = count(
    [[lam * (1 - z) + nu * (1 - 1 / z) + a, -a], [0, lam * (1 - z) + mu * (1 - 1 / z)]],
    [[nu * (1 - 1 / z) + a, -a], [mu, -mu]],
)
VACATIONS = MatrixEquation(s, s - lam + lam * G.transform(s), 1 - V.transform(s), kind="lst")

# Each with the operations of the form in the literature.
CASES = {
    "(5.4)": (TWO_TYPES.queue_length("departure").transform(x), 20),
    "(5.5)": (TWO_TYPES.queue_length("departure").mean(), 25),
    "(5.8)": (TWO_TYPES.transient_equation(r, N, [x, 1 - x]).unknowns[0], 45),
    "(4.2.5)": (CHANGEOVER.interdeparture_time().cdf(t), 59),
    "dependent length": (DEPENDENT.queue_length("departure").mean(), 30),
    "N-policy": (count(z - A, A * (z**N - 1)).variance(), 30),
    "working vacations": (WORKING_VACATIONS.mean(), 16),
    "vacations": (VACATIONS.random_variable().variance(), 20),
    "set-up": (count(z - A, A * (z * V.transform(lam * (1 - z)) - 1)).mean(), 15),
    "retrials": (count(z - A * (z + (1 - z) * V.transform(lam)), A * (z - 1)).mean(), 12),
    "batches": (SemiMarkovQueue(lam, [[1]], G, B).waiting_time().mean(), 11),
    "third moment": (MG1.waiting_time().moment(3), 12),
    "slots": (slots(4).variance(), 26),
    "empty slot": (slots(3).pmf(0), 7),
    "bulk": (BulkServiceQueue(3, lam, G).queue_length("departure").mean(), 14),
}


@cache
def shown(name):
    return formula(CASES[name][0])


@pytest.mark.parametrize("name", CASES)
def test_a_form_is_about_as_short_as_the_literatures_and_has_the_right_value(name):
    quantity, known = CASES[name]
    form = shown(name).result
    assert known / 4 <= operations(form) <= 1.25 * known
    ours, theirs = evaluate([form, quantity], VALUES, digits=14)
    assert abs(ours / theirs - 1) < 1e-12


@pytest.mark.parametrize("name", CASES)
def test_each_name_is_defined_once_and_before_the_names_in_its_definition(name):
    lines = [line.text for line in shown(name).step.where]
    heads = [re.split(" = | solve| follow| is ", line)[0].split(", ") for line in lines]
    defined = [each for head in heads for each in head]
    assert len(set(defined)) == len(defined)
    for node in all_nodes(shown(name).result):
        assert re.sub(r"^(A_\d+)\(.*|^(phi)_.*", _function, str(node)) in defined
        inner = nodes_in(node.definition) if isinstance(node, Named) else []
        assert all(
            defined.index(str(node)) < defined.index(str(y)) for y in inner if str(y) in defined
        )
    assert not any(re.fullmatch(r"(.*) = \1", line) for line in lines)


def _function(match):
    return f"{match[1]}(z)" if match[1] else match[2]


def test_dependence_is_a_correction_to_the_independent_queue():
    terms = [str(term) for term in shown("(5.5)").result.args]
    assert {"rho/2", "Var(A)/(2*(1 - rho))", "E[B^(2)]/(2*E[B])"} < set(terms)
    assert len(terms) == 4


def test_the_n_policy_adds_a_term_to_the_ordinary_variance():
    own = [term for term in shown("N-policy").result.args if N in term.free_symbols]
    assert sp.expand(sum(own)) == (N**2 - 1) / 12


def test_a_mixture_is_a_convex_combination():
    assert "(1 - P_12)*E[G_11^2] + P_12*E[G_12^2]" in " ".join(str(shown("(5.5)")).split())


def test_no_fraction_is_inside_another():
    for name in ("(5.4)", "(5.5)", "(5.8)", "N-policy", "working vacations", "batches"):
        for term in sp.Add.make_args(shown(name).result):
            parts = (y for side in sp.fraction(term) for y in sp.Mul.make_args(side) if y.is_Add)
            assert all(sp.denom(each) == 1 for y in parts for each in y.args)


def test_a_form_has_its_value_where_the_types_are_alike():
    queue = SemiMarkovQueue(lam, P, [Exponential(mu), Exponential(nu)])
    form = formula(queue.queue_length("departure").mean()).result
    assert evaluate(form, {lam: 1, mu: 3, nu: 3, a: "1/3", b: "1/5"}, digits=10) == 0.5


def test_a_long_search_ends():
    arrivals = MAP([[-3, 1], [1, -2]], [[1, 0], [0, 0.5]], [[0.5, 0.5], [0, 0.5]])
    wait = SingleServerQueue(arrivals, G).waiting_time().mean()
    ours, theirs = evaluate([formula(wait).result, wait], {G: Exponential(9)}, digits=14)
    assert abs(ours / theirs - 1) < 1e-12


def test_doit_is_short_and_plain():
    for name, longest in (("N-policy", 33), ("working vacations", 50)):
        plain = CASES[name][0].doit()
        assert not all_nodes(plain) and operations(plain) <= longest
        ours, theirs = evaluate([plain, CASES[name][0]], VALUES, digits=14)
        assert abs(ours / theirs - 1) < 1e-12


def test_formula_is_the_last_step_of_the_derivation():
    wait = MG1.waiting_time().mean()
    assert formula(wait).step == derive(wait).steps[-1]
    assert r"2 (1 - \rho)" in formula(wait)._repr_latex_()


def test_a_result_can_be_made_plain():
    result = derive(MG1.waiting_time().mean()).result
    assert sp.simplify(result.doit() - lam * G.moment(2) / (2 * (1 - lam * G.mean()))) == 0


def test_formula_refuses_what_has_none():
    with pytest.raises(ModelError, match="one quantity"):
        formula(MG1)
    with pytest.raises(ClosedFormError, match="evaluate"):
        formula(SemiMarkovQueue(1, [[1]], Deterministic(0.5)).waiting_time().sf(2))


def test_a_name_of_the_user_is_not_taken():
    rho = sp.Symbol("rho", positive=True)
    assert not all_nodes(formula(SemiMarkovQueue(rho, [[1]], G).waiting_time().mean()).result)


def test_namesakes_are_told_apart():
    difference = MG1.waiting_time().mean() - SemiMarkovQueue(lam, [[1]], V).waiting_time().mean()
    for printed in (str(difference), latex(difference), sp.latex(difference)):
        assert "[1]" in printed and "[2]" in printed
    assert latex(x - sp.Symbol("x")).count("_{[") == 2


def test_an_indicator_does_not_join_a_number():
    assert latex(2 * sp.KroneckerDelta(N, 2)) == r"2 \cdot \mathbf{1}_{\{N = 2\}}"


@needs_tex
def test_forms_compile_within_the_margins():
    assert_within_margins(article("\n".join(shown(name).latex() for name in CASES)), LINE)


def test_the_pollaczek_khinchine_transform_is_one_fraction():
    assert formula(MG1.queue_length().transform(z)).result.is_Mul


def test_a_mean_has_no_transform_that_cancels():
    mean = formula(TWO_TYPES.queue_length("departure").mean()).result
    assert "(0)" not in str(mean)
