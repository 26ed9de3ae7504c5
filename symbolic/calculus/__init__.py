"""The engine's arithmetic of formulas. It knows no law, no kind of equation and no queue."""
