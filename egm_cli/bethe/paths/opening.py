"""From labels to roots: open the nested cluster one site at a time.

All spins start as one spin J, whose roots are known. Each stage lets the last site of the cluster go to its
place while the rest moves on; the roots bound at that step are born between the two. States whose labels
agree on the sites opened so far share the stage.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from egm_cli.arrays import Array, groups
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels, coupling_order
from egm_cli.bethe.paths.start import bound_roots, top_roots
from egm_cli.bethe.paths.tracking import SitePath, TrackerSettings, bent_line, moving_sites, track, velocity_at_start
from egm_cli.gaudin.elliptic import wrap
from egm_cli.gaudin.model import Model

AT_INFINITY = complex(np.inf, 0)

# The cluster waits a little beside each site, so that evenly spaced sites give it no symmetry to collide by.
_ASIDE = 0.137
_STRIDE = 0.6  # of the distance to the next site


@dataclass(frozen=True)
class _Stage:
    """The distinct states of a partly opened model."""

    roots: Array  # (B, most roots), filled up with AT_INFINITY
    count: Array  # roots so far
    cluster: Array  # spin of what is still closed


def usual_bend(model: Model) -> float:
    """Branch points, round which labels swap, come nearer to the real axis as the total spin grows."""
    return min(0.15, 1 / model.total_spin)


def open_cluster(torus: Torus, model: Model, labels: Labels, settings: TrackerSettings) -> Array:
    """Roots at `model.reduced_z`, to the accuracy of the tracker. NaN for a state that was lost."""
    order = coupling_order(model)
    z, spins = model.reduced_z[order], model.spins[order]
    bend = settings.bend * usual_bend(model)
    gaps = -np.diff(z)
    room = np.minimum(np.minimum(gaps[:-1], gaps[1:]), 1)
    waiting = z + np.pad(room, 1) * (_ASIDE * abs(settings.bend) + 1j * bend)

    partner = labels.top % torus.sheets  # the second of a Kramers pair is the first, moved by iK′
    tops = np.stack([labels.top_spin(model), labels.top - partner], axis=1)
    tops, state = np.unique(tops, axis=0, return_inverse=True)
    roots = np.full((len(tops), model.root_count), AT_INFINITY)
    for row, (J, top) in zip(roots, tops, strict=True):
        known = top_roots(model.k, J, round(top))
        row[: known.size] = known + waiting[-1]
    stage = _Stage(roots, (~np.isinf(roots)).sum(axis=1), tops[:, 0])

    for site in range(z.size - 1, 0, -1):
        options = round(2 * spins[site]) + 1
        children, state = np.unique(state * options + labels.bound[:, order[site]], return_inverse=True)
        before = np.concatenate([[waiting[site]] * 2, z[site + 1 :]])
        after = np.concatenate([[waiting[site - 1]], z[site:]])
        stage = _split(torus, stage, *np.divmod(children, options), spins[site:], before, after, bend, settings)
    # Toward the real axis: a root beside a site would lose its digits a whole period above it.
    roots, shift = stage.roots[state], torus.sheet_offsets.take(partner, mode="clip")[:, None]
    return np.asarray(roots + np.where(roots.imag > 0, -shift, shift))


def _split(
    torus: Torus,
    stage: _Stage,
    parent: Array,
    d: Array,
    spins: Array,
    before: Array,
    after: Array,
    bend: float,
    settings: TrackerSettings,
) -> _Stage:
    """One stage. The sites are the remaining cluster, the site that leaves it, and those already out."""
    path = bent_line(before, after, bend)
    sheets = torus.sheet_offsets
    new = _Stage(stage.roots[parent], stage.count[parent] + sheets.size * d, stage.cluster[parent] - spins[0] + d)
    velocity = np.zeros_like(new.roots)
    speeds = path(np.zeros(1))[1]
    response = _response(torus, stage, spins[1:], before[1:], settings)
    for rows in groups(new.count, new.cluster, d):
        old, j, born = stage.count[parent[rows[0]]], new.cluster[rows[0]], int(d[rows[0]])
        bound = speeds[0] + (speeds[1] - speeds[0]) * bound_roots(j, spins[0], born)
        new.roots[rows, old : new.count[rows[0]]] = np.repeat(before[0] + sheets, born)
        velocity[rows, old : new.count[rows[0]]] = np.tile(bound, sheets.size)
        # From afar the newborn roots and the two spins still look like one spin, at their centre of charge.
        centre = (j * speeds[0] + spins[0] * speeds[1] - bound.sum()) / max(j + spins[0] - born, 0.5)
        velocity[rows, :old] = centre * response[parent[rows], :old]
    for rows in groups(new.count, new.cluster):
        live = np.s_[rows, : new.count[rows[0]]]
        sources = np.concatenate([new.cluster[rows[:1]], spins])
        family = moving_sites(torus, sources, path, torus.windings(new.roots[live], sources @ before))
        new.roots[live] = track(family, new.roots[live], velocity[live], settings, partial(_longest_step, torus, path))
    return new


def _longest_step(torus: Torus, path: SitePath, t: Array) -> Array:
    """No distance between sites may change by much in one step. Two states can exchange their looks while it
    does, and a step across that would take each for the other, with a small correction and no sign of harm.
    """
    sites, velocities = path(t[:, None])
    z, speeds = sites.real, np.abs(velocities[:, :2])
    to_others = np.abs(wrap(z[:, :2, None] - z[:, None, 2:], 2 * torus.K)).min(axis=2, initial=np.inf)
    the_long_way = 2 * torus.K - np.abs(z[:, :1] - z[:, 1:2])
    room = np.minimum(np.minimum(to_others, the_long_way), 1 + np.abs(z[:, :1] - z[:, 1:2]) / 4)
    return np.asarray(np.minimum(_STRIDE / (speeds / room).max(axis=1), 1))


def _response(torus: Torus, stage: _Stage, spins: Array, z: Array, settings: TrackerSettings) -> Array:
    """The velocity of each root when the cluster, at z[0], moves at unit speed."""
    response = np.zeros_like(stage.roots)
    path: SitePath = bent_line(z, z + (np.arange(z.size) == 0), 0.0)
    for rows in groups(stage.count, stage.cluster):
        live = np.s_[rows, : stage.count[rows[0]]]
        sources = np.concatenate([stage.cluster[rows[:1]], spins])
        family = moving_sites(torus, sources, path, torus.windings(stage.roots[live], sources @ z))
        response[live] = velocity_at_start(family, stage.roots[live], settings)
    return response
