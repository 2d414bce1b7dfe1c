"""States with 2s + 1 roots on a site, where the equations have no value.

The rᵢ, and symmetric functions of the roots, are analytic in the sites. So each equals its mean over a small
circle of complex sites, on which the roots are apart.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array, groups
from egm_cli.bethe.checks import INTEGRAL_TOLERANCE
from egm_cli.bethe.equations import Torus, bethe_forces, integrals
from egm_cli.bethe.labels import Labels
from egm_cli.bethe.newton import POLISH, newton
from egm_cli.bethe.opening import open_cluster, usual_bend
from egm_cli.bethe.rectangle import distances
from egm_cli.bethe.summation import site_sums
from egm_cli.bethe.tracking import Care, bent_line, follow, moving_sites
from egm_cli.model import Model

_POINTS = 24


class Centre(NamedTuple):
    """What the circle says of its centre. NaN in `integrals` where it says nothing."""

    roots: Array
    integrals: Array
    residual: Array  # the largest on the circle


def circle_direction(model: Model, care: Care) -> Array:
    """The radius of each site's circle: small beside its neighbours' distance, and of no symmetry."""
    z = model.reduced_z
    gaps = np.abs(Torus.of(model).site_kernel.reduce(z[:, None] - z + 0j)) + np.eye(z.size)
    uneven = np.cos(1 + np.arange(z.size) ** 2 * 2.4 + care.bend)
    direction = np.asarray(0.3 * abs(care.bend) * usual_bend(model) * gaps.min(axis=1) * uneven)
    return direction


def round_circle(model: Model, labels: Labels, care: Care, points: int) -> Array:
    """Roots at the sites z + direction·e^(2πin/points) for n = 0 … points, shape (points + 1, B, M)."""
    torus, direction = Torus.of(model), circle_direction(model, care)
    sites = model.reduced_z + direction * np.exp(2j * np.pi * np.arange(points + 1) / points)[:, None]
    start = open_cluster(replace(model, z=sites[0].real), labels, care)
    ring = np.repeat(start[None], points + 1, axis=0)
    counts = (~np.isinf(start)).sum(axis=1)
    for rows in groups(counts):
        roots = start[rows, : counts[rows[0]]]
        windings = torus.windings(roots, sites[0] @ model.spins)
        for n, here in enumerate(sites):
            family = moving_sites(torus, model.spins, bent_line(sites[max(n - 1, 0)], here, 0.0), windings)
            roots = _settle(torus, model.spins, here, follow(family, roots, care), windings, care)
            ring[n, rows, : roots.shape[1]] = roots
    return ring


def _settle(torus: Torus, spins: Array, z: Array, roots: Array, windings: Array, care: Care) -> Array:
    outcome = newton(
        lambda x, among: bethe_forces(torus, x, windings[among], spins, z).linearisation(x),
        roots,
        POLISH._replace(softness=care.corrector.softness * 1e-5),
    )
    return np.where(outcome.converged[:, None], outcome.points, np.nan)


def centre_of_circle(model: Model, labels: Labels, care: Care) -> Centre:
    """Roots and integrals at the model's own sites, from a circle round them."""
    torus, spins = Torus.of(model), model.spins
    ring = round_circle(model, labels, care, _POINTS)
    turns = np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)
    sites = model.reduced_z + circle_direction(model, care) * turns[:, None]
    sums = np.array([site_sums(torus.site_kernel, z, spins, 2 * torus.K) for z in sites])
    centre = Centre(ring[0].copy(), np.full((len(labels), spins.size), np.nan), np.full(len(labels), np.nan))
    for state in np.flatnonzero(~np.isnan(ring).any(axis=(0, 2))):
        loop = ring[:, state, np.isfinite(ring[0, state])]
        roots, windings = loop[:-1], torus.windings(loop[:-1], sites @ spins)
        r = integrals(sums, torus.root_kernel(sites[..., None] - roots[:, None]), torus.twist(windings), spins)
        # An analytic function has no negative frequencies: what is found there measures the error.
        modes = np.fft.fft(r, axis=0) / _POINTS
        error = max(np.abs(modes[-3:]).max(), np.abs(modes[0].imag).max(), abs(modes[0].sum()))
        if error <= INTEGRAL_TOLERANCE * max(np.abs(modes[0]).max(), spins.min() * spins.max()):
            total = bethe_forces(torus, roots, windings, spins, sites)
            centre.integrals[state] = modes[0].real
            centre.residual[state] = (np.abs(total.values) / np.maximum(total.size, 1)).max(initial=0)
            centre.roots[state, : loop.shape[1]] = _roots_at_centre(torus, model, loop)
    return centre


def _roots_at_centre(torus: Torus, model: Model, loop: Array) -> Array:
    """Roots that return to themselves are analytic. The others, round a site, are zeros of a polynomial that is."""
    roots = loop[:-1].mean(axis=0)
    if not roots.size:
        return np.asarray(roots)
    returns_to = distances(torus, loop[-1:], loop[:1])[0].argmin(axis=1)
    permuted = np.flatnonzero(returns_to != np.arange(roots.size))
    images = (model.reduced_z + torus.sheet_offsets[:, None]).ravel()
    nearest = distances(torus, roots[None, permuted], images[None])[0].argmin(axis=1)
    for members in groups(nearest):
        which, site = permuted[members], images[nearest[members[0]]]
        offsets = torus.root_kernel.reduce(loop[:-1, which] - site)
        radius = np.abs(offsets).max()
        coefficients = np.mean([np.poly(row / radius) for row in offsets], axis=0)
        coefficients[np.abs(coefficients) < 1e-9] = 0  # rounding, which the zeros would magnify
        roots[which] = site + radius * np.roots(coefficients)
    return np.asarray(roots)
