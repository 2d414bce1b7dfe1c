"""The theory of the moving field, stated plainly. `trajectories.py` samples it with compiled kernels.

Many equal nuclei with d levels act only through X, the sum of their density matrices less its mean. If they are many, X
is a Gaussian random matrix, and their field δ on the central spin is classical. The *core* is that spin, with any strong
nuclei. It starts in an eigenstate ψ of its Hamiltonian H + δ·S, and the weak nuclei feel ⟨S⟩ in that state:

    dX/dt = −i [h + ⟨S⟩·A·I, X]        δ = Σ A·Tr(X I)        dψ/dt = −i (H + δ·S) ψ

h is their own Hamiltonian. C is the mean of Re ⟨ψ|S_a(t) S_b|ψ⟩ over all X and ψ. For nuclei without a Q, the picture is
that of I. A. Merkulov, Al. L. Efros and M. Rosen, arXiv:cond-mat/0202271.
"""

import numpy as np

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages.projection import fields_along, own_hamiltonians
from egm_cli.autocorrelation.system.spin_system import Nuclei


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
