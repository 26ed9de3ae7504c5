"""The functions and constants that every formula may use, with limits on how large numbers get."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symbolic.errors import ModelError

_MOST_BITS, _LARGEST_EXPONENT, _LARGEST_FACTORIAL = 20_000, 10_000, 1_000


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base is sp.E:
        return exponential(exponent)
    largest = max((abs(x) for x in exponent.atoms(sp.Rational)), default=1)
    factors = [x.as_base_exp()[0] for x in sp.Mul.make_args(base)]
    bits = sum((abs(x.p) * x.q).bit_length() for x in factors if x.is_Rational)
    if largest > _LARGEST_EXPONENT or bits * max(largest, 1) > _MOST_BITS:
        raise ModelError("this power is too large")
    return base**exponent


def exponential(exponent: sp.Expr) -> sp.Expr:
    """SymPy turns exp(n·log x) into a power at once."""
    if exponent.has(sp.log) and any(
        abs(x) > _LARGEST_FACTORIAL for x in exponent.atoms(sp.Rational)
    ):
        raise ModelError("this power is too large")
    return sp.exp(exponent)


def _growing(function: Any) -> Callable[..., sp.Expr]:
    """A function that SymPy multiplies out at whole numbers."""

    def limited(*arguments: sp.Expr) -> sp.Expr:
        if any(x.is_Rational and max(abs(x.p), x.q) > _LARGEST_FACTORIAL for x in arguments):
            raise ModelError(f"an argument here is past the limit of {_LARGEST_FACTORIAL}")
        return function(*arguments)

    return limited


def _held(function: Any) -> Callable[..., sp.Expr]:
    """A function that SymPy would work out at any cost, or into terms that cancel."""
    return lambda *arguments: function(*arguments, evaluate=all(x.is_Atom for x in arguments))


CONSTANTS = {"e": sp.E, "pi": sp.pi, "oo": sp.oo}

_AS_NAMED = "sin cos tan cot sinh cosh tanh coth atan log erf erfc re im sign LambertW Heaviside"

FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    **{name: getattr(sp, name) for name in _AS_NAMED.split()},
    **dict.fromkeys(("Gamma", "gamma"), _growing(sp.gamma)),
    **dict.fromkeys(("min", "Min"), sp.Min),
    **dict.fromkeys(("max", "Max"), sp.Max),
    **dict.fromkeys(("abs", "Abs"), sp.Abs),
    **dict.fromkeys(("binom", "binomial"), _growing(sp.binomial)),
    "exp": exponential,
    "ln": sp.log,
    "arctan": sp.atan,
    "Re": sp.re,
    "Im": sp.im,
    "floor": _held(sp.floor),
    "ceiling": _held(sp.ceiling),
    "factorial": _growing(sp.factorial),
    "RisingFactorial": _growing(sp.rf),
    "FallingFactorial": _growing(sp.ff),
    "expint": lambda order, x: sp.expint(order, x, evaluate=False),
    "KroneckerDelta": sp.KroneckerDelta,
}

WITH_BRACKETS_ONLY = frozenset({"Gamma", "gamma"})
"""Otherwise these are letters, and so unknown names."""
