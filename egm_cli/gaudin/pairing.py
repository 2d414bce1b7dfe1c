"""Richardson's pairing model as a rational Gaudin model in a field.

    H = Σ εᵢ nᵢ − g Σᵢⱼ Pᵢ† Pⱼ

Level i is a spin at zᵢ = 2εᵢ, with 2sᵢ places for pairs: half its degeneracy, less one for each unpaired particle.
A pair is a quantum, Pᵢ† = Sᵢ⁻. With b = −1/2g and the weights wᵢ = −2g zᵢ,

    H = Σ wᵢ Rᵢ + g [Sᶻ(Sᶻ + 1) − Σ sᵢ(sᵢ + 1)] + Σ zᵢ sᵢ + Σ εᵢ × (unpaired particles)

and the energy of a state is the sum of its roots, plus that last term.
"""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from egm_cli.arrays import Array
from egm_cli.gaudin.elliptic import RATIONAL
from egm_cli.gaudin.model import Model, unit_near

_NO_INTERACTION = 1e-40  # of the largest level. It stands for g = 0, where b is infinite


@dataclass(frozen=True, eq=False)
class PairingModel(Model):
    """A level that is wholly blocked stays, as a spin 0."""

    _: KW_ONLY
    g: float
    unpaired: Array
    pairs: range  # the numbers of pairs that "all states" have

    @staticmethod
    def of(levels: Array, degeneracy: Array, unpaired: Array, g: float, pairs: int) -> "PairingModel":
        z, strength = 2 * levels, g or _NO_INTERACTION * (np.abs(levels).max() or 1)
        spins, field = (degeneracy - 2 * unpaired) / 4, (0.0, 0.0, -0.5 / strength)
        return PairingModel(
            RATIONAL, spins, z, -2 * strength * z, field, g=g, unpaired=unpaired, pairs=range(pairs, pairs + 1)
        )

    @cached_property
    def axis(self) -> Array:
        return np.eye(3)[2]

    @property
    def quanta(self) -> range:
        return self.pairs

    @cached_property
    def state_count(self) -> float:
        return sum(self.sector_dimension(*sector) for sector in self.sectors)

    def with_neighbours(self) -> Self:
        """Whose states also include those with one pair more or less."""
        return replace(self, pairs=range(max(self.pairs.start - 1, 0), min(self.pairs.stop, self.root_count) + 1))

    def occupations(self, moments: Array) -> Array:
        """The particles in each level."""
        return 2 * (self.spins - moments) + self.unpaired

    def offset(self, projection: Array) -> Array:
        casimirs = self.spins @ (self.spins + 1)
        return self.g * (projection * (projection + 1) - casimirs) + self.z @ (self.spins + self.unpaired / 2)

    def energies(self, integrals: Array, projection: Array, roots: Array, is_regular: Array) -> Array:
        """The sum of the roots does not have the large terms that cancel in Σ wᵢ rᵢ."""
        from_roots = roots.real.sum(axis=1, where=np.isfinite(roots)) + self.z @ self.unpaired / 2
        return np.where(is_regular, from_roots, super().energies(integrals, projection, roots, is_regular))

    @cached_property
    def energy_unit(self) -> float:
        return unit_near(max(abs(self.g), np.abs(self.z).max()))

    def scaled(self, factor: float) -> Self:
        field = (0.0, 0.0, self.b / factor)
        return replace(self, z=factor * self.z, weights=factor**2 * self.weights, field=field, g=factor * self.g)

    def couplings_of(self, site: int, partners: Array) -> Array:
        return np.tile(np.where(partners == site, 0, -2 * self.g), (3, 1))

    def exchange(self) -> Array:
        """Also between equal levels."""
        return np.array([self.couplings_of(site, np.arange(self.z.size)) for site in range(self.z.size)]).swapaxes(0, 1)
