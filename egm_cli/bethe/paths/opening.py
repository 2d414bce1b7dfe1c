"""From labels to roots: open the nested cluster one site at a time.

All spins start as one spin J, whose roots are known. Each stage lets the last site of the cluster go to its
place while the rest moves on; the roots bound at that step are born between the two. States whose labels
agree on the sites opened so far share the stage.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from egm_cli.arrays import Array, groups
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.labels import Labels, coupling_order
from egm_cli.bethe.paths.motion import Motion
from egm_cli.bethe.paths.site_path import SitePath
from egm_cli.bethe.paths.start import bound_roots, top_roots
from egm_cli.bethe.paths.tracking import TrackerSettings
from egm_cli.gaudin.model import Model

AT_INFINITY = complex(np.inf, 0)

# The cluster waits a little beside each site, so that evenly spaced sites give it no symmetry to collide by.
_ASIDE = 0.137

# From this many sites on, all stay off the real axis until the end. Otherwise the one that moves would take the pairs
# of roots at distant sites so close past a collision that doubles lose them.
_MANY_SITES = 32
_OFF_AXIS = 0.02  # of the gap, over the largest spin
_VERY_MANY_SITES = 300  # from here on a path with a small bend needs the whole of that, or it crawls and is lost
_MOST_DETOURS = 3  # in one stage
_CRAWLING = 50  # steps; most stages take fewer than ten


@dataclass(frozen=True)
class _PartlyOpen:
    """The distinct states of a model whose cluster still holds some of the spins."""

    roots: Array  # (B, most roots), filled up with AT_INFINITY
    response: Array  # the velocity of each root when the cluster moves at unit speed
    count: Array  # roots so far
    cluster_spin: Array

    @property
    def is_lost(self) -> Array:
        return np.asarray(np.isnan(self.roots).any(axis=1))


@dataclass(frozen=True, eq=False)
class _Sites:
    """In the order of coupling, and where they stay on the way."""

    torus: Torus
    z: Array
    spins: Array
    settings: TrackerSettings
    bend: float  # of the paths of this model, with these settings

    @property
    def are_many(self) -> bool:
        return self.z.size >= _MANY_SITES

    @cached_property
    def clearance(self) -> Array:
        """0 for the two outermost, which stay in their places."""
        gaps = -np.diff(self.z)
        return np.pad(np.minimum(np.minimum(gaps[:-1], gaps[1:]), 1), 1)

    def off_axis(self, pattern: int = 0) -> Array:
        """Where each stays once it has left the cluster."""
        if not self.are_many:
            return self.z
        uneven = np.sin((np.arange(self.z.size) + pattern) ** 2 * 2.4 + 7 * self.settings.bend)
        part = 1 if self.z.size >= _VERY_MANY_SITES else self.settings.bend
        heights = part * _OFF_AXIS / self.spins.max() * np.copysign(1 + np.abs(uneven), uneven)
        return self.z + 1j * heights * self.clearance

    def waiting(self, z: Array) -> Array:
        """Where the cluster is, stage by stage."""
        return z + self.clearance * (_ASIDE * abs(self.settings.bend) + 1j * self.bend)

    def motion(self, cluster: int, start: Array, end: Array, straight: bool = False) -> Motion:
        """Of the cluster, which holds the sites up to that number, and of all later sites.

        The cluster's spin is left as NaN, for `_moved`.
        """
        path = SitePath(start, end, 0 if straight else self.bend, onward=np.eye(1, end.size)[0])
        is_last = cluster == 0  # its roots must be so accurate that one Newton step polishes them
        settings = self.settings._replace(easy_tolerance=0) if is_last else self.settings
        return Motion(self.torus, np.append(np.nan, self.spins[cluster + 1 :]), path, settings)


OnStage = Callable[[int], None]
"""Told how many sites have left the cluster."""


def unwatched(stage: int) -> None:
    """The `OnStage` of a path that nobody watches."""


def usual_bend(model: Model) -> float:
    """Branch points, round which labels swap, come nearer to the real axis as the total spin grows."""
    return min(0.15, 1 / model.total_spin)


def open_cluster(
    torus: Torus, model: Model, labels: Labels, settings: TrackerSettings, on_stage: OnStage = unwatched
) -> Array:
    """Roots at `model.reduced_z`, to the accuracy of the tracker. NaN for a state that was lost."""
    order = coupling_order(model)
    sites = _Sites(torus, model.reduced_z[order], model.spins[order], settings, settings.bend * usual_bend(model))
    z = sites.off_axis()
    waiting = sites.waiting(z)

    # The second of a Kramers pair is the first, moved by iK′.
    partner = labels.top % torus.sheets
    tops, state_of_label = np.unique(labels.top_spin(model) + 1j * (labels.top - partner), return_inverse=True)
    states = _closed_cluster(torus, model, tops.real, tops.imag, waiting[-1])

    for site in range(z.size - 1, 0, -1):
        choices = round(2 * sites.spins[site]) + 1  # of d, the number of roots that this site binds
        d = labels.bound[:, order[site]]
        children, state_of_label = np.unique(state_of_label * choices + d, return_inverse=True)
        states, z = _stage(sites, site, waiting, z, states, *np.divmod(children, choices))
        on_stage(z.size - site)

    if sites.are_many:
        states = _moved(sites.motion(0, z, sites.z, straight=True), states)

    # Toward the real axis: a root beside a site would lose its digits a whole period above it.
    roots = states.roots[state_of_label]
    shift = torus.sheet_offsets.take(partner, mode="clip")[:, None]
    return roots + np.where(roots.imag > 0, -shift, shift)


def _closed_cluster(torus: Torus, model: Model, spins: Array, tops: Array, position: complex) -> _PartlyOpen:
    """All spins as one spin J at `position`, for each of the `spins` with its level."""
    roots = np.full((len(tops), model.root_count), AT_INFINITY)
    for row, J, top in zip(roots, spins, tops, strict=True):
        known = top_roots(model.k, J, round(top))
        if model.k == 1 and model.has_kramers_pairs and torus.sheets == 1:
            known = known[: known.size // 2]
        row[: known.size] = known + position
    return _PartlyOpen(roots, response=np.ones_like(roots), count=(~np.isinf(roots)).sum(axis=1), cluster_spin=spins)


def _stage(
    sites: _Sites, site: int, waiting: Array, z: Array, old: _PartlyOpen, parent: Array, bound: Array
) -> tuple[_PartlyOpen, Array]:
    """The states after `site` has left the cluster, and the places `z` of the sites, which may have changed.

    Among many sites, the pair of roots at some one of them is often about to collide. The path then crawls, and the
    moving sites are too far off to help. So it is given up early, and tried again with the others a little elsewhere.
    """
    for tries_left in range(_MOST_DETOURS if sites.are_many else 0, -1, -1):
        before = np.concatenate([[waiting[site]] * 2, z[site + 1 :]])
        motion = sites.motion(site - 1, before, np.append(waiting[site - 1], z[site:]))
        if tries_left:
            motion = replace(motion, settings=motion.settings._replace(most_steps=_CRAWLING))
        new = _release_site(motion, old, parent, bound)
        if not (tries_left and np.any(new.is_lost & ~old.is_lost[parent])):
            break
        z = np.append(z[: site + 1], sites.off_axis(pattern=site + tries_left)[site + 1 :])
        old = _moved(sites.motion(site, before[1:], np.append(waiting[site], z[site + 1 :]), straight=True), old)
    return new, z


def _moved(motion: Motion, states: _PartlyOpen, velocity: Array | None = None) -> _PartlyOpen:
    """At the end of the motion. Given the `velocity` of the roots, it is one that separates two sites."""
    roots, response = states.roots.copy(), np.zeros_like(states.roots)
    for rows in groups(states.count, states.cluster_spin):
        finite = np.s_[rows, : states.count[rows[0]]]
        own = replace(motion, spins=np.append(states.cluster_spin[rows[0]], motion.spins[1:]))
        arrival = own.follow(roots[finite]) if velocity is None else own.separate(roots[finite], velocity[finite])
        roots[finite], response[finite] = arrival
    return replace(states, roots=roots, response=response)


def _release_site(motion: Motion, old: _PartlyOpen, parent: Array, bound: Array) -> _PartlyOpen:
    """One stage. New state n comes from the old state `parent[n]`, and the site that leaves binds `bound[n]` roots."""
    sheets = motion.torus.sheet_offsets
    spin = motion.spins[1]
    count, cluster_spin = old.count[parent] + sheets.size * bound, old.cluster_spin[parent] - spin + bound
    new = _PartlyOpen(old.roots[parent], old.response[parent], count, cluster_spin)
    cluster_speed, site_speed = motion.path.at(np.zeros(1))[1][:2]

    # The newborn roots start on the cluster, and at first keep their places between the two spins.
    velocity = np.zeros_like(new.roots)
    for rows in groups(new.count, new.cluster_spin, bound):
        first = rows[0]
        j, d = new.cluster_spin[first], int(bound[first])
        older, newborn = slice(old.count[parent[first]]), slice(old.count[parent[first]], new.count[first])
        speeds = cluster_speed + (site_speed - cluster_speed) * bound_roots(j, spin, d)
        new.roots[rows, newborn] = np.repeat(motion.path.start[0] + sheets, d)
        velocity[rows, newborn] = np.tile(speeds, sheets.size)
        # From afar the newborn roots and the two spins still look like one spin, at their centre of charge.
        centre_speed = (j * cluster_speed + spin * site_speed - speeds.sum()) / max(j + spin - d, 0.5)
        velocity[rows, older] = centre_speed * new.response[rows, older]
    return _moved(motion, new, velocity)
