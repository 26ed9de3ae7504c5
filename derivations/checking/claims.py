"""A paper's printed results, as data to be checked against the engine."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath
import sympy as sp

from derivations.checking.check import DIGITS, check
from derivations.checking.proof import SECONDS
from derivations.checking.verdict import AGREES, PROVED, REFUTED, UNDECIDED, Verdict
from numeric_bridge import PrecisionError, evaluate
from numeric_bridge.evaluating import substitution
from symbolic import ModelError
from symbolic.core import inputs

_SLIGHTLY = sp.Rational(1, 10**12)
_LONGEST_TEXT = 300


def _text(value: Any) -> str:
    text = str(value)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."


@dataclass(frozen=True, kw_only=True)
class Claim:
    item: str
    """The paper's own label, such as '(5.5)' or 'Table 2'."""
    about: str = ""
    """Which part or case of the item this is, in plain text."""
    recorded: str
    """The verdict on record."""
    note: str = ""
    """What a reader should know: for a refuted claim, what is wrong."""

    def verdict(self) -> Verdict:
        raise NotImplementedError

    def changed_slightly(self) -> Claim:
        """A near miss, which must be refuted if the check can fail at all."""
        raise NotImplementedError

    def correction(self) -> Claim | None:
        """The claim as it should have been printed, if it is refuted."""
        return None

    def texts(self, verdict: Verdict) -> tuple[str, str]:
        """What is printed and what is derived, in short."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Formula(Claim):
    """`printed` equals `derived`. Both may be lists."""

    printed: Any
    derived: Any
    corrected: Any = None
    where: Any = ()
    points: Sequence[Mapping[Any, Any]] | None = None
    prove: bool = True
    """False where the closed forms are known to be too large, or in unrelated unknowns."""

    def verdict(self) -> Verdict:
        # A proof that is on record gets time enough for a slow machine.
        seconds = SECONDS * (10 if self.recorded == PROVED else 1) if self.prove else 0
        return check(
            self.printed, self.derived, where=self.where, points=self.points, proof_seconds=seconds
        )

    def changed_slightly(self) -> Claim:
        *others, last = substitution.flatten(self.printed)[0]
        return replace(self, printed=[*others, last * (1 + _SLIGHTLY) + _SLIGHTLY**2])

    def correction(self) -> Claim | None:
        if self.corrected is None:
            return None
        return replace(self, printed=self.corrected, corrected=None)

    def texts(self, verdict: Verdict) -> tuple[str, str]:
        return (
            verdict.values() if verdict == REFUTED else (_text(self.printed), _text(self.derived))
        )


@dataclass(frozen=True, kw_only=True)
class Relation(Claim):
    """SymPy relations, such as an inequality, or `sp.Ne` for an example of a difference."""

    relations: Sequence[Any]
    corrected: Sequence[Any] | None = None
    where: Any = ()
    points: Sequence[Mapping[Any, Any]] | None = None

    def verdict(self) -> Verdict:
        return check(self.relations, where=self.where, points=self.points)

    def changed_slightly(self) -> Claim:
        *others, last = self.relations
        return replace(self, relations=[*others, last.negated])

    def correction(self) -> Claim | None:
        if self.corrected is None:
            return None
        return replace(self, relations=self.corrected, corrected=None)

    def texts(self, verdict: Verdict) -> tuple[str, str]:
        found = "" if verdict.derived is None else " against ".join(verdict.values())
        return _text(", ".join(map(str, self.relations))), found


@dataclass(frozen=True, kw_only=True)
class Entry(Claim):
    """A printed decimal. It holds if it is the true value, rounded or cut to the printed digits.

    `derived` is a quantity, or a function that returns its value to 30 digits.
    """

    printed: str
    derived: sp.Expr | Callable[[], Any]
    row: str = ""
    column: str = ""

    @property
    def unit(self) -> Decimal:
        return Decimal(1).scaleb(int(Decimal(self.printed).as_tuple().exponent))

    def value(self) -> Any:
        if isinstance(self.derived, sp.Expr):
            return evaluate(self.derived, digits=DIGITS)
        return self.derived()

    def verdict(self) -> Verdict:
        try:
            value = self.value()
        except (ModelError, PrecisionError) as error:
            return Verdict(UNDECIDED, str(error))
        printed, true = Fraction(Decimal(self.printed)), Fraction(mpmath.nstr(value, DIGITS - 2))
        unit = Fraction(self.unit)
        rounded = abs(true - printed) <= unit / 2
        cut = true * printed >= 0 and 0 <= abs(true) - abs(printed) < unit
        claimed = evaluate(inputs.number(self.printed, "printed"))
        if rounded or cut:
            how = "rounded" if rounded else "cut"
            return Verdict(AGREES, f"it is the true value, {how}", {}, claimed, value)
        return Verdict(REFUTED, "the true value neither rounds nor cuts to it", {}, claimed, value)

    def changed_slightly(self) -> Claim:
        return replace(self, printed=f"{Decimal(self.printed) + 2 * self.unit:f}")

    def correction(self) -> Claim | None:
        if self.recorded != REFUTED:
            return None
        return replace(
            self, printed=f"{Decimal(mpmath.nstr(self.value(), 20)).quantize(self.unit):f}"
        )

    def texts(self, verdict: Verdict) -> tuple[str, str]:
        return self.printed, "" if verdict.derived is None else mpmath.nstr(verdict.derived, 12)


@dataclass(frozen=True)
class Paper:
    key: str
    citation: str
    claims: Callable[[], list[Claim]]
    title: str = ""
    model: str = ""
    """What the report says of the model, in LaTeX."""
    derivations: Callable[[], dict[str, sp.Expr]] = dict
    """The quantities that the report derives, by their headings."""
