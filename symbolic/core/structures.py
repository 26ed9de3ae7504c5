"""The base of everything in Lindley that lives inside a SymPy expression.

All that affects a value is in `args`, so it rebuilds, hashes, substitutes and pickles as SymPy's
own objects do.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp

from symbolic.core.inputs import number
from symbolic.display.breaking import aligned_rows
from symbolic.display.labels import Label
from symbolic.display.printing import latex, spelled_by

_NOTEBOOK_WIDTH = 440


class Argument(sp.Symbol):
    """The argument of a transform. Its own class keeps it apart from a user's `z` or `s`."""

    @property
    def regular_point(self) -> sp.Expr:
        """Where every transform of a probability distribution equals 1."""
        return sp.S.One if self == Z else sp.S.Zero


Z = Argument("z")

S = Argument("s")


def field(index: int) -> Any:
    """A name for one of `args`."""
    return property(lambda self: self._args[index])


@lru_cache(maxsize=65_536)
def symbols_in(expr: sp.Basic) -> frozenset[sp.Symbol]:
    """The free symbols that are written in an expression, remembered.

    `free_symbols` walks the whole tree on every call, and has the moments of general laws too.
    """
    if isinstance(expr, Part):
        return expr._symbols
    if expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.Function | sp.Tuple):
        return frozenset().union(*map(symbols_in, expr.args))
    inner = frozenset().union(*map(symbols_in, expr.args))
    return inner.intersection(expr.free_symbols) if expr.args else frozenset(expr.free_symbols)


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


class Part(sp.Basic):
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
        if isinstance(old, Structure) and (found := old.replaced_in(self, new)) is not None:
            return found
        if not self._is_touched_by(old):
            return self
        return self._subs(old, number(new, str(old), real=False)) if new.has(sp.Float) else None

    def subs(self, *pairs: Any, **options: Any) -> Any:
        """A general law may be replaced by one that SymPy cannot take, such as SciPy's."""
        if len(pairs) == 2:
            pairs = _readied(*pairs)
        elif len(pairs) == 1 and isinstance(pairs[0], dict):
            pairs = (dict(_readied(*pair) for pair in pairs[0].items()),)
        return super().subs(*pairs, **options)

    def _eval_simplify(self, **_: Any) -> Any:
        return self

    def _latex(self, printer: Any) -> str:
        # The braces let a power follow a label that has a superscript of its own.
        return "{" + spelled_by(printer, self)[1] + "}"

    def _sympystr(self, printer: Any) -> str:
        return spelled_by(printer, self)[0]

    def _pretty(self, printer: Any) -> Any:
        return printer._print(sp.Symbol(spelled_by(printer, self)[0]))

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


class Structure(Part):
    """An immutable value that quantities refer to."""

    def doit(self, **_: Any) -> Any:
        return self

    def replaced_in(self, whole: sp.Basic, new: Any) -> Any:
        """`whole.subs(self, new)`, for a structure that also occurs in other forms."""
        return None

    def replacement(self, typed: Any) -> Any:
        """What takes its place in `subs`, from what the user typed."""
        return typed


def _readied(old: Any, new: Any) -> tuple[Any, Any]:
    return old, old.replacement(new) if isinstance(old, Structure) else new
