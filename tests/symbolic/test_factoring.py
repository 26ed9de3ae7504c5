import sympy as sp
from sympy.polys import polyconfig

from symbolic.algebra.factoring import factor_list, factored


def test_factoring_leaves_sympy_as_it_was_set():
    a, b, z = sp.symbols("a b z")
    product = (z - a) ** 2 * (z**2 + a * z + b)
    with polyconfig.using(EEZ_NUMBER_OF_CONFIGS=4):
        assert factored(sp.expand(product)) == sp.factor(product)
        _, factors = factor_list(sp.Poly(product, z))
        assert sorted((f.degree(), m) for f, m in factors) == [(1, 2), (2, 1)]
        assert polyconfig.query("EEZ_NUMBER_OF_CONFIGS") == 4
