"""Input, nodes, series and frames: what is written once for formulas and for balls."""
