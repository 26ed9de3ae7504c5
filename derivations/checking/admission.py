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
from symbolic.core.nodes import Node
from symbolic.core.open_laws import general_laws, law_of
from symbolic.core.structures import Structure, distinct_parts, symbols_in
from symbolic.variables.quantities import Transform


def sources_of(compared: sp.Tuple) -> tuple[list[Any], list[Any]]:
    """The sources of the very formulas in a claim, and recent ones that may have had a hand in it.

    SymPy merges a formula with what is around it, so that E[U] − a shows no trace of the law U.
    A bare symbol inside a side is no sure trace: SymPy's cache shares it with what a user types.
    """
    free, parts = symbols_in(compared), set(distinct_parts(compared))
    # A point gives no value to the index of a sum.
    found = [pair for pair in constraints.sources_inside(compared) if symbols_in(pair[0]) <= free]
    sure = (source for x, source in found if not x.is_Symbol or id(x) in map(id, compared))
    owners = [x for x in dict.fromkeys(sure) if x not in parts]
    doubtful = [*(pair for pair in found if pair[0].is_Symbol), *constraints.recent_formulas()]
    hidden = (source for x, source in doubtful if _may_hide(x, source, compared))
    return owners, [x for x in dict.fromkeys(hidden) if x not in owners]


def _may_hide(formula: sp.Basic, source: sp.Basic, compared: sp.Basic) -> bool:
    """A general law's transform stays in sight whatever is done to it."""
    if isinstance(source, Provided):
        return symbols_in(formula) <= symbols_in(compared)
    return not isinstance(formula, AppliedUndef)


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
