"""`paths/tracking.py` and Newton's method for moving sites, one state at a time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import EPSILON, Array
from egm_cli.bethe.compiled.equations import Constants, Workspace, eliminate, linearise
from egm_cli.bethe.compiled.kernel import size
from egm_cli.bethe.compiled.torus import CompiledTorus, plain
from egm_cli.bethe.equations.torus import Torus
from egm_cli.bethe.paths import tracking
from egm_cli.bethe.paths.site_path import STRIDE, SitePath
from egm_cli.host.compiled import compiled, inner
from egm_cli.host.threads import stoppable

# The rows of the vectors of one state.
_GUESS, _POINT, _VELOCITY, _QUADRATIC, _CUBIC = range(5)

_LONG_FROM = 10**6  # states × roots³: a step then takes longer than starting a thread


class _Path(NamedTuple):
    """A `SitePath` with its spins, and room for the sites and their velocities at one t."""

    spins: Array
    end: Array
    way: Array
    bow: Array
    sites: Array
    velocities: Array


class _Settings(NamedTuple):
    error: float
    tolerance: float
    limit: int
    reach: float
    shortest: float
    stride: float  # infinite where the steps need no limit
    most_steps: int
    first_step: float
    least_growth: float
    most_growth: float
    after_failure: float
    last_stretch: float


def _unpacked(torus: Torus, spins: Array, path: SitePath, roots: Array) -> tuple[Constants, _Path, Array]:
    assert isinstance(torus, CompiledTorus)
    end, way, bow, sites, velocities = np.array([path.end, path.way, path.bow, path.end, path.way], complex)
    offsets = torus.offsets(torus.windings(roots, spins @ path.start))
    return torus.compiled, _Path(plain(spins, float), end, way, bow, sites, velocities), offsets


def _interruptible(loop: Callable[..., None], roots: Array) -> Callable[..., None]:
    return stoppable(loop) if roots.size * roots.shape[1] ** 2 >= _LONG_FROM else loop


def velocity_at_start(torus: Torus, spins: Array, path: SitePath, roots: Array) -> Array:
    velocity = np.empty(roots.shape, complex)
    if roots.size:
        work = Workspace.of(roots.shape[1], spins.size)
        _interruptible(_velocities, roots)(*_unpacked(torus, spins, path, roots), plain(roots), velocity, work)
    return velocity


@compiled
def _velocities(torus: Constants, path: _Path, offsets: Array, roots: Array, velocity: Array, work: Workspace) -> None:
    count = roots.shape[1]
    _place(path, 0.0)
    for state in range(len(roots)):
        linearise(torus, roots[state], offsets[state], path.spins, path.sites, path.velocities, work)
        eliminate(work.real, work.imag, np.int64(2))
        for a in range(count):
            velocity[state, a] = -complex(work.real[a, count + 1], work.imag[a, count + 1])


def track(
    torus: Torus,
    spins: Array,
    path: SitePath,
    given: tracking.TrackerSettings,
    start: Array,
    velocity: Array,
    separating: bool,
) -> Array:
    """The roots at the end of the path, from those at its start and their derivative. NaN where lost."""
    assert not given.corrector.damped
    settings = _Settings(
        given.error,
        *given.corrector[:3],
        given.shortest,
        STRIDE if separating else math.inf,
        tracking.MOST_STEPS,
        tracking.FIRST_STEP * given.error,
        tracking.LEAST_GROWTH,
        tracking.MOST_GROWTH,
        tracking.AFTER_FAILURE,
        tracking.LAST_STRETCH,
    )
    points, count = np.array(start, complex, order="C"), start.shape[1]
    constants, sites, offsets = _unpacked(torus, spins, path, points)
    if count:
        vectors = np.zeros((5, count), complex)
        work = Workspace.of(count, spins.size)
        _interruptible(_track_all, points)(constants, sites, settings, offsets, points, plain(velocity), vectors, work)
    return points


@compiled
def _track_all(
    torus: Constants,
    path: _Path,
    settings: _Settings,
    offsets: Array,
    points: Array,
    velocities: Array,
    vectors: Array,
    work: Workspace,
) -> None:
    count = points.shape[1]
    for state in range(len(points)):
        point, velocity = points[state], velocities[state]
        for a in range(count):
            vectors[_VELOCITY, a], vectors[_QUADRATIC, a], vectors[_CUBIC, a] = velocity[a], 0, 0
        t, step = 0.0, settings.first_step
        _place(path, t)
        longest = _longest_step(torus, path, settings.stride)
        for _ in range(settings.most_steps):
            # Predict.
            step = min(step, longest)
            target = t + step if t + settings.last_stretch * step < 1 else 1.0
            h = target - t
            for a in range(count):
                change = vectors[_VELOCITY, a] + h * (vectors[_QUADRATIC, a] + h * vectors[_CUBIC, a])
                vectors[_GUESS, a] = vectors[_POINT, a] = point[a] + h * change

            # Correct, and size the next step by how far the prediction was off.
            _place(path, target)
            moved = _correct(torus, path, settings, offsets[state], vectors, work)
            if moved <= settings.reach:
                growth = (settings.error / max(moved, 1e-6)) ** (1 / 3)
                step = h * min(max(growth, settings.least_growth), settings.most_growth)
                # The next predictor is the cubic through the last two points and velocities.
                for a in range(count):
                    new_velocity = -complex(work.real[a, count + 1], work.imag[a, count + 1])
                    chord = (vectors[_POINT, a] - point[a]) * (1 / h)
                    vectors[_QUADRATIC, a] = (2 * new_velocity + vectors[_VELOCITY, a] - 3 * chord) * (1 / h)
                    vectors[_CUBIC, a] = (new_velocity + vectors[_VELOCITY, a] - 2 * chord) * (1 / h**2)
                    point[a], vectors[_VELOCITY, a] = vectors[_POINT, a], new_velocity
                t, longest = target, _longest_step(torus, path, settings.stride)
            else:
                step = h * settings.after_failure
            if t == 1 or not step > settings.shortest * longest:
                break
        if t < 1:
            for a in range(count):
                point[a] = math.nan


@compiled
def _correct(
    torus: Constants, path: _Path, settings: _Settings, offset: complex, vectors: Array, work: Workspace
) -> float:
    """How far the guess was off, in units of the spacing; infinite on failure. The workspace keeps J⁻¹∂F/∂t."""
    point, count = vectors[_POINT], vectors.shape[1]
    real, imag, sizes, stiffness, _, _ = work
    for _iteration in range(settings.limit):
        linearise(torus, point, offset, path.spins, path.sites, path.velocities, work)
        at_rounding_level = True
        for a in range(count):
            noise = EPSILON * (4 * sizes[a] + stiffness[a] * (size(point[a]) + 1))
            if not real[a, count] ** 2 + imag[a, count] ** 2 <= noise**2:
                at_rounding_level = False
                break
        eliminate(real, imag, np.int64(2))

        length = moved = 0.0  # their squares
        for a in range(count):
            square = (real[a, count] ** 2 + imag[a, count] ** 2) * (stiffness[a] + 1)
            if not square <= settings.reach**2:
                return math.inf
            length = max(length, square)
        is_short = length < settings.tolerance**2
        for a in range(count):
            if is_short or not at_rounding_level:  # there a long correction is amplified noise
                point[a] -= complex(real[a, count], imag[a, count])
            change = point[a] - vectors[_GUESS, a]
            moved = max(moved, (change.real**2 + change.imag**2) * (stiffness[a] + 1))
        if is_short or at_rounding_level:
            return math.sqrt(moved)
    return math.inf


@inner
def _place(path: _Path, t: float) -> None:
    _, end, way, bow, sites, velocities = path
    for j in range(end.size):
        sites[j] = end[j] - (1 - t) * (way[j] - t * bow[j])
        velocities[j] = way[j] + (1 - 2 * t) * bow[j]


@inner
def _longest_step(torus: Constants, path: _Path, stride: float) -> float:
    """As in `Motion`."""
    longest = 1.0
    if stride < math.inf:
        sites, period, per_period = path.sites, torus.sites.width, torus.sites.per_width
        apart = abs(sites[0].real - sites[1].real)
        for moving in range(2):
            clearance = min(period - apart if period else math.inf, 1 + apart / 4)
            for resting in range(2, sites.size):
                distance = sites[moving].real - sites[resting].real
                clearance = min(clearance, abs(distance - period * np.rint(distance * per_period)))
            longest = min(longest, stride * clearance / size(path.velocities[moving]))
    return longest
