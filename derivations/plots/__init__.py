"""One-line plots. Each takes an optional `ax`, passes other keywords on, and returns the Axes."""

from derivations.plots.distributions import plot_distribution, plot_tail
from derivations.plots.quantities import plot_quantity
from derivations.plots.zeros import plot_zeros

__all__ = ["plot_distribution", "plot_quantity", "plot_tail", "plot_zeros"]
