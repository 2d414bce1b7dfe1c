"""The true Bethe equations and integrals at a few roots and sites, by direct sums: a check at linear cost."""

from typing import NamedTuple

import numpy as np

from egm_cli.arrays import EPSILON, Array, blocks, evenly
from egm_cli.bethe.equations.checks import NOT_SOLVED, ROUNDINGS, SUM_RULE, StateChecks
from egm_cli.errors import SolverError
from egm_cli.gaudin.kernel import Phi
from egm_cli.host.threads import in_threads

_TERMS_AT_A_TIME = 1 << 16


class Sums(NamedTuple):
    values: Array
    size: Array  # Σ |term|
    noise: Array  # rounding error, that of the stored roots included


def spread(count: int, sources: int) -> Array:
    """Indices below `count`: all if that is cheap, and at least five. They stop short of the end, since the
    roots of an arc mirror each other and an even spread would check each equation twice.
    """
    wanted = max(5, 200_000 // sources)
    return np.arange(count) if count <= wanted else evenly(count - count // (2 * wanted), wanted)


def check_roots(checks: StateChecks, roots: Array, which: Array) -> float:
    """The residual of the equations `which`. Raises SolverError if they or the sum rule do not hold."""
    sums = _field(checks, roots, roots[which], own_root=which)
    if not np.all(np.abs(sums.values) <= ROUNDINGS * sums.noise):
        raise SolverError(NOT_SOLVED)
    if not checks.sum_rule_holds(roots):
        raise SolverError(SUM_RULE)
    return float(np.max(np.abs(sums.values) / np.maximum(sums.size, 1), initial=0))


def check_integrals(checks: StateChecks, roots: Array, which: Array, claimed: Array) -> None:
    """Raises SolverError unless the roots give the real values `claimed` for the rᵢ of the sites `which`."""
    model = checks.model
    sums = _field(checks, roots, model.reduced_z[which] + 0j, own_site=which)
    if not np.all(np.abs(sums.values - claimed / model.spins[which]) <= ROUNDINGS * sums.noise):
        raise SolverError("the roots do not give the stated energy or integrals")


def integrals_at(checks: StateChecks, roots: Array, which: Array) -> Array:
    """The rᵢ of the sites `which`."""
    model = checks.model
    return model.spins[which] * _field(checks, roots, model.reduced_z[which] + 0j, own_site=which).values.real


def _field(
    checks: StateChecks, roots: Array, points: Array, own_root: Array | None = None, own_site: Array | None = None
) -> Sums:
    """Σⱼ sⱼ φ(u − zⱼ) − Σ_β φ(u − λ_β) + iπl/2K at the points u, each without the term of itself."""
    torus, model = checks.torus, checks.model
    sites = _direct(torus.site_kernel, points, model.reduced_z, model.spins, own_site, own_root is not None)
    others = _direct(torus.root_kernel, points, roots, np.broadcast_to(-1.0, roots.shape), own_root, True)
    values, size, rounding = sites + others
    twist = torus.twist(torus.windings(roots, checks.moment))
    return Sums(values + twist, size.real, EPSILON * (4 * size.real + rounding.real + 1))


def _direct(kernel: Phi, points: Array, sources: Array, charges: Array, own: Array | None, rounded: bool) -> Array:
    def one_block(part: slice) -> Array:
        value = kernel(points[:, None] - sources[part])
        if own is not None:
            rows = np.flatnonzero((own >= part.start) & (own < part.stop))
            value[rows, own[rows] - part.start] = 0
        size, weights = np.abs(value), np.abs(charges[part])
        # Where the slope matters, near a pole, it is the square of the value.
        reach = np.abs(sources[part]) + np.abs(points)[:, None]
        rounding = np.einsum("ij,ij,j->i", size * size + 1, reach, weights) * rounded
        return np.stack([(value * charges[part]).sum(axis=1), (size * weights).sum(axis=1), rounding])

    parts = list(blocks(sources.size, _TERMS_AT_A_TIME // max(points.size, 1)))
    with np.errstate(invalid="ignore"):
        return np.stack([np.zeros((3, points.size)), *in_threads(one_block, parts)], axis=-1).sum(axis=-1)
