"""Unlike nuclei as a few groups of equal ones, each of which acts through its total spin.

A nucleus's own axes may be turned freely, if its Zeeman field turns with them. So it is the 4 × 3 matrix M of A and
h/√C(0), up to a rotation from the right. The two closest groups are merged again and again, by Ward's rule. The
*residual* is what that leaves out of H, in the mean square and over C(0). A nucleus that is merged loses its Q.

A change of a nucleus's own Hamiltonian can do no more to C than taking its coupling out and putting it back. It counts
for no more than that, or nuclei that hardly couple would hide the residual of those that matter.
For the same reason, the part of A across a strong field is scaled down: it acts only in second order.
"""

from dataclasses import replace

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.constants import LOST_IN_ROUNDING, RARE_FIELD
from egm_cli.autocorrelation.reductions.representatives import matrix_power
from egm_cli.autocorrelation.system.spin_system import Nuclei, SpinSystem, quadratic_weight

_LEAST_WEIGHT = 1e-4  # of a coupling across a strong field. With less, rounding would lose it


class Merging:
    """All the groupings of a system, from one group to one for each entry."""

    def __init__(self, system: SpinSystem) -> None:
        self._system, self._nuclei = system, system.nuclei.taken_apart(system.nuclei.repeats)
        spins, _, hyperfine, zeeman, quadrupole = self._nuclei
        self._unit = np.sqrt(system.at_zero)
        self._weights, self._count = self._nuclei.variances, spins.size
        self.weight_across, self.scale = _scale_across_field(system)
        self._matrices = np.concatenate([self.scale @ hyperfine, zeeman[:, None] / self._unit], axis=1)
        squares = (quadrupole**2).sum(axis=(1, 2)) * quadratic_weight(spins)
        self._most_of_own = 4 * self._weights * (self._matrices[:, :3] ** 2).sum(axis=(1, 2))
        self._of_quadrupoles = np.minimum(self._weights * squares / system.at_zero, self._most_of_own)
        self._steps: list[tuple[Array, Array, float]] = []
        self._merge()

    def __len__(self) -> int:
        return self._count

    def residual(self, groups: int) -> float:
        return self._steps[self._count - groups][2]

    def system(self, groups: int) -> SpinSystem:
        """A group keeps the covariance of its field, and the sign of det A. A nucleus that is alone stays as it is."""
        (labels, matrices, _), given = self._steps[self._count - groups], self._nuclei
        hyperfine, zeeman, quadrupole = given.hyperfine.copy(), given.zeeman.copy(), given.quadrupole.copy()
        for label in np.flatnonzero(np.bincount(labels) > 1):
            members = given.select(own := labels == label)
            size = matrix_power(self.scale @ members.covariance @ self.scale / members.variances.sum(), 0.5)
            left, _, right = np.linalg.svd(matrices[label, :3])
            side = np.sign(np.linalg.det(left @ right))  # side·left·right is the rotation that makes A symmetric
            hyperfine[own], quadrupole[own] = side * _cleaned(np.linalg.solve(self.scale, size)), 0
            zeeman[own] = side * self._unit * _cleaned(left @ right @ matrices[label, 3])
        return replace(self._system, nuclei=Nuclei(given.spins, given.counts, hyperfine, zeeman, quadrupole))

    def _merge(self) -> None:
        matrices, weights, lost = self._matrices.copy(), self._weights.copy(), self._of_quadrupoles.copy()
        labels, most_of_own, residual = np.arange(self._count), self._most_of_own.copy(), 0.0

        def costs_with(group: int) -> Array:
            distances = ((_aligned(matrices, matrices[group]) - matrices[group]) ** 2).sum(axis=2)
            by_row = distances.T * weights * weights[group] / (weights + weights[group])
            of_own = np.minimum(by_row[3] + lost + lost[group], most_of_own + most_of_own[group])
            costs = by_row[:3].sum(axis=0) + of_own
            return np.where((labels == np.arange(labels.size)) & (labels != group), costs, np.inf)

        costs = np.array([costs_with(group) for group in range(self._count)])
        self._steps.append((labels.copy(), matrices.copy(), residual))
        while len(self._steps) < self._count:
            kept, gone = map(int, np.unravel_index(costs.argmin(), costs.shape))
            residual += costs[kept, gone]
            weights[kept] += weights[gone]
            most_of_own[kept] += most_of_own[gone]
            share = weights[gone] / weights[kept]
            matrices[kept] += share * (_aligned(matrices[gone], matrices[kept]) - matrices[kept])
            labels[labels == gone], lost[kept] = kept, 0
            costs[gone] = costs[:, gone] = np.inf
            costs[kept] = costs[:, kept] = costs_with(kept)
            self._steps.append((labels.copy(), matrices.copy(), residual))


def _scale_across_field(system: SpinSystem) -> tuple[float, Array]:
    """The weight of a coupling across b, and the matrix that applies it. It is 2σ over the distance from resonance."""
    field, spread = float(np.linalg.norm(system.field)), 2 * system.fast_rate
    weight = max(spread / max(field - RARE_FIELD * system.nuclei.own_rates.max(), spread), _LEAST_WEIGHT)
    along = np.outer(system.field, system.field) / (field**2 or 1)
    return weight, weight * np.eye(3) + (1 - weight) * along


def _aligned(matrices: Array, target: Array) -> Array:
    """Each times the rotation that brings it closest to the target. This is Procrustes's problem."""
    left, _, right = np.linalg.svd(np.swapaxes(matrices, -1, -2) @ target)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return matrices @ left @ right


def _cleaned(tensor: Array) -> Array:
    """An entry that is only rounding would add terms to H."""
    return np.where(np.abs(tensor) > LOST_IN_ROUNDING * np.abs(tensor).max(), tensor, 0)
