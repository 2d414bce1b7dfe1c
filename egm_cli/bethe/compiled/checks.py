"""The sums behind `equations/checks.py`, for many small states side by side. They take φ of each difference, and so
lose no digits. What a state must pass is decided there.
"""

import math
from dataclasses import dataclass

import numpy as np

from egm_cli.arrays import EPSILON, Array
from egm_cli.bethe.compiled.block import Block, factorise, substitute
from egm_cli.bethe.compiled.elementary import modulus, times
from egm_cli.bethe.compiled.kernel import POINT, CompiledPhi, Constants, evaluate_phi
from egm_cli.bethe.compiled.records import (
    COMPLEX,
    LANES,
    REAL,
    Record,
    add,
    add_constant,
    gather,
    get,
    plain,
    put,
    record_type,
    records,
    scatter,
)
from egm_cli.bethe.equations.checks import RootSums, StateChecks, rounding_patterns
from egm_cli.bethe.equations.torus import PIN, Forces
from egm_cli.gaudin.kernel import Phi
from egm_cli.host.compiled import compiled, inner

# Of the stiffness of its root. A smaller divisor could cost the elimination, which has no pivots, more than six digits.
_LEAST_DIVISOR = 1e-6

_THREE = np.dtype((float, (3, 2, LANES)))  # complex numbers
_SHIFTED_ROOT = record_type(u=COMPLEX, shifts=_THREE, second_order=REAL)
_SITE_SUMS = record_type(terms=COMPLEX, changes=_THREE, sizes=REAL, rounded=REAL)


@dataclass(frozen=True)
class LaneChecks(StateChecks):
    """On a compiled torus. A state whose Jacobian needs pivots gets NaN for its shifts, and so fails."""

    def sharpen(self, roots: Array) -> Array:
        """After one Newton step."""
        return np.asarray(roots - self._forces_and_shifts(roots, self.torus.windings(roots, self.moment))[1][..., 0])

    def _forces_and_shifts(self, roots: Array, windings: Array, sizes: Array | None = None) -> tuple[Forces, Array]:
        torus, count = self.torus, roots.shape[1]
        kernels = _constants(torus.site_kernel), _constants(torus.root_kernel)
        values, size = (np.repeat(part[:, None], count, axis=1) for part in torus.pinning(roots, windings, self.moment))
        stiffness, shifts = np.empty(roots.shape), np.empty((4, *roots.shape), complex)
        sites = plain(self.model.spins, float), plain(self.model.reduced_z, float)
        room = Block.of(count, np.zeros(0, bool)), records(POINT, 1)
        given = *kernels, *sites, PIN * torus.closed, plain(roots), rounding_patterns(count)
        _solve_all(*given, size if sizes is None else plain(sizes, float), *room, values, size, stiffness, shifts)
        return Forces(values, np.empty(0), size, stiffness, np.empty(0), torus.background), np.moveaxis(shifts, 0, 2)

    def _root_sums(self, roots: Array, shifts: Array, second_order: Array) -> RootSums:
        sums = RootSums.blank(self.model.z.size, len(roots))
        room = records(_SHIFTED_ROOT, roots.shape[1]), records(_SITE_SUMS, 1), records(POINT, 1)
        given = plain(self.model.reduced_z, float), plain(roots), plain(np.moveaxis(shifts, 2, 0)), second_order
        _sum_all(_constants(self.torus.root_kernel), *given, *room, sums)
        return sums


def _constants(kernel: Phi) -> Constants:
    assert isinstance(kernel, CompiledPhi)
    return kernel.constants


@compiled
def _solve_all(
    site_kernel: Constants,
    root_kernel: Constants,
    spins: Array,
    z: Array,
    pin: complex,
    roots: Array,
    patterns: Array,
    rounded: Array,
    block: Block,
    room: Array,
    values: Array,
    size: Array,
    stiffness: Array,
    shifts: Array,
) -> None:
    """The last four are filled. `values` and `size` come with the sum rule's part. `rounded` may be `size`."""
    pair = room[0]
    for first in range(0, len(roots), LANES):
        states = range(first, min(first + LANES, len(roots)))
        for a in range(block.roots.size):
            root = block.roots[a]
            for n, state in enumerate(states):
                put(root.u, n, roots[state, a])
                put(root.force, n, values[state, a])
                put(root.drift, n, 1 + 0j)
                put(root.diagonal, n, pin)
                root.cancelling[n], root.stiffness[n] = size[state, a], 0

            for j in range(z.size):
                add_constant(pair.u, root.u, complex(-z[j]))
                evaluate_phi(site_kernel, pair)
                _add_term(root, pair, spins[j], spins[j])
            for b in range(a):
                _subtract(pair.u, root.u, block.roots[b].u)
                evaluate_phi(root_kernel, pair)
                _add_term(root, pair, -1.0, -1.0)
                _add_term(block.roots[b], pair, 1.0, -1.0)  # φ is odd, and φ′ even
                add_constant(block.jacobian[a, b].value, pair.slope, pin)

        for a in range(block.roots.size):
            root = block.roots[a]
            for n, state in enumerate(states):
                values[state, a], size[state, a] = get(root.force, n), root.cancelling[n]
                stiffness[state, a] = root.stiffness[n]

        factorise(block)
        substitute(block)
        for a in range(block.roots.size):
            root = block.roots[a]
            for n, state in enumerate(states):
                is_safe = modulus(get(root.diagonal, n)) * root.stiffness[n] * _LEAST_DIVISOR < 1  # it is inverted
                shifts[0, state, a] = get(root.force, n) if is_safe else math.nan
                shifts[3, state, a] = get(root.drift, n)
                put(root.force, n, times(rounded[state, a], patterns[a, 0]))
                put(root.drift, n, times(rounded[state, a], patterns[a, 1]))
        substitute(block)
        for a in range(block.roots.size):
            gather(block.roots[a].force, shifts[1, first : first + LANES, a])
            gather(block.roots[a].drift, shifts[2, first : first + LANES, a])


@inner
def _add_term(root: Record, pair: Record, of_value: float, of_slope: float) -> None:
    for n in range(LANES):
        value, slope = times(of_value, get(pair.phi, n)), times(of_slope, get(pair.slope, n))
        add(root.force, n, value)
        add(root.diagonal, n, slope)
        root.cancelling[n] += modulus(value)
        root.stiffness[n] += modulus(slope)


@inner
def _subtract(difference: Array, x: Array, y: Array) -> None:
    for n in range(LANES):
        put(difference, n, get(x, n) - get(y, n))


@compiled
def _sum_all(
    kernel: Constants,
    z: Array,
    roots: Array,
    shifts: Array,
    second_order: Array,
    root_records: Array,
    site_room: Array,
    pair_room: Array,
    sums: RootSums,
) -> None:
    site, pair = site_room[0], pair_room[0]
    for first in range(0, len(roots), LANES):
        part = slice(first, first + LANES)
        for a in range(root_records.size):
            root = root_records[a]
            scatter(roots[part, a], root.u)
            for which in range(3):
                scatter(shifts[which, part, a], root.shifts[which])
            for n, value in enumerate(second_order[part, a]):
                root.second_order[n] = value

        for j in range(z.size):
            site.terms[:] = site.changes[:] = 0
            site.sizes[:] = site.rounded[:] = 0
            for a in range(root_records.size):
                add_constant(pair.u, root_records[a].u, complex(-z[j]))
                evaluate_phi(kernel, pair)
                _add_root(site, root_records[a], pair)

            gather(site.terms, sums.terms[j, part])
            for which in range(3):
                gather(site.changes[which], sums.changes[which, j, part])
            for n in range(len(roots[part])):
                sums.sizes[j, first + n], sums.rounded[j, first + n] = site.sizes[n], site.rounded[n]


@inner
def _add_root(site: Record, root: Record, pair: Record) -> None:
    """`pair` is at λ − z, so its φ has the other sign."""
    for n in range(LANES):
        add(site.terms, n, -get(pair.phi, n))
        site.sizes[n] += modulus(get(pair.phi, n))
        site.rounded[n] += modulus(get(pair.slope, n)) * (root.second_order[n] + EPSILON * modulus(get(pair.u, n)))
    for which in range(3):
        for n in range(LANES):
            add(site.changes[which], n, get(pair.slope, n) * get(root.shifts[which], n))
