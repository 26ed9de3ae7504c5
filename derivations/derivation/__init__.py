"""The steps by which the engine derives a quantity, for a notebook, a terminal or a paper."""

from derivations.derivation.outline import derive
from derivations.derivation.result import formula

__all__ = ["derive", "formula"]
