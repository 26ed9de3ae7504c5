import re

import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sympy.parsing import sympy_parser

from symbolic import General, latex
from symbolic.display.boxes import parse, width
from symbolic.display.breaking import LINE, aligned_rows
from symbolic.display.printing import name_latex, text
from tests.tex import article, assert_within_margins, needs_tex, real_widths

a, b, x, lam, mu, rho = sp.symbols("a b x lambda mu rho", positive=True)
POINT = {a: sp.Rational(13, 7), b: sp.Rational(5, 11), x: sp.Rational(17, 19)}
LONG_SUM = sum((-1) ** k * (k + 1) * a**k * x ** (k % 5) for k in range(84))
OTHER_SUM = sum((k + 2) * b**k for k in range(40))
LONG = [
    LONG_SUM,
    LONG_SUM / (1 - x),
    -3 * a * LONG_SUM / (1 - x),
    (1 - x) / OTHER_SUM,
    1 / OTHER_SUM**2,
    a - LONG_SUM / OTHER_SUM,
    LONG_SUM * OTHER_SUM**3,
    b * sp.sqrt(OTHER_SUM),
    sp.exp(-OTHER_SUM),
    sp.Mul(*(x + k for k in range(1, 40))),
    sp.Rational(7**200, 3**210) * x,
]


def read_back(tex):
    """The formula that a reader sees, by a route that shares nothing with the printer."""
    tex = re.sub(
        r"\\\\(\[.*?em\])?|&|\\quad \{\}|\\mathopen\{\}|\\left|\\right|\\[Bb]igg?[lr]", " ", tex
    )
    tex = re.sub(r"(?<=\d)\s+(?=\d)", "", tex)
    tex = re.sub(r"\\times|\\cdot", "*", tex).replace("[", "(").replace("]", ")")
    while "{" in tex:
        tex = re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r" ((\1)/(\2))", tex)
        tex = re.sub(r"\\sqrt\{([^{}]*)\}", r" sqrt(\1)", tex)
        tex = re.sub(r"\^\{([^{}]*)\}", r"**(\1)", tex)
    return sympy_parser.parse_expr(
        " ".join(tex.replace("\\exp", " exp").split()),
        {"a": a, "b": b, "x": x, "e": sp.E},
        (*sympy_parser.standard_transformations, sympy_parser.implicit_multiplication),
    )


def assert_same_value(shown, expr):
    assert abs(sp.N(shown.xreplace(POINT) / expr.xreplace(POINT), 40) - 1) < 1e-30


formulas = st.recursive(
    st.sampled_from([a, b, x, sp.S.One, -sp.S.One, sp.Integer(2), sp.Rational(-3, 4)]),
    lambda inner: st.one_of(
        st.builds(lambda p, q: p + q, inner, inner),
        st.builds(lambda p, q: p - q, inner, inner),
        st.builds(lambda p, q: p * q, inner, inner),
        st.builds(lambda p, q: p / q, inner, inner),
        st.builds(lambda p, k: (p - 1) ** k, inner, st.sampled_from([-3, -2, -1, 2, 3])),
        st.builds(lambda p, k: (a + 2) ** k * p, inner, st.sampled_from([-x, sp.Rational(-3, 2)])),
        st.builds(lambda p: sp.exp(-x / 2) * p, inner),
    ),
    max_leaves=12,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(formulas)
def test_order_signs_and_breaks_keep_the_value(expr):
    value = expr.xreplace(POINT)
    assume(value != 0 and not value.has(sp.zoo, sp.nan))
    assert_same_value(sp.parse_expr(text(expr), {"a": a, "b": b, "x": x}), expr)
    assert_same_value(read_back(latex(expr)), expr)
    assert_same_value(read_back(aligned_rows([latex(expr)], 90)), expr)


@pytest.mark.parametrize("expr", LONG, ids=range(len(LONG)))
def test_a_long_formula_is_broken_and_keeps_its_value(expr):
    rows = aligned_rows([latex(expr)])
    assert rows.count("\\\\") > 0
    assert_same_value(read_back(rows), expr)


@pytest.mark.parametrize(
    ("expr", "expected"),
    [
        (-rho + 1, r"1 - \rho"),
        (1 - lam / mu, r"1 - \frac{\lambda}{\mu}"),
        (a / (rho - 1), r"- \frac{a}{1 - \rho}"),
        (a / (rho - 1) ** 2, r"\frac{a}{(1 - \rho)^{2}}"),
        (-lam / (mu * (lam - mu)), r"\frac{\lambda}{\mu (\mu - \lambda)}"),
        (a / (b - 1), r"\frac{a}{b - 1}"),
        (General("G_1").transform(x), r"\tilde{G}_{1}(x)"),
        (
            General("G").transform(x).diff(x, 2).subs(x, a) ** 2,
            r"\left({\tilde{G}''(a)}\right)^{2}",
        ),
        (sp.Mul(2, 3, evaluate=False), r"2 \cdot 3"),
    ],
)
def test_notation(expr, expected):
    assert latex(expr) == expected


def test_a_number_of_any_length_prints():
    assert latex(sp.Integer(10) ** 5000) == "1" + "0" * 5000


@pytest.mark.parametrize("name", ["mu_1", "mu1", "mu_{1}", r"\mu_1", "μ₁"])
def test_the_ways_to_type_one_name_look_alike(name):
    assert name_latex(name).replace("{\\mu}", "\\mu") == r"\mu_{1}"


def test_a_name_is_never_a_command():
    assert name_latex(r"\input{x}") == r"\mathit{\backslash{}input\{x\}}"
    assert name_latex("é") != name_latex("e")


@needs_tex
def test_long_formulas_stay_within_the_margins():
    others = [
        sp.Matrix(6, 6, lambda i, j: (a + i) ** 3 / (b + j) + x**5 * (i + 1) - a * b * x),
        sp.Piecewise((LONG_SUM, x > 1), (OTHER_SUM, True)),
        sp.log(OTHER_SUM) * sp.Max(0, LONG_SUM),
        sp.RootSum(x**5 + a * x + 1, sp.Lambda(x, sp.exp(x) * OTHER_SUM), x, auto=False),
        sp.Symbol("a very long name " * 12),
    ]
    rows = (aligned_rows([f"y = {latex(expr)}"]) for expr in LONG + others)
    body = "\n".join(rf"\begin{{align*}}{each}\end{{align*}}" for each in rows)
    assert_within_margins(article(r"\allowdisplaybreaks " + body), LINE)


@needs_tex
def test_estimated_widths_are_close_and_never_much_too_small():
    G = General("G_1")
    samples = [LONG_SUM, OTHER_SUM, LONG[9], lam * G.moment(2) / (1 - lam * G.mean()) + G.mean()]
    samples += [sp.Matrix([[a / b, G.transform(lam * (1 - x))], [1, sp.sqrt(a + b)]])]
    shown = [latex(expr) for expr in samples]
    for tex, real in zip(shown, real_widths(shown), strict=True):
        assert 0.99 < width(parse(tex)) / real < 1.3, tex
