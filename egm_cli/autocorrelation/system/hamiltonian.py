"""Spins that are listed one by one, as a state vector has them. Spin 0 is the central one.

H = Σᵢ hᵢ·Sᵢ + Σ_{i≤j} Sᵢ·Tᵢⱼ·Sⱼ
"""

from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array


class SpinHamiltonian(NamedTuple):
    spins: Array  # (N,)
    fields: Array  # (N, 3)
    tensors: Array  # (N, N, 3, 3), zero for i > j
    strengths: Array  # (N, N): the `strength` of each

    @property
    def dimension(self) -> float:
        return float(np.prod(2 * self.spins + 1))

    @property
    def norm(self) -> float:
        """A bound on ‖H‖. A spin s with bonds of strengths Aⱼ to spins sⱼ adds at most s (Σ Aⱼsⱼ + max Aⱼ)."""
        spins, strengths = self.spins, self.strengths
        bonds = np.triu(strengths, 1)
        own = strengths.diagonal() * (spins + 1) + np.linalg.norm(self.fields, axis=1)
        return float(spins @ (bonds @ spins + bonds.max(axis=1) + own))


def strength(tensors: Array) -> Array:
    """The largest singular value of each."""
    return np.linalg.svd(tensors, compute_uv=False)[..., 0]
