"""Whether a step can go below 0, or is left undefined."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy as sp

from symbolic.core.open_laws import OpenLaw
from symbolic.core.structures import Z
from symbolic.errors import ModelError
from symbolic.recursions.cases import Case
from symbolic.recursions.piecewise import UNDEFINED, Choice, Linear, Tie, Tree, leaves


def doubtful_value(case: Case, *, is_count: bool) -> Linear | None:
    """A value of the step that neither the bounds nor the tests above it show to be 0 or more."""

    def search(tree: Tree, known: tuple[Linear, ...]) -> Linear | None:
        if isinstance(tree, Linear):
            is_fine = tree.constant is not UNDEFINED.constant and _follows(case, tree, known)
            return None if is_fine else tree
        sides = (search(x.yes, (*known, margin(x))) for x in (tree, tree.flipped))
        return next(filter(None, sides), None)

    def margin(choice: Choice) -> Linear:
        """A whole number that is above 0 is at least 1."""
        form = choice.form
        is_whole = all(c.is_integer for c in (form.constant, *form.terms.values())) and all(
            is_count if x == case.state else case.laws[x].argument == Z for x in form.terms
        )
        return form - Linear(sp.Integer(is_whole and choice.tie is Tie.FAILS))

    return search(case.step, ())


def _follows(case: Case, form: Linear, known: Sequence[Linear]) -> bool:
    """From taking multiples of forms that are known not to be negative out of it."""
    if case.is_never_negative(form):
        return True
    return any(
        _follows(case, form - other * ratio, known[k + 1 :])
        for k, other in enumerate(known)
        for ratio in {form.terms[x] / c for x, c in other.terms.items() if x in form.terms}
        if case.is_nonnegative(ratio)
    )


def forced_margins(case: Case, tree: Tree) -> Iterator[sp.Expr]:
    """What must not be negative if a step or an amount is not, since nothing offsets it."""
    tested = {x for choice in case.choices for x in choice.form.terms}
    for leaf in leaves(tree):
        is_independent = case.amounts.keys().isdisjoint(leaf.terms)
        for x, c in leaf.terms.items():
            is_unbounded = is_independent and case.bound(x, upper=True).constant is sp.oo
            if x not in tested and (is_unbounded or leaf == Linear.of(x) * c):
                yield c
    if isinstance(tree, Linear) and is_independent and tested.isdisjoint(tree.terms):
        yield from (x for x in [case.lowest(tree).constant] if x is not -sp.oo)


def require_amounts(case: Case) -> None:
    for symbol, amount in case.amounts.items():
        if any(c.is_negative for c in forced_margins(case, amount)):
            raise ModelError(f"the law of {symbol} has {amount.expr}, which can be negative")


def require_nonnegative(case: Case, *, is_count: bool) -> None:
    if case.is_formal or (value := doubtful_value(case, is_count=is_count)) is None:
        return
    level = case.pinned.get(case.state)
    where = "" if level is None else f" at {case.state} = {level}"
    if value.constant is UNDEFINED.constant:
        raise ModelError(f"the step is undefined{where}: end each Piecewise with (value, True)")
    # As in B − 1 at an empty queue, a general count is taken to be as large as it must be.
    if level is not None and any(
        isinstance(law := case.laws[x], OpenLaw) and law.argument == Z and c.is_positive
        for x, c in value.terms.items()
    ):
        return
    case.require_signs(value)
    raise ModelError(
        f"the step can go negative{where}, where it is {value.expr}; write Max(..., 0) around what "
        "is subtracted"
    )
