"""The one Laplace inversion, for distributions and for renewal counts.

`lines`, `windows` and `sums` are the trapezoid rule, its weights and its stopping rule. `delays`
and `ripples` say what such a sum could overlook, and `pieces` and `corners` take kinks out of its
way. `poles` and `splines` need no sum, and are proved.
"""
