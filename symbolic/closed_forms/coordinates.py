"""Changes of coordinates: a name takes the place of a variable, or a relation removes one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

import sympy as sp

from symbolic.algebra.ratios import Chart, Ratio, alone
from symbolic.core.nodes import Node
from symbolic.core.open_laws import MomentSymbol

Change = Callable[[Chart], Iterator[Chart]]
"""The ways to make one change, the most natural first."""

Filter = Callable[[sp.Expr], bool]


def is_model_part(part: sp.Expr) -> bool:
    """Whether a name may replace it. A zero or an unknown is worth more than a name."""
    return not isinstance(part, Node) or hasattr(part, "meaning")


def is_higher_moment(part: sp.Expr) -> bool:
    return isinstance(part, MomentSymbol) and part.law_and_order[1] > 1


def _rank(part: sp.Expr) -> int:
    """The most particular parts go first: values of transforms, then high moments, then names."""
    if isinstance(part, MomentSymbol):
        return -part.law_and_order[1]
    if isinstance(part, Node):
        return 1
    return 0 if part.is_Symbol else -1000


def solving(
    chart: Chart, relation: Ratio, among: Filter, keep: int | None = None
) -> Iterator[Chart]:
    """Make a factor of the relation 0, by solving it for a variable in which it is linear."""
    field = chart.field
    for factor, _ in relation.above:
        variables = [v for v in field.variables_of[factor] if v != keep and among(field.parts[v])]
        for variable in sorted(variables, key=lambda v: (_rank(field.parts[v]), -v)):
            if (root := field.root(factor, variable)) is not None:
                with suppress(ZeroDivisionError):
                    yield chart.eliminating(variable, root)


def naming(node: sp.Expr, value: sp.Expr | None = None, among: Filter = is_model_part) -> Change:
    """Make `node`, which stands for `value` or for its definition, a coordinate."""

    def change(chart: Chart) -> Iterator[Chart]:
        if node in chart.solved:
            return
        field, variable = chart.field, chart.field.variable(node)
        relation = field.total([alone(variable), chart(node if value is None else value).negated])
        own = tuple(x for x in relation.above if variable in field.variables_of[x[0]])
        yield from solving(chart.pinning([node]), relation._replace(powers=own), among, variable)

    return change


def imposing(relation: sp.Expr, about: Filter, among: Filter) -> Change:
    """Use relation = 0, if only one of its factors has a part that it is `about`."""

    def change(chart: Chart) -> Iterator[Chart]:
        field, ratio = chart.field, chart(relation)
        own = [
            x for x in ratio.above if any(about(field.parts[v]) for v in field.variables_of[x[0]])
        ]
        if len(own) == 1:
            yield from solving(chart, ratio._replace(powers=tuple(own)), among)

    return change


def in_turn(changes: Sequence[Change]) -> Change:
    """All that are possible, each in its most natural way."""

    def change(chart: Chart) -> Iterator[Chart]:
        changed = chart
        for each in changes:
            changed = next(each(changed), changed)
        if changed is not chart:
            yield changed

    return change


def at_most(count: int, change: Change) -> Change:
    return lambda chart: islice(change(chart), count)
