"""One module for each queue. A queue states its equations and holds no algorithm."""
