"""Whether a step can go below 0, or is left undefined."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symbolic.core.open_laws import OpenLaw
from symbolic.core.structures import Z
from symbolic.errors import ModelError
from symbolic.recursions.cases import Case
from symbolic.recursions.piecewise import UNDEFINED, Choice, Linear, Tie, Tree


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
    if not case.lowest(form).constant.is_extended_negative:
        return True
    return any(
        _follows(case, form - other * ratio, known[k + 1 :])
        for k, other in enumerate(known)
        for ratio in {form.terms[x] / c for x, c in other.terms.items() if x in form.terms}
        if not ratio.is_negative
    )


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
    raise ModelError(
        f"the step can go negative{where}, where it is {value.expr}; write Max(..., 0) around what "
        "is subtracted"
    )
