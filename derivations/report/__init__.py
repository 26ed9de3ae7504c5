"""A report for each paper: its model, derivations, verdicts, tables and figures, in LaTeX."""
