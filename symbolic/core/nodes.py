"""A `Node` is a number that depends on a model, a law or an equation."""

from __future__ import annotations

import inspect
from contextlib import suppress
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symbolic.core import engines
from symbolic.core.frame import Frame
from symbolic.core.open_laws import MomentSymbol, general_laws
from symbolic.core.record import Action, Event
from symbolic.core.structures import Part, distinct_parts, field
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.errors import ClosedFormError, ModelError

_FURTHER_MOMENTS = 4
"""A moment of order k needs a law's up to k + 1, and one more for each residual time in it."""


def _is_asked_by_solve() -> bool:
    """`solve` hides what it cannot invert behind a dummy, and then finds no solution at all.

    It has no hook for this, so the caller is the only sign.
    """
    frame = inspect.currentframe()
    while frame and frame.f_globals["__name__"].startswith(("sympy.core", "symbolic.")):
        frame = frame.f_back
    return (
        frame is not None
        and frame.f_code.co_filename == sp.solve.__code__.co_filename
        and (frame.f_code.co_qualname.partition(".")[0] == "solve")
    )


class Node(Part, sp.Expr):
    """An unevaluated number."""

    # As an atom it is opaque to `expand`, `factor` and `together`, which would rewrite the model.
    is_Atom = True
    is_number = False
    is_commutative = True

    _was_substituted = False
    is_unknown = False
    """Whether it is an unknown of an equation, so that formulas are collected in it."""

    def value(self, frame: Frame) -> Any:
        """The node in the arithmetic of `frame`: a formula, a ball, or a series of either."""
        raise NotImplementedError

    def closed_form(self, calculus: Any, frame: Frame) -> Any:
        """The formula of a node whose `value` calls `special`. `calculus` is the exact one."""
        raise ClosedFormError(f"{self} has no closed form")

    def has_exact_series(self, variable: sp.Symbol, point: sp.Expr) -> bool:
        """Whether its series at a point is a formula even where the result is to be a number."""
        return False

    def doit(self, **_: Any) -> sp.Expr:
        """Derive the closed form."""
        return engines.closed_form(self)

    @cached_property
    def _moments(self) -> frozenset[sp.Symbol]:
        """The moments of its general laws, as far as its own order can reach."""
        if not (laws := general_laws(self)):
            return frozenset()
        nodes = (x for x in distinct_parts(self) if isinstance(x, Node))
        highest = max(x.moment_order for x in nodes) + _FURTHER_MOMENTS
        return frozenset(law.moment_symbol(k) for law in laws for k in range(1, highest + 1))

    @property
    def moment_order(self) -> int:
        """The order of the moment that it is; a variance or a correlation counts as 2."""
        power = getattr(self, "power", sp.S(2))
        return int(power) if power.is_Integer else 2

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        """With the moments, since SymPy takes the derivative in any other symbol to be 0."""
        return {*self._symbols, *self._moments}

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return engines.derivative(self, symbol)

    def _subs(self, old: Any, new: Any, **hints: Any) -> Any:
        if new.is_Dummy and old == self and _is_asked_by_solve():
            raise ModelError(
                f"sympy.solve cannot look inside {self}; solve its doit(), and keep the solutions "
                "at which the queue is stable, or use sympy.nsolve"
            )
        return super()._subs(old, new, **hints)

    def _eval_subs(self, old: Any, new: Any) -> Any:
        if isinstance(old, MomentSymbol) and old.law_and_order[0] in general_laws(self):
            return engines.with_moment(self, old, new)
        try:
            result = super()._eval_subs(old, new)
            if result is None:
                result = self.func(*(x._subs(old, new) for x in self.args))
        except ModelError:
            if not (old.is_Symbol and new.has(old)):
                raise
            # `limit` shifts a positive symbol even when it comes from below.
            from symbolic.core.derivative import derivative_at

            return derivative_at(self, old, new, 0)
        if result != self and isinstance(result, Node):
            result._was_substituted = True
        return result

    def _eval_is_finite(self) -> bool | None:
        """False at a load of 1 or more, so that after `subs` a factor 0 gives nan and not 0."""
        if not self._was_substituted:
            return None
        self._was_substituted = False
        origins: Any = (getattr(x, "origin", None) for x in distinct_parts(self))
        with suppress(ModelError):
            for model in dict.fromkeys(x for x in origins if hasattr(x, "load")):
                load = engines.closed_form(model.load())
                if load.is_number and (load - 1).is_extended_nonnegative:
                    return False
        return None

    def _eval_nseries(self, x: sp.Symbol, n: Any, logx: Any = None, cdir: Any = 0) -> sp.Expr:
        if x not in self._symbols:
            return self
        return engines.expansion(self, x, -1 if cdir == -1 else 1, int(sp.ceiling(n)))

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any = None, cdir: Any = 0) -> sp.Expr:
        if x not in self._symbols:
            return self
        return engines.expansion(self, x, -1 if cdir == -1 else 1, None)

    def _eval_rewrite(self, rule: Any, args: Any, **hints: Any) -> sp.Expr | None:
        """`limit` asks for this when leading terms have failed it."""
        if rule != "tractable" or hints.get("limitvar") not in self._symbols:
            return None
        return engines.tractable(self, hints["limitvar"])

    def _pythoncode(self, printer: Any) -> str:
        return engines.code(self, printer)

    _numpycode = _scipycode = _mpmathcode = _lambdacode = _pythoncode

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self._symbols:
            return None
        value = engines.evaluate(self, digits=prec * 3 // 10 + 3)
        return sp.Float(value.real, precision=prec) + sp.I * sp.Float(value.imag, precision=prec)


class Named(Node):
    """A part of a formula that is shown by its name, with its definition underneath."""

    definition: sp.Expr = field(2)

    def __new__(cls, text: Any, tex: Any, definition: sp.Expr) -> Named:
        return sp.Expr.__new__(cls, Str(str(text)), Str(str(tex)), definition)

    @property
    def label(self) -> Label:
        return Label(self.args[0].name, self.args[1].name)

    @cached_property
    def _moments(self) -> frozenset[sp.Symbol]:
        return frozenset(self.definition.free_symbols)

    def value(self, frame: Frame) -> Any:
        return frame.calculus.name(self.label, frame(self.definition))


class NamedDerivative(Named):
    """A derivative of a transform at the regular point."""


class Shortcut(Node):
    """A value that rests on a known result, such as Little's law, which `derive` then names."""

    def __new__(cls, reason: Any, definition: sp.Expr) -> Shortcut:
        return sp.Expr.__new__(cls, Str(str(reason)), sp.S(definition))

    definition: sp.Expr = field(1)

    @property
    def reason(self) -> str:
        return str(self.args[0].name)

    @property
    def label(self) -> Label:
        tex = latex(self.definition)
        if self.definition.is_Atom:
            return Label(str(self.definition), tex)
        return Label(f"({self.definition})", rf"\left({tex}\right)")

    def value(self, frame: Frame) -> Any:
        frame.calculus.record(Event(Action.SHORTCUT, self))
        return frame(self.definition)
