"""Laws that are left open: an undefined function for the transform, and symbols for moments."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.symbol import Str

from symbolic.core import inputs
from symbolic.core.derivative import derivative_at
from symbolic.core.open_laws import MomentSymbol, OpenLaw, law_of
from symbolic.core.structures import S, field
from symbolic.display.labels import Label
from symbolic.display.printing import name_latex, primes
from symbolic.errors import ModelError
from symbolic.laws.base import CountLaw, Law, TimeLaw, require_law
from symbolic.laws.counts import Discrete, Geometric
from symbolic.laws.inflows import Drift, Inflow
from symbolic.laws.times import Exponential


class _General(Law, OpenLaw):
    family: type[Law]
    _name: Str = field(0)

    def __new__(cls, name: Any) -> _General:
        if not isinstance(name, str | Str | sp.Symbol) or not str(name):
            raise ModelError(f"name must be text such as 'G', not {inputs.show(name)}")
        return sp.Basic.__new__(cls, Str(str(name)))

    @property
    def name(self) -> str:
        return str(self._name.name)

    @property
    def function(self) -> Any:
        return sp.Function(self.name, law_kind=self.kind)

    def replaced_in(self, whole: sp.Basic, new: Any) -> Any:
        return specialise(whole, {self: new})

    def replacement(self, typed: Any) -> Law:
        return require_law(typed, self.family, f"the value of {self}")

    @property
    def label(self) -> Label:
        return Label(self.name, name_latex(self.name))


class _RawMoment(MomentSymbol):
    pattern = r"E\[(.+?)(?:\^(\d+))?\]"

    @property
    def law_and_order(self) -> tuple[_General, int]:
        name, order = self._parse()
        return General(name), order

    def _latex(self, printer: Any) -> str:
        name, order = self._parse()
        power = f"^{{{order}}}" if order > 1 else ""
        return rf"{{\mathbb{{E}}\left[{name_latex(name)}{power}\right]}}"


class _FallingMoment(MomentSymbol):
    pattern = r"E\[(.+?)(?:\^\((\d+)\))?\]"

    @property
    def law_and_order(self) -> tuple[_General, int]:
        name, order = self._parse()
        return GeneralCount(name), order

    def _latex(self, printer: Any) -> str:
        name, order = self._parse()
        x = name_latex(name)
        body = {1: x, 2: f"{x}({x}-1)"}.get(order, f"({x})_{{{order}}}")
        return rf"{{\mathbb{{E}}\left[{body}\right]}}"


class _Cumulant(MomentSymbol):
    pattern = r"kappa\[(.+), (\d+)\]"

    @property
    def law_and_order(self) -> tuple[_General, int]:
        name, order = self._parse()
        return GeneralInflow(name), order

    def _latex(self, printer: Any) -> str:
        name, order = self._parse()
        body = f"{{{name_latex(name)}}}{primes(order)}(0)"
        return f"{{{body}}}" if order % 2 else rf"{{\left|{body}\right|}}"


class General(_General, TimeLaw):
    """Any time law. Two with the same name are the same law.

    >>> General("G").variance()
    -E[G]**2 + E[G^2]
    """

    kind, family = "time", TimeLaw

    def formula(self, x: sp.Expr) -> sp.Expr:
        return self.function(x)

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        if not k.is_Integer:
            return super().raw_moment(k)
        return _RawMoment(f"E[{self.name}{f'^{k}' if k > 1 else ''}]", positive=True)

    def with_mean(self, mean: sp.Expr) -> Law:
        return Exponential(mean=mean)

    def derivative(self, k: int) -> sp.Expr:
        return (-1) ** k * self.moment(k)

    def defining_moment(self, law: Any, k: int) -> sp.Expr:
        return law.moment(k)


class GeneralCount(_General, CountLaw):
    """Any law of a count. Its symbols are the factorial moments: E[B^(2)] is E[B(B − 1)]."""

    kind, family = "count", CountLaw

    def formula(self, x: sp.Expr) -> sp.Expr:
        return self.function(x)

    def with_mean(self, mean: sp.Expr) -> Law:
        if mean > 1:
            return Geometric(mean)
        return Discrete({0: 1 - mean * 2 / 3, 1: mean / 3, 2: mean / 3})

    def derivative(self, k: int) -> sp.Expr:
        if k <= 1:
            return _FallingMoment(f"E[{self.name}]", positive=True) if k else sp.S.One
        return _FallingMoment(f"E[{self.name}^({k})]", nonnegative=True)

    def defining_moment(self, law: Any, k: int) -> sp.Expr:
        return law.factorial_moment(k)


class GeneralInflow(_General, Inflow):
    """Any inflow. Its symbols are the cumulants of the work in a unit of time, |φ^(k)(0)|."""

    kind, family = "inflow", Inflow

    def phi(self, x: sp.Expr) -> sp.Expr:
        return self.function(x)

    def with_mean(self, mean: sp.Expr) -> Law:
        return Drift(mean)

    def derivative(self, k: int) -> sp.Expr:
        cumulant = _Cumulant(f"kappa[{self.name}, {k}]", nonnegative=True)
        return (-1) ** (k + 1) * cumulant if k else sp.S.Zero

    def defining_moment(self, law: Any, k: int) -> sp.Expr:
        if law.moment(k) is sp.oo:
            return sp.oo
        return (-1) ** (k + 1) * derivative_at(law.phi(S), S, 0, k).doit()


def specialise(expr: sp.Basic, laws: Mapping[Any, Any]) -> Any:
    """Put concrete laws in place of general ones: in models, in moments and in transforms."""
    laws = {general: general.replacement(law) for general, law in laws.items()}
    done: dict[sp.Basic, sp.Basic] = dict(laws)

    def visit(part: sp.Basic) -> sp.Basic:
        if part not in done:
            done[part] = rebuild(part)
        return done[part]

    def rebuild(part: sp.Basic) -> sp.Basic:
        if isinstance(part, MomentSymbol):
            general, order = part.law_and_order
            return general.defining_moment(laws[general], order) if general in laws else part
        args = tuple(map(visit, part.args))
        if isinstance(part, AppliedUndef) and (known := laws.get(law_of(part.func))):
            return (known.exponent if isinstance(known, Inflow) else known.transform)(args[0])
        if args == part.args:
            return part
        if isinstance(part, sp.Derivative):
            return sp.diff(*args)
        if isinstance(part, sp.Subs):
            return args[0].subs(list(zip(args[1], args[2], strict=True)))
        return part.func(*args)

    return visit(expr)
