"""Closed forms: the shared algorithms, run on SymPy expressions."""
