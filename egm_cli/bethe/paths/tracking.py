"""Following solutions along a path t = 0 … 1, with a predictor and a corrector. Each has a step size of its own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from egm_cli.arrays import Array
from egm_cli.bethe.equations.newton import Iteration, Linearisation, System, newton

Family = Callable[[Array, Array, Array], Linearisation]
"""Takes points (B, M), their values of t (B,) and the indices of their paths."""


class TrackerSettings(NamedTuple):
    """One way of tracking. A state that is lost with one is tried with the next."""

    error: float  # the predictor aims to miss by this fraction of the spacing of the roots
    corrector: Iteration
    bend: float  # how far the sites leave the real axis, relative to the usual amount
    shortest: float  # a path has stalled when it needs a step shorter than this part of the longest allowed
    most_steps: int = 600
    is_fast: bool = False
    easy_tolerance: float = 0  # a wider one for the corrector, in a step of at least `EASY_STEP`

    def fast(self) -> "TrackerSettings":
        """On a compiled torus this takes the addition theorem, which has fewer digits."""
        return self._replace(is_fast=True, easy_tolerance=self.error / 8)


ATTEMPTS = (
    TrackerSettings(
        error=0.08, corrector=Iteration(tolerance=1e-4, limit=8, reach=0.25, damped=False), bend=1.0, shortest=1e-6
    ),
    TrackerSettings(
        error=0.03, corrector=Iteration(tolerance=1e-6, limit=8, reach=0.1, damped=False), bend=-0.43, shortest=1e-9
    ),
    TrackerSettings(
        error=0.06,
        corrector=Iteration(tolerance=0, limit=100, reach=0.3, multiple_precision=True),
        bend=0.71,
        shortest=1e-7,
    ),
    TrackerSettings(
        error=0.005,
        corrector=Iteration(tolerance=0, limit=300, reach=0.05, multiple_precision=True),
        bend=-0.21,
        shortest=1e-10,
    ),
)


class Arrival(NamedTuple):
    """Solutions at the end of a path, shape (B, M)."""

    points: Array  # NaN where lost
    velocity: Array


FIRST_STEP = 5  # in units of `TrackerSettings.error`
LEAST_GROWTH, MOST_GROWTH = 0.5, 2.5  # of the step, after one that succeeded
AFTER_FAILURE = 0.35
EASY_STEP = 0.2  # so long a step is far from any collision of roots, near which a rough point spoils the predictor
LAST_STRETCH = 1.1  # a step is stretched by up to this to reach t = 1, rather than leave a sliver


def track(
    family: Family,
    start: Array,
    velocity: Array,
    settings: TrackerSettings,
    longest_step: Callable[[Array], Array] = np.ones_like,
) -> Arrival:
    """The solutions at t = 1 and their derivative, from those at t = 0.

    The family is never evaluated at t = 0, so it may be singular there.
    """
    points, velocity = start.copy(), velocity.copy()
    quadratic, cubic = np.zeros_like(start), np.zeros_like(start)
    t = np.zeros(len(start))
    step = np.full(len(start), FIRST_STEP * settings.error)
    active = np.flatnonzero(np.isfinite(start).all(axis=1))
    longest = longest_step(t[active])
    for _ in range(settings.most_steps):
        if not active.size:
            break
        # Predict.
        step[active] = np.minimum(step[active], longest)
        target = np.where(t[active] + LAST_STRETCH * step[active] < 1, t[active] + step[active], 1.0)
        h = (target - t[active])[:, None]
        guess = points[active] + h * (velocity[active] + h * (quadratic[active] + h * cubic[active]))

        # Correct, and size the next step by how far the prediction was off.
        tolerance = np.maximum(settings.corrector.tolerance, settings.easy_tolerance * (h[:, 0] >= EASY_STEP))
        outcome = newton(_at(family, target, active), guess, settings.corrector, tolerance)
        good = outcome.converged & (outcome.moved <= settings.corrector.reach)
        growth = (settings.error / np.maximum(outcome.moved, 1e-6)) ** (1 / 3)
        step[active] = h[:, 0] * np.where(good, np.clip(growth, LEAST_GROWTH, MOST_GROWTH), AFTER_FAILURE)

        # The next predictor is the cubic through the last two points and velocities.
        advanced = active[good]
        h = h[good]
        reached = outcome.points[good].astype(complex)
        new_velocity = outcome.velocity[good]
        chord = (reached - points[advanced]) / h
        quadratic[advanced] = (2 * new_velocity + velocity[advanced] - 3 * chord) / h
        cubic[advanced] = (new_velocity + velocity[advanced] - 2 * chord) / h**2
        points[advanced] = reached
        velocity[advanced] = new_velocity
        t[advanced] = target[good]

        active = active[t[active] < 1]
        if active.size:
            longest = longest_step(t[active])
            goes_on = step[active] > settings.shortest * longest  # otherwise it has stalled
            active, longest = active[goes_on], longest[goes_on]
    points[t < 1] = np.nan
    return Arrival(points, velocity)


def _at(family: Family, t: Array, paths: Array) -> System:
    return lambda points, among: family(points, t[among], paths[among])


def velocity_at_start(family: Family, start: Array, settings: TrackerSettings) -> Array:
    """dλ/dt at t = 0, for a family that is regular there."""
    system = _at(family, np.zeros(len(start)), np.arange(len(start)))
    # Doubles are already as near the solution as they get. In multiple precision it has to be found first.
    iteration = settings.corrector if settings.corrector.multiple_precision else settings.corrector._replace(limit=1)
    return newton(system, start, iteration).velocity


def follow(family: Family, start: Array, settings: TrackerSettings) -> Array:
    """The points that `track` reaches, for a family that is regular at t = 0."""
    return track(family, start, velocity_at_start(family, start, settings), settings).points
