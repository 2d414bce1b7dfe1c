"""The weak nuclei of `averages/moving_field.py` in their coordinates x, and a step of them.

Time is counted in steps, so a field is the angle by which it turns a spin in one.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from egm_cli.arrays import Array
from egm_cli.autocorrelation.averages.moving_field import commutators, coordinates_of, free_motions, readout_of
from egm_cli.autocorrelation.kernels.flow import Flow, Generators, aligned, move_freely, order_for, turn
from egm_cli.autocorrelation.kernels.vectors import LANES, Vector, cross, load_vector, plus, store_vector
from egm_cli.autocorrelation.system.spin_system import Nuclei
from egm_cli.host.compiled import compiled, inner
from egm_cli.host.lanes import SINGLES, load, singles, store

_LARGEST_TURN = 1.5  # radians in a step, of any coordinate. A rare nucleus that turns faster is held to it


@cache
def _generators(spin: float) -> Generators:
    """A rank turns in the same way for every spin, so those of the largest serve all."""
    return Generators.of(commutators(spin)[0])


class GaussianNuclei(NamedTuple):
    """A batch of LANES trajectories."""

    flow: Flow
    readouts: Array  # (2, entries, 3, 3): from the first three coordinates of each to `field`, and to `response`
    x: Array
    turned: Array  # x, between the two parts of a step
    scratch: Array
    field: Array  # (3, LANES): δ, before the turn of the present step
    response: Array  # (3, LANES): w. That turn adds S × w to δ

    @staticmethod
    def of(nuclei: Nuclei, central_spin: float, step: float, steps: int) -> "GaussianNuclei":
        sizes = coordinates_of(nuclei)
        count, size = sizes.size, sizes.max()
        free = np.tile(np.eye(size, dtype=np.float32), (count, 1, 1))
        moves = np.flatnonzero(nuclei.own_rates)
        for entry, L in zip(moves, free_motions(nuclei.select(moves)), strict=True):
            free[entry, : len(L), : len(L)] = expm(step * L)
        ranks = np.sqrt(sizes + 1) - 1
        angles = step * central_spin * np.linalg.norm(nuclei.hyperfine, 2, axis=(1, 2)) * ranks
        couplings = step * nuclei.hyperfine / np.maximum(angles / _LARGEST_TURN, 1)[:, None, None]
        order = order_for(min(angles.max(), _LARGEST_TURN), steps)
        flow = Flow(sizes, free, np.ascontiguousarray(couplings, np.float32), _generators(ranks.max() / 2), order)
        readout = step * readout_of(nuclei)
        cofactors = np.cross(readout[:, [1, 2, 0]], couplings[:, [2, 0, 1]])
        arrays = aligned(count, size), aligned(count, size), aligned(size + 3), aligned(3), aligned(3)
        return GaussianNuclei(flow, np.array([readout, cofactors], np.float32, order="C"), *arrays)


@inner
def _read(readout: Array, x: Array, out: Array) -> None:
    for lane in range(0, LANES, SINGLES):
        total = singles(0), singles(0), singles(0)
        for block in range(len(x)):
            along, A = load_vector(x[block], lane), readout[block]
            for c in range(3):
                total = plus(total, along[c], (A[0, c], A[1, c], A[2, c]))
        store_vector(out, lane, total)


@compiled
def start(nuclei: GaussianNuclei, x: Array) -> None:
    for place in range(0, x.size, SINGLES):
        store(nuclei.x, place, load(x, place))
    _read(nuclei.readouts[0], nuclei.x, nuclei.field)


@compiled
def advance(nuclei: GaussianNuclei, spin: Array, is_first: bool) -> None:
    """One leapfrog step, in which the central spin, of shape (3, LANES), turns the nuclei at whole times."""
    turn(nuclei.flow, spin, 0.5 if is_first else 1.0, nuclei.x, nuclei.turned, nuclei.scratch)
    move_freely(nuclei.flow, nuclei.turned, nuclei.x)
    _read(nuclei.readouts[0], nuclei.x, nuclei.field)
    _read(nuclei.readouts[1], nuclei.x, nuclei.response)


@inner
def field_with(nuclei: GaussianNuclei, spin: Vector, lane: int) -> Vector:
    """δ at the present step, which is in the middle of its turn and so depends on the spin.

    Only with this δ is the step symmetric in time. Otherwise the precession of the spin would grow from step to step.
    """
    return plus(load_vector(nuclei.field, lane), 0.5, cross(spin, load_vector(nuclei.response, lane)))
