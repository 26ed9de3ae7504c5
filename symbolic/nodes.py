"""The two bases of everything in Lindley that lives inside a SymPy expression.

A `Structure` is a model, a law or an equation. A `Node` is a number that depends on one. All that
affects a value is in `args`, so both rebuild, hash, substitute and pickle as SymPy objects do.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import sympy as sp
from sympy.core.symbol import Str

from symbolic.errors import ModelError
from symbolic.inputs import number
from symbolic.printing import latex
from symbolic.typesetting.breaking import aligned_rows

if TYPE_CHECKING:
    from symbolic.calculus.frame import Frame

_NOTEBOOK_WIDTH = 440


class Argument(sp.Symbol):
    """The argument of a transform. Its own class keeps it apart from a user's `z` or `s`."""

    @property
    def regular_point(self) -> sp.Expr:
        """Where every transform of a probability distribution equals 1."""
        return sp.S.One if self == Z else sp.S.Zero


Z = Argument("z")
S = Argument("s")


class Label(NamedTuple):
    text: str
    latex: str


@lru_cache(maxsize=65_536)
def symbols_in(expr: sp.Basic) -> frozenset[sp.Symbol]:
    """`free_symbols`, remembered: SymPy walks the whole tree on every call."""
    if isinstance(expr, _Cached):
        return expr._symbols
    if expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.Function | sp.Tuple):
        return frozenset().union(*map(symbols_in, expr.args))
    return frozenset(expr.free_symbols)


def distinct_parts(expr: sp.Basic) -> Iterator[sp.Basic]:
    """Each subexpression once, but no rational numbers, of which a model may hold very many."""
    seen, stack = {expr}, [expr]
    while stack:
        part = stack.pop()
        yield part
        for arg in part.args:
            if not arg.is_Rational and arg not in seen:
                seen.add(arg)
                stack.append(arg)


class _Cached(sp.Basic):
    """Bound variables, display, and shortcuts that keep large models cheap to traverse."""

    bound: tuple[sp.Symbol, ...] = ()

    @cached_property
    def _symbols(self) -> frozenset[sp.Symbol]:
        inner = (symbols_in(arg) for arg in self.args if not arg.is_Number)
        return frozenset().union(*inner).difference(self.bound)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self._symbols)

    def _is_touched_by(self, old: Any) -> bool:
        core = old.base if getattr(old, "is_Pow", False) and old.base.is_Symbol else old
        return core in self._symbols if isinstance(core, sp.Symbol) else not core.is_Number

    def _xreplace(self, rule: Mapping[Any, Any]) -> tuple[Any, bool]:
        if self in rule:
            return rule[self], True
        # SymPy's simplifiers pass rules that are functions of numbers, and have no items.
        pairs = rule.items() if isinstance(rule, Mapping) else ()
        inner = {old: new for old, new in pairs if self._is_touched_by(old)}
        return super()._xreplace(inner) if inner else (self, False)

    def _eval_subs(self, old: Any, new: Any) -> Any:
        from symbolic.laws.general import is_general, specialise

        if is_general(old):
            return specialise(self, {old: new})
        if not self._is_touched_by(old):
            return self
        return self._subs(old, number(new, str(old), real=False)) if new.has(sp.Float) else None

    def _eval_simplify(self, **_: Any) -> Any:
        return self

    def _latex(self, printer: Any) -> str:
        # The braces let a power follow a label that has a superscript of its own.
        return "{" + self.label.latex + "}"

    def _sympystr(self, printer: Any) -> str:
        return self.label.text

    def _pretty(self, printer: Any) -> Any:
        return printer._print(sp.Symbol(self.label.text))

    def _repr_latex_(self) -> str:
        rows = aligned_rows([latex(self)], _NOTEBOOK_WIDTH)
        shown = rf"\begin{{aligned}}{rows}\end{{aligned}}" if "\n" in rows else latex(self)
        return rf"$\displaystyle {shown}$"

    @property
    def label(self) -> Label:
        name = type(self).__name__
        shown = ", ".join(map(latex, self.args))
        return Label(
            f"{name}({', '.join(map(str, self.args))})",
            rf"\operatorname{{{name}}}\left({shown}\right)",
        )


class Structure(_Cached):
    """An immutable value that quantities refer to."""

    def doit(self, **_: Any) -> Any:
        return self


class Node(_Cached, sp.Expr):
    """An unevaluated number."""

    # As an atom it is opaque to `expand`, `factor` and `together`, which would rewrite the model.
    is_Atom = True
    is_number = False
    is_commutative = True

    evaluator: ClassVar[Callable[..., Any] | None] = None
    """Set by `numeric_bridge`, so that `evalf` and `float` work once that is imported."""

    def value(self, frame: Frame) -> Any:
        """The node in the arithmetic of `frame`: a formula, a ball, or a series of either."""
        raise NotImplementedError

    def doit(self, **_: Any) -> sp.Expr:
        """Derive the closed form."""
        from symbolic.closed_forms.results import closed_form

        return closed_form(self)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        from symbolic.calculus.derivative import derivative_at

        return derivative_at(self, symbol, symbol)

    def _pythoncode(self, printer: Any) -> str:
        raise ModelError(f"SymPy cannot compile {self}; use numeric_bridge.lambdify")

    _numpycode = _mpmathcode = _lambdacode = _pythoncode

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if Node.evaluator is None or self._symbols:
            return None
        value = Node.evaluator(self, digits=prec * 3 // 10 + 3)
        return sp.Float(value.real, precision=prec) + sp.I * sp.Float(value.imag, precision=prec)


class Named(Node):
    """A part of a formula that is shown by its name, with its definition underneath."""

    def __new__(cls, text: Any, tex: Any, definition: sp.Expr) -> Named:
        return sp.Expr.__new__(cls, Str(str(text)), Str(str(tex)), definition)

    @property
    def definition(self) -> sp.Expr:
        return self.args[2]

    @property
    def label(self) -> Label:
        return Label(self.args[0].name, self.args[1].name)

    def value(self, frame: Frame) -> Any:
        return frame.calculus.name(self.label, frame(self.definition))
