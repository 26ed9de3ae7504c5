"""The equation x(z) M(z) = u R(z) + b(z), in a row vector x and a constant row vector u."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symbolic.calculus.exact import Exact
from symbolic.core import inputs
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered, entries_of
from symbolic.core.names import named_solution
from symbolic.core.record import Action, Event
from symbolic.core.series import divide, terms_needed
from symbolic.core.structures import Argument, Z
from symbolic.display.labels import Label
from symbolic.display.printing import latex, name_latex
from symbolic.equations import tied_statement
from symbolic.equations.base import Numbered, argument_for
from symbolic.equations.linear import boundary as conditions
from symbolic.equations.linear import existence, statement, zeros
from symbolic.equations.linear.form import MatrixForm
from symbolic.equations.linear.recursion import matrix_recursion
from symbolic.equations.tied import TiedIteration
from symbolic.variables.moment_recursion import MomentRecursion

ABSENT = sp.Tuple()


class MatrixEquation(MatrixForm):
    """x(z) M(z) = u R(z) + source(z), for a transform x with N entries and K unknowns u.

    `M` is N×N and `R` is K×N. With N = 1, give `M` as an expression and `R` as an expression or a
    list of K. `kind` is 'pgf' for a generating function, which is analytic in the unit disk and
    has the regular point z = 1, or 'lst' for a Laplace-Stieltjes transform, with the right
    half-plane and s = 0.

    The unknowns follow from x being analytic at the zeros of det M in that region, and from the
    normalisation. That is sum(x) = 1 at the regular point, unless `normalisation(x, u)` gives
    another weighted sum that equals 1. An equation with a `source` has no normalisation by
    default, since the source sets the scale. With N = 1, `conditions(x, u)` gives further linear
    equations, in u, in values `x(point)` and in coefficients `x.coefficient(k)`.

    >>> import sympy as sp
    >>> s, lam, mu = sp.symbols("s lambda mu", positive=True)
    >>> wait = MatrixEquation(s, M=s - lam + lam * mu / (mu + s), R=s, kind="lst")
    >>> wait.unknowns[0].doit()
    -lambda/mu + 1
    """

    def __new__(
        cls,
        variable: Any,
        M: Any,
        R: Any = None,
        source: Any = None,
        normalisation: Any = None,
        names: Any = ("x", "u"),
        *,
        kind: Any = None,
        conditions: Any = None,
    ) -> MatrixEquation | TiedIteration:
        if isinstance(M, Layered):
            return sp.Basic.__new__(cls, variable, M, R, source, normalisation, names)
        if conditions is not None:
            typed = {"R": R, "source": source, "normalisation": normalisation}
            build = partial(cls, variable, M, names=names, kind=kind)
            return tied_statement.with_conditions(build, typed, conditions)
        argument = argument_for(kind)
        kernel, boundary, given = statement.read(variable, argument, M, R, source)
        weights = ABSENT
        if normalisation is not None or given is None:
            count = boundary.shape[0] if boundary else 0
            weights = statement.weights(normalisation, kernel.shape[0], count)
        letters = sp.Tuple(*(Str(str(x)) for x in inputs.sequence(names, "names", 2)))
        equation = cls(argument, kernel, boundary or ABSENT, given or ABSENT, weights, letters)
        if weights and not equation.is_singular:
            raise statement.not_singular(equation, variable)
        return equation

    @property
    def M(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(self.kernel.tolist())

    @property
    def R(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(self.boundary.tolist() if self.boundary else [])

    @cached_property
    def unknowns(self) -> tuple[Unknown, ...]:  # type: ignore[override]
        """The boundary vector u, as quantities."""
        count = self.boundary.shape[0] if self.boundary else 0
        return tuple(Unknown(self, i) for i in range(count))

    @property
    def zeros(self) -> tuple[Zero, ...]:  # type: ignore[override]
        """The zeros of det M inside the region, with multiplicity, nearest the origin first."""
        return tuple(Zero(self, i) for i in range(self.zero_count))

    def boundary_conditions(self) -> list[sp.Eq]:
        """The linear equations that fix the unknowns.

        A repeated zero gives one for each derivative, if it is a formula. Named zeros are simple.
        """
        return conditions.boundary_conditions(self)

    def recursion(self) -> MomentRecursion:
        return matrix_recursion(self)

    def values(self, frame: Frame) -> list[Any]:
        calculus = frame.calculus
        point = calculus.head(frame.value)
        if calculus.equals(point, self.variable.regular_point) and self.is_singular:
            series = self.regular_point(calculus).expansion(terms_needed(frame.value))
            calculus.record(Event(Action.EXPANDED, self, series[0].order))
            return [calculus.substitute(lambda _, x=x: x, frame.value) for x in series]  # type: ignore[misc]
        right = self.right_side(calculus, lambda matrix: matrix.at(frame))
        solved = divide(right, self.kernel.at(frame), lambda lead: calculus.solver(lead).left)
        calculus.record(Event(Action.SOLVED, self))
        entries = entries_of(solved, self.size)
        if not calculus.uses_names or self.size == 1:
            return entries
        pairs = zip(self.entries(point), entries, strict=True)
        return [named_solution(calculus, node, value) for node, value in pairs]

    def state_conditions(self, calculus: Exact) -> None:
        existence.state_conditions(calculus, self)

    def exact_method(self, calculus: Exact) -> conditions.Formulas:
        """A method has `unknowns`, the boundary vector."""
        return conditions.Formulas(calculus, self)

    @property
    def label(self) -> Label:
        x, u, z = self.letter, self.unknowns_letter, self.variable
        text, tex = [], []
        if self.boundary:
            text.append(f"{u} {self.boundary}")
            tex.append(rf"\mathbf{{{name_latex(u)}}}\,{latex(self.boundary)}")
        if self.source:
            text.append(str(self.source))
            tex.append(latex(self.source))
        left = rf"\mathbf{{{name_latex(x)}}}({z})\,{latex(self.kernel)}"
        return Label(f"{x}({z}) {self.kernel} = {' + '.join(text)}", f"{left} = {' + '.join(tex)}")


class SteadyEquation(MatrixEquation):
    """A built-in equation in which M has zero row sums at the regular point."""

    proved = True

    def __new__(cls, *args: Any) -> SteadyEquation:
        *parts, names = args
        # Pickles of version 1 mark a `ServerEquation` by a third name.
        kind = ServerEquation if len(names) > 2 else cls
        return sp.Basic.__new__(kind, *parts, names[:2])

    @cached_property
    def null_vector(self) -> list[sp.Expr] | None:
        return [sp.S.One] * self.size


class ServerEquation(SteadyEquation):
    """A steady equation whose drift is the share of time that the server is idle."""

    drift_is_idleness = True


class TransientEquation(MatrixEquation):
    """A built-in equation in which M is invertible on the edge of the region."""

    proved = True

    @cached_property
    def null_vector(self) -> list[sp.Expr] | None:
        return None


def steady_equation(
    variable: Argument,
    M: Layered,
    names: Sequence[str],
    *,
    R: Layered | None = None,
    source: Sequence[sp.Expr] | None = None,
    boundary_weight: int = 0,
    kind: type[SteadyEquation] = SteadyEquation,
) -> SteadyEquation:
    """With R, sum(x) + boundary_weight·sum(u) = 1."""
    weights = sp.Tuple(*[1] * M.shape[0], *[boundary_weight] * R.shape[0]) if R else ABSENT
    letters = sp.Tuple(*map(Str, names))
    return kind(variable, M, R or ABSENT, _row(source), weights, letters)


def transient_equation(
    variable: Argument,
    M: Layered,
    names: Sequence[str],
    *,
    source: Sequence[sp.Expr],
    R: Layered | None = None,
) -> TransientEquation:
    letters = sp.Tuple(*map(Str, names))
    return TransientEquation(variable, M, R or ABSENT, _row(source), ABSENT, letters)


def _row(entries: Sequence[sp.Expr] | None) -> Any:
    return ABSENT if entries is None else Layered.row(entries)


class Unknown(Numbered):
    """Entry `index` of the boundary vector u. `equation.boundary_conditions()` define it."""

    is_unknown = True

    @property
    def label(self) -> Label:
        letter = self.equation.unknowns_letter
        if len(letter) > 1 and len(self.equation.unknowns) == 1:
            return Label(letter, name_latex(letter))
        # The unknowns of a scalar equation are the probabilities of 0, 1, …, so they keep that.
        index = int(self.index) + (self.equation.size > 1)
        return Label(f"{letter}_{index}", f"{{{name_latex(letter)}}}_{{{index}}}")

    @property
    def definition(self) -> sp.Expr:
        """The formula in the zeros of det M, where they are simple."""
        return conditions.unknowns_in_zeros(self.equation)[int(self.index)]

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self.equation):
            return frame.with_parameter(self)
        return frame.calculus.method(self.equation).unknowns[int(self.index)]


class Zero(Numbered):
    """A zero of det M inside the unit disk or the right half-plane."""

    @property
    def label(self) -> Label:
        text, tex = ("z_hat", r"\hat{z}") if self.equation.variable == Z else ("s_hat", r"\hat{s}")
        if self.equation.zero_count == 1:
            return Label(text, tex)
        return Label(f"{text}_{self.index + 1}", f"{tex}_{{{self.index + 1}}}")

    @property
    def condition(self) -> sp.Eq:
        """det M = 0, at this zero."""
        at_zero = zeros.determinant(self.equation).xreplace({self.equation.variable: self})
        return sp.Eq(at_zero, 0, evaluate=False)

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self.equation):
            return frame.with_parameter(self)
        return frame.calculus.special(self, frame)

    def closed_form(self, calculus: Exact, frame: Frame) -> sp.Expr:
        formulas = zeros.numbered_zeros(calculus, self.equation)
        return formulas[int(self.index)] if self.index < len(formulas) else self
