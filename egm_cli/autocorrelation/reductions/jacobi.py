"""The Jacobi matrix of weights on points, by Lanczos's method. Its eigenvalues are the nodes of their Gauss rule."""

import numpy as np

from egm_cli.arrays import Array

_EXHAUSTED = 1e-10  # of the range of the points. A shorter new vector is rounding


def jacobi_matrix(x: Array, start: Array, count: int) -> tuple[Array, Array, Array]:
    """For the weights start² on the points x: its two diagonals, and the Krylov basis as rows.

    Where x has too few distinct values to go on, any orthogonal vector continues the basis.
    """
    middle = (x.max() + x.min()) / 2
    basis, diagonal, beside = np.zeros((count, x.size)), np.zeros(count), np.zeros(count)
    vector = start
    for n in range(count):
        vector = _orthogonal(vector, basis)
        beside[n] = np.linalg.norm(vector)
        if not beside[n] > _EXHAUSTED * (np.ptp(x) if n else 0):
            vector = _orthogonal(np.arange(x.size) == (basis**2).sum(axis=0).argmin(), basis)
        basis[n] = vector / np.linalg.norm(vector)
        vector = (x - middle) * basis[n]
        diagonal[n] = middle + basis[n] @ vector
    return diagonal, beside[1:], basis


def _orthogonal(vector: Array, basis: Array) -> Array:
    for _ in range(2):
        vector = vector - (basis @ vector) @ basis
    return vector
