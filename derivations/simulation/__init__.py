"""An independent witness: each queue simulated from its definition, with no transforms."""

from derivations.simulation.run import simulate

__all__ = ["simulate"]
