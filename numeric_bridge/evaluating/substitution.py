"""Read what `evaluate` is given: the quantities, and the values for their symbols."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import sympy as sp

from symbolic.algebra.tidy import nodes_in
from symbolic.calculus.validity import Provided, require_at, require_moments
from symbolic.core import constraints, inputs
from symbolic.core.derivative import derivative_at
from symbolic.core.nodes import Node
from symbolic.core.open_laws import MomentSymbol, general_laws
from symbolic.core.structures import Part, Structure, distinct_parts, symbols_in
from symbolic.errors import ModelError
from symbolic.laws.base import Law, require_convergence
from symbolic.laws.general import specialise
from symbolic.variables.quantities import Moment, Transform, Variance

_ASSUMPTIONS = ("positive", "nonnegative", "negative", "integer", "real")


def flatten(quantity: Any) -> tuple[list[sp.Expr], Callable[[list[Any]], Any]]:
    """The expressions in a quantity or in nested lists of them, and how to nest the results."""
    expressions: list[sp.Expr] = []

    def shape(item: Any) -> Any:
        if isinstance(item, sp.MatrixBase) and min(item.shape) > 1:
            item = item.tolist()
        if isinstance(item, Structure):
            raise ModelError(f"{item} is not a quantity; ask it for one, such as .mean()")
        if inputs.is_sequence(item):
            return [shape(x) for x in inputs.items_of(item)]
        expressions.append(item if isinstance(item, Node) or item is sp.oo else _expression(item))
        return None

    def fill(pattern: Any, results: Iterator[Any]) -> Any:
        return next(results) if pattern is None else [fill(x, results) for x in pattern]

    pattern = shape(quantity)
    return expressions, lambda results: fill(pattern, iter(results))


def _expression(item: Any) -> sp.Expr:
    if not isinstance(item, sp.Expr):
        return inputs.number(item, "quantity", real=False)
    floats = {x: inputs.number(x, "quantity") for x in distinct_parts(item) if x.is_Float}
    item = item.xreplace(floats) if floats else item
    return _differentiated(item, sp.diff)


@lru_cache(maxsize=4096)
def _has_derivative(expr: sp.Basic) -> bool:
    if isinstance(expr, sp.Derivative | sp.Subs):
        return True
    return not isinstance(expr, Part) and any(map(_has_derivative, expr.args))


def _differentiated(expr: sp.Basic, diff: Callable[..., sp.Expr]) -> Any:
    """With SymPy's unevaluated derivatives taken, since no value can stand for their variable."""
    if not _has_derivative(expr):
        return expr
    args = tuple(_differentiated(x, diff) for x in expr.args)
    if isinstance(expr, sp.Derivative):
        return diff(*args)
    if isinstance(expr, sp.Subs) and not args[0].has(sp.Derivative):
        return args[0].subs(dict(zip(expr.variables, args[2], strict=True)), simultaneous=True)
    return expr if args == expr.args else expr.func(*args)


def _as_node(body: sp.Expr, *steps: sp.Tuple) -> sp.Expr:
    """A derivative that SymPy cannot take, as of an order that is still a symbol."""
    for variable, order in steps:
        body = derivative_at(
            body, inputs.symbol(variable, "a derivative's variable"), variable, order
        )
    return body


def _symbols(expressions: list[sp.Expr]) -> frozenset[sp.Symbol]:
    return frozenset().union(*map(symbols_in, expressions))


def symbol_for(key: Any, expressions: list[sp.Expr]) -> sp.Symbol:
    """A symbol, or the one in the expressions that has this name."""
    if isinstance(key, sp.Symbol):
        return key
    if not isinstance(key, str):
        raise ModelError(f"subs: a key must be a symbol or a general law, not {inputs.show(key)}")
    named = [x for x in _symbols(expressions) if x.name == key]
    if len(named) != 1:
        raise ModelError(f"subs: the quantity has {len(named) or 'no'} symbols named {key!r}")
    return named[0]


def value_for(symbol: sp.Symbol, typed: Any) -> sp.Expr:
    value = inputs.number(typed, f"the value of {symbol}", real=False)
    if value.is_Rational and value.p > 0 and not (symbol.is_integer or symbol.is_negative):
        return value
    for name in _ASSUMPTIONS:
        if getattr(symbol, f"is_{name}") and getattr(value, f"is_{name}") is False:
            raise ModelError(f"the symbol {symbol} is {name}, so its value cannot be {value}")
    return value


def read(
    subs: Mapping[Any, Any] | None, expressions: list[sp.Expr]
) -> tuple[dict[sp.Symbol, sp.Expr], dict[Law, Any]]:
    """The values of symbols, and the laws that take the place of general ones."""
    try:
        pairs = dict(subs or {})
    except (TypeError, ValueError):
        raise ModelError(
            f"subs must be a dictionary {{symbol: value}}, not {inputs.show(subs)}"
        ) from None
    laws = {key: law for key, law in pairs.items() if isinstance(key, Law)}
    for key in laws:
        if general_laws(key) != {key}:
            raise ModelError(f"subs: only a general law can be replaced, not {key}")
    symbols = {symbol_for(key, expressions): x for key, x in pairs.items() if key not in laws}
    values = {symbol: value_for(symbol, x) for symbol, x in symbols.items()}
    # One value may be written in terms of the others.
    for _ in values:
        if not any(x.free_symbols for x in values.values()):
            break
        values = {symbol: x.xreplace(values) for symbol, x in values.items()}
    return values, laws


def without_general_laws(expressions: list[sp.Expr], laws: Mapping[Law, Any]) -> list[sp.Expr]:
    """A law that stays general can still be given by its moments, through the closed form."""
    if laws:
        expressions = [specialise(x, laws) for x in expressions]
    if not general_laws(sp.Tuple(*expressions)):
        return [_differentiated(x, _as_node) for x in expressions]
    results = []
    for expr in expressions:
        left = general_laws(expr)
        try:
            formula = expr.doit() if left else expr
        except ModelError:
            formula = expr
        if left and (formula.has(Node) or formula.atoms(sp.core.function.AppliedUndef)):
            name = min(map(str, left))
            raise ModelError(
                f"the general law {name} has no value; give it a concrete law in subs, "
                f"such as {{{type(min(left, key=str)).__name__}({name!r}): law}}"
            )
        results.append(_differentiated(formula, _as_node))
    return results


def require_conditions(
    expressions: list[sp.Expr], values: Mapping[sp.Symbol, sp.Expr], laws: Mapping[Law, Any]
) -> None:
    """A closed form took the place of these quantities, and it holds only for a stable queue."""
    require_moments(values)
    for expr in expressions:
        for node in unconditional_nodes(specialise(expr, laws) if laws else expr):
            if general_laws(node):
                require_at(node, values)


def sources(expressions: list[sp.Expr]) -> list[sp.Basic]:
    """Of those that are a law's formula, just as the law gave it out."""
    found = dict.fromkeys(map(constraints.source_of, expressions))
    return [x for x in found if x is not None and not isinstance(x, Provided)]


def require_source(
    source: sp.Basic, values: Mapping[sp.Symbol, sp.Expr], laws: Mapping[Law, Any]
) -> None:
    """Raise if a formula of this source means nothing at these values. Some may be missing."""
    concrete = (specialise(source, laws) if laws else source).xreplace(values)
    if isinstance(concrete, Transform):
        require_convergence(concrete)


def require_values(expressions: list[sp.Expr], values: Mapping[sp.Symbol, Any]) -> None:
    used = _symbols(expressions)
    inner = (x.free_symbols for symbol, x in values.items() if x is not None and symbol in used)
    missing = sorted((used - set(values)).union(*inner), key=str)
    for symbol in missing:
        if any(x.name == symbol.name and x != symbol for x in values):
            raise ModelError(
                f"the symbol {symbol} has no value: subs has a symbol of that name, but with other "
                "assumptions. Use the symbol that the model was built with"
            )
    if missing:
        kind = "moment" if all(isinstance(x, MomentSymbol) for x in missing) else "symbol"
        names = ", ".join(map(str, missing))
        has = f"{kind} {names} has" if len(missing) == 1 else f"{kind}s {names} have"
        raise ModelError(f"the {has} no value; give one in subs")


def has_fixed_shape(expressions: list[sp.Expr]) -> bool:
    """Whether only moments are asked for, whose method does not depend on the symbols' values."""
    nodes = [node for expr in expressions for node in nodes_in(expr)]
    return bool(nodes) and all(isinstance(node, Moment | Variance) for node in nodes)


def unconditional_nodes(expr: sp.Basic) -> list[Node]:
    """The nodes whose values an expression takes whatever its symbols are."""
    if isinstance(expr, Node):
        return [expr]
    if expr.is_Add or expr.is_Mul or expr.is_Pow or (expr.is_Function and not expr.is_Piecewise):
        return [node for part in expr.args for node in unconditional_nodes(part)]
    return []


def swallowed(
    given: sp.Expr, concrete: sp.Expr, values: Mapping[sp.Symbol, sp.Expr], laws: Mapping[Law, Any]
) -> list[sp.Expr]:
    """The quantities that the substitution took out, as in 0·W, W − W or W/W."""
    if isinstance(given, Node) or not (values or laws):
        return []
    kept = nodes_in(concrete)
    nodes = (specialise(x, laws).xreplace(values) for x in unconditional_nodes(given))
    return [x for x in dict.fromkeys(nodes) if x not in kept and not general_laws(x)]
