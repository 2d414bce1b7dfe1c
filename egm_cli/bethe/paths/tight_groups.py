"""Roots for sites that lie in tight groups, such as close pairs.

From afar a group acts like one larger spin. Where that spin would make a state singular, as it does if the groups are
evenly spaced, several roots all but meet at the group, and doubles lose the path to them. The circle of `singular.py`
is no help, since it is smaller than a group. So here each gap between neighbours changes by a part of its own length,
which moves whole groups apart. The polynomial whose zeros are the roots near a group is analytic in the sites, and its
mean over this wide circle gives the roots from which Newton's method starts.
"""

import numpy as np

from egm_cli.arrays import Array, groups
from egm_cli.bethe.equations.rectangle import distances
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels
from egm_cli.bethe.paths.singular import POINTS, along_circle, relative_radii
from egm_cli.bethe.paths.tracking import TrackerSettings
from egm_cli.gaudin.model import Model

_TIGHT = 10  # the gaps between groups are at least this many times those within them
_LARGEST_GROUP = 6  # its total spin. A larger one can have more roots than the coefficients of a polynomial can tell
_MOST_ROOTS = 32  # with more, polishing them in multiple precision costs more than the slow paths in doubles


def groupings(model: Model) -> list[Array]:
    """The ways to part the sites into tight groups, the coarsest first. Each has the leftmost site of every group."""
    order = np.argsort(model.reduced_z)
    gaps = np.diff(model.reduced_z[order])
    falling = -np.sort(-gaps)
    widest_within = falling[1:][falling[:-1] >= _TIGHT * falling[1:]]
    starts = [np.flatnonzero(np.append(True, gaps > widest)) for widest in widest_within]
    small = [one for one in starts if np.add.reduceat(model.spins[order], one).max() <= _LARGEST_GROUP]
    return [order[one] for one in small if model.root_count <= _MOST_ROOTS and not model.has_field]


def roots_from_wide_circle(
    doubles: Torus, torus: Torus, model: Model, grouping: Array, labels: Labels, settings: TrackerSettings
) -> Array:
    """Rough roots at `model.reduced_z`, or NaN. They are tracked in `doubles`, and averaged as `torus` has them."""
    radii = _radii(torus, model, settings)
    ring = along_circle(doubles, model, labels, settings, radii, POINTS).roots
    angles = torus.lift(2j * np.arange(POINTS)) * torus.constants[2] / POINTS
    sites = torus.lift(model.reduced_z) + radii * np.exp(angles)[:, None]
    centres = (sites[:, grouping, None] + torus.sheet_offsets).reshape(POINTS, -1)
    is_tracked = np.asarray(~np.isnan(ring).any(axis=(0, 2)))
    roots = np.where(is_tracked[:, None], ring[0], np.nan)
    for row in np.flatnonzero(is_tracked):
        finite = np.isfinite(roots[row])
        loop = ring[:-1, row, finite]
        if torus.polish.multiple_precision:  # the roots can depend on the last bit of a site
            one_step = torus.polish._replace(limit=1)
            polished = (torus.refine(loop[[n]], model.spins, z, one_step).points[0] for n, z in enumerate(sites))
            loop = np.array(list(polished))
        roots[row, finite] = _roots_at_centre(doubles, loop, centres)
    return roots


def _radii(torus: Torus, model: Model, settings: TrackerSettings) -> Array:
    """Of each site. The changes of the gaps add up to 0 round the torus, so the last site keeps clear of the first."""
    order = np.argsort(model.reduced_z)
    z = model.reduced_z[order]
    gaps = np.minimum(np.diff(z, append=z[0] + 2 * torus.K), 1)
    parts = relative_radii(model, settings)
    changes = gaps * (parts - np.average(parts, weights=gaps))
    return (np.cumsum(changes) - changes)[np.argsort(order)]


def _roots_at_centre(torus: Torus, loop: Array, centres: Array) -> Array:
    """`loop` has the roots of one state at each point of the circle, and `centres` has a site of each group there."""
    roots, places = loop.astype(complex).mean(axis=0), centres.astype(complex).mean(axis=0)
    if not np.isfinite(roots).all():
        return np.full_like(roots, np.nan)
    nearest = distances(torus, roots[None], places[None])[0].argmin(axis=1)
    for members in groups(nearest):
        group = nearest[members[0]]
        apart = roots[members] - places[group]
        offsets = loop[:, members] - centres[:, [group]] - (apart - torus.root_kernel.reduce(apart))
        coefficients = np.mean([np.poly(row) for row in offsets], axis=0)
        roots[members] = places[group] + np.roots(coefficients.astype(complex))
    return roots
