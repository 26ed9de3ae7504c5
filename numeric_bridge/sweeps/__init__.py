"""A quantity on a grid of parameter values."""
