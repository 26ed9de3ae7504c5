"""The outcome of a check."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import mpmath

from symbolic import latex
from symbolic.display.labels import Label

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
        return self._text() + (f"\nread as: {self.read.text}" if self.read else "")

    def _repr_markdown_(self) -> str:
        return self._markdown() + (f"\n\nread as: ${self.read.latex}$" if self.read else "")

    def _text(self) -> str:
        if self.verdict != REFUTED or self.derived is None:
            return f"{self.verdict}: {self.reason}"
        claimed, derived = self.values()
        point = ", ".join(f"{key} = {value}" for key, value in self.parameters.items())
        where = f"at {point}, " if point else ""
        return f"refuted: {where}the claim gives {claimed} and the model {derived}"

    def _markdown(self) -> str:
        if self.verdict != REFUTED or self.derived is None:
            reason = "".join("\\" + c if c in "\\`*_[]<>$&#" else c for c in self.reason)
            return f"**{self.verdict}**: {reason}"
        claimed, derived = self.values()
        point = ", ".join(f"${latex(key)} = {latex(x)}$" for key, x in self.parameters.items())
        where = f"at {point}, " if point else ""
        return f"**refuted**: {where}the claim gives {claimed} and the model {derived}"
