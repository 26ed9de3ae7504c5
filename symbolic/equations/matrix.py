"""The equation x(z) M(z) = u R(z) + b(z), in a row vector x and a constant row vector u."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.core.symbol import Str

from symbolic import inputs
from symbolic.calculus.arithmetic import Calculus
from symbolic.calculus.frame import Frame
from symbolic.calculus.series import divide, plus, terms_needed, times
from symbolic.equations import statement
from symbolic.equations.matrices import Layered, entries_of
from symbolic.equations.regular_point import RegularPoint
from symbolic.equations.solution import Equation, argument_for
from symbolic.nodes import Argument, Label, Node, Z
from symbolic.printing import latex, name_latex

if TYPE_CHECKING:
    from symbolic.equations.moment_recursion import MomentRecursion

ABSENT = sp.Tuple()


class MatrixEquation(Equation):
    """x(z) M(z) = u R(z) + source(z), for a transform x with N entries and K unknowns u.

    `M` is N×N and `R` is K×N. With N = 1, give `M` as an expression and `R` as an expression or a
    list of K. `kind` is 'pgf' for a generating function, which is analytic in the unit disk and
    has the regular point z = 1, or 'lst' for a Laplace-Stieltjes transform, with the right
    half-plane and s = 0.

    The unknowns follow from x being analytic at the zeros of det M in that region, and from the
    normalisation. That is sum(x) = 1 at the regular point, unless `normalisation(x, u)` gives
    another weighted sum that equals 1. An equation with a `source` has no normalisation by
    default, since the source sets the scale.

    >>> import sympy as sp
    >>> s, lam, mu = sp.symbols("s lambda mu", positive=True)
    >>> wait = MatrixEquation(s, M=s - lam + lam * mu / (mu + s), R=s, kind="lst")
    >>> wait.unknowns[0].doit()
    -lambda/mu + 1
    """

    proved = False
    """Whether a theorem gives the number of zeros, and ones are M's null vector."""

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
    ) -> MatrixEquation:
        if isinstance(M, Layered):
            return sp.Basic.__new__(cls, variable, M, R, source, normalisation, names)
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
    def kernel(self) -> Layered:
        kernel: Layered = self.args[1]
        return kernel

    @property
    def boundary(self) -> Layered | None:
        return self.args[2] if isinstance(self.args[2], Layered) else None

    @property
    def source(self) -> Layered | None:
        return self.args[3] if isinstance(self.args[3], Layered) else None

    @property
    def weights(self) -> tuple[sp.Expr, ...]:
        """Of x at the regular point and then of u, in the normalisation; empty if there is none."""
        return tuple(self.args[4])

    @property
    def size(self) -> int:
        return self.kernel.shape[0]

    @property
    def letter(self) -> str:
        return str(self.args[5][0].name)

    @property
    def drift_is_idleness(self) -> bool:
        """Whether π M′ e at the regular point is known as 1 − ρ."""
        return len(self.args[5]) > 2

    @property
    def M(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(self.kernel.tolist())

    @property
    def R(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(self.boundary.tolist() if self.boundary else [])

    @cached_property
    def unknowns(self) -> tuple[Unknown, ...]:
        """The boundary vector u, as quantities."""
        count = self.boundary.shape[0] if self.boundary else 0
        return tuple(Unknown(self, i) for i in range(count))

    @property
    def zeros(self) -> tuple[Zero, ...]:
        """The zeros of det M inside the region, with multiplicity, nearest the origin first."""
        return tuple(Zero(self, i) for i in range(self.zero_count))

    @cached_property
    def null_vector(self) -> list[sp.Expr] | None:
        """The column e with M e = 0 at the regular point, if M is singular there."""
        from symbolic.closed_forms.boundary import null_vector

        return null_vector(self)

    @property
    def is_singular(self) -> bool:
        return self.null_vector is not None

    @cached_property
    def needs_solvability(self) -> bool:
        """Whether the right side times e vanishes at the regular point only for some u."""
        from symbolic.closed_forms.boundary import needs_solvability

        return not self.proved and self.is_singular and needs_solvability(self)

    @property
    def zero_count(self) -> int:
        """The number of zeros that it takes to fix the unknowns."""
        return len(self.unknowns) - bool(self.weights) - self.needs_solvability

    def boundary_conditions(self) -> list[sp.Eq]:
        """The linear equations that fix the unknowns, for simple zeros."""
        from symbolic.closed_forms.boundary import boundary_conditions

        return boundary_conditions(self)

    def recursion(self) -> MomentRecursion:
        from symbolic.equations.moment_recursion import matrix_recursion

        return matrix_recursion(self)

    def regular_point(self, calculus: Calculus) -> RegularPoint:
        return calculus.remember(("regular", self), lambda: RegularPoint(calculus, self))

    def right_side(self, calculus: Calculus, evaluate: Callable[[Layered], Any]) -> Any:
        """u R + b, where `evaluate` gives a matrix function's value or series."""
        parts = [evaluate(self.source)] if self.source else []
        if self.boundary:
            parts.append(times(calculus.matrix([calculus.unknowns(self)]), evaluate(self.boundary)))
        return parts[0] if len(parts) == 1 else plus(*parts)

    def values(self, frame: Frame) -> list[Any]:
        calculus = frame.calculus
        point = calculus.head(frame.value)
        if calculus.equals(point, self.variable.regular_point) and self.is_singular:
            series = self.regular_point(calculus).expansion(terms_needed(frame.value))
            return [calculus.substitute(lambda _, x=x: x, frame.value) for x in series]  # type: ignore[misc]
        right = self.right_side(calculus, lambda matrix: matrix.at(frame))
        solved = divide(right, self.kernel.at(frame), lambda lead: calculus.solver(lead).left)
        return entries_of(solved, self.size)

    @property
    def label(self) -> Label:
        x, u, z = self.letter, self.args[5][1].name, self.variable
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

    @cached_property
    def null_vector(self) -> list[sp.Expr] | None:
        return [sp.S.One] * self.size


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
) -> SteadyEquation:
    """With R, sum(x) + boundary_weight·sum(u) = 1. A third name marks the drift as 1 − ρ."""
    weights = sp.Tuple(*[1] * M.shape[0], *[boundary_weight] * R.shape[0]) if R else ABSENT
    letters = sp.Tuple(*map(Str, names))
    return SteadyEquation(variable, M, R or ABSENT, _row(source), weights, letters)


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


class Unknown(Node):
    """Entry `index` of the boundary vector u. `equation.boundary_conditions()` define it."""

    def __new__(cls, equation: MatrixEquation, index: Any) -> Unknown:
        return sp.Expr.__new__(cls, equation, sp.Integer(index))

    @property
    def equation(self) -> MatrixEquation:
        equation: MatrixEquation = self.args[0]
        return equation

    @property
    def label(self) -> Label:
        letter = self.equation.args[5][1].name
        # The unknowns of a scalar equation are the probabilities of 0, 1, …, so they keep that.
        index = int(self.args[1]) + (self.equation.size > 1)
        return Label(f"{letter}_{index}", f"{{{name_latex(letter)}}}_{{{index}}}")

    @property
    def definition(self) -> sp.Expr:
        """The formula in the zeros of det M, where they are simple."""
        from symbolic.closed_forms.boundary import unknowns_in_zeros

        return unknowns_in_zeros(self.equation)[int(self.args[1])]

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self.equation):
            return frame.with_parameter(self)
        return frame.calculus.unknowns(self.equation)[int(self.args[1])]


class Zero(Node):
    """A zero of det M inside the unit disk or the right half-plane."""

    def __new__(cls, equation: MatrixEquation, index: Any) -> Zero:
        return sp.Expr.__new__(cls, equation, sp.Integer(index))

    @property
    def equation(self) -> MatrixEquation:
        equation: MatrixEquation = self.args[0]
        return equation

    @property
    def label(self) -> Label:
        text, tex = ("z_hat", r"\hat{z}") if self.equation.variable == Z else ("s_hat", r"\hat{s}")
        if self.equation.zero_count == 1:
            return Label(text, tex)
        return Label(f"{text}_{self.args[1] + 1}", f"{tex}_{{{self.args[1] + 1}}}")

    @property
    def condition(self) -> sp.Eq:
        """det M = 0, at this zero."""
        from symbolic.closed_forms.boundary import determinant

        at_zero = determinant(self.equation).xreplace({self.equation.variable: self})
        return sp.Eq(at_zero, 0, evaluate=False)

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self.equation):
            return frame.with_parameter(self)
        return frame.calculus.special(self, frame)
