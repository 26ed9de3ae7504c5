"""Evidence and presentation: checks, derivations, simulations, plots and the papers."""

from derivations.checking.check import check

__all__ = ["check"]
