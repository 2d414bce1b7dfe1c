"""From all eigenvectors:  Cᵅ(t) = Σₘₙ |⟨m|Sᵅ|n⟩|² cos((Eₘ − Eₙ) t) / dimension."""

import math

import numpy as np

from egm_cli.arrays import EPSILON, Array, blocks
from egm_cli.autocorrelation.problem import Curves, Spins
from egm_cli.autocorrelation.work import Work
from egm_cli.host.threads import in_threads


def _blocks(system: Spins) -> int:
    """The rotation by π about an axis survives a field along it."""
    return 2 if np.count_nonzero(system.field) < 2 else 1


def seconds(system: Spins, times: int) -> float:
    size, in_complex = system.dimension / _blocks(system), system.field.all()
    return _blocks(system) * (2.5e-10 * size**3 * (4 if in_complex else 1) + 1.5e-10 * size**2 * times)


def memory(system: Spins) -> float:
    """In bytes."""
    return 8 * 6 * system.dimension**2 / _blocks(system) * (2 if system.field.all() else 1)


def curves(system: Spins, times: Array, work: Work) -> Curves:
    from egm_cli.exact.basis import Group

    # The axes are renamed, so that a field along one lies along z, and one in a plane leaves H real.
    axes = np.argsort(system.field > 0, kind="stable")[[1, 0, 2]]
    space, probe = Group(system.spins), np.eye(system.spins.size)[0]
    half = probe / 2
    spin = [
        space.field(raising=half, lowering=half),
        space.field(raising=half, lowering=-half),
        space.field(along_z=probe),
    ]
    x, y, z = system.field[axes]
    H = space.hamiltonian(system.exchange[axes]) + x * spin[0] + z * spin[2]
    if y:
        H = H - 1j * y * spin[1]  # that matrix is iSʸ

    sectors = [np.flatnonzero(space.parity % _blocks(system) == parity) for parity in range(_blocks(system))]
    work.report(0, 2)
    energies, vectors = zip(*in_threads(lambda rows: np.linalg.eigh(H[rows][:, rows].toarray()), sectors), strict=True)
    work.report(1, 2)

    def between(axis: int, left: int, right: int) -> Array:
        operator = spin[axis][sectors[left]][:, sectors[right]]
        weights = np.abs(vectors[left].conj().T @ (operator @ vectors[right])) ** 2
        total = np.zeros(times.size)
        for part in blocks(times.size, 512):
            for wave in (np.cos, np.sin):
                waves = [wave(np.outer(energies[side], times[part])) for side in (left, right)]
                total[part] += (waves[0] * (weights @ waves[1])).sum(axis=0)
        return total * (1 if left == right else 2) / space.dimension

    last = len(sectors) - 1
    pairs = [(0, 0, last), (1, 0, last), *((2, one, one) for one in range(last + 1))]  # Sˣ and Sʸ change the parity
    values = np.zeros((3, times.size))
    for (axis, _, _), part in zip(pairs, in_threads(lambda pair: between(*pair), pairs), strict=True):
        values[axes[axis]] += part
    at_zero = system.spins[0] * (system.spins[0] + 1) / 3
    return Curves(values, 16 * EPSILON * at_zero * (math.sqrt(space.dimension) + 4 * system.norm * times))
