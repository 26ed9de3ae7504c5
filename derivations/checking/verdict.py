"""The outcome of a check."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import mpmath
import sympy as sp

from derivations.checking.comparisons import Comparison
from derivations.checking.slips import Slip, slip
from symbolic import latex
from symbolic.conditions.facts import Condition
from symbolic.display.labels import Label, label

PROVED, AGREES, REFUTED, UNDECIDED = "proved", "agrees", "refuted", "undecided"


@dataclass(frozen=True, eq=False)
class Verdict:
    """`verdict` is 'proved', 'agrees', 'refuted' or 'undecided', and the object equals that word.

    It is true only if the claim holds: undecided is never a pass. A refutation has the
    `parameters` of its counterexample, and there the `claimed` and the `derived` value.
    """

    verdict: str
    reason: str
    parameters: Mapping[Any, Any] = field(default_factory=dict)
    claimed: Any = None
    derived: Any = None
    read: Label | None = None
    """The claim as it was read, if it was text or had names in it."""
    conditions: tuple[Condition, ...] = ()
    """Where a proof holds, or what the points had to meet besides being admissible."""
    enclosed: bool = False
    """Whether a refutation rests on proved enclosures of both sides, and not on error estimates."""
    pair: Comparison | None = None
    """The two sides of an equality that is refuted."""

    @cached_property
    def _slip(self) -> Slip:
        return slip(self.pair.claimed, self.pair.derived) if self.pair else Slip()

    @property
    def difference(self) -> sp.Expr | None:
        """The claim less the model's formula, where that is short. It is derived on demand."""
        return self._slip.difference

    @property
    def ratio(self) -> sp.Expr | None:
        """The claim over the model's formula, where that is short."""
        return self._slip.ratio

    def __bool__(self) -> bool:
        return self.verdict in (PROVED, AGREES)

    def __eq__(self, other: object) -> bool:
        return self.verdict == other if isinstance(other, str) else self is other

    def __hash__(self) -> int:
        return hash(self.verdict)

    def values(self) -> tuple[str, str]:
        """The claimed and the derived value, with enough digits to show how they differ."""
        digits = 10
        while digits < 40 and mpmath.nstr(self.claimed, digits - 3) == mpmath.nstr(
            self.derived, digits - 3
        ):
            digits += 3
        digits = digits if self.verdict == REFUTED else 10
        return mpmath.nstr(self.claimed, digits), mpmath.nstr(self.derived, digits)

    def __repr__(self) -> str:
        first, *others = self._lines(lambda x: label(x).text, str)
        return "\n".join([f"{self.verdict}: {first}", *others])

    def _repr_markdown_(self) -> str:
        first, *others = self._lines(lambda x: f"${label(x).latex}$", _escaped)
        return "\n\n".join([f"**{self.verdict}**: {first}", *others])

    def _lines(self, show: Callable[[Any], str], plain: Callable[[str], str]) -> Iterator[str]:
        if self.verdict != REFUTED or self.derived is None:
            conditions = ", ".join(show(x.label) for x in self.conditions)
            yield plain(self.reason) + (f", for {conditions}" if conditions else "")
        else:
            claimed, derived = self.values()
            pairs = (
                Label(f"{k} = {x}", f"{latex(k)} = {latex(x)}") for k, x in self.parameters.items()
            )
            where = f"at {', '.join(map(show, pairs))}, " if self.parameters else ""
            proof = "; both values are proved by enclosures" if self.enclosed else ""
            yield f"{where}the claim gives {claimed} and the model {derived}{proof}"
            if shortest := self._slip.shortest:
                yield f"claim {shortest[0]} model = {show(shortest[1])}"
        if self.read:
            yield f"read as: {show(self.read)}"


def _escaped(text: str) -> str:
    return "".join("\\" + c if c in "\\`*_[]<>$&#" else c for c in text)
