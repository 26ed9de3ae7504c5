"""What a law declares of itself, so that no method has to guess it from a formula's look."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import sympy as sp

from symbolic.algebra.factoring import factor_list

_MOST_ROOTS = 30
"""With more phases in one cycle, the decay is left unknown, to save time."""

_MOST_PLACES = 4096
"""A mixture or a sum leaves more atoms or delays than this unknown."""


@dataclass(frozen=True)
class Traits:
    """A trait that is None is unknown, and a method must then allow for the worst."""

    support: tuple[sp.Expr, sp.Expr] | None = None
    """The smallest closed interval that holds all the probability."""
    atoms: Sequence[tuple[sp.Expr, sp.Expr]] | None = None
    """Each place that has a probability of its own, with that probability."""
    delays: Sequence[sp.Expr] | None = None
    """The times after 0 at which the distribution function is not analytic."""
    decay: sp.Expr | None = None
    """The supremum of the rates r with E[e^(rX)] finite: 0 for a heavy tail, oo for a thin one.

    It gives the domain of the transform: Re s > −decay for a time, |z| < e^decay for a count.
    """

    @classmethod
    def smooth(cls, decay: sp.Expr | None) -> Traits:
        """Of an analytic density on all of (0, ∞)."""
        return cls((sp.S.Zero, sp.oo), (), (), decay)

    @classmethod
    def of_density(cls, corners: Sequence[sp.Expr], decay: sp.Expr | None) -> Traits:
        """Of a density that is analytic between its corners, which are given in ascending order."""
        delays = tuple(x for x in corners if x not in (0, sp.oo))
        return cls((corners[0], corners[-1]), (), delays, decay)

    @classmethod
    def of_atoms(cls, atoms: Iterable[Any]) -> Traits:
        """Of finitely many (place, probability) pairs, given in ascending order."""
        pairs = tuple((place, mass) for place, mass in atoms)
        places = [place for place, _ in pairs]
        ordered = len(places) == 1 or all(place.is_number for place in places)
        support = (places[0], places[-1]) if ordered else None
        return cls(support, pairs, tuple(x for x in places if x != 0), sp.oo)

    @classmethod
    def of_ratio(cls, transform: sp.Expr, s: sp.Symbol) -> Traits:
        """Of a time whose transform is a ratio of polynomials in lowest terms."""
        top, bottom = (sp.Poly(x, s) for x in sp.fraction(transform.xreplace({s: -s})))
        if bottom.degree() == 0:
            return cls.of_atoms([(sp.S.Zero, sp.S.One)])
        at_zero = top.nth(bottom.degree()) / bottom.LC()
        atoms = ((sp.S.Zero, at_zero),) if at_zero != 0 else ()
        return cls((sp.S.Zero, sp.oo), atoms, (), _first_pole(bottom))

    @classmethod
    def mixed(cls, components: Sequence[tuple[sp.Expr, Traits]]) -> Traits:
        """Of a mixture with these weights."""
        supports, atoms, delays, decays = _known([x for _, x in components], sum)
        weights = [weight for weight, _ in components]
        return cls(
            supports and (sp.Min(*(x[0] for x in supports)), sp.Max(*(x[1] for x in supports))),
            atoms
            and _merged(
                (x, w * p) for w, each in zip(weights, atoms, strict=True) for x, p in each
            ),
            delays and tuple(dict.fromkeys(x for each in delays for x in each)),
            decays and sp.Min(*decays),
        )

    def __add__(self, other: Traits) -> Traits:
        """Of an independent sum."""
        supports, atoms, delays, decays = _known([self, other], math.prod)
        if delays:
            sums = (a + b for a, b in product(*((sp.S.Zero, *each) for each in delays)))
            delays = tuple(x for x in dict.fromkeys(sums) if x != 0)
        return Traits(
            supports and (supports[0][0] + supports[1][0], supports[0][1] + supports[1][1]),
            atoms and _merged((x + y, p * q) for x, p in atoms[0] for y, q in atoms[1]),
            delays,
            decays and sp.Min(*decays),
        )


def _first_pole(bottom: sp.Poly) -> sp.Expr | None:
    """It is real, because the density is not negative."""
    poles = []
    for factor, _ in factor_list(bottom)[1]:
        if factor.degree() == 1:
            poles.append(-factor.TC() / factor.LC())
        elif all(x.is_Rational for x in factor.coeffs()) and factor.degree() <= _MOST_ROOTS:
            poles += sp.Poly(factor.all_coeffs(), factor.gen).real_roots()[:1]
        else:
            return None
    return min(poles) if poles and all(x.is_number for x in poles) else sp.Min(*poles)


def _known(parts: Sequence[Traits], count: Callable[[Iterable[int]], int]) -> list[Any]:
    """For each trait, its values in all the parts, or None if one of them is unknown."""
    columns = zip(*((x.support, x.atoms, x.delays, x.decay) for x in parts), strict=True)
    supports, atoms, delays, decays = (
        None if any(x is None for x in column) else column for column in columns
    )
    if atoms and count(map(len, atoms)) > _MOST_PLACES:
        atoms = None
    if delays and count(len(each) + 1 for each in delays) > _MOST_PLACES:
        delays = None
    return [supports, atoms, delays, decays]


def _merged(atoms: Iterable[tuple[sp.Expr, sp.Expr]]) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
    masses: dict[sp.Expr, sp.Expr] = {}
    for place, mass in atoms:
        masses[place] = masses.get(place, 0) + mass
    return tuple(masses.items())
