"""What the unknowns and zeros in a formula stand for, in the same notation as the formula."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

import sympy as sp

from symbolic.algebra.polynomials import TooLarge
from symbolic.algebra.ratios import Chart, Field, Ratio
from symbolic.algebra.tidy import all_nodes
from symbolic.closed_forms.abbreviations import operations, redefined, with_definition
from symbolic.closed_forms.notation import Vocabulary
from symbolic.closed_forms.results import Forms
from symbolic.closed_forms.search import Search
from symbolic.closed_forms.shortening import Shortener
from symbolic.closed_forms.typesetting import Typesetter
from symbolic.closed_forms.zeros import from_quadratic
from symbolic.core.names import Working
from symbolic.core.nodes import Named
from symbolic.equations.linear.form import MatrixForm
from symbolic.equations.linear.zeros import determinant
from symbolic.errors import ClosedFormError

_MOST_STATES = 2
_WORK = 100_000


@lru_cache(maxsize=64)
def value_of(node: sp.Expr, context: sp.Expr) -> sp.Expr | None:
    """The formula of an unknown or a zero, if it has one."""
    with suppress(ClosedFormError):
        forms = Forms(node, context)
        form = forms.unnumbered if node.is_unknown else from_quadratic(forms.calculus.formula(node))
        if not any(x.is_unknown or x == node for x in all_nodes(form)):
            return form
    return None


@lru_cache(maxsize=64)
def vanishing_at_zeros(equation: MatrixForm) -> sp.Expr | None:
    """det M in the equation's variable, or its factor that has the zeros, if that is shorter."""
    if equation.size > _MOST_STATES:
        return None
    z, forms = equation.variable, Forms(equation.zeros[0])
    with suppress(ClosedFormError, TooLarge, ZeroDivisionError):
        chart = Chart(field := Field(_WORK))
        whole = formula = forms.calculus.formula(determinant(equation))
        if formula.is_rational_function(z):
            regular, variable = chart(z - z.regular_point).above[0][0], field.variable(z)
            own = [x for x in chart(formula).above if variable in field.variables_of[x[0]]]
            formula = field.expression(Ratio(1, 1, tuple(x for x in own if x[0] != regular)))
        vocabulary = Vocabulary(equation.zeros[0], formula, forms.calculus)
        return min(Shortener(vocabulary, formula).in_transforms(z), whole, key=operations)
    return None


def without_working(formula: sp.Expr) -> sp.Expr:
    """A formula of a step, with the engine's intermediate results written out where they can be."""
    nodes = all_nodes(formula)
    if not any(isinstance(x, Working) for x in nodes):
        return formula
    formula = redefined(
        formula,
        lambda x, value: with_definition(x, value if isinstance(x, Working) else _tidy(value)),
    )
    return _tidy(formula)


def _tidy(formula: sp.Expr) -> sp.Expr:
    field = Field(_WORK)
    kept = [x for x in all_nodes(formula) if isinstance(x, Named) and not isinstance(x, Working)]
    search = Search(field, formula, {}, None, plain=False)
    search.consider([Chart(field).pinning(kept)])
    best = search.result(is_main=False)
    return formula if best is None else Typesetter(field, field.parts.__getitem__)(best.terms)
