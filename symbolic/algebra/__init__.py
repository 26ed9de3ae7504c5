"""The arithmetic of formulas. It knows no law, no kind of equation and no queue."""
