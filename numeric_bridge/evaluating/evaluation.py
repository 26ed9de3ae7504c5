"""`evaluate`, `enclose` and `lambdify`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import mpmath
import sympy as sp

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.problem import Problem
from numeric_bridge.errors import BelowResolution, PrecisionError
from numeric_bridge.evaluating import substitution
from numeric_bridge.evaluating.confirmation import NoValue, bits_for, confirm
from symbolic.algebra.tidy import nodes_in
from symbolic.core import constraints, inputs
from symbolic.core.nodes import Node
from symbolic.core.open_laws import MomentSymbol
from symbolic.errors import ModelError

MOST_DIGITS = 10_000


def evaluate(quantity: Any, subs: Mapping[Any, Any] | None = None, digits: int = 30) -> Any:
    """The value of a quantity, with `digits` correct significant digits, or `PrecisionError`.

    The result is an `mpf` that shows those digits, an `mpc` if it is complex, and a list for a
    list. An infinite moment is `inf`. `subs` gives values to symbols, and concrete laws to general
    ones.

    >>> from symbolic import Deterministic, SemiMarkovQueue
    >>> queue = SemiMarkovQueue(arrival_rate=0.9, P=[[1]], service=Deterministic(1))
    >>> evaluate(queue.waiting_time().cdf(1), digits=25)
    mpf('0.2459603111156949663800127')
    """
    with proofs.demanded(False), constraints.privately():
        return _numbers(quantity, subs, digits)


def enclose(quantity: Any, subs: Mapping[Any, Any] | None = None, digits: int = 30) -> Any:
    """An `mpmath.iv` interval that is proved to hold the value, of relative width 10^−digits.

    Where the error of some step is only estimated, `PrecisionError` names that step.

    >>> from symbolic import BulkServiceQueue, Deterministic
    >>> length = BulkServiceQueue(20, 16, Deterministic(1)).queue_length("departure")
    >>> interval = enclose(length.mean(), digits=10)
    >>> 16.57 < interval < 16.58, interval.delta < 1e-9
    (True, True)
    """
    with proofs.demanded(), constraints.privately():
        return _numbers(quantity, subs, digits)


def _numbers(quantity: Any, subs: Mapping[Any, Any] | None, digits: int) -> Any:
    goal = goal_for(digits)
    given, reshape = substitution.flatten(quantity)
    with proofs.demanded(False):
        values, laws = substitution.read(subs, given)
        expressions = substitution.without_general_laws(given, laws)
        for source in substitution.sources(given):
            substitution.require_source(source, values, laws)
    with balls.LOCK:
        return reshape(_evaluate(given, expressions, values, laws, goal))


def goal_for(digits: Any) -> int:
    return bits_for(inputs.integer(digits, "digits", 1, MOST_DIGITS))


def _evaluate(
    given: list[sp.Expr],
    expressions: list[sp.Expr],
    values: dict[sp.Symbol, sp.Expr],
    laws: Mapping[Any, Any],
    goal: int,
) -> list[Any]:
    """`expressions` are the `given` ones without their general laws."""
    substitution.require_values(expressions, values)
    if any(isinstance(x, MomentSymbol) for x in values):
        substitution.require_conditions(given, values, laws)
    try:
        concrete = [x.xreplace(values) for x in expressions] if values else list(expressions)
    except OverflowError:
        # SymPy fails at the exact root of a long number. The balls can take the values themselves.
        nodes = {x: x.xreplace(values) for x in nodes_in(sp.Tuple(*expressions))}
        return confirm(Problem([x.xreplace(nodes) for x in expressions], goal, values=values))
    except ModelError:
        raise
    except (TypeError, ValueError) as error:
        raise ModelError(f"SymPy cannot put these values into {given[0]}: {error}") from None
    for i, before in enumerate(given):
        if lost := substitution.swallowed(before, concrete[i], values, laws):
            _require_finite(before, lost)
            if _hides_a_pole(expressions[i], values):
                concrete[i] = sp.nan
    if not concrete:
        return []
    try:
        return confirm(Problem(concrete, goal))
    except NoValue:
        if not values:
            raise
    # A closed form may read 0/0 at these very values, and have a limit there. Only it is moved.
    return [
        _value_or_limit(*pair, values, goal) for pair in zip(expressions, concrete, strict=True)
    ]


def _value_or_limit(expr: sp.Expr, concrete: sp.Expr, values: Mapping[Any, Any], goal: int) -> Any:
    try:
        return confirm(Problem([concrete], goal))[0]
    except NoValue:
        return confirm(Problem([expr], goal, values=values))[0]


def _require_finite(whole: sp.Expr, quantities: list[sp.Expr]) -> None:
    """A quantity that cancels must still exist."""
    for quantity in quantities:
        with suppress(BelowResolution):
            (value,) = confirm(Problem([quantity], bits_for(1)))
            if value in (mpmath.inf, mpmath.ninf):
                raise ModelError(f"{whole} is undefined: {quantity} cancels in it, but is infinite")


def _hides_a_pole(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> bool:
    """To SymPy 0/W is 0 and W/W is 1, also where the quantity W is 0."""
    if isinstance(expr, Node) or not substitution.unconditional_nodes(expr):
        return False
    try:
        with suppress(BelowResolution):
            if not (expr.is_Add or expr.is_Mul):
                confirm(Problem([expr.xreplace(values)], bits_for(1)))
    except NoValue:
        return True
    return any(_hides_a_pole(x, values) for x in expr.args)


class Lambdified:
    """A quantity as a function of some of its symbols. It pickles."""

    def __init__(self, symbols: Sequence[Any], quantity: Any, digits: int) -> None:
        self.symbols, self.quantity, self.digits = tuple(symbols), quantity, digits
        self.goal = goal_for(digits)
        self.given, self.reshape = substitution.flatten(quantity)
        self.keys = [substitution.symbol_for(x, self.given) for x in self.symbols]
        if len(set(self.keys)) < len(self.keys):
            raise ModelError(f"symbols must be distinct, not {list(self.symbols)}")
        self.expressions = substitution.without_general_laws(self.given, {})
        substitution.require_values(self.expressions, dict.fromkeys(self.keys))
        self.sources = substitution.sources(self.given)
        self.reciprocals = {x: 1 / x for x in self.keys}
        self.starts: dict[Any, Any] = {}
        has_moments = any(isinstance(x, MomentSymbol) for x in self.keys)
        self.is_generic = substitution.has_fixed_shape(self.expressions) and not has_moments

    def __reduce__(self) -> tuple[Any, ...]:
        return Lambdified, (self.symbols, self.quantity, self.digits)

    def __repr__(self) -> str:
        return f"lambdify({list(self.symbols)}, {self.quantity}, digits={self.digits})"

    def __call__(self, *arguments: Any) -> Any:
        if len(arguments) != len(self.keys):
            raise TypeError(f"expected values for {list(self.symbols)}, but got {len(arguments)}")
        arguments = tuple(inputs.items_of(x) if inputs.is_sequence(x) else x for x in arguments)
        if lists := [x for x in arguments if isinstance(x, list)]:
            if len({len(x) for x in lists}) > 1:
                raise ModelError("lists of values must have one length; for a grid, use sweep")
            columns = [x if inputs.is_sequence(x) else [x] * len(lists[0]) for x in arguments]
            return [self(*point) for point in zip(*columns, strict=True)]
        values = {
            x: substitution.value_for(x, v) for x, v in zip(self.keys, arguments, strict=True)
        }
        with balls.LOCK, proofs.demanded(False):
            return self.reshape(self.compute(values))

    def compute(self, values: dict[sp.Symbol, sp.Expr]) -> list[Any]:
        """Reuse the equations and expansions in symbols, and the last call's zeros as a start."""
        for source in self.sources:
            substitution.require_source(source, values, {})
        if self.is_generic and all(x.is_Rational and x.p > 0 for x in values.values()):
            # Rebuilding the models checks their parameters.
            # SymPy's own inverse of a new number would take a fifth of the call.
            inverses = {
                self.reciprocals[x]: sp.Rational.from_coprime_ints(v.q, v.p)
                for x, v in values.items()
            }
            for expr in self.expressions:
                expr.xreplace(values | inverses)
            problem = Problem(self.expressions, self.goal, starts=self.starts, values=values)
            with suppress(ModelError, PrecisionError):
                results = confirm(problem, quick=True)
                # A heavy tail may have the weight 0 at these values, which the symbols cannot know.
                if all(map(mpmath.isfinite, results)):
                    return results
        return _evaluate(self.given, self.expressions, values, {}, self.goal)


def lambdify(symbols: Any, quantity: Any, digits: int = 30) -> Lambdified:
    """A function of `symbols` that keeps `evaluate`'s promise, and is faster when called often.

    Given lists or arrays of one length, it returns a list.

    >>> import sympy as sp
    >>> from symbolic import Exponential, SemiMarkovQueue
    >>> lam = sp.Symbol("lambda", positive=True)
    >>> wait = SemiMarkovQueue(lam, [[1]], Exponential(rate=1)).waiting_time().mean()
    >>> lambdify(lam, wait)(0.75)
    mpf('3.0')
    """
    return Lambdified(list(symbols) if inputs.is_sequence(symbols) else [symbols], quantity, digits)
