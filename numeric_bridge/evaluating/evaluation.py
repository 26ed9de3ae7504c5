"""`evaluate` and `lambdify`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import mpmath
import sympy as sp

from numeric_bridge.core import balls
from numeric_bridge.core.problem import Problem
from numeric_bridge.errors import BelowResolution, PrecisionError
from numeric_bridge.evaluating import substitution
from numeric_bridge.evaluating.confirmation import NoValue, bits_for, confirm
from symbolic.core import inputs
from symbolic.errors import ModelError

MOST_DIGITS = 10_000


def evaluate(quantity: Any, subs: Mapping[Any, Any] | None = None, digits: int = 30) -> Any:
    """The value of a quantity, with `digits` correct significant digits, or `PrecisionError`.

    The result is an `mpf`, an `mpc` if it is complex, and a list for a list. An infinite moment
    is `inf`. `subs` gives values to symbols, and concrete laws to general ones.

    >>> from mpmath import nstr
    >>> from symbolic import Deterministic, SemiMarkovQueue
    >>> queue = SemiMarkovQueue(arrival_rate=0.9, P=[[1]], service=Deterministic(1))
    >>> nstr(evaluate(queue.waiting_time().cdf(1), digits=25), 25)
    '0.2459603111156949663800127'
    """
    goal = goal_for(digits)
    expressions, reshape = substitution.flatten(quantity)
    values, laws = substitution.read(subs, expressions)
    with balls.LOCK:
        return reshape(
            _evaluate(substitution.without_general_laws(expressions, laws), values, goal)
        )


def goal_for(digits: Any) -> int:
    return bits_for(inputs.integer(digits, "digits", 1, MOST_DIGITS))


def _evaluate(expressions: list[sp.Expr], values: dict[sp.Symbol, sp.Expr], goal: int) -> list[Any]:
    substitution.require_values(expressions, values)
    concrete = [x.xreplace(values) for x in expressions] if values else expressions
    if not concrete:
        return []
    try:
        return confirm(Problem(concrete, goal))
    except NoValue:
        if not values:
            raise
        # A closed form may read 0/0 at these very values, and have a limit there.
        return confirm(Problem(expressions, goal, values=values))
    except BelowResolution:
        if len(concrete) == 1:
            with suppress(ModelError):
                if concrete[0].doit() == 0:
                    return [mpmath.mp.zero]
        raise


class Lambdified:
    """A quantity as a function of some of its symbols. It pickles."""

    def __init__(self, symbols: Sequence[Any], quantity: Any, digits: int) -> None:
        self.symbols, self.quantity, self.digits = tuple(symbols), quantity, digits
        self.goal = goal_for(digits)
        expressions, self.reshape = substitution.flatten(quantity)
        self.keys = [substitution.symbol_for(x, expressions) for x in self.symbols]
        if len(set(self.keys)) < len(self.keys):
            raise ModelError(f"symbols must be distinct, not {list(self.symbols)}")
        self.expressions = substitution.without_general_laws(expressions, {})
        substitution.require_values(self.expressions, dict.fromkeys(self.keys))
        self.reciprocals = {x: 1 / x for x in self.keys}
        self.starts: dict[Any, Any] = {}
        self.is_generic = substitution.has_fixed_shape(self.expressions)

    def __reduce__(self) -> tuple[Any, ...]:
        return Lambdified, (self.symbols, self.quantity, self.digits)

    def __repr__(self) -> str:
        return f"lambdify({list(self.symbols)}, {self.quantity}, digits={self.digits})"

    def __call__(self, *arguments: Any) -> Any:
        if len(arguments) != len(self.keys):
            raise TypeError(f"expected values for {list(self.symbols)}, but got {len(arguments)}")
        if lists := [list(x) for x in arguments if inputs.is_sequence(x)]:
            if len({len(x) for x in lists}) > 1:
                raise ModelError("lists of values must have one length; for a grid, use sweep")
            columns = [x if inputs.is_sequence(x) else [x] * len(lists[0]) for x in arguments]
            return [self(*point) for point in zip(*columns, strict=True)]
        values = {
            x: substitution.value_for(x, v) for x, v in zip(self.keys, arguments, strict=True)
        }
        with balls.LOCK:
            return self.reshape(self.compute(values))

    def compute(self, values: dict[sp.Symbol, sp.Expr]) -> list[Any]:
        """Reuse the equations and expansions in symbols, and the last call's zeros as a start."""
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
        return _evaluate(self.expressions, values, self.goal)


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
