"""The pairs of epochs that lie on both sides of a time, as a sum over two lines."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from flint import acb, acb_mat

from numeric_bridge.inversion.convolution import convolutions
from numeric_bridge.inversion.lines import Line, dot
from numeric_bridge.renewal.resolvent import Visits, padded

_WORTH_CONVOLVING = 40
"""An entry of a convolution costs as much as so many of a matrix."""


class Pairs(NamedTuple):
    """The two factors of a pair of epochs, level by level, and their product at one point."""

    first: Callable[[Visits], list[acb]]
    second: Callable[[Visits], list[acb]]
    both: Callable[[Visits], acb]


def straddling(
    early: Line, count: int, late: Line, late_rule: list[acb], pairs: Pairs
) -> list[acb]:
    """The transform in t of ∫₀ᵗ R_jk(t + r − u) dm_j(u), at the early nodes.

    The transform of R(x + r), in x and in r, is (R̂(θ₂) − R̂(θ₁)) / (θ₁ − θ₂).
    """
    outer, inner = early.first(count), late.first(len(late_rule))
    scales = [w / (2 * x.theta) for w, x in zip(late_rule, inner, strict=True)]
    width = 1 + max(len(pairs.second(x)) for x in inner)
    rows = [
        padded([w / 2, *(scale * value for value in pairs.second(x))], width)
        for w, scale, x in zip(late_rule, scales, inner, strict=True)
    ]
    return [
        dot(pairs.first(x), row[1:]) - pairs.both(x) / x.theta * row[0]
        for x, row in zip(outer, _cauchy_sums(early, count, late, rows), strict=True)
    ]


def _cauchy_sums(early: Line, count: int, late: Line, rows: list[list[acb]]) -> Any:
    """Σ row / (θ₁ − θ₂) over the nodes θ₂ of the whole late line, for each early node θ₁."""
    last = len(rows) - 1
    conjugates = [[x.conjugate() for x in row] for row in rows]
    middle = [x + y for x, y in zip(rows[0], conjugates[0], strict=True)]
    rows = [*conjugates[:0:-1], middle, *rows[1:]]
    shift, longest = early.abscissa - late.abscissa, max(early.period, late.period)
    stride, late_stride = int(longest / early.period), int(longest / late.period)
    length = (count - 1) * stride + 2 * last * late_stride + 1
    if _WORTH_CONVOLVING * length > count * len(rows):
        points = [(k - last) * late.spacing for k in range(len(rows))]
        firsts = (shift + k * early.spacing for k in range(count))
        return (acb_mat([[1 / (x - y) for y in points] for x in firsts]) * acb_mat(rows)).tolist()
    # Both lines lie on one grid, where the sum is a convolution.
    spacing, offset = early.spacing / stride, last * late_stride
    cauchy = [1 / (shift + (m - offset) * spacing) for m in range(length)]
    wanted, columns = range(2 * offset, length, stride), list(zip(*rows, strict=True))
    sums = convolutions(cauchy, columns, late_stride, wanted, early.calculus.bits)
    return [list(row) for row in zip(*sums, strict=True)]
