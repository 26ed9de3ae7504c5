"""What `doit` returns: the engine's formula, made short."""
