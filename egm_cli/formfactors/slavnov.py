"""Form factors in the three limits of k, with or without a field, from Slavnov's scalar product.

A state is Π_b Σᵢ Sᵢ⁻/θ(μ_b − zᵢ) on that with all spins up, where θ is u, sin u or ½ sinh 2u. If the M roots λ solve
the Bethe equations, and the μ are any M numbers, then with Q_λ(u) = Π θ(u − λ_a) and Δ(λ) = Π_{a<c} θ(λ_a − λ_c),

    ⟨λ|μ⟩ = ±2^M det T Π_b Q_λ(μ_b) / Δ(λ)Δ(μ)        T_ab = Σ_x q_x / [θ(μ_b − λ_a) θ(μ_b − x) θ(λ_a − x)]

The x are the sites, with q = s, and the λ other than λ_a, with q = −1. The norm is 2^M |det G|, with the Jacobian G.
Sᵢ⁻ is the residue of one more factor at μ = zᵢ, whose column of T is −sᵢ/θ(λ_a − zᵢ)². Sᵢ along the axis replaces each
factor in turn by that one, which adds the row Q_μ′/Q_λ at the μ.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from egm_cli.arrays import Array, size_of
from egm_cli.bethe.equations.arithmetic import Arithmetic
from egm_cli.formfactors.errors import EQUAL, Normalised, WithErrors, newton_shifts
from egm_cli.formfactors.theta import any_row, log_products, over_largest


def slavnov_formula(numbers: Arithmetic, spins: Array, z: Array, copies: int = 2) -> WithErrors:
    """It gives the elements of Sᵢ along the axis if two states have equally many roots, and otherwise those of Sᵢ±."""
    return WithErrors(numbers, [_Evaluation(numbers, spins, z)] * (1 + copies))


@dataclass(frozen=True, eq=False)
class _Evaluation:
    numbers: Arithmetic
    spins: Array
    z: Array

    def normalised(self, roots: Array, noise: Array) -> tuple[Normalised, Array]:
        """The norm includes Δ², and not the powers of 2."""
        shifts, log_determinant = newton_shifts(self.numbers, roots, self.spins, self.z, noise)
        return Normalised(roots, log_determinant + self._logs(self._among(roots)).sum()), shifts

    def elements(self, initial: Normalised, final: Normalised, axis: int) -> Array:
        numbers, spins = self.numbers, self.spins
        if initial is final:
            return numbers.torus.moments(initial.roots[None], spins, self.z)[0].astype(complex)
        bra, ket = sorted((initial.roots, final.roots), key=len, reverse=True)
        from_bra, from_ket, between = self._theta(self.z, bra), self._theta(self.z, ket), self._theta(ket, bra)
        between = numbers.lift(np.where(size_of(between) < EQUAL, EQUAL, between))

        # Column b has a pole where μ_b meets a λ, and Q_λ(μ_b) a zero. Both are taken out, for the nearest λ.
        nearest = between[np.arange(ket.size), size_of(between).argmin(axis=1)]
        to_others = 1 / self._among(bra)
        np.fill_diagonal(to_others, 0)
        sums = numbers.product(np.hstack([-spins / from_bra.T, -to_others]), np.vstack([-1 / from_ket, 1 / between.T]))
        matrix, log_Q = sums * (nearest / between.T), self._logs(between.T) - numbers.log(nearest)
        site_columns, log_factor = -spins / from_bra.T**2, log_Q.sum() + math.log(2) / 2 * (bra.size - ket.size)
        if bra.size == ket.size:
            row, log_scale = over_largest(self._logs(self._among(ket).T) - log_Q)
            matrix, log_factor = np.vstack([matrix, row]), log_factor + log_scale

        cofactors, log_determinant = self._cofactors(matrix)
        log_factor += log_determinant - (initial.log_norm + final.log_norm) / 2
        factors = np.exp(log_factor + self._logs(from_bra.T) - self._logs(from_ket.T))
        return np.asarray(factors * (cofactors[: bra.size] @ site_columns)).astype(complex)

    def _cofactors(self, matrix: Array) -> tuple[Array, Any]:
        """Of the last column, which the matrix lacks, over a common factor; and the logarithm of that."""
        size = len(matrix)
        units = size_of(matrix).max(axis=1, initial=0)
        units = 2.0 ** -np.frexp(units)[1]  # of each row, for the sake of the pivots
        square = np.column_stack([matrix * units[:, None], any_row(size) + 0j])
        solution, log_determinant = self.numbers.solve_with_determinant(square.T, np.eye(size, 1, 1 - size, complex))
        return solution[:, 0] * units, log_determinant - self.numbers.log(units).sum()

    def _theta(self, first: Array, second: Array) -> Array:
        u = self.numbers.lift(first[:, None] - second + 0j)
        if self.numbers.k != 0:
            return np.sinh(2 * u) / 2 if self.numbers.k == 1 else u
        # The rounded period is taken off as the Bethe equations do. That counts for a root a period from its site.
        turns = np.rint(u.astype(complex).real / np.pi)
        return np.asarray(np.sin(u - turns * self.numbers.torus.constants[2]) * (1 - 2 * (turns % 2)))

    def _among(self, roots: Array) -> Array:
        """With 1 on the diagonal."""
        values = self._theta(roots, roots)
        np.fill_diagonal(values, self.numbers.lift(np.ones(1)))
        return values

    def _logs(self, factors: Array) -> Array:
        """Of the product of each column."""
        return log_products(self.numbers, factors) if factors.size else np.zeros(factors.shape[1], complex)
