"""Spin operators applied to vectors of the product basis of `numpy.kron`, with Sᶻ from +s down. No matrix is stored.

Vectors are rows, of shape (B, dimension).
"""

import math
from functools import reduce

import numpy as np

from egm_cli.arrays import Array
from egm_cli.exact.field_frame import as_any_spins
from egm_cli.exact.spin_hamiltonian import SpinHamiltonian
from egm_cli.gaudin.model import Model

# The operators are Sˣ, iSʸ and Sᶻ, which are real. So a product of two has this sign, along each axis.
_SIGNS = (1, -1, 1)


def apply_spin(spins: Array, site: int, axis: int, vectors: Array) -> Array:
    """Sˣ, iSʸ or Sᶻ of one site."""
    spin = spins[site]
    sz = np.arange(spin, -spin - 1, -1)[:, None]
    tensor = vectors.reshape(-1, sz.size, math.prod(round(2 * later + 1) for later in spins[site + 1 :]))
    if axis == 2:
        return (sz * tensor).reshape(vectors.shape)
    ladder = np.sqrt(spin * (spin + 1) - sz[1:] * sz[:-1]) / 2
    result = np.zeros_like(tensor)
    result[:, :-1] = ladder * tensor[:, 1:]
    result[:, 1:] += _SIGNS[axis] * ladder * tensor[:, :-1]
    return result.reshape(vectors.shape)


def apply_hamiltonian(model: Model, vectors: Array) -> Array:
    exchange, total = model.exchange(), np.zeros_like(vectors)
    if model.has_field:
        projections = reduce(np.add.outer, [np.arange(spin, -spin - 1, -1) for spin in model.spins]).ravel()
        return apply_spin_hamiltonian(as_any_spins(model), vectors) + model.offset(projections) * vectors
    for axis, i, j in zip(*np.nonzero(np.triu(exchange)), strict=True):
        turned = apply_spin(model.spins, i, axis, apply_spin(model.spins, j, axis, vectors))
        total += _SIGNS[axis] * exchange[axis, i, j] * turned
    return total


def apply_spin_hamiltonian(H: SpinHamiltonian, vectors: Array) -> Array:
    def along(site: int, direction: Array, vectors: Array) -> Array:
        factors = direction * (1, -1j, 1)
        terms = (factors[axis] * apply_spin(H.spins, site, axis, vectors) for axis in range(3))
        return sum(terms, np.zeros(vectors.shape, complex))

    total = np.zeros(vectors.shape, complex)
    for site in np.flatnonzero(H.fields.any(axis=1)).tolist():
        total += along(site, H.fields[site], vectors)
    for i, j, axis in np.argwhere(H.tensors.any(axis=3)):
        total += along(i, np.eye(3)[axis], along(j, H.tensors[i, j, axis], vectors))
    return total


def pair_correlations(spins: Array, site: int, vectors: Array) -> Array:
    """⟨S_siteᵅ Sᵢᵅ⟩ in normalised vectors. Shape (B, 3, N)."""
    values = np.empty((len(vectors), 3, spins.size))
    for axis in range(3):
        turned = apply_spin(spins, site, axis, vectors).conj()
        for other in range(spins.size):
            values[:, axis, other] = np.einsum("bn,bn->b", turned, apply_spin(spins, other, axis, vectors)).real
    return values


def spin_moments(spins: Array, vectors: Array) -> Array:
    """⟨Sᵢᵅ⟩ in normalised vectors. Shape (B, 3, N)."""
    values, bras = np.empty((len(vectors), 3, spins.size)), vectors.conj()
    for axis, site in np.ndindex(3, spins.size):
        values[:, axis, site] = (
            np.einsum("bn,bn->b", bras, apply_spin(spins, site, axis, vectors)) / (1, 1j, 1)[axis]
        ).real
    return values
