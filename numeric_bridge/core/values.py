"""What users get back: mpmath's own numbers and intervals, which know how many digits to show."""

from __future__ import annotations

import decimal
import math
import re
import sys
from typing import Any

import mpmath
from flint import acb, arb
from mpmath import libmp

from numeric_bridge.core import balls

Raw = tuple[int, int, int, int]
"""mpmath's (sign, mantissa, exponent, length). Unlike an `mpf`, unpickling never rounds it."""

_SHORT_SCIENTIFIC = re.compile(r".*?(\.(\d|1[0-4])[eEgG]?|(?<!\d)[eEgG]|(?<![.\d])\d+[eEgG])")
"""Formats with an exponent that ask for no more digits than a float has."""


class Value(mpmath.mpf):
    """An `mpf` that prints, formats and pickles with its `digits`. Arithmetic gives a plain one."""

    digits: int = 15

    def __str__(self) -> str:
        return str(libmp.to_str(self._mpf_, self.digits))

    def __repr__(self) -> str:
        return str(self) if mpmath.mp.pretty else f"mpf('{self}')"

    def __format__(self, spec: str) -> str:
        """As for a float. Places beyond the confirmed digits are filled with zeros."""
        if not spec:
            return str(self)
        double = float(self)
        if not (self and mpmath.isfinite(self)):
            return format(double, spec)
        if _SHORT_SCIENTIFIC.fullmatch(spec) and sys.float_info.min < abs(double) < float("inf"):
            return format(float(str(self)), spec)
        with decimal.localcontext(rounding=decimal.ROUND_HALF_EVEN):
            return format(decimal.Decimal(str(self)), spec)

    def __reduce__(self) -> tuple[Any, ...]:
        return real, (_portable(self._mpf_), self.digits)


class ComplexValue(mpmath.mpc):
    """An `mpc` whose parts are `Value`s."""

    digits: int = 15

    @property
    def real(self) -> Value:
        return real(self._mpc_[0], self.digits)

    @property
    def imag(self) -> Value:
        return real(self._mpc_[1], self.digits)

    def __str__(self) -> str:
        return f"({self._joined('')})"

    def __repr__(self) -> str:
        return str(self) if mpmath.mp.pretty else f"mpc(real='{self.real}', imag='{self.imag}')"

    def __format__(self, spec: str) -> str:
        return self._joined(spec) if spec else str(self)

    def _joined(self, spec: str) -> str:
        size = real(libmp.mpf_abs(self._mpc_[1]), self.digits)
        sign = "-" if self.imag < 0 else "+"
        return f"{self.real:{spec}} {sign} {format(size, spec.lstrip('+'))}j"

    def __reduce__(self) -> tuple[Any, ...]:
        return complex_value, (*map(_portable, self._mpc_), self.digits)


class Interval(mpmath.iv.mpf):
    """An `iv.mpf` that prints its ends rounded outward, so that what is shown is proved too."""

    digits: int = 15

    def __str__(self) -> str:
        low, high = self._mpi_
        shown = self.digits + 2
        return f"[{_rounded(low, shown, decimal.ROUND_FLOOR)}, {_rounded(high, shown)}]"

    __repr__ = __str__

    def __reduce__(self) -> tuple[Any, ...]:
        return interval, (*map(_portable, self._mpi_), self.digits)


class Rectangle(mpmath.iv.mpc):
    """An `iv.mpc` whose parts are `Interval`s."""

    digits: int = 15

    @property
    def real(self) -> Interval:
        return interval(self._mpci_[0][0], self._mpci_[0][1], self.digits)

    @property
    def imag(self) -> Interval:
        return interval(self._mpci_[1][0], self._mpci_[1][1], self.digits)

    def __str__(self) -> str:
        return f"({self.real} + {self.imag}*j)"

    __repr__ = __str__

    def __reduce__(self) -> tuple[Any, ...]:
        return rectangle, (self.real, self.imag)


def real(raw: Raw, digits: int) -> Value:
    value: Value = object.__new__(Value)
    value._mpf_, value.digits = _native(raw), digits
    return value


def complex_value(real_part: Raw, imaginary_part: Raw, digits: int) -> ComplexValue:
    value: ComplexValue = object.__new__(ComplexValue)
    value._mpc_, value.digits = (_native(real_part), _native(imaginary_part)), digits
    return value


def interval(low: Raw, high: Raw, digits: int) -> Interval:
    value: Interval = object.__new__(Interval)
    value._mpi_, value.digits = (_native(low), _native(high)), digits
    return value


def rectangle(real_part: Interval, imaginary_part: Interval) -> Rectangle:
    value: Rectangle = object.__new__(Rectangle)
    value._mpci_, value.digits = (real_part._mpi_, imaginary_part._mpi_), real_part.digits
    return value


def midpoint(x: acb, bits: int, digits: int) -> Value | ComplexValue:
    """A part that cannot be told from zero is dropped. mpmath's precision is not used."""

    def part(ball: arb) -> Any:
        return libmp.fzero if 0 in ball else _raw(ball.mid(), bits, "n")

    if 0 in x.imag:
        return real(part(x.real), digits)
    return complex_value(part(x.real), part(x.imag), digits)


def hull(x: acb, bits: int, digits: int) -> Any:
    """An interval that holds the ball, or a rectangle if it is not real."""

    def ends(ball: arb) -> tuple[Any, Any]:
        centre, reach = _raw(ball.mid()), _raw(ball.rad())
        return libmp.mpf_sub(centre, reach, bits, "f"), libmp.mpf_add(centre, reach, bits, "c")

    real_part = interval(*ends(x.real), digits)
    return real_part if x.imag.is_zero() else rectangle(real_part, interval(*ends(x.imag), digits))


def _raw(exact: arb, *rounding: Any) -> Any:
    mantissa, exponent = exact.man_exp()
    return libmp.from_man_exp(int(mantissa), int(exponent), *rounding)


def _portable(raw: Raw) -> tuple[int, ...]:
    return tuple(map(int, raw))


def _native(raw: Raw) -> Raw:
    sign, mantissa, exponent, length = raw
    return sign, libmp.MPZ(mantissa), exponent, length


def _rounded(raw: Raw, digits: int, rounding: str = decimal.ROUND_CEILING) -> str:
    """The power of ten is taken out in balls, since a tiny number has a huge denominator."""
    sign, mantissa, exponent, length = raw
    with balls.precision(4 * digits + length + 64):
        shift = int((exponent + length) * math.log10(2)) - digits if mantissa else 0
        exact = arb(((-1) ** sign * int(mantissa), exponent))
        scaled = exact / arb(10) ** shift if shift > 0 else exact * arb(10) ** -shift
        end = scaled.upper().ceil() if rounding == decimal.ROUND_CEILING else scaled.lower().floor()
    context = decimal.Context(digits, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX)
    return str(context.scaleb(int(end.unique_fmpz()), shift)).lower()


def _serve_old_pickles() -> None:
    """mpmath 1.4 cannot load the numbers that 1.3 pickled, and a stored sweep is made of those."""

    def unpacked(state: tuple[int, str, int, int]) -> Raw:
        sign, mantissa, exponent, length = state
        return _native((sign, int(mantissa, 16), exponent, length))

    class OldReal(Value):
        def __setstate__(self, state: Any) -> None:
            self._mpf_ = unpacked(state)

    class OldComplex(ComplexValue):
        def __setstate__(self, state: Any) -> None:
            self._mpc_ = tuple(map(unpacked, state))

    vars(mpmath.ctx_mp_python).update(mpf=OldReal, mpc=OldComplex)


if not hasattr(mpmath.ctx_mp_python, "mpf"):
    _serve_old_pickles()
