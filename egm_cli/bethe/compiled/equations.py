"""`Torus.forces` for one state, and the linear solve of a Newton step."""

from typing import Any, NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.compiled import kernel
from egm_cli.bethe.compiled.kernel import (
    CHUNK,
    SLOPE_IM,
    SLOPE_RE,
    SLOPE_SIZE,
    U_IM,
    U_RE,
    VALUE_IM,
    VALUE_RE,
    VALUE_SIZE,
    size,
)
from egm_cli.bethe.equations.torus import PIN
from egm_cli.host.compiled import compiled, inner
from egm_cli.host.lanes import DOUBLES, doubles, load, store, total

index: Any = np.uint64  # an unsigned index spares a loop Python's test for negative ones


class Constants(NamedTuple):
    """Of a torus."""

    sites: kernel.Constants
    roots: kernel.Constants
    sheets: float
    closed: bool


class Workspace(NamedTuple):
    """For M roots. The matrix is the Jacobian, with F and ∂F/∂t as two more columns."""

    real: Array  # (M, M + 2), padded to whole vectors
    imag: Array
    size: Array  # (M,): Σ |term|
    stiffness: Array  # Σ |derivative of a term|
    sites: Array  # five rows, padded with spins 0: the two parts of z, s, and the two parts of −s dz/dt
    scratch: Array

    @staticmethod
    def of(count: int, sites: int = 0, sides: int = 2) -> "Workspace":
        real, imag = np.zeros((2, count, _padded(count + sides)))
        return Workspace(
            real, imag, np.zeros(count), np.zeros(count), np.zeros((5, _padded(sites))), np.zeros(kernel.SCRATCH)
        )


def _padded(length: int) -> int:
    return -(-length // DOUBLES) * DOUBLES


@compiled
def linearise(
    torus: Constants, roots: Array, offset: complex, spins: Array, z: Array, velocity: Array, work: Workspace
) -> None:
    """`offset` is what the windings add to each equation."""
    real, imag, sizes, stiffness, sites, scratch = work
    M, N = index(roots.size), index(z.size)
    F, DRIFT, zero, one, chunk = M, M + index(1), index(0), index(1), index(CHUNK)

    # The sum rule, which every equation shares.
    shared = shared_drift = pin = 0j
    shared_size = 0.0
    if torus.closed:
        pin, shared = PIN, offset
        for a in range(M):
            shared += PIN * roots[a]
            shared_size += abs(PIN) * size(roots[a])
        for j in range(N):
            shared -= PIN * torus.sheets * spins[j] * z[j]
            shared_drift -= PIN * torus.sheets * spins[j] * velocity[j]
    for a in range(M):
        real[a, a], real[a, F], real[a, DRIFT] = pin.real, shared.real, shared_drift.real
        imag[a, a], imag[a, F], imag[a, DRIFT] = pin.imag, shared.imag, shared_drift.imag
        sizes[a], stiffness[a] = shared_size, 0.0

    # The sites on the roots, in blocks of at most CHUNK pairs. The last vector of a root runs over into the pairs of
    # the next: it is overwritten when filled, and weighted with spins 0 when summed.
    row = sites.shape[1]
    for j in range(row):
        site = min(j, z.size - 1)
        sites[0, j], sites[1, j], sites[2, j] = z[site].real, z[site].imag, spins[site] * (j == site)
        sites[3, j], sites[4, j] = -sites[2, j] * velocity[site].real, -sites[2, j] * velocity[site].imag
    for begin in range(0, z.size, CHUNK):
        count = min(CHUNK, z.size - begin)
        for top in range(zero, M, index(CHUNK // count)):
            bottom, place = min(top + index(CHUNK // count), M), 0
            for a in range(top, bottom):
                for j in range(0, count, DOUBLES):
                    store(scratch, U_RE + place + j, doubles(roots[a].real) - load(sites, begin + j))
                    store(scratch, U_IM + place + j, doubles(roots[a].imag) - load(sites, row + begin + j))
                place += count
            kernel.evaluate(torus.sites, scratch, index(place + -count % DOUBLES))
            place = 0
            for a in range(top, bottom):
                value_re = value_im = slope_re = slope_im = drift_re = drift_im = values = slopes = doubles(0)
                for j in range(0, count, DOUBLES):
                    s = load(sites, 2 * row + begin + j)
                    pull_re, pull_im = load(sites, 3 * row + begin + j), load(sites, 4 * row + begin + j)
                    term_re, term_im = load(scratch, SLOPE_RE + place + j), load(scratch, SLOPE_IM + place + j)
                    value_re += s * load(scratch, VALUE_RE + place + j)
                    value_im += s * load(scratch, VALUE_IM + place + j)
                    slope_re += s * term_re
                    slope_im += s * term_im
                    drift_re += pull_re * term_re - pull_im * term_im
                    drift_im += pull_re * term_im + pull_im * term_re
                    values += s * load(scratch, VALUE_SIZE + place + j)
                    slopes += s * load(scratch, SLOPE_SIZE + place + j)
                place += count
                real[a, F] += total(value_re)
                imag[a, F] += total(value_im)
                real[a, a] += total(slope_re)
                imag[a, a] += total(slope_im)
                real[a, DRIFT] += total(drift_re)
                imag[a, DRIFT] += total(drift_im)
                sizes[a] += total(values)
                stiffness[a] += total(slopes)

    # The roots on one another. φ is odd and φ′ even, so each pair is evaluated once.
    for first in range(zero, M, chunk):
        last = min(first + chunk, M)
        rows = chunk // (last - first)
        for top in range(first + one, M, rows):
            n = zero
            for a in range(top, min(top + rows, M)):
                for b in range(first, min(last, a)):
                    n = _put(scratch, n, roots[a] - roots[b])
            kernel.evaluate(torus.roots, scratch, n)
            n = zero
            for a in range(top, min(top + rows, M)):
                value = slope = 0j
                value_size = slope_size = 0.0
                for b in range(first, min(last, a)):
                    pair = complex(_at(scratch, VALUE_RE, n), _at(scratch, VALUE_IM, n))
                    term = complex(_at(scratch, SLOPE_RE, n), _at(scratch, SLOPE_IM, n))
                    real[a, b] = real[b, a] = term.real + pin.real
                    imag[a, b] = imag[b, a] = term.imag + pin.imag
                    real[b, F] += pair.real
                    imag[b, F] += pair.imag
                    real[b, b] -= term.real
                    imag[b, b] -= term.imag
                    sizes[b] += _at(scratch, VALUE_SIZE, n)
                    stiffness[b] += _at(scratch, SLOPE_SIZE, n)
                    value += pair
                    slope += term
                    value_size += _at(scratch, VALUE_SIZE, n)
                    slope_size += _at(scratch, SLOPE_SIZE, n)
                    n += one
                real[a, F] -= value.real
                imag[a, F] -= value.imag
                real[a, a] -= slope.real
                imag[a, a] -= slope.imag
                sizes[a] += value_size
                stiffness[a] += slope_size


@inner
def _put(scratch: Array, n: int, u: complex) -> int:
    scratch[index(U_RE) + n], scratch[index(U_IM) + n] = u.real, u.imag
    return n + index(1)


@inner
def _at(scratch: Array, quantity: int, n: int) -> float:
    return scratch[index(quantity) + n]


@compiled
def eliminate(real: Array, imag: Array, sides: Any) -> None:
    """Gauss's elimination with row pivots. The `sides` columns beyond the square become the solutions, or NaN.

    Rows are worked on in whole vectors. That spoils entries below the diagonal, which are no longer needed.
    """
    M, one, length = index(real.shape[0]), index(1), real.shape[1]
    for k in range(M):
        pivot = k
        largest = -1.0
        for row in range(k, M):
            candidate = abs(real[row, k]) + abs(imag[row, k])
            if candidate > largest:
                pivot = row
                largest = candidate
        inverse = 1 / (real[pivot, k] ** 2 + imag[pivot, k] ** 2)
        a, b = doubles(real[pivot, k] * inverse), doubles(-imag[pivot, k] * inverse)
        own, other, first = np.int64(k) * length, np.int64(pivot) * length, np.int64(k) // DOUBLES * DOUBLES
        for column in range(first, length, DOUBLES):
            c, d = load(real, other + column), load(imag, other + column)
            store(real, other + column, load(real, own + column))
            store(imag, other + column, load(imag, own + column))
            store(real, own + column, a * c - b * d)
            store(imag, own + column, a * d + b * c)
        for row in range(k + one, M):
            a, b, other = doubles(real[row, k]), doubles(imag[row, k]), np.int64(row) * length
            for column in range(first, length, DOUBLES):
                c, d = load(real, own + column), load(imag, own + column)
                store(real, other + column, load(real, other + column) - a * c + b * d)
                store(imag, other + column, load(imag, other + column) - a * d - b * c)
    for back in range(M):
        k = M - one - back
        for column in range(M, M + index(sides)):
            solution = complex(real[k, column], imag[k, column])
            for row in range(k):
                change = complex(real[row, k], imag[row, k]) * solution
                real[row, column] -= change.real
                imag[row, column] -= change.imag


@compiled
def linearise_all(
    torus: Constants,
    roots: Array,
    offsets: Array,
    spins: Array,
    z: Array,
    velocity: Array,
    work: Workspace,
    matrices: Array,
    sizes: Array,
) -> None:
    """For B states: `matrices` gets the shape (B, M, M + 2) of the workspace, and `sizes` (2, B, M) its two sums."""
    for state in range(len(roots)):
        linearise(torus, roots[state], offsets[state], spins, z[state % len(z)], velocity[state % len(velocity)], work)
        for a in range(roots.shape[1]):
            for column in range(matrices.shape[2]):
                matrices[state, a, column] = complex(work.real[a, column], work.imag[a, column])
            sizes[0, state, a], sizes[1, state, a] = work.size[a], work.stiffness[a]


@compiled
def solve_all(matrices: Array, sides: Array, real: Array, imag: Array, solutions: Array) -> None:
    count = matrices.shape[1]
    for state in range(len(matrices)):
        for row in range(count):
            for column in range(count + sides.shape[2]):
                entry = matrices[state, row, column] if column < count else sides[state, row, column - count]
                real[row, column], imag[row, column] = entry.real, entry.imag
        eliminate(real, imag, sides.shape[2])
        for row in range(count):
            for side in range(sides.shape[2]):
                solutions[state, row, side] = complex(real[row, count + side], imag[row, count + side])
