"""Formulas as text and as LaTeX: signs and order, widths, and breaks across lines."""
