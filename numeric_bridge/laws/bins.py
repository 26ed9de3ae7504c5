"""Samples in bins of one width, and the sums of the powers of their offsets from the centres.

The powers are kept in fixed point, as rows of 24-bit limbs, so that NumPy multiplies all samples at
once. Their sums are exact, and what a product drops is bounded.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from flint import arb

from numeric_bridge.core import balls, progress

_LIMB = 24
_MASK = (1 << _LIMB) - 1
_SPARE_LIMBS = 4
"""One for the whole part, one that a product spoils, and the rest for the sum of the errors."""
_MOST_WEIGHT = 2 ** (62 - _LIMB)
"""Up to this sum of the counts, a sum of limbs fits in 64 bits."""


class Bins:
    """Bin b holds the places nearest to b·width. Each lies at b·width + u·`scale`, with |u| < 1."""

    def __init__(
        self, places: list[int], counts: list[int], unit: Fraction, width: Fraction
    ) -> None:
        ratio, self.count = width / unit, len(places)
        scaled = np.array(places, dtype=object) * ratio.denominator
        indices = (scaled + ratio.numerator // 2) // ratio.numerator
        offsets = scaled - indices * ratio.numerator
        self.starts = np.flatnonzero(np.append(True, indices[1:] != indices[:-1]))
        self.indices: list[int] = indices[self.starts].tolist()
        self.counts = np.array(counts, dtype=np.int64 if sum(counts) < _MOST_WEIGHT else object)
        length = max(offsets.max(), -offsets.min()).bit_length()
        self.scale = width / ratio.numerator * 2**length
        """At most the width, unless every u is 0."""
        self.digits: list[np.ndarray] = []
        """Of u, after the point. Only the first has a sign."""
        offsets <<= -length % _LIMB
        for left in range(-(-length // _LIMB), 0, -1):
            self.digits.insert(0, (offsets & _MASK if left > 1 else offsets).astype(np.int64))
            offsets >>= _LIMB
        self.powers = np.zeros((0, self.count), dtype=np.int64)
        self.sums: list[list[int]] = []

    def moments(self, reach: arb, bits: int, more: int = 0) -> tuple[list[list[int]], arb, arb]:
        """Enough terms of e^(−s·offset) for |s·offset| up to the reach, and `more` of them.

        For each power and each bin, Σ count·u^power as a multiple of a unit. Then that unit, and a
        bound on the error of the series for one sample.
        """
        terms, rest = 1, reach * reach.exp() if self.digits else arb(0)
        while rest > balls.two_to(-bits):
            terms, rest = terms + 1, rest * reach / (terms + 1)
        if len(self.powers) < (limbs := bits // _LIMB + _SPARE_LIMBS):
            self.powers, self.sums = np.zeros((limbs, self.count), dtype=np.int64), []
            self.powers[0] = 1
        for _ in progress.steps(range(len(self.sums), terms + more), "the sums over the samples"):
            total = np.zeros(len(self.starts), dtype=object)
            for row in self.powers:
                total = (total << _LIMB) + np.add.reduceat(row * self.counts, self.starts)
            self.sums.append(total.tolist())
            self.powers = _times(self.powers, self.digits)
        unit = balls.two_to(_LIMB * (1 - len(self.powers)))
        dropped = 4 * len(self.digits) * (terms + more) * unit * 2**_LIMB
        return self.sums[: terms + more], unit, rest + dropped * (2 * reach).exp()


def _times(limbs: np.ndarray, digits: list[np.ndarray]) -> np.ndarray:
    """With each digit, less than 4 units of the last limb but one are dropped."""
    product = np.zeros_like(limbs)
    for place, digit in enumerate(digits[: len(limbs) - 1], start=1):
        product[place:] += limbs[:-place] * digit
    for place in range(len(limbs) - 1, 0, -1):
        product[place - 1] += product[place] >> _LIMB
        product[place] &= _MASK
    return product
