"""One module for each kind of equation, with all that the numerics need of it."""
