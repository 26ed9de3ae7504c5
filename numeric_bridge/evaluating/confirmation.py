"""Raise the working precision until each value's error bound confirms the digits asked for."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import mpmath
import sympy as sp
from flint import acb

from numeric_bridge.core import balls, removable
from numeric_bridge.core.problem import Problem
from numeric_bridge.errors import BelowResolution, OutOfReach, PrecisionError, Singular, Undecided
from numeric_bridge.evaluating.attempt import Attempt
from symbolic.core import budget
from symbolic.errors import ModelError

MOST_SECONDS = 3600
_GUARD_BITS = 28
_MOST_EXTRA_BITS = 20_000
_WORST_SINGULARITY = 64


class NoValue(ModelError):
    """The quantity divides by zero."""


def bits_for(digits: int) -> int:
    return math.ceil(digits * math.log2(10)) + 4


@dataclass
class _Plan:
    """The next attempt. A `depth` above 1 steps aside from singularities of about that order."""

    target: int
    depth: int = 1


def confirm(problem: Problem, *, quick: bool = False) -> list[Any]:
    """With `quick`, give up at the first sign of a singularity or of heavy cancellation."""
    try:
        with budget.within(MOST_SECONDS):
            return _confirm(problem, quick=quick)
    except TimeoutError as error:
        raise _failure(problem, 0, None, str(error)) from None


def _confirm(problem: Problem, *, quick: bool) -> list[Any]:
    results: dict[int, Any] = {}
    plan = _Plan(problem.goal + 4)
    best: dict[int, acb] = {}
    while True:
        pending = [i for i in range(len(problem.expressions)) if i not in results]
        earlier, problem.decay, problem.shortfall, reason = dict(best), 0, "", ""
        least = 0
        try:
            values = _attempt(problem, plan, [problem.expressions[i] for i in pending])
        except Singular:
            if quick:
                raise _failure(problem, pending[0], None, "it divides by zero") from None
            _step_aside(problem, plan, problem.expressions[pending[0]])
            continue
        except Undecided as error:
            values, reason = [], f"it could not settle {error}"
            least = plan.target + error.missing_bits
        except OutOfReach as error:
            raise _failure(problem, pending[0], best.get(pending[0]), str(error)) from None
        for i, value in zip(pending, values, strict=False):
            if (result := _accepted(problem, plan, value)) is not None:
                results[i] = result
            else:
                best[i] = value
        if len(results) == len(problem.expressions):
            return [results[i] for i in sorted(results)]
        unmet = [i for i in pending if i not in results]
        first = unmet[0]
        if plan.depth > 1 and values and first in earlier and _grows(earlier[first], best[first]):
            raise NoValue(f"{problem.expressions[first]} has no finite value: it divides by zero")
        following = _next_target(problem, plan, [best[i] for i in unmet] if values else [])
        if problem.shortfall or following > 4 * problem.goal + (0 if quick else _MOST_EXTRA_BITS):
            reason = problem.shortfall or reason or f"{plan.target} bits were not enough"
            raise _failure(problem, first, best.get(first), reason)
        plan.target = max(following, least)


def _attempt(problem: Problem, plan: _Plan, expressions: list[sp.Expr]) -> list[Any]:
    bits = plan.target * plan.depth + _GUARD_BITS

    def run(nudge: Any) -> list[Any]:
        calculus = Attempt(problem, bits, plan.target, nudge)
        values = [calculus.number(expr) for expr in expressions]
        if not removable.is_finite(values):
            raise Singular
        return values

    with balls.precision(bits):
        if plan.depth == 1:
            return run(None)
        problem.stepped_aside = False
        near = run(balls.two_to(-plan.target - 8))
        if not problem.values:
            return near
        return list(removable.limit(near, run(balls.two_to(-plan.target - 7)), plan.target))


def _step_aside(problem: Problem, plan: _Plan, expr: sp.Expr) -> None:
    """A division by a ball around zero: either more precision cures it, or a small step does."""
    plan.depth = 2 * plan.depth
    if plan.depth > _WORST_SINGULARITY or (
        plan.depth > 8
        and not problem.stepped_aside
        and plan.target * plan.depth > 4 * problem.zero_bits
    ):
        raise NoValue(f"{expr} has no finite value: it divides by zero")


def _grows(earlier: acb, later: acb) -> bool:
    return balls.radius(later) > balls.radius(earlier) + 16


def _accepted(problem: Problem, plan: _Plan, value: Any) -> Any:
    if isinstance(value, balls.Infinity):
        return mpmath.inf if value.sign > 0 else mpmath.ninf
    if balls.accuracy(value) >= problem.goal:
        return balls.to_mpmath(value, problem.goal + 4)
    if 0 in value and plan.target >= problem.zero_bits <= 16 - balls.radius(value):
        return mpmath.mp.zero
    return None


def _next_target(problem: Problem, plan: _Plan, unmet: list[acb]) -> int:
    known = min(map(balls.accuracy, unmet), default=0)
    if known > 2:
        return plan.target + max(problem.goal - int(known) + 16, plan.target // 8)
    return 2 * plan.target + 32


def _failure(problem: Problem, index: int, best: acb | None, reason: str) -> PrecisionError:
    reached = 0 if best is None else max(0, int((balls.accuracy(best) - 4) * math.log10(2)))
    wanted, quantity = int((problem.goal - 4) * math.log10(2)), problem.expressions[index]
    message = f"only {reached} of {wanted} digits of {quantity} were confirmed: {reason}"
    if best is not None and 0 in best:
        message += f". Its size is below {best.abs_upper().str(3, radius=False)}"
        return BelowResolution(message, reached)
    return PrecisionError(message, reached)
