"""A Newton step for a block of states, one in each lane."""

from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.compiled.elementary import squared_size, times
from egm_cli.bethe.compiled.equations import (
    ROOT,
    SOURCE,
    Setting,
    add_common_source,
    add_drift,
    add_own_source,
    add_reaction,
    values_at,
)
from egm_cli.bethe.compiled.kernel import evaluate_point
from egm_cli.bethe.compiled.records import (
    COMPLEX,
    LANES,
    REAL,
    Record,
    add,
    add_constant,
    get,
    invert,
    put,
    record_type,
    records,
    scale,
    scale_and_keep,
    subtract_product,
)
from egm_cli.host.compiled import compiled, inner

_ENTRY = record_type(value=COMPLEX)
_SHARED = record_type(
    constant=COMPLEX,  # `constant_terms`
    twist=COMPLEX,  # these two as in `FieldPath.twist`
    twist_rate=COMPLEX,
    force=COMPLEX,  # what all F have in common
    drift=COMPLEX,
    entry=COMPLEX,  # room for one of the Jacobian
    length=REAL,  # see `correct`
    moved=REAL,
)


class Block(NamedTuple):
    """Arrays of records."""

    roots: Array
    sites: Array
    moves: Array  # for each site. One that does not has to be evaluated beforehand
    jacobian: Array  # (M, M). It is symmetric, and only the entries below the diagonal are kept here
    shared: Array  # one record: what all equations of a state have in common

    @staticmethod
    def of(count: int, moves: Array) -> "Block":
        jacobian = records(_ENTRY, count * count).reshape(count, count)
        return Block(records(ROOT, count), records(SOURCE, moves.size), moves, jacobian, records(_SHARED, 1))


@compiled
def linearise(setting: Setting, block: Block) -> None:
    """F, ∂F/∂t and the Jacobian, at the places u of the roots and the sites."""
    roots, sites, moves, jacobian, _ = block
    shared, pin, charges = block.shared[0], setting.pin, setting.charges

    # What all equations share: the sum rule, and φ of the sources.
    for n in range(LANES):
        put(shared.force, n, get(shared.constant, n) + get(shared.twist, n))
        put(shared.drift, n, get(shared.twist_rate, n))
    for a in range(roots.size):
        evaluate_point(setting.kernel, setting.origin, roots[a])
        for n in range(LANES):
            add(shared.force, n, pin * get(roots[a].u, n) + get(roots[a].phi, n))
    for j in range(sites.size):
        site, charge = sites[j], charges[j]
        if moves[j]:
            evaluate_point(setting.kernel, setting.origin, site)
            for n in range(LANES):
                add(shared.drift, n, times(-charge, pin * get(site.velocity, n)))
        for n in range(LANES):
            add(shared.force, n, times(-charge, pin * get(site.u, n) + get(site.phi, n)))

    total_charge = charges.sum() - roots.size
    for a in range(roots.size):
        root = roots[a]
        for n in range(LANES):
            put(root.force, n, get(shared.force, n) + times(total_charge, get(root.phi, n)))
            put(root.drift, n, get(shared.drift, n))
            put(root.diagonal, n, pin)
            root.stiffness[n] = 0
        for j in range(sites.size):
            if moves[j]:
                add_own_source(setting, root, sites[j], charges[j])
                add_drift(root, sites[j], charges[j])
            else:  # a site at rest is the same in every lane
                add_common_source(setting, root, values_at(sites[j], 0), charges[j])
        for b in range(a):
            add_own_source(setting, root, roots[b], -1.0)
            add_reaction(roots[b], root)
            add_constant(jacobian[a, b].value, root.slope, pin)


@compiled
def factorise(block: Block) -> None:
    """J = L D Lᵀ, in place: the diagonal gets 1/D, and the entries below it L.

    There are no pivots, which would differ from lane to lane. A small divisor only slows Newton's method, or loses
    the path.
    """
    roots, jacobian, entry = block.roots, block.jacobian, block.shared[0].entry
    for k in range(roots.size):
        invert(roots[k].diagonal)
        for a in range(k + 1, roots.size):
            scale_and_keep(jacobian[a, k].value, roots[k].diagonal, entry)
            subtract_product(roots[a].diagonal, entry, jacobian[a, k].value)
            for b in range(k + 1, a):
                subtract_product(jacobian[a, b].value, entry, jacobian[b, k].value)


@compiled
def substitute(block: Block) -> None:
    """After `factorise`: J⁻¹ times `force` and `drift`, in their place."""
    roots, jacobian = block.roots, block.jacobian
    for a in range(roots.size):
        for k in range(a):
            _subtract_both(roots[a], jacobian[a, k].value, roots[k])
    for k in range(roots.size - 1, -1, -1):
        scale(roots[k].force, roots[k].diagonal)
        scale(roots[k].drift, roots[k].diagonal)
        for a in range(k + 1, roots.size):
            _subtract_both(roots[k], jacobian[a, k].value, roots[a])


@inner
def _subtract_both(root: Record, entry: Array, other: Record) -> None:
    for n in range(LANES):
        factor = get(entry, n)
        force = get(root.force, n) - factor * get(other.force, n)
        drift = get(root.drift, n) - factor * get(other.drift, n)
        put(root.force, n, force)
        put(root.drift, n, drift)


@inner
def correct(setting: Setting, block: Block) -> None:
    """After `substitute`. `length` and `moved` get the squares of the correction and of the distance from the guess, in
    units of the spacing. Both are NaN if the correction is.
    """
    shared = block.shared[0]
    for n in range(LANES):
        shared.length[n] = shared.moved[n] = 0
    for a in range(block.roots.size):
        _correct(block.roots[a], shared, setting.background)


@inner
def _correct(root: Record, shared: Record, background: float) -> None:
    for n in range(LANES):
        add(root.u, n, -get(root.force, n))
        weight = root.stiffness[n] + background
        length, moved = squared_size(get(root.force, n)), squared_size(get(root.u, n) - get(root.guess, n))
        shared.length[n] = np.maximum(shared.length[n], weight * length)
        shared.moved[n] = np.maximum(shared.moved[n], weight * moved)
