"""Correlations from the eigenvector of a Bethe state, which is known by its sector and its rᵢ."""

from dataclasses import replace

import numpy as np

from egm_cli.arrays import EPSILON, Array, blocks
from egm_cli.correlators.estimate import SAFETY, Estimate
from egm_cli.exact.basis import Group, symmetry_of_sector
from egm_cli.exact.levels import Sector, lowest_levels, norm_bound
from egm_cli.exact.tensors import apply_hamiltonian, pair_correlations
from egm_cli.gaudin.model import Model

_SAME_INTEGRALS = 1e-9  # of the norm of each Rᵢ
_SMALL_ANGLE = 0.01


class CommonBasis:
    """The common eigenvectors of all Rᵢ in one sector. H alone would mix the states of a degenerate level."""

    def __init__(self, model: Model, sector: Sector) -> None:
        self.model = model
        group = Group(model.spins)
        self.basis = group.sector_basis(*symmetry_of_sector(model.total_spin, *sector))
        integrals = [replace(model, weights=weights) for weights in np.eye(model.z.size)]
        self.norms = np.array([norm_bound(one) for one in integrals])
        self.operators = [
            self.basis.T @ group.hamiltonian(one.exchange() / norm) @ self.basis
            for one, norm in zip(integrals, self.norms, strict=True)
        ]
        generic = np.cos(1 + np.arange(model.z.size) ** 2 * 2.4)
        mixture = self.basis.T @ group.hamiltonian(replace(model, weights=generic / self.norms).exchange()) @ self.basis
        self.vectors = np.linalg.eigh(mixture.toarray()).eigenvectors
        self.integrals = np.array([np.einsum("an,an->n", self.vectors, one @ self.vectors) for one in self.operators])
        # Of the operators: the rounding of a distance changes a coupling J by J² times as much.
        self.rounding = EPSILON * (2 + np.abs(model.z).max() / model.closest_sites()[2])

    def correlations(self, site: int, integrals: Array) -> Estimate:
        """Of the states with these rᵢ, of shape (B, N)."""
        estimate = Estimate.unknown(*integrals.shape)
        for part in blocks(len(integrals), (1 << 21) // self.integrals.size):
            distances = np.abs(self.integrals - (integrals[part] / self.norms)[:, :, None]).max(axis=1)
            which = distances.argmin(axis=1)
            best, *disturbed = (
                pair_correlations(self.model.spins, site, (self.basis @ vectors).T.copy())
                for vectors in self._sharpened(which, distances)
            )
            spread = np.abs(np.array(disturbed) - best).max(axis=(0, 2, 3))
            error = SAFETY * (spread[:, None] + EPSILON * self.model.spins[site] * self.model.spins)
            estimate.values[part] = best
            estimate.error[part] = np.where(distances.min(axis=1, keepdims=True) <= _SAME_INTEGRALS, error, np.inf)
        return estimate

    def _sharpened(self, which: Array, distances: Array) -> list[Array]:
        """The vectors, as columns; and then twice more, each mixed with the others by what rounding leaves open.

        The mixture of the Rᵢ is nearly degenerate by accident more often than all Rᵢ are. So each vector is turned by
        the small angles that make every Rᵢ most nearly diagonal.
        """
        chosen = self.vectors[:, which]
        gaps = self.integrals[:, None, which] - self.integrals[:, :, None]
        elements = np.array([self.vectors.T @ (operator @ chosen) for operator in self.operators])
        squared = (gaps**2).sum(axis=0) + EPSILON**2
        angles = (gaps * elements).sum(axis=0) / squared
        doubt = np.minimum(self.rounding / np.sqrt(squared) + angles**2, 1)
        doubt[(distances <= 2 * distances.min(axis=1, keepdims=True)).T] = 1  # the rᵢ of the roots fit these as well
        angles[doubt > _SMALL_ANGLE] = 0
        doubt[which, np.arange(which.size)] = 0
        noise = np.random.default_rng(0).standard_normal((2, len(doubt), 1))
        columns = [chosen + self.vectors @ turn for turn in (angles, *(angles + noise * doubt))]
        return [vectors / np.linalg.norm(vectors, axis=0) for vectors in columns]


def of_low_state(model: Model, site: int, sector: Sector, energy: float, most_below: int) -> Estimate:
    """By Lanczos, for a state that has at most `most_below` levels of its sector below it."""
    energy, model = energy / model.energy_unit, model.dimensionless()
    levels = lowest_levels(model, most_below + 2, [sector], vectors=True)
    assert levels.vectors is not None
    nearest, rival = np.argsort(np.abs(levels.energy - energy))[:2]
    estimate = Estimate.unknown(1, model.z.size)
    if nearest <= most_below and abs(levels.energy[nearest] - energy) <= _SAME_INTEGRALS * norm_bound(model):
        vector = levels.vectors[[nearest]]
        residual = np.linalg.norm(apply_hamiltonian(model, vector) - levels.energy[nearest] * vector)
        angle = residual / max(abs(levels.energy[rival] - levels.energy[nearest]), 1e-300)
        estimate.values[:] = pair_correlations(model.spins, site, vector)
        estimate.error[:] = 2 * (angle + SAFETY * EPSILON) * model.spins[site] * model.spins
    return estimate
