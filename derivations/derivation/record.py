"""What the engine did with an equation, read from the steps that it recorded."""

from __future__ import annotations

from typing import Any, NamedTuple

from derivations.derivation.route import Route
from symbolic.algebra.tidy import all_nodes
from symbolic.calculus.exact import Exact
from symbolic.core.record import Action
from symbolic.core.sources import Source


class Use(NamedTuple):
    expanded: bool
    """Whether its series at the regular point was taken."""
    solved: bool
    """Whether its value was needed elsewhere."""
    highest_order: int | None
    method: Any
    """What fixed its unknowns, if anything did."""
    shows_unknowns: bool
    """False if the result is known to hold none of its unknowns or zeros."""


def use_of(source: Source, route: Route, calculus: Exact) -> Use:
    """Where the engine stopped short of a formula, the route says what `evaluate` will do."""
    events = calculus.events
    own = [event for event in events if event.subject == source]
    orders = [event.detail for event in own if event.action is Action.EXPANDED]
    solved = any(event.action is Action.SOLVED for event in own)
    method = next((event.detail for event in own if event.action is Action.FIXED), None)
    begun = [event.subject for event in events if event.action is Action.BEGAN]
    values = {event.subject: event.detail for event in events if event.action is Action.FINISHED}
    if not (orders or solved) or any(node not in values for node in begun):
        return Use(source in route.expanded, source in route.solved, None, method, True)
    result = values.get(route.expr)
    shows = result is None or any(getattr(x, "equation", None) == source for x in all_nodes(result))
    # The total mass alone, which a probability asks for, takes no recursion.
    highest = max(orders, default=1) - 1
    return Use(highest > 0, solved, highest, method, shows)
