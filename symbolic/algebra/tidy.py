"""Deciding whether a formula is zero, and putting it in a short form, in bounded time."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import sympy as sp

from symbolic.algebra.factoring import factored
from symbolic.algebra.polynomials import TooLarge
from symbolic.algebra.ratios import ZERO, Chart, Field, Ratio
from symbolic.core import limits
from symbolic.core.nodes import Named, Node
from symbolic.errors import ClosedFormError

_PRIME = 2**61 - 1
_WORTH_FACTORING = 600
_HIGHEST_POWER = 24
_WORK = 200_000
_MOST_VARIABLES_FACTORED = 9


@lru_cache(maxsize=65_536)
def size(expr: sp.Basic) -> int:
    """The number of operations, where a node counts as one symbol."""
    return 0 if expr.is_Atom else max(1, len(expr.args) - 1) + sum(map(size, expr.args))


def nodes_in(expr: sp.Basic) -> list[Node]:
    """The nodes that a reader sees in a formula, in order, without those inside other nodes."""
    found: dict[sp.Basic, None] = {}

    def visit(part: sp.Basic) -> None:
        if part not in found:
            found[part] = None
            if not part.is_Atom:
                for arg in part.args:
                    visit(arg)

    visit(expr)
    return [part for part in found if isinstance(part, Node)]


def all_nodes(expr: sp.Basic) -> list[Node]:
    """The nodes of a formula, then those of their definitions, and so on."""
    found = nodes_in(expr)
    for node in found:
        if isinstance(node, Named):
            found += [inner for inner in nodes_in(node.definition) if inner not in found]
    return found


def unfolded(
    expr: sp.Expr, polish: Callable[[sp.Expr], sp.Expr] = lambda x: x, kind: type[Named] = Named
) -> sp.Expr:
    """The formula with every name of a kind replaced by its definition."""
    done: dict[sp.Expr, sp.Expr] = {}

    def unfold(part: sp.Expr) -> sp.Expr:
        names = [node for node in nodes_in(part) if isinstance(node, kind)]
        for name in names:
            if name not in done:
                done[name] = polish(unfold(name.definition))
        result = replaced(part, {name: done[name] for name in names})
        if size(result) > limits.CLOSED_FORM_OPERATIONS:
            raise ClosedFormError(
                f"the closed form has more than {limits.CLOSED_FORM_OPERATIONS} operations"
            )
        return result

    return unfold(expr)


def replaced(expr: sp.Basic, rule: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """`xreplace` that visits a shared subexpression once and leaves the inside of nodes alone."""
    done = dict(rule)

    def visit(part: sp.Basic) -> sp.Basic:
        if part not in done:
            args = () if part.is_Atom else tuple(map(visit, part.args))
            done[part] = part.func(*args) if args and args != part.args else part
        return done[part]

    return visit(expr) if rule else expr


def fingerprint(expr: sp.Expr, salt: int = 0, salted: type | tuple[type, ...] = sp.Basic) -> int:
    """The value modulo a prime at a pseudo-random point, with each irrational part as a variable.

    It is 0 for a rational function that is identically zero, and almost never otherwise. `salt`
    moves the variables that are of the class `salted`.
    """
    done: dict[sp.Expr, int] = {}
    fresh: dict[sp.Expr, int] = {}

    def variable(part: sp.Expr) -> int:
        key = f"{fresh.setdefault(part, len(fresh))} {salt if isinstance(part, salted) else 0}"
        return pow(zlib.crc32(key.encode()) + 2, 5, _PRIME)

    def visit(part: sp.Expr) -> int:
        if part not in done:
            done[part] = compute(part) % _PRIME
        return done[part]

    def compute(part: sp.Expr) -> int:
        if part.is_Rational:
            return int(part.p) * pow(int(part.q), _PRIME - 2, _PRIME)
        if part.is_Add:
            return sum(map(visit, part.args))
        if part.is_Mul:
            product = 1
            for arg in part.args:
                product = product * visit(arg) % _PRIME
            return product
        if part.is_Pow and part.exp.is_Integer:
            return pow(visit(part.base), int(part.exp) % (_PRIME - 1), _PRIME)
        return visit(part.definition) if isinstance(part, Named) else variable(part)

    return visit(expr)


def is_rational_in_parts(expr: sp.Expr) -> bool:
    """Whether `fingerprint` is blind to no relation, such as one between roots or exponentials."""
    if expr.is_Atom:
        return not isinstance(expr, Named) or is_rational_in_parts(expr.definition)
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return all(map(is_rational_in_parts, expr.args))
    return isinstance(expr, sp.core.function.AppliedUndef | sp.Subs | sp.Derivative)


def _is_clearly_nonzero(expr: sp.Expr) -> bool:
    """Whether the value at one positive point is the same, and not zero, at two precisions."""

    def value(digits: int) -> sp.Expr:
        done: dict[sp.Expr, sp.Expr] = {}

        def visit(part: sp.Expr) -> sp.Expr:
            if part not in done:
                if isinstance(part, Named):
                    done[part] = visit(part.definition)
                elif part.is_Integer or part.is_number:
                    done[part] = part if part.is_Integer else sp.N(part, digits)
                elif part.is_Add or part.is_Mul or part.is_Pow or isinstance(part, sp.exp | sp.log):
                    done[part] = sp.N(part.func(*map(visit, part.args)), digits)
                else:
                    done[part] = sp.N(sp.Rational(len(done) * 37 % 89 + 11, 101), digits)
            return done[part]

        return visit(expr)

    rough, fine = value(25), value(40)
    return bool(fine.is_finite and rough.is_finite and abs(fine - rough) < abs(fine) / 10**10)


def vanishes(expr: sp.Expr) -> bool:
    """Whether a formula can be shown to be identically zero."""
    if expr.is_Atom and not isinstance(expr, Named):
        return bool(expr == 0)
    if fingerprint(expr) and (
        is_rational_in_parts(expr) or size(expr) > _WORTH_FACTORING or _is_clearly_nonzero(expr)
    ):
        return False
    with suppress(TooLarge, ZeroDivisionError):
        if not expr.has(sp.oo, -sp.oo, sp.zoo, sp.nan) and Chart(Field(_WORK))(expr) == ZERO:
            return True
    top = sp.numer(sp.together(unfolded(expr, short)))
    return bool(sp.expand(top) == 0 or sp.cancel(top) == 0)


@lru_cache(maxsize=4096)
def short(expr: sp.Expr) -> sp.Expr:
    """The shortest of a few forms. A large formula in many variables is left as it is."""
    if expr.is_Atom or expr.has(sp.Piecewise, sp.oo, sp.RootSum):
        return expr
    if any(x.exp.is_Integer and abs(x.exp) > _HIGHEST_POWER for x in expr.atoms(sp.Pow)):
        return expr
    frozen, thaw = freeze(expr)
    variables = max(1, len(frozen.free_symbols))
    if variables > _MOST_VARIABLES_FACTORED or size(expr) > _WORTH_FACTORING * 25 // variables**2:
        return expr
    forms = [replaced(_factored(frozen), thaw), expr]
    roots = {x.base for x in thaw.values() if x.is_Pow and x.exp.is_Rational and x.exp.q == 2}
    if len(roots) == 1 and variables <= 4 and size(expr) <= 300:
        forms.append(_linear_in_root(expr, roots.pop()))
    return min(forms, key=size)


def _factored(rational: sp.Expr) -> sp.Expr:
    """As SymPy factors it, and many times faster where each factor is linear in some variable."""
    field = Field(_WORK)
    symbols = rational.free_symbols
    for symbol in reversed(sp.Poly(sp.Add(*symbols)).gens) if symbols else ():
        field.variable(symbol)
    with suppress(TooLarge, ZeroDivisionError):
        ratio = Chart(field)(rational)
        factors = ((field.factors[f], field.variables_of[f]) for f, _ in ratio.powers)
        if all(any(field.degree(x, v) == 1 for v in variables) for x, variables in factors):
            return scaled(
                sp.Rational(ratio.top, ratio.bottom), field.expression(Ratio(1, 1, ratio.powers))
            )
    return factored(rational)


def _linear_in_root(expr: sp.Expr, square: sp.Expr) -> sp.Expr:
    """a + b·√square, with no root below a fraction line."""
    root = sp.Dummy("root")
    halves = (x for x in expr.atoms(sp.Pow) if x.base == square and x.exp.is_Rational)
    marked = replaced(expr, {x: root ** (2 * x.exp) for x in halves if x.exp.q == 2})
    frozen, thaw = freeze(marked)
    if any(x.has(root) for x in thaw.values()) or freeze(square)[1]:
        return expr
    top, bottom = (sp.rem(x, root**2 - square, root) for x in sp.fraction(sp.together(frozen)))
    mirror = bottom.xreplace({root: -root})
    top, bottom = (sp.rem(sp.expand(x * mirror), root**2 - square, root) for x in (top, bottom))
    if bottom == 0:
        return expr
    plain, slope = (factored(x / bottom) for x in (top.xreplace({root: 0}), top.diff(root)))
    forms = (plain + slope * root, factored(top / bottom))
    return replaced(min(forms, key=size), {**thaw, root: sp.sqrt(square)})


def with_positive_factors(expr: sp.Expr, point: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Turn round each sum that is a factor and is negative at an admissible point."""
    if expr.is_Add:
        return sp.Add(*(with_positive_factors(term, point) for term in expr.args))
    factors, sign = [], 1
    for factor in sp.Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        if (
            base.is_Add
            and exponent.is_Integer
            and not nodes_in(base)
            and base.xreplace(point).is_negative
        ):
            base, sign = -base, sign * (-1) ** abs(int(exponent))
        factors.append(base**exponent)
    return sp.Mul(sign, *factors)


def freeze(expr: sp.Expr, *variables: sp.Symbol) -> tuple[sp.Expr, dict[sp.Expr, sp.Expr]]:
    """A rational function, with symbols for the other parts, and the rule that puts them back.

    With `variables`, only the parts that are free of them are frozen.
    """
    rule: dict[sp.Expr, sp.Expr] = {}
    seen = set()

    def visit(part: sp.Expr) -> None:
        if part in seen or part.is_Rational or part.is_Symbol:
            return
        seen.add(part)
        if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
            for arg in part.args:
                visit(arg)
        elif part.free_symbols.isdisjoint(variables):
            rule[part] = sp.Dummy()

    visit(expr)
    return replaced(expr, rule), {dummy: part for part, dummy in rule.items()}


def scaled(number: sp.Expr, expr: sp.Expr) -> sp.Expr:
    """The product, without multiplying the number into a sum as SymPy would."""
    if expr.is_Add and abs(number) != 1:
        return sp.Mul(number, expr, evaluate=False)
    return number * expr
