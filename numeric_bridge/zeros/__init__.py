"""The zeros of det M in the unit disk or the right half-plane."""
