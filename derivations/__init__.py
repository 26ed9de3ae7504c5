"""Evidence and presentation: checks, derivations, simulations, plots and the papers."""

from typing import TYPE_CHECKING

from symbolic.core.lazy import on_first_use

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


__getattr__, __dir__ = on_first_use(
    __name__,
    **dict.fromkeys(("Entry", "Formula", "Paper", "Relation"), "checking.claims"),
    **dict.fromkeys(("plot_distribution", "plot_quantity", "plot_tail", "plot_zeros"), "plots"),
    **dict.fromkeys(("derive", "formula"), "derivation"),
    check="checking.check",
    simulate="simulation",
)
