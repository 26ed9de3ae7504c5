"""Formulas as a paper sets them: signs and order, widths, and breaks across lines."""
