"""Propositions 1 to 8, on the zeros of det M. Each is checked for two types, on examples."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import mpmath
import sympy as sp

from derivations.checking.claims import REPEAT, Claim, Entry, Relation
from derivations.checking.verdict import AGREES, REFUTED
from derivations.papers.abhishek2017.examples import example_3
from derivations.papers.abhishek2017.notation import r, z
from symbolic import Discrete, Exponential, SemiMarkovQueue
from symbolic.core.structures import Z

t = sp.Symbol("t", positive=True)
HALF = sp.S.Half
EXAMPLE, WHICH = example_3(HALF), "Example 3 at P_11 = 1/2"
PAIRS, SINGLES_TOO = (
    SemiMarkovQueue(1, [[0, 1], [1, 0]], [Exponential(4), Exponential(8)], Discrete(sizes))
    for sizes in ({2: 1}, {1: HALF, 2: HALF})
)
"""Alternating types. With batches of two, the type and the parity of the length move in step."""

_DIGITS = 40
_ON_THE_CIRCLE = sp.Rational(1, 10**30)
"""How near to modulus 1 a root of these small polynomials is taken to lie on the circle."""


def _det(queue: SemiMarkovQueue, x: Any, *, off_diagonal: Any = 1, discount: Any = 1) -> sp.Expr:
    """det M(t, z) and det M(r, z), from the matrix zI − A(z) of the queue's own equation."""
    A = (Z * sp.eye(2) - queue.equation.M) * discount
    whole = (Z - A[0, 0]) * (Z - A[1, 1]) - off_diagonal**2 * A[0, 1] * A[1, 0]
    return whole.xreplace({Z: x})


def _count(queue: SemiMarkovQueue, *, inside: bool, **weights: Any) -> Any:
    """The zeros inside the unit circle, or on it, as roots of the determinant's numerator."""
    _, factors = sp.Poly(sp.numer(sp.cancel(_det(queue, z, **weights))), z).sqf_list()
    gaps = [1 - abs(x) for factor, order in factors for x in factor.nroots(_DIGITS) * order]
    found = [x > _ON_THE_CIRCLE if inside else abs(x) <= _ON_THE_CIRCLE for x in gaps]
    return mpmath.mpf(sum(map(bool, found)))


def _counts(item: str, case: str, expected: tuple[int, int], **weights: Any) -> Iterator[Claim]:
    for place, number in zip(("inside", "on"), expected, strict=True):
        yield Entry(
            item,
            str(number),
            partial(_count, EXAMPLE, inside=place == "inside", **weights),
            about=f"{WHICH}{case}: the zeros {place} the unit circle",
            recorded=AGREES,
        )


def _is_nonzero(value: sp.Expr) -> sp.Basic:
    return sp.Ne(value, 0, evaluate=False)


def claims() -> Iterator[Claim]:
    yield from _counts("Proposition 1", "", (2, 0), off_diagonal=0)
    periodic = (
        "For alternating types and batches of two, A(z) is even, so z = -1 is a second zero on "
        "the circle. The result needs the length and the type not to be periodic together, which "
        "any chance of an odd batch ensures here."
    )
    yield Relation(
        "Proposition 2",
        [_is_nonzero(_det(PAIRS, -1))],
        about="t = 1 and z = -1, for alternating types with batches of two",
        corrected=[_is_nonzero(_det(SINGLES_TOO, -1))],
        recorded=REFUTED,
        note=periodic,
    )
    yield Relation(
        "Proposition 2",
        [_is_nonzero(_det(PAIRS, x, off_diagonal=t)) for x in (1, -1, sp.I)],
        about="t < 1 and z = 1, -1 and i, for the same queue",
        where=t < 1,
        recorded=AGREES,
    )
    yield from _counts("Proposition 3", " and t = 1/2", (2, 0), off_diagonal=HALF)
    yield Relation(
        "Proposition 4",
        [sp.Gt(_det(EXAMPLE, z).diff(z).xreplace({z: 1}), 0, evaluate=False)],
        about=WHICH,
        recorded=AGREES,
    )
    yield Relation(
        "Proposition 5",
        [sp.Gt(_det(EXAMPLE, 1, off_diagonal=t), 0, evaluate=False)],
        about=WHICH,
        where=t < 1,
        recorded=AGREES,
    )
    yield from _counts("Proposition 6", "", (1, 1))
    yield Entry(
        "Proposition 6",
        "1",
        partial(_count, PAIRS, inside=False),
        about="the zeros on the unit circle, for alternating types with batches of two",
        recorded=REFUTED,
        standing=REPEAT,
        note="They are 1 and -1, as in Proposition 2, and none lies inside.",
    )
    yield Relation(
        "Proposition 7",
        [_is_nonzero(_det(PAIRS, x, discount=r)) for x in (1, -1, sp.I)],
        about="z = 1, -1 and i, for alternating types with batches of two",
        where=r < 1,
        recorded=AGREES,
    )
    yield from _counts("Proposition 8", " and r = 1/2", (2, 0), discount=HALF)
