"""The stated limits of models and closed forms. Past one of them, Lindley refuses at once."""

STATES = 500
"""Types of a Markov chain, phases of a law, and the capacity or top level of a bulk queue."""

MOMENT_ORDER = 100
STEPS = 5_000
"""Departures in `queue_length_after`, and the lag of a correlation of intervals."""

DECIMAL_EXPONENT = 4_000
"""Digits, and the power of ten, of a typed number."""

CLOSED_FORM_STATES = 6
CLOSED_FORM_ORDER = 10
"""The moment, the index of a probability, or the number of steps in a closed form."""

CLOSED_FORM_OPERATIONS = 20_000
