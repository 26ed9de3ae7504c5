"""Whether a point is admissible: the laws and models are valid and stable, and `where` holds."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.checking.comparisons import Comparison, Point, compare
from numeric_bridge import PrecisionError, evaluate
from symbolic import ModelError
from symbolic.algebra.tidy import nodes_in
from symbolic.core import constraints
from symbolic.core.nodes import Node
from symbolic.core.open_laws import general_laws, law_of
from symbolic.core.structures import Structure, distinct_parts, symbols_in
from symbolic.variables.quantities import Transform


def owners(expr: sp.Basic) -> list[Structure]:
    """The laws and queues that gave out a formula or an equation in the expression.

    A formula is only traced to its law where no quantity speaks for that law's symbols.
    """
    parts = set(distinct_parts(expr))
    loose = symbols_in(expr) - symbols_in(sp.Tuple(*nodes_in(expr)))
    return list(
        dict.fromkeys(
            owner
            for given, owner in constraints.formulas_given_out()
            if owner not in parts
            and (isinstance(given, Structure) or not loose.isdisjoint(symbols_in(owner)))
            and _occurs(given, parts)
        )
    )


def _occurs(formula: sp.Basic, parts: set[sp.Basic]) -> bool:
    """SymPy merges a sum or a product into the one around it."""
    if formula in parts or not (formula.is_Add or formula.is_Mul):
        return formula in parts
    own = {x for x in formula.args if not (formula.is_Mul and x.is_Number)}
    return len(own) > 1 and any(x.func is formula.func and own <= set(x.args) for x in parts)


class Admission:
    """`expr` holds all that is compared, with the owners of its formulas."""

    def __init__(self, expr: sp.Basic, conditions: list[Comparison]) -> None:
        self.conditions, self.obstacle = conditions, "no point meets the conditions"
        parts = list(distinct_parts(expr))
        models = (x for x in parts if hasattr(x, "load") or x in expr.args)
        self.structures = [x for x in models if isinstance(x, Structure)]
        origins = dict.fromkeys(x.origin for x in parts if getattr(x, "origin", None) is not None)
        origins |= dict.fromkeys(x for x in expr.args if hasattr(x, "load"))
        self.idle_shares = [1 - x.load() for x in origins if hasattr(x, "load")]
        self.probes = [x.moment(0) for x in origins if not hasattr(x, "load")]
        """Quantities that have a value just where an equation without a load has its solution."""
        self.probes += [x for x in nodes_in(expr) if x.is_unknown]
        self.transforms = list(_general_transforms(expr))

    def __call__(self, point: Point, *, probing: bool = False) -> bool:
        """The cheap tests. With `probing`, users' equations are solved too."""
        if not self.is_valid(point):
            return False
        try:
            if self.conditions and not compare(self.conditions, point).holds:
                return False
            if any(idle <= 0 for idle in evaluate(self.idle_shares, point, 3)):
                self.obstacle = "the queue is unstable"
                return False
            evaluate(self.probes if probing else [], point, 3)
        except (ModelError, PrecisionError) as error:
            self.obstacle = str(error)
            return False
        return True

    def is_valid(self, point: Point) -> bool:
        """Whether the laws and models can be built."""
        numbers = {x: value for x, value in point.items() if isinstance(x, sp.Symbol)}
        try:
            for structure in self.structures:
                structure.xreplace(numbers)
        except ModelError as error:
            self.obstacle = str(error)
            return False
        return True

    def depends_on(self, key: Any) -> bool:
        """Whether a symbol or a general law has a say in stability."""
        tested = sp.Tuple(*self.idle_shares, *self.probes)
        return key in symbols_in(tested) or key in general_laws(tested)

    def require_convergence(self, point: Point) -> None:
        """A concrete law's formula goes on where a general law's transform is infinite."""
        evaluate(self.transforms, point, 3)


def _general_transforms(expr: sp.Basic) -> Iterator[Any]:
    if isinstance(expr, AppliedUndef) and (law := law_of(expr.func)) and law.kind != "inflow":
        yield Transform(law, expr.args[0])
    elif not isinstance(expr, Node | Structure | sp.Subs | sp.Derivative | sp.Sum | sp.Product):
        for arg in expr.args:
            yield from _general_transforms(arg)
