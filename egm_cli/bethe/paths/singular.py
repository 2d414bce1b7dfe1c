"""States with 2s + 1 roots on a site, where the equations have no value.

The rᵢ, and symmetric functions of the roots, are analytic in the sites. So each equals its mean over a small
circle of complex sites, on which the roots are apart.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array, groups
from egm_cli.bethe.equations.checks import allowed_error
from egm_cli.bethe.equations.rectangle import distances
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.paths.motion import Motion
from egm_cli.bethe.paths.opening import open_cluster, usual_bend
from egm_cli.bethe.paths.site_path import SitePath
from egm_cli.bethe.paths.tracking import TrackerSettings
from egm_cli.gaudin.model import Model

POINTS = 24


class Centre(NamedTuple):
    """What the circle says of its centre. NaN in `integrals` where it says nothing."""

    roots: Array
    integrals: Array
    residual: Array  # the largest on the circle
    collision: Array  # whether roots meet on a site inside the circle


class Circle(NamedTuple):
    """The sites z + radii·e^(2πin/points) for n = 0 … points, and the roots of B states at each."""

    radii: Array  # (N,)
    sites: Array  # (points + 1, N)
    roots: Array  # (points + 1, B, M)


def relative_radii(model: Model, settings: TrackerSettings) -> Array:
    """For each site, a part of a gap that keeps clear of the points where labels swap. They have no symmetry."""
    uneven = np.cos(1 + np.arange(model.z.size) ** 2 * 2.4 + settings.bend)
    return 0.3 * abs(settings.bend) * usual_bend(model) * uneven


def round_circle(
    torus: Torus, model: Model, labels: Labels, settings: TrackerSettings, points: int, shrink: float = 1
) -> Circle:
    """The radii are small beside the distance to the next site."""
    z = model.reduced_z
    gaps = np.abs(torus.site_kernel.reduce(z[:, None] - z + 0j)) + np.eye(z.size)
    radii = shrink * relative_radii(model, settings) * gaps.min(axis=1)
    return along_circle(torus, model, labels, settings, radii, points)


def along_circle(
    torus: Torus, model: Model, labels: Labels, settings: TrackerSettings, radii: Array, points: int
) -> Circle:
    sites = model.reduced_z + radii * np.exp(2j * np.pi * np.arange(points + 1) / points)[:, None]
    start = open_cluster(torus, replace(model, z=sites[0].real), labels, settings)
    ring = np.repeat(start[None], points + 1, axis=0)
    counts = (~np.isinf(start)).sum(axis=1)
    for rows in groups(counts):
        roots = start[rows, : counts[rows[0]]]
        for n, here in enumerate(sites):
            motion = Motion(torus, model.spins, SitePath(sites[max(n - 1, 0)], here), settings)
            outcome = torus.refine(motion.follow(roots).points, model.spins, here)
            roots = np.where(outcome.converged[:, None], outcome.points.astype(complex), np.nan)
            ring[n, rows, : roots.shape[1]] = roots
    return Circle(radii, sites, ring)


def centre_of_circle(torus: Torus, model: Model, labels: Labels, settings: TrackerSettings) -> Centre:
    """Roots and integrals at the model's own sites, from a circle round them."""
    _, sites, ring = round_circle(torus, model, labels, settings, POINTS)
    sites = sites[:-1]  # the last point is the first again
    spins, plain = model.spins, Torus.of(model)
    unknown = np.full((len(labels), spins.size), np.nan)
    centre = Centre(ring[0].copy(), unknown, unknown[:, 0].copy(), np.zeros(len(labels), bool))
    tracked, counts = np.flatnonzero(~np.isnan(ring).any(axis=(0, 2))), np.isfinite(ring[0]).sum(axis=1)
    for rows in (tracked[group] for group in groups(counts[tracked])):
        loops = ring[:, rows, : counts[rows[0]]]
        r = [plain.integrals(roots, spins, z) for roots, z in zip(loops, sites, strict=False)]
        # An analytic function has no negative frequencies: what is found there measures the error.
        all_modes = np.fft.fft(r, axis=0, norm="forward")
        for state, loop, modes in zip(rows, loops.swapaxes(0, 1), all_modes.swapaxes(0, 1), strict=True):
            error = max(np.abs(modes[-3:]).max(), np.abs(modes[0].imag).max(), abs(modes[0].sum()))
            if error <= allowed_error(model, modes[0]):
                total = plain.forces(loop[:-1], plain.windings(loop[:-1], sites @ spins), spins, sites)
                centre.integrals[state], centre.residual[state] = modes[0].real, total.residual().max()
                centre.roots[state, : loop.shape[1]], centre.collision[state] = _roots_at_centre(plain, model, loop)
    return centre


def _roots_at_centre(torus: Torus, model: Model, loop: Array) -> tuple[Array, bool]:
    """A root that returns to itself is analytic. The others, round a site, are zeros of a polynomial that is."""
    roots = loop[:-1].mean(axis=0)
    if not roots.size:
        return roots, False
    returns_to = distances(torus, loop[-1:], loop[:1])[0].argmin(axis=1)
    permuted = np.flatnonzero(returns_to != np.arange(roots.size))
    images = (model.reduced_z + torus.sheet_offsets[:, None]).ravel()
    # Many roots round one site spread so far that some come nearer to another. Those of one cycle belong together.
    cycle = np.arange(roots.size)
    for _ in permuted:
        cycle = np.minimum(cycle, cycle[returns_to])
    is_same_cycle = cycle[permuted, None] == cycle[permuted]
    nearest = (is_same_cycle @ distances(torus, loop[:-1, permuted], images[None]).mean(axis=0)).argmin(axis=1)
    for members in groups(nearest):
        which, site = permuted[members], images[nearest[members[0]]]
        offsets = torus.root_kernel.reduce(loop[:-1, which] - site)
        radius = np.abs(offsets).max()
        coefficients = np.mean([np.poly(row / radius) for row in offsets], axis=0)
        coefficients[np.abs(coefficients) < 1e-9] = 0  # rounding, which the zeros would magnify
        roots[which] = site + radius * np.roots(coefficients)
    return roots, permuted.size > 0 or bool(distances(torus, roots[None], images[None]).min() < 1e-12)
