"""The Hamiltonian H = Σ wᵢ Rᵢ, with Rᵢ = Σ_{j≠i} Σ_α Jᵅ(zᵢ − zⱼ) Sᵢᵅ Sⱼᵅ."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from egm_cli.arrays import Array
from egm_cli.gaudin.elliptic import couplings, periods

NO_SECTOR = -1  # stands for m when the total spin is half-integer

Spin = TypeVar("Spin", float, Array)


def spin_variance(spin: Spin) -> Spin:
    """⟨(Sᵅ)²⟩ at infinite temperature."""
    return spin * (spin + 1) / 3


def describe_dimension(spins: Array, counts: Array | int = 1) -> str:
    """The number of states of so many of each spin, for a message."""
    digits = float((counts * np.log10(2 * spins + 1)).sum())
    return f"{np.prod((2 * spins + 1) ** counts):,.0f}" if digits < 15 else f"about 10^{digits:.0f}"


def unit_near(energy: float) -> float:
    """A power of two, so that dividing by it is exact."""
    return math.ldexp(0.5, math.frexp(energy)[1]) if energy else 1.0


@dataclass(frozen=True, eq=False)
class Model:
    """Spins `spins` at sites `z`, modulus `k`. The three arrays have shape (N,)."""

    k: float
    spins: Array
    z: Array
    weights: Array

    @cached_property
    def total_spin(self) -> float:
        """M = Σ sᵢ."""
        return float(self.spins.sum())

    @property
    def half_integer(self) -> bool:
        return self.total_spin % 1 != 0

    @property
    def root_count(self) -> int:
        """The Bethe roots of a state, those at infinity included: M, or 2M if that is half-integer."""
        return round(self.total_spin * (1 + self.half_integer))

    @property
    def log10_dimension(self) -> float:
        """The size of the Hilbert space, in a form that is cheap for a million spins."""
        return float(np.log10(2 * self.spins + 1).sum())

    @property
    def dimension(self) -> int:
        return math.prod(round(2 * spin + 1) for spin in self.spins)

    def has_at_most(self, states: float) -> bool:
        return self.log10_dimension < math.log10(states + 0.5)

    def describe_dimension(self) -> str:
        return describe_dimension(self.spins)

    @property
    def sectors(self) -> list[tuple[int, int]]:
        """All (l, m): π rotations about z and x have the eigenvalues (−1)ˡ and (−1)ᵐ."""
        return [(l, m) for l in (0, 1) for m in ((NO_SECTOR,) if self.half_integer else (0, 1))]

    def sector_dimension(self, l: int, m: int) -> int:
        """From the characters of the rotations: the trace of each is Π(−1)^sᵢ, or 0 if a spin is half-integer."""
        if self.half_integer:
            return self.dimension // 2
        trace = 0 if np.any(self.spins % 1) else (-1) ** round(self.total_spin)
        return int(self.dimension + trace * ((-1) ** l + (-1) ** m + (-1) ** (l + m))) // 4

    @cached_property
    def turns(self) -> Array:
        """The periods 2K to take off each site to bring all into [min z, min z + 2K), and that near 0."""
        period, least = 2 * periods(self.k)[0], self.z.min()
        return np.asarray(np.floor((self.z - least) / period) + np.trunc(least / period), int)

    @cached_property
    def reduced_z(self) -> Array:
        """The sites within one period. Their Rᵢ have the same eigenvalues as those at `z`."""
        return (self.z - 2 * periods(self.k)[0] * self.turns) if self.turns.any() else self.z

    def closest_sites(self, bonded: bool = False) -> tuple[int, int, float]:
        """Indices of the two sites nearest to each other modulo 2K, and their distance.

        With `bonded`, of two whose weights differ, since H couples no others. Those are neighbours too.
        """
        order = np.argsort(self.reduced_z, kind="stable")
        z = self.reduced_z[order]
        gaps = np.diff(z, append=z[0] + 2 * periods(self.k)[0])
        if bonded:
            gaps[self.weights[order] == np.roll(self.weights[order], -1)] = math.inf
        at = int(gaps.argmin())
        first, second = sorted((int(order[at]), int(order[(at + 1) % z.size])))
        return first, second, float(gaps[at])

    @cached_property
    def relative_weights(self) -> Array:
        """The weights less what they have in common. Σ Rᵢ = 0, so that part would add only its rounding to H."""
        return self.weights - np.clip(0, self.weights.min(), self.weights.max())

    @cached_property
    def energy_unit(self) -> float:
        """Near the largest weight. Dividing by it takes out the user's unit."""
        return unit_near(float(np.abs(self.relative_weights).max()))

    def dimensionless(self) -> "Model":
        """H / `energy_unit`."""
        return replace(self, weights=self.relative_weights / self.energy_unit)

    def exchange(self) -> Array:
        """Hᵅᵢⱼ of H = Σ_{i<j} Σ_α Hᵅᵢⱼ Sᵢᵅ Sⱼᵅ, shape (3, N, N), symmetric in i and j."""
        i, j = np.nonzero(np.triu(self.weights[:, None] != self.weights))  # two of one weight may share a site
        matrix = np.zeros((3, self.z.size, self.z.size))
        bonds = (self.weights[i] - self.weights[j]) * couplings(self.z[i] - self.z[j], self.k)
        matrix[:, i, j] = matrix[:, j, i] = bonds
        return matrix

    def mean_square_energy(self, weights: Array | None = None) -> float:
        """Tr H² / dimension, for the model's weights or for others. Tr H is 0."""
        exchange = (self if weights is None else replace(self, weights=weights)).exchange()
        square = spin_variance(self.spins)
        return float(square @ (exchange**2).sum(axis=0) @ square) / 2
