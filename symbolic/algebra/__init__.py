"""Rational functions and small linear systems, in bounded time."""
