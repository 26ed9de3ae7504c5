"""Turn what people type into exact SymPy values. Text is matched by a pattern and never run."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy as sp

from symbolic.core import constraints, limits, pasted
from symbolic.core.printed import NORMALISED, Repairs, float_rounding, without_dust
from symbolic.errors import ModelError, NotWholeError

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,9})?"
_TEXT = re.compile(rf"\s*({_DECIMAL})\s*(?:/\s*({_DECIMAL})\s*)?")
_DOUBLE_BITS = 53


class ShapeError(ModelError):
    """An argument is a list where a number belongs, or the like."""


def show(value: Any) -> str:
    """A short rendering of a value for an error message."""
    if isinstance(value, sp.Rational) and max(abs(value.p), value.q) > 10**12:
        return str(sp.N(value, 20))
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


# A large matrix repeats its entries, and one object for each is made and converted once.
_rational = lru_cache(maxsize=4096)(sp.Rational.from_coprime_ints)


def number(value: Any, name: str, *, real: bool = True) -> sp.Expr:
    """The exact meaning of a number or an expression. A float means the decimal it prints as.

    >>> number(0.1, "x"), number("3/4", "x"), number("1e-3", "x")
    (1/10, 3/4, 1/1000)
    """
    if type(value) is Fraction:
        return _rational(*value.as_integer_ratio())
    if type(value) is float and 1e-300 < abs(value) < 1e300:
        return _rational(*Decimal(repr(value)).as_integer_ratio())
    if isinstance(value, sp.Rational):
        return value
    exact = _convert(value, name)
    if real and exact.is_number and exact.is_extended_real is False:
        raise ModelError(f"{name} must be real, not {show(value)}")
    return exact


def _convert(value: Any, name: str) -> sp.Expr:
    if (
        getattr(value, "shape", None) == ()
        and hasattr(value, "dtype")
        and not isinstance(value, str)
    ):
        value = value[()]
    if isinstance(value, sp.Expr) and not value.is_Matrix:
        return _expression(value, name)
    if isinstance(value, bool):
        raise ModelError(f"{name} must be a number, not {value}")
    if isinstance(value, numbers.Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_"):
        return _binary(value._mpf_, _DOUBLE_BITS, name)
    if isinstance(value, str | Decimal | numbers.Real):
        return _text(str(value), name)
    if isinstance(value, numbers.Complex):
        return _convert(value.real, name) + sp.I * _convert(value.imag, name)
    raise ShapeError(f"{name} must be a number or a SymPy expression, not {show(value)}")


def _expression(value: sp.Expr, name: str) -> sp.Expr:
    if value.is_Symbol:
        return value
    if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise ModelError(f"{name} must be a finite number, not {show(value)}")
    if any(hasattr(x, "pspace") for x in sp.preorder_traversal(value)):
        raise ShapeError(f"{name} must be a number, not the random variable {show(value)}")
    floats = {x: _binary(x._mpf_, x._prec, name) for x in value.atoms(sp.Float)}
    return value.xreplace(floats) if floats else value


def _text(text: str, name: str) -> sp.Expr:
    match = _TEXT.fullmatch(text.replace("\N{MINUS SIGN}", "-"))
    if match is None:
        raise ModelError(
            f"{name} must be a finite number such as 0.75, '3/4' or '1e-3', not {show(text)}"
        )
    top, bottom = Decimal(match[1]), Decimal(match[2] or 1)
    if max(abs(top.adjusted()), abs(bottom.adjusted()), len(text)) > limits.DECIMAL_EXPONENT:
        raise ModelError(
            f"{name}: {show(text)} is past the limit of {limits.DECIMAL_EXPONENT} decimal places"
        )
    if not bottom:
        raise ModelError(f"{name}: {show(text)} divides by zero")
    return number(Fraction(top) / Fraction(bottom), name)


def _binary(parts: tuple[int, int, int, int], bits: int, name: str) -> sp.Expr:
    """The short decimal that a binary float of any precision stands for."""
    sign, mantissa, exponent, length = map(int, parts)
    if not mantissa:
        if exponent:
            raise ModelError(f"{name} must be a finite number, not NaN or infinity")
        return sp.S.Zero
    if abs(exponent + length) > 4 * limits.DECIMAL_EXPONENT:
        raise ModelError(f"{name} is past the limit of {limits.DECIMAL_EXPONENT} decimal places")
    bits = max(bits, length)
    exact = (-1) ** sign * mantissa * Fraction(2) ** exponent
    if bits == _DOUBLE_BITS and abs(exponent + length) < 1000:
        return _text(repr(float(exact)), name)
    half_unit = Fraction(2) ** (exponent + length - bits - 1)
    digits = max(1, int((bits - 1) * math.log10(2)))
    while True:
        decimal = Fraction(Context(prec=digits).divide(exact.numerator, exact.denominator))
        if abs(decimal - exact) <= half_unit:
            return number(decimal, name)
        digits += 1


def positive(value: Any, name: str) -> sp.Expr:
    exact = number(value, name)
    if exact.p <= 0 if exact.is_Rational else exact.is_positive is False:
        raise ModelError(f"{name} must be positive, not {show(exact)}")
    constraints.note(exact, strict=True)
    return exact


def nonnegative(value: Any, name: str) -> sp.Expr:
    exact = number(value, name)
    if exact.p < 0 if exact.is_Rational else exact.is_nonnegative is False:
        raise ModelError(f"{name} must not be negative, but is {show(exact)}")
    constraints.note(exact)
    return exact


def whole(value: Any, name: str, low: int = 0, high: int | None = None) -> sp.Expr:
    """A whole number in a range, or an expression that may become one."""
    exact = number(value, name)
    if exact.is_integer is False or (exact - low).is_negative:
        raise NotWholeError(f"{name} must be a whole number from {low} up, not {show(exact)}")
    if high is not None and (exact - high).is_positive:
        raise ModelError(f"{name} is {show(exact)}, past the limit of {high}")
    if not exact.is_Number:
        constraints.note(exact - low)
    return exact


def probability(value: Any, name: str) -> sp.Expr:
    exact = nonnegative(value, name)
    if (1 - exact).is_negative:
        raise ModelError(f"{name} must be a probability, but is {show(exact)}")
    constraints.note(1 - exact)
    return exact


def integer(value: Any, name: str, low: int = 0, high: int | None = None) -> int:
    """A whole number that shapes the model, and so cannot stay a symbol."""
    exact = whole(value, name, low, high)
    if not exact.is_Integer:
        raise NotWholeError(f"{name} must be a whole number, not {show(exact)}")
    return int(exact)


def state(value: Any, count: int, name: str = "state") -> int:
    exact = number(value, name)
    if not (exact.is_Integer and 0 <= exact < count):
        raise ModelError(f"{name} {show(exact)} does not exist: the states are 0 to {count - 1}")
    return int(exact)


def symbol(value: Any, name: str) -> sp.Symbol:
    if not isinstance(value, sp.Symbol):
        raise ModelError(f"{name} must be a SymPy symbol, not {show(value)}")
    return value


def is_sequence(value: Any) -> bool:
    if isinstance(value, str | bytes | Mapping | set | frozenset):
        return False
    if hasattr(value, "dtype"):
        return bool(value.shape != ())
    return isinstance(value, Iterable) or hasattr(value, "tolist")


def items_of(value: Any) -> list[Any]:
    if hasattr(value, "getA"):
        # The rows of a numpy.matrix are matrices again, and one with a single row is a vector.
        value = value.getA1() if 1 in value.shape else value.getA()
    return list(value)


def sequence(value: Any, name: str, length: int | None = None) -> list[Any]:
    """The items of a list, tuple, array or one-row matrix."""
    if not is_sequence(value):
        raise ShapeError(f"{name} must be a list, not {show(value)}")
    items = items_of(value)
    if length is not None and len(items) != length:
        raise ShapeError(f"{name} must have {length} entries, not {len(items)}")
    if not items:
        raise ModelError(f"{name} is empty")
    return items


def _listed(value: Any) -> Any:
    if pasted.is_table(value):
        return pasted.rows_of(value)
    is_sparse = hasattr(value, "toarray") and max(value.shape) <= limits.STATES
    return value.toarray() if is_sparse else value


def rows(value: Any, name: str, *, square: bool = True) -> list[list[Any]]:
    """The rows of a nested list, an array, a data frame, a dense or sparse matrix, or text."""
    value = _listed(value)
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if hasattr(value, "dtype") and hasattr(value, "getA"):
        value = value.getA()
    # An array's own scalars are kept: tolist() would widen a float32 and change how it prints.
    if hasattr(value, "tolist") and not hasattr(value, "dtype"):
        value = value.tolist()
    outer = sequence(value, name)
    if len(outer) > limits.STATES:
        raise ModelError(f"{name} has {len(outer)} rows, past the limit of {limits.STATES} states")
    table = [sequence(row, f"{name}: row {i}") for i, row in enumerate(outer)]
    width = len(table) if square else len(table[0])
    for i, row in enumerate(table):
        if len(row) != width:
            shape = "square" if square else "rectangular"
            raise ShapeError(f"{name} must be {shape}: row {i} has {len(row)} entries, not {width}")
    return table


def total(values: Sequence[sp.Expr]) -> sp.Expr:
    """An exact sum, in integers where it can be, since SymPy reduces every partial sum."""
    if all(x.is_Rational for x in values):
        common = math.lcm(*{x.q for x in values})
        return sp.Rational(sum(x.p * (common // x.q) for x in values), common)
    return sp.cancel(sp.Add(*values))


rounding = float_rounding


def vector(value: Any, name: str, length: int | None = None) -> list[Any]:
    """As `sequence`, but a list that holds one row, or rows of one entry, will do too."""
    value = pasted.entries_of(value) if pasted.is_table(value) else _listed(value)
    items = sequence(value.to_numpy() if hasattr(value, "columns") else value, name)
    if len(items) == 1 and is_sequence(items[0]):
        items = sequence(items[0], name)
    elif all(map(is_sequence, items)):
        items = [sequence(item, f"{name}: entry {i}", 1)[0] for i, item in enumerate(items)]
    return sequence(items, name, length)


def largest(values: Sequence[sp.Expr]) -> sp.Expr:
    """The greatest size among the entries that are numbers."""
    sizes = (abs(x) for x in values if x.is_Rational or x.is_comparable)
    return max(sizes, key=lambda x: x if x.is_Rational else x.evalf(), default=sp.S.Zero)


def distribution(
    value: Any, name: str, length: int | None = None, repairs: Repairs | None = None
) -> list[sp.Expr]:
    """Probabilities that sum to 1. Those that miss 1 only by rounding are normalised."""
    typed = without_dust(vector(value, name, length))
    weights = [number(x, name) for x in typed]
    for weight in weights:
        if not weight.is_Rational or weight.p < 0:
            nonnegative(weight, name)
    mass = total(weights)
    if mass == 1 or (not mass.is_Rational and sp.simplify(mass) == 1):
        return weights
    with Repairs() as own:
        if (repairs or own).allow(name, mass - 1, typed, largest(weights), NORMALISED):
            return [w / mass for w in weights]
    remedy = "check its entries, and give more digits or exact ones such as '1/3'"
    if mass.free_symbols:
        remedy = f"write the last entry as {1 - sp.Add(*weights[:-1])}"
    raise ModelError(f"{name} sums to {show_with_decimal(mass)}, not 1; {remedy}")


def show_with_decimal(value: sp.Expr) -> str:
    if value.is_Rational and value.q > 1 and "/" in show(value):
        return f"{show(value)} = {float(value):.15g}"
    return show(value)
