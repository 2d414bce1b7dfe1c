"""H = μB B·g·S + S·D·S + Σⱼ (S·Aⱼ·Iⱼ − ħγⱼ B·Iⱼ + Iⱼ·Qⱼ·Iⱼ).  All energies here are in the sample's unit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from egm_cli.arrays import Array
from egm_cli.exact.spin_hamiltonian import SpinHamiltonian
from egm_cli.gaudin.model import describe_dimension, spin_variance
from egm_cli.sample.nuclei import NucleiTable
from egm_cli.sample.units import NO_UNIT, Scales, scales


@dataclass(frozen=True, eq=False)
class Sample:
    unit: str
    spin: float
    g: Array  # (3, 3). The first index is the field's
    field: Array  # (3,): B
    nuclei: NucleiTable
    zero_field: Array  # (3, 3): D, symmetric

    @property
    def has_units(self) -> bool:
        return self.unit != NO_UNIT

    @cached_property
    def scales(self) -> Scales:
        return scales(self.unit)

    @property
    def central_zeeman(self) -> Array:
        """b of b·S."""
        return self.scales.magneton * self.field @ self.g

    @property
    def nuclear_zeeman(self) -> Array:
        """h of h·I, for each entry."""
        return -self.scales.nuclear_zeeman * np.outer(self.nuclei.gyromagnetic_ratios, self.field)

    @property
    def nucleus_count(self) -> int:
        return round(self.nuclei.sizes.sum())

    @property
    def log10_dimension(self) -> float:
        return float(np.log10(2 * self.spin + 1) + self.nuclei.sizes @ np.log10(2 * self.nuclei.spin + 1))

    def describe_dimension(self) -> str:
        return describe_dimension(np.append(self.spin, self.nuclei.spin), np.append(1, self.nuclei.sizes))

    def nuclear_field(self, directions: Array) -> Array:
        """The standard deviation of Σ Aⱼ·Iⱼ along each of these unit vectors."""
        nuclei, shells = self.nuclei, self.nuclei.shells
        weights = np.bincount(shells.entry, shells.size * shells.factor**2, len(nuclei)) * spin_variance(nuclei.spin)
        return np.array([np.sqrt(weights @ ((direction @ nuclei.A) ** 2).sum(axis=1)) for direction in directions])

    def hamiltonian(self) -> SpinHamiltonian:
        """With the nuclei one by one, in their order. For a sample whose states can be listed."""
        nuclei, (entry, factor) = self.nuclei, self.nuclei.one_by_one()
        spins, sites = np.append(self.spin, nuclei.spin[entry]), np.arange(entry.size + 1)
        tensors = np.zeros((sites.size, sites.size, 3, 3))
        tensors[sites, sites] = [self.zero_field, *nuclei.Q[entry]]
        tensors[0, 1:] = factor[:, None, None] * nuclei.A[entry]
        return SpinHamiltonian.of(spins, np.vstack([self.central_zeeman, self.nuclear_zeeman[entry]]), tensors)

    def effective_count(self, direction: Array) -> float:
        """The number of equal nuclei whose field along this direction is as nearly Gaussian as that of these."""
        nuclei, shells = self.nuclei, self.nuclei.shells
        each = (spin_variance(nuclei.spin) * ((direction @ nuclei.A) ** 2).sum(axis=-1))[shells.entry]
        each = each / (each.max() or 1) * shells.factor**2
        return float((shells.size @ each) ** 2 / (shells.size @ each**2 or 1))
