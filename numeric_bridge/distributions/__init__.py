"""Probabilities, quantiles and tails from transforms."""
