"""Random variables, and the lazy quantities that they give."""
