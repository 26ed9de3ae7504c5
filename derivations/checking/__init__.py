"""Compare a claim with what the engine derives."""
