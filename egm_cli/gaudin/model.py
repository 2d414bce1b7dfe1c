"""The Hamiltonian H = Σ wᵢ Rᵢ, with Rᵢ = Σ_{j≠i} Σ_α Jᵅ(zᵢ − zⱼ) Sᵢᵅ Sⱼᵅ − b·Sᵢ.

In a field b, the Rᵢ commute only if k is one of the three limits, and b lies along the axis of that limit.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from egm_cli.arrays import Array
from egm_cli.gaudin.elliptic import RATIONAL, couplings, periods

NO_SECTOR = -1  # stands for m when the total spin is half-integer, and for what a field does not conserve

Sector = tuple[int, ...]
"""(l, m). In a field it is (l, m, quanta), where the quanta are the steps down from the highest spin along the axis.
They are counted modulo 2 unless the field is integrable.
"""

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
    field: tuple[float, ...] = (0.0, 0.0, 0.0)

    @property
    def has_field(self) -> bool:
        return any(self.field)

    @property
    def is_integrable(self) -> bool:
        x, y, z = self.field
        return not {0: x or y, 1: y or z, RATIONAL: False}.get(self.k, self.has_field)

    @cached_property
    def axis(self) -> Array:
        """A unit vector along the field. In an integrable one, or in none, that is x at k = 1 and z at k = 0."""
        if not self.has_field:
            return np.eye(3)[0 if self.k == 1 else 2]
        direction = np.array(self.field) / math.hypot(*self.field)
        return direction if self.k == RATIONAL else direction * np.sign(direction[np.abs(direction).argmax()])

    @cached_property
    def b(self) -> float:
        """The field along the axis."""
        return float(self.axis @ self.field)

    @cached_property
    def least_scale(self) -> float:
        """No Rᵢ is much smaller than this. It is the field, or the weakest that the strongest coupling can be."""
        span = float(np.ptp(self.z)) if self.k == RATIONAL else 1.0
        return max(abs(self.b), 1 / span if span else 0)

    @cached_property
    def total_spin(self) -> float:
        """M = Σ sᵢ."""
        return float(self.spins.sum())

    @property
    def has_kramers_pairs(self) -> bool:
        """Whether the total spin is half-integer, and no field parts the two states of each level."""
        return self.total_spin % 1 != 0 and not self.has_field

    @property
    def root_count(self) -> int:
        """The Bethe roots of a state, those at infinity included: M, or 2M if that is half-integer.

        In a field a state has one root for each of its quanta, and this is the most that it can have.
        """
        return round(self.total_spin * (2 if self.has_kramers_pairs or self.has_field else 1))

    @property
    def quanta(self) -> range:
        """In an integrable field: the numbers of quanta that are meant by "all states"."""
        return range(self.root_count + 1)

    @cached_property
    def state_count(self) -> float:
        """Of "all states"."""
        return self.dimension if self.log10_dimension < 300 else math.inf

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
    def sectors(self) -> list[Sector]:
        """All (l, m): π rotations about z and x have the eigenvalues (−1)ˡ and (−1)ᵐ. None if a field breaks all."""
        if not self.has_field:
            return [(l, m) for l in (0, 1) for m in ((NO_SECTOR,) if self.has_kramers_pairs else (0, 1))]
        if self.is_integrable:
            return [(NO_SECTOR, NO_SECTOR, quanta) for quanta in self.quanta]
        # The rotation by π about the field is left, if the field lies along a principal axis of the couplings.
        x, y, z = along = [component != 0 for component in self.field]
        if not (sum(along) == 1 or (self.k == 0 and not z) or (self.k == 1 and not x)):
            return []
        has_m = x and not (y or z or self.total_spin % 1)
        parities = ((quanta, (math.ceil(self.total_spin) - quanta) % 2) for quanta in (0, 1))
        return [(one if z and not y else NO_SECTOR, one if has_m else NO_SECTOR, quanta) for quanta, one in parities]

    def sector_dimension(self, l: int, m: int, quanta: int | None = None) -> int:
        """From the characters of the rotations: the trace of each is Π(−1)^sᵢ, or 0 if a spin is half-integer."""
        if quanta is not None:
            return int(self._states_by_quanta[quanta :: self.root_count + 1 if self.is_integrable else 2].sum())
        if self.has_kramers_pairs:
            return self.dimension // 2
        trace = 0 if np.any(self.spins % 1) else (-1) ** round(self.total_spin)
        return int(self.dimension + trace * ((-1) ** l + (-1) ** m + (-1) ** (l + m))) // 4

    @cached_property
    def _states_by_quanta(self) -> Array:
        """As Python's integers, which do not overflow."""
        counts = np.ones(1, object)
        for levels in np.rint(2 * self.spins + 1).astype(int).tolist():
            sums = np.cumsum(np.concatenate([[0] * levels, counts, [0] * (levels - 1)]))
            counts = sums[levels:] - sums[:-levels]
        return counts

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
        """The weights less what they have in common. Σ Rᵢ = −b·Σ Sᵢ, so that part would add only rounding."""
        return self.weights - self.common_weight

    @property
    def common_weight(self) -> float:
        return float(np.clip(0, self.weights.min(), self.weights.max()))

    def offset(self, projection: Array) -> Array:
        """What H has besides Σ wᵢ Rᵢ, at that total spin along the axis."""
        return np.zeros_like(projection)

    def energies(self, integrals: Array, projection: Array, roots: Array, is_regular: Array) -> Array:
        """Of B Bethe states. Only a regular one has its roots to all digits."""
        # Not a matrix product, whose last bit depends on where a row stands and on the number of threads.
        energies = np.einsum("ij,j->i", integrals, self.relative_weights)
        return energies - self.common_weight * self.b * projection + self.offset(projection)

    @cached_property
    def energy_unit(self) -> float:
        """Near the largest weight, or its product with the field. Dividing by it takes out the user's unit."""
        return unit_near(max(np.abs(self.relative_weights).max(), np.abs(self.local_fields).max()))

    def scaled(self, factor: float) -> Self:
        """H times that."""
        return replace(self, weights=factor * (self.weights if self.has_field else self.relative_weights))

    def dimensionless(self) -> Self:
        return self.scaled(1 / self.energy_unit)

    @property
    def local_fields(self) -> Array:
        """hᵢ of the term Σ hᵢ Sᵢ of H, with the spins taken along the axis."""
        return -self.b * self.weights

    def couplings_along_axis(self) -> Array:
        """φ(zᵢ − zⱼ) in a limit of k, of shape (N, N), with 0 for i = j."""
        is_apart = ~np.eye(self.z.size, dtype=bool)
        return couplings(np.where(is_apart, self.z[:, None] - self.z, 1), self.k)[0 if self.k == 1 else 2] * is_apart

    def couplings_of(self, site: int, partners: Array) -> Array:
        """The row of `exchange` for that site, of shape (3, partners)."""
        bonds = np.zeros((3, partners.size))
        is_bonded = self.weights[partners] != self.weights[site]
        others = partners[is_bonded]
        bonds[:, is_bonded] = (self.weights[site] - self.weights[others]) * couplings(
            self.z[site] - self.z[others], self.k
        )
        return bonds

    def exchange(self) -> Array:
        """Hᵅᵢⱼ of H = Σ_{i<j} Σ_α Hᵅᵢⱼ Sᵢᵅ Sⱼᵅ, shape (3, N, N), symmetric in i and j."""
        i, j = np.nonzero(np.triu(self.weights[:, None] != self.weights))  # two of one weight may share a site
        matrix = np.zeros((3, self.z.size, self.z.size))
        bonds = (self.weights[i] - self.weights[j]) * couplings(self.z[i] - self.z[j], self.k)
        matrix[:, i, j] = matrix[:, j, i] = bonds
        return matrix

    def mean_square_energy(self, weights: Array | None = None) -> float:
        """Tr H² / dimension without a field, for the model's weights or for others. Tr H is 0."""
        exchange = (self if weights is None else replace(self, weights=weights)).exchange()
        square = spin_variance(self.spins)
        return float(square @ (exchange**2).sum(axis=0) @ square) / 2
