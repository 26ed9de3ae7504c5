"""A case as a reflection: L = the state's share + rise − fall, then L + B if L > 0, else C."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from symbolic.core.structures import S, Z
from symbolic.laws.times import Gamma
from symbolic.recursions import expectation, rational
from symbolic.recursions.cases import Case, Unsupported
from symbolic.recursions.draws import Move
from symbolic.recursions.expectation import Group
from symbolic.recursions.layout import Layout
from symbolic.recursions.piecewise import Choice, Linear, Tie, leaves

NOTHING = Linear(sp.S.Zero)


@dataclass(frozen=True)
class Reflection:
    move: Move
    case: Case
    inner: Linear
    after: Linear = NOTHING
    restart: Linear = NOTHING

    @property
    def is_entangled(self) -> bool:
        """Whether what follows the reflection depends on what decides it."""
        inner, *outer = (
            {x for group in _own_groups(self.case, form) for x in group.members}
            for form in (self.inner, self.after, self.restart)
        )
        return any(not inner.isdisjoint(each) or self.case.state in each for each in outer)


@dataclass(frozen=True)
class Branch:
    """The transforms of a reflection: E[e^(−sL)] = x(image)·rise·fall, and those of B and C."""

    reflection: Reflection
    image: sp.Expr
    rise: sp.Expr
    fall: sp.Expr
    after: sp.Expr
    restart: sp.Expr
    subtracts_state: bool

    @property
    def move(self) -> Move:
        return self.reflection.move


def reflection_of(layout: Layout, move: Move, case: Case) -> Reflection:
    step, tests = case.step, case.choices
    if isinstance(step, Linear) and not tests:
        return Reflection(move, case, step)
    if len(tests) > 1 or not isinstance(step, Choice):
        forms = " and of ".join(dict.fromkeys(str(x.form.expr) for x in tests[:2]))
        raise Unsupported(f"the sign of {forms} is tested, and the rules take one outer test only")
    found = [x for side in (step, step.flipped) if (x := _oriented(layout, move, case, side))]
    if not found:
        for leaf in leaves(step):
            case.require_signs(leaf)
        raise Unsupported(
            f"the test on {step.form.expr} is no reflection at 0, as that of Max(W + S - A, 0) is"
        )
    return min(found, key=lambda x: x.is_entangled)


def _oriented(layout: Layout, move: Move, case: Case, test: Choice) -> Reflection | None:
    yes, no = test.yes, test.no
    assert isinstance(yes, Linear) and isinstance(no, Linear)
    if not test.form.terms:
        raise Unsupported(f"the sign of {test.form.expr} is tested, so it needs a value first")
    shared = case.state if case.state in test.form.terms else next(iter(test.form.terms))
    ratio = (yes - no).terms.get(shared, sp.S.Zero) / test.form.terms[shared]
    if ratio == 0 or case.sign(ratio) < 0:
        return None
    inner = test.form * ratio
    # For whole numbers, L ≥ 0 is L + 1 > 0.
    slack = {Tie.HOLDS: 1, Tie.FAILS: -1}.get(test.tie) if layout.argument == Z else None
    if slack and yes - no - inner == Linear(ratio * slack):
        inner = yes - no
    after = yes - inner
    if any(case.state in x.terms or not _is_rising(case, x) for x in (after, no)):
        return None
    return Reflection(move, case, inner, after, no)


def _is_rising(case: Case, form: Linear) -> bool:
    return case.is_formal or case.is_never_negative(form)


def _own_groups(case: Case, form: Linear) -> list[Group]:
    """Without the groups that only bound the case."""
    return [x for x in expectation.groups(case, form) if x.form != NOTHING]


def branches_of(layout: Layout, reflection: Reflection) -> list[Branch]:
    move, case, argument = reflection.move, reflection.case, layout.argument
    if reflection.is_entangled:
        raise Unsupported(
            f"{reflection.after.expr} follows the reflection of {reflection.inner.expr}, and "
            "depends on it in another way than on a single exponential gap"
        )
    outer = {form.expr: _own_groups(case, form) for form in (reflection.after, reflection.restart)}
    if any(group.is_restricted for groups in outer.values() for group in groups):
        raise Unsupported(f"{reflection.after.expr} follows a reflection, and is tested as well")
    after, restart = (
        sp.Add(*layout.transform(move, case, form, outer[form.expr]).values())
        if form != NOTHING
        else sp.S.One
        for form in (reflection.after, reflection.restart)
    )
    layout.transform(move, case, reflection.inner)
    images, rise, fall, subtracts = {argument.regular_point: sp.S.One}, case.weight, sp.S.One, False
    for group in expectation.groups(case, reflection.inner):
        terms = group.transform(argument)
        if case.state in group.members and list(terms) != [argument]:
            subtracts = not case.is_never_negative(group.form)
            if subtracts and not case.is_never_negative(group.form * -1):
                case.require_signs(group.form)
                raise Unsupported(f"{group.form.expr} depends on the state, and has either sign")
            images = {g: sp.S.One if subtracts else K for g, K in terms.items()}
            fall *= sp.Add(*terms.values()) if subtracts else 1
            continue
        images = {argument: sp.S.One} if case.state in group.members else images
        up, down = _sides(group, sp.Add(*terms.values()), layout)
        rise, fall = rise * up, fall * down
    return [
        Branch(reflection, image, rise * factor, fall, after, restart, subtracts)
        for image, factor in images.items()
    ]


def _sides(group: Group, transform: sp.Expr, layout: Layout) -> tuple[sp.Expr, sp.Expr]:
    """The transform as that of a rise times that of a fall."""
    case, form = group.case, group.form.without(group.case.state)
    if case.is_never_negative(form):
        return transform, sp.S.One
    if case.is_never_negative(form * -1):
        return sp.S.One, transform
    case.require_signs(form)
    low, high = case.span(form)
    if layout.argument == Z and low.is_Integer:
        return transform / Z**low, Z**low
    if layout.argument == Z and high.is_Integer:
        return Z**high, transform / Z**high
    for sign in (1, -1) if layout.argument == S and not group.is_restricted else ():
        if (gap := erlang_gap(case, form * sign)) is not None and group.members[0] == gap:
            # Work that flows in during an exponential time, less that time, is its highest value
            # less an independent exponential time, whose rate is the one pole of the transform.
            layout.left_to_stability.append(-case.lowest(form * sign, keep=gap).terms.get(gap, 0))
            ((exponent, _),) = given_gap(case, form * sign, gap).items()
            (rate,) = rational.zeros(case.laws[gap].rate + exponent, S, 1)
            phases = (1 - sign * S / rate) ** -case.laws[gap].shape
            return (transform / phases, phases) if sign == 1 else (phases, transform / phases)
    raise Unsupported(
        f"the draws in {form.expr} depend on each other, and some add while others subtract"
    )


def erlang_gap(case: Case, form: Linear) -> sp.Symbol | None:
    """The one draw that a form subtracts, if it is exponential or Erlang."""
    falling = [x for x, c in form.terms.items() if case.sign(c) < 0]
    if len(falling) != 1 or falling[0] not in case.laws:
        return None
    law = case.laws[falling[0]]
    return falling[0] if isinstance(law, Gamma) and law.shape.is_Integer else None


def given_gap(case: Case, form: Linear, gap: sp.Symbol) -> expectation.Terms:
    """E[e^(−s·form) | gap] = factor·e^(−image·gap), for a form that is free of the state."""
    held = replace(case, state=gap, laws={x: law for x, law in case.laws.items() if x != gap})
    return expectation.transform(expectation.groups(held, form), S)
