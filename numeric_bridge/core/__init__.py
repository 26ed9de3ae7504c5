"""Balls, linear algebra, and the arithmetic of one attempt at a working precision."""
