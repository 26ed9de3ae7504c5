"""Numbers for the transforms that are not elementary."""
