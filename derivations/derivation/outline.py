"""`derive`: run the engine on a quantity, and put its steps in order."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from derivations.derivation.ordering import steps_before_result
from derivations.derivation.result import one_quantity, result_of, result_step
from derivations.derivation.route import Route
from derivations.derivation.steps import Derivation, Step
from derivations.derivation.where import numbered, shown
from symbolic import ClosedFormError
from symbolic.algebra.tidy import nodes_in, replaced
from symbolic.calculus.exact import is_explicit
from symbolic.closed_forms.results import Forms, is_closed
from symbolic.display.labels import Label, label, written
from symbolic.display.printing import told_apart
from symbolic.variables.quantities import Moment


def derive(quantity: Any) -> Derivation:
    """The steps from a model to a quantity, or to a formula in quantities, each with its reason.

    The result displays in Jupyter, prints as text, and has `latex()`. Where there is no closed
    form, the last step says why.

    >>> from symbolic import General, SemiMarkovQueue
    >>> queue = SemiMarkovQueue(sp.Symbol("lambda", positive=True), [[1]], General("G"))
    >>> print(derive(queue.waiting_time().mean()).steps[-1].formulas[0].text)
    E[W] = lambda*E[G^2]/(2*(1 - rho))
    """
    expr = one_quantity(quantity, "derive")
    route, nodes = (
        Route(expr),
        sorted(nodes_in(expr), key=lambda x: (str(x), told_apart(expr).get(x, ()))),
    )
    letters = [source.letter for source in route.sources]
    is_mixed = len(route.models) > 1 or len(set(letters)) < len(letters)
    if len(nodes) > 1 and is_mixed and not is_closed(expr):
        return _in_parts(expr, nodes)
    forms = Forms(expr)
    last, result = _result(forms)
    return Derivation(expr, (*steps_before_result(route, forms.calculus), last), result)


def _result(forms: Forms) -> tuple[Step, sp.Expr | None]:
    expr, name = forms.quantity, label(forms.quantity)
    if is_explicit(expr):
        return Step("Result", written("This is explicit as it stands."), (shown(expr),)), expr
    if any(isinstance(x, Moment) and not x.power.is_Integer for x in nodes_in(expr)):
        reason = "For an order that is left open, the steps above give $#0$ order by order."
        return Step("Result", written(reason, name)), None
    try:
        return result_step(forms), result_of(forms)
    except ClosedFormError as error:
        return _no_closed_form(name, error), None


def _no_closed_form(name: Label, error: ClosedFormError) -> Step:
    reason = r"No closed form is derived for $#0$, but \texttt{evaluate} gives its value."
    return Step("Result", written(reason, name), remark=f"The reason: {error.args[0]}.")


def _in_parts(expr: sp.Expr, nodes: list[Any]) -> Derivation:
    """Quantities of different models use the same letters, so each gets its own derivation."""
    names = {node: numbered(node, i, node) for i, node in enumerate(nodes, 1)}
    steps = [
        replace(step, title=f"{step.title} [{i}]")
        for i, node in enumerate(nodes, 1)
        for step in derive(node).steps
    ]
    whole, forms = label(replaced(expr, dict(names))), Forms(expr)
    try:
        last = result_step(forms, whole)
    except ClosedFormError as error:
        return Derivation(expr, (*steps, _no_closed_form(whole, error)), None)
    reason = written("Combine the results, which are numbered as above.")
    return Derivation(expr, (*steps, replace(last, reason=reason)), result_of(forms))
