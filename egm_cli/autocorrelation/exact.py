"""From all eigenvectors:  Cᵅ(t) = Σₘₙ |⟨m|Sᵅ|n⟩|² cos((Eₘ − Eₙ) t) / dimension."""

import math

import numpy as np

from egm_cli.arrays import EPSILON, Array, blocks
from egm_cli.autocorrelation.problem import Curves, Spins
from egm_cli.autocorrelation.times import LAST_PART
from egm_cli.autocorrelation.work import Work
from egm_cli.gaudin.model import spin_variance
from egm_cli.host.machine import cores
from egm_cli.host.threads import in_threads, stoppable

_TIMES_AT_ONCE = 512


def _blocks(system: Spins) -> int:
    """The rotation by π about an axis survives a field along it."""
    return 2 if np.count_nonzero(system.field) < 2 else 1


def seconds(system: Spins, times: int) -> float:
    size, in_complex = system.dimension / _blocks(system), system.field.all()
    return _blocks(system) * (2.5e-10 * size**3 * (4 if in_complex else 1) + 1.5e-10 * size**2 * times)


def memory(system: Spins) -> float:
    """In bytes."""
    size = system.dimension / _blocks(system)
    at_once = min(cores(), 4)  # of the pairs of sectors, each with two matrices. LAPACK takes five for a sector
    matrices = max(5 * min(at_once, _blocks(system)), 6, _blocks(system) + 2.2 * at_once)
    return 8 * size * (size * matrices * (2 if system.field.all() else 1) + 5 * _TIMES_AT_ONCE * at_once)


def curves(system: Spins, times: Array, work: Work) -> tuple[Curves, Curves]:
    """C at the times, and its mean over the last part of their span."""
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
    diagonalise = stoppable(lambda rows: np.linalg.eigh(H[rows][:, rows].toarray()))
    energies, vectors = zip(*in_threads(diagonalise, sectors), strict=True)
    work.report(1, 2)

    @stoppable
    def between(axis: int, left: int, right: int) -> Array:
        """At each time, and last the mean."""
        operator = spin[axis][sectors[left]][:, sectors[right]]
        weights = np.abs(vectors[left].conj().T @ (operator @ vectors[right])) ** 2
        total = np.zeros(times.size + 1)
        total[-1] = _mean_of_last_part(weights, energies[left], energies[right], times[-1])
        for part in blocks(times.size, _TIMES_AT_ONCE):
            for wave in (np.cos, np.sin):
                waves = [wave(np.outer(energies[side], times[part])) for side in (left, right)]
                total[part] += (waves[0] * (weights @ waves[1])).sum(axis=0)
        return total * (1 if left == right else 2) / space.dimension

    last = len(sectors) - 1
    pairs = [(0, 0, last), (1, 0, last), *((2, one, one) for one in range(last + 1))]  # Sˣ and Sʸ change the parity
    values = np.zeros((3, times.size + 1))
    for (axis, _, _), part in zip(pairs, in_threads(lambda pair: between(*pair), pairs), strict=True):
        values[axes[axis]] += part
    error = 16 * EPSILON * spin_variance(system.spins[0]) * (math.sqrt(space.dimension) + 4 * system.norm * times)
    return Curves(values[:, :-1], error), Curves(values[:, -1:], error[-1:])


def _mean_of_last_part(weights: Array, left: Array, right: Array, span: float) -> float:
    """Of Σ weights cos ωt. Within h of the time c, the mean of cos ωt is cos ωc · sin(ωh)/ωh."""
    half_width = LAST_PART * span / 2
    middle, total = span - half_width, 0.0
    for part in blocks(left.size, (1 << 16) // right.size):
        damped = weights[part] * np.sinc((left[part, None] - right) * (half_width / np.pi))
        total += sum(wave(left[part] * middle) @ damped @ wave(right * middle) for wave in (np.cos, np.sin))
    return total
