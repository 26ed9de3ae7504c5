"""Evidence and presentation: checks, derivations, simulations, plots and the papers."""

from derivations.checking.check import check
from derivations.derivation import derive
from derivations.plots import plot_distribution, plot_quantity, plot_tail, plot_zeros
from derivations.simulation import simulate

__all__ = [
    "check",
    "derive",
    "plot_distribution",
    "plot_quantity",
    "plot_tail",
    "plot_zeros",
    "simulate",
]
