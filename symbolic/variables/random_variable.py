"""A length or a time, known through its transform."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symbolic.core import inputs
from symbolic.core.structures import Argument, Structure, Z, distinct_parts, field
from symbolic.display.labels import Label
from symbolic.display.printing import latex, name_latex
from symbolic.errors import ModelError
from symbolic.variables.moment_recursion import HasRecursion, MomentRecursion
from symbolic.variables.quantities import (
    FactorialMoment,
    Moment,
    Probability,
    Quantile,
    TailAsymptotics,
    TailParameter,
    Transform,
    Variance,
)

NO_EVENT = Label("", "")


class RandomVariable(Structure):
    """A count or a time. Its methods return quantities, for `doit` or `evaluate`."""

    names_its_moments = False
    """Whether closed forms show its moments by name."""

    @property
    def argument(self) -> Argument:
        """`Z` for a count and `S` for a time."""
        raise NotImplementedError

    @property
    def expression(self) -> sp.Expr:
        """The transform, in `argument`."""
        raise NotImplementedError

    @property
    def parts(self) -> Sequence[sp.Expr]:
        """The transform's share in each state; empty if there are no states."""
        return ()

    @property
    def known_mean(self) -> sp.Expr | None:
        """The mean, where a conservation law gives it more simply than the transform does."""
        return None

    @property
    def origin(self) -> Any:
        """What must be stable, or be a distribution, for the quantities to exist."""
        return None

    @property
    def notation(self) -> tuple[Label, Label]:
        """The variable's name, and the event that follows it inside E[…]."""
        return Label("X", "X"), NO_EVENT

    @property
    def label(self) -> Label:
        name, event = self.notation
        return Label(name.text + event.text, name.latex + event.latex)

    def mean(self) -> sp.Expr:
        return self.moment(1)

    def variance(self) -> sp.Expr:
        return Variance(self)

    def moment(self, k: Any) -> sp.Expr:
        """E[X^k]."""
        return Moment(self, k)

    def factorial_moment(self, k: Any) -> sp.Expr:
        """E[X(X − 1)…(X − k + 1)], for a count."""
        self._require_kind("factorial_moment", count=True, instead="moment")
        return FactorialMoment(self, k)

    def transform(self, x: Any) -> sp.Expr:
        """E[x^X] for a count, and E[e^(−xX)] for a time."""
        return Transform(self, inputs.number(x, "x", real=False))

    def pmf(self, k: Any) -> Any:
        """P(X = k), for a count. A list of points gives a list, as for all that follow."""
        self._require_kind("pmf", count=True, instead="pdf, or cdf(0) for the atom at zero")
        return self._probability("pmf", k, "k")

    def pdf(self, x: Any) -> Any:
        """The density of a time, without its atoms; at a jump, its limit from the right."""
        self._require_kind("pdf", count=False, instead="pmf")
        return self._probability("pdf", x, "x")

    def cdf(self, x: Any) -> Any:
        """P(X ≤ x)."""
        return self._probability("cdf", x, "x")

    def sf(self, x: Any) -> Any:
        """P(X > x)."""
        return self._probability("sf", x, "x")

    def quantile(self, p: Any) -> Any:
        """The smallest x ≥ 0 with P(X ≤ x) ≥ p, for 0 ≤ p < 1."""
        if inputs.is_sequence(p):
            return [self.quantile(x) for x in inputs.items_of(p)]
        return Quantile(self, p)

    def tail_asymptotics(self) -> TailAsymptotics:
        """The rate and the constant in P(X > x) ~ constant·exp(−rate·x), for a light tail."""
        return TailAsymptotics(TailParameter(self, "rate"), TailParameter(self, "constant"))

    def joint(self, j: Any) -> RandomVariable:
        """The part in state j: its mean is E[X; state = j], and so on."""
        return Joint(self, j)

    def given(self, j: Any) -> RandomVariable:
        """The variable conditioned on state j."""
        return Given(self, j)

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, RandomVariable) or hasattr(other, "__radd__"):
            return NotImplemented
        raise ModelError(
            f"{self} and {other} may depend on each other; for a sum of independent copies, "
            "write Deterministic(0) + X + Y, or Discrete({0: 1}) + X + Y for counts"
        )

    @property
    def equations(self) -> list[HasRecursion]:
        """The equations that the transform is built from."""
        found = [x for x in distinct_parts(self.expression) if isinstance(x, HasRecursion)]
        return sorted(found, key=lambda x: sum(y in found for y in distinct_parts(x)))

    def recursion(self) -> MomentRecursion:
        """The moment recursion, for a symbolic order r, of each equation behind the variable."""
        whole = Transform(self, self.argument)
        relation = Label(
            f"{whole} = {self.expression}", f"{latex(whole)} = {latex(self.expression)}"
        )
        start = MomentRecursion((relation,), list)
        return reduce(lambda found, each: found + each.recursion(), self.equations, start)

    def _probability(self, kind: str, at: Any, name: str) -> Any:
        if inputs.is_sequence(at):
            return [self._probability(kind, x, name) for x in inputs.items_of(at)]
        return Probability(self, kind, inputs.number(at, name))

    def _require_kind(self, method: str, *, count: bool, instead: str) -> None:
        if (self.argument == Z) != count:
            kind = "a time" if count else "a count"
            raise ModelError(f"{self} is {kind} and has no {method}; use {instead}")


class Stated(RandomVariable):
    """A variable whose transform a user built from an equation."""

    argument: Argument = field(0)
    letter: Str = field(1)
    expression: sp.Expr = field(2)
    by_state: sp.Tuple = field(3)

    def __new__(cls, argument: Argument, name: Any, total: sp.Expr, parts: Any) -> Stated:
        return sp.Basic.__new__(cls, argument, Str(str(name)), total, sp.Tuple(*parts))

    @property
    def bound(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return (self.argument,)

    @property
    def parts(self) -> Sequence[sp.Expr]:
        return tuple(self.by_state)

    @property
    def origin(self) -> Any:
        return self

    @property
    def notation(self) -> tuple[Label, Label]:
        return Label(self.letter.name, name_latex(self.letter.name)), NO_EVENT


class Unchecked(Stated):
    """A variable that a built-in model states on the way to one of its measures."""

    @property
    def origin(self) -> Any:
        return None


class _InState(RandomVariable):
    whole: RandomVariable = field(0)
    state: sp.Integer = field(1)

    separator: Label

    def __new__(cls, whole: RandomVariable, j: Any) -> _InState:
        if not whole.parts:
            raise ModelError(f"{whole} has no state to be taken jointly with or conditioned on")
        return sp.Basic.__new__(cls, whole, sp.Integer(inputs.state(j, len(whole.parts))))

    @property
    def argument(self) -> Argument:
        argument: Argument = self.whole.argument
        return argument

    @property
    def expression(self) -> sp.Expr:
        return self.whole.parts[int(self.state)]

    @property
    def origin(self) -> Any:
        return self.whole.origin

    @property
    def notation(self) -> tuple[Label, Label]:
        event = f"J = {self.state + 1}"
        text, tex = self.separator
        return self.whole.notation[0], Label(text + event, tex + event)


class Joint(_InState):
    separator = Label("; ", r";\ ")

    def variance(self) -> sp.Expr:
        raise ModelError("joint(j) is only part of a distribution; use given(j).variance()")

    def quantile(self, p: Any) -> Any:
        raise ModelError("joint(j) is only part of a distribution; use given(j).quantile(p)")


class Given(_InState):
    separator = Label(" | ", r" \mid ")

    @property
    def expression(self) -> sp.Expr:
        return super().expression / Joint(*self.args).moment(0)
