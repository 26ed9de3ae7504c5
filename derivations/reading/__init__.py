"""Formulas as they are printed, in LaTeX or plain text. The text is parsed, and never run."""
