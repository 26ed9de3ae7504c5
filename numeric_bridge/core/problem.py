"""What all attempts at one evaluation share."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import sympy as sp

from symbolic.core.matrices import Layered, Table
from symbolic.core.structures import distinct_parts

T = TypeVar("T")

ZERO_MARGIN = 300
MOST_EXTRA_BITS = 20_000
"""How far the working precision may rise beyond what the digits need."""
_ENTRIES_KEPT = 32


@dataclass
class Problem:
    expressions: Sequence[sp.Expr]
    goal: int
    decay: float = 0
    """−log₂ of the smallest scale that the evaluation has met."""
    probed_decay: float = 0
    """The same with the probes, but without those that stand for a limit such as s → ∞."""
    stepped_aside: bool = False
    other_way: bool = False
    """Whether the symbols step aside in their second direction."""
    open_limits: int = 0
    shortfall: str = ""
    """Why a method stopped short of its target, if one did."""
    starts: dict[Any, Any] = field(default_factory=dict)
    """The zeros last found for an equation, as a start at nearby values of its parameters."""
    values: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)

    @cached_property
    def parts(self) -> list[sp.Basic]:
        return list(distinct_parts(sp.Tuple(*self.expressions, *self.values.values())))

    @cached_property
    def input_bits(self) -> int:
        """The length of the longest number in the input."""
        numbers = (x for part in self.parts for x in part.args if x.is_Rational)
        return max((max(abs(x.p), x.q).bit_length() for x in numbers), default=1)

    @cached_property
    def magnitude_bits(self) -> int:
        """|log₂| of the largest or the smallest number in the input."""
        return max(map(_magnitude, self.parts), default=1)

    @cached_property
    def path_bits(self) -> int:
        """−log₂ of how unlikely a path through all states of a chain can be."""
        tables = (x for x in self.parts if isinstance(x, Table | Layered))
        return max(
            (x.shape[0] * max(map(_magnitude, distinct_parts(x))) for x in tables), default=0
        )

    @property
    def input_zero_bits(self) -> int:
        """The part of `zero_bits` that can be read off the input."""
        return ZERO_MARGIN + self.goal + 4 * self.input_bits + self.path_bits

    @property
    def zero_bits(self) -> float:
        """A difference that cancels to this many bits is taken to be zero. It is no proof.

        A product of four of the input's numbers, or of two of the smallest scales met, is larger.
        """
        return self.input_zero_bits + 2 * self.decay

    def note_decay(self, bits: float) -> None:
        self.decay = max(self.decay, bits)
        self.note_probe(bits)

    def note_probe(self, bits: float) -> None:
        if self.probed_decay < bits < MOST_EXTRA_BITS:
            self.probed_decay = bits

    @contextmanager
    def probing(self) -> Iterator[None]:
        """Probes move with the precision, so what is small at them is no scale of the model."""
        decay = self.decay
        try:
            yield
        finally:
            self.decay = decay


def _magnitude(part: sp.Basic) -> int:
    numbers = (x for x in part.args if x.is_Rational and x.p)
    return max((abs(x.p.bit_length() - x.q.bit_length()) + 1 for x in numbers), default=1)


def keep(cache: OrderedDict[Any, T], key: Any, value: T) -> T:
    """Store what later evaluations of the same model can use. Only the latest few are kept."""
    cache[key] = value
    cache.move_to_end(key)
    while len(cache) > _ENTRIES_KEPT:
        cache.popitem(last=False)
    return value
