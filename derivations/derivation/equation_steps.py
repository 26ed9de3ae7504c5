"""The steps that each kind of equation contributes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import singledispatch

import sympy as sp

from derivations.derivation.meanings import meaning
from derivations.derivation.record import Use, use_of
from derivations.derivation.route import Route
from derivations.derivation.steps import Step
from derivations.derivation.where import (
    LONGEST_FORMULA,
    matrix_lines,
    shown,
    with_definitions,
)
from symbolic import ClosedFormError, MatrixEquation
from symbolic.algebra.tidy import size
from symbolic.calculus.exact import Exact
from symbolic.core.sources import Source
from symbolic.core.structures import Z, distinct_parts
from symbolic.display.labels import (
    LARGEST_MATRIX,
    Label,
    equality,
    joined,
    matrix_formulas,
    written,
)
from symbolic.equations.linear import recursion as recursion
from symbolic.equations.linear.boundary import Fixing
from symbolic.equations.matrix_argument import MatrixArgumentEquation
from symbolic.equations.recurrence import Recurrence
from symbolic.laws.matrix_function import MatrixFunction
from symbolic.recursions.rational import Ladder, Roots

_MOST_CONDITIONS = 4


@singledispatch
def steps_of(source: Source, route: Route, calculus: Exact) -> Iterator[Step]:
    """`calculus` has done the derivation, as far as that went, and remembers what it found."""
    yield Step("Equation", written("This defines $#0$.", _name(source)), (source.label,))


def _name(source: Source) -> Label:
    return recursion.solution_name(source)


def _abbreviations(source: Source, route: Route) -> list[Label]:
    inside = set(distinct_parts(source)) if route.abbreviations else set()
    found = sorted((x for x in route.abbreviations if x in inside), key=str)
    lines = [equality(x.transform(x.argument), x.expression) for x in found]
    return lines if len(lines) <= 9 else [*lines[:2], written(r"\text{and so on}")]


@steps_of.register
def _(equation: MatrixEquation, route: Route, calculus: Exact) -> Iterator[Step]:
    z, names = equation.variable, (_name(equation), recursion.unknowns_name(equation))
    stated = f"As stated, for a transform $#0$ that is analytic in the {equation.region}."
    parts = [
        line
        for name, side in recursion.sides(equation)
        for line in matrix_lines(f"{name}#0({z})", side)
    ]
    yield Step(
        "Equation",
        written(meaning(equation, route.models) or stated, *names),
        (written(rf"#0({z})\,M({z}) = #1", names[0], recursion.right_side(equation, f"({z})")),),
        (*parts, *_abbreviations(equation, route)),
    )
    use = use_of(equation, route, calculus)
    if equation.unknowns:
        yield _boundary(equation, use, calculus)
    if use.expanded:
        yield _expansion(equation)
        yield _recursion(equation, use)
    if use.solved:
        right = recursion.right_side(equation, f"({z})")
        right = (
            written(r"\left(#0\right)", right) if equation.boundary and equation.source else right
        )
        yield Step(
            "Solution",
            written(r"Wherever $\det M$ is not 0, the equation is linear in $#0$.", names[0]),
            (written(rf"#0({z}) = #1\,M({z})^{{-1}}", names[0], right),),
        )


def _boundary(equation: MatrixEquation, use: Use, calculus: Exact) -> Step:
    z, count = equation.variable, equation.zero_count
    determinant = r"\det M" if equation.size > 1 else "M"
    reasons, formulas = [], []
    method, region = use.method, f"the {equation.region}"
    if method and method.fixing is Fixing.NAMED_ZEROS and not use.shows_unknowns:
        reason = "Only the sum of $#0$ matters here, and that is fixed by the normalisation."
        return Step("Boundary conditions", written(reason, recursion.unknowns_name(equation)))
    if method and method.fixing is Fixing.STATIONARY:
        count = 0
        reasons.append(r"$\pi$ is a left eigenvector of $M$ and $R$, so $#1$ is a multiple of it")
    if count > 0:
        zeros = "one zero" if count == 1 else f"{count} zeros"
        reasons.append(f"$#0$ is analytic at the {zeros} of ${determinant}$ inside {region}")
        formulas += _at_zeros(equation, determinant)
    if equation.weights:
        reasons.append("the probabilities sum to 1" if equation.proved else "it is normalised")
    if equation.needs_solvability:
        reasons.append(f"the equation can be solved at ${z} = {z.regular_point}$")
    reason = f"$#1$ is fixed because {', and '.join(reasons)}."
    if count > 1:
        reason += " At a repeated zero, derivatives vanish too."
    conditions: list[tuple[sp.Expr, sp.Expr]] = []
    if (
        count == equation.zero_count
        and max(len(equation.unknowns), equation.size) <= _MOST_CONDITIONS
    ):
        with suppress(ClosedFormError):
            conditions = [each.args for each in equation.boundary_conditions()]
    conditions = [pair for pair in conditions if size(pair[0]) <= LONGEST_FORMULA // 4]
    found = list(zip(equation.zeros, calculus.memory.get(("zeros", equation)) or (), strict=False))
    values = zip(equation.unknowns, method.unknowns if method else (), strict=False)
    found += [(u, value) for u, value in values if not value.has(*equation.unknowns)]
    found = [(node, value) for node, value in found if size(value) <= LONGEST_FORMULA]
    lines, where = with_definitions(conditions + found, skip=equation.unknowns + equation.zeros)
    names = (_name(equation), recursion.unknowns_name(equation))
    return Step("Boundary conditions", written(reason, *names), (*formulas, *lines), where)


def _at_zeros(equation: MatrixEquation, determinant: str) -> list[Label]:
    count, z = equation.zero_count, equation.variable
    zero = rf"\hat{{{z}}}" + "_i" * (count > 1)
    right = recursion.right_side(equation, f"({zero})")
    if equation.size > 1:
        right = written(r"\left(#0\right)", right) if equation.source else right
        right = written(rf"#0 \operatorname{{adj}} M({zero})", right)
    which = "" if count == 1 else r", \quad i = 1, " + r"\dots, " * (count > 2) + str(count)
    return [written(rf"{determinant}({zero}) = 0, \quad #0 = 0{which}", right)]


def _expansion(equation: MatrixEquation) -> Step:
    z = equation.variable
    power = "(z - 1)^k" if z == Z else "s^k"
    moments = (
        "factorial moments" if z == Z else r"moments, with the sign $(-1)^k$"
    ) + ", by state" * (equation.size > 1)
    return Step(
        "Expansion",
        written(
            f"Write $(k)$ for the derivative of order $k$ at ${z} = {z.regular_point}$. Those of "
            f"$#0$ are {moments}.",
            _name(equation),
        ),
        (
            written(rf"#0({z}) = \sum_{{k \ge 0}} #0^{{(k)}} {power}/k!", _name(equation)),
            *recursion.derivative_lines(equation),
        ),
    )


def _recursion(equation: MatrixEquation, use: Use) -> Step:
    reason = "Compare the terms of order $r$."
    if equation.is_singular and equation.size == 1:
        reason = "Since $M^{(0)} = 0$, order $r + 1$ of the equation gives order $r$ of $#0$."
    elif equation.is_singular:
        reason += (
            r" Since $M^{(0)} \mathbf{e} = 0$, they fix $#0^{(r)}$ only up to a multiple of the "
            r"$\pi$ with $\pi M^{(0)} = 0$. The next order, times $\mathbf{e}$, gives it."
        )
    if use.highest_order is not None:
        reason += f" It is needed up to $r = {use.highest_order}$."
    where = []
    null = equation.null_vector or []
    if len(null) > 1 and set(null) == {1}:
        reason = reason.replace(r"\mathbf{e} = 0$,", r"\mathbf{e} = 0$ for a column of ones,")
    elif 1 < len(null) <= LARGEST_MATRIX:
        listed = joined([shown(x) for x in null])
        where = [written(r"\mathbf{e} = \left(#0\right)^{\mathsf{T}}", listed)]
    lines = tuple(recursion.rule_lines(equation))
    if equation.is_singular and equation.size > 1:
        reason += (
            " With $t_r$ and $c_r$ for the right sides of these two, one column $h$ gives the sum "
            "of the entries at every order."
        )
        total = r"#0^{(r)} \mathbf{1} = (c_r/(r+1) - t_r h)/\delta"
        column = r"M^{(0)} h = M^{(1)} \mathbf{e} - \delta \mathbf{1}"
        lines += (written(total, _name(equation)), written(column))
        where.append(written(r"\delta = \pi M^{(1)} \mathbf{e}"))
    return Step("Recursion", written(reason, _name(equation)), lines, tuple(where))


@steps_of.register
def _(equation: Roots, route: Route, calculus: Exact) -> Iterator[Step]:
    yield _zeros(equation, "A pole lies at each zero of this function in the {}.")


@steps_of.register
def _(equation: Ladder, route: Route, calculus: Exact) -> Iterator[Step]:
    z = equation.variable
    lead = "Replace $z$ by $1/z$" if z == Z else "Replace $s$ by $-s$"
    lead += ", and clear $I - K$ of its denominators, where $K$ is the transform of a step."
    if equation.size == equation.zero_count == 1:
        yield _zeros(equation, lead + " Its zero in the {} gives the pole.")
        return
    yield Step(
        "Factorisation",
        written(
            f"{lead} That gives $M$, transposed. The polynomial $Q$ with the coefficients $#0$ has "
            f"the {equation.zero_count} zeros of $\\det M$ in the {equation.region}, so that "
            r"$Q\,M^{-1}$ is analytic there. They give the poles.",
            recursion.unknowns_name(equation),
        ),
        tuple(matrix_lines(f"M#0({z})", equation.kernel)),
    )


def _zeros(equation: MatrixEquation, reason: str) -> Step:
    ((function,),) = equation.kernel.tolist()
    return Step("Zeros", written(reason.format(equation.region)), (equality(shown(function), 0),))


@steps_of.register
def _(chain: Recurrence, route: Route, calculus: Exact) -> Iterator[Step]:
    start, kernel, refill, steps = chain.start, chain.kernel, chain.refill, chain.steps
    name = _name(chain)
    yield Step(
        "Recursion",
        written(
            "A step refills an empty queue, adds the arrivals and removes one customer. The "
            "number of steps is $#1$, so $#0(z) = #0_{#1}(z)$.",
            name,
            steps,
        ),
        (
            written(
                r"z\,#0_{m+1}(z) = \left(#0_m(z) + \left(#1\right) #0_m(0)\right) A(z)",
                name,
                refill,
            ),
            written("#0_0(z) = c(z)", name),
        ),
        (
            *matrix_lines("c#0(z)", start),
            *matrix_lines("A#0(z)", kernel),
            *_abbreviations(chain, route),
        ),
    )


@steps_of.register
def _(function: MatrixFunction, route: Route, calculus: Exact) -> Iterator[Step]:
    z, inner, body = function.variable, function.curve.variable, function.function
    if isinstance(body, sp.Tuple):
        parts = matrix_formulas(f"f#0({inner})", [body]) if len(body) <= LARGEST_MATRIX else []
    else:
        parts = [equality(written(f"f({inner})"), body)]
    how = (
        "It is a ratio of polynomials in that matrix."
        if function.ratio
        else r"On an eigenvector with the eigenvalue $\mu$, it acts as $f(\mu)$."
    )
    if not isinstance(body, sp.Tuple) and function.order > 1:
        how += " Its entries are numbered row by row."
    yield Step(
        "Matrix argument",
        written(f"The transform $f$ is taken at the matrix $X({z})$. {how}"),
        (written(rf"#0({z}) = f(X({z}))", _name(function)),),
        (*parts, *matrix_lines(f"X#0({z})", function.inner_matrix)),
    )


@steps_of.register
def _(equation: MatrixArgumentEquation, route: Route, calculus: Exact) -> Iterator[Step]:
    reason = (
        r"The arrivals during a service have the transform $\Theta(z) = f(X(z))$, which commutes "
        "with $X(z)$. The constant row is known already, so the equation has no unknowns."
    )
    function = equality(written("f(s)"), equation.transform.function)
    matrix = matrix_lines("X#0(z)", equation.transform.inner_matrix)
    yield Step("Equation", written(reason), (equation.label,), (function, *matrix))
