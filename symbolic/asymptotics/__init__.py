"""Quantities as a parameter moves: series, limits and derivatives, through zeros and unknowns."""
