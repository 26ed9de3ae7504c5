"""Many exact samples, kept as whole numbers so that SymPy never walks through them."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import accumulate
from typing import Any

import sympy as sp

from symbolic.core import inputs

_LONGEST_DENOMINATOR = 4096
"""In bits. Every sample is stored over the common denominator."""


class Trace(sp.Atom):
    """The sorted samples in which places[i]/denominator occurs counts[i] times."""

    denominator: int
    places: tuple[int, ...]
    counts: tuple[int, ...]

    def __new__(cls, denominator: int, places: tuple[int, ...], counts: tuple[int, ...]) -> Trace:
        trace: Trace = sp.Atom.__new__(cls)
        trace.denominator, trace.places, trace.counts = denominator, places, counts
        return trace

    @classmethod
    def of(cls, typed: Sequence[Any]) -> Trace | None:
        """None unless all the samples are fractions with a short common denominator."""
        tally: Counter[Any] = Counter()
        if set(map(type, typed)) in ({int}, {float}):
            tally.update({_ratio(x): count for x, count in sorted(Counter(typed).items())})
        else:
            tally.update(map(_ratio, typed))
        if None in tally:
            return None
        common = 1
        for denominator in {q for _, q in tally}:
            if (common := math.lcm(common, denominator)).bit_length() > _LONGEST_DENOMINATOR:
                return None
        pairs = sorted((p * (common // q), count) for (p, q), count in tally.items())
        return cls(common, tuple(x for x, _ in pairs), tuple(count for _, count in pairs))

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self._hashable_content()

    def __getstate__(self) -> None:
        return None

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.denominator, self.places, self.counts

    def _sympystr(self, printer: Any) -> str:
        return f"<{len(self)} samples>"

    def _sympyrepr(self, printer: Any) -> str:
        return f"Trace{self._hashable_content()}"

    @cached_property
    def ranks(self) -> list[int]:
        """How many samples lie before each place, and then how many there are."""
        return list(accumulate(self.counts, initial=0))

    def __len__(self) -> int:
        return self.ranks[-1]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return sp.Tuple(*map(self.__getitem__, range(len(self))[index]))
        return self.value(bisect_right(self.ranks, range(len(self))[index]) - 1)

    def value(self, place: int) -> sp.Expr:
        return sp.Rational(self.places[place], self.denominator)

    @cached_property
    def _moments(self) -> dict[int, sp.Expr]:
        return {}

    def moment(self, k: int) -> sp.Expr:
        if k not in self._moments:
            total = sum(count * x**k for x, count in zip(self.places, self.counts, strict=True))
            self._moments[k] = sp.Rational(total, len(self) * self.denominator**k)
        return self._moments[k]

    @property
    def atoms_and_weights(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        def atom(i: int) -> tuple[sp.Expr, sp.Expr]:
            return self.value(i), sp.Rational(self.counts[i], len(self))

        return _Lazy(atom, range(len(self.places)))

    @property
    def delays(self) -> Sequence[sp.Expr]:
        return _Lazy(self.value, range(self.places[0] == 0, len(self.places)))


class _Lazy(Sequence[Any]):
    """A sequence whose items are made when they are asked for."""

    def __init__(self, item: Callable[[int], Any], indices: range) -> None:
        self.item, self.indices = item, indices

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, index: Any) -> Any:
        chosen = self.indices[index]
        return _Lazy(self.item, chosen) if isinstance(chosen, range) else self.item(chosen)


def _ratio(sample: Any) -> tuple[int, int] | None:
    """As `inputs.nonnegative` reads it, but with no SymPy number for a plain one."""
    if type(sample) is int and sample >= 0:
        return sample, 1
    if type(sample) is float and 0 <= sample < math.inf:
        return Decimal(repr(sample)).as_integer_ratio()
    exact = inputs.nonnegative(sample, "samples")
    return (exact.p, exact.q) if exact.is_Rational else None
