"""Why a number could not be given."""

from __future__ import annotations


class PrecisionError(ArithmeticError):
    """The digits that were asked for could not be confirmed. `reached` says how many were."""

    def __init__(self, message: str, reached: int = 0) -> None:
        super().__init__(message, reached)
        self.reached = reached

    def __str__(self) -> str:
        return str(self.args[0])


class Undecided(ArithmeticError):
    """A step needs more working precision than it has."""

    def __init__(self, what: str, missing_bits: int = 0) -> None:
        super().__init__(what)
        self.missing_bits = missing_bits


class Unseen(Undecided):
    """A formula divides by a probability that cannot yet be told from zero."""


class Singular(ArithmeticError):
    """A step divides by something that may be zero, perhaps at a removable singularity."""


class OutOfReach(ArithmeticError):
    """A method would need more work than its stated limit, at any precision."""


class BelowResolution(PrecisionError):
    """Not one digit is known, because the value cannot be told from zero."""


class Unproved(Exception):
    """A proof was demanded, and the step that this names is only estimated.

    It is no `ArithmeticError`, so that no fallback to another estimate catches it.
    """
