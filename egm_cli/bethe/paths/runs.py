"""A short path for a label that binds its roots in few places.

In the order of coupling, a *run* is a row of sites that first bind all the roots that they can, and from some site on
none. Its spins are as parallel as they can be, so it may start as one large spin that binds as many. The cluster of
these few spins is opened, or their field is lowered, and then all runs spread out together. No site passes another, so
the label stays the same.
"""

from dataclasses import replace

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels, coupling_order
from egm_cli.bethe.paths.lowering import lower_and_spread
from egm_cli.bethe.paths.motion import Motion
from egm_cli.bethe.paths.opening import open_cluster, usual_bend
from egm_cli.bethe.paths.site_path import SitePath
from egm_cli.bethe.paths.tracking import TrackerSettings
from egm_cli.gaudin.model import Model

_SITES_PER_RUN = 5  # with fewer, the usual path is as fast, since it takes many labels at once
_HOLDING = 4  # a field above this, times the spin over the distance to the next site, holds the roots at their site
_FEW_ROOTS = 8


def run_starts(model: Model, labels: Labels) -> Array:
    """Whether each site begins a run, in the order of coupling. The last always does, so that there are two."""
    order = coupling_order(model)
    bound = labels.bound[:, order]
    starts = np.ones(bound.shape, bool)
    spins = model.spins[order]
    latest = np.maximum.accumulate(np.arange(spins.size) * (spins > 0))  # a spin 0 is passed over
    has_room = (bound < 2 * spins)[:, latest]
    starts[:, 1:-1] = (bound[:, 1:-1] > 0) & has_room[:, :-2]
    return starts


def has_few_runs(model: Model, labels: Labels) -> Array:
    """In a field, most roots must also end far from the sites. Spreading those would be slower than the usual path."""
    is_short = _SITES_PER_RUN * run_starts(model, labels).sum(axis=1) <= model.z.size
    order = coupling_order(model)
    gaps = np.abs(np.diff(model.reduced_z[order], append=np.inf))
    is_held = gaps > _HOLDING * model.spins[order] / abs(model.b) if model.has_field else False
    held = (labels.bound[:, order] * is_held).sum(axis=1)
    return np.asarray(is_short & (held <= np.maximum(labels.bound.sum(axis=1) / 2, _FEW_ROOTS)))


def open_runs(torus: Torus, model: Model, label: Labels, settings: TrackerSettings) -> Array:
    """The finite roots of one label, of shape (1, count), to the accuracy of the tracker. NaN if it was lost."""
    order, starts = coupling_order(model), run_starts(model, label)[0]
    spins, z = model.spins[order], model.reduced_z[order]

    def by_run(values: Array) -> Array:
        return np.add.reduceat(values, np.flatnonzero(starts))

    shares = np.where(spins, spins, 0.5)
    centres = by_run(shares * z) / by_run(shares)
    merged = replace(model, spins=by_run(spins), z=centres, weights=np.zeros(centres.size))
    bound, owners = by_run(label.bound[0, order].astype(int))[None], np.cumsum(starts) - 1
    if model.has_field:
        return lower_and_spread(torus, model, merged, owners[np.argsort(order)], bound, settings)
    roots = open_cluster(torus, merged, Labels(bound, label.top), settings)
    path = SitePath(centres[owners], z, settings.bend * usual_bend(model))
    return Motion(torus, spins, path, settings).follow(roots[:, ~np.isinf(roots[0])]).points
