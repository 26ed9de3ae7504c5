import pickle
import re
from functools import cache

import pytest
import sympy as sp

from derivations import derive
from derivations.derivation.prose import text_latex
from derivations.derivation.where import with_definitions
from symbolic import (
    BulkServiceQueue,
    CompoundPoisson,
    Deterministic,
    Empirical,
    Exponential,
    GatedQueue,
    General,
    GeneralCount,
    GeneralInflow,
    Geometric,
    IterationEquation,
    Lomax,
    MarkovDependentQueue,
    MarkovRenewalProcess,
    MatrixEquation,
    Mixture,
    ModelError,
    PhaseType,
    SemiMarkovQueue,
    UnstableQueueError,
    latex,
)
from symbolic.algebra.tidy import all_nodes, unfolded, vanishes
from symbolic.closed_forms.abbreviations import abbreviated
from symbolic.core.names import Working
from symbolic.core.nodes import Named
from symbolic.display.breaking import LINE
from tests.tex import article, assert_within_margins, needs_tex, real_widths

lam, mu, gamma, a, b, t, s, z = sp.symbols("lambda mu gamma a b t s z", positive=True)
P, HALVES = [[1 - a, a], [b, 1 - b]], [["1/2", "1/2"], ["1/4", "3/4"]]
MG1 = SemiMarkovQueue(lam, [[1]], General("G"))
MM1 = SemiMarkovQueue(lam, [[1]], Exponential(rate=mu))
GENERAL = SemiMarkovQueue.general(2)
BATCHES = SemiMarkovQueue(1, HALVES, [Exponential(rate=10), Deterministic(0.2)], Geometric(3))
SINGLES = SemiMarkovQueue(1, HALVES, [Exponential(rate=2), Deterministic(0.5)])
ONE_RATE = SemiMarkovQueue(lam, P, Exponential(rate=mu))
DEPENDENT = MarkovDependentQueue([lam, mu], P, [General("G_1"), General("G_2")])
MAP = MarkovDependentQueue.from_map([[-3, 1], [0, -2]], [[2, 0], [2, 0]], Deterministic(0.1))
GATED = GatedQueue(gamma, GeneralInflow("phi"), General("V"))
BULK = BulkServiceQueue(3, lam, General("G"), {0: (mu, Exponential(rate=2))})
LARGE = SemiMarkovQueue(1, [["1/30"] * 30] * 30, [Exponential(rate=2 + i) for i in range(30)])
OWN = MatrixEquation(s, M=s - lam + lam * mu / (mu + s), R=s, kind="lst")
HALVING = IterationEquation(s, K=1 / (1 + s), g=s / 2, kind="lst")

QUANTITIES = {
    "general mean": GENERAL.queue_length("departure").mean(),
    "general variance": GENERAL.queue_length("departure").variance(),
    "general transform": GENERAL.queue_length("departure").transform(z),
    "load": GENERAL.load(),
    "unknown": GENERAL.equation.unknowns[0],
    "zero": GENERAL.equation.zeros[0],
    "wait": MG1.waiting_time().mean(),
    "third moment": MG1.queue_length().moment(3),
    "factorial moment": MM1.queue_length().factorial_moment(2),
    "any moment": MG1.waiting_time().moment(sp.Symbol("n", integer=True, positive=True)),
    "pmf": MM1.queue_length().pmf(2),
    "cdf": MM1.queue_length().cdf(2),
    "sf": MM1.waiting_time().sf(t),
    "pdf": MM1.sojourn_time().pdf(t),
    "quantile": MM1.waiting_time().quantile(0.99),
    "tail": MM1.waiting_time().tail_asymptotics().constant,
    "slope": MM1.waiting_time().mean().diff(lam),
    "after": MM1.queue_length_after(2).mean(),
    "transient": MM1.transient_transform(a, z),
    "batch wait": BATCHES.waiting_time().moment(2),
    "delay": BATCHES.waiting_time().sf(1),
    "heavy": SemiMarkovQueue(1, [[1]], Lomax("3/2", "1/4")).waiting_time().mean(),
    "counts": SemiMarkovQueue.from_counts((2 + z**2) / 3, z, z).queue_length("departure").mean(),
    "service correlation": SINGLES.service_correlation(2),
    "interval": SINGLES.interdeparture_time().variance(),
    "interval of a type": SINGLES.interdeparture_time(0).variance(),
    "two intervals": SINGLES.interdeparture_joint_cdf(1, 2),
    "count": SINGLES.departure_count(0, 2).mean(),
    "crosscovariance": ONE_RATE.departure_covariance(0, 1, t),
    "renewal": MarkovRenewalProcess(HALVES, Exponential(rate=1)).renewal_function(0, 1, t),
    "dependent": DEPENDENT.waiting_time().mean(),
    "given": DEPENDENT.waiting_time().given(1).mean(),
    "correlation": DEPENDENT.arrival_service_correlation(),
    "map": MAP.queue_length().pmf(1),
    "gated": GATED.waiting_time().variance(),
    "gated pair": GATED.waiting_service_transform(a, b),
    "gated covariance": GATED.waiting_service_covariance(),
    "bulk": BULK.queue_length().mean(),
    "idle": BULK.idle_period().pdf(t),
    "busy": BULK.mean_busy_period(),
    "large": LARGE.waiting_time().mean(),
    "large departures": LARGE.interdeparture_time().variance(),
    "large bulk": BulkServiceQueue(14, 10, Deterministic(1)).queue_length().mean(),
    "own": OWN.random_variable(name="W").variance(),
    "own iteration": HALVING.random_variable().variance(),
    "ratio": MG1.waiting_time().mean() / MG1.sojourn_time().mean(),
    "two models": MG1.waiting_time().mean() - MM1.waiting_time().mean(),
    "explicit": Exponential(rate=mu).mean(),
}
NAMES = ["x_1", "ẑ", "é&%#^~{", "λ", "a&b", "p%", "n#", "rho_{1}_a", "$x'", r"\input{x}", "[", "中"]


@cache
def derivation(name):
    return derive(QUANTITIES[name])


def titles(name):
    return [step.title for step in derivation(name).steps]


@pytest.mark.parametrize("name", QUANTITIES)
def test_every_kind_of_quantity_has_steps_with_reasons(name):
    found = derivation(name)
    assert titles(name)[-1] == "Result"
    assert all(step.reason.text for step in found.steps)
    assert "\\" not in str(found)
    assert len(str(found)) < 12_000
    assert found._repr_markdown_().count("$") % 2 == 0
    assert (
        not re.search(r"\^(w|x|phi|W)(\b|_)|\b[tm]\d\^|\bc\b =|\[\d\] =", str(found))
        or name == "two models"
    )
    assert not any(isinstance(x, Working) for x in all_nodes(found.result or sp.S.Zero))


def test_the_steps_to_a_mean():
    assert titles("general mean") == [
        *("Model", "Equation", "Boundary conditions", "Expansion", "Recursion"),
        *("Transform", "Moment", "Result"),
    ]
    assert "up to r = 1" in derivation("general mean").steps[4].reason.text
    assert "up to r = 2" in derivation("general variance").steps[4].reason.text
    assert r"1 - \rho" in derivation("general mean").latex()
    assert r"\rho - 1" not in derivation("general mean").latex()


def test_only_steps_that_were_taken_are_shown():
    assert titles("load") == ["Model", "Definition", "Result"]
    assert "Recursion" not in [step.title for step in derive(MM1.waiting_time().transform(t)).steps]
    assert {"Solution", "Inversion"} <= set(titles("sf"))
    assert "Matrix argument" in titles("map")
    by_little = [step.title for step in derive(MAP.queue_length().mean()).steps]
    assert "Mean" in by_little
    assert "Matrix argument" not in by_little


@pytest.mark.parametrize("name", ["general variance", "dependent", "bulk", "batch wait"])
def test_each_name_in_a_result_is_defined_once(name):
    defined = [line.text.partition(" = ")[0] for line in derivation(name).steps[-1].where]
    assert len(set(defined)) == len(defined)
    named = {str(x) for x in all_nodes(derivation(name).result) if isinstance(x, Named)}
    assert named <= set(defined)


def test_the_zero_is_defined_under_the_result():
    assert any(
        x.text.startswith("z_hat solves") for x in derivation("general mean").steps[-1].where
    )


def test_different_parts_with_one_name_are_told_apart():
    parts = Named("c", "c", a + b) * Named("c", "c", a - b) + Named(
        "c", "c", (a**2 - b**2) / (a - b)
    )
    where = with_definitions([(t, parts)])[1]
    assert sorted(line.text.partition(" = ")[0] for line in where) == ["c", "c_[2]"]
    assert "[2]" in derivation("two models").steps[-1].formulas[0].text


def test_a_closed_form_gets_its_where_list():
    last = derive(QUANTITIES["general mean"].doit()).steps[-1]
    assert " = " not in last.formulas[0].text
    assert {x.text.split()[0] for x in last.where} >= {"rho", "pi_1", "Var(A)", "u_1", "z_hat"}


def test_abbreviations_keep_the_value():
    formula = sum((a + b * z + z**2) ** k / (k + z) for k in range(2, 12))
    shorter = abbreviated(formula)
    assert len(str(shorter)) < 0.6 * len(str(formula))
    assert vanishes(unfolded(shorter) - formula)


@pytest.mark.parametrize("name", ["large", "delay", "count"])
def test_no_closed_form_is_a_step_that_points_to_evaluate(name):
    assert derivation(name).result is None
    assert "evaluate" in str(derivation(name).steps[-1])


@pytest.mark.parametrize("bad", [MG1, MG1.waiting_time(), [MG1.load()], None, "import os"])
def test_what_is_no_quantity_is_refused(bad):
    with pytest.raises(ModelError, match="quantity"):
        derive(bad)


def test_an_unstable_queue_is_refused():
    with pytest.raises(UnstableQueueError):
        derive(SemiMarkovQueue(2, [[1]], Deterministic(1)).waiting_time().mean())


@pytest.mark.parametrize("width", [0, 50, "wide", float("nan")])
def test_a_bad_width_is_refused(width):
    with pytest.raises(ModelError, match="width"):
        derivation("wait").latex(width)


def test_a_derivation_pickles():
    assert pickle.loads(pickle.dumps(derivation("wait"))) == derivation("wait")


@needs_tex
def test_derivations_compile_within_the_margins_of_an_article():
    assert_within_margins(article("\n".join(derivation(x).latex() for x in QUANTITIES)), LINE)


@needs_tex
def test_a_derivation_fits_one_column_of_two():
    body = "\n".join(derivation(x).latex(240) for x in ("general variance", "dependent", "gated"))
    assert_within_margins(article(body), 240)


def with_name(name):
    rate = sp.Symbol(name, positive=True)
    M, R = [[s - rate + rate / (1 + s)]], s
    own = MatrixEquation(s, M, R, names=(name, name), kind="lst")
    pair = MatrixEquation(
        s, [[s - 1, 1 / (1 + s / 3)], [1 / (1 + s / 4), s - 1]], sp.eye(2) * s, None, None,
        (name, name), kind="lst",
    )  # fmt: skip
    A = sp.Matrix(HALVES) * (2 + z**2) / 3
    counts = MatrixEquation(z, z * sp.eye(2) - A, (z - 1) * A, names=(name, name), kind="pgf")
    return [
        counts.random_variable(name=name).given(1).pmf(0),
        SemiMarkovQueue(rate, [[1]], General(name), GeneralCount(name + "B")).queue_length().mean(),
        GatedQueue(rate, GeneralInflow(name)).waiting_time().mean(),
        own.random_variable(name=name).moment(2),
        pair.random_variable(name=name).joint(0).mean(),
        IterationEquation(s, 1 / (1 + s), s / 2, name, kind="lst").random_variable(name=name).sf(t),
    ]


@needs_tex
def test_any_name_compiles_and_stays_text():
    body = "\n".join(derive(quantity).latex() for name in NAMES[:3] for quantity in with_name(name))
    body += "\n".join(f"${latex(sp.Symbol(x) ** 2 + General(x).transform(s))}$\n" for x in NAMES)
    body += "\n\n".join(map(text_latex, [*NAMES, "x² ≤ y₁ < 5 § Núñez “a_b_c” \\ 😀"]))
    assert r"\input" not in body
    assert not re.search(r"(?<!\\)[%#]", body)
    assert_within_margins(article(body), LINE)


@needs_tex
def test_models_laws_equations_and_recursions_compile_and_large_ones_are_summarised():
    laws = [
        PhaseType([1, 0], [[-2, 2], [0, -3]]) + Deterministic(1),
        Mixture([(0.5, Lomax(3, 1)), (0.5, General("a&b"))]),
        Empirical(range(1000)),
        CompoundPoisson(lam, Exponential(rate=mu)),
    ]
    queues = [GENERAL, BATCHES, DEPENDENT, MAP, GATED, BULK, LARGE]
    things = [*laws, *queues, *(q.equation for q in queues), OWN, HALVING, *QUANTITIES.values()]
    things += [q.queue_length().recursion() for q in queues]
    shown = [x._repr_latex_().strip("$") for x in things] + [latex(x) for x in queues]
    assert max(map(len, shown)) < 6000
    assert max(real_widths(shown)) < 2 * LINE
