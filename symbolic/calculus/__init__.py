"""Values and truncated series of expressions, written once for any kind of number.

`closed_forms` runs this code on SymPy expressions and `numeric_bridge` runs it on Arb balls.
"""
