"""Evidence and presentation: checks, derivations, simulations, plots and the papers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import symbolic.old_paths  # noqa: F401  (a pickle may name an old module of this package)

if TYPE_CHECKING:
    from derivations.checking.check import check
    from derivations.checking.claims import Entry, Formula, Paper, Relation
    from derivations.derivation import derive, formula
    from derivations.plots import plot_distribution, plot_quantity, plot_tail, plot_zeros
    from derivations.simulation import simulate

__all__ = [
    "Entry",
    "Formula",
    "Paper",
    "Relation",
    "check",
    "derive",
    "formula",
    "plot_distribution",
    "plot_quantity",
    "plot_tail",
    "plot_zeros",
    "simulate",
]

_MODULES = {
    **dict.fromkeys(("Entry", "Formula", "Paper", "Relation"), "checking.claims"),
    "check": "checking.check",
    **dict.fromkeys(("derive", "formula"), "derivation"),
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    """Each part is imported when it is first used, since most programs need only one."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES.get(name, 'plots')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
