"""What the tensors of a system say about C, and the axes in which it is cheapest to solve.

If a rotation R of all spins leaves H as it is, then C = R C Rᵀ. If it does so together with the reversal of time, then
C = R Cᵀ Rᵀ. The rotations that are tried are those of a cube, so each makes components of C equal, opposite or zero.
"""

from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.constants import MOST_ENTRIES
from egm_cli.autocorrelation.system.spin_system import Nuclei, SpinSystem

_ROTATIONS = [  # the identity is first
    matrix
    for order, signs in product(permutations(range(3)), product((1, -1), repeat=3))
    if np.linalg.det(matrix := np.eye(3)[list(order)] * signs) > 0
]


@dataclass(frozen=True, eq=False)
class Symmetry:
    axes: Array  # the rotation from the given axes to those in which routes work. All below is in the latter
    patterns: Array  # (n, 3, 3), of 0 and ±1. C is the sum of its n independent components times these
    has_parity: bool  # whether the rotation by π about z is a symmetry
    is_real: bool  # whether H is, in the basis of Sᶻ

    @staticmethod
    def of(system: SpinSystem) -> "Symmetry":
        system = _condensed(system)
        axes = max(_ROTATIONS, key=lambda rotation: _parity_and_reality(system.turned(rotation)))
        system = system.turned(axes)
        return Symmetry(axes, _patterns(system), *_parity_and_reality(system))

    def components(self, matrices: Array) -> Array:
        """From the shape (3, 3) or (3, 3, T) to (n,) or (n, T). Each is the mean of entries that should be equal."""
        patterns = self.patterns.reshape(-1, 9)
        return patterns / np.abs(patterns).sum(axis=1, keepdims=True) @ matrices.reshape(9, *matrices.shape[2:])

    def matrices(self, components: Array) -> Array:
        """From the shape (n, …) to (3, 3, …), in the given axes."""
        return np.tensordot(self.axes.T @ self.patterns @ self.axes, components, (0, 0))


def _condensed(system: SpinSystem) -> SpinSystem:
    """With one nucleus in place of many. A sum of them with random weights has just the symmetries that all have."""
    if system.bonds is not None or system.nuclei.spins.size <= MOST_ENTRIES:
        return system
    weights = 1 + np.random.default_rng(0).random(system.nuclei.spins.size)

    def summed(arrays: Array) -> Array:
        """Each entry in the same way, so that equal ones stay equal to the last digit."""
        entries = arrays.reshape(weights.size, -1).T
        return np.reshape([(weights * entry).sum() for entry in entries], (1, *arrays.shape[1:]))

    return replace(system, nuclei=Nuclei(*map(summed, system.nuclei)))


def _parity_and_reality(system: SpinSystem) -> tuple[bool, bool]:
    """Complex conjugation is the reversal of time with a rotation by π about y."""
    about_z, about_y = np.diag([-1.0, -1, 1]), np.diag([-1.0, 1, -1])
    return _are_same(system, system.turned(about_z)), _are_same(system, system.turned(about_y).reversed_in_time())


def _are_same(first: SpinSystem, second: SpinSystem) -> bool:
    return all(np.array_equal(tensors, second.terms[term]) for term, tensors in first.terms.items())


def _patterns(system: SpinSystem) -> Array:
    """The sum of a single entry over all symmetries is the pattern that it belongs to, or zero."""
    entries, sums = np.eye(9).reshape(9, 3, 3), np.zeros((9, 3, 3))
    for rotation in _ROTATIONS:
        turned = system.turned(rotation)
        if _are_same(system, turned):
            sums += rotation @ entries @ rotation.T
        if _are_same(system, turned.reversed_in_time()):
            sums += rotation @ entries.transpose(0, 2, 1) @ rotation.T
    return np.array([np.sign(one) for entry, one in enumerate(sums) if np.flatnonzero(one)[:1].tolist() == [entry]])
