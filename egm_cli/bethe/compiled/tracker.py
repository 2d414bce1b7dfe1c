"""`paths/tracking.py` for many small states: each lane of a block follows one, and takes the next when it is through.

All lanes make their Newton steps together, wherever each is on its path.
"""

import math
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.compiled.block import Block, correct, factorise, linearise, substitute
from egm_cli.bethe.compiled.elementary import times
from egm_cli.bethe.compiled.equations import Setting, constant_terms
from egm_cli.bethe.compiled.records import LANES, Record, get, plain, put, record_type, scatter
from egm_cli.bethe.compiled.sites import BlockPath, longest_step, place_field, place_site, set_out
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths.site_path import SitePath
from egm_cli.bethe.paths.tracking import (
    AFTER_FAILURE,
    EASY_STEP,
    FIRST_STEP,
    LAST_STRETCH,
    LEAST_GROWTH,
    MOST_GROWTH,
    Arrival,
    TrackerSettings,
)
from egm_cli.host.compiled import compiled, inner

_IDLE = -1

# Of a lane. `target` is the t at which it is being corrected.
_PROGRESS = record_type(state=int, t=float, target=float, step=float, longest=float, steps=int, corrections=int)
# Of a root in a lane: its predictor from the last point that it reached.
_CURVE = record_type(point=complex, velocity=complex, quadratic=complex, cubic=complex)


class _Control(NamedTuple):
    error: float
    tolerance: float
    easy_tolerance: float
    limit: int
    reach: float
    shortest: float
    most_steps: int


def _prepared(
    torus: Torus, spins: Array, path: SitePath, roots: Array, stride: float
) -> tuple[Setting, BlockPath, Block, Array]:
    sites = BlockPath.of(torus, path, stride)
    return (
        Setting.of(torus, spins, path.end),
        sites,
        Block.of(roots.shape[1], (sites.way != 0) | (sites.onward != 0)),
        constant_terms(torus, spins, torus.windings(roots, spins @ path.start)),
    )


def velocity_at_start(torus: Torus, spins: Array, path: SitePath, roots: Array) -> Array:
    velocity = np.empty(roots.shape, complex)
    _velocities(*_prepared(torus, spins, path, roots, math.inf)[:3], plain(roots), velocity)
    return velocity


def track(
    torus: Torus, spins: Array, path: SitePath, settings: TrackerSettings, start: Array, velocity: Array, stride: float
) -> Arrival:
    """As `tracking.track`."""
    corrector = settings.corrector
    points, velocity = (np.array(given, complex, order="C") for given in (start, velocity))
    control = _Control(
        settings.error,
        corrector.tolerance,
        float(settings.easy_tolerance),
        corrector.limit,
        corrector.reach,
        settings.shortest,
        settings.most_steps,
    )
    lanes, curves = np.zeros(LANES, _PROGRESS), np.zeros((LANES, start.shape[1]), _CURVE)
    lanes["state"] = _IDLE
    _track_all(*_prepared(torus, spins, path, points, stride), control, points, velocity, lanes, curves)
    return Arrival(points, velocity)


@compiled
def _velocities(setting: Setting, path: BlockPath, block: Block, roots: Array, velocity: Array) -> None:
    set_out(setting, path, block)
    for first in range(0, len(roots), LANES):
        part = slice(first, first + LANES)
        for a in range(block.roots.size):
            scatter(roots[part, a], block.roots[a].u)
        linearise(setting, block)
        factorise(block)
        substitute(block)
        for a in range(block.roots.size):
            for n in range(len(roots[part])):
                velocity[first + n, a] = -get(block.roots[a].drift, n)


@compiled
def _track_all(
    setting: Setting,
    path: BlockPath,
    block: Block,
    constants: Array,
    control: _Control,
    points: Array,
    velocities: Array,
    lanes: Array,
    curves: Array,
) -> None:
    set_out(setting, path, block)
    roots, sites, shared, moving = block.roots, block.sites, block.shared[0], np.flatnonzero(block.moves)
    begun = ended = 0
    while ended < len(points):
        for n in range(LANES):
            lane = lanes[n]
            if lane.state == _IDLE and begun < len(points):
                _begin(control, path, lane, begun, curves[n], points[begun], velocities[begun])
                put(shared.constant, n, constants[begun])
                begun += 1
            if lane.state != _IDLE and lane.corrections == 0:  # a step begins
                _predict(lane, curves, roots, n)
                place_field(path, lane.target, shared, n)
                for j in moving:
                    place_site(path, int(j), lane.target, sites[j], n)

        linearise(setting, block)
        factorise(block)
        substitute(block)
        correct(setting, block)

        for n in range(LANES):
            lane = lanes[n]
            if lane.state != _IDLE and _judge(control, path, lane, shared, curves, roots, n):
                for a in range(roots.size):
                    points[lane.state, a] = curves[n, a].point if lane.t == 1 else math.nan
                    velocities[lane.state, a] = curves[n, a].velocity
                lane.state = _IDLE
                ended += 1


@inner
def _begin(
    control: _Control, path: BlockPath, lane: Record, state: int, curves: Array, point: Array, velocity: Array
) -> None:
    lane.state, lane.t, lane.steps, lane.corrections = state, 0.0, 0, 0
    lane.step, lane.longest = FIRST_STEP * control.error, longest_step(path, 0.0)
    for a in range(curves.size):
        curve = curves[a]
        curve.point, curve.velocity, curve.quadratic, curve.cubic = point[a], velocity[a], 0j, 0j


@inner
def _judge(
    control: _Control, path: BlockPath, lane: Record, shared: Record, curves: Array, roots: Array, n: int
) -> bool:
    """After a correction: correct again, accept the step, or shorten it. True if the state is through, or lost."""
    length, h = math.sqrt(shared.length[n]), lane.target - lane.t
    tolerance = max(control.tolerance, control.easy_tolerance if h >= EASY_STEP else 0)
    lane.corrections += 1
    if tolerance <= length <= control.reach and lane.corrections < control.limit:
        return False
    moved = math.sqrt(shared.moved[n]) if length < tolerance else math.inf
    if moved <= control.reach:
        _accept(curves, roots, n, h)
        growth = (control.error / max(moved, 1e-6)) ** (1 / 3)
        lane.t, lane.step = lane.target, h * min(max(growth, LEAST_GROWTH), MOST_GROWTH)
        lane.longest = longest_step(path, lane.t)
    else:
        lane.step = h * AFTER_FAILURE
    lane.steps, lane.corrections = lane.steps + 1, 0
    return bool(lane.t == 1 or lane.steps == control.most_steps or not lane.step > control.shortest * lane.longest)


@inner
def _predict(lane: Record, curves: Array, roots: Array, n: int) -> None:
    step = min(lane.step, lane.longest)
    lane.target = lane.t + step if lane.t + LAST_STRETCH * step < 1 else 1.0
    h = lane.target - lane.t
    for a in range(roots.size):
        curve = curves[n, a]
        guess = curve.point + times(h, curve.velocity + times(h, curve.quadratic + times(h, curve.cubic)))
        put(roots[a].u, n, guess)
        put(roots[a].guess, n, guess)


@inner
def _accept(curves: Array, roots: Array, n: int, h: float) -> None:
    """The next predictor is the cubic through the last two points and velocities."""
    for a in range(roots.size):
        curve, point, velocity = curves[n, a], get(roots[a].u, n), -get(roots[a].drift, n)
        chord = times(1 / h, point - curve.point)
        curve.quadratic = times(1 / h, times(2.0, velocity) + curve.velocity - times(3.0, chord))
        curve.cubic = times(1 / h**2, velocity + curve.velocity - times(2.0, chord))
        curve.point, curve.velocity = point, velocity
