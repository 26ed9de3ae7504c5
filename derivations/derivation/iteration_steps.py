"""The steps of the equations that take their solution at other points, or put it into itself."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from derivations.derivation.equation_steps import steps_of
from derivations.derivation.meanings import meaning
from derivations.derivation.record import Use, use_of
from derivations.derivation.route import Route
from derivations.derivation.steps import Step
from derivations.derivation.where import LONGEST_FORMULA, matrix_lines, with_definitions
from symbolic import ClosedFormError, IterationEquation
from symbolic.algebra.tidy import nodes_in, size
from symbolic.calculus.exact import Exact
from symbolic.core.derivative import DerivativeAt
from symbolic.core.sources import Solution, solution_name
from symbolic.core.structures import S, Z
from symbolic.display.labels import equality, written
from symbolic.equations.fixed_point import FixedPointEquation, Slot
from symbolic.equations.iteration import iteration_parts, iteration_rule
from symbolic.equations.passage import Passage
from symbolic.equations.tied import TiedIteration

_MOST_CONDITIONS = 4


def _up_to(use: Use) -> str:
    return "" if use.highest_order is None else f" It is needed up to $r = {use.highest_order}$."


@steps_of.register
def _(equation: IterationEquation, route: Route, calculus: Exact) -> Iterator[Step]:
    s, name, point = equation.variable, solution_name(equation), equation.variable.regular_point
    use, image = use_of(equation, route, calculus), equation.first_image
    yield Step(
        "Equation",
        written(meaning(equation, route.models) or "As stated, with $g$ a contraction.", name),
        (written(rf"#0({s}) = K({s})\,#0(g({s}))", name),),
        tuple(iteration_parts(equation)),
    )
    reason = f"The probabilities sum to 1, so $#0({point}) = 1$."
    product = written(rf"#0({s}) = \prod_{{n \ge 0}} K(g_n({s}))/K(g_n({point}))", name)
    if use.solved:
        reason += " Iterating then gives a product, in which $g_n$ is $g$ applied $n$ times."
    yield Step("Boundary conditions", written(reason, name), (product,) * use.solved)
    if not use.expanded:
        return
    ending = (
        f"$g$ keeps ${point}$ fixed, so each order follows from the lower ones."
        if image == point
        else f"The derivatives at $g({point})$ that remain are those of the product."
    )
    at_point = [(written(f"g({point})"), image)]
    with suppress(ClosedFormError):
        factor = calculus.head(calculus.taylor(equation.K, s, point, 1))
        at_point.append((written(f"K({point})"), factor))
    reason = f"Expand $K$ and $g$ at ${s} = {point}$, where the derivatives are moments."
    yield Step("Expansion", written(reason), *with_definitions(at_point))
    reason = f"Apply Leibniz's rule to the equation. {ending}{_up_to(use)}"
    yield Step("Recursion", written(reason), (iteration_rule(equation),))


@steps_of.register
def _(equation: TiedIteration, route: Route, calculus: Exact) -> Iterator[Step]:
    s, name, use = equation.variable, solution_name(equation), use_of(equation, route, calculus)
    terms, rows, source = equation.side
    m = "_m" * (len(terms) > 1)
    parts = [r"\sum_m " * bool(m) + rf"K{m}({s})\,#0(g{m}({s}))"] * bool(terms)
    parts += [rf"\sum_i u_i\,R_i({s})"] * bool(rows) + [f"b({s})"] * (source != 0)
    yield Step(
        "Equation",
        written(meaning(equation, route.models) or "As stated.", name),
        (written(f"#0({s}) = {' + '.join(parts)}", name),),
        tuple(equation.parts_shown),
    )
    if rows:
        yield _conditions(equation, use)
    if use.expanded:
        reason = f"Differentiate at ${s} = {s.regular_point}$."
        reason += " Each $g$ keeps that point, so each order follows from the lower ones." * bool(
            terms
        )
        yield Step("Recursion", written(reason + _up_to(use)), (equation.rule,))
    if use.solved and terms:
        reason = (
            "Put the equation into itself again and again. The points approach "
            f"${s} = {s.regular_point}$, so the sum converges, and is linear in the unknowns."
        )
        yield Step("Solution", written(reason))


def _conditions(equation: TiedIteration, use: Use) -> Step:
    reason = "Each unknown has one linear condition: a pole cancels, or it is tied to $#0$ itself."
    pairs = [each.args for each in equation.boundary_conditions()[:_MOST_CONDITIONS]]
    if use.method and use.method.is_explicit:
        pairs += list(zip(equation.unknowns, use.method.unknowns, strict=True))[:_MOST_CONDITIONS]
    else:
        reason += r" The values of $#0$ in them are infinite sums, which \texttt{evaluate} takes."
    pairs = [pair for pair in pairs if size(pair[0] - pair[1]) <= LONGEST_FORMULA // 4]
    own = (x for left, _ in pairs for x in nodes_in(left) if isinstance(x, Solution | DerivativeAt))
    lines, where = with_definitions(pairs, skip=(*equation.unknowns, *own))
    return Step("Boundary conditions", written(reason, solution_name(equation)), lines, where)


@steps_of.register
def _(equation: FixedPointEquation, route: Route, calculus: Exact) -> Iterator[Step]:
    s, name, use = equation.variable, solution_name(equation), use_of(equation, route, calculus)
    stated = "As stated, on the branch that is the transform of a distribution."
    yield Step(
        "Equation", written(meaning(equation, route.models) or stated, name), (equation.label,)
    )
    if use.expanded:
        reason = (
            f"At ${s} = {s.regular_point}$, order $r$ of the right side is $\\rho$ times order $r$ "
            "of $#0$, plus what the lower orders give."
        )
        reason += _up_to(use)
        yield Step("Recursion", written(reason, name), (equation.rule,), tuple(equation.rule_key))
    if use.solved and use.method and use.method.root is not None:
        reason = f"Solve for $#0$, and take the root that is 1 at ${s} = {s.regular_point}$."
        yield Step(
            "Solution", written(reason, name), (equality(equation.total(s), use.method.root),)
        )


@steps_of.register
def _(passage: Passage, route: Route, calculus: Exact) -> Iterator[Step]:
    reason = (
        "Follow the queue from a batch $b$ until it is empty, and discount time at the rate $s$. "
        r"The row $\mathbf{v}$ is the transform of the moment at which it empties, by the next "
        r"type. It is fixed because $\mathbf{w}$ is analytic at the zeros of $\det M$ in the disk."
    )
    equation, start = passage.equation, passage.start.xreplace({Slot(S): Z})
    yield Step(
        "First passage",
        written(reason),
        (written(r"\mathbf{w}(z)\,M(z, s) = \mathbf{b}(z) - \mathbf{v}(s)"),),
        (*matrix_lines("M#0(z, s)", equation.kernel), *matrix_lines("b#0(z)", start)),
    )
