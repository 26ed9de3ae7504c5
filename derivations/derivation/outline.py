"""`derive`: run the engine on a quantity, and put its steps in order."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp

from derivations.derivation.abbreviations import abbreviated
from derivations.derivation.equation_steps import steps_of
from derivations.derivation.quantity_steps import model_step, quantity_step, transform_step
from derivations.derivation.route import Route
from derivations.derivation.steps import Derivation, Step
from derivations.derivation.where import LONGEST_FORMULA, numbered, shown, with_definitions
from symbolic import ClosedFormError, ModelError
from symbolic.algebra.exact import Exact, is_explicit
from symbolic.algebra.tidy import all_nodes, nodes_in, replaced, size
from symbolic.closed_forms.results import closed_form, with_names
from symbolic.core import inputs
from symbolic.core.nodes import Named
from symbolic.core.structures import Structure
from symbolic.display.labels import Label, equality, label, written
from symbolic.variables.quantities import Moment

_LONGEST_WITHOUT_NAMES = 45


def derive(quantity: Any) -> Derivation:
    """The steps from a model to a quantity, or to a formula in quantities, each with its reason.

    The result displays in Jupyter, prints as text, and has `latex()`. Where there is no closed
    form, the last step says why.

    >>> from symbolic import General, SemiMarkovQueue
    >>> queue = SemiMarkovQueue(sp.Symbol("lambda", positive=True), [[1]], General("G"))
    >>> print(derive(queue.waiting_time().mean()).steps[-1].formulas[0].text)
    E[W] = lambda*E[G^2]/(2*(1 - lambda*E[G]))
    """
    if isinstance(quantity, Structure) or inputs.is_sequence(quantity):
        raise ModelError(
            "derive takes one quantity, such as queue.waiting_time().mean(), "
            f"not {inputs.show(quantity)}"
        )
    expr = inputs.number(quantity, "quantity", real=False)
    route, nodes = Route(expr), sorted(nodes_in(expr), key=str)
    letters = [source.letter for source in route.sources]
    if len(nodes) > 1 and (len(route.models) > 1 or len(set(letters)) < len(letters)):
        return _in_parts(expr, nodes)
    calculus = Exact()
    last, result = _result(expr, calculus)
    steps = [model_step(model, is_first=i == 0) for i, model in enumerate(route.models)]
    steps += [step for source in route.sources for step in steps_of(source, route, calculus)]
    pending = dict(route.variables)
    for node in route.quantities:
        needed = Route(node).variables if pending else {}
        steps += [transform_step(x) for x in needed if x in pending]
        pending = {x: None for x in pending if x not in needed}
        steps += filter(None, [quantity_step(node)])
    steps += map(transform_step, pending)
    return Derivation(expr, (*dict.fromkeys(steps), last), result)


def _result(expr: sp.Expr, calculus: Exact) -> tuple[Step, sp.Expr | None]:
    name = label(expr)
    if is_explicit(expr):
        return Step("Result", written("This is explicit as it stands."), (shown(expr),)), expr
    if any(isinstance(x, Moment) and not x.power.is_Integer for x in nodes_in(expr)):
        reason = "For an order that is left open, the steps above give $#0$ order by order."
        return Step("Result", written(reason, name)), None
    try:
        named = result = with_names(expr, calculus)
    except ClosedFormError as error:
        return _no_closed_form(name, error), None
    with suppress(ClosedFormError):
        result = closed_form(expr)
    parts = _parts(named)
    if is_explicit(result) and size(result) <= max(
        _LONGEST_WITHOUT_NAMES, sum(map(size, parts)) / 2
    ):
        named = result
    named = named if named == expr else abbreviated(named)
    reason = "Put the steps together."
    if max(map(size, _parts(named))) > LONGEST_FORMULA:
        reason += r" \texttt{doit()} has what is too long to show, and \texttt{evaluate} the value."
    lines, where = with_definitions([(name, named)])
    # A closed form that comes back as a quantity only needs its names explained.
    return Step(
        "Result", written(reason), (shown(expr),) if named == expr else lines, where
    ), result


def _parts(expr: sp.Expr) -> list[sp.Expr]:
    return [expr, *(x.definition for x in all_nodes(expr) if isinstance(x, Named))]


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
    whole, result = label(replaced(expr, dict(names))), None
    try:
        result = closed_form(expr)
    except ClosedFormError as error:
        return Derivation(expr, (*steps, _no_closed_form(whole, error)), None)
    line = equality(whole, shown(result)) if is_explicit(result) else whole
    reason = written("Combine the results, which are numbered as above.")
    return Derivation(expr, (*steps, Step("Result", reason, (line,))), result)
