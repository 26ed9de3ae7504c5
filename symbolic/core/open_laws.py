"""Laws that are left open, as the engine meets them: undefined functions and moment symbols."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any, ClassVar

import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.core import limits
from symbolic.core.structures import Structure, distinct_parts


class OpenLaw(Structure):
    """The base of the general laws. A function that stands for one has its `kind` as `law_kind`."""

    kind: str
    by_kind: ClassVar[dict[str, type[OpenLaw]]] = {}

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            cls.by_kind[cls.kind] = cls

    def derivative(self, k: int) -> sp.Expr:
        """The k-th derivative of the function at the regular point."""
        raise NotImplementedError

    def moment_symbol(self, k: int) -> sp.Symbol:
        return self.derivative(k).as_coeff_Mul()[1]

    def with_mean(self, mean: sp.Expr) -> Any:
        """A concrete law that can stand for it."""
        raise NotImplementedError

    def defining_moment(self, law: Any, k: int) -> sp.Expr:
        """What the k-th symbol stands for, in a concrete law."""
        raise NotImplementedError


class MomentSymbol(sp.Symbol):
    """A moment of a general law. Its name holds the law and the order, so that it pickles."""

    pattern: str

    @property
    def law_and_order(self) -> tuple[OpenLaw, int]:
        raise NotImplementedError

    def _eval_subs(self, old: Any, new: Any) -> Any:
        return (
            old.replaced_in(self, new) if isinstance(old, OpenLaw) else super()._eval_subs(old, new)
        )

    def _has_matcher(self) -> Any:
        """`limit` and `series` take whatever does not have their variable to be constant."""
        return lambda part: hasattr(part, "hides") and part.hides(self)

    def _parse(self) -> tuple[str, int]:
        match = re.fullmatch(self.pattern, self.name, re.DOTALL)
        assert match is not None
        return match[1], int(match[2] or 1)


@lru_cache(maxsize=64)
def all_moments(law: OpenLaw) -> frozenset[sp.Symbol]:
    """Every one that a law gives out, which is a few more than a quantity's highest order."""
    return frozenset(law.moment_symbol(k) for k in range(1, limits.MOMENT_ORDER + 11))


def law_of(function: Any) -> OpenLaw | None:
    """The general law whose transform or exponent is this undefined function."""
    kind = getattr(function, "law_kind", None)
    return None if kind is None else OpenLaw.by_kind[kind](function.__name__)


def general_laws(expr: sp.Basic) -> set[OpenLaw]:
    """The general laws that occur in an expression, in any of their forms."""
    found = set()
    for part in distinct_parts(expr):
        if isinstance(part, OpenLaw):
            found.add(part)
        elif isinstance(part, MomentSymbol):
            found.add(part.law_and_order[0])
        elif isinstance(part, AppliedUndef) and (law := law_of(part.func)):
            found.add(law)
    return found
