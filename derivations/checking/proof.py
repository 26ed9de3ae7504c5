"""Prove that differences of quantities are zero wherever they exist. No step uses a sample."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from derivations.checking.comparisons import Comparison
from derivations.checking.reduction import is_zero
from derivations.checking.time_limit import within
from symbolic import ModelError
from symbolic.algebra.tidy import nodes_in, size
from symbolic.calculus.exact import Exact, is_explicit
from symbolic.conditions.facts import Condition, Conditions, Reason
from symbolic.core.constraints import Fact
from symbolic.core.structures import symbols_in
from symbolic.variables.measures import Characteristic

SECONDS = 10

_DEEPEST_CASE = 4
_LONGEST_PREMISE = 16
"""A longer one, such as the load of several types, makes each proof of a sign take seconds."""


class Attempt(NamedTuple):
    succeeded: bool = False
    conditions: tuple[Condition, ...] = ()
    forks: tuple[sp.Expr, ...] = ()
    """Formulas at whose change of sign the closed form changes, for points to be tried there."""


def attempt_proof(
    differences: Sequence[sp.Expr], where: Sequence[Comparison] = (), seconds: float = SECONDS
) -> Attempt:
    """A failure means only that no proof was found in this processor time."""
    try:
        return within(seconds, lambda: _attempt(differences, where))
    except TimeoutError:
        return Attempt()


def proves_zero(*differences: sp.Expr, seconds: float = SECONDS) -> bool:
    return attempt_proof(differences, seconds=seconds).succeeded


def _attempt(differences: Sequence[sp.Expr], where: Sequence[Comparison]) -> Attempt:
    calculus, succeeded = Exact(), False
    # Whatever stops SymPy, the claim is still tried at points.
    with suppress(Exception):
        calculus.conditions.facts += _premises(where)
        premises = list(calculus.conditions.facts)
        succeeded = all(_vanishes(calculus, each, premises, _DEEPEST_CASE) for each in differences)
    conditions = calculus.conditions
    forks = (x for x in conditions.forks if is_explicit(x))
    return Attempt(succeeded, tuple(map(portable, conditions.listed())), tuple(forks))


def portable(condition: Condition) -> Condition:
    """Without the models in it, which need not pickle."""
    is_plain = condition.fact is not None and is_explicit(condition.fact.margin)
    return Condition(condition.reason, condition.fact if is_plain else None, condition.label)


def _premises(where: Sequence[Comparison]) -> Iterator[Fact]:
    """The inequalities in symbols and loads. Others only restrict the points."""
    for each in where:
        is_cheap = all(isinstance(x, Characteristic) for x in nodes_in(each.claimed - each.derived))
        if is_cheap and each.is_inequality:
            with suppress(ModelError):
                margin = Exact().formula(each.claimed - each.derived)
                if size(margin) <= _LONGEST_PREMISE:
                    side = 1 if ">" in each.operator else -1
                    yield Fact(side * margin, "=" not in each.operator)


def _vanishes(calculus: Exact, difference: sp.Expr, premises: list[Fact], depth: int) -> bool:
    """A formula with a corner is proved on each side of it, and derived anew there."""
    conditions, corners = calculus.conditions, list[Fact]()
    for node in nodes_in(difference):
        conditions.admit(node)
    formula = calculus.number(_without_corners(difference, conditions, []))
    if is_zero(calculus, _without_corners(formula, conditions, corners)):
        return True
    if not corners or not depth:
        return False
    conditions.forks[corners[0].margin] = None
    conditions.take_positive(symbols_in(corners[0].margin))
    for case in (corners[0], corners[0].negated):
        if not conditions.excludes(case):
            known = [*premises, *(x.fact for x in conditions.found if x.fact), case]
            inner, x = Exact(premises=known), -case.margin
            is_at_zero = x.is_Symbol and conditions.implies(Fact(x, strict=False))
            there = difference.subs(x, 0) if is_at_zero else difference
            if not _vanishes(inner, there, known, depth - 1):
                return False
            conditions.found |= {x: None for x in inner.conditions.found if x.reason is Reason.SIGN}
    return True


def _without_corners(expr: sp.Expr, conditions: Conditions, undecided: list[Fact]) -> sp.Expr:
    """With each branch chosen that the conditions decide. The others' tests go to `undecided`."""
    done: dict[sp.Basic, sp.Basic] = {}

    def holds(fact: Fact, opposite: Fact | None = None) -> bool | None:
        roots = (x for x in sp.ordered(fact.margin.atoms(sp.Pow)) if not x.exp.is_integer)
        # A sign says nothing where a root is not real.
        if not all(conditions.implies(Fact(x.base, strict=False)) for x in roots):
            return None
        if conditions.implies(fact) or conditions.implies(opposite or fact.negated):
            return conditions.implies(fact)
        undecided.append(fact)
        return None

    def is_at_least(a: sp.Expr, b: sp.Expr) -> bool | None:
        """Where they are equal, either answer will do."""
        return holds(Fact(a - b, strict=False), Fact(b - a, strict=False))

    def rebuilt(part: sp.Basic) -> sp.Basic:
        args = tuple(map(visit, part.args))
        is_choice = isinstance(part, sp.Max | sp.Min) and len(args) == 2
        if isinstance(part, Relational) and part.rel_op not in ("==", "!="):
            margin = args[0] - args[1] if ">" in part.rel_op else args[1] - args[0]
            if (known := holds(Fact(margin, "=" not in part.rel_op))) is not None:
                return sp.S(known)
        elif isinstance(part, sp.KroneckerDelta) and args[0] == 0:
            is_count = conditions.implies(Fact(args[1], strict=False))
            if is_count and (known := holds(Fact(args[1]))) is not None:
                return sp.Integer(not known)
        elif isinstance(part, sp.Abs) and (known := is_at_least(args[0], sp.S.Zero)) is not None:
            return args[0] if known else -args[0]
        elif is_choice and (known := is_at_least(*args)) is not None:
            return args[known != isinstance(part, sp.Max)]
        return part if args == part.args else part.func(*args)

    def visit(part: sp.Basic) -> sp.Basic:
        if part not in done:
            is_leaf = part.is_Atom or isinstance(part, sp.Sum | sp.Product | sp.Subs | sp.Lambda)
            done[part] = part if is_leaf else rebuilt(part)
        return done[part]

    return visit(expr)
