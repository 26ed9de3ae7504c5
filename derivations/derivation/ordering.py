"""All the steps that lead up to a result, in order."""

from __future__ import annotations

from derivations.derivation import iteration_steps as iteration_steps
from derivations.derivation.equation_steps import steps_of
from derivations.derivation.quantity_steps import model_step, quantity_step, transform_step
from derivations.derivation.recursion_steps import steps_of_recursion
from derivations.derivation.route import Route
from derivations.derivation.steps import Step
from symbolic.calculus.exact import Exact
from symbolic.recursions.recursion import StochasticRecursion


def steps_before_result(route: Route, calculus: Exact) -> list[Step]:
    """`calculus` has done the derivation, as far as that went, and holds its record."""
    steps: list[Step] = []
    for i, model in enumerate(route.models):
        if isinstance(model, StochasticRecursion):
            steps += steps_of_recursion(model)
        else:
            steps.append(model_step(model, is_first=i == 0))
    steps += [step for source in route.sources for step in steps_of(source, route, calculus)]
    pending = dict(route.variables)
    for node in route.quantities:
        needed = Route(node).variables if pending else {}
        steps += [transform_step(x) for x in needed if x in pending]
        pending = {x: None for x in pending if x not in needed}
        steps += filter(None, [quantity_step(node)])
    return list(dict.fromkeys([*steps, *map(transform_step, pending)]))
