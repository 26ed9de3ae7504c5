"""Whether a point is admissible: the laws and models are valid and stable, and `where` holds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.checking.comparisons import Comparison, Point, compare
from numeric_bridge import PrecisionError, evaluate
from numeric_bridge.evaluating.substitution import require_source
from symbolic import ModelError
from symbolic.algebra.tidy import nodes_in
from symbolic.calculus.validity import Provided
from symbolic.core import constraints
from symbolic.core.nodes import Named, Node
from symbolic.core.open_laws import MomentSymbol, general_laws, law_of
from symbolic.core.structures import Structure, distinct_parts, symbols_in
from symbolic.laws.fitted import LawTransform
from symbolic.variables.quantities import Transform


def sources_of(compared: sp.Tuple) -> tuple[list[Any], list[Any]]:
    """The sources of the plain formulas in a claim, and those that may have had a hand in it.

    SymPy merges a formula with what is around it, so that E[U] − a shows no trace of the law U.
    Unless a side is the very object that was given out, a formula is only traced to its source
    where no model in the claim speaks for the symbols.
    """
    parts = set(distinct_parts(compared))
    guards = (x for x in parts if isinstance(x, Node) and not isinstance(x, Named | LawTransform))
    known = {x: source for x in compared if (source := constraints.source_of(x)) is not None}
    unknown = (x for x in compared if x not in known and not isinstance(x, MomentSymbol))
    loose = symbols_in(sp.Tuple(*unknown)) - symbols_in(sp.Tuple(*guards))
    loose -= {x for x in loose if isinstance(x, MomentSymbol) and x.law_and_order[0] in parts}
    suspects = []
    for formula, source in reversed(constraints.formulas_given_out()):
        is_loose = not loose.isdisjoint(symbols_in(source))
        if (is_loose or isinstance(formula, Structure)) and _occurs(formula, parts):
            known.setdefault(formula, source)
        if is_loose and _may_hide(formula, source, compared):
            suspects.append(source)
    owners = [x for x in dict.fromkeys(known.values()) if x not in parts]
    return owners, [x for x in dict.fromkeys(suspects) if x not in owners]


def _may_hide(formula: sp.Basic, source: sp.Basic, compared: sp.Basic) -> bool:
    """A model's equation, and a general law's transform, stay in sight whatever is done to them."""
    if isinstance(source, Provided):
        return symbols_in(formula) <= symbols_in(compared)
    return not isinstance(formula, Structure | AppliedUndef)


def _occurs(formula: sp.Basic, parts: set[sp.Basic]) -> bool:
    """SymPy merges a sum or a product into the one around it. A symbol alone shows nothing."""
    if formula in parts or not (formula.is_Add or formula.is_Mul):
        return formula in parts and not formula.is_Symbol
    own = {x for x in formula.args if not (formula.is_Mul and x.is_Number)}
    return len(own) > 1 and any(x.func is formula.func and own <= set(x.args) for x in parts)


def fault_of(source: Any, point: Mapping[Any, Any]) -> str | None:
    """Why the formulas of a source mean nothing at a point, if that is so."""
    numbers = {x: value for x, value in point.items() if isinstance(x, sp.Symbol)}
    laws = {x: law for x, law in point.items() if x not in numbers and x in general_laws(source)}
    try:
        require_source(source, numbers, laws)
    except (ModelError, PrecisionError) as error:
        return str(error)
    return None


class Admission:
    """`expr` holds all that is compared, and the points must suit the `sources` of its formulas."""

    def __init__(self, expr: sp.Basic, conditions: list[Comparison], sources: list[Any]) -> None:
        self.conditions, self.obstacle = conditions, "no point meets the conditions"
        parts = list(distinct_parts(expr))
        self.models = [x for x in parts if isinstance(x, Structure) and hasattr(x, "load")]
        self.sources = [x for x in sources if x not in self.models]
        origins = dict.fromkeys(x.origin for x in parts if getattr(x, "origin", None) is not None)
        origins |= dict.fromkeys(x for x in sources if hasattr(x, "load"))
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
        """Whether the laws and models can be built, and the plain formulas have their meaning."""
        numbers = {x: value for x, value in point.items() if isinstance(x, sp.Symbol)}
        faults = chain(
            (fault_of(x, numbers) for x in self.models), (fault_of(x, point) for x in self.sources)
        )
        fault = next(filter(None, faults), None)
        self.obstacle = fault or self.obstacle
        return fault is None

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
