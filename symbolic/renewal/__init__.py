"""Markov renewal processes, and the counts of their epochs by type."""
