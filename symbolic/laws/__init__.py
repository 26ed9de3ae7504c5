"""The laws of times, counts and inflows."""
