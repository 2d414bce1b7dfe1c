"""States at which the equations have no value: 2s + 1 roots lie on a site, or at k = 1 a field sends some to infinity.

The rᵢ, and symmetric functions of the roots, are analytic in the sites and in the field. So each equals its mean over a
small circle of complex sites, or at a special field of complex fields. On the circle the roots are apart, and finite.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array, groups
from egm_cli.bethe.equations.checks import MOMENT_TOLERANCE, allowed_error, sum_of_integrals
from egm_cli.bethe.equations.half_spins import improve_moments
from egm_cli.bethe.equations.rectangle import distances
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.paths.lowering import height_of_path, lower_field
from egm_cli.bethe.paths.motion import Motion
from egm_cli.bethe.paths.opening import AT_INFINITY, OnStage, open_cluster, unwatched, usual_bend
from egm_cli.bethe.paths.site_path import STEADY_FIELD, FieldPath, SitePath
from egm_cli.bethe.paths.tracking import TrackerSettings
from egm_cli.gaudin.model import Model
from egm_cli.gaudin.special_fields import is_at_special_field, least_distance

POINTS = 24

_POINTS_IF_TINY = 8
_PART_OF_HEIGHT = 0.3  # the radius of a circle of fields, as a part of the height of the path


class Centre(NamedTuple):
    """What the circle says of its centre. NaN in `integrals` where it says nothing."""

    roots: Array
    integrals: Array
    moments: Array
    residual: Array  # the largest on the circle
    collision: Array  # whether roots meet on a site, or go to infinity, inside the circle


class Circle(NamedTuple):
    """With u = e^(2πin/points) for n = 0 … points: the sites z + radii·u, the field b + field_radius·u, and the
    roots of B states.
    """

    radii: Array  # (N,)
    field_radius: float
    sites: Array  # (points + 1, N)
    tori: list[Torus]  # each with its field
    roots: Array  # (points + 1, B, M)


def rough_roots(
    torus: Torus, model: Model, labels: Labels, settings: TrackerSettings, on_stage: OnStage = unwatched
) -> Array:
    """By the path that belongs to the labels."""
    return (lower_field if model.has_field else open_cluster)(torus, model, labels, settings, on_stage)


def relative_radii(model: Model, settings: TrackerSettings) -> Array:
    """For each site, a part of a gap that keeps clear of the points where labels swap. They have no symmetry."""
    uneven = np.cos(1 + np.arange(model.z.size) ** 2 * 2.4 + settings.bend)
    return 0.3 * abs(settings.bend) * usual_bend(model) * uneven


def round_circle(
    torus: Torus, model: Model, labels: Labels, settings: TrackerSettings, points: int, shrink: float = 1
) -> Circle:
    """The radii are small beside the distance to the next site."""
    if is_at_special_field(model):
        return _circle_of_fields(torus, model, labels, settings, points, shrink)
    z = model.reduced_z
    gaps = np.abs(torus.site_kernel.reduce(z[:, None] - z + 0j)) + np.eye(z.size)
    radii = shrink * relative_radii(model, settings) * gaps.min(axis=1)
    return along_circle(torus, model, labels, settings, radii, points)


def _circle_of_fields(
    torus: Torus, model: Model, labels: Labels, settings: TrackerSettings, points: int, shrink: float
) -> Circle:
    """A state that may have a branch point inside the circle is lost. In multiple precision, none can have."""
    height = min(height_of_path(model, np.abs([model.b]))[0], 1)
    radius = _PART_OF_HEIGHT * abs(settings.bend) ** 3 * height
    if torus.polish.multiple_precision:
        radius = least_distance(model)
    circle = along_circle(torus, model, labels, settings, np.zeros(model.z.size), points, shrink * radius)
    for loop in circle.roots.swapaxes(0, 1):
        finite = loop[:, np.isfinite(loop[0])]
        if np.isfinite(finite).all() and not _strings_are_outermost(model, finite):
            loop[:] = np.nan
    return circle


def _strings_are_outermost(model: Model, loop: Array) -> bool:
    """A string with anything beyond it would not go to infinity at the centre, and the state is not analytic there."""
    sides, places = _cycles(model, loop)[2], loop.real.mean(axis=0)
    others = np.append(model.z, places[sides == 0])
    return bool(np.all(places[sides > 0] > others.max()) and np.all(places[sides < 0] < others.min()))


def along_circle(
    torus: Torus,
    model: Model,
    labels: Labels,
    settings: TrackerSettings,
    radii: Array,
    points: int,
    field_radius: float = 0.0,
) -> Circle:
    angles = 2j * np.pi * np.arange(points + 1) / points
    sites = model.reduced_z + radii * np.exp(angles)[:, None]
    tori = [torus.in_field(b) for b in torus.lift(field_radius * np.exp(angles)) + model.b]
    if field_radius:
        start = lower_field(torus, model, labels, settings, beside=field_radius)
    else:
        start = rough_roots(torus, replace(model, z=sites[0].real), labels, settings)
    ring = np.repeat(start[None], points + 1, axis=0)
    counts = (~np.isinf(start)).sum(axis=1)
    for rows in groups(counts):
        roots = start[rows, : counts[rows[0]]]
        for n, here in enumerate(sites):
            field = FieldPath(0, *np.log(field_radius) + angles[[max(n - 1, 0), n]]) if field_radius else STEADY_FIELD
            path = SitePath(sites[max(n - 1, 0)], here, field=field)
            roots = Motion(torus, model.spins, path, settings).follow(roots).points
            outcome = tori[n].refine(roots, model.spins, here)
            roots = np.where(outcome.converged[:, None], outcome.points.astype(complex), np.nan)
            ring[n, rows, : roots.shape[1]] = roots
    return Circle(radii, field_radius, sites, tori, ring)


def centre_of_circle(torus: Torus, model: Model, labels: Labels, settings: TrackerSettings) -> Centre:
    """The state at the model's own sites and field, from a circle round them."""
    is_tiny = torus.polish.multiple_precision and is_at_special_field(model)
    circle = round_circle(torus, model, labels, settings, _POINTS_IF_TINY if is_tiny else POINTS)
    ring, spins = circle.roots, model.spins
    unknown = np.full((len(labels), spins.size), np.nan)
    moments = np.zeros((len(labels), spins.size * model.has_field))
    centre = Centre(ring[0].copy(), unknown, moments, unknown[:, 0].copy(), np.zeros(len(labels), bool))
    tracked, counts = np.flatnonzero(~np.isnan(ring).any(axis=(0, 2))), np.isfinite(ring[0]).sum(axis=1)
    for rows in (tracked[group] for group in groups(counts[tracked])):
        loops = ring[:, rows, : counts[rows[0]]]
        around = points_of(circle, spins, loops)
        r, error = mean_on_circle([one.integrals(roots, spins, z) for one, roots, z in around])
        excess = r.sum(axis=1) - sum_of_integrals(model, loops.shape[2])
        holds = np.maximum(error.max(axis=1), np.abs(excess)) <= allowed_error(model, r)
        if model.has_field:
            means, errors = mean_on_circle([one.moments(roots, spins, z) for one, roots, z in around])
            projection, worst = model.total_spin - loops.shape[2], (errors / np.maximum(spins, 0.5)).max(axis=1)
            improve_moments(model, projection, r, error.max(axis=1), means, worst, MOMENT_TOLERANCE)
            moments[rows], holds = means, holds & (worst <= MOMENT_TOLERANCE)
        totals = (one.forces(roots, one.windings(roots, z @ spins), spins, z) for one, roots, z in around)
        centre.residual[rows] = np.max([total.residual().astype(float) for total in totals], axis=0)
        centre.integrals[rows[holds]] = r[holds]
        for state, loop in zip(rows[holds], loops.swapaxes(0, 1)[holds], strict=True):
            centre.roots[state, : loop.shape[1]], centre.collision[state] = _roots_at_centre(model, loop)
    return centre


def points_of(circle: Circle, spins: Array, loops: Array) -> list[tuple[Torus, Array, Array]]:
    """The torus, the roots and the sites at each, in the circle's number type. `loops` has finite roots."""
    points = zip(circle.tori, loops, circle.sites[:-1], strict=False)  # the last point is the first again
    if not circle.tori[0].polish.multiple_precision:
        return list(points)
    return [(torus, torus.lift(torus.refine(roots, spins, z).points), torus.lift(z)) for torus, roots, z in points]


def mean_on_circle(values: Sequence[Array]) -> tuple[Array, Array]:
    """Of an analytic function that is real at the centre. It has no negative frequencies, so those are its error."""
    modes = np.fft.fft(np.array(values).astype(complex), axis=0, norm="forward")
    return modes[0].real, np.maximum(np.abs(modes[-4:]).max(axis=0), np.abs(modes[0].imag))


def _cycles(model: Model, loop: Array) -> tuple[Array, Array, Array]:
    """For each root: which root it has become after one turn; the first root of its cycle; and the end of the cylinder
    of k = 1 that the cycle winds round, as +1, −1 or 0.
    """
    torus, cycle = Torus.of(model), np.arange(loop.shape[1])
    returns_to = distances(torus, loop[-1:], loop[:1])[0].argmin(axis=1) if cycle.size else cycle
    for _ in np.flatnonzero(returns_to != cycle):
        cycle = np.minimum(cycle, cycle[returns_to])
    windings = np.rint(np.bincount(cycle, (loop[-1] - loop[0]).imag)[cycle] / torus.height)
    return returns_to, cycle, -np.sign(windings) * is_at_special_field(model)


def _roots_at_centre(model: Model, loop: Array) -> tuple[Array, bool]:
    """A root that returns to itself is analytic. The others, round a site or round infinity, are zeros of a
    polynomial that is. Those at infinity come last.
    """
    torus, roots = Torus.of(model), loop[:-1].mean(axis=0)
    if not roots.size:
        return roots, False
    returns_to, cycle, sides = _cycles(model, loop)
    for side in {-1, 1} & set(sides):  # at that end, e^(∓4λ) is small
        near = roots[sides == side].real.mean()
        zeros = _zeros_of_mean(np.exp(4 * side * (near - loop[:-1, sides == side])))
        roots[sides == side] = np.where(zeros == 0, AT_INFINITY, near - side * np.log(zeros + (zeros == 0)) / 4)

    permuted = np.flatnonzero((returns_to != np.arange(roots.size)) & (sides == 0))
    images = (model.reduced_z + torus.sheet_offsets[:, None]).ravel()
    # Many roots round one site spread so far that some come nearer to another. Those of one cycle belong together.
    is_same_cycle = cycle[permuted, None] == cycle[permuted]
    nearest = (is_same_cycle @ distances(torus, loop[:-1, permuted], images[None]).mean(axis=0)).argmin(axis=1)
    for members in groups(nearest):
        which, site = permuted[members], images[nearest[members[0]]]
        roots[which] = site + _zeros_of_mean(torus.root_kernel.reduce(loop[:-1, which] - site))
    finite = roots[np.isfinite(roots)]
    is_on_site = distances(torus, finite[None], images[None]).min(initial=np.inf) < 1e-12 / model.least_scale
    return roots[np.argsort(np.isinf(roots), kind="stable")], bool(permuted.size or sides.any() or is_on_site)


def _zeros_of_mean(zeros: Array) -> Array:
    """Of the polynomials that have the zeros of each row."""
    radius = np.abs(zeros).max()
    coefficients = np.mean([np.poly(row / radius) for row in zeros], axis=0)
    coefficients[np.abs(coefficients) < 1e-9] = 0  # rounding, which the zeros would magnify
    return np.asarray(radius * np.roots(coefficients), complex)
