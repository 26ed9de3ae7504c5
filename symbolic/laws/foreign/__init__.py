"""Laws from elsewhere. They are read through their attributes, so no library is imported here."""

from __future__ import annotations

from types import ModuleType
from typing import Any

import sympy as sp

from symbolic.errors import ModelError
from symbolic.laws.base import Law
from symbolic.laws.derived import LawOf
from symbolic.laws.foreign import scipy_stats, sympy_stats
from symbolic.variables.random_variable import RandomVariable


def converted(value: Any, kind: type[Law], name: str) -> Any:
    """The law that `value` stands for. What is not from elsewhere comes back as it is."""
    library: ModuleType
    if isinstance(value, RandomVariable):
        return LawOf(value)
    if any(x.__module__.startswith("scipy.stats") for x in type(value).__mro__):
        library = scipy_stats
    elif isinstance(value, sp.Expr) and sympy_stats.draws_in(value):
        library = sympy_stats
    else:
        return value
    try:
        return library.law_of(value, kind)
    except ModelError as error:
        raise ModelError(f"{name} cannot be {library.name_of(value)}: {error}") from None
