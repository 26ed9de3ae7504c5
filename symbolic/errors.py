"""The errors that users catch."""


class ModelError(ValueError):
    """A model, or a question put to it, makes no sense as given."""


class UnstableQueueError(ModelError):
    """A steady-state quantity was asked of a queue whose load is 1 or more."""


class ZeroCountError(ModelError):
    """det M has more or fewer zeros in the region than it takes to fix the unknowns."""


class NoDistributionError(ModelError):
    """A transform that a user typed, or an equation's solution, is that of no distribution."""

    def __init__(self, subject: str, reason: str) -> None:
        super().__init__(subject, reason)
        self.subject, self.reason = subject, reason

    def __str__(self) -> str:
        return f"{self.subject}: {self.reason}"


class NotWholeError(ModelError):
    """A count, an order or a lag is not a whole number in its range."""


class ClosedFormError(ModelError):
    """A quantity has no closed form that can be derived, or only one too large to be of use."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)

    def __str__(self) -> str:
        return f"{self.args[0]}; use numeric_bridge.evaluate for its value"


def instability(load: str) -> str:
    """The message for a model whose load, as shown, is 1 or more."""
    if "." in load and "e" not in load:
        load = load.rstrip("0").rstrip(".")
    return f"the queue is unstable: its load is {load}, and a steady state needs a load below 1"
