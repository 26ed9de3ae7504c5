"""Repeated, defective and nearly equal zeros, all in one way.

x is analytic inside a circle around them, so ∮ (uR + b) M⁻¹ y dz = 0 for every analytic column y.
With as many generic y as there are zeros, that takes no null vector and no Jordan chain.

The integrals are trapezoid sums, whose error is estimated by doubling the nodes. They converge
slowly, and are given up, if another zero lies near the circle.
"""

from __future__ import annotations

import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb, acb_mat, acb_poly

from numeric_bridge.core import balls, functions
from numeric_bridge.core.linear import Solver
from numeric_bridge.core.pencil import Pencil
from numeric_bridge.errors import Singular, Undecided
from symbolic.core.frame import Frame
from symbolic.core.series import Series
from symbolic.core.structures import Z

_STEP = "the integral around a cluster of zeros"


@dataclass
class Origin:
    """A scalar M with the factor z^count. The right side must have that factor too."""

    count: int
    paired: bool = False

    def series(self, pencil: Pencil) -> Series:
        start = Series({1: balls.ONE}, self.count + 1)
        found = pencil.matrix.at(Frame(pencil.calculus, pencil.variable, start))
        return found if isinstance(found, Series) else Series({0: found}, start.order)

    def is_exact(self, kernel: Pencil) -> bool:
        if kernel.size > 1 or kernel.variable != Z:
            return False
        terms = self.series(kernel).terms
        return all(c[0, 0].is_zero() for k, c in terms.items() if k < self.count)

    def conditions(self, kernel: Pencil, sides: list[Pencil]) -> np.ndarray:
        blocks = []
        for side in sides:
            terms, nothing = self.series(side).terms, acb_mat(*side.matrix.shape)
            blocks.append(
                np.hstack([balls.to_array(terms.get(k, nothing)) for k in range(self.count)])
            )
        return np.vstack(blocks)

    def zeros(self, kernel: Pencil) -> list[acb]:
        return [balls.ZERO] * self.count


@dataclass
class Cluster:
    """`count` zeros well inside the circle with this centre and radius, and no others near it."""

    centre: acb
    radius: acb
    count: int
    paired: bool

    def average(
        self, kernel: Pencil, integrand: Callable[[acb], np.ndarray], least: int
    ) -> np.ndarray:
        """The mean over |w| = 1, with the nodes doubled until only rounding is left."""
        nodes = 1 << max(2, least.bit_length())
        total: Any = sum(integrand((acb(2 * k) / nodes).exp_pi_i()) for k in range(nodes))
        while nodes <= 8 * kernel.calculus.bits + 8 * least:
            coarse = total / nodes
            total = total + sum(
                integrand((acb(2 * k + 1) / nodes).exp_pi_i()) for k in range(nodes)
            )
            nodes *= 2
            fine = total / nodes
            gaps = coarse - fine
            noise = max(map(balls.radius, fine.flat))
            if not np.isfinite(noise) and noise > 0:
                break
            if max(map(balls.size, gaps.flat)) <= noise + 8:
                result: np.ndarray = balls.all_widened(fine, abs(gaps), _STEP)
                return result
        raise Undecided(_STEP)

    def solver(self, kernel: Pencil, w: acb) -> Solver:
        return Solver(kernel.at(self.centre + self.radius * w))

    def longest_chain(self, kernel: Pencil) -> int:
        """A bound on the order of M⁻¹'s pole. Each further null vector lowers it by one."""
        inner, outer = (
            np.linalg.svd(balls.float_matrix(kernel.at(z)), compute_uv=False)
            for z in (self.centre, self.centre + self.radius)
        )
        nullity = int((3 * inner < outer)[::-1].cumprod().sum())
        return self.count - min(max(nullity, 1), self.count) + 1

    def conditions(self, kernel: Pencil, sides: list[Pencil]) -> np.ndarray:
        generator, size, count = random.Random(0), kernel.size, self.count
        probes = acb_mat(
            [[generator.randint(-999, 999) or 1 for _ in range(count)] for _ in range(size)]
        )
        # A scalar equation keeps the powers apart, since their integrals differ greatly in size.
        chain = self.longest_chain(kernel)
        polynomials = [
            acb_poly([generator.randint(1, 999) if size > 1 else int(j == k) for j in range(chain)])
            for k in range(count)
        ]

        def integrand(w: acb) -> np.ndarray:
            solved, z = self.solver(kernel, w).right(probes), self.centre + self.radius * w
            weights = np.array([w * p(w) for p in polynomials], dtype=object)
            return np.vstack([balls.to_array(side.at(z) * solved) for side in sides]) * weights

        try:
            return self.average(kernel, integrand, chain + 2)
        except Singular:
            raise Undecided("the inverse of M around a cluster of zeros") from None

    def power_sums(self, kernel: Pencil, highest: int, nodes: int | None = None) -> np.ndarray:
        """Σ ((zero − centre)/radius)^k for k = 0, …, highest, by the argument principle."""
        h = self.radius * balls.two_to(-kernel.calculus.bits // 2)

        def integrand(w: acb) -> np.ndarray:
            z = self.centre + self.radius * w
            solver = self.solver(kernel, w)
            slope = solver.right(
                (kernel.at(z + h) - kernel.at(z - h)) * (self.radius / (2 * h))
            ).trace()
            return np.array([slope * w ** (k + 1) for k in range(highest + 1)], dtype=object)

        if nodes is None:
            return self.average(kernel, integrand, highest + 2)
        total: Any = sum(integrand((acb(2 * k + 1) / nodes).exp_pi_i()) for k in range(nodes))
        return total / nodes

    def holds_its_count(self, kernel: Pencil) -> bool:
        for factor in (1, 2, 4, 16):
            with kernel.calculus.deeper(factor) as deeper:
                try:
                    found = self.power_sums(Pencil(deeper, kernel.matrix, kernel.variable), 0, 5)[0]
                except Singular:
                    continue
            if balls.radius(found) < -8:
                return bool(abs(found - self.count) < 0.05)
        return False

    def zeros(self, kernel: Pencil) -> list[acb]:
        """From Newton's identities. Zeros that cannot be told apart share one ball."""
        sums, coefficients = self.power_sums(kernel, self.count), [balls.ONE]
        for k in range(1, self.count + 1):
            coefficients.append(-sum(coefficients[k - j] * sums[j] for j in range(1, k + 1)) / k)
        polynomial = acb_poly(coefficients[::-1])
        try:
            found = functions.roots(polynomial.coeffs(), balls.two_to(-kernel.calculus.bits // 4))
        except Singular:
            mean = sums[1] / self.count
            shifted = polynomial(acb_poly([mean, 1])).coeffs()[:-1]
            spread = max(c.abs_upper().root(self.count - k).upper() for k, c in enumerate(shifted))
            found = [balls.widened(mean, 2 * spread)] * self.count
        return [self.centre + self.radius * w for w in found]
