"""The theory of the moving field. `one_trajectory` states it, and `trajectories.py` samples it with compiled kernels.

Many equal nuclei with d levels act only through X, the sum of their density matrices less its mean. If they are many,
X is a Gaussian random matrix, and their field δ on the central spin is classical. The *core* is that spin, with any
strong nuclei. It starts in an eigenstate ψ of its Hamiltonian H + δ·S, and the weak nuclei feel ⟨S⟩ in that state:

    dX/dt = −i [h + ⟨S⟩·A·I, X]        δ = Σ A·Tr(X I)        dψ/dt = −i (H + δ·S) ψ

h is their own Hamiltonian. C is the mean of Re ⟨ψ|S_a(t) S_b|ψ⟩ over all X and ψ. For nuclei without a Q, the picture
is that of I. A. Merkulov, Al. L. Efros and M. Rosen, arXiv:cond-mat/0202271.

The kernels hold X by real coordinates x, which are standard normal. These lie along the spherical tensors of the ranks
1 to d − 1. The first three are along I, and without a Q no others matter.
"""

from functools import cache

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages.projection import fields_along, own_hamiltonians, spin_matrices
from egm_cli.autocorrelation.system.spin_system import Nuclei

LARGEST_SPIN = 7.5  # with a Q. A step costs the fourth power of d


def one_trajectory(H: Array, S: Array, weak: Nuclei, X: Array, level: int, time: float) -> Array:
    """Its part of C at that time. X has a matrix for each entry of `weak`, which all have one spin."""
    from scipy.integrate import solve_ivp

    h, fields = own_hamiltonians(weak), fields_along(weak, np.eye(3))

    def hamiltonian(X: Array) -> Array:
        return H + np.tensordot(np.einsum("agij,gji->a", fields, X).real, S, 1)

    def unpacked(y: Array) -> tuple[Array, Array]:
        return y[: X.size].reshape(X.shape), y[X.size :].reshape(H.shape)

    def motion(_: float, y: Array) -> Array:
        X, U = unpacked(y)  # U is the propagator of the core
        felt = h + np.tensordot((S @ U @ ψ @ (U @ ψ).conj()).real, fields, 1)
        return -1j * np.append(felt @ X - X @ felt, hamiltonian(X) @ U)

    ψ = np.linalg.eigh(hamiltonian(X))[1][:, level]
    _, U = unpacked(solve_ivp(motion, (0, time), np.append(X, np.eye(len(H))), "DOP853", rtol=1e-7, atol=1e-8).y[:, -1])
    return ((S @ U @ ψ).conj() @ U @ (S @ ψ).T).real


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
        found.append(np.tensordot(zeeman, linear, 1) + np.tensordot(quadrupole, quadratic, 2))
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
