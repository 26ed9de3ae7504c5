"""Laplace inversion, for distributions and for renewal counts."""
