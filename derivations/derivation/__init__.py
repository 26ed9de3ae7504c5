"""The steps by which the engine derives a quantity, for a notebook, a terminal or a paper."""

from derivations.derivation.outline import derive

__all__ = ["derive"]
