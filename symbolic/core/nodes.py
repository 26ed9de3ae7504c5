"""A `Node` is a number that depends on a model, a law or an equation."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from types import FrameType
from typing import Any

import sympy as sp
from sympy.core.symbol import Str
from sympy.integrals.heurisch import components

from symbolic.core import engines
from symbolic.core.frame import Frame
from symbolic.core.open_laws import MomentSymbol, all_moments, general_laws, law_of
from symbolic.core.record import Action, Event
from symbolic.core.structures import Part, distinct_parts, field
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.errors import ClosedFormError, ModelError


def _call_of(function: Callable[..., Any]) -> FrameType | None:
    """The call of this function of SymPy, if that is probing what an expression holds.

    `solve` then finds no solution and `diff` finds 0. They have no hook, so the caller is the sign.
    """
    code, frame = function.__code__, inspect.currentframe()
    while frame and frame.f_code is not code:
        is_in_it = frame.f_code.co_qualname.startswith(f"{code.co_qualname}.")
        is_passing_on = frame.f_globals["__name__"].startswith(("sympy.core", "symbolic."))
        frame = frame.f_back if is_in_it or is_passing_on else None
    return frame


class Node(Part, sp.Expr):
    """An unevaluated number."""

    # As an atom it is opaque to `expand`, `factor` and `together`, which would rewrite the model.
    is_Atom = True
    is_number = False
    is_commutative = True

    _was_substituted = False
    is_unknown = False
    """Whether it is an unknown of an equation, so that formulas are collected in it."""

    def jumps_in(self, x: sp.Symbol) -> bool:
        """Whether its formula in x is meant for whole numbers only."""
        return False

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
        """Those of its general laws. Only the closed form knows which of them it needs."""
        return frozenset().union(*map(all_moments, general_laws(self)))

    def hides(self, x: Any) -> bool:
        """Whether x is a moment whose part in the node only the closed form shows."""
        return isinstance(x, MomentSymbol) and x in self._moments and not engines.is_held(self, x)

    def _moves_with(self, x: Any) -> bool:
        return x in self._symbols or self.hides(x)

    @property
    def moment_order(self) -> int:
        """The order of the moment that it is; a variance or a correlation counts as 2."""
        power = getattr(self, "power", sp.S(2))
        return int(power) if power.is_Integer else 2

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        """With the moments, since SymPy takes the derivative in any other symbol to be 0."""
        return {*self._symbols, *self._moments}

    def has_xfree(self, s: set[sp.Basic]) -> bool:
        return any(map(self._moves_with, s)) or bool(super().has_xfree(s))

    def has_free(self, *patterns: Any) -> bool:
        found = bool(super().has_free(*patterns))
        if found and self._symbols.isdisjoint(patterns) and _call_of(components):
            raise ModelError(f"sympy.integrate cannot look inside {self}; integrate its doit()")
        return found

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return engines.derivative(self, symbol)

    def _subs(self, old: Any, new: Any, **hints: Any) -> Any:
        if new.is_Dummy and old == self and (call := _call_of(sp.solve)):
            opened = self._opened_for(call.f_locals["symbols"])
            return new if opened is self else opened
        return super()._subs(old, new, **hints)

    def _opened_for(self, unknowns: Sequence[Any]) -> sp.Expr:
        """What `solve` can work with. It takes a node for a constant."""
        if any(map(self._moves_with, unknowns)):
            raise ModelError(
                f"sympy.solve cannot look inside {self}; solve its doit(), and keep the solutions "
                "at which the queue is stable, or use sympy.nsolve"
            )
        return self

    def _xreplace(self, rule: Mapping[Any, Any]) -> tuple[Any, bool]:
        for old in rule if isinstance(rule, dict) and len(rule) == 1 else ():
            law = None if isinstance(self, Named) else law_of(getattr(old, "func", None))
            if law and law in general_laws(self) and _call_of(sp.Derivative.__new__):
                raise ModelError(f"{self} has no derivative in {old}; take that of its doit()")
        return super()._xreplace(rule)

    def _eval_subs(self, old: Any, new: Any) -> Any:
        if self.hides(old):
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
        if not self._moves_with(x):
            return self
        return engines.expansion(self, x, -1 if cdir == -1 else 1, int(sp.ceiling(n)))

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any = None, cdir: Any = 0) -> sp.Expr:
        if not self._moves_with(x):
            return self
        return engines.expansion(self, x, -1 if cdir == -1 else 1, None)

    def _eval_rewrite(self, rule: Any, args: Any, **hints: Any) -> sp.Expr | None:
        """`limit` asks for this when leading terms have failed it."""
        if rule != "tractable" or not self._moves_with(hints.get("limitvar")):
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

    _text: Str = field(0)
    _tex: Str = field(1)
    definition: sp.Expr = field(2)

    def __new__(cls, text: Any, tex: Any, definition: sp.Expr) -> Named:
        return sp.Expr.__new__(cls, Str(str(text)), Str(str(tex)), definition)

    @property
    def label(self) -> Label:
        return Label(self._text.name, self._tex.name)

    @cached_property
    def _moments(self) -> frozenset[sp.Symbol]:
        return frozenset(self.definition.free_symbols)

    def _opened_for(self, unknowns: Sequence[Any]) -> sp.Expr:
        if not any(map(self._moves_with, unknowns)):
            return self
        inner = sp.ordered(self.definition.atoms(Node))
        return self.definition.xreplace({x: x._opened_for(unknowns) for x in inner})

    def value(self, frame: Frame) -> Any:
        return frame.calculus.name(self.label, frame(self.definition))


class NamedDerivative(Named):
    """A derivative of a transform at the regular point."""


class Shortcut(Node):
    """A value that rests on a known result, such as Little's law, which `derive` then names."""

    def __new__(cls, reason: Any, definition: sp.Expr) -> Shortcut:
        return sp.Expr.__new__(cls, Str(str(reason)), sp.S(definition))

    _reason: Str = field(0)
    definition: sp.Expr = field(1)

    @property
    def reason(self) -> str:
        return str(self._reason.name)

    @property
    def label(self) -> Label:
        tex = latex(self.definition)
        if self.definition.is_Atom:
            return Label(str(self.definition), tex)
        return Label(f"({self.definition})", rf"\left({tex}\right)")

    def value(self, frame: Frame) -> Any:
        frame.calculus.record(Event(Action.SHORTCUT, self))
        return frame(self.definition)
