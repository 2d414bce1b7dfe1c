"""One way of writing each solution: in the rectangle [0, 2K) × [−K′/2, K′/2], with l = 0 or 1."""

import math

import numpy as np

from egm_cli.arrays import EPSILON, Array, blocks
from egm_cli.bethe.equations.torus import Torus
from egm_cli.gaudin.elliptic import wrap

_ON_EDGE = 1e-12  # as a fraction of the height: `symmetrise` leaves only rounding


def distances(torus: Torus, first: Array, second: Array) -> Array:
    """|first_α − second_β| on the torus, shape (B, M, M)."""
    return np.sqrt(_squared_distances(torus, first, second))


def _squared_distances(torus: Torus, first: Array, second: Array) -> Array:
    dx, dy = (part(first)[:, :, None] - part(second)[:, None, :] for part in (np.real, np.imag))
    return np.asarray(wrap(dx, 2 * torus.K) ** 2 + wrap(dy, torus.height) ** 2)


def symmetrise(torus: Torus, roots: Array) -> Array:
    """Average each root with its mirror image. The roots of an eigenstate are closed under conjugation."""
    if not roots.size:
        return roots
    mirror = roots.conj()
    partner = np.empty(roots.shape, int)
    for part in blocks(roots.shape[1], (1 << 16) // roots.size):
        partner[:, part] = _squared_distances(torus, roots[:, part], mirror).argmin(axis=2)
    return roots + torus.root_kernel.reduce(np.take_along_axis(mirror, partner, 1) - roots) / 2


def fold(torus: Torus, roots: Array) -> Array:
    """Move each root into the rectangle. Those on its edge go up and down in turn, from the left."""
    x, y = roots.real, np.array(wrap(roots.imag, torus.height))
    if math.isfinite(torus.K):
        x = x % (2 * torus.K)
        x[x > 2 * torus.K * (1 - 2 * EPSILON)] = 0
    y[np.abs(y) < 4 * EPSILON * np.abs(roots.imag)] = 0
    if math.isfinite(torus.height):
        edge = np.abs(y) > torus.height * (0.5 - _ON_EDGE)
        state, root = np.nonzero(edge)
        order = np.lexsort((x[edge], state))
        turn = np.arange(state.size) - np.searchsorted(state, state)
        y[state[order], root[order]] = torus.height * (0.5 - turn % 2)
    return x + 1j * y


def in_order(roots: Array) -> Array:
    """Sorted by real part, and by imaginary part where the real parts agree to ten places."""
    return np.take_along_axis(roots, np.lexsort((roots.imag, roots.real.round(10)), axis=1), axis=1)
