"""A paper's printed results, as data to be checked against the engine."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import mpmath
import sympy as sp

from derivations.checking.check import DIGITS, check
from derivations.checking.proof import SECONDS
from derivations.checking.verdict import AGREES, PROVED, REFUTED, UNDECIDED, Verdict
from derivations.reading.claims import read_claim
from numeric_bridge import PrecisionError, evaluate
from numeric_bridge.evaluating import substitution
from symbolic import ModelError
from symbolic.core import inputs

DEFINITION = "by definition"
"""The standing of a formula that the engine itself uses, so that its check shows no more."""
REPEAT = "repeat"
"""The standing of a refutation whose slip is counted at another claim."""
QUESTION = "open question"
"""The standing of what the paper only asks or conjectures. To refute that is to answer it."""

_SLIGHTLY = sp.Rational(1, 10**12)
_LONGEST_TEXT = 300
_PATIENCE = 10
"""A proof that is on record gets so many times the usual time, for the sake of a slow machine."""

Statement = tuple[sp.Basic, ...]
"""A relation, or the derived and the printed side of an equality."""


def _text(value: Any) -> str:
    text = str(value)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."


def _require_text(owner: Any, *names: str) -> None:
    for name in names:
        if not isinstance(value := getattr(owner, name), str):
            raise ModelError(f"{name} must be text in quotes, not {inputs.show(value)}")


@dataclass(frozen=True)
class Claim:
    item: str
    """The paper's own label, such as '(5.5)' or 'Table 2'."""
    _: KW_ONLY
    about: str = ""
    """Which part or case of the item this is, in plain text."""
    recorded: str = ""
    """The verdict on record. Without one, the claim is expected to hold."""
    note: str = ""
    """What a reader should know: for a refuted claim, what is wrong."""
    also: str = ""
    """The labels under which the paper prints the same result again."""
    standing: str = ""
    """Why the claim is counted apart, if it is: 'by definition', 'repeat' or 'open question'."""

    def __post_init__(self) -> None:
        _require_text(self, "item", "about", "recorded", "note", "also", "standing")
        for name, choices in (
            ("recorded", (PROVED, AGREES, REFUTED, UNDECIDED)),
            ("standing", (DEFINITION, REPEAT, QUESTION)),
        ):
            if (value := getattr(self, name)) and value not in choices:
                raise ModelError(f"{name} must be one of {choices}, not {inputs.show(value)}")

    def verdict(self) -> Verdict:
        raise NotImplementedError

    def statements(self) -> list[Statement]:
        """What is compared, with any text read. It raises `ModelError` if that cannot be read."""
        return []

    def changed_slightly(self) -> Claim:
        """A near miss, which must be refuted if the check can fail at all."""
        raise NotImplementedError

    def correction(self) -> Claim | None:
        """The claim as it should have been printed, if it is refuted."""
        return None

    def texts(self, verdict: Verdict) -> tuple[str, str]:
        """What is printed and what is derived, in short."""
        raise NotImplementedError


@dataclass(frozen=True)
class Formula(Claim):
    """`printed` equals `derived`: the first two arguments of `check`, whose others it also takes.

    `printed` is LaTeX, plain text or SymPy, and `derived` is a quantity. Both may be lists.
    """

    printed: Any
    derived: Any
    _: KW_ONLY
    names: Mapping[str, Any] | None = None
    corrected: Any = None
    where: Any = ()
    points: Sequence[Mapping[Any, Any]] | None = None
    prove: bool = True
    """False where the closed forms are known to be too large, or in unrelated unknowns."""

    def verdict(self) -> Verdict:
        seconds = SECONDS * (_PATIENCE if self.recorded == PROVED else 1) if self.prove else 0
        return check(
            self.printed,
            self.derived,
            self.names,
            where=self.where,
            points=self.points,
            proof_seconds=seconds,
        )

    @cached_property
    def _reading(self) -> Any:
        return read_claim(self.printed, self.derived, self.names, self.where)

    def statements(self) -> list[Statement]:
        reading = self._reading
        if reading.quantity is None:
            return _relations(reading.claim)
        derived, printed = (substitution.flatten(x)[0] for x in (reading.quantity, reading.claim))
        if len(derived) != len(printed):
            raise ModelError(f"printed has {len(printed)} entries and derived has {len(derived)}")
        return list(zip(derived, printed, strict=True))

    def changed_slightly(self) -> Claim:
        derived, (*others, last) = zip(*self.statements(), strict=True)
        printed = [*others, last * (1 + _SLIGHTLY) + _SLIGHTLY**2]
        return replace(self, printed=printed, derived=list(derived), where=self._reading.where)

    def correction(self) -> Claim | None:
        if self.corrected is None:
            return None
        return replace(self, printed=self.corrected, corrected=None)

    def texts(self, verdict: Verdict) -> tuple[str, str]:
        if verdict == REFUTED and verdict.derived is not None:
            return verdict.values()
        return _text(self.printed), _text(self.derived)


def _relations(typed: Any) -> list[Statement]:
    items = typed if inputs.is_sequence(typed) else [typed]
    for item in items:
        if not isinstance(item, sp.logic.boolalg.Boolean) or item.is_Symbol:
            raise ModelError(f"a relation such as a <= 1 is needed, not {inputs.show(item)}")
    return [(item,) for item in items]


@dataclass(frozen=True)
class Relation(Claim):
    """Inequalities or other relations, as text or SymPy. `sp.Ne` shows a difference."""

    relations: Any
    _: KW_ONLY
    names: Mapping[str, Any] | None = None
    corrected: Any = None
    where: Any = ()
    points: Sequence[Mapping[Any, Any]] | None = None

    def verdict(self) -> Verdict:
        return check(self.relations, None, self.names, where=self.where, points=self.points)

    def statements(self) -> list[Statement]:
        return _relations(read_claim(self.relations, None, self.names, self.where).claim)

    def changed_slightly(self) -> Claim:
        *others, last = (relation for (relation,) in self.statements())
        return replace(self, relations=[*others, last.negated])

    def correction(self) -> Claim | None:
        if self.corrected is None:
            return None
        return replace(self, relations=self.corrected, corrected=None)

    def texts(self, verdict: Verdict) -> tuple[str, str]:
        found = "" if verdict.derived is None else " against ".join(verdict.values())
        return _text(", ".join(str(relation) for (relation,) in self.statements())), found


@dataclass(frozen=True)
class Entry(Claim):
    """A printed decimal. It holds if it is the true value, rounded or cut to the printed digits.

    `printed` is text, so that its last zeros count. `derived` is a quantity with no symbols, or a
    function that returns its value to 30 digits. `row` and `column` place it in a table.
    """

    printed: str
    derived: sp.Expr | Callable[[], Any]
    _: KW_ONLY
    row: str = ""
    column: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_text(self, "printed", "row", "column")
        object.__setattr__(self, "printed", self.printed.strip().replace("−", "-"))
        try:
            is_decimal = Decimal(self.printed).is_finite()
        except InvalidOperation:
            is_decimal = False
        if not is_decimal:
            raise ModelError(
                f"printed must be a decimal such as '0.250', not {inputs.show(self.printed)}"
            )
        inputs.number(self.printed, "printed")
        if isinstance(self.derived, sp.Basic) or not callable(self.derived):
            (quantity, *others), _ = substitution.flatten(self.derived)
            if others:
                raise ModelError("an Entry has one number; give each cell its own")
            object.__setattr__(self, "derived", quantity)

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
    """What `lindley verify` checks and `lindley report` sets out. Only `claims` is needed.

    `claims` is a list, and `derivations` maps headings to the quantities that the report derives.
    Either may be a function that returns it. `model` is a model, or its description in LaTeX.
    `unchecked` maps the labels of the results that have no claim to the reason.
    """

    key: str = ""
    citation: str = ""
    claims: Any = ()
    title: str = ""
    model: Any = ""
    derivations: Any = dict
    unchecked: Mapping[str, str] = field(default_factory=dict)
    file: Path | None = None
    """Where it was read from, if it is a user's own."""

    def __post_init__(self) -> None:
        _require_text(self, "key", "citation", "title")
        for name in ("claims", "derivations"):
            if not callable(given := getattr(self, name)):
                kept = list(given) if isinstance(given, Iterator) else given
                object.__setattr__(self, name, lambda kept=kept: kept)
