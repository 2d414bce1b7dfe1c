"""A central spin that keeps its projection m on an axis n. Each nucleus then moves by itself, under

    h(m) = its own Hamiltonian + m n·A·I

The precession about n goes between the levels m and m + 1. Beside its Larmor phase it has the *envelope*

    E(t) = Πⱼ χⱼ(t),        χ = Tr[exp(i h(m + 1) t) exp(−i h(m) t)] / (2I + 1)

This is exact for any number of nuclei and any Q. A χ is a sum of lines, one for each pair of levels of the two h.
The same product gives the modulation of spin echoes: W. B. Mims, Phys. Rev. B 5, 2409 (1972).
"""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy.special import log1p

from egm_cli.arrays import Array, blocks
from egm_cli.autocorrelation.constants import AT_ONCE, LOST_IN_ROUNDING
from egm_cli.autocorrelation.system.spin_system import Nuclei
from egm_cli.exact.basis import Group

LARGEST_SPIN = 16  # of a nucleus. The number of its lines grows as the square

_DEAD = -40  # the logarithm of an envelope that is below all rounding. No χ is above 1, so it stays there

Lines = tuple[Array, Array]  # the frequencies and weights of χ, each of shape (…, entries, lines)


@cache
def spin_matrices(spin: float) -> Array:
    return np.array([Group(np.array([spin])).component(0, axis).toarray() for axis in range(3)])


def own_hamiltonians(nuclei: Nuclei) -> Array:
    """For entries with one spin, as in all functions here that give matrices or lines."""
    I = spin_matrices(nuclei.spins[0])
    return np.tensordot(nuclei.zeeman, I, 1) + np.tensordot(nuclei.quadrupole, I[:, None] @ I, 2)


def fields_along(nuclei: Nuclei, n: Array) -> Array:
    """n·A·I, of shape (…, entries, levels, levels), for one vector n or several."""
    return np.tensordot(np.tensordot(n, nuclei.hyperfine, (-1, 1)), spin_matrices(nuclei.spins[0]), 1)


def lines_between(upper: Array, lower: Array, mean: Array | float = 0.0) -> Lines:
    """Of h(m + 1) and h(m). `mean` is the trace of their difference, over the number of levels."""
    (high, left), (low, right) = np.linalg.eigh(upper), np.linalg.eigh(lower)
    shape = (*high.shape[:-1], -1)
    weights = (np.abs(left.conj().mT @ right) ** 2).reshape(shape) / high.shape[-1]
    frequencies = (high[..., None] - low[..., None, :]).reshape(shape)
    # The rounding of the mean frequency would add up over all nuclei, so that mean is set to what it has to be.
    frequencies += (mean - (weights * frequencies).sum(axis=-1))[..., None]
    occurs = (weights > LOST_IN_ROUNDING**2).reshape(-1, weights.shape[-1]).any(axis=0)
    return frequencies[..., occurs], weights[..., occurs]


def lines_along(nuclei: Nuclei, n: Array) -> Lines:
    """For a central spin 1/2."""
    own, half = own_hamiltonians(nuclei), fields_along(nuclei, n) / 2
    return lines_between(own + half, own - half)


def envelope(nuclei: Nuclei, n: Array, times: Array, lines: Callable[[Nuclei, Array], Lines] = lines_along) -> Array:
    logarithm = np.zeros(times.size, complex)
    for some in _strongest_first(nuclei, n, logarithm):
        frequencies, weights = lines(some, n)
        alive = np.flatnonzero(logarithm.real > _DEAD)
        for part in blocks(alive.size, AT_ONCE // weights.size):
            # Among 10⁹ nuclei each χ is within 10⁻⁹ of 1, so it is χ − 1 that has to be accurate.
            angles = frequencies[:, :, None] * times[alive[part]]
            change = (weights[:, None] @ np.sin(angles)) * 1j - 2 * (weights[:, None] @ np.sin(angles / 2) ** 2)
            each = log1p(change[:, 0])
            logarithm[alive[part]] += some.counts @ np.maximum(each.real, 2 * _DEAD) + 1j * (some.counts @ each.imag)
    return np.exp(logarithm)


def _strongest_first(nuclei: Nuclei, n: Array, logarithm: Array) -> Iterator[Nuclei]:
    """Blocks of entries with one spin. They grow as fewer times are left at which the envelope is alive."""
    strengths = nuclei.variances * ((n @ nuclei.hyperfine) ** 2).sum(axis=1)
    for spin in np.unique(nuclei.spins):
        entries = np.flatnonzero(nuclei.spins == spin)
        entries = entries[np.argsort(-strengths[entries], kind="stable")]
        while entries.size and (alive := np.count_nonzero(logarithm.real > _DEAD)):
            count = math.ceil(AT_ONCE / alive / (2 * spin + 1) ** 2)
            yield nuclei.select(entries[:count])
            entries = entries[count:]
