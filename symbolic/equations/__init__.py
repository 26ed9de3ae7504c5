"""The kinds of equation that a queue can be stated in."""
