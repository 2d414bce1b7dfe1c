"""The equations of large states on a path, for `paths/tracking.py`. The lanes hold different roots of one state."""

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.compiled.elementary import times
from egm_cli.bethe.compiled.equations import (
    ROOT,
    SOURCE,
    Setting,
    add_common_source,
    add_drift,
    constant_terms,
    on_every_sheet,
    values_at,
)
from egm_cli.bethe.compiled.factorisation import KeptFactorisation
from egm_cli.bethe.compiled.kernel import evaluate_point
from egm_cli.bethe.compiled.records import LANES, Record, get, plain, put, records, scatter
from egm_cli.bethe.equations.newton import Linearisation
from egm_cli.bethe.equations.torus import Forces, Torus
from egm_cli.bethe.paths.site_path import SitePath
from egm_cli.host.compiled import compiled, inner

_KEPT_FROM = 100  # roots; with fewer, a new factorisation is as cheap as refinement


class LargeStates:
    """A `tracking.Family`: the states that have the roots `start` at the start of the path."""

    def __init__(self, torus: Torus, spins: Array, path: SitePath, start: Array) -> None:
        self.path, self.setting = on_every_sheet(torus, path), Setting.of(torus, spins, path.end)
        self.constants = constant_terms(torus, spins, torus.windings(start, spins @ path.start))
        self.factorisations = [KeptFactorisation() for _ in start]
        self._jacobians = np.empty((*start.shape, start.shape[1]), complex)  # each call overwrites them
        self._roots = records(ROOT, -(-start.shape[1] // LANES))
        self._sites = records(SOURCE, -(-self.path.end.size // LANES))

    def __call__(self, roots: Array, t: Array, states: Array) -> Linearisation:
        local = self.forces(roots, t, states).linearisation(roots, moving=True)

        def solve(matrices: Array, sides: Array) -> Array:
            systems = zip(states, t, matrices, sides, local.spacing, strict=True)
            return np.array([self.factorisations[state].solve(*system) for state, *system in systems])

        return local._replace(solve=solve) if roots.shape[1] >= _KEPT_FROM else local

    def forces(self, roots: Array, t: Array, states: Array) -> Forces:
        """As `Torus.forces`. But `size` counts each term as 1: near a pole, the stiffness gives far more noise."""
        pin, charges = self.setting.pin, self.setting.charges
        z, velocity = self.path.at(t[:, None])
        values, drift = np.empty((2, *roots.shape), complex)
        stiffness, jacobian = np.empty(roots.shape), self._jacobians[: len(roots)]
        for row in zip(plain(roots), z, velocity, values, drift, stiffness, jacobian, strict=True):
            _sum(self.setting, self._roots, self._sites, *row)
        twist, twist_rate = self.path.field.twist(t)
        values += (self.constants[states] + twist + pin * (roots.sum(axis=1) - z @ charges))[:, None]
        drift += (twist_rate - pin * (velocity @ charges))[:, None]
        size = np.full(roots.shape, self.setting.background * (charges.sum() + roots.shape[1]))
        return Forces(values, jacobian, size, stiffness, drift, self.setting.background)


@compiled
def _sum(
    setting: Setting,
    root_records: Array,
    site_records: Array,
    roots: Array,
    z: Array,
    velocity: Array,
    values: Array,
    drift: Array,
    stiffness: Array,
    jacobian: Array,
) -> None:
    """The last four are filled. Only the Jacobian has the sum rule in it."""
    _evaluate_all(setting, roots, root_records)
    _evaluate_all(setting, z, site_records)
    of_sources, total_charge = 0j, setting.charges.sum() - roots.size
    for j in range(z.size):
        of_sources -= times(setting.charges[j], get(site_records[j // LANES].phi, j % LANES))
    for b in range(roots.size):
        of_sources += get(root_records[b // LANES].phi, b % LANES)

    for index in range(root_records.size):
        root, first = root_records[index], index * LANES
        for n in range(LANES):
            put(root.force, n, of_sources + times(total_charge, get(root.phi, n)))
            put(root.drift, n, 0j)
            put(root.diagonal, n, setting.pin)
            root.stiffness[n] = 0

        for j in range(z.size):
            site = site_records[j // LANES]
            add_common_source(setting, root, values_at(site, j % LANES), setting.charges[j])
            if velocity[j] != 0:
                for n in range(LANES):
                    put(site.velocity, n, velocity[j])
                add_drift(root, site, setting.charges[j])

        for b in range(roots.size):
            lane = b % LANES
            before = get(root.force, lane), get(root.diagonal, lane), root.stiffness[lane]
            add_common_source(setting, root, values_at(root_records[b // LANES], lane), -1.0)
            _store(root, setting.pin, jacobian[b, first : first + LANES])
            if b // LANES == index:  # a root does not act on itself
                put(root.force, lane, before[0])
                put(root.diagonal, lane, before[1])
                root.stiffness[lane] = before[2]

        for a in range(first, min(first + LANES, roots.size)):
            n = a - first
            values[a], drift[a], stiffness[a] = get(root.force, n), get(root.drift, n), root.stiffness[n]
            jacobian[a, a] = get(root.diagonal, n)


@inner
def _evaluate_all(setting: Setting, places: Array, points: Array) -> None:
    for index in range(points.size):
        scatter(places[index * LANES : (index + 1) * LANES], points[index].u)
        evaluate_point(setting.kernel, setting.origin, points[index])


@inner
def _store(root: Record, pin: complex, entries: Array) -> None:
    for n in range(entries.size):
        entries[n] = get(root.slope, n) + pin
