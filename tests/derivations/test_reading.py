"""Formulas as they are printed."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from derivations import check, derive
from derivations.reading.claims import read_claim
from symbolic import (
    BulkServiceQueue,
    Exponential,
    GatedQueue,
    General,
    GeneralCount,
    GeneralInflow,
    Lomax,
    MarkovDependentQueue,
    ModelError,
    SemiMarkovQueue,
    StochasticRecursion,
    latex,
)
from symbolic.display.printing import text as plain

lam, mu, a, b, t, mu_1, rate = sp.symbols("lambda mu a b t mu_1 rate", positive=True)
s, z = sp.symbols("s z")
n = sp.Symbol("n", integer=True, positive=True)
G, B = General("G"), GeneralCount("B")
QUEUE = SemiMarkovQueue(lam, [[1]], G, B)
TWO = SemiMarkovQueue(lam, [[1 - a, a], [b, 1 - b]], [General("G_1"), General("G_2")])
W, X = QUEUE.waiting_time(), TWO.queue_length("departure")
ALL = W.mean() + mu + a + b + t + mu_1 + rate + s + z + n
QUICK = settings(max_examples=150, derandomize=True, deadline=None)


def read(typed, quantity=ALL, names=None):
    (value,) = read_claim(typed, quantity, names, ()).claim
    return value


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r"\frac12 a + \dfrac ab + \tfrac\lambda2 + {a \over t}", a / 2 + a / b + lam / 2 + a / t),
        (r"\cfrac{1}{1 + \nicefrac{a}{b}} + ½", 1 / (1 + a / b) + sp.S.Half),
        (r"2ab^2(1-t)\lambda[1+t]\{a-b\}", 2 * a * b**2 * (1 - t) * lam * (1 + t) * (a - b)),
        (r"\sqrt2 + \sqrt{a}b + \sqrt[3]{t}", sp.sqrt(2) + sp.sqrt(a) * b + sp.cbrt(t)),
        (r"e^{-\lambda t} + \mathrm{e}^t", sp.exp(-lam * t) + sp.exp(t)),
        (r"\exp\bigl\{-t\bigr\} \ln(1+a)^2 \log t", sp.exp(-t) * sp.log(1 + a) ** 2 * sp.log(t)),
        (r"Ne^{-t} . \quad (2.1b)", n * sp.exp(-t)),
        (r"a^\frac12 b^{-1} t^2a", a * sp.sqrt(a) * t**2 / b),
        (
            r"\binom{n}{2} \frac{1}{n!} (a-b)^+",
            sp.binomial(n, 2) / sp.factorial(n) * sp.Max(a - b, 0),
        ),
        (r"|a - b| t \left| 1 - t \right|", abs(a - b) * t * abs(1 - t)),
        (r"\sum_{k=0}^{2} \frac{t^k}{k!} + a", 1 + t + t**2 / 2 + a),
        (r"\prod\limits_{i,j=1}^2 (i + j t)", (1 + t) * (2 + t) * (1 + 2 * t) * (2 + 2 * t)),
        ("λ·μ₁² − √a ÷ t⁻¹ + 0.25", lam * mu_1**2 - sp.sqrt(a) * t + sp.Rational(1, 4)),
        (
            "lambda*mu1**2/(2*rate) - z**mu_1 + 1e-3",
            lam * mu_1**2 / (2 * rate) - z**mu_1 + sp.S("1/1000"),
        ),
        ("exp(-lambda t) a^-2 / -b", -sp.exp(-lam * t) / (a**2 * b)),
        (
            r"\mathbb E G^2 + (EG)^2 + E(G^3) + \mathbf{E}\{G\}",
            G.moment(2) + G.mean() ** 2 + G.moment(3) + G.mean(),
        ),
        (r"E^2[G] + {\rm var}\,G + \mathbb{V}[2G]", G.mean() ** 2 + 5 * G.variance()),
        (r"\mathbb{E}[B(B-1)] + E[(B)_3]", B.factorial_moment(2) + B.factorial_moment(3)),
        (r"\widetilde{G}(s) + G^*(t) + \hat G(a) + G̃(b)", sum(map(G.transform, (s, t, a, b)))),
        (r"E[e^{-sG}] E[z^B] B^2(t)", G.transform(s) * B.transform(z) * B.transform(t) ** 2),
        (
            r"B''(1) - \tilde G^{\prime}(0) + \tilde G^{(2)}(0)",
            B.factorial_moment(2) + G.mean() + G.moment(2),
        ),
        (r"\Pr(W > t) + \varrho\,\text{Var}(W)", W.sf(t) + QUEUE.load() * W.variance()),
        (
            r"\begin{cases} a, & \text{if } t < 1, \\ b & \text{otherwise}. \end{cases}",
            sp.Piecewise((a, t < 1), (b, True)),
        ),
        (
            "\\begin{align} Y &= a \\left( 1 \\right. \\nonumber \\\\[2pt] % = b\n"
            " &\\quad \\left. {}+ t \\right) \\tag{3}. \\end{align}",
            a * (1 + t),
        ),
        (r"$$ \frac{a}{b} = \mathbb{E}[W] $$", a / b),
    ],
)
def test_what_a_formula_means(typed, meant):
    quantity = W.mean() if "$$" in typed else ALL
    assert sp.expand(read(typed, quantity, {"a": a, "b": b, "N": n}) - meant) == 0


def test_an_infinite_sum_stays_a_sum():
    for typed in (
        r"\sum_{k=1}^\infty k 2^{-k}",
        r"\sum_{k \ge 1} k/2^k",
        "Sum(k/2**k, (k, 1, oo))",
    ):
        assert read(typed).doit() == 2


def test_the_model_supplies_its_names():
    found = read(r"\sum_{i=1}^2 \pi_i P_{i,1} u_i E[G_i] + \hat z + E[X; J = 2]", X.mean())
    u, (zero,) = TWO.equation.unknowns, TWO.equation.zeros
    terms = [TWO.types[i] * TWO.P[i, 0] * u[i] * TWO.service[i][0].mean() for i in range(2)]
    assert found == sum(terms) + zero + X.joint(1).mean()


def test_a_recursion_supplies_its_draws():
    W, S, A = sp.symbols("W S A")
    draws = {S: G, A: Exponential(lam)}
    wait = StochasticRecursion(W, sp.Max(W + S - A, 0), draws, kind="lst").random_variable()
    assert check("lam E[S^2] / (2 (1 - E[S]/E[A]))", wait.mean()) == "proved"


def test_names_may_be_laws_functions_and_tables():
    names = {r"\beta": G, "A(z)": sp.exp(a * (z - 1)), r"\alpha": [[a, b], [t, mu]], "h": sp.sin}
    found = read(r"\beta(s) + A(0) + \alpha_{21} + h(t)", ALL, names)
    assert found == G.transform(s) + sp.exp(-a) + t + sp.sin(t)
    assert read("A'(1)", ALL, names).doit() == a


@pytest.mark.parametrize(
    ("typed", "reason", "place"),
    [
        ("a/2b", "ambiguous", "/2b"),
        (r"\lambda / 2(1-\rho)", "ambiguous", r"/ 2(1-\rho)"),
        (r"\lambda^12", "ambiguous", "12"),
        ("a^b^t", "ambiguous", "^t"),
        (r"2\frac12", "ambiguous", r"2\frac12"),
        (r"\ln a b", "ambiguous", r"\ln a b"),
        ("e^-at", "ambiguous", "at"),
        (r"\tilde G^{-1}(s)", "ambiguous", "^{-1}"),
        (r"x = a \\ y = b", "second formula", r"\\"),
        (r"\lambda \sigma^2", "not a name.*lambda.*rho", r"\sigma"),
        (r"a + \mu_2", "not a name", r"\mu_2"),
        (r"a + \dots + b", "not a name", r"\dots"),
        ("a'", "not a name", "a'"),
        ("a + G", "needs E", "G"),
        ("E[G B]", "one random variable", "E"),
        ("(a + b]", "closes none", "]"),
        ("a + ", "too early", "+"),
        ("a/0", "zero", "0"),
        (r"\sum_k a", "limits", r"\sum_k"),
        ("9^(9^(9^9))", "too large", "9^(9^9)"),
        ("__import__('os').system('x')", "cannot stand", "_"),
    ],
)
def test_a_refusal_marks_its_place(typed, reason, place):
    with pytest.raises(ModelError, match=reason) as raised:
        read(typed, W.mean(), {"a": a, "b": b, "t": t, "s": s})
    excerpt, pointer = str(raised.value).splitlines()[-2:]
    assert "".join(c for c, mark in zip(excerpt, pointer, strict=False) if mark == "^") == place


@pytest.mark.parametrize(
    "typed", ["a+" * 10_001, "(" * 41 + "a" + ")" * 41, r"\sqrt" * 3000 + " a", "1" * 1001]
)
def test_past_a_limit_it_is_refused(typed):
    with pytest.raises(ModelError, match="limit"):
        read(typed)


PIECES = r"""a b 1 2 0 . , + - / ^ _ ( ) [ ] { } | ' ! = < & \\ \frac \sqrt \sum \tilde E Var P G B
\left( \right) \infty \exp \ln Sum Piecewise Subs Derivative \begin{cases} \end{cases} \over ² ₁ ;
\sum_{k=1}^2 \mathbf{1}_ \max \rho ^* \binom"""


@settings(QUICK, max_examples=600)
@given(st.lists(st.sampled_from(PIECES.split()), max_size=8).map(" ".join) | st.text(max_size=12))
def test_any_text_gives_a_formula_or_a_model_error(typed):
    try:
        reading = read_claim(typed, a + b, {"G": G, "B": B}, ())
    except ModelError as error:
        assert str(error)
    else:
        assert all(isinstance(x, sp.Basic) for x in reading.claim)


LEAVES = [lam, mu_1, rate, t, G.moment(2), B.factorial_moment(3), sp.Rational(12, 7), sp.S(-3)]
LEAVES += [G.transform(t).diff(t, 2).subs(t, lam), sp.KroneckerDelta(n, 2), sp.pi]
FORMULAS = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: (
        st.builds(lambda x, y: x + y, inner, inner)
        | st.builds(lambda x, y: x * y, inner, inner)
        | st.builds(lambda x, y: x / (y**2 + a), inner, inner)
        | st.builds(lambda x, k: (x**2 + b) ** k, inner, st.sampled_from([3, -sp.S.Half, n, mu_1]))
        | st.builds(lambda f, x: f(t * x), st.sampled_from([sp.exp, G.transform]), inner)
    ),
    max_leaves=6,
)


@QUICK
@given(FORMULAS, st.sampled_from([latex, plain, str]))
def test_any_printed_formula_is_read_back(formula, printer):
    found = read(printer(formula), formula + sp.Dummy())
    assert found == formula or sp.expand((found - formula).doit()) == 0


@pytest.mark.parametrize(
    "quantity",
    [
        X.mean(),
        W.transform(s),
        MarkovDependentQueue([lam, mu], TWO.P, [G, General("H")]).waiting_time().mean(),
        BulkServiceQueue(2, lam, G).queue_length("departure").mean(),
        GatedQueue(mu, GeneralInflow("phi"), General("v")).waiting_time().mean(),
        SemiMarkovQueue(lam, [[1]], Lomax(a, 1)).service_time().moment(2),
        SemiMarkovQueue(lam, [[1]], Exponential(mu)).queue_length().pmf(n),
    ],
    ids=str,
)
def test_a_derived_result_is_read_back(quantity):
    for result in (derive(quantity).result, quantity.doit()):
        for printer in (latex, plain):
            found = read_claim(printer(result), quantity, None, ()).claim[0]
            assert found == result or check(found, result, proof_seconds=0)
