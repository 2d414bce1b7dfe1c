"""Real coordinates x for the matrix X of `moving_field.py`, in which it is standard normal.

They lie along the spherical tensors of the ranks 1 to 2I. The first three are along I. Without a Q, no others matter.
"""

from functools import cache

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages.projection import spin_matrices
from egm_cli.autocorrelation.system.spin_system import Nuclei

LARGEST_SPIN = 7.5  # with a Q. A step costs the fourth power of the number of levels


@cache
def spherical_tensors(spin: float) -> Array:
    """Hermitian and orthonormal. For N nuclei with d levels, X is √(N/d) times the sum of these with the factors x."""
    I, tensors = spin_matrices(spin), []
    raising = I[0] + 1j * I[1]
    for rank in range(1, round(2 * spin) + 1):
        tensor = np.linalg.matrix_power(raising, rank)
        for _ in range(rank):
            tensors += [tensor + tensor.T, (tensor - tensor.T) / 1j]
            tensor = tensor @ raising.T - raising.T @ tensor
        tensors.append(tensor)
    return np.array(tensors) / np.linalg.norm(tensors, axis=(1, 2))[:, None, None]


@cache
def commutators(spin: float) -> tuple[Array, Array]:
    """−i [H, ·] in the coordinates, for H = I_a, of shape (3, n, n), and for H = I_a I_b, of shape (3, 3, n, n)."""
    I, basis = spin_matrices(spin), spherical_tensors(spin)

    def commutator(H: Array) -> Array:
        return np.tensordot(basis.conj(), H @ basis - basis @ H, ((1, 2), (1, 2))).imag

    return np.array([commutator(a) for a in I]), np.array([[commutator(a @ b + b @ a) / 2 for b in I] for a in I])


def coordinates_of(nuclei: Nuclei) -> Array:
    """Their number, for each entry."""
    return np.where(nuclei.has_quadrupole, np.rint(2 * nuclei.spins + 1) ** 2 - 1, 3).astype(np.int64)


def free_motions(nuclei: Nuclei) -> list[Array]:
    """L of each entry:  dx/dt = L x under its own Hamiltonian."""
    found = []
    for spin, zeeman, quadrupole in zip(nuclei.spins, nuclei.zeeman, nuclei.quadrupole, strict=True):
        linear, quadratic = commutators(spin if quadrupole.any() else 0.5)
        found.append(linear.T.dot(zeeman).T + np.einsum("ab,abij->ij", quadrupole, quadratic))
    return found


def readout_of(nuclei: Nuclei) -> Array:
    """Shape (entries, 3, 3): from the first three coordinates of each to its field."""
    return np.sqrt(nuclei.variances)[:, None, None] * nuclei.hyperfine


def leading_directions(nuclei: Nuclei, count: int) -> Array:
    """Orthonormal columns among the first three coordinates of all entries, in the order in which they act on C.

    The first three make δ. The next make its rate of change, in which each entry counts with its coupling once more;
    and so on. Two sets of nuclei that start with the same numbers along these move alike for a long time.
    """
    couplings = np.copysign(np.linalg.norm(nuclei.hyperfine, axis=(1, 2)), np.linalg.det(nuclei.hyperfine))
    powers = np.vander(couplings / np.abs(couplings).max(), count // 3, increasing=True)
    directions, triangle = np.linalg.qr(np.einsum("gk,gac->gcka", powers, readout_of(nuclei)).reshape(-1, count))
    return directions * np.where(triangle.diagonal() < 0, -1, 1)
