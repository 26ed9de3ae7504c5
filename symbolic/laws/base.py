"""What all laws share. A law is a random variable whose moments and transform are formulas."""

from __future__ import annotations

from functools import cached_property, lru_cache
from pkgutil import resolve_name
from typing import Any, Self, TypeVar

import sympy as sp

from symbolic.algebra.factoring import factored
from symbolic.conditions.facts import Conditions, constraints_of
from symbolic.conditions.signs import generic_point
from symbolic.core import constraints, engines, inputs, limits
from symbolic.core.nodes import Node
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import Argument, S, Z, symbols_in
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.errors import ModelError
from symbolic.laws.traits import Traits
from symbolic.variables.quantities import FactorialMoment, Moment, Transform
from symbolic.variables.random_variable import NO_EVENT, RandomVariable


class Law(RandomVariable):
    parameters: tuple[str, ...] = ()
    """The names of `args`, for display."""

    def formula(self, x: sp.Expr) -> sp.Expr:
        """The transform at x, which may be 0/0 at the regular point."""
        raise NotImplementedError

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        """E[X^k] for k ≥ 1. By default it is derived from the transform."""
        return _derived(Moment(self, k)) if k.is_Integer else Moment(self, k)

    @cached_property
    def traits(self) -> Traits:
        """Its support, atoms, delays and tail. By default all are unknown."""
        return Traits()

    @cached_property
    def expression(self) -> sp.Expr:
        return self.formula(self.argument)

    def transform(self, x: Any) -> sp.Expr:
        """At a number, an expression or a square matrix."""
        if inputs.is_sequence(x):
            return _above("matrix_argument:transform_at_matrix")(self, x)
        point = inputs.number(x, "x", real=False) if not isinstance(x, sp.Add) else x
        is_regular = point == self.argument.regular_point
        return sp.S.One if is_regular else self._own_at(point, self.formula(point))

    def moment(self, k: Any) -> sp.Expr:
        # A recursion needs a few moments beyond the highest that users may ask for.
        order = inputs.whole(k, "order", 0, limits.MOMENT_ORDER + 10)
        with constraints.privately():
            formula = sp.S.One if order == 0 else self.raw_moment(order)
        return self._own(formula)

    def variance(self) -> sp.Expr:
        with constraints.privately():
            second, mean = self.moment(2), self.mean()
        if second is sp.oo:
            return second
        variance = second - mean**2
        if mean.has(sp.oo) and (folded := sp.piecewise_fold(variance)).is_Piecewise:
            # Where the mean is infinite the formula reads ∞ − ∞.
            cases = ((sp.oo if _is_infinite(x) else x, c) for x, c in folded.args)
            return self._own(sp.Piecewise(*cases))
        # To SymPy's factoring, exp(450) is a polynomial of degree 450.
        has_constants = any(x.is_number for x in variance.atoms(sp.Function))
        return self._own(variance if has_constants else factored(variance))

    def _own(self, formula: sp.Expr) -> sp.Expr:
        """A formula is plain SymPy, so the constraints on its symbols are kept beside it."""
        is_open = symbols_in(self) and not isinstance(formula, Node)
        return constraints.remembered(formula, self) if is_open else formula

    def _own_at(self, point: sp.Expr, formula: sp.Expr) -> sp.Expr:
        """Where the transform diverges its formula goes on. Its node, which refuses, is given."""
        if isinstance(formula, Transform) or not symbols_in(point).isdisjoint((S, Z)):
            return self._own(formula)
        node = Transform(self, point)
        try:
            require_convergence(node)
            if formula.is_number and symbols_in(node):
                # A number cannot be remembered. Its symbols have cancelled, so any values will do.
                require_convergence(node.xreplace(generic_point(symbols_in(node))))
        except (ModelError, ArithmeticError):
            return node
        return node if formula.has(sp.zoo) else constraints.remembered(formula, node)

    def decay_bounds(self) -> list[sp.Expr]:
        """Rates past which E[e^(rX)] is infinite, whatever values the symbols take."""
        decay = self.traits.decay
        rates = decay.args if isinstance(decay, sp.Min) else [decay]
        return [x for x in rates if x is not None and not x.has(sp.oo)]

    @property
    def notation(self) -> tuple[Label, Label]:
        return self.label, NO_EVENT

    @property
    def label(self) -> Label:
        name = type(self).__name__
        keys = self.parameters or [""] * len(self.args)
        pairs = list(zip(keys, self.args, strict=True))
        text = ", ".join(f"{key}={x}" if key else str(x) for key, x in pairs)
        tex = r",\ ".join((rf"\text{{{key}}}=" if key else "") + latex(x) for key, x in pairs)
        return Label(f"{name}({text})", rf"\operatorname{{{name}}}\left({tex}\right)")


def require_convergence(node: Transform) -> None:
    """Raise if a law's transform diverges, or is proved to for all values of its symbols."""
    law, at = node.subject, node.at
    if at.is_number or at.is_real:
        depth = 1 - abs(at) if law.argument == Z else sp.re(at)
        if depth.is_nonnegative:
            return
    if not symbols_in(node):
        if not general_laws(node):
            engines.evaluate(node, digits=1)
    elif at.is_real:
        known = Conditions(constraints_of(node))
        for rate in law.decay_bounds():
            room = sp.exp(rate) - abs(at) if law.argument == Z else rate + at
            if known.excludes(constraints.Fact(room, strict=False)):
                raise ModelError(f"the transform of {law} diverges at {at}")


def _is_infinite(formula: sp.Expr) -> bool:
    """By its terms, since a node or an integral may hold ∞ as the end of a range."""
    factors = (x for term in sp.Add.make_args(formula) for x in sp.Mul.make_args(term))
    return any(x in (sp.oo, -sp.oo, sp.nan) for x in factors)


@lru_cache(maxsize=1024)
def _derived(moment: sp.Expr) -> sp.Expr:
    return moment.doit()


class _Additive(Law):
    """`law + law` is the law of an independent sum."""

    def __add__(self, other: Any) -> Self:
        return _above("combinations:summed")(self, other, self)

    def __radd__(self, other: Any) -> Self:
        # sum() starts from 0.
        return self if other == 0 else self + other


class TimeLaw(_Additive):
    """The law of a time."""

    description = "the law of a time, such as Exponential(mean=2) or Deterministic(2)"

    @property
    def argument(self) -> Argument:
        return S


class CountLaw(_Additive):
    """The law of a count."""

    description = "the law of a count, such as Geometric(mean=3) or Discrete({1: 0.5, 2: 0.5})"

    @property
    def argument(self) -> Argument:
        return Z

    def factorial_moment(self, k: Any) -> sp.Expr:
        moment = FactorialMoment(self, k)
        return self._own(_derived(moment)) if moment.power.is_Integer else moment


def _above(name: str) -> Any:
    """A function of a module that builds on the families of laws, as those build on this one."""
    return resolve_name(f"symbolic.laws.{name}")


L = TypeVar("L", bound=Law)


def as_law(value: Any, kind: type[Law], name: str) -> Any:
    """The law of a random variable, or of a distribution from elsewhere. Other values stay."""
    return value if isinstance(value, Law) else _above("foreign:converted")(value, kind, name)


def require_law(value: Any, kind: type[L], name: str) -> L:
    law = as_law(value, kind, name)
    if not isinstance(law, kind):
        wanted = getattr(kind, "description", "a law")
        raise inputs.ShapeError(f"{name} must be {wanted}, not {inputs.show(law)}")
    return law
