"""How a wrong formula differs from the right one. A short difference or ratio shows the slip."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from derivations.checking.rational import Field, Ratio
from derivations.checking.reduction import reductions
from derivations.checking.time_limit import within
from symbolic.algebra.tidy import nodes_in, size
from symbolic.calculus.exact import Exact
from symbolic.core.nodes import Named
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import symbols_in

_SECONDS = 3
_LONGEST, _MOST_TERMS = 25, 400
"""Operations in what is shown, and terms in a polynomial that may yet factor into that."""


class Slip(NamedTuple):
    difference: sp.Expr | None = None
    ratio: sp.Expr | None = None

    @property
    def shortest(self) -> tuple[str, sp.Expr] | None:
        """With the sign of its operation."""
        found = [(sign, x) for sign, x in zip("-/", self, strict=True) if x is not None]
        return min(found, key=lambda pair: size(pair[1]), default=None)


def slip(claimed: sp.Expr, derived: sp.Expr) -> Slip:
    """Nothing for numbers, whose two values say it all."""
    both = sp.Tuple(claimed, derived)
    if not symbols_in(both) and not general_laws(both):
        return Slip()
    found: list[sp.Expr | None] = [None, None]
    for i, expr in enumerate((claimed - derived, claimed / derived)):
        with suppress(Exception):
            found[i] = within(_SECONDS, lambda expr=expr: _shortest(expr))  # type: ignore[misc]
    return Slip(*found)


def _shortest(expr: sp.Expr) -> sp.Expr | None:
    calculus, forms = Exact(), []
    formula = calculus.number(expr)
    with suppress(ArithmeticError):
        for field, ratio in reductions(calculus, formula):
            forms += [x for x in _forms(calculus, field, ratio) if _is_readable(x)]
    return min(forms, key=size, default=None)


def _is_readable(form: sp.Expr) -> bool:
    """A name would need its definition beside it."""
    has_names = any(isinstance(x, Named) for x in nodes_in(form))
    return (
        size(form) <= _LONGEST
        and not has_names
        and not form.has(sp.nan, sp.zoo, sp.oo, sp.Piecewise, sp.RootSum)
    )


def _forms(calculus: Exact, field: Field, ratio: Ratio) -> Iterator[sp.Expr]:
    """Factored, and with 1 − ρ in place of its formula."""
    common = ratio.top.gcd(ratio.bottom)
    ratio = Ratio(ratio.top / common, ratio.bottom / common)
    if len(ratio.top) + len(ratio.bottom) > _MOST_TERMS:
        return
    yield field.written(ratio.top) / field.written(ratio.bottom)
    for load in (x.load() for x in calculus.models if hasattr(x, "load")):
        idle, rest, power = field(calculus.number(1 - load)), ratio, 0
        while not idle.top.is_constant() and rest.bottom % idle.top == 0:
            rest, power = rest.times(idle), power + 1
        if power:
            yield field.written(rest.top) / field.written(rest.bottom) / (1 - load) ** power
