"""The compiled loop of the large-N theory: groups of spins precess in the field of a central spin that follows them.

    B = b + Σ_g J_g ∘ I_g        n = B/|B|        dI_g/dτ = (J_g ∘ n) × I_g

Many trajectories run side by side, along the last axis, in single precision.
"""

import numpy as np

from egm_cli.arrays import Array
from egm_cli.host.compiled import compiled, inner

LANES = 128

_PLACE_OF_PAIR = np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]])  # a(a + 1)/2 + b, for b ≤ a


@inner
def _direction(J: Array, field: Array, spins: Array, n: Array) -> None:
    for axis in range(3):
        for lane in range(LANES):
            n[axis, lane] = field[axis]
        for group in range(J.shape[1]):
            coupling = J[axis, group]
            for lane in range(LANES):
                n[axis, lane] += coupling * spins[group, axis, lane]
    for lane in range(LANES):
        inverse = np.float32(1) / np.sqrt(n[0, lane] ** 2 + n[1, lane] ** 2 + n[2, lane] ** 2 + np.float32(1e-30))
        for axis in range(3):
            n[axis, lane] *= inverse


@inner
def _stage(
    J: Array, n: Array, spins: Array, probed: Array, ahead: np.float32, weight: np.float32, out: Array, total: Array
) -> None:
    """With the velocity v at `probed`:  out = spins + ahead·v,  total += weight·v."""
    for group in range(J.shape[1]):
        for axis in range(3):
            second, third = (axis + 1) % 3, (axis + 2) % 3
            a, b = J[second, group], J[third, group]
            for lane in range(LANES):
                v = a * n[second, lane] * probed[group, third, lane] - b * n[third, lane] * probed[group, second, lane]
                out[group, axis, lane] = spins[group, axis, lane] + ahead * v
                total[group, axis, lane] += weight * v


def turning(J: Array, field: Array, start: Array, points: int, substeps: int) -> Array:
    """The mean of ½ δn_a δn_b, with δn = n(τ) − n(0), at τ = 0, 1, …; by fourth-order Runge–Kutta steps of 1/substeps.

    J has the shape (3, G), `start` (batches, G, 3, LANES), and the result (3, 3, points).
    """
    h = 1 / substeps
    ahead, weights = np.array([[h / 2, h / 2, h, 0], [h / 6, h / 3, h / 3, h / 6]], np.float32)
    sums, scratch = np.zeros((points, 6, LANES), np.float32), np.empty((3, *start.shape[1:]), np.float32)
    for spins in start:
        _follow(J, field, spins, substeps, ahead, weights, sums, scratch, np.empty((2, 3, LANES), np.float32))
    return sums.mean(axis=2, dtype=float).T[_PLACE_OF_PAIR] / (2 * len(start))


@compiled
def _follow(
    J: Array,
    field: Array,
    spins: Array,
    substeps: int,
    ahead: Array,
    weights: Array,
    sums: Array,
    scratch: Array,
    directions: Array,
) -> None:
    n, first, total = directions[0], directions[1], scratch[2]
    _copy(spins, total)
    for step in range((len(sums) - 1) * substeps + 1):
        _copy(total, spins)
        for stage in range(4):
            probed = scratch[(stage + 1) % 2] if stage else spins
            _direction(J, field, probed, n)
            if stage == 0 and step % substeps == 0:
                if step == 0:
                    _direction(J, field, probed, first)
                _record(n, first, sums[step // substeps])
            _stage(J, n, spins, probed, ahead[stage], weights[stage], scratch[stage % 2], total)


@inner
def _record(n: Array, first: Array, sums: Array) -> None:
    for a in range(3):
        for b in range(a + 1):
            for lane in range(LANES):
                sums[a * (a + 1) // 2 + b, lane] += (n[a, lane] - first[a, lane]) * (n[b, lane] - first[b, lane])


@inner
def _copy(source: Array, target: Array) -> None:
    for group in range(len(source)):
        for axis in range(3):
            for lane in range(LANES):
                target[group, axis, lane] = source[group, axis, lane]
