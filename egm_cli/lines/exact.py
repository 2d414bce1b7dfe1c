"""The lines from all eigenvectors of a small system, at any temperature."""

import math
from collections.abc import Callable

import numpy as np

from egm_cli.arrays import Array, blocks
from egm_cli.correlators.routes import EXACT
from egm_cli.formfactors.eigenvectors import EQUAL_LEVELS, Vectors, elements_between, errors_between
from egm_cli.lines.record import ROUNDING_OF_ENERGY, Finals, Lines, stands_out, weights_with_errors

_PAIRS_AT_A_TIME = 1 << 20


def populations(energy: Array, beta: float) -> Array:
    """Boltzmann's. At zero temperature, the states of the lowest level share equally."""
    above = energy - energy.min()
    above[above <= EQUAL_LEVELS * np.abs(energy).max()] = 0
    with np.errstate(over="ignore", under="ignore"):
        shares = (above == 0).astype(float) if math.isinf(beta) else np.exp(-beta * above)
    return shares / shares.sum()


def all_lines(
    spins: Array,
    site: int,
    energy: Array,
    vectors: Vectors,
    beta: float,
    with_elements: bool,
    progress: Callable[[int, int], None],
) -> Lines:
    """`with_elements` keeps those of all sites, and also the lines in which only other sites have one."""
    shares, scale = populations(energy, beta), np.abs(energy).max()
    occupied, sites = np.flatnonzero(shares), range(spins.size) if with_elements else [site]
    error_of_share = 0 if math.isinf(beta) else min(beta * ROUNDING_OF_ENERGY * scale, 1)  # relative
    parts = []
    for part in blocks(occupied.size, _PAIRS_AT_A_TIME // (energy.size * len(sites))):
        progress(part.start, occupied.size)
        starts = occupied[part]
        initial = vectors.take(starts)
        errors = errors_between(initial, vectors)
        for axis in range(3):
            elements = np.stack([elements_between(spins, one, axis, initial, vectors) for one in sites], axis=2)
            start, final = np.nonzero(stands_out(elements / spins[sites], errors[..., None]).any(axis=2))
            elements, share = elements[start, final], shares[starts[start]]
            weight, error = weights_with_errors(elements[:, sites.index(site)], errors[start, final] * spins[site])
            omega = energy[final] - energy[starts[start]]
            omega[np.abs(omega) <= EQUAL_LEVELS * scale] = 0
            axes, methods = (np.full(final.size, code, np.int8) for code in (axis, EXACT))
            error = share * (error + error_of_share * (1 - share) * weight)
            parts.append(
                Lines(
                    omega,
                    axes,
                    share * weight,
                    error,
                    final,
                    methods,
                    elements[:, : spins.size * with_elements],
                    errors[start, final],
                )
            )
    return Lines(*map(np.concatenate, zip(*parts, strict=True)))


def summed_over_equal_levels(lines: Lines, finals: Finals) -> Lines:
    """Those of one axis between the same two levels and into one sector. They have no elements."""
    within = EQUAL_LEVELS * np.abs(finals.energy).max()
    level = np.cumsum(np.diff(finals.energy, prepend=-np.inf) > within)
    start = np.searchsorted(finals.energy, finals.energy[lines.final] - lines.omega - 2 * within)
    keys = level[start], level[lines.final], finals.l[lines.final] + 1, finals.m[lines.final] + 1, lines.axis
    code = np.ravel_multi_index(keys, [key.max() + 1 for key in keys])
    _, first, group = np.unique(code, return_index=True, return_inverse=True)
    return lines.take(first)._replace(weight=np.bincount(group, lines.weight), error=np.bincount(group, lines.error))


def strongest(lines: Lines, spin: float, tolerance: float) -> Array:
    """Whether each is among the fewest that leave no more than that share missing. Equal ones stay together."""
    weights = np.sort(lines.weight)[::-1]
    enough = np.searchsorted(np.cumsum(weights[:-1]), (1 - tolerance) * spin * (spin + 1))
    return lines.weight >= weights[enough] * (1 - 1e-6)
