"""Spins that are listed one by one, with any fields and tensors. Spin 0 is the central one.

H = Σᵢ hᵢ·Sᵢ + Σ_{i≤j} Sᵢ·Tᵢⱼ·Sⱼ
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from egm_cli.arrays import Array

if TYPE_CHECKING:
    from egm_cli.exact.basis import Group, Matrix


class SpinHamiltonian(NamedTuple):
    spins: Array  # (N,)
    fields: Array  # (N, 3)
    tensors: Array  # (N, N, 3, 3), zero for i > j
    strengths: Array  # (N, N, 3): the singular values of each, from the largest down

    @staticmethod
    def of(spins: Array, fields: Array, tensors: Array) -> "SpinHamiltonian":
        return SpinHamiltonian(spins, fields, tensors, np.linalg.svd(tensors, compute_uv=False))

    @property
    def dimension(self) -> float:
        return float(np.prod(2 * self.spins + 1))

    @property
    def norm(self) -> float:
        """A bound on ‖H‖. A spin s with isotropic bonds aⱼ to spins sⱼ adds at most s (Σ aⱼsⱼ + max aⱼ).

        Any bond is a mean of isotropic ones in turned axes, as strong as its second singular value, and an Ising bond.
        """
        spins, (first, second, _) = self.spins, np.moveaxis(self.strengths, 2, 0)
        own = first.diagonal() * (spins + 1) + np.linalg.norm(self.fields, axis=1)
        return float(spins @ (np.triu(first, 1) @ spins + np.triu(second, 1).max(axis=1) + own))

    def turned(self, rotation: Array) -> "SpinHamiltonian":
        return self._replace(fields=self.fields @ rotation.T, tensors=rotation @ self.tensors @ rotation.T)

    def part(self, sites: Array) -> "SpinHamiltonian":
        """The terms within these sites, which are in ascending order."""
        pairs = np.ix_(sites, sites)
        return SpinHamiltonian(self.spins[sites], self.fields[sites], self.tensors[pairs], self.strengths[pairs])

    def matrix(self, space: "Group") -> "Matrix":
        """In the basis of `space`, which has these spins."""
        matrix = space.along(self.fields)
        for site, axis in np.argwhere(self.tensors.any(axis=(1, 3))):
            matrix = matrix + space.component(site, axis) @ space.along(self.tensors[site, :, axis])
        return matrix
