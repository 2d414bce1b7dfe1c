"""Gaudin models in a field, and pairing, from plain Kronecker products. Sᶻ runs from +s down, as in `hamiltonian`."""

from functools import reduce
from itertools import combinations

import numpy as np
from oracles import couplings as elliptic_couplings
from oracles import on_whole_space


def spin_operators(spins):
    """Sˣ, Sʸ and Sᶻ of each site."""
    return np.array([[x, -1j * iy, z] for x, iy, z in on_whole_space(spins)])[:, :, ::-1, ::-1]


def couplings(u, k):
    if k == "rational":
        return np.full(3, 1 / u)
    if k == 1:
        return np.array([2 / np.tanh(2 * u), 2 / np.sinh(2 * u), 2 / np.sinh(2 * u)])
    return np.array(elliptic_couplings(u, k), float)


def integrals(k, spins, z, field):
    """Every Rᵢ, and the spin operators."""
    S = spin_operators(spins)
    R = -np.einsum("a,iamn->imn", np.array(field, float), S)
    for i, j in combinations(range(len(z)), 2):
        bond = sum(J * S[i, axis] @ S[j, axis] for axis, J in enumerate(couplings(z[i] - z[j], k)))
        R[i] += bond
        R[j] -= bond
    return R, S


def axis_of(k, field):
    return np.array(field) / np.linalg.norm(field) if k == "rational" else np.eye(3)[0 if k == 1 else 2]


def vectors_of(model, states):
    """For each row of `solve`: the common eigenvector of the Rᵢ with its projection that lies nearest to its integrals,
    as a column; how far the integrals are off; and how near another vector's are. Both are relative to the largest.
    """
    R, S = integrals(model.k, model.spins, model.z, model.field)
    along, basis = np.linalg.eigh(np.einsum("a,iamn->mn", axis_of(model.k, model.field), S))
    scale = np.abs(states["integrals"]).max()
    vectors, (errors, gaps) = np.empty((len(basis), len(states)), complex), np.empty((2, len(states)))
    for projection in np.unique(states["projection"]):
        rows, sector = np.flatnonzero(states["projection"] == projection), basis[:, np.abs(along - projection) < 0.1]
        within = sector.conj().T @ R @ sector
        for row in rows:
            # The vector that all Rᵢ − rᵢ come nearest to annihilating.
            shifted = within - states["integrals"][row, :, None, None] * np.eye(sector.shape[1])
            _, sizes, right = np.linalg.svd(np.vstack(shifted), full_matrices=False)
            vectors[:, row], errors[row] = sector @ right[-1].conj(), sizes[-1] / scale
            gaps[row] = sizes[-2] / scale if sizes.size > 1 else 1
    return vectors / np.linalg.norm(vectors, axis=0), errors, gaps


def fermion_levels(levels, degeneracy, g, particles):
    """All levels of Richardson's H with that many fermions, from their own operators by Jordan and Wigner."""
    energies = np.repeat(levels, degeneracy)
    lowering, sign = np.array([[0, 1], [0, 0]]), np.diag([1, -1])
    c = [reduce(np.kron, [sign] * n + [lowering] + [np.eye(2)] * (energies.size - n - 1)) for n in range(energies.size)]
    pair = sum(c[n + 1] @ c[n] for n in range(0, energies.size, 2))
    H = sum(energy * one.T @ one for energy, one in zip(energies, c, strict=True)) - g * pair.T @ pair
    kept = np.diag(sum(one.T @ one for one in c)) == particles
    return np.linalg.eigvalsh(H[np.ix_(kept, kept)])
