"""Convolve one long sequence of balls with many, in whole numbers and with a bound on the error."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from flint import acb, arb, fmpz, fmpz_poly

from numeric_bridge.core import balls

_FEWEST_BITS = 16
_SQUARE = acb(arb(0, 1), arb(0, 1))


def convolutions(
    fixed: Sequence[acb], columns: Sequence[Sequence[acb]], stride: int, wanted: range, bits: int
) -> Iterator[list[acb]]:
    """The `wanted` entries of each product. A column's entries are `stride` apart.

    All columns are rounded to 2^−bits of the largest, so a small one is short and cheap.
    """
    top, *exponents = map(_exponent, [fixed, *columns])
    largest = max(exponents)
    total, spread = sum(x.abs_upper() for x in fixed), max(x.rad() for x in fixed)
    real, imaginary = _rounded(fixed, top - bits, 1)
    for column, exponent in zip(columns, exponents, strict=True):
        length = max(_FEWEST_BITS, bits + exponent - largest)
        a, b = _rounded(column, exponent - length, stride)
        c, d = (part // (fmpz(1) << bits - length) for part in (real, imaginary))
        ac, bd = a * c, b * d
        parts = ac - bd, (a + b) * (c + d) - ac - bd
        own = max(x.rad() for x in column) + balls.two_to(exponent - length + 1)
        other = spread + balls.two_to(top - length + 2)
        error = own * total + other * len(column) * (balls.two_to(exponent) + own)
        unit, noise = balls.two_to(exponent + top - 2 * length), _SQUARE * error
        yield [acb(parts[0][m], parts[1][m]) * unit + noise for m in wanted]


def _exponent(values: Sequence[acb]) -> int:
    size = max(x.abs_upper() for x in values)
    return math.ceil(max(balls.log2(size), -balls.BEYOND_ANY_INPUT))


def _rounded(values: Sequence[acb], exponent: int, stride: int) -> tuple[fmpz_poly, fmpz_poly]:
    """The real and the imaginary parts of the midpoints, as whole multiples of 2^exponent."""

    def whole(part: arb) -> fmpz:
        mantissa, power = part.mid().man_exp()
        shift = int(power) - exponent
        return mantissa << shift if shift >= 0 else mantissa >> min(-shift, mantissa.bit_length())

    real, imaginary = ([whole(getattr(x, part)) for x in values] for part in ("real", "imag"))
    return fmpz_poly(real).inflate(stride), fmpz_poly(imaginary).inflate(stride)
