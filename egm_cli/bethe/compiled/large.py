"""The equations of one large state, with a different root in each lane."""

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.compiled.equations import ROOT, SOURCE, Setting, add_drift, add_source, on_every_sheet, values_at
from egm_cli.bethe.compiled.kernel import evaluate_point
from egm_cli.bethe.compiled.records import LANES, Record, get, plain, put, records
from egm_cli.bethe.equations.torus import Forces, Torus
from egm_cli.host.compiled import compiled, inner


class LargeState:
    """For M roots and the sites `z`, wherever those go."""

    def __init__(self, torus: Torus, spins: Array, z: Array, count: int) -> None:
        self.torus, self.setting = torus, Setting.of(torus, spins, z)
        self._roots = records(ROOT, -(-count // LANES))
        self._sites = records(SOURCE, -(-self.setting.charges.size // LANES))
        self._source = records(SOURCE, 1)

    def forces(self, roots: Array, constants: Array, z: Array, velocity: Array) -> Forces:
        """As `Torus.forces`, with the `constant_terms` of the states. `size` is a bound without the poles."""
        pin, charges = self.setting.pin, self.setting.charges
        sums, jacobian = np.empty((3, *roots.shape), complex), np.empty((*roots.shape, roots.shape[1]), complex)
        for state, own in enumerate(plain(roots)):
            sites, speeds = on_every_sheet(self.torus, z[state]), np.tile(velocity[state], self.torus.sheet_offsets.size)
            _sum(self.setting, own, sites, speeds, self._roots, self._sites, self._source, sums[:, state], jacobian[state])
            sums[0, state] += constants[state] + pin * (own.sum() - charges @ sites)
            sums[1, state] -= pin * (charges @ speeds)
        size = np.full(roots.shape, 2 * charges.sum())
        return Forces(sums[0], jacobian, size, sums[2].real, sums[1])


@compiled
def _sum(
    setting: Setting,
    roots: Array,
    z: Array,
    velocity: Array,
    root_records: Array,
    site_records: Array,
    room: Array,
    sums: Array,
    jacobian: Array,
) -> None:
    """`sums` gets F, ∂F/∂t and the stiffness, without the sum rule."""
    site = room[0]
    _evaluate_all(setting, roots, root_records)
    _evaluate_all(setting, z, site_records)
    for index in range(root_records.size):
        root = root_records[index]
        for n in range(LANES):
            put(root.force, n, 0j)
            put(root.drift, n, 0j)
            put(root.diagonal, n, setting.pin)
            root.stiffness[n] = 0

    for j in range(z.size):
        source = values_at(site_records[j // LANES], j % LANES)
        if velocity[j] != 0:
            for n in range(LANES):
                put(site.velocity, n, velocity[j])
        for index in range(root_records.size):
            root = root_records[index]
            add_source(setting, root, source, setting.charges[j])
            if velocity[j] != 0:
                add_drift(root, site, setting.charges[j])

    for b in range(roots.size):
        own, lane = root_records[b // LANES], b % LANES
        force, diagonal, stiffness = get(own.force, lane), get(own.diagonal, lane), own.stiffness[lane]
        source = values_at(own, lane)
        for index in range(root_records.size):
            root, entries = root_records[index], jacobian[b, index * LANES : (index + 1) * LANES]
            add_source(setting, root, source, -1.0)
            for n in range(entries.size):
                entries[n] = get(root.slope, n) + setting.pin
        put(own.force, lane, force)  # a root does not act on itself
        put(own.diagonal, lane, diagonal)
        own.stiffness[lane] = stiffness

    for a in range(roots.size):
        root, n = root_records[a // LANES], a % LANES
        sums[0, a], sums[1, a], sums[2, a] = get(root.force, n), get(root.drift, n), root.stiffness[n]
        jacobian[a, a] = get(root.diagonal, n)


@inner
def _evaluate_all(setting: Setting, places: Array, points: Array) -> None:
    for index in range(points.size):
        point = points[index]
        for n in range(LANES):
            put(point.u, n, places[min(index * LANES + n, places.size - 1)])
        evaluate_point(setting.kernel, setting.origin, point)


COUNT = [0, 0, 0]
def family_of_large_states(torus, spins, path, windings, count):
    from egm_cli.bethe.compiled.equations import constant_terms
    state, constants = LargeState(torus, spins, path.end, count), constant_terms(torus, spins, windings)
    COUNT[0] += 1
    from egm_cli.bethe.compiled.factorisation import KeptFactorisation
    kept = KeptFactorisation()
    def family(roots, t, paths):
        COUNT[1] += 1
        local = state.forces(roots, constants[paths], *path.at(t[:, None])).linearisation(roots, moving=True)
        if roots.shape[1] < 100: return local
        return local._replace(solve=lambda m, s: kept.solve(m[0], s[0], local.spacing[0])[None])
    return family
