"""Repeated, defective and nearly equal zeros, all in one way.

x is analytic inside a circle around them, so ∮ (uR + b) M⁻¹ y dz = 0 for every analytic column y.
With as many generic y as there are zeros, that takes no null vector and no Jordan chain.
"""

from __future__ import annotations

import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb, acb_mat, acb_poly

from numeric_bridge import balls, functions
from numeric_bridge.errors import Singular, Undecided
from numeric_bridge.linear import Solver
from numeric_bridge.zeros.pencil import Pencil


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
                result: np.ndarray = balls.all_widened(fine, abs(gaps))
                return result
        raise Undecided("the integral around a cluster of zeros")

    def solver(self, kernel: Pencil, w: acb) -> Solver:
        return Solver(kernel.at(self.centre + self.radius * w))

    def conditions(self, kernel: Pencil, sides: list[Pencil]) -> np.ndarray:
        generator, size, count = random.Random(0), kernel.size, self.count
        probes = acb_mat(
            [[generator.randint(-999, 999) or 1 for _ in range(count)] for _ in range(size)]
        )
        # A scalar equation keeps the powers apart, since their integrals differ greatly in size.
        polynomials = [
            acb_poly([generator.randint(1, 999) if size > 1 else int(j == k) for j in range(count)])
            for k in range(count)
        ]

        def integrand(w: acb) -> np.ndarray:
            solved, z = self.solver(kernel, w).right(probes), self.centre + self.radius * w
            weights = np.array([w * p(w) for p in polynomials], dtype=object)
            return np.vstack([balls.to_array(side.at(z) * solved) for side in sides]) * weights

        try:
            return self.average(kernel, integrand, count + 2)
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
