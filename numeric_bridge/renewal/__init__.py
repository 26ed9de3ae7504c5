"""Numbers for the counts of a Markov renewal process."""
